"""The named outputs of a solver, which share each of its calls."""

import threading
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from reliability.errors import InputError, brief, mapping
from reliability.problem.expression import Names
from reliability.problem.models import Model
from reliability.solvers.worker import Outcome
from reliability.tables.remarks import listed

MAX_OUTPUTS = 1000  # of one model; each is a name in the problem, and a column of `sample`


def parse_outputs(entry: object) -> dict[str, str]:
    """By the name of each output, its key in the dict that the solver returns.

    Args:
        entry: A list of keys that serve as the names too, or a mapping from name to key.
    """
    if isinstance(entry, list | tuple):
        pairs = [(name, name) for name in entry]
    elif isinstance(entry, Mapping):
        pairs = list(mapping(entry).items())
    else:
        raise InputError(f"expected a list of names, such as [drift, shear], got {brief(entry)}.")
    if not 0 < len(pairs) <= MAX_OUTPUTS:
        raise InputError(f"name from 1 to {MAX_OUTPUTS:,} outputs.")

    keys: dict[str, str] = {}
    for name, key in pairs:
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(
                f"{brief(name)} cannot be a name. Use letters, digits and underscores, and do not "
                "start with a digit. To rename a solver's key, write {name: key}."
            )
        if name in keys:
            raise InputError(f"'{name}' is listed twice.")
        if not isinstance(key, str | int) or isinstance(key, bool):
            raise InputError(f"{name}: expected a key of the solver's dict, got {brief(key)}.")
        keys[name] = str(key)
    return keys


def with_outputs(outcome: Outcome, keys: Mapping[str, str]) -> Outcome:
    """A call with its outputs under their names. It has failed unless each of them is a number.

    One missing output casts doubt on the analysis that gave the others, so none of them is kept.
    """
    if outcome.error:
        return outcome
    for key in keys.values():
        if key not in outcome.outputs:
            known = listed(list(outcome.outputs)) or "none"
            return Outcome(error=f"it returned no {brief(key)}. Its keys are: {known}")
        if outcome.outputs[key] is None:
            return Outcome(error=f"it returned no finite number for {brief(key)}")
    return replace(outcome, outputs={name: outcome.outputs[key] for name, key in keys.items()})


class SharedCalls:
    """The latest answers of a solver, kept until each output has read them once.

    The store would find these calls again too. But it would be searched once for each output, and
    under `retry_failed` a failed call would be repeated for each, with answers that might differ.

    Args:
        answer: From inputs [..., inputs], all the outputs [..., outputs].
    """

    def __init__(self, answer: Callable[[Tensor], Tensor]) -> None:
        self._answer = answer
        # By thread: the inputs, the outputs, and the places of those that have been read.
        self._latest: dict[int, tuple[Tensor, Tensor, set[int]]] = {}

    def output(self, place: int, inputs: Tensor) -> Tensor:
        """One of the outputs, [...], at `inputs` [..., inputs]."""
        thread = threading.get_ident()
        latest = self._latest.get(thread)
        if latest is None or place in latest[2] or not _are_same(latest[0], inputs):
            latest = self._latest[thread] = (inputs, self._answer(inputs), set())
        _, outputs, already_read = latest
        already_read.add(place)
        return outputs[..., place].clone()


def _are_same(first: Tensor, second: Tensor) -> bool:
    """Bit for bit, so that NaN equals NaN."""
    same_device = first.device == second.device
    return same_device and torch.equal(first.view(torch.int64), second.view(torch.int64))


class Output(Model):
    """One named output of a solver that has been bound to a problem.

    Args:
        owner: The solver's name in the problem.
        solver: The solver.
        value: Gives this output from the problem's quantities.
    """

    external = True

    def __init__(self, owner: str, solver: Model, value: Callable[[Names], Tensor]) -> None:
        self.owner = owner
        self._solver = solver
        self._value = value
        self.names = solver.names
        self.calls_surrogate = solver.calls_surrogate
        self.defaults_used = solver.defaults_used

    @property
    def last_error(self) -> str:  # type: ignore[override]
        """Why the solver's latest failed call failed."""
        return self._solver.last_error

    def wanted(self) -> Collection[str]:
        """The names that the solver would read."""
        return self._solver.wanted()

    def bind(self, known: Collection[str]) -> Model:
        """Itself, as its solver is bound already."""
        return self

    def __call__(self, names: Names) -> Tensor:
        """Its value in the broadcast shape of the solver's inputs; NaN where a call failed."""
        return self._value(names)

    def describe(self) -> dict[str, Any]:
        """Plain data that changes whenever the solver does."""
        return {"output of": self.owner} | self._solver.describe()
