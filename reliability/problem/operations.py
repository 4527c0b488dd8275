"""Watching the tensor operations of a user's function, to learn which could mix its samples.

A function that uses only elementwise operations cannot mix samples. Any other operation is only a
suspect: a sum may run over samples, or over components that were stacked on a new axis.
`function_check.py` decides by the values, and takes the names for its message from here.
"""

import inspect
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

# Names are without their underscores, so "add" stands for `add_` and `__add__` too. One that is
# missing here costs only a longer check.
_ELEMENTWISE = frozenset(
    """
    add radd iadd sub rsub isub mul rmul imul div rdiv idiv truediv rtruediv itruediv pow rpow ipow
    neg pos abs sign reciprocal square sqrt rsqrt exp expm1 log log10 log1p log2 logaddexp hypot
    sin cos tan asin acos atan atan2 sinh cosh tanh deg2rad rad2deg erf erfc erfinv sigmoid relu
    floor ceil round remainder lerp addcmul addcdiv minimum maximum clamp clamp_min clamp_max clip
    where masked_fill nan_to_num isnan isfinite lt le gt ge eq ne and or xor invert logical_and
    logical_or logical_not to double clone detach contiguous expand_as broadcast_tensors as_tensor
    zeros_like ones_like full_like new_tensor new_zeros new_ones new_full numel dim size get
    is_floating_point
    """.split()  # noqa: SIM905
)
# These keep the shape, and move values along an axis.
_REARRANGING = frozenset(
    """
    sort argsort msort cumsum cumprod cummax cummin logcumsumexp flip roll softmax log_softmax
    gradient normalize batch_norm
    """.split()  # noqa: SIM905
)
_RANDOM = ("rand", "normal_", "bernoulli", "dropout", "uniform")  # how their names begin
_TO_ONE_NUMBER = {
    "__bool__": "'if' or 'while', or Python's own min or max",
    "__float__": "float()",
    "__int__": "int()",
    "item": "item()",
}
_OUT_OF_TORCH = ("numpy", "__array__", "tolist")
_WRITING = ("__setitem__", "__iadd__", "__isub__", "__imul__", "__idiv__", "__itruediv__")

_NOT_THE_USERS = (str(Path(torch.__file__).parent), __file__)


@dataclass(frozen=True)
class Operation:
    """An operation that is not elementwise, and the line of the user's code that asked for it."""

    name: str
    place: str
    likely_mixes: bool  # it left fewer values than samples, moved values about, or drew some

    def __str__(self) -> str:
        return f"{self.name} ({self.place})"


Origins = tuple[Operation, ...]  # the suspects that a value went through, in order


class Trace(TorchFunctionMode):
    """What one call of a function did. `run` makes the call.

    Args:
        arguments: By name, all in one shape, but for the entries of a vector.
        samples: The number of points in that shape.
        most_decisions: A loop that tests its tensors more often than this is stopped.

    Attributes:
        is_elementwise: Every operation was seen, and none was a suspect.
        left_torch: Some work was done where it cannot be seen, as in NumPy.
        writes_arguments: It changed an argument in place.
        summarised: For each operation that left fewer values than samples, its first input or
            its mask.
        decisions: Each time that a tensor became one Python value: where, that value, and whence.
        refused: The conversion to one Python value that raised an error, if one did.
    """

    def __init__(
        self, arguments: Mapping[str, Tensor], samples: int, most_decisions: float = torch.inf
    ) -> None:
        super().__init__()
        self.is_elementwise = True
        self.left_torch = False
        self.writes_arguments = False
        self.summarised: dict[Operation, Tensor] = {}
        self.decisions: list[tuple[Operation, Any, Origins]] = []
        self.refused: Operation | None = None
        self._arguments = {name: tensor.clone() for name, tensor in arguments.items()}
        self._samples = samples
        self._most_decisions = most_decisions
        # By the id of each tensor that was seen. Holding the tensor keeps its id from being reused.
        self._seen: dict[int, tuple[Tensor, Origins]] = {
            id(tensor): (tensor, ()) for tensor in self._arguments.values()
        }
        self._reaching_result: Origins = ()

    def run(self, function: Callable[[dict[str, Tensor]], Tensor]) -> Tensor:
        """`function(arguments)`, watched."""
        with _uncompiled(), self:
            result = function(self._arguments)
        self._reaching_result += self._origins_of([result])
        return result

    @property
    def may_iterate(self) -> bool:
        """Whether it may loop until all samples have converged."""
        places = [operation for operation, _, _ in self.decisions]
        return self.left_torch or len(set(places)) < len(places)

    def suspects(self, other: "Trace | None" = None) -> list[Operation]:
        """The operations that led to the result, or to a decision that `other` made otherwise."""
        found = list(self._reaching_result)
        for ours, theirs in zip(self.decisions, other.decisions if other else [], strict=False):
            if ours[:2] != theirs[:2]:
                operation, _, origins = ours
                found = [*(origins or [operation]), *found]
                break
        return list(dict.fromkeys(found))

    def __torch_function__(
        self, func: Any, types: Any, args: tuple[Any, ...] = (), kwargs: Any = None
    ) -> Any:
        name = getattr(func, "__name__", "")
        inputs = list(_tensors_in([args, kwargs]))
        origins = self._origins_of(inputs)
        if name in _TO_ONE_NUMBER:
            return self._decide(name, lambda: func(*args), origins)

        result = func(*args, **(kwargs or {}))
        outputs = list(_tensors_in([result]))
        if not _is_elementwise(name, inputs, len(args)):
            self.is_elementwise = False
            origins = (*origins, self._suspect(name, inputs, outputs))
        if name in _OUT_OF_TORCH:
            self.left_torch = True
            self._reaching_result += origins  # as far as can be told
        if inputs and (name in _WRITING or (name.endswith("_") and not name.endswith("__"))):
            self.writes_arguments |= any(inputs[0] is given for given in self._arguments.values())
            outputs.append(inputs[0])
        for output in outputs:
            self._seen[id(output)] = (output, origins)
        return result

    def _origins_of(self, tensors: Iterable[Tensor]) -> Origins:
        origins: list[Operation] = []
        for tensor in tensors:
            if id(tensor) in self._seen:
                origins += self._seen[id(tensor)][1]
            elif tensor.numel() > 1:  # the user's own data, or the work of code that is not seen
                self.is_elementwise = False
        return tuple(dict.fromkeys(origins))

    def _decide(self, name: str, convert: Callable[[], Any], origins: Origins) -> Any:
        """A tensor as one Python value, which may steer the function or enter its result."""
        self.is_elementwise = False
        operation = Operation(_TO_ONE_NUMBER[name], _users_line(), likely_mixes=True)
        if len(self.decisions) >= self._most_decisions:
            raise RuntimeError("a loop does not end")
        self.refused = operation
        value = convert()
        self.refused = None
        self.decisions.append((operation, value, (*origins, operation)))
        return value

    def _suspect(self, name: str, inputs: list[Tensor], outputs: list[Tensor]) -> Operation:
        is_indexing = name in ("__getitem__", "__setitem__")
        by_mask = is_indexing and any(index.dtype == torch.bool for index in inputs[1:])
        values_given = min(inputs[0].numel(), self._samples) if inputs else 0
        values_left = outputs[0].numel() if outputs else int(name in ("allclose", "equal"))
        summarises = 0 < values_left < values_given and not by_mask
        likely_mixes = summarises or name.rstrip("_") in _REARRANGING or name.startswith(_RANDOM)
        words = "indexing" if is_indexing else f"{name.strip('_')}()"
        operation = Operation(words, _users_line(), likely_mixes)
        if by_mask:  # how many samples it picks is a summary of them
            mask = next(index for index in inputs[1:] if index.dtype == torch.bool)
            self.summarised.setdefault(operation, mask.clone())
        elif summarises:
            self.summarised.setdefault(operation, inputs[0].detach().clone())
        return operation


def _is_elementwise(name: str, inputs: list[Tensor], arguments: int) -> bool:
    if name in ("max", "min"):  # of one tensor, these look at all its elements
        return len(inputs) > 1
    if name == "where":  # so does this, of a condition alone
        return arguments > 1
    makes_a_constant = not inputs and not name.startswith(_RANDOM)
    return makes_a_constant or name.strip("_") in _ELEMENTWISE


def _tensors_in(values: Iterable[Any]) -> Iterator[Tensor]:
    for value in values:
        if isinstance(value, Tensor):
            yield value
        elif isinstance(value, list | tuple):
            yield from _tensors_in(value)
        elif isinstance(value, dict):
            yield from _tensors_in(value.values())


def _users_line() -> str:
    frame = inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith(_NOT_THE_USERS):
        frame = frame.f_back
    return f"{Path(frame.f_code.co_filename).name}, line {frame.f_lineno}" if frame else "unknown"


def _uncompiled() -> AbstractContextManager[Any]:
    """Run a function that the user has compiled as it was written, so that it can be watched."""
    compiler_is_loaded = "torch._dynamo" in sys.modules  # loading it takes seconds
    return torch.compiler.set_stance("force_eager") if compiler_is_loaded else nullcontext()
