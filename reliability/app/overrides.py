"""Command-line overrides of a problem, which reach a user's file as they reach a shipped one.

Hydra would check `problem.design.area=...` against the default problem, which has no such key. So
these overrides travel under `problem_edits`, and are applied here to the file that was chosen.
"""

import re
from collections.abc import Sequence
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser

from reliability.app.quoting import quoted
from reliability.errors import InputError, located, unknown
from reliability.paths import CONF
from reliability.problem.failure_outline import FAILURE_KEYS
from reliability.problem.file import KEYS

# An edit as it is typed, "+problem.design.area=3", and as Hydra carries it,
# "++problem_edits.add.design.area=3".
_TYPED_EDIT = re.compile(r"(?P<prefix>[+~]*)problem\.(?P<path>[^=]+)(?:=(?P<value>.*))?", re.DOTALL)
_CARRIED_EDIT = re.compile(
    r"\+\+problem_edits\.(?P<action>set|add|drop)\.(?P<path>[^=]+)=(?P<value>.*)", re.DOTALL
)
_ACTION_OF_PREFIX = {"": "set", "+": "add", "++": "add", "~": "drop"}

# The user chooses the names in these sections. A new one needs a +, so that a typo is caught.
_SECTIONS_OF_NAMES = ("variables", "design", "constants", "formulas", "models")
# Giving one key of a set clears the others, unless the file has a table times a grid.
_EXCLUSIVE_KEYS = ({"design", "design_table"}, {"target_beta", "target_pf"}, set(FAILURE_KEYS))

_ASKS_FOR_A_SWEEP = ("--multirun", "-m", "hydra.mode=MULTIRUN")
_HYDRA_OPTIONS_WITH_A_VALUE = (
    *("--cfg", "-c"),
    *("--info", "-i"),
    *("--package", "-p"),
    *("--config-dir", "-cd"),
    *("--config-path", "-cp"),
    *("--config-name", "-cn"),
)


# From the command line to Hydra, and back


def prepare(arguments: Sequence[str], rank: int) -> list[str]:
    """The arguments as Hydra should see them: the settings first, and then its own options.

    Args:
        arguments: The command line, without the program's name.
        rank: This process's number in a run of several. Only rank 0 writes a run folder.
    """
    is_sweep = any(argument in _ASKS_FOR_A_SWEEP for argument in arguments)
    settings = []
    options = []
    previous = ""
    for argument in arguments:
        if argument.startswith("-") or previous in _HYDRA_OPTIONS_WITH_A_VALUE:
            options.append(argument)
        elif previous.startswith("--") and (CONF / previous[2:]).is_dir() and "=" not in argument:
            raise InputError(f"write {previous[2:]}={argument}, with no dashes and no space.")
        else:
            setting = _with_quoted_value(_without_shell_quotes(argument), is_sweep)
            settings.append(_as_carried(setting))
        previous = argument

    if rank:
        settings.append("hydra.output_subdir=null")
        if not any(setting.startswith("hydra.run.dir=") for setting in settings):
            settings.append("hydra.run.dir=outputs")
    return [*settings, *options]


def _as_carried(argument: str) -> str:
    """An edit of the problem moves under `problem_edits`. Any other setting stays as it is."""
    if "=" not in argument and not argument.startswith("~"):
        raise InputError(
            f"'{argument}' is not key=value. For a problem file, write problem_file={argument}."
        )
    edit = _TYPED_EDIT.fullmatch(argument)
    if edit is None or edit["prefix"] not in _ACTION_OF_PREFIX:
        return argument
    action = _ACTION_OF_PREFIX[edit["prefix"]]
    return f"++problem_edits.{action}.{edit['path']}={edit['value'] or 'null'}"


def as_typed(override: str) -> str:
    """An override that Hydra carried, as the user would write it."""
    edit = _CARRIED_EDIT.fullmatch(override)
    if edit is None:
        return override
    if edit["action"] == "drop":
        return f"~problem.{edit['path']}"
    prefix = "+" if edit["action"] == "add" else ""
    return f"{prefix}problem.{edit['path']}={edit['value']}"


def _with_quoted_value(argument: str, is_sweep: bool) -> str:
    """Paths, headers and expressions may hold characters that Hydra would refuse or alter."""
    key, equals, value = argument.partition("=")
    if not value:
        return argument
    return f"{key}{equals}{quoted(key.lstrip('+~'), value, is_sweep)}"


def _without_shell_quotes(argument: str) -> str:
    """cmd.exe hands on the single quotes of 'key=[1,2]', which other shells remove."""
    if argument.startswith("'") and argument.endswith("'"):
        return argument[1:-1]
    return argument


# Applying the edits to a problem file


def edit_problem(content: dict[str, Any], overrides: Sequence[str]) -> None:
    """Apply the carried edits to a problem file's content, in order.

    Args:
        content: The file's keys and values. It is changed in place.
        overrides: All of a job's overrides. Those of other settings are passed over.
    """
    for override in overrides:
        if edit := _CARRIED_EDIT.fullmatch(override):
            with located(f"problem.{edit['path']}"):
                value = OverridesParser.create().parse_override(override).value()
                _apply(content, edit["action"], edit["path"].split("."), value)


def _apply(content: dict[str, Any], action: str, path: list[str], value: Any) -> None:
    """Set, add or drop the entry at `path`, such as ["variables", "fc", "cov"]."""
    section = path[0]
    if section not in KEYS:
        raise unknown("key", section, KEYS)
    if len(path) == 1 and action != "drop" and value is not None:
        _clear_excluded_key(content, section)

    parent, key = _find_entry(content, action, path)
    if action == "drop":
        del parent[key]
    elif _is_partial(value, section) and isinstance(_entry(parent, key), dict):
        parent[key] = parent[key] | value
    else:
        parent[key] = value

    if action == "add" and section == "design" and len(path) == 2:
        constants = content.get("constants") or {}
        constants.pop(path[1], None)  # a constant of that name becomes the design parameter


def _clear_excluded_key(content: dict[str, Any], given: str) -> None:
    """Clear any key that cannot stand beside the `given` one."""
    for keys in _EXCLUSIVE_KEYS:
        is_product = "design" in keys and all(content.get(key) for key in keys)
        if given in keys and not is_product:
            content |= dict.fromkeys(keys - {given})


def _is_partial(value: Any, section: str) -> bool:
    """Whether a value changes only the keys that it has, and keeps the entry's other keys.

    A new distribution or limit state replaces the old one whole, whose keys would not suit it.
    """
    return isinstance(value, dict) and "dist" not in value and section not in FAILURE_KEYS


def _find_entry(content: dict[str, Any], action: str, path: list[str]) -> tuple[Any, Any]:
    """The dict or list that holds the entry at `path`, and the entry's key in it.

    Mappings that are missing on the way are created.
    """
    parent: Any = content
    for depth in range(len(path) - 1):
        key = _checked_key(parent, action, path, depth)
        child = _entry(parent, key)
        if child is None:
            child = {}
        elif depth == 0 and key in ("design_table", "correlation") and isinstance(child, str):
            child = {"path": child}  # the long form, which has room for options
        parent[key] = child
        parent = child
    return parent, _checked_key(parent, action, path, len(path) - 1)


def _checked_key(parent: Any, action: str, path: list[str], depth: int) -> str | int:
    """`path[depth]` as a key or an index of `parent`, if the action may use it."""
    part = path[depth]
    if isinstance(parent, list) and part.isdigit() and int(part) < len(parent):
        return int(part)
    if not isinstance(parent, dict):
        raise InputError(f"there is nothing called '{part}' here. Replace the whole value.")
    is_users_name = depth == 1 and path[0] in _SECTIONS_OF_NAMES
    must_exist = action == "drop" or (action == "set" and is_users_name)
    if must_exist and part not in parent:
        raise InputError(
            f"{unknown('name', part, parent)} To add it, write +problem.{'.'.join(path)}."
        )
    return part


def _entry(parent: Any, key: Any) -> Any:
    """An entry of a list or a dict; None if the dict lacks it."""
    return parent[key] if isinstance(parent, list) else parent.get(key)
