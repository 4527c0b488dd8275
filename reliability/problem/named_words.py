"""The names that a part of a problem could refer to, before that part is parsed."""

import inspect
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from reliability.problem.failure_outline import FAILURE_KEYS
from reliability.problem.notation import words_of
from reliability.problem.python_code import load_function
from reliability.variables.variable import Variable

# The sections in which the name of a design parameter can appear.
NAMING_KEYS = ("variables", "constants", "correlation", "copulas", "characteristic", *FAILURE_KEYS)


def words_in(entry: Any, base: Path) -> Iterator[str]:
    """Yield every name that some part of a problem could refer to, before that part is parsed.

    These are the words of its expressions and the arguments of its Python functions. They decide
    which columns of a design table are parameters.

    Args:
        entry: The part as the user stated it, nested to any depth.
        base: The folder to which the path of a Python file is relative.
    """
    if isinstance(entry, str):
        yield from words_of(entry)
    elif isinstance(entry, Variable):
        yield from words_in(entry.parameters, base)
        yield from words_in(entry.extent and entry.extent.correlation_length, base)
    elif isinstance(entry, Mapping):
        for key, value in entry.items():
            if key == "python":
                yield from words_in(load_function(value, base), base)
            elif str(key).lower() not in ("dist", "unit"):  # those two are text, but no expression
                yield from words_in(value, base)
    elif isinstance(entry, list | tuple):
        for item in entry:
            yield from words_in(item, base)
    elif callable(entry):
        yield from inspect.signature(entry).parameters
