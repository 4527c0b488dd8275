"""Making a `Tape`, by watching one call of a limit state.

Whatever does not read a random value is simply done, and its result is a constant. Whatever does
must be one of the tape's elementwise operations. Otherwise there is no tape: so it is with NumPy,
a Python `if`, a matrix product, a structure, a surrogate or a solver.
"""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from reliability.methods.sampling.crude.tape import OPERATIONS, Operand, Slot, Stage, Step, Tape
from reliability.numerics.normal import DTYPE
from reliability.problem.batch import Batch

_MOST_FURTHER_TERMS = 32  # beyond one for each variable; each is stored for a whole chunk
_OTHER_NAMES = {"truediv": "div", "clip": "clamp", "max": "maximum", "min": "minimum"}
_REVERSED = {"__rsub__": "sub", "__rpow__": "pow"}
_OF_TWO = ("maximum", "minimum", "add", "sub")  # with more or fewer, they mean something else
_FACTS = ("shape", "ndim", "dtype", "device", "requires_grad", "dim", "size", "is_floating_point")
_NEW_CONSTANTS = ("new_full", "new_zeros", "new_ones", "new_tensor")
_CONSTANTS_LIKE = ("full_like", "zeros_like", "ones_like")
_CONVERSIONS = ("to", "double", "as_tensor")
_CAN_OVERWRITE = frozenset(
    {"add", "sub", "mul", "div", "neg", "abs", "sqrt", "exp", "log", "minimum", "maximum"}
)


def may_have_tape(batch: Batch) -> bool:
    """Whether it is free of models and vectors, which are never recorded."""
    return not batch.models and not batch.transform.sizes


def record(batch: Batch, prepared: Sequence[Tensor], shares_terms: bool) -> Tape | None:
    """The tape of a batch's g, or None if it cannot have one.

    Args:
        prepared: A few draws, from `Transform.prepare`.
        shares_terms: Whether the terms that all designs share get a stage of their own.
    """
    recorder = _Recorder(prepared)
    try:
        with recorder:
            g = batch.margin(batch.transform.finish(prepared))
    except Exception:  # if the fault is the user's, the plain call that follows will word it
        return None
    tape = recorder.tape(g, shares_terms)
    if tape and len(tape.shared.outputs) > len(prepared) + _MOST_FURTHER_TERMS:
        return recorder.tape(g, shares_terms=False)
    return tape


class _Recorder(TorchFunctionMode):
    """While it is active, torch shows it every operation."""

    def __init__(self, inputs: Sequence[Tensor]) -> None:
        super().__init__()
        self._device = inputs[0].device
        self._values = list(inputs)  # by slot; holding a tensor keeps its id from being reused
        self._inputs = tuple(range(len(inputs)))
        self._random = {id(value): slot for slot, value in enumerate(inputs)}
        self._constants: list[Slot] = []
        self._steps: list[Step] = []
        self._is_complete = True

    def __torch_function__(
        self, func: Any, types: Any, args: tuple[Any, ...] = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        name = getattr(func, "__name__", "")
        if name == "__get__":
            name = getattr(func.__self__, "__name__", "")
        if not self._is_complete or name in _FACTS or not self._is_random([args, kwargs]):
            return func(*args, **kwargs)
        if not self._is_random([args[1:], kwargs]):  # only the first argument is
            if name in _NEW_CONSTANTS:
                return func(*args, **kwargs)
            if name in _CONSTANTS_LIKE:
                return func(args[0].new_empty(()), *args[1:], **kwargs)
        result = func(*args, **kwargs)
        self._is_complete = self._note(func, name, args, kwargs, result)
        return result

    def _is_random(self, value: Any) -> bool:
        if isinstance(value, dict):
            value = list(value.values())
        if isinstance(value, list | tuple):
            return any(map(self._is_random, value))
        return id(value) in self._random

    def _note(self, func: Any, name: str, args: Any, kwargs: dict[str, Any], result: Any) -> bool:
        """Add the steps of one call, and say whether that could be done."""
        if not isinstance(result, Tensor) or result.dtype not in (DTYPE, torch.bool):
            return False
        if name in _CONVERSIONS and args:
            was_a_test = args[0].dtype == torch.bool and result.dtype == DTYPE
            return result is args[0] or (was_a_test and self._add("as_number", args[:1], result))
        if name == "__rdiv__":  # torch works out a / x as (1 / x) · a
            inverse = args[0].reciprocal()
            is_added = self._add("reciprocal", args[:1], inverse)
            return is_added and self._add("mul", (inverse, args[1]), result)
        if name in _REVERSED:
            return self._add(_REVERSED[name], args[::-1], result)
        if func is Tensor.where and len(args) == 3:  # its condition comes second
            args = (args[1], args[0], args[2])
        name = name.strip("_")  # "add" also stands for `add_`, which is x += y, and `__add__`
        name = _OTHER_NAMES.get(name, name)
        if name == "clamp" and args and kwargs.keys() <= {"min", "max"}:
            ends = dict(zip(("min", "max"), args[1:], strict=False)) | kwargs
            return self._add(name, (args[0], ends.get("min"), ends.get("max")), result)
        if name in _OF_TWO and len(args) != 2:  # such as the greatest of all the samples
            return False
        return name in OPERATIONS and not kwargs and self._add(name, args, result)

    def _add(self, name: str, arguments: Sequence[Any], result: Tensor) -> bool:
        is_in_place = any(result is argument for argument in arguments)
        if is_in_place and self._random.get(id(result), 0) in self._inputs:
            return False  # it changed a constant, or a draw
        if not all(map(self._can_be_operand, arguments)):
            return False
        operands = tuple(map(self._operand, arguments))
        self._random[id(result)] = len(self._values)
        self._steps.append(Step(name, operands, len(self._values)))
        self._values.append(result)
        return True

    def _can_be_operand(self, value: Any) -> bool:
        """A constant with samples came from work that could not be seen."""
        if not isinstance(value, Tensor):
            return value is None or (isinstance(value, int | float) and not isinstance(value, bool))
        fits = value.shape[-1:] in ((), (1,)) and value.ndim <= self._values[0].ndim
        return id(value) in self._random or fits

    def _operand(self, value: Any) -> Operand:
        if not isinstance(value, Tensor):
            return None if value is None else float(value)
        if id(value) in self._random:
            return self._random[id(value)]
        dtype = torch.bool if value.dtype == torch.bool else DTYPE
        self._constants.append(len(self._values))
        self._values.append(value.detach().to(self._device, dtype, copy=True))
        return self._constants[-1]

    def tape(self, g: Tensor, shares_terms: bool) -> Tape | None:
        """The steps that led to g, in their two stages."""
        if not self._is_complete or id(g) not in self._random:
            return None
        draws = self._values[0].numel()
        shared: list[Step] = []
        by_design: list[Step] = []
        for step in self._steps:
            is_shared = shares_terms and self._values[step.result].numel() == draws
            (shared if is_shared else by_design).append(step)

        last = self._stage(by_design, [self._random[id(g)]])
        terms = [slot for slot in last.inputs if slot not in self._constants]
        constants = [slot for slot in last.inputs if slot in self._constants]
        first = self._stage(shared, terms)
        numbers = [slot for slot in first.inputs if slot in self._constants]
        return Tape(
            shared=first._replace(inputs=(*self._inputs, *numbers)),
            by_design=last._replace(inputs=(*terms, *constants)),
            shared_constants=tuple(self._values[slot] for slot in numbers),
            constants=tuple(self._values[slot] for slot in constants),
        )

    def _stage(self, steps: list[Step], outputs: list[Slot]) -> Stage:
        """Those of the steps that the outputs need, found from the last to the first."""
        made_here = {step.result for step in steps}
        needed, kept = set(outputs), []
        for step in reversed(steps):
            if step.result in needed:
                read = {x for x in step.operands if isinstance(x, Slot)}
                spent = tuple(sorted((read - needed) & made_here))
                kept.append(step._replace(spent=spent, reused=self._reusable(step, spent)))
                needed |= read
        return Stage(tuple(sorted(needed - made_here)), tuple(reversed(kept)), tuple(outputs))

    def _reusable(self, step: Step, spent: tuple[Slot, ...]) -> Slot | None:
        result = self._values[step.result]
        for slot in spent if step.name in _CAN_OVERWRITE else ():
            if (self._values[slot].shape, self._values[slot].dtype) == (result.shape, result.dtype):
                return slot
        return None
