"""The squared error of ReLU networks and its gradient, written out.

The layers are so small that autograd's bookkeeping and temporaries cost more than the arithmetic.
Other activations, and fits to slopes, do go through autograd.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor

from surrogates.networks.stack import Rows

Step = Callable[[], object]


def _product(a: Tensor, b: Tensor, out: Tensor) -> Step:
    """a @ b. On a CPU, NumPy's BLAS multiplies small matrices several times faster than torch's."""
    if a.shape[-1] == 1:
        return partial(torch.mul, a, b, out=out)
    if out.is_cpu:
        return partial(np.matmul, a.numpy(), b.numpy(), out.numpy())
    return lambda: out.copy_(a @ b)


def room(hidden: Sequence[int], rows: Rows) -> int:
    """The numbers that `Backprop` needs in its scratch."""
    return (sum(hidden) + len(hidden) + 2 * max(hidden) + 2) * rows.y.numel()


class Backprop:
    """The steps for one architecture, laid out once over views of its weights and of `scratch`.

    Architectures that run in turn share one scratch, which so stays in cache.
    """

    def __init__(
        self, layers: Sequence[Tensor], gradients: Sequence[Tensor], rows: Rows, scratch: Tensor
    ) -> None:
        splits, _, count = rows.y.shape
        widths = [layer.shape[-1] for layer in layers[1:]]  # each with its row of ones
        sizes = [splits * count * width for width in (*widths, 1, 1, *[max(widths) - 1] * 2)]
        *values, error, slope, even, odd = (
            part.view(splits, -1, count) for part in scratch[: sum(sizes)].split(sizes)
        )
        inputs = [rows.with_ones, *values]
        self._error = error[:, 0]
        self._forward: list[Step] = []
        for layer, before, value in zip(layers, inputs, values, strict=False):
            self._forward += [
                _product(layer, before, value[:, :-1]),
                partial(value[:, -1].fill_, 1),
                value.relu_,
            ]
        self._forward += [
            _product(layers[-1], inputs[-1], error),
            partial(error.sub_, rows.y),
            partial(torch.mul, error, rows.weight, out=slope),
            partial(error.mul_, slope),
        ]
        self._backward: list[Step] = [partial(slope.add_, slope)]
        for depth in reversed(range(len(layers))):
            self._backward.append(_product(slope, inputs[depth].mT, gradients[depth]))
            if depth:
                active = inputs[depth][:, :-1]
                below = (even, odd)[depth % 2].view(-1)[: active.numel()].view(active.shape)
                mask = torch.ops.aten.threshold_backward.grad_input
                self._backward += [
                    _product(layers[depth][..., :-1].mT, slope, below),
                    partial(mask, below, active, 0, grad_input=below),
                ]
                slope = below

    @np.errstate(all="ignore")  # a wild trial step shows in the loss
    def __call__(self, learn: bool) -> Tensor:
        """Each split's loss. To `learn` is to write its gradient too."""
        for step in self._forward + self._backward * learn:
            step()
        return self._error.sum(-1)
