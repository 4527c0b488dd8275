"""The kinds of model that a problem file may name."""

from reliability.errors import InputError, mapping, unknown

# These live in layers above this one, so they are named here and imported on first use.
KINDS = {
    "surrogate": "surrogates.bridge:from_entry",
    "structure": "reliability.structures.finite_elements.structure:structure_from_entry",
    "solver": "reliability.solvers.entries:solver_from_entry",
    "command": "reliability.solvers.entries:command_from_entry",
}


def kind_of(entry: object) -> str:
    """Which of `KINDS` a problem file's entry is."""
    keys = [key.strip().lower() for key in mapping(entry)]
    kinds = [kind for kind in KINDS if kind in keys]
    if not kinds and keys:
        raise unknown("kind of model", keys[0], KINDS)
    if len(kinds) != 1:
        raise InputError(f"give exactly one of: {', '.join(KINDS)}.")
    return kinds[0]
