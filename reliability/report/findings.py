"""What a run found, ready to be printed and written."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class Plot:
    """A figure that is drawn only if a report is wanted. `name` is its file's."""

    name: str
    draw: Callable[[], "Figure"]
    caption: str = ""


@dataclass
class Section:
    """A part of the report. One marked `terminal` has its table printed there too."""

    heading: str
    text: str = ""
    table: "DataFrame | None" = None
    plots: list[Plot] = field(default_factory=list)
    terminal: bool = False
    report: bool = True


@dataclass
class Findings:
    """`verdict` and `attention` lead the report; `tables` become files; `record` joins run.json."""

    title: str
    verdict: list[str]
    attention: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    tables: dict[str, "DataFrame"] = field(default_factory=dict)
    record: dict[str, Any] = field(default_factory=dict)
    answered: bool = True
