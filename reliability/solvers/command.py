"""An external program as a model."""

import os
import re
import shutil
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from reliability.errors import InputError, brief, flag, located
from reliability.problem.models import Inputs
from reliability.solvers import command_run
from reliability.solvers.solver import Solver
from reliability.tables.text import read_bytes


class Command(Solver):
    """A program that is run once a sample, without a shell, in a folder of its own.

    `{{name}}` in `arguments` and in the `template` stands for an input. The filled template is
    written as `input`, beside copies of `files`. The answer is the one number in `output` (a file,
    or "stdout"), or the group of the last match of `pattern` there. The folder of a run that
    failed stays under `folder`; with `keep`, all do. Other options are those of `Solver`.
    """

    def __init__(
        self,
        arguments: Sequence[str],
        *,
        template: str | Path | None = None,
        input: str | None = None,
        output: str = "stdout",
        pattern: str | None = None,
        files: Sequence[str | Path] = (),
        folder: str | Path = "betagrad-runs",
        keep: bool = False,
        base: str | Path = ".",
        **options: Any,
    ) -> None:
        root = Path(base).resolve()
        if (
            not isinstance(arguments, list | tuple)
            or not arguments
            or not isinstance(files, list | tuple)
        ):
            raise InputError(
                "command and files must be lists, such as [solver, -i, input.txt]: no shell "
                f"splits them. Got {brief(arguments)}."
            )
        text = ""
        if template is not None:
            with located(f"template {template}"):
                # Latin-1 maps bytes to themselves, so the program gets the encoding it was given.
                text = read_bytes(root / str(template), 1 << 26).decode("latin-1")
            input = input or re.sub(r"\.(tpl|tmpl|template)$", "", Path(str(template)).name)
        for name in (input, output):
            if name is not None and (
                Path(str(name)).is_absolute() or ".." in Path(str(name)).parts
            ):
                raise InputError(f"{brief(name)} must be a name inside the run's folder.")
        self._stated_arguments = [str(argument) for argument in arguments]
        local = {input, output, *(Path(str(file)).name for file in files)}
        found = {
            a: root / a
            for a in self._stated_arguments
            if a not in local and os.path.isfile(root / a)
        }
        resolved = [str(found.get(argument, argument)) for argument in self._stated_arguments]
        program = shutil.which(resolved[0])
        if not program and resolved[0].removeprefix("./") not in local:
            raise InputError(
                f"the program {brief(resolved[0])} was not found, or is not executable."
            )
        self._placeholders = _placeholders("\n".join([text, *resolved]))
        spec = {
            "arguments": resolved,
            "template": text,
            "input": None if template is None else str(input),
            "output": str(output),
            "pattern": _checked(pattern),
            "files": [str(root / str(file)) for file in files],
            "folder": str(root / str(folder)),
            "keep": flag("keep", keep),
        }
        watched = [*files, *found.values(), *([program] if program else [])]
        target = f"{command_run.__file__}:run"
        super().__init__(target, settings={"_command": spec}, files=watched, base=root, **options)

    def wanted(self) -> Collection[str]:
        return [*self._placeholders, *Inputs.words(self._stated)]

    def _arguments(self, known: Collection[str]) -> Collection[str]:
        return self._placeholders

    def describe(self) -> dict[str, Any]:
        return {
            "command": self._stated_arguments,
            "inputs": self._stated,
            "identity": self._pool.identity,
        }


def _placeholders(text: str) -> list[str]:
    names = list(dict.fromkeys(name for name, _ in command_run.PLACEHOLDER.findall(text)))
    if not names:
        raise InputError("neither the template nor the arguments hold a {{name}} to fill in.")
    try:
        command_run.fill(text, dict.fromkeys(names, 1.0))
    except ValueError as error:
        raise InputError(f"a placeholder has a bad format: {error}.") from None
    return names


def _checked(pattern: str | None) -> str | None:
    try:
        if pattern is None or re.compile(str(pattern)).groups <= 1:
            return pattern and str(pattern)
    except re.error as error:
        raise InputError(f"pattern is not a regular expression: {error}.") from None
    raise InputError("pattern needs one group, around the number.")
