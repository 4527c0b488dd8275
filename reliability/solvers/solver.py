"""A Python function of floats as a model."""

import base64
import copy
import hashlib
import inspect
import json
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, Self

import torch
from torch import Tensor

from reliability.errors import InputError, brief, flag, located, mapping, number, unknown, whole
from reliability.numerics.normal import DTYPE
from reliability.problem import python_code
from reliability.problem.expression import Names
from reliability.problem.models import Inputs, Model
from reliability.solvers.pool import Pool
from reliability.solvers.worker import Outcome

DEFAULT_STORE = "betagrad-calls.sqlite"


class Solver(Model):
    """A function of floats that returns a float: one call a sample, in a worker process.

    `function` is a callable, "file.py:name" or "module:name". Its arguments are matched by name
    to the problem, unless `inputs` gives an expression for them or `settings` a fixed value.
    Calls are kept in `store` under an identity made of the function's code, the code that it
    imports from its own folder, `settings`, and the content of `files`.
    """

    external = True
    _inputs: Inputs

    def __init__(
        self,
        function: Callable[..., float] | str,
        *,
        inputs: Mapping[str, str | float] | None = None,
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
        self._function = (
            function if callable(function) else python_code.load_function(function, folder)
        )
        self._label = getattr(function, "__name__", "function") if callable(function) else function
        with located("inputs"):
            self._stated = mapping(inputs or {})
        with located("settings"):
            self._settings = mapping(settings or {})
        target, code = _locate(self._function, by_name=not callable(function))
        if not isinstance(files, list | tuple):
            raise InputError(f"files must be a list of paths, got {brief(files)}.")
        try:
            content = json.dumps(
                [code, self._settings, [_digest(folder / str(f)) for f in files]], sort_keys=True
            )
        except TypeError as error:
            raise InputError(f"settings must be plain data: {error}.") from None
        identity = hashlib.sha256(content.encode()).hexdigest()[:32]
        self._pool = Pool(
            json.dumps(target | {"identity": identity}),
            identity,
            folder / str(store),
            number("timeout", timeout, 0, 1e8),
            None if workers is None else whole("workers", workers, 1, 4096),
            flag("retry_failed", retry_failed),
            executor,
        )

    def wanted(self) -> Collection[str]:
        return [*inspect.signature(self._function).parameters, *Inputs.words(self._stated)]

    def _arguments(self, known: Collection[str]) -> Collection[str]:
        given = [*self._stated, *self._settings]
        arguments = python_code.match_arguments(self._function, [*known, *given])
        for name in given:
            if name not in arguments:
                raise unknown(
                    "argument of the solver", name, inspect.signature(self._function).parameters
                )
        return [name for name in arguments if name not in self._settings]

    def bind(self, known: Collection[str]) -> Self:
        bound = copy.copy(self)
        bound._inputs = Inputs(self._arguments(known), self._stated, known)
        bound.names = bound._inputs.names
        return bound

    def run(self, calls: Sequence[Mapping[str, Any]]) -> list[Outcome]:
        """The outcome of each call, given as keyword arguments."""
        outcomes = self._pool.run(calls, self._settings)
        self.last_error = next((o.error for o in outcomes if o.error), self.last_error)
        return outcomes

    def __call__(self, names: Names) -> Tensor:
        inputs = self._inputs(names)
        stacked = torch.stack(torch.broadcast_tensors(*inputs.values()), -1).detach()
        rows = stacked.reshape(-1, len(inputs)).cpu()
        usable = rows.isfinite().all(-1)
        outcomes = self.run([dict(zip(inputs, row, strict=True)) for row in rows[usable].tolist()])
        values = torch.full_like(rows[:, 0], torch.nan)
        values[usable] = torch.tensor([o.value for o in outcomes], dtype=DTYPE, device="cpu")
        return values.view(stacked.shape[:-1]).to(stacked.device)

    def describe(self) -> dict[str, Any]:
        return {"solver": self._label, "inputs": self._stated, "identity": self._pool.identity}


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        raise InputError(
            f"cannot read the file {path}. Paths are relative to the problem file."
        ) from None


def _locate(function: Callable[..., Any], by_name: bool) -> tuple[dict[str, Any], list[str]]:
    """How a worker finds `function`, and what identifies its code."""
    file, name = python_code.source_file(function), getattr(function, "__qualname__", "")
    module = sys.modules.get(getattr(function, "__module__", ""))
    target: dict[str, Any] = {"path": [str(Path(entry).resolve()) for entry in sys.path]}
    code = [name, python_code.code_digest(file) if file else ""]
    if module and module.__name__ != "__main__" and getattr(module, name, None) is function:
        if module.__name__.startswith(python_code.LOADED_PREFIX):
            return target | {"file": str(file), "name": name}, code
        return target | {"module": module.__name__, "name": name}, code
    import cloudpickle

    own_file = (
        by_name and module is not None and module.__name__.startswith(python_code.LOADED_PREFIX)
    )
    try:
        if own_file:
            cloudpickle.register_pickle_by_value(module)
        pickled = cloudpickle.dumps(function)
    except Exception as error:
        raise InputError(f"the solver cannot be sent to a worker: {error}.") from None
    wrapped = python_code.source_file(getattr(function, "func", function))  # of a partial
    code += [
        hashlib.sha256(pickled).hexdigest(),
        python_code.code_digest(wrapped) if wrapped else "",
    ]
    return target | {"pickle": base64.b64encode(pickled).decode()}, code
