"""Batched root finding with implicit derivatives."""

from collections.abc import Callable

import torch
from torch import Tensor


def solve_increasing(
    function: Callable[[Tensor], Tensor], target: Tensor, low: float, high: float
) -> Tensor:
    """The x in [low, high] where an increasing `function` equals `target`, elementwise.

    Bisection takes a fixed number of steps, so it never waits for the device. The derivative
    in `target`, and in whatever `function` closes over, is that of the implicit function theorem.
    """
    with torch.no_grad():
        width = (high - low) / 2
        root = torch.full_like(target, low + width)
        for _ in range(54):
            width /= 2
            root = root + width * torch.sign(target - function(root))
    residual = function(root) - target
    if not residual.requires_grad:
        return root
    probe = root.clone().requires_grad_()
    (slope,) = torch.autograd.grad(function(probe).sum(), probe)
    return root - (residual - residual.detach()) / slope
