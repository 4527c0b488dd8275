"""YAML as plain data: no tags, no duplicate keys, bounded size, and numbers as people mean them."""

import re
from pathlib import Path
from typing import Any

import yaml

from reliability.errors import InputError
from reliability.tables.text import read_text

MAX_BYTES = 2**20
MAX_DEPTH = 64
MAX_NODES = 200_000  # counted with every alias expanded

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_NUMBER = re.compile(r"[-+]?([0-9][0-9_]*\.?[0-9_]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def read_yaml(path: Path) -> Any:
    """The file's content as dicts, lists, strings and numbers."""
    text = read_text(path, MAX_BYTES)
    try:
        _check_size(text)
        root = yaml.compose(text, _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        if mark is None:
            raise InputError(f"not valid YAML: {str(error).splitlines()[0]}.") from None
        line = (text.split("\n")[mark.line :] or [""])[0]
        remedy = "Indent with spaces, not tabs." if "\t" in line else "Check brackets and indents."
        problem = getattr(error, "problem", "")
        raise InputError(f"line {mark.line + 1}: not valid YAML: {problem}. {remedy}") from None
    return None if root is None else _data(root)


def _check_size(text: str) -> None:
    """Walk the events, before anything is built, to refuse deep nesting and alias bombs."""
    anchors: dict[str, tuple[int, int]] = {}  # nodes and height under each
    stack: list[list[Any]] = []
    total = 0
    for event in yaml.parse(text, _Loader):
        nodes, height = 0, 0
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise InputError(f"the alias *{event.anchor} refers to nothing complete above it.")
            nodes, height = anchors[event.anchor]
        elif getattr(event, "tag", None):
            raise InputError("YAML tags such as !!python are not allowed. Remove the tag.")
        elif isinstance(event, yaml.ScalarEvent):
            nodes = 1 + len(event.value) // 100
            anchors[event.anchor or ""] = (nodes, 0)
        elif isinstance(event, yaml.CollectionStartEvent):
            stack.append([event.anchor, total, 0])
            nodes = 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start, height = stack.pop()
            height += 1
            anchors[anchor or ""] = (total - start, height)
        total += nodes
        if stack:
            stack[-1][2] = max(stack[-1][2], height)
        if len(stack) + height > MAX_DEPTH:
            raise InputError(f"nesting is over the limit of {MAX_DEPTH} levels.")
        if total > MAX_NODES:
            raise InputError(
                f"with aliases expanded, it is over the limit of {MAX_NODES:,} values."
            )


def _data(node: yaml.Node) -> Any:
    if isinstance(node, yaml.ScalarNode):
        return node.value if node.style else _scalar(node.value)
    if isinstance(node, yaml.SequenceNode):
        items = [_data(item) for item in node.value]
        _refuse_decimal_commas(node, items)
        return items
    inherited: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for key, value in node.value:
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"line {line}: a key must be a plain name.")
        name, content = key.value.strip(), _data(value)
        if name in own:
            raise InputError(f"line {line}: duplicate key '{name}'. Keep one of the two.")
        if name != "<<":
            own[name] = content
        elif isinstance(content, dict):
            inherited |= content
        else:
            raise InputError(f"line {line}: '<<' merges one mapping.")
    return inherited | own


def _scalar(text: str) -> Any:
    """YAML 1.2 rules: 1e-3 is a number, 010 is ten, and `no` and `1:30` are text."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if len(text) < 400 and _NUMBER.fullmatch(text):
        digits = text.replace("_", "")
        return int(digits) if digits.lstrip("+-").isdigit() and len(text) < 19 else float(digits)
    return text


def _refuse_decimal_commas(node: yaml.SequenceNode, items: list[Any]) -> None:
    """[0,2, 0,3] is four integers to YAML and two decimals to its author."""
    if not node.flow_style or not all(isinstance(item, int) for item in items):
        return
    pairs = zip(node.value, node.value[1:], strict=False)
    tight = [after.start_mark.index - before.end_mark.index == 1 for before, after in pairs]
    padded = any(re.fullmatch(r"0\d+", item.value) for item in node.value[1:])
    if any(tight) and (padded or not all(tight)):
        raise InputError(
            f"line {node.start_mark.line + 1}: this list seems to use decimal commas. "
            "Write decimals with a point, and a space after each separating comma."
        )
