"""Many small networks as rows of one matrix of weights: every architecture on every split."""

import itertools
import math
from collections.abc import Sequence

import torch
from torch import Tensor

from reliability.numerics.streams import Stream
from reliability.problem.checked import CPU
from surrogates.networks.rows import Rows
from surrogates.networks.settings import Net
from surrogates.surrogate.cores import ACTIVATIONS, Network

# A first-layer unit has its kink at a distance of bias / |weights| from the centre of the data.
# Drawn from -0.3 to 0.7, the kinks spread over the data, and most units are active at the centre.
_KINK_SHIFT = 0.3
_LATER_BIAS = 0.2  # at most, and never negative, so that the later units start active


class Stack:
    """The layout of `theta` [members, width]: row a · splits + s is architecture a on split s.

    A row holds its layers one after another, and is padded with zeros to the longest. An `index`
    is the place of an architecture in `nets`.

    Args:
        nets: The architectures.
        columns: The count of inputs.
        splits: The count of splits.
    """

    def __init__(self, nets: Sequence[Net], columns: int, splits: int) -> None:
        self.nets = nets
        self.splits = splits
        self._shapes = [_layer_shapes(net, columns) for net in nets]
        self.width = max(sum(map(math.prod, shapes)) for shapes in self._shapes)

    def member(self, index: int, split: int) -> int:
        """The row of one architecture on one split."""
        return index * self.splits + split

    def layers(self, theta: Tensor, index: int) -> list[Tensor]:
        """Views of an architecture's layers [splits, out, in + 1]: weights, and then biases."""
        members = theta[self.member(index, 0) : self.member(index + 1, 0)]
        layers = []
        start = 0
        for shape in self._shapes[index]:
            end = start + math.prod(shape)
            layers.append(members[:, start:end].view(-1, *shape))
            start = end
        return layers

    def initial(self, seed: int, keys: Sequence[int]) -> Tensor:
        """A random `theta`, given a number for each split in `keys`.

        A member's weights depend only on the seed, its architecture and its split's key. So it
        starts the same whether it trains alone or with others.
        """
        theta = torch.zeros(len(self.nets) * self.splits, self.width, device=CPU)
        for index, net in enumerate(self.nets):
            for split, key in enumerate(keys):
                stream = Stream(CPU, seed, key, *net.hidden)
                for depth, layer in enumerate(self.layers(theta, index)):
                    _randomise(layer[split], stream, is_first=depth == 0)
        return theta

    def losses(
        self,
        layers: Sequence[Tensor],
        index: int,
        rows: Rows,
        slope_weight: float = 0.0,
    ) -> Tensor:
        """An architecture's loss on each split, [splits], in a form that autograd can follow.

        loss = mean (ŷ - y)² + slope_weight · mean (∂ŷ/∂x - ∂y/∂x)²
        """
        known_slopes = rows.slopes if slope_weight > 0 else None
        activation = ACTIVATIONS[self.nets[index].activation]
        x = rows.x.detach().requires_grad_(known_slopes is not None)
        value = x
        for depth, layer in enumerate(layers):
            weight, bias = weights_and_biases(layer)
            if depth > 0:
                value = activation(value)
            value = torch.baddbmm(bias, weight, value)  # bias + weight @ value

        squares = (value - rows.y).square()
        if known_slopes is not None:
            (slopes,) = torch.autograd.grad(value.sum(), x, create_graph=True)
            errors = (slopes - known_slopes).where(~known_slopes.isnan(), 0)  # NaN is not known
            slope_squares = errors.square().mean(1, keepdim=True)
            squares = squares + slope_weight * slope_squares
        return (squares * rows.weight).sum((1, 2))

    def network(self, theta: Tensor, index: int, split: int) -> Network:
        """One member as a module of its own, on the CPU and in float64."""
        weights, biases = [], []
        for layer in self.layers(theta, index):
            weight, bias = weights_and_biases(layer[split])
            weights.append(weight.to(CPU, torch.float64).contiguous())
            biases.append(bias[:, 0].to(CPU, torch.float64).contiguous())
        return Network(weights, biases, self.nets[index].activation)


def weights_and_biases(layer: Tensor) -> tuple[Tensor, Tensor]:
    """Views [..., out, in] and [..., out, 1] of a layer [..., out, in + 1]."""
    return layer[..., :-1], layer[..., -1:]


def _layer_shapes(net: Net, columns: int) -> list[tuple[int, int]]:
    """(out, in + 1) of each layer."""
    widths = (columns, *net.hidden, 1)
    return [(outputs, inputs + 1) for inputs, outputs in itertools.pairwise(widths)]


def _randomise(layer: Tensor, stream: Stream, is_first: bool) -> None:
    """Fill one member's layer [out, in + 1]. Weights are uniform within ±√(6 / (in + out))."""
    weight, bias = weights_and_biases(layer)
    outputs, inputs = weight.shape
    limit = math.sqrt(6 / (inputs + outputs))
    weight[:] = (2 * stream.uniform(outputs, inputs) - 1) * limit
    if is_first:
        distance = stream.uniform(outputs, 1) - _KINK_SHIFT
        bias[:] = distance * weight.norm(dim=1, keepdim=True)
    else:
        bias[:] = _LATER_BIAS * stream.uniform(outputs, 1)
