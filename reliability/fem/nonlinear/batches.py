"""Working on some of the samples of nested records.

A record here is a tensor, or a tuple or a dataclass of records. Each tensor has the samples on its
last axis, or a size of 1 there if they share it. Anything else in a record is left as it is.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

Record = TypeVar("Record")


def mapped(function: Callable[..., Any], record: Record, *others: Any) -> Record:
    """The same record with `function` of each tensor, and of its like in the `others`."""
    if isinstance(record, Tensor):
        return function(record, *others)
    if isinstance(record, tuple):
        return tuple(mapped(function, *like) for like in zip(record, *others, strict=True))  # type: ignore[return-value]
    names = getattr(record, "__dataclass_fields__", None)
    if names is None:
        return record
    by_field = ([getattr(one, name) for one in (record, *others)] for name in names)
    return type(record)(*(mapped(function, *like) for like in by_field))


def tensors_in(record: Any) -> list[Tensor]:
    """In the order in which `mapped` meets them."""
    found: list[Tensor] = []
    mapped(found.append, record)
    return found


def detached(record: Record) -> Record:
    """The same values, through which no derivative passes."""
    return mapped(lambda x: x.detach() if x.requires_grad else x, record)


def places(mask: Tensor) -> Tensor:
    """Of the samples where a mask [samples] holds."""
    return mask.nonzero()[:, 0]


def select(record: Record, samples: Tensor) -> Record:
    """The record of some samples, given by their places in rising order."""

    def some(x: Tensor) -> Tensor:
        if x.shape[-1] in (1, len(samples)):
            return x
        return x.gather(-1, samples.expand(*x.shape[:-1], -1))

    return mapped(some, record)


def replaced(record: Record, count: int, samples: Tensor, part: Record) -> Record:
    """A record of `count` samples, in which those at some places are taken from `part`."""
    if len(samples) == count:
        return part

    def put(whole: Tensor, some: Tensor) -> Tensor:
        if whole is some:  # all the samples share it
            return whole
        shape = np.broadcast_shapes(whole.shape[:-1], some.shape[:-1])
        targets = samples.expand(*shape, -1)
        return whole.expand(*shape, count).scatter(-1, targets, some.expand_as(targets))

    return mapped(put, record, part)


def chosen(mask: Tensor, if_true: Record, if_false: Record) -> Record:
    """For each sample, one record or the other."""
    return mapped(lambda a, b: a if a is b else torch.where(mask, a, b), if_true, if_false)


def without_repeats(x: Tensor) -> Tensor:
    """`x` as one value for all the samples, if they have the same and it has no derivative."""
    first = x[..., :1]
    return first if not x.requires_grad and bool((x == first).all()) else x
