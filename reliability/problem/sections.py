"""Checks on the sections of a problem, shared by the file and the Python interface."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from statistics import NormalDist
from typing import Any

from reliability.errors import InputError, brief, located, mapping, number, unknown
from reliability.numerics.normal import U_MAX
from reliability.problem.limit_state import FAILURE_KEYS
from reliability.problem.notation import words_of
from reliability.problem.python_code import load_function
from reliability.variables.variable import Parameter, Variable, as_parameter

MAX_VARIABLES = 5000  # and entries of any other section; a runaway file ends in a message
# The sections in which the name of a design parameter can appear.
NAMING_KEYS = ("variables", "constants", "correlation", "copulas", "characteristic", *FAILURE_KEYS)


def words_in(entry: Any, base: Path) -> Iterator[str]:
    """Yield every name that some part of a problem could refer to, before that part is parsed.

    These are the words of its expressions and the arguments of its Python functions. They decide
    which columns of a design table are parameters.

    Args:
        entry: The part as the user stated it, nested to any depth.
        base: The folder to which the path of a Python file is relative.
    """
    if isinstance(entry, str):
        yield from words_of(entry)
    elif isinstance(entry, Variable):
        yield from words_in(entry.parameters, base)
        yield from words_in(entry.extent and entry.extent.correlation_length, base)
    elif isinstance(entry, Mapping):
        for key, value in entry.items():
            if key == "python":
                yield from words_in(load_function(value, base), base)
            elif str(key).lower() not in ("dist", "unit"):  # those two are text, but no expression
                yield from words_in(value, base)
    elif isinstance(entry, list | tuple):
        for item in entry:
            yield from words_in(item, base)
    elif callable(entry):
        yield from inspect.signature(entry).parameters


def target_of(beta: float | None, pf: float | None) -> float | None:
    """The target β, given as itself or as pf = Φ(-β). It is None if neither is given."""
    if beta is not None and pf is not None:
        raise InputError("give target_beta or target_pf, not both.")
    if pf is not None:
        return -NormalDist().inv_cdf(number("target_pf", pf, above=0, below=1))
    if beta is not None:
        return number("target_beta", beta, below=U_MAX)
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


def parse_pairs(entries: Any, random: list[str]) -> list[tuple[str, str, Parameter]]:
    """Check a problem's `correlation`.

    Args:
        entries: A list of [name, name, Pearson correlation], or None if it was left out.
        random: The names of the random variables.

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
