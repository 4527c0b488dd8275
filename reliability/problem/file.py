"""The problem file."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from reliability.errors import InputError, brief, located, mapping, unknown
from reliability.paths import CONF
from reliability.problem.problem import Problem
from reliability.tables.yaml_file import read_yaml

FORMAT_VERSION = 1
KEYS = (*(key for key in inspect.signature(Problem).parameters if key != "base"), "format_version")


def shipped_problems() -> dict[str, Path]:
    """The problems that come with betagrad, by name."""
    return {path.stem: path for path in sorted((CONF / "problem").glob("*.yaml"))}


def load_problem(source: str | Path) -> Problem:
    """A shipped problem by its name, or a problem file by its path."""
    shipped = shipped_problems()
    if isinstance(source, str) and source.isidentifier() and not Path(source).is_file():
        if source not in shipped:
            raise unknown("problem", source, shipped)
        source = shipped[source]
    return read_problem(Path(source))


def read_problem(path: Path, edit: Callable[[dict[str, Any]], None] | None = None) -> Problem:
    """Read a problem file. `edit` may change its content before that is checked."""
    with located(path.name if path.is_relative_to(CONF) else path):
        content = read_yaml(path)
        if content is None:
            raise InputError("the file is empty. It needs 'variables' and 'limit_state'.")
        version = mapping(content).get("format_version", FORMAT_VERSION)
        if version != FORMAT_VERSION:
            raise InputError(
                f"format_version {brief(version)} is not one that this release reads "
                f"({FORMAT_VERSION}). Upgrade betagrad."
            )
        content = mapping(content, KEYS)
        if edit:
            edit(content)
        content = {k: v for k, v in content.items() if v is not None and k != "format_version"}
        for key in ("variables", "limit_state"):
            if key not in content:
                raise InputError(f"the key '{key}' is missing. Add it.")
        content.setdefault("name", path.stem)
        return Problem(**content, base=path.resolve().parent)
