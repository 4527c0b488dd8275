"""The loss of every member of a stack on some rows, and its gradient."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from reliability.runtime.devices import thread_map
from surrogates.learners import Training
from surrogates.networks.backprop import Backprop, room
from surrogates.networks.stack import Rows, Stack

_WORTH_THREADS = 2e7  # weights times rows; under this, threads mostly wait for the interpreter


class Objective:
    """Reads the weights in `theta`, and writes to `gradient`. `largest` are the most rows given."""

    def __init__(
        self, stack: Stack, theta: Tensor, largest: Rows, training: Training, threads: int
    ) -> None:
        self._stack, self._training = stack, training
        self.gradient = torch.zeros_like(theta)
        self._views = [
            (stack.layers(theta, index), stack.layers(self.gradient, index))
            for index in range(len(stack.nets))
        ]
        worth = stack.width * largest.y.numel() > _WORTH_THREADS
        self._scratch = theta.new_empty(
            min(threads if worth else 1, len(stack.nets)),
            max(room(net.hidden, largest) for net in stack.nets),
        )
        self._rows = largest
        self._plans: dict[int, Backprop] = {}

    def __call__(self, rows: Rows, live: Sequence[int], learn: bool) -> Tensor:
        """Infinite outside the `live` architectures. To `learn` adds the penalty and gradient."""
        if rows is not self._rows:
            self._rows, self._plans = rows, {}
        losses, lanes = torch.full_like(self.gradient[:, 0], math.inf), len(self._scratch)
        by_net = losses.view(len(self._views), -1)

        def run(lane: int) -> None:
            for index in live:
                if index % lanes == lane:
                    by_net[index] = self._error(index, learn)
                    if learn and self._training.weight_decay:
                        by_net[index] += self._penalty(index)

        list(thread_map(run, range(lanes), lanes))
        return losses

    def _error(self, index: int, learn: bool) -> Tensor:
        (layers, gradients), rows = self._views[index], self._rows
        slope_weight = self._training.gradient_weight * (learn and rows.slopes is not None)
        if self._stack.nets[index].activation == "relu" and not slope_weight:
            if index not in self._plans:
                scratch = self._scratch[index % len(self._scratch)]
                self._plans[index] = Backprop(layers, gradients, rows, scratch)
            return self._plans[index](learn)
        with torch.set_grad_enabled(learn):
            leaves = [layer.detach().requires_grad_() for layer in layers]
            loss = self._stack.losses(leaves, index, rows, slope_weight)
        if learn:
            found = torch.autograd.grad(loss, leaves, torch.ones_like(loss))
            torch._foreach_copy_(gradients, found)
        return loss.detach()

    def _penalty(self, index: int) -> Tensor:
        decay, (layers, gradients) = self._training.weight_decay, self._views[index]
        for layer, gradient in zip(layers, gradients, strict=True):
            gradient[..., :-1].add_(layer[..., :-1], alpha=2 * decay)
        return decay * torch.cat([layer[..., :-1].flatten(1) for layer in layers], 1).square().sum(
            1
        )
