"""How far the inputs of each surrogate lie inside its range, as a function of u."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, cast

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from reliability.errors import InputError
from reliability.problem import ranges
from reliability.problem.batch import Batch
from reliability.problem.expression import Names
from reliability.problem.limit_state import LimitState, components
from reliability.problem.models import Model, models_needed_for
from reliability.problem.python_function import Function
from reliability.problem.ranges import Margins, RangeEnd
from reliability.problem.vector_values import as_rows, shape_of_points

_WHICH_END = "end of the range"  # a design's value; no user's name has a space


@dataclass(frozen=True)
class RangeWatch:
    """The range of one model, or of all the surrogates that one Python function calls.

    Attributes:
        batch: The designs, with only those models that the surrogates' inputs come from.
    """

    batch: Batch
    ends: tuple[RangeEnd, ...]
    names: frozenset[str]
    margins_of: Callable[[Names], Margins]

    def margins(self, u: Tensor) -> Tensor:
        """At points u [n, designs or 1, samples]: [ends, designs, samples], negative outside."""
        quantities = {**self.batch.transform(u), **self.batch.values}
        for name, model in self.batch.models.items():
            quantities[name] = model(quantities)
        return self.stacked_margins(quantities, (self.batch.size, u.shape[-1]))

    def stacked_margins(self, quantities: Names, shape: tuple[int, ...]) -> Tensor:
        """[ends, *shape]. An input that is NaN, which is `on_nan`'s affair, counts as inside."""
        by_end = self.margins_of(quantities)
        stacked = torch.stack([by_end[end].expand(shape) for end in self.ends])
        return stacked.where(~stacked.isnan(), math.inf)

    def as_failure(self, ends: Tensor, designs: Tensor) -> Batch:
        """A batch with a design for each pair, whose G is that end's margin in that design."""
        batch = self.batch.select(designs).with_values({_WHICH_END: ends[:, None]})
        return replace(batch, limit_state=cast(LimitState, _OneEnd(self)))


@dataclass(frozen=True)
class _OneEnd:
    """Stands for a limit state, and gives each design the margin of its own end."""

    watch: RangeWatch

    @property
    def names(self) -> frozenset[str]:
        return self.watch.names | {_WHICH_END}

    def __call__(self, quantities: Names) -> Tensor:
        read = {name: quantities[name] for name in self.names}
        shape = shape_of_points(read, self.watch.batch.transform.sizes)
        margins = self.watch.stacked_margins(quantities, shape)
        return margins.take_along_dim(quantities[_WHICH_END][None], 0)[0]


def range_watches(batch: Batch) -> list[RangeWatch]:
    """A watch for each model that has a range, and for each function that calls a surrogate."""

    def watch(source: Model | Function, margins_of: Callable[[Names], Margins]) -> RangeWatch:
        feeding = replace(batch, models=models_needed_for(source.names, batch.models))
        return RangeWatch(feeding, source.range_ends, source.names, margins_of)

    watches = [watch(model, model.range_margins) for model in batch.models.values()]
    for part in components(batch.limit_state):
        if isinstance(part, Function):
            watches.append(watch(part, _CallsWithin(part).margins))
    return [found for found in watches if found.ends]


@dataclass(frozen=True)
class _CallsWithin:
    """The calls that a Python function makes to surrogates."""

    function: Function

    def margins(self, quantities: Names) -> Margins:
        """The least margin of any call at each point; infinite where no call is made."""
        arguments = self.function.arguments_from(quantities)
        shape = shape_of_points(arguments, self.function.vectors)
        least = self._least_margins(as_rows(arguments, self.function.vectors))
        return dict(zip(self.function.range_ends, least.view(len(least), *shape), strict=True))

    def _least_margins(self, points: Names) -> Tensor:
        """[ends, points] for the function's arguments, each with a row for every point.

        The function may refuse some points, or call a surrogate in a shape that hides which value
        belongs to which point. Then each half is tried, down to single points if need be.
        """
        like = next(iter(points.values()))
        count = len(like)
        calls: list[Margins] = []
        masks = _Masks(count)
        arguments = {name: rows[None].clone() for name, rows in points.items()}
        try:
            with ranges.listening(calls.append), masks:
                self.function(arguments)
        except InputError:
            if count > 1:
                return self._by_halves(points)

        least = {end: like.new_full((count,), math.inf) for end in self.function.range_ends}
        for call in calls:
            for end in least.keys() & call.keys():
                by_point = _by_point(call[end].to(like), count, masks.used)
                if by_point is None:
                    return self._by_halves(points)
                least[end] = torch.fmin(least[end], by_point)
        return torch.stack(list(least.values()))

    def _by_halves(self, points: Names) -> Tensor:
        halves = [{name: rows.chunk(2)[half] for name, rows in points.items()} for half in (0, 1)]
        return torch.cat([self._least_margins(half) for half in halves], 1)


def _by_point(margin: Tensor, count: int, masks: list[Tensor]) -> Tensor | None:
    """One call's margins as [points], the least over any further axes; None if that is in doubt."""
    by_point = margin.new_full((count,), math.inf)
    if margin.numel() == 0:
        return by_point
    if count == 1 or margin.ndim == 0:
        return margin.min().expand(count)
    everywhere = torch.ones_like(by_point, dtype=torch.bool)
    fitting = [mask for mask in [everywhere, *masks] if margin.shape.count(int(mask.sum())) == 1]
    if not fitting or not all(torch.equal(mask, fitting[0]) for mask in fitting):
        return None
    chosen = int(fitting[0].sum())
    by_point[fitting[0]] = margin.movedim(margin.shape.index(chosen), 0).reshape(chosen, -1).amin(1)
    return by_point


class _Masks(TorchFunctionMode):
    """Notes each mask by which a function picks some of its `count` points, as in x[x < 18]."""

    def __init__(self, count: int) -> None:
        super().__init__()
        self.used: list[Tensor] = []
        self._count = count

    def __torch_function__(
        self, func: Any, types: Any, args: tuple[Any, ...] = (), kwargs: Any = None
    ) -> Any:
        index = args[1] if getattr(func, "__name__", "") == "__getitem__" else None
        if isinstance(index, Tensor) and index.dtype == torch.bool and index.numel() == self._count:
            self.used.append(index.flatten().clone())
        return func(*args, **(kwargs or {}))
