"""Where a result's tensors are, and where the work on it was done."""

from dataclasses import fields, replace
from typing import Any, TypeVar

import torch
from torch import Tensor

from reliability.results.printable import Printable
from reliability.runtime.device_choice import Choice

R = TypeVar("R", bound=Printable)


def handed_back(result: R, choice: Choice) -> R:
    """A method's result as its caller gets it: it names the device, and `auto`'s is on the CPU."""
    destination = torch.device("cpu") if choice.reason else choice.device
    return _changed(result, destination, device=str(choice.device), device_reason=choice.reason)


def on_one_device(results: list[R]) -> list[R]:
    """The results as they are if they share a device, and otherwise all on the CPU."""
    if len({vars(result)["pf"].device for result in results}) == 1:
        return results
    return [_changed(result, torch.device("cpu")) for result in results]


def _changed(value: Any, destination: torch.device, **labels: str) -> Any:
    """With every tensor in it moved, still differentiable, and `labels` on every result in it."""
    if isinstance(value, Tensor):
        return value.to(destination)
    if isinstance(value, dict):
        return {key: _changed(item, destination, **labels) for key, item in value.items()}
    if isinstance(value, Printable):
        result: Any = value  # every kind of result is a dataclass
        parts = {field.name: getattr(result, field.name) for field in fields(result)}
        return replace(result, **_changed(parts, destination, **labels) | labels)
    return value
