"""Named quantities that a limit state may use: surrogates, structures and external solvers."""

import pkgutil
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

from torch import Tensor

from reliability.errors import InputError, located, unknown
from reliability.numerics.quantiles import Array
from reliability.problem.expression import Names
from reliability.problem.limit_state import Formula
from reliability.problem.model_kinds import KINDS, kind_of
from reliability.problem.ranges import Margins, RangeEnd


class Model(ABC):
    """A named quantity that is computed from the problem's variables and parameters.

    A new kind of model is a subclass, with an entry in `KINDS` for problem files. The methods
    learn all that they need of it from the attributes.

    Attributes:
        names: The names that it reads. `bind` sets them.
        external: Each call is costly, and autograd cannot see into it.
        smooth: It has second derivatives.
        ranged: It is valid over a known range only, and `outside` says where that ends.
        range_ends: The ends of that range, by which `range_margins` measures.
        calls_surrogate: It calls a surrogate in another process, where no range can be checked.
        defaults_used: The arguments of its function that the problem gives no value.
        no_gradient: Why FORM cannot use it; empty if FORM can.
        variables: Random variables that it adds to the problem, such as its own error.
        last_error: Why its latest failed call failed.
        outputs: The names of its quantities, if one call gives several. It then has no value under
            its own name, and `by_name` gives a model for each.
        owner: If it is one such output, the name under which its model was stated.
        may_fail: It is NaN in a sample that it cannot solve, which must then not count as safe.
        size: The number of its entries, if its value is a vector.
        numbers_a_call: About how many numbers it holds for one sample, for choosing a device.
        works_on_cpu: It does its work on the CPU, wherever its inputs are.
        entry_labels: By each output that is a vector, what each entry belongs to.
    """

    names: frozenset[str] = frozenset()
    external = False
    smooth = True
    ranged = False
    range_ends: tuple[RangeEnd, ...] = ()
    calls_surrogate = False
    defaults_used: tuple[str, ...] = ()
    no_gradient = ""
    variables: Mapping[str, Any] = MappingProxyType({})
    last_error = ""
    outputs: tuple[str, ...] = ()
    owner = ""
    may_fail = False
    size: int | None = None
    numbers_a_call = 0
    works_on_cpu = False
    entry_labels: Mapping[str, tuple[str, ...]] = MappingProxyType({})

    @abstractmethod
    def wanted(self) -> Collection[str]:
        """The names that it would read, for matching a design table's headers."""

    @abstractmethod
    def bind(self, known: Collection[str]) -> "Model":
        """A copy whose inputs are matched to a problem's names."""

    @abstractmethod
    def __call__(self, names: Names) -> Tensor:
        """Its value, broadcast over its inputs; NaN where a call failed."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Plain data that changes whenever the model does."""

    def by_name(self, name: str) -> dict[str, "Model"]:
        """Once it is bound, its quantities: itself under its `name`, or each of its outputs."""
        return {name: self}

    def field_points(self, constants: Mapping[str, float]) -> Array | None:
        """Where it reads a random field that has no points of its own, [points, axes]."""
        return None

    def check_at(self, names: Names) -> list[str]:
        """Refuse a fault that shows with every variable at its median, and return any warnings."""
        return []

    def outside(self, names: Names) -> Tensor:
        """Where the inputs leave the range of a model that has one."""
        raise NotImplementedError

    def range_margins(self, names: Names) -> Margins:
        """How far inside each of its `range_ends` the inputs lie."""
        raise NotImplementedError


class Inputs:
    """A model's inputs: each is the problem's quantity of that name, or a stated expression.

    Args:
        needed: The names of the model's inputs.
        stated: Expressions for some of them.
        known: The problem's names.
        may_be_vectors: Whether the model can take a vector as one input.

    Attributes:
        sizes: By input, its number of entries; None for a single number.
    """

    def __init__(
        self,
        needed: Collection[str],
        stated: Mapping[str, Any],
        known: Collection[str],
        may_be_vectors: bool = False,
    ) -> None:
        for name in stated:
            if name not in needed:
                raise unknown("input", name, needed)
        self._formulas = {}
        for name in needed:
            if name not in stated and name not in known:
                raise InputError(f"{unknown('name', name, known)} Or state it under 'inputs'.")
            with located(f"inputs.{name}"):
                text = str(stated.get(name, name))
                self._formulas[name] = Formula(text, known, may_be_vector=may_be_vectors)
        self.sizes = {name: formula.expression.size for name, formula in self._formulas.items()}
        if not self._formulas:
            raise InputError("the model takes no input from the problem.")
        self.names = frozenset().union(*(formula.names for formula in self._formulas.values()))

    def __call__(self, names: Names) -> dict[str, Tensor]:
        return {name: formula(names) for name, formula in self._formulas.items()}

    @staticmethod
    def words(stated: Mapping[str, Any]) -> list[str]:
        """The names in stated expressions."""
        return re.findall(r"[^\W\d]\w*", " ".join(map(str, stated.values())))


def models_needed_for(names: Collection[str], models: Mapping[str, Model]) -> dict[str, Model]:
    """The models among `names`, and those that they read in turn, in their order."""
    used = set(names)
    for name, model in reversed(list(models.items())):
        if name in used:
            used |= model.names
    return {name: model for name, model in models.items() if name in used}


def parse_model(entry: Any, base: Path) -> Model:
    """The model for a problem file's entry, or for a model object."""
    if isinstance(entry, Model):
        return entry
    if hasattr(entry, "as_model"):
        return entry.as_model()
    return pkgutil.resolve_name(KINDS[kind_of(entry)])(entry, base)
