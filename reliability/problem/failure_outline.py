"""The outline of failure as the user states it: modes and systems, down to their expressions.

It needs no torch. What is made of each part is left to the caller.
"""

import difflib
from collections.abc import Mapping
from typing import Any, Protocol, TypeVar

from reliability.errors import InputError, brief, located, mapping, unknown

Part = TypeVar("Part")

# The ways to state failure: by a margin g, by a condition, or by a utilisation.
FAILURE_KEYS = ("limit_state", "fails_when", "utilisation")

# Both lie far above real use, and let a runaway file be refused at once.
MAX_SYSTEM_DEPTH = 24
MAX_COMPONENTS = 5000

# The keys that say what kind of limit state follows. Any other key is a failure mode's name.
_KINDS = ("python", "series", "parallel", "fails_when", "utilisation")
_LIKE_A_KIND = 0.8  # difflib's ratio: about one wrong letter in six


class Parts(Protocol[Part]):
    """What to make of each part of a limit state."""

    def expression(self, text: str, stated_as: str) -> Part:
        """Of an expression, which stands under one of `FAILURE_KEYS`."""

    def load(self, target: object) -> Any:
        """The function that stands after `python`."""

    def function(self, function: Any, label: str) -> Part:
        """Of a Python function."""

    def system(self, kind: str, parts: list[Part], titles: tuple[str, ...]) -> Part:
        """Of a series or a parallel system."""


def read_failure(stated: Mapping[str, Any], parts: Parts[Part]) -> Part:
    """The limit state of a problem, from whichever of `FAILURE_KEYS` it has."""
    keys = [key for key in FAILURE_KEYS if stated.get(key) is not None]
    if not keys:
        raise InputError("the key 'limit_state' is missing. Add it, or fails_when or utilisation.")
    if len(keys) > 1:
        raise InputError(f"give {keys[0]} or {keys[1]}, not both.")
    with located(keys[0]):
        return _read(stated[keys[0]], parts, stated_as=keys[0])


def _read(
    entry: object,
    parts: Parts[Part],
    depth: int = 0,
    stated_as: str = "limit_state",
) -> Part:
    """The limit state for a string, a callable, one of `_KINDS`, or a series of modes.

    Args:
        stated_as: The nearest of `FAILURE_KEYS` above this entry. It says whether an expression
            in it is a margin, a condition of failure or a utilisation.
    """
    if isinstance(entry, str):
        return parts.expression(entry, stated_as)
    if callable(entry):
        return _function(entry, parts, "", stated_as)
    if isinstance(entry, list | tuple) and stated_as != "limit_state":
        entry = {"series": entry}
    if not isinstance(entry, Mapping) or not entry:
        raise InputError(
            f"expected an expression, named failure modes, or one of {', '.join(_KINDS)}; got "
            f"{brief(entry)}."
        )
    if depth >= MAX_SYSTEM_DEPTH:
        raise InputError(f"systems nest deeper than the limit of {MAX_SYSTEM_DEPTH} levels.")

    keys = [key.strip().lower().replace("utilization", "utilisation") for key in mapping(entry)]
    kinds = [key for key in keys if key in _KINDS]
    if not kinds:
        _check_is_no_misspelt_kind(mapping(entry))
        return _system("series", entry, parts, depth, stated_as)
    if len(entry) > 1:
        raise InputError(
            f"'{kinds[0]}' must stand alone. To make it one failure mode of several, put it under "
            "a name of its own."
        )
    (kind,) = kinds
    (content,) = entry.values()
    with located(kind):
        if kind == "python":
            function = parts.load(content)
            return _function(function, parts, str(content), stated_as)
        if kind in FAILURE_KEYS:
            return _read(content, parts, depth + 1, stated_as=kind)
        return _system(kind, content, parts, depth, stated_as)


def _check_is_no_misspelt_kind(modes: dict[str, Any]) -> None:
    """As the name of a mode, `paralel` or `fail_when` would turn the meaning round in silence."""
    for name, content in modes.items():
        as_long = [kind for kind in _KINDS if abs(len(kind) - len(name)) <= 1]  # not c_parallel
        is_misspelt = difflib.get_close_matches(name.lower(), as_long, cutoff=_LIKE_A_KIND)
        # A lone key over several parts, as in `all_of: [a, b]`, was meant as a kind of system.
        is_unknown_system = len(modes) == 1 and not _is_one_mode(content)
        if is_misspelt or is_unknown_system:
            raise unknown("key", name, _KINDS)


def _is_one_mode(content: object) -> bool:
    has_one_key = isinstance(content, Mapping) and len(content) == 1
    return isinstance(content, str) or callable(content) or has_one_key


def _function(function: Any, parts: Parts[Part], label: str, stated_as: str) -> Part:
    if stated_as != "limit_state":
        raise InputError(
            "this takes an expression. A Python function stands under limit_state, and returns a "
            "margin such as 1 - utilisation."
        )
    return parts.function(function, label)


def _system(kind: str, content: object, parts: Parts[Part], depth: int, stated_as: str) -> Part:
    """A series or a parallel system, from a list of its parts or a mapping of them by name."""
    if not isinstance(content, list | tuple | Mapping) or not 0 < len(content) <= MAX_COMPONENTS:
        raise InputError(
            f"expected a list of 1 to {MAX_COMPONENTS:,} limit states, or their names."
        )
    named = mapping(content) if isinstance(content, Mapping) else {}
    if any(title.strip().lower() in _KINDS for title in named):
        raise InputError(
            f"a failure mode cannot be called {', '.join(_KINDS)}. List the modes with '-', or "
            "put each under a name of its own."
        )
    found = []
    for title, part in named.items():
        with located(title):
            found.append(_read(part, parts, depth + 1, stated_as))
    if not named:
        found = [_read(part, parts, depth + 1, stated_as) for part in content]
    return parts.system(kind, found, tuple(named))
