"""Limit states: an expression, a Python function of tensors, or a system of them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from reliability.errors import InputError, brief, located, mapping
from reliability.numerics.normal import DTYPE
from reliability.problem import python_code
from reliability.problem.expression import Expression, Names

MAX_SYSTEM_DEPTH = 24
MAX_COMPONENTS = 1000

_NOT_TENSOR_CODE = ("Boolean value of Tensor", "only one element tensors", "converted to Scalar")


class Formula:
    """A limit state written as an expression."""

    def __init__(self, text: str, known: Collection[str]) -> None:
        self.expression = Expression(text, known)
        self.names = self.expression.names
        self.label = self.expression.text

    def __call__(self, names: Names) -> Tensor:
        value = self.expression(names)
        if isinstance(value, Tensor):
            return value
        return next(iter(names.values())).new_full((), value)

    def describe(self) -> Any:
        """As a problem file would state it."""
        return self.label


class Function:
    """A limit state written as a Python function of tensors, with arguments matched by name."""

    def __init__(
        self, function: Callable[..., Any], known: Collection[str], label: str = ""
    ) -> None:
        self.function = function
        self.arguments = python_code.match_arguments(function, known)
        self.names = frozenset(self.arguments)
        self.label = label or getattr(function, "__name__", type(function).__name__)
        self.expand = False  # whether it needs all its arguments in one shape, as `stack` does
        file = python_code.source_file(function)
        self.digest = python_code.code_digest(file) if file and label else None

    def __call__(self, names: Names) -> Tensor:
        values = [names[name] for name in self.arguments]
        if self.expand:
            values = [value.clone() for value in torch.broadcast_tensors(*values)]
        try:
            value = self.function(**dict(zip(self.arguments, values, strict=True)))
        except (InputError, torch.OutOfMemoryError, MemoryError):
            raise
        except Exception as error:
            remedy = ""
            if any(sign in str(error) for sign in _NOT_TENSOR_CODE):
                remedy = (
                    ". It is given tensors of many samples: use torch.where in place of 'if' and "
                    "torch functions in place of math's, or declare it as a 'solver' model"
                )
            cause = python_code.describe_error(error)
            raise InputError(f"limit_state: {self.label} raised {cause}{remedy}.") from error
        if not isinstance(value, Tensor) or not value.is_floating_point():
            kind = value.dtype if isinstance(value, Tensor) else type(value).__name__
            raise InputError(
                f"limit_state: {self.label} returned {kind}. It must return a floating-point "
                "tensor in the shape of its arguments, with failure where it is <= 0."
            )
        return value.to(DTYPE)

    def check(self, names: Names) -> None:
        """Refuse a function that does not give one value a sample, each from that sample alone."""
        shape = torch.broadcast_shapes(*(names[name].shape for name in self.arguments))
        whole = {name: names[name].expand(shape) for name in self.arguments}
        value = self({name: tensor.clone() for name, tensor in whole.items()})
        if value.shape[-1:] != shape[-1:] or value.ndim != len(shape) or not _fits(value, shape):
            raise InputError(
                f"limit_state: {self.label} returned shape {list(value.shape)} for arguments of "
                f"shape {list(shape)}. Return one value for each element; do not sum or index."
            )
        corner = (slice(-1, None), slice(-2, None))[-len(shape) :] if shape else ()
        part = self({name: tensor[corner].clone() for name, tensor in whole.items()})
        if not _same(part, value.expand(shape)[corner], value):
            raise InputError(
                f"limit_state: {self.label} gives a sample another value when other samples are "
                "left out. It must work element by element and draw no random numbers: use "
                "torch.minimum and torch.maximum, not .min(), .max() or .mean()."
            )
        given = {name: names[name].clone() for name in self.arguments}
        try:
            self.expand = not _same(self(given), value, value)
        except InputError:
            self.expand = True
        # A function that writes into its arguments must get copies of them.
        self.expand |= not all(_same(given[name], names[name], names[name]) for name in given)

    def describe(self) -> Any:
        """As a problem file would state it."""
        return {"python": self.label} | ({"digest": self.digest} if self.digest else {})


def _fits(value: Tensor, shape: Sequence[int]) -> bool:
    sizes = zip(reversed(value.shape), reversed(shape), strict=False)
    return value.ndim <= len(shape) and all(size in (1, wanted) for size, wanted in sizes)


def _same(a: Tensor, b: Tensor, scale: Tensor) -> bool:
    slack = 1e-5 * float(scale.nan_to_num(0, 0, 0).abs().max())  # room for float32 inside
    return _fits(a, b.shape) and torch.allclose(a.expand_as(b), b, 0, slack, equal_nan=True)


@dataclass(frozen=True)
class System:
    """A series system fails if any part does (least g); a parallel one if all do (greatest g)."""

    kind: str
    parts: tuple["LimitState", ...]

    @property
    def names(self) -> frozenset[str]:
        """Every name that a part uses."""
        return frozenset().union(*(part.names for part in self.parts))

    def __call__(self, names: Names) -> Tensor:
        combine = torch.minimum if self.kind == "series" else torch.maximum
        return reduce(combine, [part(names) for part in self.parts])

    def describe(self) -> Any:
        """As a problem file would state it."""
        return {self.kind: [part.describe() for part in self.parts]}


LimitState = Formula | Function | System


def components(state: LimitState) -> list[Formula | Function]:
    """The limit states at the leaves of a system, in order."""
    if isinstance(state, System):
        return [leaf for part in state.parts for leaf in components(part)]
    return [state]


def parse_limit_state(
    entry: object, known: Collection[str], base: Path, depth: int = 0
) -> LimitState:
    """The limit state for a string, a callable, or a `python`, `series` or `parallel` entry."""
    if isinstance(entry, str):
        return Formula(entry, known)
    if callable(entry):
        return Function(entry, known)
    if not isinstance(entry, Mapping) or len(entry) != 1:
        raise InputError(
            f"expected an expression, or one of python, series and parallel; got {brief(entry)}."
        )
    ((kind, content),) = mapping(entry, ("python", "series", "parallel")).items()
    with located(kind):
        if kind == "python":
            return Function(python_code.load_function(content, base), known, str(content))
        if depth >= MAX_SYSTEM_DEPTH:
            raise InputError(f"systems nest deeper than the limit of {MAX_SYSTEM_DEPTH} levels.")
        if not isinstance(content, list | tuple) or not 0 < len(content) <= MAX_COMPONENTS:
            raise InputError(f"expected a list of 1 to {MAX_COMPONENTS:,} limit states.")
        system = System(kind, tuple(parse_limit_state(p, known, base, depth + 1) for p in content))
        if len(components(system)) > MAX_COMPONENTS:
            raise InputError(f"the system is over the limit of {MAX_COMPONENTS:,} components.")
        return system
