"""An external program as a model."""

import os
import re
import shutil
import sys
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

from reliability.errors import InputError, brief, flag, located, mapping
from reliability.problem.models import Inputs
from reliability.solvers import command_run
from reliability.solvers.solver import Solver
from reliability.tables.text import read_bytes

_LARGEST_TEMPLATE = 64 * 2**20  # bytes; it is held in memory, and sent with every call


class Command(Solver):
    """An external program that gives one number or several, as a model in a problem.

    The program is run once for each sample, without a shell, in a new folder. `{{name}}` in the
    `arguments` and in the `template` is replaced by the problem's value of that name, in full.
    `{{name:10.4f}}` gives it a format. On Windows the program may be a .bat or .cmd file.

    Calls are stored as those of a `Solver` are. They hold for as long as the arguments below, the
    program, and the files that they name stay the same.

    Args:
        arguments: The program and its arguments, as a list.
        template: The program's input file, with placeholders.
        input: The name under which the filled template is written. By default it is the
            template's own, less ".tpl", ".tmpl" or ".template".
        output: The file that holds the answer, or "stdout" for what the program prints.
        pattern: A regular expression with one group around the answer. Its last match counts.
            Without it, the whole output must be one number.
        outputs: In place of `pattern`, several answers of one run, which become names in the
            problem. Each has a pattern, or `{"pattern": ..., "output": ...}` for a file of its own.
        files: Other files that the program needs. Each run's folder gets copies.
        folder: Where the runs' folders are made. That of a failed run always stays.
        keep: Whether the folders of successful runs stay too.
        base: The folder that relative paths start from.
        **options: `inputs`, `store`, `timeout`, `workers`, `retry_failed` and `executor`, as for
            `Solver`.

    Example:
        Python stands in for a finite element program here.

        >>> import sys
        >>> program = [sys.executable, "-c", "print('peak stress', 2 * {{load}}, 'MPa')"]
        >>> stress = rel.Command(program, pattern="peak stress (.+) MPa")
        >>> problem = rel.Problem(
        ...     {"load": rel.Normal(mean=100, std=10)}, "260 - stress", models={"stress": stress}
        ... )
        >>> round(rel.form(problem).beta.item(), 3)
        3.0
    """

    def __init__(
        self,
        arguments: Sequence[str],
        *,
        template: str | Path | None = None,
        input: str | None = None,
        output: str = "stdout",
        pattern: str | None = None,
        outputs: Mapping[str, Any] | None = None,
        files: Sequence[str | Path] = (),
        folder: str | Path = "betagrad-runs",
        keep: bool = False,
        base: str | Path = ".",
        **options: Any,
    ) -> None:
        root = Path(base).resolve()
        _require_lists(arguments, files)
        self._stated_arguments = [str(argument) for argument in arguments]

        template_text = ""
        if template is not None:
            template_text = _read_template(root, template)
            input = input or re.sub(r"\.(tpl|tmpl|template)$", "", Path(str(template)).name)
        _require_inside_run_folder(input)
        _require_inside_run_folder(output)
        if outputs is not None and pattern is not None:
            raise InputError("give pattern or outputs, not both.")
        with located("outputs"):
            sources = {} if outputs is None else _output_sources(outputs, str(output))

        # The program runs in another folder, so an argument that names one of the user's files
        # becomes its full path, unless the run's folder will have a file of that name.
        in_run_folder = {input, output, *(Path(str(file)).name for file in files)}
        in_run_folder |= {file for file, _ in sources.values()}
        named_files = {}
        for argument in self._stated_arguments:
            if argument not in in_run_folder and os.path.isfile(root / argument):
                named_files[argument] = root / argument
        full_arguments = [str(named_files.get(word, word)) for word in self._stated_arguments]

        full_arguments[0] = _batch_file_called(full_arguments[0], root) or full_arguments[0]
        program = _find_program(full_arguments[0], in_run_folder)
        if sys.platform == "win32" and command_run.is_batch_file(full_arguments[0]):
            _require_fit_for_cmd(full_arguments, str(root / str(folder)))
        files_in_identity = [*files, *named_files.values()]
        if program:
            files_in_identity.append(program)
        self._placeholders = _placeholders("\n".join([template_text, *full_arguments]))

        # These keys and values are part of the identity: a change loses users' stored calls.
        command: dict[str, Any] = {
            "arguments": full_arguments,
            "template": template_text,
            "input": None if template is None else str(input),
            "output": str(output),
            "pattern": _checked_pattern(pattern),
            "files": [str(root / str(file)) for file in files],
            "folder": str(root / str(folder)),
            "keep": flag("keep", keep),
        }
        if sources:
            command["outputs"] = sources
        super().__init__(
            f"{command_run.__file__}:run",  # by its file, so that a worker does not import torch
            outputs=None if outputs is None else list(sources),
            settings={"_command": command},
            files=files_in_identity,
            base=root,
            **options,
        )

    def wanted(self) -> Collection[str]:
        """The names that it would read, for matching a design table's headers."""
        return [*self._placeholders, *Inputs.words(self._stated_inputs)]

    def _varying_arguments(self, known: Collection[str]) -> Collection[str]:
        return self._placeholders

    def describe(self) -> dict[str, Any]:
        """Plain data that changes whenever the model does."""
        return {
            "command": self._stated_arguments,
            "inputs": self._stated_inputs,
            "identity": self._pool.identity.current,
        }


def _require_lists(arguments: object, files: object) -> None:
    are_lists = isinstance(arguments, list | tuple) and isinstance(files, list | tuple)
    if not are_lists or not arguments:
        raise InputError(
            "command and files must be lists, such as [solver, -i, input.txt]: no shell "
            f"splits them. Got {brief(arguments)}."
        )


def _output_sources(outputs: object, default_file: str) -> dict[str, tuple[str, str | None]]:
    """By the name of each output, the file that holds it and its pattern."""
    if not isinstance(outputs, Mapping):
        raise InputError(
            f"give each name its pattern, as in {{sag: 'sag = (\\S+)'}}. Got {brief(outputs)}."
        )
    sources = {}
    for name, entry in mapping(outputs).items():
        with located(name):
            stated = {"pattern": entry} if isinstance(entry, str) else entry
            given = mapping(stated, ("pattern", "output"))
            file = str(given.get("output") or default_file)
            _require_inside_run_folder(file)
            sources[name] = (file, _checked_pattern(given.get("pattern")))
    return sources


def _read_template(root: Path, template: str | Path) -> str:
    with located(f"template {template}"):
        # Latin-1 maps bytes to themselves, so the program gets the encoding it was given.
        return read_bytes(root / str(template), _LARGEST_TEMPLATE).decode("latin-1")


def _require_inside_run_folder(name: str | None) -> None:
    if name is None:
        return
    path = Path(str(name))
    if path.anchor or ".." in path.parts:
        raise InputError(f"{brief(name)} must be a name inside the run's folder.")


def _batch_file_called(name: str, root: Path) -> str | None:
    """The full path of the batch file that Windows means by a name without ".bat" or ".cmd".

    Any other program keeps the name that it was given, since that name is part of the identity.
    """
    if command_run.is_batch_file(name):
        return None
    if found := shutil.which(name):
        return os.path.abspath(found) if command_run.is_batch_file(found) else None
    if sys.platform == "win32":
        for suffix in command_run.BATCH_SUFFIXES:
            if os.path.isfile(root / f"{name}{suffix}"):
                return str(root / f"{name}{suffix}")
    return None


def _require_fit_for_cmd(arguments: Sequence[str], folder: str) -> None:
    """Refuse what cmd.exe, which runs every batch file, would turn into something else."""
    for argument in arguments:
        if re.search(r'["\r\n]', argument):
            raise InputError(
                f"a batch file cannot be given {brief(argument)}, as cmd.exe would act on its "
                "double quote or line break. Leave that out, or put the text in the template."
            )
    if PureWindowsPath(folder).drive.startswith("\\\\"):  # it would run in C:\Windows instead
        raise InputError(
            f"a batch file cannot run in the network folder {folder}. Set the model's 'folder' to "
            "one on this computer, such as C:\\betagrad-runs."
        )


def _find_program(name: str, in_run_folder: Collection[str | None]) -> str | None:
    """The path of the program, or None if it is one of the files that each run is given."""
    program = shutil.which(name)
    if not program and name.removeprefix("./").removeprefix(".\\") not in in_run_folder:
        raise InputError(f"the program {brief(name)} was not found, or is not executable.")
    return program


def _placeholders(text: str) -> list[str]:
    """The names of the placeholders in `text`, each once. Their formats are tried on a number."""
    names = list(dict.fromkeys(name for name, _ in command_run.PLACEHOLDER.findall(text)))
    if not names:
        raise InputError("neither the template nor the arguments hold a {{name}} to fill in.")
    try:
        command_run.fill(text, dict.fromkeys(names, 1.0))
    except ValueError as error:
        raise InputError(f"a placeholder has a bad format: {error}.") from None
    return names


def _checked_pattern(pattern: str | None) -> str | None:
    """`pattern` as text, once it is known to be a regular expression with at most one group."""
    if not pattern:
        return pattern
    try:
        groups = re.compile(str(pattern)).groups
    except re.error as error:
        raise InputError(f"pattern is not a regular expression: {error}.") from None
    if groups > 1:
        raise InputError("pattern needs one group, around the number.")
    return str(pattern)
