"""What the pretend GPU has counted."""

import sys
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

_OWN_FOLDER = str(Path(__file__).parent)


@dataclass
class Seen:
    """The counts of one `with pretend()` block. A place is a file and a line, as "hlrf.py:88".

    Attributes:
        launches: The kernels launched, those of backward passes included.
        elements: The sum over the launches of the size of the largest tensor in each.
        launches_at: The launches by place.
        operations: The launches by (operation, dtype).
        waits: By place, how often the host would have waited for the GPU.
        largest: By "operation place", the most matrices in one call of linear algebra.
        not_finite: By "operation place", the eigenproblems that were given NaN or infinity.
        working: Whether the call now under way is one on the GPU.
    """

    launches: int = 0
    elements: int = 0
    launches_at: Counter = field(default_factory=Counter)
    operations: Counter = field(default_factory=Counter)
    waits: Counter = field(default_factory=Counter)
    largest: Counter = field(default_factory=Counter)
    not_finite: Counter = field(default_factory=Counter)
    working: bool = False

    def wait(self):
        self.waits[place()] += 1


def place():
    """The innermost line now running that is neither a library's nor the pretend GPU's."""
    frame = sys._getframe(1)  # noqa: SLF001  `inspect.stack` is a thousand times slower
    while frame:
        file = frame.f_code.co_filename
        if "site-packages" not in file and not file.startswith(_OWN_FOLDER):
            return f"{Path(file).name}:{frame.f_lineno}"
        frame = frame.f_back
    return "?"
