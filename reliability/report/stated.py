"""The entries of a problem in words."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

from reliability.problem.limit_state import (
    Derived,
    Formula,
    LimitState,
    System,
    component_labels,
    components,
    member_of,
)
from reliability.problem.python_function import Function

LONGEST_NAME = 60  # characters, of a mode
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
    if {"output of", "structure"} <= description.keys():
        return _output_in_words(description)
    own = in_words({key: value for key, value in description.items() if key != "inputs"})
    inputs = [f"{name} = {value}" for name, value in description.get("inputs", {}).items()]
    return f"{own}, with {shortened(', '.join(inputs))}" if inputs else own


def _output_in_words(output: Mapping[str, Any]) -> str:
    """Such as "uy of node 6, by a linear analysis of truss (a structure of 23 members and …)"."""
    result = output["result"].replace("axial of", "axial force of", 1)
    result = result.replace("load_factor", "load factor", 1)
    analysis = output["analysis"].replace("_", "-")
    whole = f"{output['output of']} (a structure {output['structure']})"
    return f"{result}, by a {analysis} analysis of {whole}"


def formula_items(formulas: Mapping[str, str]) -> list[tuple[str, str]]:
    """An item and its text for each named formula."""
    return _at_most([(f"formula {name}", text) for name, text in formulas.items()], "formulas")


def failure_items(state: LimitState) -> list[tuple[str, str]]:
    """An item and its text for a limit state; for a system, its layout and then each mode."""
    if not isinstance(state, System):
        return [("limit state", _mode(state))]
    names = mode_names(state)
    modes = list(_mode_items(state, names))
    return [("system", shortened(_layout(state, names[::-1]))), *_at_most(modes, "modes")]


def _mode_items(state: System, names: list[str]) -> Iterator[tuple[str, str]]:
    """One for each mode, but only one for a limit state over many members or nodes."""
    stated = []
    for name, mode in zip(names, components(state), strict=True):
        member = member_of(mode)
        if member and isinstance(mode, Formula):
            text = f"{_KINDS[mode.stated_as]} {shortened(member.text)}, for each {member.kind}"
            stated.append((name, text, True))
        else:
            stated.append((name, _mode(mode), False))
    for (text, is_shared), group in groupby(stated, key=lambda item: item[1:]):
        own = [name for name, _, _ in group]
        if is_shared and len(own) > 1:
            yield f"{len(own):,} modes, {own[0]} to {own[-1]}", text
        else:
            yield from ((f"mode {name}", text) for name in own)


def mode_names(state: LimitState) -> list[str]:
    """A short name for each mode. One that the user did not name goes by its number."""
    return [
        str(number) if label.startswith(f"{number}: ") else shortened(label, LONGEST_NAME)
        for number, label in enumerate(component_labels(state), 1)
    ]


def _mode(mode: Formula | Function | Derived) -> str:
    if isinstance(mode, Formula):
        return f"{_KINDS[mode.stated_as]} {shortened(mode.expression.text)}"
    return f"g = the Python function {mode.label}"


def _layout(state: LimitState, names: list[str]) -> str:
    """Such as "series of (bending, parallel of (2, 3))". It takes the `names` from their end."""
    if not isinstance(state, System):
        return names.pop()
    return f"{state.kind} of ({', '.join(_layout(part, names) for part in state.parts)})"


def _at_most(items: list[tuple[str, str]], kind: str) -> list[tuple[str, str]]:
    listed = [(item, shortened(text)) for item, text in items[:_MOST_LISTED]]
    rest = len(items) - len(listed)
    return [*listed, (f"{rest:,} more {kind}", "see run.json")] if rest else listed
