"""What the reader of a table has to tell its user."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from reliability.errors import InputError

log = logging.getLogger("betagrad")

_OPTION = re.compile(
    r"(?<![\w.'])(header_row|first_row|last_row|skip_rows|(not_)?missing|sheet|decimal)="
)
_MOST_LISTED = 8  # so that a remark stays short


@dataclass
class Remarks:
    """Sentences for the terminal and the report.

    Attributes:
        is_sample: Whether the rows are pooled, as in a fit or in training, so that one wrong row
            spoils every result. Otherwise each row gets an answer of its own, as a design does.
        prefix: What stands before an option on the command line, such as "fit.".
        notes: What was passed over, and why.
        warnings: What was used, but may not be what the user meant.
    """

    is_sample: bool = True
    prefix: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        """Add a note, once."""
        sentence = self._as_typed(sentence)
        if sentence not in self.notes:
            self.notes.append(sentence)

    def warn(self, sentence: str) -> None:
        """Add a warning, once."""
        sentence = self._as_typed(sentence)
        if sentence not in self.warnings:
            self.warnings.append(sentence)

    def doubt(self, sentence: str) -> None:
        """Stop at an ambiguous row of a sample. Any other row is kept, with a warning."""
        if self.is_sample:
            raise InputError(sentence)
        self.keep_with_warning(sentence)

    def keep_with_warning(self, sentence: str) -> None:
        """Warn of a row that is used. The sentence starts in lower case, as an error's does."""
        self.warn(f"{sentence[0].upper()}{sentence[1:]} It was read as data.")

    @contextmanager
    def naming_options(self) -> Iterator[None]:
        """In any error raised inside, write the options as the user has to type them."""
        try:
            yield
        except InputError as error:
            raise InputError(self._as_typed(str(error))) from error.__cause__

    def _as_typed(self, sentence: str) -> str:
        return _OPTION.sub(lambda found: self.prefix + found[0], sentence)

    def log_notes(self) -> None:
        """Say the notes in the terminal. The warnings are shown beside the results."""
        for sentence in self.notes:
            log.info("%s", sentence)

    def passed_over(self, what: str, items: Sequence[object]) -> None:
        """Note the rows or cells that are left out, if there are any."""
        if items:
            self.note(f"Passed over {what}: {listed(items)}.")


def listed(items: Sequence[object]) -> str:
    """The first few items, and the number of the others."""
    text = ", ".join(str(item) for item in items[:_MOST_LISTED])
    others = len(items) - _MOST_LISTED
    return f"{text} and {others:,} more" if others > 0 else text
