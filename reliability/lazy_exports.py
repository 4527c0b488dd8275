"""A package whose exports are imported when the first of them is used (PEP 562)."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def on_first_use(
    package_name: str, *homes: str
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of a package whose `__all__` is in the modules `homes`.

    Asking for a subpackage loads the exports too, so that a path such as `rel.problem.file` needs
    no import of its own.
    """
    package = sys.modules[package_name]
    loaded = vars(package)

    def attribute(name: str) -> Any:
        is_public = name.isidentifier() and not name.startswith("_")
        is_submodule = is_public and find_spec(f"{package_name}.{name}") is not None
        if name in package.__all__ or is_submodule:
            for home in homes:
                found = vars(import_module(f"{package_name}.{home}"))
                loaded.update({key: found[key] for key in package.__all__ if key in found})
        if name not in loaded:
            raise AttributeError(f"module '{package_name}' has no attribute '{name}'")
        return loaded[name]

    def names() -> list[str]:
        return sorted({*loaded, *package.__all__})

    return attribute, names
