"""Whether G is one smooth sheet, as the tensor operations that it runs show.

A `min`, an `abs` or a comparison may join several ways to fail, and a sine may repeat one. Each
then has a design point of its own, perhaps close beside another, which only a guarded search of
full length has a fair chance to meet. Sums, products, powers and the like can do that too, if they
bend a variable more than once (`bends.py`). Only operations on the random variables count: a choice
of formula by a design parameter does not.

The same watch shows what autograd sees. If a name passes through smooth operations alone, and the
function never looks at a value, then it runs those same operations at every point. No part of the
derivative by that name can then be missing, in the tail or anywhere else.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from reliability.methods.design_point.bends import Bends
from reliability.methods.design_point.planes import (
    MOST_FOR_DIFFERENCES,
    ROUGH_STEP,
    with_neighbours,
)
from reliability.methods.design_point.probe_directions import axes_both_ways
from reliability.numerics.normal import DTYPE
from reliability.problem.batch import Batch

# By torch's names, less any underscores around them. Whatever is not listed may hide a branch.
_SMOOTH = frozenset(
    """
    add radd iadd sub rsub isub mul rmul imul div rdiv idiv truediv rtruediv itruediv neg pos
    addcmul addcdiv reciprocal pow rpow square sqrt rsqrt exp expm1 log log10 log2 log1p
    sum mean prod matmul rmatmul
    getitem to double clone contiguous expand expand_as broadcast_tensors as_tensor stack cat
    unbind unsqueeze squeeze reshape view T mT zeros_like ones_like
    """.split()  # noqa: SIM905
)
_ABOUT_SHAPE = frozenset(
    ["shape", "ndim", "dtype", "device", "size", "dim", "numel", "len", "is_floating_point"]
)
_FAR_FROM_ZERO = 8.0  # in u: a pole or a turn beyond this has no share of any pf that matters


@dataclass(frozen=True)
class Origin:
    """What one call of G at u = 0 shows."""

    g: Tensor  # [designs]
    rough_gradient: Tensor | None = None  # [n, designs], if the coordinates are few
    is_smooth: bool = False
    is_straight: bool = False  # smooth, and linear in the random variables
    in_full_view: frozenset[str] = frozenset()  # names of which autograd can miss nothing

    def times(self, sign: Tensor) -> "Origin":
        """The same for G times a `sign` [designs]."""
        gradient = None if self.rough_gradient is None else sign * self.rough_gradient
        return replace(self, g=sign * self.g, rough_gradient=gradient)


def look_at_origin(batch: Batch, gradient: str) -> Origin:
    """G(0), and whether G is smooth. With a model, or without autograd, it is taken not to be."""
    if not can_be_smooth(batch, gradient):
        return Origin(batch.g_at_origin())
    are_few = batch.dimensions <= MOST_FOR_DIFFERENCES
    u = torch.zeros(batch.dimensions, 1, 1, dtype=DTYPE, device=batch.device)
    if are_few:
        u = with_neighbours(u, ROUGH_STEP).mT
    x = batch.transform(u)
    named = {**x, **batch.values}
    bends = Bends(x)
    with torch.enable_grad(), _Watching(named, bends) as watching:  # so that a `no_grad` shows
        g = batch.margin(x)
    saw_all = not watching.lost_sight and watching.has_seen(g)
    g = g.detach().expand(batch.size, u.shape[-1]).T.contiguous()
    is_smooth = watching.in_doubt.isdisjoint(x) and not bends.are_too_many
    return Origin(
        g=g[0],
        rough_gradient=(g[1:] - g[0]) / ROUGH_STEP if are_few else None,
        is_smooth=is_smooth and _keep_their_signs(batch, bends.must_keep_sign),
        is_straight=is_smooth and bends.are_none,
        in_full_view=frozenset(named) - watching.in_doubt if saw_all else frozenset(),
    )


def can_be_smooth(batch: Batch, gradient: str) -> bool:
    """Whether all of G is in sight, and the variables' dependence adds no branch of its own."""
    if gradient != "autograd" or batch.models or batch.serves_a_solver:
        return False
    return not batch.dependence.parents and not batch.dependence.bends(batch.names_used)


def _keep_their_signs(batch: Batch, names: set[str]) -> bool:
    """Whether these variables stay clear of zero, far out along every axis of u."""
    if not names:
        return True
    x = batch.transform(_FAR_FROM_ZERO * axes_both_ways(batch)[:, None])
    return all(bool((x[name] > 0).all() | (x[name] < 0).all()) for name in names)


class _Watching(TorchFunctionMode):
    """Follows the `named` tensors through every tensor operation, and tells `bends` of each.

    Attributes:
        in_doubt: The names that have met an operation which is not known to be smooth.
        lost_sight: Whether a value has left torch, or a tensor has come from somewhere unseen.
    """

    def __init__(self, named: Mapping[str, Tensor], bends: Bends) -> None:
        super().__init__()
        self._bends = bends
        self.in_doubt: set[str] = set()
        self.lost_sight = False
        self._names_in: dict[int, frozenset[str]] = {}  # by the id of each tensor seen
        self._seen = list(named.values())  # keeping each alive keeps its id its own
        for name, tensor in named.items():
            self._names_in[id(tensor)] = self._names_of(tensor) | {name}

    def has_seen(self, tensor: Tensor) -> bool:
        """Whether it is named, or was made under watch."""
        return id(tensor) in self._names_in

    def _names_of(self, tensor: Tensor) -> frozenset[str]:
        return self._names_in.get(id(tensor), frozenset())

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        """Torch calls this for every operation. It runs it, and notes which names reach the result.

        Those names are put in doubt if the operation is not smooth, or loses the gradient.
        """
        kwargs = kwargs or {}
        result = func(*args, **kwargs)
        operation = _name_of(func)
        if operation in _ABOUT_SHAPE:
            return result

        inputs = list(_tensors_in([*args, *kwargs.values()]))
        outputs = list(_tensors_in([result]))
        names = frozenset().union(*map(self._names_of, inputs))
        self.lost_sight |= not all(map(self.has_seen, inputs))
        self.lost_sight |= bool(names) and not outputs
        is_smooth = operation in _SMOOTH and "rounding_mode" not in kwargs
        keeps_gradient = torch.is_grad_enabled() and all(x.is_floating_point() for x in outputs)
        if not is_smooth or not keeps_gradient:
            self.in_doubt |= names
        else:
            self._bends.follow(operation, list(_operands_in([*args, *kwargs.values()])), outputs)
        for tensor in outputs:
            if self.has_seen(tensor):  # written in place, and so into any view of it too
                self.in_doubt |= names - self._names_of(tensor)
            self._names_in[id(tensor)] = names
            self._seen.append(tensor)
        return result


def _name_of(func: Any) -> str:
    """Of a function, a method or a property of tensors."""
    is_property = getattr(func, "__name__", "") == "__get__"
    return getattr(func.__self__ if is_property else func, "__name__", "").strip("_")


def _operands_in(values: list[Any] | tuple[Any, ...]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, list | tuple):
            yield from _operands_in(value)
        else:
            yield value


def _tensors_in(values: list[Any]) -> Iterator[Tensor]:
    return (value for value in _operands_in(values) if isinstance(value, Tensor))
