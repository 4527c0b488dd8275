"""The one error that users' input raises, and helpers that word it."""

import difflib
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


def brief(value: object, width: int = 60) -> str:
    """A value as it may stand in a message, however long it is."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest match."""
    options = {option.lower(): option for option in known}
    near = difflib.get_close_matches(str(name)[:100].lower(), options, n=1, cutoff=0.5)
    hint = f" Did you mean '{options[near[0]]}'?" if near else ""
    listed = ", ".join(list(options.values())[:24]) + (", ..." if len(options) > 24 else "")
    return InputError(f"unknown {kind} {brief(name)}.{hint} Known: {listed or 'none'}.")


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file or key in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__


def mapping(value: object, allowed: Iterable[str] | None = None) -> dict[str, Any]:
    """`value` as a dict. Keys outside `allowed` are refused; letter case is forgiven in those."""
    if not isinstance(value, Mapping):
        raise InputError(f"expected 'key: value' pairs, got {brief(value)}.")
    if allowed is None:
        return {str(key): item for key, item in value.items()}
    allowed = list(allowed)
    checked = {}
    for key, item in value.items():
        name = str(key).strip().lower()
        if name.isdigit():
            raise InputError(f"stray number {name}. Write decimals with a point, not a comma.")
        if name not in allowed:
            raise unknown("key", key, allowed)
        if name in checked:
            raise InputError(f"the key '{name}' is given twice. Keep one.")
        checked[name] = item
    return checked


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """`value` as one of `options`, whatever its letter case."""
    options = list(options)
    text = str(value).strip().lower()
    if text not in options:
        raise unknown(name, value, options)
    return text


def flag(name: str, value: object) -> bool:
    """`value`, which must be true or false."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, got {brief(value)}.")
    return value


def number(name: str, value: Any, above: float = -math.inf, below: float = math.inf) -> float:
    """`value` as a finite float strictly between two bounds."""
    try:
        result = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not above < result < below:
        limits = [f" above {above:g}"] * (above > -math.inf) + [f" below {below:g}"] * (
            below < math.inf
        )
        raise InputError(f"{name} must be a number{' and'.join(limits)}, got {brief(value)}.")
    return result


def whole(name: str, value: Any, least: int = 1, most: int = 10**15) -> int:
    """`value` as an int within inclusive bounds; 1e6 counts as whole."""
    if isinstance(value, str) and value.isascii() and value.isdigit() and len(value) < 19:
        value = int(value)
    integral = hasattr(value, "__index__") or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not integral or not least <= value <= most:
        raise InputError(
            f"{name} must be a whole number from {least:,} to {most:,}, got {brief(value)}."
        )
    return int(value)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module that an optional extra provides, or say how to install it."""
    try:
        return import_module(module)
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"this needs the extra '{extra}' ({error}). In a clone of betagrad, run: "
            f"pip install '.[{extra}]'"
        ) from None
