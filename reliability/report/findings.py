"""What a run found, ready to be printed and written."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class Plot:
    """A figure that is drawn only if a report is wanted. `name` is its file's.

    Attributes:
        is_portable: Whether `draw` can be pickled, and needs no more than NumPy and Matplotlib. It
            may then be drawn in a second process.
    """

    name: str
    draw: Callable[[], "Figure"]
    caption: str = ""
    is_portable: bool = False


@dataclass
class Section:
    """A heading, with any of a text, a table and plots under it.

    Attributes:
        terminal: Whether it is printed, without its plots.
        report: Whether it is in report.html.
        html: Gives further markup for the report, in which users' text is already escaped.
    """

    heading: str
    text: str = ""
    table: "DataFrame | None" = None
    plots: list[Plot] = field(default_factory=list)
    terminal: bool = False
    report: bool = True
    html: Callable[[], str] | None = None


@dataclass
class Findings:
    """All that a run has to say.

    Attributes:
        title: What was analysed.
        verdict: The answer, in a few sentences. They lead the report and end the terminal's output.
        attention: Warnings, shown after the verdict.
        sections: The parts of the report, in order.
        tables: The numbers, by the name of their CSV file.
        record: Entries to add to run.json.
        answered: Whether every design has an answer or a bound. It decides the exit status.
    """

    title: str
    verdict: list[str]
    attention: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    tables: dict[str, "DataFrame"] = field(default_factory=dict)
    record: dict[str, Any] = field(default_factory=dict)
    answered: bool = True

    @property
    def plots(self) -> list[Plot]:
        """Those of the report, in order."""
        return [plot for section in self.sections if section.report for plot in section.plots]
