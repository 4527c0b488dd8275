"""The problem file: the arguments of `Problem`, written in YAML."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from reliability.errors import InputError, brief, located, mapping, unknown
from reliability.paths import CONF
from reliability.problem.problem import Problem
from reliability.tables.yaml_file import read_yaml

FORMAT_VERSION = 1
# A file does not state `base`, which is always the file's own folder.
_ARGUMENTS = [name for name in inspect.signature(Problem).parameters if name != "base"]
KEYS = (*_ARGUMENTS, "format_version")


def shipped_problems() -> dict[str, Path]:
    """The files of the problems that come with betagrad, by name."""
    return {path.stem: path for path in sorted((CONF / "problem").glob("*.yaml"))}


def load_problem(source: str | Path) -> Problem:
    """Load a problem from a YAML file, or one of the problems that come with betagrad.

    A file's keys are the arguments of `Problem`, and paths in it are relative to its folder. A file
    that names Python code or a solver runs that code, so load only files that you trust.

    Args:
        source: The path of a problem file, or the name of a shipped problem, such as "earth_wind".
            A file of exactly that name in the working directory comes first.

    Returns:
        The checked problem. It takes the name of its file, unless the file states a `name`.

    Raises:
        InputError: If there is no such problem, or the file has a mistake. The message names the
            file and the key.

    Example:
        >>> len(rel.load_problem("earth_wind"))  # its number of designs
        56

        >>> from pathlib import Path
        >>> text = '''
        ... variables:
        ...   resistance: {dist: normal, mean: 50, std: 4}
        ...   load: {dist: normal, mean: 30, std: 3}
        ... limit_state: resistance - load
        ... '''
        >>> _ = Path("tie.yaml").write_text(text)
        >>> problem = rel.load_problem("tie.yaml")
        >>> problem.name, round(rel.form(problem).beta.item(), 2)
        ('tie', 4.0)
    """
    if isinstance(source, str) and source.isidentifier() and not Path(source).is_file():
        shipped = shipped_problems()
        if source not in shipped:
            raise unknown("problem", source, shipped)
        return read_problem(shipped[source])
    return read_problem(Path(source))


def read_problem(path: Path, edit: Callable[[dict[str, Any]], None] | None = None) -> Problem:
    """Read a problem file.

    Args:
        path: The file.
        edit: A function that changes the file's content in place, before its values are checked.
    """
    is_shipped = path.is_relative_to(CONF)
    with located(path.name if is_shipped else path):
        content = read_yaml(path)
        if content is None:
            raise InputError("the file is empty. It needs 'variables' and 'limit_state'.")
        _check_version(content)  # before the keys, since a later format may have new ones
        content = mapping(content)
        if "utilization" in content and "utilisation" not in content:  # as it is spelt in America
            content["utilisation"] = content.pop("utilization")
        content = mapping(content, KEYS)
        if edit:
            edit(content)

        # A key with nothing after it counts as left out.
        arguments = {key: value for key, value in content.items() if value is not None}
        arguments.pop("format_version", None)
        if "variables" not in arguments:
            raise InputError("the key 'variables' is missing. Add it.")
        arguments.setdefault("name", path.stem)
        return Problem(**arguments, base=path.resolve().parent)


def _check_version(content: object) -> None:
    version = mapping(content).get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"format_version {brief(version)} is not one that this release reads "
            f"({FORMAT_VERSION}). Upgrade betagrad."
        )
