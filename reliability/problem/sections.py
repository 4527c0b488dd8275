"""Checks on the sections of a problem, shared by the file and the Python interface."""

import inspect
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from statistics import NormalDist
from typing import Any

from reliability.errors import InputError, brief, located, mapping, number, unknown
from reliability.problem.python_code import load_function
from reliability.variables.families import FAMILIES
from reliability.variables.variable import Parameter, Variable, as_parameter, parse_variable

MAX_VARIABLES = 1000
NAMING_KEYS = ("variables", "constants", "correlation", "characteristic", "limit_state")


def words_in(entry: Any, base: Path) -> Iterator[str]:
    """Every name that stated entries could refer to, for matching a table's headers."""
    if isinstance(entry, str):
        yield from re.findall(r"[^\W\d]\w*", entry)
    elif isinstance(entry, Variable):
        yield from words_in(entry.parameters, base)
    elif isinstance(entry, Mapping):
        for key, value in entry.items():
            if str(key).lower() not in ("dist", "unit"):
                yield from words_in(load_function(value, base) if key == "python" else value, base)
    elif isinstance(entry, list | tuple):
        for item in entry:
            yield from words_in(item, base)
    elif callable(entry):
        yield from inspect.signature(entry).parameters


def target_of(beta: float | None, pf: float | None) -> float | None:
    """The target β, given as itself or as a probability."""
    if beta is not None and pf is not None:
        raise InputError("give target_beta or target_pf, not both.")
    if pf is not None:
        return -NormalDist().inv_cdf(number("target_pf", pf, 0, 1))
    return None if beta is None else number("target_beta", beta, -math.inf, 37)


def parse_section(section: str, entries: object, parse: Any) -> dict[str, Any]:
    """Each named entry of a section, parsed."""
    with located(section):
        given = mapping({} if entries is None else entries)
        if len(given) > MAX_VARIABLES:
            raise InputError(f"{len(given):,} entries are over the limit of {MAX_VARIABLES:,}.")
    parsed = {}
    for key, entry in given.items():
        with located(f"{section}.{key}"):
            parsed[key] = parse(entry)
    return parsed


def as_variable(entry: object) -> Variable:
    """A variable from itself or from a problem file's entry."""
    return entry if isinstance(entry, Variable) else parse_variable(entry, FAMILIES)


def check_names(*groups: Mapping[str, Any]) -> None:
    """Refuse a name that an expression could not use, or that stands for two things."""
    seen: dict[str, str] = {}
    for section, group in zip(("variables", "constants", "design", "models"), groups, strict=True):
        for name in group:
            if not name.isidentifier():
                raise InputError(
                    f"{section}: {brief(name)} cannot be a name. Use letters, digits and "
                    "underscores, and do not start with a digit."
                )
            if name in seen:
                raise InputError(f"'{name}' is in both {seen[name]} and {section}. Remove one.")
            seen[name] = section


def parse_pairs(entries: Any, random: list[str]) -> list[tuple[str, str, Parameter]]:
    """Correlations as (name, name, Pearson value)."""
    pairs: dict[frozenset[str], tuple[str, str, Parameter]] = {}
    for entry in entries if isinstance(entries, list | tuple) else [] if entries is None else [0]:
        if not isinstance(entry, list | tuple) or len(entry) != 3:
            raise InputError(f"write a list of [name, name, value], got {brief(entries)}.")
        first, second = map(str, entry[:2])
        for name in (first, second):
            if name not in random:
                raise unknown("random variable", name, random)
        if first == second or frozenset((first, second)) in pairs:
            raise InputError(f"{first}, {second}: state each pair of two different variables once.")
        pairs[frozenset((first, second))] = (first, second, as_parameter("a correlation", entry[2]))
    return list(pairs.values())
