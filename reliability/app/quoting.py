r"""A value of the command line, quoted so that Hydra reads what the user typed.

Hydra's grammar gives a meaning to backslashes, commas, brackets and equals signs, and refuses
letters beyond ASCII. Paths, headers and expressions hold all of these:

    problem_file=\\server\Smith, Jones\wall.yaml    '\\server\Smith, Jones\wall.yaml'
    data.features=[Höhe,"fc,cube",b [mm]]           ['Höhe',"fc,cube",'b [mm]']

A value that is already written in Hydra's way, with its quotes or its escapes, stays as it is.
"""

import os
import re
from collections.abc import Callable
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from reliability.errors import InputError

# The keys whose value is one piece of text, whatever it looks like: 2026.10 is not a number there,
# and [draft] is not a list.
_FOLDER_KEY = re.compile(r"hydra\.(run|sweep)\.dir | checkpoint\.dir", re.VERBOSE)  # never swept
_PATH_KEY = re.compile(
    r"""problem_file | \w+\.table | predict\.model | study\.(records|capacity|store)
    | problem\.(design_table|correlation)(\.path)? | problem\.limit_state\.python
    | problem\.models\.\w+\.(surrogate|structure|solver|template|input|output|folder|store)""",
    re.VERBOSE,
)
_NAME_KEY = re.compile(
    r"""solve_for | choose | fit\.(column|censored|time) | data\.(target|group) | \w+\.sheet
    | problem\.(name|description|design_table\.sheet|models\.\w+\.pattern)
    | problem\.models\.\w+\.outputs\.\w+\.(pattern|output)""",
    re.VERBOSE,
)
# The keys whose value is a list of such pieces.
_TEXT_LIST_KEY = re.compile(
    r"""data\.(features|categorical|whole|continuous) | fit\.columns | for_each
    | problem\.models\.\w+\.(files|command)""",
    re.VERBOSE,
)

_HYDRA_ESCAPE = re.compile(r"\\[\\()\[\]{}:=, \t]")
_SWEEP_FUNCTION = re.compile(r"(choice|range|glob|sort|shuffle)\(.*\)")
_WHOLE_NUMBER = re.compile(r"0|[1-9][0-9]*")
_FILE_SUFFIX = re.compile(r"\.[A-Za-z]\w*(:\w+)?$")  # as in wall.yaml, and in wall.py:margin
# A quote counts only around a whole item, so the one in "Young's modulus" is a letter like another.
_QUOTED_ITEM = re.compile(r"""\s*(['"]).*?\1(?=\s*([,\]})]|$))""", re.DOTALL)


def quoted(key: str, value: str, is_sweep: bool) -> str:
    """`value` as Hydra should be given it.

    Args:
        key: The setting, as in "fit.table", without a + or ~ before it.
        value: What the user typed after the equals sign.
        is_sweep: Whether this is a --multirun, in which commas part the values of the jobs.
    """
    if _FOLDER_KEY.fullmatch(key):
        return _path(key, value)
    if is_sweep and _SWEEP_FUNCTION.fullmatch(value) and _parsed(value):
        return value
    if _PATH_KEY.fullmatch(key) and not _is_table_with_options(key, value):
        return ",".join(_path(key, path) for path in _paths_in(key, value, is_sweep))

    values = _swept_values(value) if is_sweep else [value]
    if _NAME_KEY.fullmatch(key):
        return ",".join(map(_text, values))
    if _TEXT_LIST_KEY.fullmatch(key):
        return ",".join(map(_text_list, values))
    if key.endswith("limit_state") and "(" in value and not is_sweep and _is_sweep(value):
        return _in_quotes(value)  # a formula that Hydra would take for a function of its own
    return ",".join(map(_anything, values))


# One value of each kind


def _text(value: str) -> str:
    """A value that is one piece of text, or null."""
    if _is_quoted(value):
        # Hydra takes the backslash in 'C:\runs\' for an escape, and then finds no closing quote.
        return value if _is_one_value(value) else _in_quotes(value[1:-1])
    if _WHOLE_NUMBER.fullmatch(value) or value.lower() == "null":
        return value
    is_read_as_text = _is_one_value(value) and isinstance(_value_of(value), str)
    is_call = bool(re.match(r"\w+\s*\(", value))  # Hydra would run str(x), and keep only x
    if is_read_as_text and not is_call and not _has_own_backslashes(value):
        return value
    return _in_quotes(value)


def _path(key: str, value: str) -> str:
    """A value that is one file or folder, or null."""
    if _is_quoted(value):
        return _text(value)
    if "\\" in value and value.count('"') == 1:
        value = _with_closing_backslash(key, value)
    if value.startswith(("~/", "~\\")):
        value = os.path.expanduser(value)  # the shells of Windows leave this to the program
    if _has_own_backslashes(value):
        value = value.replace("\\${", "\\\\${")  # in runs\${now:%H}, the backslash escapes nothing
    return _text(value)


def _with_closing_backslash(key: str, value: str) -> str:
    r"""Undo what Windows makes of "C:\my runs\": it reads \" as a quote within the text.

    All that follows on the command line then lands in the same argument.
    """
    path, _, swallowed = value.partition('"')
    if swallowed.strip():
        raise InputError(
            f"{key}: the backslash at the end of {path}\\ hid the closing quote, so the rest of "
            "the command was read as part of the path. Leave that backslash out."
        )
    return path + "\\"


def _text_list(value: str) -> str:
    """A value that should be a list of pieces of text."""
    if _is_enclosed(value, "[]"):
        return _list(value, _text)
    return _anything(value)


def _anything(value: str) -> str:
    """A value of any type. Only the parts that Hydra would refuse or alter are quoted."""
    if _parsed(value) and not _has_own_backslashes(value):
        return value
    if _is_enclosed(value, "[]"):
        return _list(value, _anything)
    if _is_enclosed(value, "{}"):
        return "{" + ",".join(map(_entry, _items(value[1:-1]))) + "}"
    if value.startswith("{"):
        return value  # a mapping that lacks its end, of which Hydra's message is the right one
    return _text(value)


def _list(value: str, quote_item: Callable[[str], str]) -> str:
    items = [item.strip() for item in _items(value[1:-1])]
    return "[" + ",".join(quote_item(item) for item in items if item) + "]"


def _entry(entry: str) -> str:
    """One `name: value` of a mapping."""
    name, colon, value = entry.partition(":")
    return f"{name.strip()}{colon}{_anything(value.strip())}"


def _is_table_with_options(key: str, value: str) -> bool:
    if key == "problem.correlation":  # which may also be a list
        return value.startswith(("{", "["))
    return key == "problem.design_table" and value.startswith("{")


# Telling the commas that part values from those within one


def _items(text: str) -> list[str]:
    """Split at the commas that no bracket or pair of quotes encloses, and that are not escaped."""
    items = [""]
    depth = 0
    position = 0
    while position < len(text):
        may_open_quote = position == 0 or text[position - 1] in ",:[{("
        in_quotes = _QUOTED_ITEM.match(text, position) if may_open_quote else None
        piece = in_quotes[0] if in_quotes else text[position]
        position += len(piece)

        is_escaped = items[-1].endswith("\\") and not _has_own_backslashes(text)
        if piece == "," and depth == 0 and not is_escaped:
            items.append("")
            continue
        if piece in ("[", "(", "{"):
            depth += 1
        elif piece in ("]", ")", "}"):
            depth = max(0, depth - 1)
        items[-1] += piece
    return items


def _swept_values(value: str) -> list[str]:
    """The values of a sweep. In text that Hydra cannot read, a comma and a space part nothing."""
    items = _items(value)
    if _is_sweep(value):
        return [item.strip() for item in items]
    return _rejoined(items, lambda _, following: _follows_a_space(following))


def _paths_in(key: str, value: str, is_sweep: bool) -> list[str]:
    """The paths in a value: one, unless it is a sweep. A folder may be called "Smith, Jones"."""
    if os.path.exists(value):
        return [value]
    items = _items(value)
    existing = _rejoined(items, lambda path, _: not os.path.exists(path.strip()))
    if all(os.path.exists(path.strip()) for path in existing) and len(existing) > 1:
        if not is_sweep:
            raise InputError(f"{key} names {len(existing)} files. To run each, add --multirun.")
        return existing
    if not is_sweep:
        return [value]

    # The paths are not all there, or they start from the problem file. Their form must tell.
    names_files = bool(_FILE_SUFFIX.search(value))

    def goes_on(path: str, following: str) -> bool:
        if _is_quoted(path.strip()):
            return False
        return not _FILE_SUFFIX.search(path.strip()) if names_files else _follows_a_space(following)

    return _rejoined(items, goes_on)


def _rejoined(items: list[str], goes_on: Callable[[str, str], bool]) -> list[str]:
    """Put back each comma for which `goes_on(the value so far, the next item)` is true."""
    values = [items[0]]
    for item in items[1:]:
        if goes_on(values[-1], item):
            values[-1] += f",{item}"
        else:
            values.append(item)
    return [value.strip() for value in values]


def _follows_a_space(item: str) -> bool:
    """Whether an item came after a comma and a space, as in prose, and has no quotes of its own."""
    return item.startswith(" ") and not _is_quoted(item.strip())


# Hydra's grammar


def _parsed(value: str) -> Override | None:
    """What Hydra makes of a value, or None if it refuses it."""
    try:
        return OverridesParser.create().parse_override(f"key={value}")
    except (HydraException, ValueError):
        return None


def _is_sweep(value: str) -> bool:
    parsed = _parsed(value)
    return parsed is not None and parsed.is_sweep_override()


def _is_one_value(value: str) -> bool:
    parsed = _parsed(value)
    return parsed is not None and not parsed.is_sweep_override()


def _value_of(value: str) -> Any:
    parsed = _parsed(value)
    return parsed and parsed.value()


def _has_own_backslashes(value: str) -> bool:
    """Whether some backslash is not one of Hydra's escapes. Then none of them is meant as one."""
    return "\\" in _HYDRA_ESCAPE.sub("", value)


def _is_enclosed(value: str, pair: str) -> bool:
    return len(value) > 1 and value[0] + value[-1] == pair


def _is_quoted(value: str) -> bool:
    return _is_enclosed(value, "''") or _is_enclosed(value, '""')


def _in_quotes(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()
