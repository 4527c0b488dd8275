"""Where a result's tensors are, and where the work on it was done."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any, TypeVar

from torch import Tensor

from reliability.results.printable import Printable
from reliability.results.result import Result
from reliability.runtime.device_choice import CPU, Choice
from reliability.runtime.devices import moved_together

R = TypeVar("R", bound=Printable)


def handed_back(result: R, choice: Choice) -> R:
    """A method's result as its caller gets it: it names the device, and `auto`'s is on the CPU."""
    if choice.reason and choice.device != CPU:
        result = _on_cpu(result)
    labels = {"device": str(choice.device), "device_reason": choice.reason}
    return _mapped(result, lambda tensor: tensor, labels)


def on_one_device(results: list[Result]) -> list[Result]:
    """The results as they are if they share a device, and otherwise all on the CPU."""
    if len({result.pf.device for result in results}) == 1:
        return results
    return [_on_cpu(result) for result in results]


def _on_cpu(result: R) -> R:
    """With every tensor in it on the CPU, and still differentiable."""
    tensors: list[Tensor] = []
    _mapped(result, tensors.append, {})
    moved = iter(moved_together(tensors, CPU))
    return _mapped(result, lambda _: next(moved), {})


def _mapped(value: Any, function: Callable[[Tensor], Any], labels: dict[str, str]) -> Any:
    """A copy with `function` of each tensor in it, and the `labels` set on each result in it."""
    if isinstance(value, Tensor):
        return function(value)
    if isinstance(value, dict):
        return {key: _mapped(item, function, labels) for key, item in value.items()}
    if isinstance(value, Printable):
        result: Any = value  # every kind of result is a dataclass
        parts = {field.name: getattr(result, field.name) for field in fields(result)}
        return replace(result, **_mapped(parts, function, labels) | labels)
    return value
