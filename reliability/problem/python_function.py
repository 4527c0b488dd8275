"""A limit state that the user wrote as a Python function of tensors."""

import re
from collections.abc import Callable, Collection
from typing import Any

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.numerics.normal import DTYPE
from reliability.problem import python_code, ranges
from reliability.problem.expression import Names
from reliability.problem.program import Program
from reliability.problem.vector_values import expanded
from reliability.problem.vocabulary import Vocabulary

# What torch says when code that was written for single numbers is given a tensor.
_NOT_TENSOR_CODE = ("Boolean value of Tensor", "only one element tensors", "converted to Scalar")
_WRONG_AXIS = ("must match the size", "out of bounds for dimension", "broadcast", "Expected size")
# What it says when NumPy meets a tensor on a GPU, or tensors on two devices meet.
_WRONG_DEVICE = re.compile(
    r"cuda:\d|torch\.cuda\.\w+Tensor|same device|device type|tensor's device|to be on GPU"
)


class Function:
    """A Python function as a limit state. Its arguments are matched to the problem's by name.

    Args:
        function: It takes tensors that broadcast together, and returns g in their shape. A vector
            has one more axis, the last. A list of plain numbers has that axis alone.
        known: The problem's names.
        label: "file.py:name", if that is how the function was stated.
    """

    def __init__(
        self, function: Callable[..., Any], known: Collection[str], label: str = ""
    ) -> None:
        self.function = function
        arguments = python_code.match_arguments(function, known)
        vocabulary = Vocabulary.of(known)
        formulas = {x: vocabulary.formulas[x] for x in arguments if x in vocabulary.formulas}
        self._lists = {
            name: formula.root({})
            for name, formula in formulas.items()
            if callable(formula.root) and not formula.names
        }
        self.arguments = [name for name in arguments if name not in self._lists]  # by the point
        sizes = {**vocabulary.sizes, **{name: formula.size for name, formula in formulas.items()}}
        self.vectors = tuple(name for name in self.arguments if sizes.get(name))
        self._formulas = tuple(formulas)
        self._program = Program([formula.root for formula in formulas.values()])
        self.definitions: dict[str, str] = {}  # of the named formulas that it takes
        self.names = frozenset(self.arguments).difference(formulas)
        for name, formula in formulas.items():
            self.definitions |= formula.definitions | {name: formula.text}
            self.names |= formula.names
        self.label = label or getattr(function, "__name__", type(function).__name__)
        self.defaults_used = python_code.defaults_used(function, known)
        # `check_function` finds out these two.
        self.needs_full_copies = False  # of its arguments, all in one shape
        self.range_ends: tuple[ranges.RangeEnd, ...] = ()  # of the surrogates that it calls
        file = python_code.source_file(function)
        self.digest = python_code.code_digest(file) if file and label else None

    @property
    def how_to_use_vectors(self) -> str:
        """Advice for a function that takes one and has mistaken its axes."""
        x = self.vectors[0]
        return (
            f"The vector {x} has its entries on the last axis: write {x}[..., 0] for the first, "
            f"{x}.sum(-1) for their sum, and a[..., None] * {x} to combine it with a number a"
        )

    def arguments_from(self, names: Names) -> dict[str, Tensor]:
        """Its arguments by name. The formulas among them are worked out, unless they are given."""
        found = {name: names[name] for name in self.arguments if name in names}
        if len(found) < len(self.arguments):
            device = next(iter(names.values())).device
            for name, value in zip(self._formulas, self._program(names), strict=True):
                found[name] = torch.as_tensor(value, dtype=DTYPE, device=device)
        return {name: found[name] for name in self.arguments}

    def full_copies(self, arguments: dict[str, Tensor]) -> dict[str, Tensor]:
        """The arguments in one shape, each with memory of its own."""
        return {name: x.clone() for name, x in expanded(arguments, self.vectors).items()}

    def __call__(self, names: Names) -> Tensor:
        """g, with any fault in the user's code worded as bad input."""
        if self.range_ends and not ranges.listener():
            with ranges.listening(ranges.ignore):
                return self(names)
        values = self.arguments_from(names)
        if self.needs_full_copies:
            values = self.full_copies(values)
        device = next((value.device for value in values.values()), None)
        values |= {name: numbers.to(device, copy=True) for name, numbers in self._lists.items()}
        try:
            g = self.function(**values)
            if isinstance(g, Tensor) and g.ndim and device is not None and g.device != device:
                raise RuntimeError(f"g is on {g.device}, and its arguments are on {device}")
        except (InputError, torch.OutOfMemoryError, MemoryError):
            raise
        except Exception as error:
            remedy = ""
            if _WRONG_DEVICE.search(str(error)):
                remedy = f". {_advice_on_devices(device)}"
            elif any(sign in str(error) for sign in _NOT_TENSOR_CODE):
                remedy = (
                    ". It is given tensors of many samples: use torch.where in place of 'if', "
                    "torch.minimum in place of min, and torch functions in place of math's, or "
                    "declare it as a 'solver' model"
                )
            elif self.vectors and any(sign in str(error) for sign in _WRONG_AXIS):
                remedy = f". {self.how_to_use_vectors}"
            cause = python_code.describe_error(error)
            raise InputError(f"limit_state: {self.label} raised {cause}{remedy}.") from error
        if not isinstance(g, Tensor) or not g.is_floating_point():
            kind = g.dtype if isinstance(g, Tensor) else type(g).__name__
            raise InputError(
                f"limit_state: {self.label} returned {kind}. It must return a floating-point "
                "tensor in the shape of its arguments, with failure where it is <= 0."
            )
        return g.to(DTYPE)

    def describe(self) -> Any:
        """As a problem file would state it."""
        return {"python": self.label} | ({"digest": self.digest} if self.digest else {})


def device_fault(error: InputError) -> str:
    """What a Python limit state raised, if the cause was the device of its arguments."""
    cause = error.__cause__
    if cause is None or not _WRONG_DEVICE.search(str(cause)):
        return ""
    return python_code.describe_error(cause)


def _advice_on_devices(device: torch.device | None) -> str:
    if device is None or device.type == "cpu":
        return (
            "It was given tensors on the CPU, and holds something on a GPU. Use device=cuda, or "
            "keep all that it holds on one device"
        )
    return (
        f"It was given tensors on {device}, so it cannot use NumPy, nor a tensor, a module or a "
        "surrogate that is on the CPU. Use device=auto or device=cpu; or write it in torch, move "
        "what it holds with .to(x.device), and state a surrogate under models"
    )
