"""Checks on the sections of a problem, shared by the file and the Python interface.

Nothing here needs torch.
"""

from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import Any

from reliability.errors import InputError, brief, located, mapping, number, unknown

_MAX_TARGET_BETA = 37.0  # Φ(-37) is close to the smallest float64 that has all its digits
NAN_POLICIES = ("stop", "fail", "omit")
MAX_VARIABLES = 5000  # and entries of any other section; a runaway file ends in a message


def target_of(beta: float | None, pf: float | None) -> float | None:
    """The target β, given as itself or as pf = Φ(-β). It is None if neither is given."""
    if beta is not None and pf is not None:
        raise InputError("give target_beta or target_pf, not both.")
    if pf is not None:
        return -NormalDist().inv_cdf(number("target_pf", pf, above=0, below=1))
    if beta is not None:
        return number("target_beta", beta, below=_MAX_TARGET_BETA)
    return None


def parse_section(section: str, entries: object, parse: Callable[[Any], Any]) -> dict[str, Any]:
    """Parse each named entry of a section. An error names its place, such as "variables.load".

    Args:
        section: The section's key.
        entries: Its entries by name, or None if it was left out.
        parse: The function that checks and converts one entry.
    """
    if entries is None:
        return {}
    with located(section):
        given = mapping(entries)
        if len(given) > MAX_VARIABLES:
            raise InputError(f"{len(given):,} entries are over the limit of {MAX_VARIABLES:,}.")
    parsed = {}
    for name, entry in given.items():
        with located(f"{section}.{name}"):
            parsed[name] = parse(entry)
    return parsed


def check_count_of_random(count: int) -> None:
    """Refuse a problem with no random variable, or with too many."""
    if not 0 < count <= MAX_VARIABLES:
        raise InputError(f"variables: give from 1 to {MAX_VARIABLES:,} random variables.")


def check_names(
    variables: Mapping[str, Any],
    constants: Mapping[str, Any],
    design: Mapping[str, Any],
    models: Mapping[str, Any],
    formulas: Mapping[str, Any],
) -> None:
    """Refuse a name that an expression could not use, or that stands for two things."""
    sections = {"variables": variables, "constants": constants, "design": design, "models": models}
    sections["formulas"] = formulas
    section_of: dict[str, str] = {}
    for section, names in sections.items():
        for name in names:
            if not name.isidentifier():
                raise InputError(
                    f"{section}: {brief(name)} cannot be a name. Use letters, digits and "
                    "underscores, and do not start with a digit."
                )
            if name in section_of:
                raise InputError(
                    f"'{name}' is in both {section_of[name]} and {section}. Remove one."
                )
            section_of[name] = section


def parse_pairs(
    entries: Any, random: list[str], as_parameter: Callable[[str, Any], Any]
) -> list[tuple[str, str, Any]]:
    """Check a problem's `correlation`.

    Args:
        entries: A list of [name, name, Pearson correlation], or None if it was left out.
        random: The names of the random variables.
        as_parameter: Checks and converts a correlation.

    Returns:
        The same triples, in the same order.
    """
    if entries is None:
        return []
    if not isinstance(entries, list | tuple):
        raise _not_a_list_of_pairs(entries)

    pairs = []
    already_stated = set()
    for entry in entries:
        if not isinstance(entry, list | tuple) or len(entry) != 3:
            raise _not_a_list_of_pairs(entries)
        first = str(entry[0])
        second = str(entry[1])
        for name in (first, second):
            if name not in random:
                raise unknown("random variable", name, random)
        in_either_order = frozenset((first, second))
        if first == second or in_either_order in already_stated:
            raise InputError(f"{first}, {second}: state each pair of two different variables once.")
        already_stated.add(in_either_order)
        pairs.append((first, second, as_parameter("a correlation", entry[2])))
    return pairs


def _not_a_list_of_pairs(entries: object) -> InputError:
    return InputError(f"write a list of [name, name, value], got {brief(entries)}.")
