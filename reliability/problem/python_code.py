"""Users' Python functions: finding them, matching their arguments, and noticing when
they change."""

import ast
import contextlib
import hashlib
import importlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

from reliability.errors import InputError, brief, unknown

LOADED_PREFIX = "_betagrad_"  # of the modules made from files
_OURS = Path(__file__).resolve().parents[1]


def load_function(target: object, base: Path) -> Callable[..., Any]:
    """The function named by "file.py:name", relative to `base`, or by "package.module:name"."""
    where, _, name = str(target).strip().replace("\\", "/").rpartition(":")
    if not where or not name.isidentifier():
        raise InputError(f"write 'file.py:function' or 'module:function', got {brief(target)}.")
    path = (base / where).resolve() if where.endswith(".py") and "\0" not in where else None
    if path and not path.is_file():
        raise InputError(f"no such file: {path}. Paths are relative to the problem file.")
    try:
        module = _load_file(path) if path else importlib.import_module(where)
    except (Exception, SystemExit) as error:
        raise InputError(f"importing {where} raised {describe_error(error)}") from error
    if not callable(function := getattr(module, name, None)):
        functions = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise unknown(f"function in {where}:", name, functions)
    return function


def _load_file(path: Path) -> Any:
    name = LOADED_PREFIX + hashlib.sha256(bytes(path)).hexdigest()[:12]
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # so that it can import its neighbours
    # From source: cached bytecode misses an edit of equal length made within a second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def describe_error(error: BaseException) -> str:
    """An exception from a user's code in one line, with the place in that code."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [f for f in frames if "site-packages" not in f.filename and f.filename[0] != "<"]
    theirs = [f for f in theirs if not Path(f.filename).is_relative_to(_OURS)]
    place = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    return f"{type(error).__name__}: {(str(error).splitlines() or [''])[0][:300]}{place}"


def match_arguments(function: Callable[..., Any], known: Collection[str]) -> tuple[str, ...]:
    """The `known` names that `function` takes. One that it needs and nobody has is an error."""
    try:
        parameters = inspect.signature(getattr(function, "forward", function)).parameters.values()
    except (TypeError, ValueError):
        raise InputError(
            f"{brief(function)} has no named arguments. Wrap it in a function."
        ) from None
    for p in parameters:
        if p.kind in (p.VAR_POSITIONAL, p.POSITIONAL_ONLY):
            raise InputError(f"the argument '{p.name}' must be one that can be passed by name.")
        if p.kind != p.VAR_KEYWORD and p.default is p.empty and p.name not in known:
            raise unknown("argument", p.name, known)
    if any(p.kind == p.VAR_KEYWORD for p in parameters):
        return tuple(known)
    return tuple(p.name for p in parameters if p.name in known)


def source_file(function: Callable[..., Any]) -> Path | None:
    """The file of the module that defines `function`, if it has one."""
    file = getattr(sys.modules.get(getattr(function, "__module__", "")), "__file__", None)
    return Path(file).resolve() if file and Path(file).is_file() else None


def code_digest(path: Path) -> str:
    """A hash of a Python file and of the files in its own folder or package that it imports.

    Comments and layout do not count. Nor do the libraries that an installed package lies among.
    """
    top = path
    while (top.parent / "__init__.py").is_file():
        top = top.parent
    root = top.parent
    own = top if top == _OURS or root.name in ("site-packages", "dist-packages") else root
    digest, seen, pending = hashlib.sha256(), {path}, [path]
    while pending:
        file = pending.pop()
        source = file.read_bytes()
        with contextlib.suppress(SyntaxError, ValueError, RecursionError):  # then its bytes count
            tree = ast.parse(source)
            fresh = {found for found in _imported(tree, file, root) if found.is_relative_to(own)}
            pending += sorted(fresh - seen)
            seen |= fresh
            source = ast.unparse(tree).encode()
        digest.update(source)
    return digest.hexdigest()


def _imported(tree: ast.AST, file: Path, root: Path) -> Iterator[Path]:
    for node in ast.walk(tree):
        folders = [root, file.parent]
        if isinstance(node, ast.Import):
            modules = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            stem = node.module or ""
            modules = [stem, *(f"{stem}.{alias.name}" for alias in node.names)]
            folders = list(file.parents[node.level - 1 : node.level]) if node.level else folders
        else:
            continue
        for folder in folders:
            for module in modules:
                base = folder.joinpath(*module.split("."))
                yield from filter(Path.is_file, (Path(f"{base}.py"), base / "__init__.py"))
