"""The entries of a problem in words."""

from collections.abc import Mapping
from typing import Any

from reliability.problem.limit_state import (
    Formula,
    LimitState,
    System,
    component_labels,
    components,
)

_LONGEST_TEXT = 1000  # characters; run.json has the whole of it
_MOST_LISTED = 50  # modes, or formulas
_FINGERPRINTS = ("identity", "digest", "sha256")  # they tell runs apart, and a reader nothing
_KINDS = {"limit_state": "g =", "fails_when": "fails when", "utilisation": "utilisation ="}


def shortened(text: str, longest: int = _LONGEST_TEXT) -> str:
    """A text, or else its start and its end."""
    return text if len(text) <= longest else f"{text[: longest // 2]} … {text[-longest // 2 :]}"


def in_words(value: Any) -> str:
    """Any plain data, without the brackets and quotes of JSON where it can do without."""
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, list | tuple):
        return shortened(", ".join(map(_nested, value)))
    if not isinstance(value, Mapping):
        return "none" if value is None else str(value)
    if value.keys() == {"count", "sha256"}:
        return f"{value['count']:,} values"
    entries = [(key, item) for key, item in value.items() if key not in _FINGERPRINTS]
    return shortened(", ".join(f"{key} {_nested(item)}" for key, item in entries if item != {}))


def _nested(value: Any) -> str:
    return f"({in_words(value)})" if isinstance(value, Mapping | list | tuple) else in_words(value)


def model_in_words(description: Mapping[str, Any]) -> str:
    """A model's kind and source, and the inputs that were stated for it."""
    own = in_words({key: value for key, value in description.items() if key != "inputs"})
    inputs = [f"{name} = {value}" for name, value in description.get("inputs", {}).items()]
    return f"{own}, with {shortened(', '.join(inputs))}" if inputs else own


def formula_items(formulas: Mapping[str, str]) -> list[tuple[str, str]]:
    """An item and its text for each named formula."""
    return _at_most([(f"formula {name}", text) for name, text in formulas.items()], "formulas")


def failure_items(state: LimitState) -> list[tuple[str, str]]:
    """An item and its text for a limit state; for a system, its layout and then each mode."""
    if not isinstance(state, System):
        is_margin = not isinstance(state, Formula) or state.stated_as == "limit_state"
        return (
            [("limit state", _mode(state))] if not is_margin else [("limit state g", _text(state))]
        )
    labels = component_labels(state)
    names = [str(n) if label.startswith(f"{n}: ") else label for n, label in enumerate(labels, 1)]
    modes = [(f"mode {x}", _mode(mode)) for x, mode in zip(names, components(state), strict=True)]
    return [("system", shortened(_layout(state, names[::-1]))), *_at_most(modes, "modes")]


def _text(mode: Any) -> str:
    return shortened(mode.expression.text if isinstance(mode, Formula) else mode.label)


def _mode(mode: Any) -> str:
    if isinstance(mode, Formula):
        return f"{_KINDS[mode.stated_as]} {_text(mode)}"
    return f"g = the Python function {_text(mode)}"


def _layout(state: LimitState, names: list[str]) -> str:
    """Such as "series of (bending, parallel of (2, 3))". It takes the `names` from their end."""
    if not isinstance(state, System):
        return names.pop()
    return f"{state.kind} of ({', '.join(_layout(part, names) for part in state.parts)})"


def _at_most(items: list[tuple[str, str]], kind: str) -> list[tuple[str, str]]:
    listed = [(item, shortened(text)) for item, text in items[:_MOST_LISTED]]
    rest = len(items) - len(listed)
    return [*listed, (f"{rest:,} more {kind}", "see run.json")] if rest else listed
