"""A Python function of floats as a model."""

import copy
import inspect
import json
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any, Self

import torch
from torch import Tensor

from reliability.errors import InputError, brief, flag, located, mapping, number, unknown, whole
from reliability.numerics.normal import DTYPE
from reliability.problem import python_code
from reliability.problem.code_names import calls_surrogate
from reliability.problem.expression import Names
from reliability.problem.models import Inputs, Model
from reliability.solvers.call_inputs import as_arguments, side_by_side
from reliability.solvers.function_address import locate_function
from reliability.solvers.model_identity import ModelIdentity
from reliability.solvers.outputs import Output, SharedCalls, parse_outputs
from reliability.solvers.pool import Pool
from reliability.solvers.worker import MAX_WORKERS, Outcome

DEFAULT_STORE = "betagrad-calls.sqlite"
_LONGEST_TIMEOUT = 1e8  # seconds, or about three years: in effect no limit


class Solver(Model):
    """A Python function of floats that returns a float or a dict of them, as a model in a problem.

    Use it for code that cannot take tensors, such as a finite element analysis. It is called once
    for each sample, in a worker process, so a crash or a hang costs that one call.

    Every call is kept in `store`, and is not made twice. Stored calls hold for as long as these
    stay the same: the function's file, the code that it imports from its own folder, `settings`,
    and the content of `files`.

    Args:
        function: A callable, "file.py:name" or "module:name". Each of its arguments gets the
            problem's variable, constant, design parameter or earlier model of that name. A vector
            comes as a list of floats.
        inputs: An expression of the problem's names for any argument, in place of that match.
        outputs: If the function returns a dict, the keys that become names in the problem. A
            mapping {name: key} renames them. One call gives them all.
        settings: A fixed value for any argument. They must be plain data, as in JSON.
        files: Data files that the function reads. When one changes, the calls are made again.
        store: The SQLite file that keeps the calls.
        timeout: The seconds that one call may take.
        workers: How many calls run at a time. By default, one for each core.
        retry_failed: Whether to repeat stored calls that failed.
        executor: Any `concurrent.futures` executor to run the calls on, in place of `workers`.
        base: The folder that relative paths start from.

    Example:
        >>> def bar_stress(force, area):
        ...     return force / area
        >>> stress = rel.Solver(bar_stress, inputs={"force": "1000 * load"}, settings={"area": 500})
        >>> problem = rel.Problem(
        ...     {"load": rel.Normal(mean=100, std=10)}, "260 - stress", models={"stress": stress}
        ... )
        >>> round(rel.form(problem).beta.item(), 3)
        3.0
        >>> stress.run([{"force": 50_000.0}])[0].value
        100.0
    """

    external = True
    _inputs: Inputs  # only a copy made by `bind` has them

    def __init__(
        self,
        function: Callable[..., Any] | str,
        *,
        inputs: Mapping[str, str | float] | None = None,
        outputs: Sequence[str] | Mapping[str, str] | None = None,
        settings: Mapping[str, Any] | None = None,
        files: Sequence[str | Path] = (),
        store: str | Path = DEFAULT_STORE,
        timeout: float = 600.0,
        workers: int | None = None,
        retry_failed: bool = False,
        executor: Executor | None = None,
        base: str | Path = ".",
    ) -> None:
        folder = Path(base).resolve()
        if callable(function):
            self._function = function
            self._label = getattr(function, "__name__", "function")
        else:
            self._function = python_code.load_function(function, folder)
            self._label = function
        with located("inputs"):
            self._stated_inputs = mapping(inputs or {})
        with located("settings"):
            self._settings = mapping(settings or {})
        with located("outputs"):
            self._output_keys = {} if outputs is None else parse_outputs(outputs)
        self.outputs = tuple(self._output_keys)

        self.calls_surrogate = calls_surrogate(self._function)
        address = locate_function(self._function, given_by_name=not callable(function))
        if not isinstance(files, list | tuple):
            raise InputError(f"files must be a list of paths, got {brief(files)}.")
        data_files = [folder / str(file) for file in files]
        identity = ModelIdentity(address.code, self._settings, data_files)

        # A worker is reused only for an equal target, so an edited model gets a fresh one.
        target = address.target | {"identity": identity.current, "has_outputs": bool(self.outputs)}
        self._pool = Pool(
            target=json.dumps(target),
            identity=identity,
            store=folder / str(store),
            timeout=number("timeout", timeout, 0, _LONGEST_TIMEOUT),
            workers=None if workers is None else whole("workers", workers, 1, MAX_WORKERS),
            retry_failed=flag("retry_failed", retry_failed),
            executor=executor,
            outputs=self._output_keys,
        )

    def wanted(self) -> Collection[str]:
        """The names that it would read, for matching a design table's headers."""
        return [*inspect.signature(self._function).parameters, *Inputs.words(self._stated_inputs)]

    def bind(self, known: Collection[str]) -> Self:
        """A copy whose inputs are matched to the `known` names of a problem."""
        inputs = Inputs(
            self._varying_arguments(known), self._stated_inputs, known, may_be_vectors=True
        )
        # One model may serve several problems, so the match goes into a copy. This is that copy's
        # construction, which is why its private name is set from here.
        bound = copy.copy(self)
        bound._inputs = inputs  # noqa: SLF001
        bound.names = inputs.names
        given = [*known, *self._stated_inputs, *self._settings]
        bound.defaults_used = python_code.defaults_used(self._function, given)
        return bound

    def _varying_arguments(self, known: Collection[str]) -> Collection[str]:
        """The arguments whose values come from the problem, and not from `settings`."""
        stated = [*self._stated_inputs, *self._settings]
        arguments = python_code.match_arguments(self._function, [*known, *stated])
        for name in stated:
            if name not in arguments:
                parameters = inspect.signature(self._function).parameters
                raise unknown("argument of the solver", name, parameters)
        return [name for name in arguments if name not in self._settings]

    def run(self, calls: Sequence[Mapping[str, Any]]) -> list[Outcome]:
        """Call the model directly, or find the calls in the store.

        Args:
            calls: The keyword arguments of each call, without the `settings`.

        Returns:
            An outcome for each call. Its `value` is NaN if it failed, and its `error` says why.
            A model with named outputs has those in the dict `outputs`, in place of `value`.
        """
        outcomes = self._pool.run(calls, self._settings)
        errors = [outcome.error for outcome in outcomes if outcome.error]
        if errors:
            self.last_error = errors[0]
        return outcomes

    def __call__(self, names: Names) -> Tensor:
        """The model's value in the broadcast shape of its inputs; NaN where a call failed.

        A sample with an input that is not finite is NaN too, and costs no call.
        """
        return self._answers(self._stacked_inputs(names))[..., 0]

    def by_name(self, name: str) -> dict[str, Model]:
        """Once it is bound, its quantities: itself under its `name`, or each of its outputs."""
        if not self.outputs:
            return {name: self}
        calls = SharedCalls(self._answers)
        return {
            output: Output(name, self, partial(self._output, calls, place))
            for place, output in enumerate(self.outputs)
        }

    def _output(self, calls: SharedCalls, place: int, names: Names) -> Tensor:
        return calls.output(place, self._stacked_inputs(names))

    def _stacked_inputs(self, names: Names) -> Tensor:
        """[..., inputs], in the shape to which they all broadcast."""
        return side_by_side(self._inputs(names), self._inputs.sizes).detach().to(DTYPE)

    def _answers(self, inputs: Tensor) -> Tensor:
        """[..., outputs] from [..., inputs]. A model without named outputs has one."""
        samples = inputs.reshape(-1, inputs.shape[-1]).cpu()  # [samples, inputs]
        finite = samples.isfinite().all(-1)  # [samples]

        calls = [as_arguments(sample, self._inputs.sizes) for sample in samples[finite].tolist()]
        answers = [
            [outcome.outputs.get(name, math.nan) for name in self.outputs] or [outcome.value]
            for outcome in self.run(calls)
        ]

        count = len(self.outputs) or 1
        values = samples.new_full((len(samples), count), math.nan)
        values[finite] = torch.tensor(answers, dtype=DTYPE, device="cpu").view(-1, count)
        return values.view(*inputs.shape[:-1], count).to(inputs.device)

    def describe(self) -> dict[str, Any]:
        """Plain data that changes whenever the model does."""
        renamed = {name: key for name, key in self._output_keys.items() if name != key}
        return {
            "solver": self._label,
            "inputs": self._stated_inputs,
            "identity": self._pool.identity.current,
        } | ({"keys": renamed} if renamed else {})
