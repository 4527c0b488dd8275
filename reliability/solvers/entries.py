"""Solver and command models from their entries in a problem file."""

from pathlib import Path

from reliability.errors import mapping
from reliability.solvers.command import Command
from reliability.solvers.solver import Solver

_SHARED = ("inputs", "files", "store", "timeout", "workers", "retry_failed")


def solver_from_entry(entry: object, base: Path) -> Solver:
    """`{solver: "frame.py:run", ...}`."""
    options = mapping(entry, ("solver", "settings", *_SHARED))
    return Solver(options.pop("solver"), base=base, **options)


def command_from_entry(entry: object, base: Path) -> Command:
    """`{command: [program, ...], ...}`."""
    own = ("command", "template", "input", "output", "pattern", "folder", "keep")
    options = mapping(entry, (*own, *_SHARED))
    return Command(options.pop("command"), base=base, **options)
