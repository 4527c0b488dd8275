"""A surrogate's inputs are single numbers, so entry 3 of a vector x is its input `x_3`."""

from collections.abc import Collection, Mapping

from torch import Tensor

from reliability.errors import InputError
from reliability.problem.vocabulary import Vocabulary

MAX_ENTRIES = 200  # of all vectors; the rows that a fit needs grow much faster than its inputs


def check_entries(sizes: Mapping[str, int]) -> None:
    """Refuse vectors, given by their sizes, that are too long to learn a response from."""
    if sum(sizes.values()) > MAX_ENTRIES:
        raise InputError(
            f"the vectors ({', '.join(sizes)}) have {sum(sizes.values()):,} entries, and each "
            f"would be an input of the surrogate. The limit is {MAX_ENTRIES}. Use shorter vectors, "
            "or learn β from the designs with data=designs."
        )


def entry_by_entry(values: Mapping[str, Tensor], vectors: Collection[str]) -> dict[str, Tensor]:
    """The same values, with each of the `vectors` as its entries."""
    inputs = {}
    for name, value in values.items():
        if name not in vectors:
            inputs[name] = value
            continue
        for place, entry in enumerate(value.unbind(-1)):
            if f"{name}_{place}" in values:
                raise InputError(
                    f"'{name}_{place}' is the surrogate's name for {name}[{place}], and the "
                    "problem has that name too. Rename one of them."
                )
            inputs[f"{name}_{place}"] = entry
    return inputs


def entries_among(inputs: Collection[str], known: Collection[str]) -> dict[str, str]:
    """The expression, such as x[3], for each of a surrogate's `inputs` that names an entry."""
    sizes = Vocabulary.of(known).sizes
    found = {}
    for name in inputs:
        vector, _, place = name.rpartition("_")
        if name not in known and vector in sizes and place.isdecimal():
            found[name] = f"{vector}[{int(place)}]"
    return found
