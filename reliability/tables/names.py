"""Matching a name that the user typed to a header, which may be spelt a little differently."""

import re
import unicodedata
from collections.abc import Callable, Iterable


def match_name(name: str, candidates: Iterable[str]) -> str | None:
    """The one candidate that `name` means, forgiving spaces, letter case and a trailing unit.

    Returns:
        The candidate, or None if none fits or several fit equally well.
    """
    found = best_matches(name, candidates)
    return found[0] if len(found) == 1 else None


def best_matches(name: str, candidates: Iterable[str]) -> list[str]:
    """The candidates that fit `name` most closely. Letter case is forgiven last: d is not D."""
    candidates = list(candidates)
    # A unit is forgiven only where one side has none, so "t [m]" never means "t [mm]".
    no_unit_clash = [other for other in candidates if not (has_unit(other) and has_unit(name))]

    # How names are simplified before they are compared, and among which: the strictest way first.
    comparisons: list[tuple[Callable[[str], str], list[str]]] = [
        (str, candidates),
        (_without_spaces, candidates),
        (_symbol, no_unit_clash),
        (lambda text: _without_spaces(text).casefold(), candidates),
        (bare, no_unit_clash),
    ]
    for simplified, among in comparisons:
        if found := [other for other in among if simplified(other) == simplified(name)]:
            return found
    return []


def differs_in_case(name: str, header: str) -> bool:
    """Whether `name` matches `header` only because letter case is forgiven."""
    return _symbol(name) != _symbol(header)


def bare(name: str) -> str:
    """A name without all that is forgiven: "Peak load (kN)" gives "peakload"."""
    return _symbol(name).casefold()


def has_unit(name: str) -> bool:
    """Whether a name ends in brackets, as "fc (MPa)" and "fc [MPa]" do."""
    return _without_unit(name) != name


def _symbol(name: str) -> str:
    return _without_spaces(_without_unit(name))


def _without_spaces(name: str) -> str:
    """Also with one form for characters that look alike, such as the micro sign and Greek mu."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name))


def _without_unit(name: str) -> str:
    return re.sub(r"[\[(][^\[\]()]*[\])]\s*$", "", name)
