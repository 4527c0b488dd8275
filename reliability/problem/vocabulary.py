"""What the names in an expression may stand for."""

import hashlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Protocol

from reliability.tables.cells import tidy

if TYPE_CHECKING:
    from reliability.problem.expression_tree import Node

_CODE_BYTES = 6  # a float64 holds such a whole number exactly


class Definition(Protocol):
    """What a name needs to know of the formula that it stands for."""

    text: str
    root: "Node"
    names: frozenset[str]
    size: int | None
    definitions: dict[str, str]


@dataclass(frozen=True)
class Vocabulary(Collection[str]):
    """As a collection, it is the names that have a value at some place in a problem.

    Attributes:
        names: The variables, parameters and models that are known there.
        formulas: All named formulas. One has a value there if all that it reads does.
        sizes: The number of entries of each name that is a vector.
        entry_labels: For a vector over the members or nodes of a structure, each entry's own.
        intricate_models: The outputs of every model but an elastic structure whose inputs are all
            plain, in the sense of `hidden_regions.is_plain`.
        texts: The different texts in each text column of the designs.
        compared_texts: Each (column, text) that an expression has compared so far.
        warnings: Those on the expressions that have been parsed so far, each once.
        parsed: If it is a list, the tree of each expression that is parsed is added to it.
    """

    names: Collection[str]
    formulas: Mapping[str, Definition] = field(default_factory=dict)
    sizes: Mapping[str, int] = field(default_factory=dict)
    entry_labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    intricate_models: frozenset[str] = frozenset()
    texts: Mapping[str, Collection[str]] = field(default_factory=dict)
    compared_texts: set[tuple[str, str]] = field(default_factory=set)
    warnings: dict[str, None] = field(default_factory=dict)
    parsed: "list[Node] | None" = None

    @classmethod
    def of(cls, known: Collection[str]) -> "Vocabulary":
        """The same vocabulary, or one of plain names."""
        return known if isinstance(known, Vocabulary) else cls(dict.fromkeys(known))

    def limited_to(self, names: Iterable[str]) -> "Vocabulary":
        """For a place where only these variables, parameters and models are known."""
        return replace(self, names=dict.fromkeys(names))

    def lacking(self, formula: str) -> list[str]:
        """The names that a formula reads and that are not known here."""
        read = self.formulas[formula].names
        return sorted(name for name in read if name not in self.names and name not in self.texts)

    def __contains__(self, name: object) -> bool:
        return name in self.names or (name in self.formulas and not self.lacking(str(name)))

    def __iter__(self) -> Iterator[str]:
        yield from self.names
        yield from (name for name in self.formulas if not self.lacking(name))

    def __len__(self) -> int:
        return sum(1 for _ in self)


def code_of(text: str) -> float:
    """A number that stands for a text in a tensor. It is the same in every table."""
    digest = hashlib.sha256(tidy(text).encode(errors="replace")).digest()
    return float(int.from_bytes(digest[:_CODE_BYTES]))
