"""The one error and the one warning that users' input raises, and the checks that word them.

Each check returns the value in the type that the caller wants, or raises an `InputError`.
"""

import difflib
import inspect
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

_MAX_LISTED_NAMES = 24  # a longer list of known names would bury the message
_MAX_COMPARED_CHARACTERS = 100  # of an unknown name, so that a huge one is not slow to match
_MIN_SIMILARITY = 0.5  # of a name worth suggesting, from 0 (nothing in common) to 1 (the same)
_MAX_DIGITS = 18  # of a whole number given as text; any such number fits in 64 bits
# A name with one word of a pair is never suggested for a name with the other, however alike.
_OPPOSITES = (("min", "max"), ("lower", "upper"))
_SYNONYMS = {"min": "lower", "minimum": "lower", "max": "upper", "maximum": "upper"}


class InputError(ValueError):
    """Bad input: an argument, a file or a setting that betagrad cannot use.

    It is a `ValueError`. Its message names the place, the cause and the remedy, and is fit to
    show to a user as it stands.

    Args:
        *args: The message, as for any exception.

    Example:
        >>> try:
        ...     rel.Problem({"load": rel.Normal(mean=30, std=3)}, "50 - laod")
        ... except rel.InputError as error:
        ...     print(error)
        limit_state: unknown name 'laod'. Did you mean 'load'? Known: load, pi.
    """


class InputWarning(UserWarning):
    """Input that can be used, but that may well give a misleading answer."""


def warn(message: str) -> None:
    """Give an `InputWarning`, at the line of the user's own program that led to it."""
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("reliability."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, InputWarning, stacklevel=level)


def brief(value: object, width: int = 60) -> str:
    """A value as it may stand in a message: its `repr`, cut to `width` characters."""
    text = repr(value)
    if len(text) <= width:
        return text
    return text[: width - len("...")] + "..."


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`. It suggests the nearest match.

    Args:
        kind: What the name should have stood for, such as "key" or "distribution".
        name: What the user wrote.
        known: The names that would have been accepted.
    """
    options = list(dict.fromkeys(known))
    written = str(name)[:_MAX_COMPARED_CHARACTERS]
    nearest = _nearest(written, options)
    hint = f" Did you mean '{nearest}'?" if nearest else ""

    listed = ", ".join(options[:_MAX_LISTED_NAMES])
    if len(options) > _MAX_LISTED_NAMES:
        listed += ", ..."
    return InputError(f"unknown {kind} {brief(name)}.{hint} Known: {listed or 'none'}.")


def _nearest(written: str, options: list[str]) -> str | None:
    """The option that is spelt most like a name. Letter case decides only between D and d."""
    lower = written.lower()
    if lower not in map(str.lower, options) and _SYNONYMS.get(lower) in options:
        return _SYNONYMS[lower]
    candidates = [option.lower() for option in options if not _are_opposites(lower, option.lower())]
    matches = difflib.get_close_matches(lower, candidates, n=1, cutoff=_MIN_SIMILARITY)
    spellings = [option for option in options if option.lower() in matches]
    return next(iter(difflib.get_close_matches(written, spellings, n=1, cutoff=0)), None)


def _are_opposites(first: str, second: str) -> bool:
    """Whether two names stand for opposite things, as gumbel_max and gumbel_min do."""
    return any(
        (one in first and other in second) or (other in first and one in second)
        for one, other in _OPPOSITES
    )


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file or key in front of any `InputError` raised inside the `with` block.

    Nested blocks build up a path, as in "beam.yaml: variables.load: std must be positive".
    """
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__


def mapping(value: object, allowed: Iterable[str] | None = None) -> dict[str, Any]:
    """Check that `value` is a mapping, and return it as a dict whose keys are text.

    Args:
        value: What the user gave.
        allowed: The keys that it may have, in lower case. The user's letter case is then
            forgiven. None allows any key, and keeps its case.
    """
    if not isinstance(value, Mapping):
        raise InputError(f"expected 'key: value' pairs, got {brief(value)}.")
    if allowed is None:
        return {str(key): item for key, item in value.items()}
    allowed = list(allowed)
    checked = {}
    for key, item in value.items():
        name = str(key).strip().lower()
        if name.isdigit():  # YAML reads {std: 0,5} as the two keys "std" and "5"
            raise InputError(f"stray number {name}. Write decimals with a point, not a comma.")
        if name not in allowed:
            raise unknown("key", key, allowed)
        if name in checked:
            raise InputError(f"the key '{name}' is given twice. Keep one.")
        checked[name] = item
    return checked


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """Check that `value` is one of `options`, whatever its letter case, and return that option."""
    options = list(options)
    text = str(value).strip().lower()
    if text not in options:
        raise unknown(name, value, options)
    return text


def flag(name: str, value: object) -> bool:
    """Check that `value` is true or false, and return it."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, got {brief(value)}.")
    return value


def number(name: str, value: Any, above: float = -math.inf, below: float = math.inf) -> float:
    """Check that `value` is a finite number strictly between two bounds, and return the float."""
    result = _float_or_nan(value)
    if above < result < below:  # never true of NaN
        return result
    limits = []
    if above > -math.inf:
        limits.append(f" above {above:g}")
    if below < math.inf:
        limits.append(f" below {below:g}")
    raise InputError(f"{name} must be a number{' and'.join(limits)}, got {brief(value)}.")


def _float_or_nan(value: Any) -> float:
    if isinstance(value, bool):  # Python would take True for 1
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def whole(name: str, value: Any, least: int = 1, most: int = 10**15) -> int:
    """Check that `value` is a whole number from `least` to `most`, and return the int.

    The float 1e6 counts as whole, and so does the text "12".
    """
    is_digits = isinstance(value, str) and value.isascii() and value.isdigit()
    if is_digits and len(value) <= _MAX_DIGITS:
        value = int(value)
    if not _is_whole(value) or not least <= value <= most:
        raise InputError(
            f"{name} must be a whole number from {least:,} to {most:,}, got {brief(value)}."
        )
    return int(value)


def _is_whole(value: object) -> bool:
    if isinstance(value, bool):
        return False
    if hasattr(value, "__index__"):  # the integers of Python and of NumPy
        return True
    return isinstance(value, float) and value.is_integer()


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module that an optional extra provides, or say how to install it."""
    try:
        return import_module(module)
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"this needs the extra '{extra}' ({error}). In a clone of betagrad, run: "
            f"pip install '.[{extra}]'"
        ) from None
