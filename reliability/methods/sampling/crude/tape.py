"""A limit state as a list of elementwise operations, recorded from one call of it.

The record sorts the work by what it depends on:

    constants    the design alone    done once, in float64, while recording
    shared       the draw alone      done once for each draw, in float64
    by design    both                done for each draw in each design: nearly all of the work

Only the last stage is ever done in float32. `rounding.py` reads its list to bound the error.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor

Slot = int  # names a tensor
Operand = Slot | float | None  # a float is a plain number, and None is an open end of a clamp

_TORCH_NAMES = """
    add sub mul pow neg abs sign reciprocal square sqrt rsqrt exp expm1 log log10 log1p log2
    hypot sin cos tan asin acos atan atan2 sinh cosh tanh deg2rad rad2deg erf erfc sigmoid relu
    floor ceil addcmul minimum maximum clamp where isnan signbit lt le gt ge eq ne
    logical_and logical_or logical_not
"""


def _divide(a: Tensor, b: Tensor | float, **out: Any) -> Tensor:
    """In float32 the last digit does not matter, so a constant's reciprocal is used."""
    if isinstance(b, Tensor) and b.dtype == torch.float32 and b.shape[-1:] in ((), (1,)):
        return torch.mul(a, b.reciprocal(), **out)
    return torch.div(a, b, **out)


OPERATIONS: dict[str, Callable[..., Tensor]] = {
    **{name: getattr(torch, name) for name in _TORCH_NAMES.split()},
    "div": _divide,
    "and": operator.and_,
    "or": operator.or_,
    "invert": operator.invert,
    "as_number": lambda test: test.double(),
}


class Step(NamedTuple):
    """One operation.

    Attributes:
        spent: The results that no later step reads.
        reused: One of those that has the result's shape, and can be overwritten with it.
    """

    name: str
    operands: tuple[Operand, ...]
    result: Slot
    spent: tuple[Slot, ...] = ()
    reused: Slot | None = None


class Stage(NamedTuple):
    """Some steps, as a function from a list of tensors to a list of tensors."""

    inputs: tuple[Slot, ...]
    steps: tuple[Step, ...]
    outputs: tuple[Slot, ...]

    def __call__(self, inputs: Sequence[Tensor]) -> list[Tensor]:
        values = dict(zip(self.inputs, inputs, strict=True))
        overwrites = not torch.compiler.is_compiling()  # it keeps eager work in the cache
        for name, operands, result, spent, reused in self.steps:
            arguments = [values[x] if isinstance(x, Slot) else x for x in operands]
            if overwrites and reused is not None:
                values[result] = OPERATIONS[name](*arguments, out=values[reused])
            else:
                values[result] = OPERATIONS[name](*arguments)
            for slot in spent:
                del values[slot]
        return [values[slot] for slot in self.outputs]


@dataclass(frozen=True)
class Tape:
    """g = by_design([*shared([*prepared, *shared_constants]), *constants]).

    `prepared` is what `Transform.prepare` gives. It may have further axes in front.

    Attributes:
        shared_constants: Single numbers.
        constants: Each broadcasts to [designs..., 1].
    """

    shared: Stage
    by_design: Stage
    shared_constants: tuple[Tensor, ...]
    constants: tuple[Tensor, ...]

    def shared_terms(self, prepared: Sequence[Tensor]) -> list[Tensor]:
        """All that the designs need of some draws."""
        return self.shared([*prepared, *self.shared_constants])

    def margin(self, terms: Sequence[Tensor], constants: Sequence[Tensor]) -> Tensor:
        """g from the shared terms, in the precision of its arguments."""
        return self.by_design([*terms, *constants])[0]

    @property
    def signature(self) -> Any:
        """It is equal for two tapes if one compiled kernel serves both."""
        kinds = tuple((x.shape, x.dtype) for x in (*self.shared_constants, *self.constants))
        return self.shared, self.by_design, kinds


def in_float32(values: Sequence[Tensor]) -> list[Tensor]:
    """The numbers rounded, and the results of tests as they are."""
    return [value.float() if value.is_floating_point() else value for value in values]
