"""The problem file: the arguments of `Problem`, written in YAML.

Reading one needs no torch, which is loaded only when the `Problem` is made.
"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reliability.errors import InputError, brief, located, mapping, unknown
from reliability.paths import CONF
from reliability.problem.early_check import check_early
from reliability.tables.yaml_file import read_yaml

if TYPE_CHECKING:
    from reliability.problem.problem import Problem

FORMAT_VERSION = 1
# The arguments of `Problem`. A file does not state `base`, which is always the file's own folder.
KEYS = (
    *("variables", "limit_state", "fails_when", "utilisation", "formulas"),
    *("design", "design_table", "constants", "correlation", "correlation_kind", "copulas"),
    *("models", "characteristic", "target_beta", "target_pf", "on_nan", "name", "description"),
    "format_version",
)


def shipped_problems() -> dict[str, Path]:
    """The files of the problems that come with betagrad, by name."""
    return {path.stem: path for path in sorted((CONF / "problem").glob("*.yaml"))}


def load_problem(source: str | Path) -> "Problem":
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
        return ProblemFile(shipped[source]).problem()
    return ProblemFile(Path(source)).problem()


class ProblemFile:
    """A problem file that has been read, and whose keys are known.

    Args:
        path: The file.
        edit: A function that changes the file's content in place, before its values are checked.
    """

    def __init__(self, path: Path, edit: Callable[[dict[str, Any]], None] | None = None) -> None:
        self._place = path.name if path.is_relative_to(CONF) else path
        with located(self._place):
            content = _content_of(path)
            if edit:
                edit(content)
            # A key with nothing after it counts as left out.
            self._arguments = {key: value for key, value in content.items() if value is not None}
            if "variables" not in self._arguments:
                raise InputError("the key 'variables' is missing. Add it.")
        self._arguments.pop("format_version", None)
        self._arguments.setdefault("name", path.stem)
        self._arguments["base"] = path.resolve().parent

    def check_early(self) -> None:
        """Refuse the mistakes that show without torch, in the words that `problem` would use."""
        with located(self._place):
            check_early(self._arguments)

    def problem(self) -> "Problem":
        """The problem, with every check made."""
        from reliability.problem.problem import Problem

        with located(self._place):
            return Problem(**self._arguments)


def _content_of(path: Path) -> dict[str, Any]:
    content = read_yaml(path)
    if content is None:
        raise InputError("the file is empty. It needs 'variables' and 'limit_state'.")
    _check_version(content)  # before the keys, since a later format may have new ones
    content = mapping(content)
    if "utilization" in content and "utilisation" not in content:  # as it is spelt in America
        content["utilisation"] = content.pop("utilization")
    return mapping(content, KEYS)


def _check_version(content: object) -> None:
    version = mapping(content).get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"format_version {brief(version)} is not one that this release reads "
            f"({FORMAT_VERSION}). Upgrade betagrad."
        )
