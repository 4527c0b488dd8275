"""Command-line overrides of a problem, which reach a user's file as they reach a shipped one.

Hydra would check `problem.design.area=...` against the default problem, which has no such key. So
these overrides travel under `problem_edits`, and are applied here to the file that was chosen.
"""

import re
from collections.abc import Sequence
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from reliability.errors import InputError, located, unknown
from reliability.problem.file import KEYS

_ACTIONS = {"": "set", "+": "add", "++": "add", "~": "drop"}
_EDIT = re.compile(r"([+~]*)problem\.([^=]+)(?:=(.*))?", re.DOTALL)
_CARRIED = re.compile(r"\+\+problem_edits\.(set|add|drop)\.([^=]+)=(.*)", re.DOTALL)
_NAMED = ("variables", "design", "constants", "models")
_RIVALS = ({"design", "design_table"}, {"target_beta", "target_pf"})


def prepare(arguments: Sequence[str], rank: int) -> list[str]:
    """The arguments as Hydra should see them."""
    options, settings = [], []
    for index, argument in enumerate(arguments):
        takes_value = index and arguments[index - 1] in (
            "--cfg",
            "-c",
            "--info",
            "-i",
            "--package",
            "-p",
            "--config-dir",
            "-cd",
            "--config-name",
            "-cn",
        )
        if argument.startswith("-") or takes_value:
            options.append(argument)
            continue
        if (
            (edit := _EDIT.fullmatch(argument))
            and edit[1] in _ACTIONS
            and (edit[3] is not None or edit[1] == "~")
        ):
            argument = f"++problem_edits.{_ACTIONS[edit[1]]}.{edit[2]}={edit[3] or 'null'}"
        elif "=" not in argument and not argument.startswith("~"):
            raise InputError(
                f"'{argument}' is not key=value. For a problem file, write problem_file={argument}."
            )
        settings.append(_quoted_if_needed(argument, {"-m", "--multirun"}.isdisjoint(arguments)))
    if rank:  # only the first rank writes
        own_folder = any(setting.startswith("hydra.run.dir=") for setting in settings)
        settings += ["hydra.output_subdir=null", *["hydra.run.dir=outputs"] * (not own_folder)]
    return [*settings, *options]


def _quoted_if_needed(argument: str, single_run: bool) -> str:
    """Paths, headers and expressions may hold characters that Hydra's grammar does not allow."""
    key, _, value = argument.partition("=")
    try:
        parsed = OverridesParser.create().parse_override(argument)
        if not (
            single_run
            and parsed.is_sweep_override()
            and "(" in value
            and key.endswith("limit_state")
        ):
            return argument
    except (HydraException, ValueError):
        pass
    if value.startswith("{"):
        return argument
    if value.startswith("[") and value.endswith("]"):
        return f"{key}=[{','.join(_quote(item.strip()) for item in _items(value[1:-1]))}]"
    return f"{key}={_quote(value)}"


def _items(text: str) -> list[str]:
    """Split at the commas that no bracket encloses."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "[(") - (character in "])")
        if character == "," and not depth:
            items.append("")
        else:
            items[-1] += character
    return items


def _quote(text: str) -> str:
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text
    return "'" + text.replace("'", "\\'") + "'"


def as_typed(override: str) -> str:
    """An override as the user would write it."""
    if not (carried := _CARRIED.fullmatch(override)):
        return override
    action, path, value = carried.groups()
    return (
        f"~problem.{path}"
        if action == "drop"
        else f"{'+' * (action == 'add')}problem.{path}={value}"
    )


def edit_problem(content: dict[str, Any], overrides: Sequence[str]) -> None:
    """Apply the carried overrides to a problem file's content, in order."""
    for override in overrides:
        if carried := _CARRIED.fullmatch(override):
            with located(f"problem.{carried[2]}"):
                value = OverridesParser.create().parse_override(override).value()
                _apply(content, carried[1], carried[2].split("."), value)


def _apply(content: dict[str, Any], action: str, path: list[str], value: Any) -> None:
    if path[0] not in KEYS:
        raise unknown("key", path[0], KEYS)
    if action != "drop" and value is not None:
        for rivals in (pair for pair in _RIVALS if path[0] in pair and len(path) == 1):
            content.update(dict.fromkeys(rivals - {path[0]}))
    node: Any = content
    for depth, part in enumerate(path):
        last, key = depth == len(path) - 1, _key(node, part)
        known = isinstance(node, list) or key in node
        if not known and (
            action == "drop" or (action == "set" and depth == 1 and path[0] in _NAMED)
        ):
            raise InputError(
                f"{unknown('name', part, node)} To add it, write +problem.{'.'.join(path)}."
            )
        if last and action == "drop":
            del node[key]
        elif last:
            old = node[key] if known else None
            whole = not isinstance(value, dict) or "dist" in value or path[0] == "limit_state"
            node[key] = old | value if isinstance(old, dict) and not whole else value
        else:
            child = node[key] if known and node[key] is not None else {}
            if path[: depth + 1] == ["design_table"] and isinstance(child, str):
                child = {"path": child}
            node[key] = child
            node = child
    if action == "add" and path[0] == "design" and len(path) == 2:  # a constant becomes a parameter
        (content.get("constants") or {}).pop(path[1], None)


def _key(node: Any, part: str) -> Any:
    if isinstance(node, list) and part.isdigit() and int(part) < len(node):
        return int(part)
    if not isinstance(node, dict):
        raise InputError(f"there is nothing called '{part}' here. Replace the whole value.")
    return part
