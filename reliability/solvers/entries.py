"""Solver and command models from their entries in a problem file."""

from pathlib import Path

from reliability.errors import mapping
from reliability.solvers.command import Command
from reliability.solvers.solver import Solver

_COMMON_KEYS = ("inputs", "outputs", "files", "store", "timeout", "workers", "retry_failed")
_SOLVER_KEYS = ("solver", "settings")
_COMMAND_KEYS = ("command", "template", "input", "output", "pattern", "folder", "keep")


def solver_from_entry(entry: object, base: Path) -> Solver:
    """The model for `{solver: "frame.py:run", ...}`, with paths relative to `base`."""
    options = mapping(entry, _SOLVER_KEYS + _COMMON_KEYS)
    function = options.pop("solver")
    return Solver(function, base=base, **options)


def command_from_entry(entry: object, base: Path) -> Command:
    """The model for `{command: [program, ...], ...}`, with paths relative to `base`."""
    options = mapping(entry, _COMMAND_KEYS + _COMMON_KEYS)
    arguments = options.pop("command")
    return Command(arguments, base=base, **options)
