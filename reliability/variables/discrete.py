"""Variables that take only some values, their atoms: as they were listed, or as in a sample."""

import math
from abc import abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from reliability.errors import InputError, brief
from reliability.numerics.normal import U_MAX
from reliability.variables.marginal import Marginal, PiecewiseCurve, Tails
from reliability.variables.tails import normal_of
from reliability.variables.variable import Parameters, Variable, require

MAX_LISTED_VALUES = 1000  # each is a parameter, which is checked for every block of designs
SAME_Z = 1e-13  # a z this near the top of an atom is in it, so that ppf(cdf(x)) is x
_SUM_TOLERANCE = 1.5e-4  # thirds may have been typed as 0.3333


class Atoms(PiecewiseCurve):
    """A staircase: x is the least value whose P(X ≤ x) reaches Φ(z)."""

    has_atoms = True

    @abstractmethod
    def atoms(self, *shape: Tensor) -> tuple[Tensor, Tensor]:
        """The values and their probabilities, in any order: each [..., atoms]."""

    def steps(self, *shape: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The values in order [..., atoms]; and the tails before each and after the last."""
        values, probabilities = self.atoms(*shape)
        values, order = values.sort(stable=True)
        return values, *tails_between(probabilities.gather(-1, order))

    def __call__(self, z: Tensor, *shape: Any) -> Tensor:
        values, below, above = self.steps(*shape)
        with torch.no_grad():
            tops = normal_of(below[..., 1:], above[..., 1:])
        z = z.clamp(-U_MAX, U_MAX)
        place = _count_below(tops, z.detach() - SAME_Z).clamp(max=values.shape[-1] - 1)
        return _entry(values, place) + 0 * z  # which passes NaN on, and has a slope of zero

    def tails(self, core: Tensor, side: int, *shape: Any) -> Tails:
        values, below, above = self.steps(*shape)
        place = _count_below(values.detach(), core.detach())
        return _entry(below, place), _entry(above, place)

    def landmarks(self, *shape: Any) -> Tensor:
        return self.atoms(*shape)[0]


class ListedAtoms(Atoms):
    """Its shape parameters are all the values, and then all their probabilities."""

    def atoms(self, *shape: Tensor) -> tuple[Tensor, Tensor]:
        values, probabilities = torch.stack(torch.broadcast_tensors(*shape), -1).chunk(2, -1)
        return values, probabilities


@dataclass(frozen=True, eq=False)
class FixedAtoms(Atoms):
    """Atoms that all designs share, already in order: [atoms]."""

    values: Tensor
    probabilities: Tensor

    def atoms(self, *shape: Tensor) -> tuple[Tensor, Tensor]:
        return self.values, self.probabilities

    def steps(self, *shape: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        return self.values, *tails_between(self.probabilities)


def tails_between(probabilities: Tensor) -> Tails:
    """The tails before each of the atoms [..., atoms] and after the last: [..., atoms + 1]."""
    nothing = torch.zeros_like(probabilities[..., :1])
    below = torch.cat([nothing, probabilities], -1).cumsum(-1)
    above = torch.cat([probabilities, nothing], -1).flip(-1).cumsum(-1).flip(-1)
    return below.where(above > 0, 1.0), above.where(below > 0, 1.0)


def _count_below(table: Tensor, value: Tensor) -> Tensor:
    """How many entries of a rising table [..., entries] are less than `value` [...]."""
    if table.ndim == 1:
        return torch.searchsorted(table.contiguous(), value.contiguous())
    entries = table.shape[-1]
    count = torch.zeros_like(table[..., 0] + value, dtype=torch.int64)
    for bit in reversed(range(entries.bit_length())):
        more = (count + (1 << bit)).clamp(max=entries)
        count = torch.where(_entry(table, more - 1) < value, more, count)
    return count


def _entry(table: Tensor, place: Tensor) -> Tensor:
    """table[..., place], where the other axes of the table broadcast against `place`."""
    rows = table.shape[:-1]
    row = torch.arange(math.prod(rows), device=table.device).reshape(rows)
    return table.reshape(-1)[row * table.shape[-1] + place]


def marginal_of_atoms(curve: Atoms, *shape: Tensor) -> Marginal:
    """The map with this staircase, and its exact moments."""
    values, probabilities = curve.atoms(*shape)
    mean = (probabilities * values).sum(-1)
    variance = (probabilities * (values - mean[..., None]).square()).sum(-1)
    zero = mean.new_zeros(())
    return Marginal(curve, mean, root_of(variance), shape=shape, location=zero, scale=zero + 1)


def root_of(variance: Tensor) -> Tensor:
    """The standard deviation, without NaN in its gradient where it is zero."""
    is_zero = variance == 0
    return variance.masked_fill(is_zero, 1).sqrt().masked_fill(is_zero, 0)


def as_list(name: str, entries: Any, most: int) -> list[Any]:
    """The entries of a list, an array or a tensor."""
    is_list = isinstance(entries, Iterable) and not isinstance(entries, str | bytes | Mapping | set)
    if not is_list or getattr(entries, "ndim", 1) == 0:
        raise InputError(f"{name} must be a list, got {brief(entries)}.")
    listed = list(entries)
    if not 0 < len(listed) <= most:
        raise InputError(f"{name} must have from 1 to {most:,} entries, got {len(listed):,}.")
    return listed


def numbered(name: str, entries: Sequence[Any]) -> dict[str, Any]:
    """A list as single parameters: values[0], values[1] and so on."""
    return {f"{name}[{place}]": entry for place, entry in enumerate(entries)}


def gathered(name: str, parameters: Mapping[str, Any]) -> list[Any]:
    """The list that `numbered` took apart."""
    return [value for key, value in parameters.items() if key.startswith(f"{name}[")]


def shares_of(name: str, given: Parameters) -> list[Tensor]:
    """The listed probabilities, once they are checked and add up to exactly 1."""
    shares = gathered(name, given)
    for key, share in numbered(name, shares).items():
        require(share >= 0, share, f"{key} must not be negative")
    total = sum(shares[1:], shares[0])
    require((total - 1).abs() <= _SUM_TOLERANCE, total, f"the {name} must add up to 1")
    return [share / total for share in shares]


class Discrete(Variable):
    """A variable that takes one of a few values, each with its own probability.

    The methods solve the problem for each value in turn, and add up the probabilities of failure.

    Each entry is a number, a tensor ([designs], or one value for all), or an expression of the
    design and the constants.

    Args:
        values: Up to 1,000, in any order.
        probabilities: One for each value. They add up to 1.
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. A value on a bound is kept.
        unit: A label for reports. Nothing is converted.

    Example:
        >>> missing_bolts = rel.Discrete(values=[0, 1, 2], probabilities=[0.9, 0.09, 0.01])
        >>> missing_bolts.ppf([0.5, 0.95, 0.995]).tolist()
        [0.0, 1.0, 2.0]
    """

    dist = "discrete"
    may_be_rough = True

    def spread_out(self, stated: dict[str, Any]) -> dict[str, Any]:
        values = as_list("values", stated.pop("values"), MAX_LISTED_VALUES)
        probabilities = as_list("probabilities", stated.pop("probabilities"), MAX_LISTED_VALUES)
        if len(values) != len(probabilities):
            raise InputError(
                f"there are {len(values)} values and {len(probabilities)} probabilities. Give one "
                "probability for each value."
            )
        return numbered("values", values) | numbered("probabilities", probabilities) | stated

    @property
    def stated(self) -> dict[str, Any]:
        entry = super().stated
        return {name: gathered(name, entry) for name in self.forms[0]} | unnumbered(entry)

    def from_own(self, given: Parameters) -> Marginal:
        values = gathered("values", given)
        return marginal_of_atoms(ListedAtoms(), *values, *shares_of("probabilities", given))

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        return self.from_own(given).with_mean_std(mean, std)


def unnumbered(entry: Mapping[str, Any], hidden: Collection[str] = ()) -> dict[str, Any]:
    """The keys that are not entries of a list."""
    return {key: value for key, value in entry.items() if "[" not in key and key not in hidden}
