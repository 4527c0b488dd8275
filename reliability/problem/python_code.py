"""Users' Python functions: finding them, matching their arguments, and wording their errors."""

import hashlib
import importlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable, Collection
from pathlib import Path
from types import ModuleType
from typing import Any

from reliability.errors import InputError, brief, unknown
from reliability.problem.source_digest import OUR_PACKAGE, code_digest

__all__ = [
    "LOADED_PREFIX",
    "code_digest",
    "defaults_used",
    "defining_module",
    "describe_error",
    "find_code",
    "load_function",
    "match_arguments",
    "source_file",
]

LOADED_PREFIX = "_betagrad_"  # starts the name of each module that is made from a user's file
_LONGEST_MESSAGE = 300  # characters of an exception's text, so that an error stays readable


def load_function(target: object, base: Path) -> Callable[..., Any]:
    """The function named by "file.py:name", relative to `base`, or by "package.module:name"."""
    where, name, path = find_code(target, base)
    try:
        module = _load_file(path) if path else importlib.import_module(where)
    except (Exception, SystemExit) as error:
        raise InputError(f"importing {where} raised {describe_error(error)}") from error

    function = getattr(module, name, None)
    if not callable(function):
        functions = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise unknown(f"function in {where}:", name, functions)
    return function


def find_code(target: object, base: Path) -> tuple[str, str, Path | None]:
    """The file or module in `target`, the function's name, and the path of a file. Nothing runs."""
    where, _, name = str(target).strip().replace("\\", "/").rpartition(":")
    if not where or not name.isidentifier():
        raise InputError(f"write 'file.py:function' or 'module:function', got {brief(target)}.")

    path = None
    if where.endswith(".py") and "\0" not in where:  # a null character cannot be in a path
        path = (base / where).resolve()
        if not path.is_file():
            raise InputError(f"no such file: {path}. Paths are relative to the problem file.")
    return where, name, path


def _load_file(path: Path) -> ModuleType:
    """Run a file as a module. Its name comes from its path, so two `model.py` do not clash."""
    name = LOADED_PREFIX + hashlib.sha256(bytes(path)).hexdigest()[:12]
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules[name] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # so that it can import its neighbours
    # From source: cached bytecode misses an edit of equal length made within a second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def describe_error(error: BaseException) -> str:
    """An exception from a user's code in one line, with the place in that code."""
    first_line = (str(error).splitlines() or [""])[0]
    description = f"{type(error).__name__}: {first_line[:_LONGEST_MESSAGE]}"
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if _is_users_file(frame.filename):
            return f"{description} ({Path(frame.filename).name}, line {frame.lineno})"
    return description


def _is_users_file(filename: str) -> bool:
    is_library = "site-packages" in filename or Path(filename).is_relative_to(OUR_PACKAGE)
    is_file = not filename.startswith("<")  # as in "<string>" and "<frozen importlib>"
    return is_file and not is_library


def match_arguments(function: Callable[..., Any], known: Collection[str]) -> tuple[str, ...]:
    """The `known` names that `function` takes. One that it needs and nobody has is an error.

    A function with `**keywords` takes them all. A torch module's arguments are those of `forward`.
    """
    try:
        parameters = inspect.signature(getattr(function, "forward", function)).parameters
    except (TypeError, ValueError):
        raise InputError(
            f"{brief(function)} has no named arguments. Wrap it in a function."
        ) from None

    takes_any_name = False
    for name, parameter in parameters.items():
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.POSITIONAL_ONLY):
            raise InputError(f"the argument '{name}' must be one that can be passed by name.")
        if parameter.kind == parameter.VAR_KEYWORD:
            takes_any_name = True
        elif parameter.default is parameter.empty and name not in known:
            raise unknown("argument", name, known)
    if takes_any_name:
        return tuple(known)
    return tuple(name for name in parameters if name in known)


def defaults_used(function: Callable[..., Any], known: Collection[str]) -> tuple[str, ...]:
    """The arguments that keep their defaults, for want of a `known` name, and could be numbers."""
    parameters = inspect.signature(getattr(function, "forward", function)).parameters
    set_on_purpose = getattr(function, "keywords", {})  # by functools.partial
    return tuple(
        name
        for name, parameter in parameters.items()
        if name not in known and name not in set_on_purpose
        if not isinstance(parameter.default, bool | str) and not callable(parameter.default)
    )


def defining_module(function: Callable[..., Any]) -> ModuleType | None:
    """The module that defines `function`, if it is loaded."""
    return sys.modules.get(getattr(function, "__module__", ""))


def source_file(function: Callable[..., Any]) -> Path | None:
    """The file of the module that defines `function`, if it has one."""
    file = getattr(defining_module(function), "__file__", None)
    if file and Path(file).is_file():
        return Path(file).resolve()
    return None
