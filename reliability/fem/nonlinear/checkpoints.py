"""Derivatives of a long computation, of which only the inputs are kept in the meantime.

Source: Griewank and Walther (2008), Evaluating Derivatives, chapter 12.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import torch
from torch import Tensor

from reliability.fem.nonlinear.batches import mapped, tensors_in

Inputs = TypeVar("Inputs")
Result = TypeVar("Result")


def needs_derivatives(inputs: Any) -> bool:
    """Whether autograd is following any tensor of a record."""
    return torch.is_grad_enabled() and any(x.requires_grad for x in tensors_in(inputs))


def with_derivatives(result: Result, again: Callable[[Inputs], Result], inputs: Inputs) -> Result:
    """A `result` that was found without autograd, with its first derivatives by the `inputs`.

    Args:
        again: Works the result out once more, when a derivative is asked for.
    """
    if not needs_derivatives(inputs):
        return result

    def on_tensors(tensors: list[Tensor]) -> list[Tensor]:
        return tensors_in(again(_filled(inputs, tensors)))

    linked = _Checkpoint.apply(on_tensors, tensors_in(result), *tensors_in(inputs))
    return _filled(result, linked)


def _filled(record: Result, tensors: list[Tensor]) -> Result:
    remaining = iter(tensors)
    return mapped(lambda _: next(remaining), record)


class _Checkpoint(torch.autograd.Function):
    """From the tensors of the inputs to those of the result."""

    @staticmethod
    def forward(ctx: Any, again: Any, results: list[Tensor], *inputs: Tensor) -> Any:
        """The results are known already."""
        ctx.again = again
        ctx.save_for_backward(*inputs)
        return tuple(result.clone() for result in results)

    @staticmethod
    def backward(ctx: Any, *by_results: Tensor) -> Any:
        """Run the computation under autograd, and pass the derivatives back through it."""
        if torch.is_grad_enabled():
            raise RuntimeError("a pushover or a response history has first derivatives only.")
        if not any(bool(weight.any()) for weight in by_results):  # such as all after a peak
            return (None,) * len(ctx.needs_input_grad)
        are_needed = ctx.needs_input_grad[2:]
        inputs = [
            x.detach().requires_grad_(is_needed)
            for x, is_needed in zip(ctx.saved_tensors, are_needed, strict=True)
        ]
        with torch.enable_grad():
            pairs = zip(ctx.again(inputs), by_results, strict=True)
            total = sum((x * weight).sum() for x, weight in pairs if x.requires_grad)
        if not isinstance(total, Tensor):
            return (None,) * len(ctx.needs_input_grad)
        needed = [x for x in inputs if x.requires_grad]
        found = iter(torch.autograd.grad(total, needed, allow_unused=True))
        return None, None, *(next(found) if is_needed else None for is_needed in are_needed)
