"""A variable that comes from one of several populations, its parts.

    F(x) = Σ weight_k · F_k(x)

Its fractile has no formula. It lies between the least and the greatest of the parts' own fractiles,
and is found there by bisection.
"""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from reliability.errors import InputError, located
from reliability.numerics import normal
from reliability.numerics.implicit import least_where, with_derivatives
from reliability.variables.discrete import (
    SAME_Z,
    ListedAtoms,
    as_list,
    gathered,
    marginal_of_atoms,
    numbered,
    root_of,
    shares_of,
    unnumbered,
)
from reliability.variables.marginal import Marginal, PiecewiseCurve, Tails
from reliability.variables.moments import landmarks_of, moments
from reliability.variables.tails import AT_OR_BELOW, STRICTLY_BELOW, normal_of, tails_of
from reliability.variables.unbounded import Constant
from reliability.variables.variable import InvalidParameter, Parameters, Variable

MAX_PARTS = 50
_LEAST_JUMP = 1e-9  # in z; less is the rise of a continuous part over a rounding error

# A table of fractiles out to z = ±12 spares most of the bisection, if there are many samples.
_LEAST_FOR_A_TABLE = 256
_TABLE_STEP = 1 / 128
_HALF_TABLE = 1536
_SECANT_STEPS = 4  # the last only confirms; each of the others nearly doubles the digits
_SETTLED = 1e-12  # in z


class MixtureCurve(PiecewiseCurve):
    """Its arguments are all the weights, and then all the parts."""

    def __init__(self, has_atoms: bool) -> None:
        self.has_atoms = has_atoms
        self._table: Tensor | None = None  # x at even steps of z, if all designs share it

    def __call__(self, z: Tensor, *arguments: Any) -> Tensor:
        weights, parts = _halves(arguments)
        z = z.clamp(-normal.U_MAX, normal.U_MAX)
        is_shared = all(weight.ndim == 0 for weight in weights)
        is_shared &= all(part.is_same_in_all_designs for part in parts)
        with torch.no_grad():
            has_table = is_shared and z.numel() >= _LEAST_FOR_A_TABLE
            x = self._from_table(z, arguments) if has_table else self._by_bisection(z, arguments)
        x = with_derivatives(x, self._excess(z, arguments))
        for part in parts:
            if part.has_atoms:
                x = _on_its_atom(part, x)
        return x + 0 * z  # which passes NaN on

    def _excess(self, z: Tensor, arguments: tuple[Any, ...]) -> Callable[[Tensor], Tensor]:
        """The function F(x) - Φ(z) of x, which works in the smaller tail."""
        is_lower = z < 0
        level = z - SAME_Z * self.has_atoms
        tail = normal.cdf(torch.where(is_lower, level, -level))

        def excess(x: Tensor) -> Tensor:
            below, above = self.tails(x, AT_OR_BELOW, *arguments)
            return torch.where(is_lower, below - tail, tail - above)

        return excess

    def _by_bisection(self, z: Tensor, arguments: tuple[Any, ...]) -> Tensor:
        weights, parts = _halves(arguments)
        ends = torch.broadcast_tensors(*(part(z) for part in parts), *weights)
        low, high = torch.stack(ends[: len(parts)]).aminmax(dim=0)
        excess = self._excess(z, arguments)
        return least_where(lambda x: excess(x) >= 0, low, high)

    def _from_table(self, z: Tensor, arguments: tuple[Any, ...]) -> Tensor:
        """The same in a few secant steps between tabulated fractiles, where those settle."""
        if self._table is None:
            steps = torch.arange(-_HALF_TABLE, _HALF_TABLE + 1, dtype=z.dtype, device=z.device)
            self._table = self._by_bisection(steps * _TABLE_STEP, arguments)
        position = z / _TABLE_STEP + _HALF_TABLE
        cell = position.nan_to_num().floor().clamp(0, 2 * _HALF_TABLE - 1).long()
        low, high = self._table[cell], self._table[cell + 1]

        before, miss_before = low, (cell - position) * _TABLE_STEP
        x = low + (high - low) * (position - cell)
        for _ in range(_SECANT_STEPS):
            miss = normal_of(*self.tails(x, AT_OR_BELOW, *arguments)) - z
            step = (miss * (x - before) / (miss - miss_before)).nan_to_num(0, 0, 0)
            before, miss_before = x, miss
            x = (x - step.where(miss.abs() > _SETTLED, 0.0)).clamp(low, high)
        in_one_atom = (low == high) & (position >= 0) & (position <= 2 * _HALF_TABLE)
        unsettled = ~((miss.abs() <= _SETTLED) | in_one_atom)
        if bool(unsettled.any()):
            x[unsettled] = self._by_bisection(z[unsettled], arguments)
        return x

    def tails(self, core: Tensor, side: int, *arguments: Any) -> Tails:
        below = above = core.new_zeros(())
        for weight, part in zip(*_halves(arguments), strict=True):
            of_part = tails_of(part, core, side)
            below = below + weight * of_part[0]
            above = above + weight * of_part[1]
        return below, above

    def landmarks(self, *arguments: Any) -> Tensor:
        each = [landmarks_of(part, with_fractiles=True) for part in _halves(arguments)[1]]
        designs = torch.broadcast_shapes(*(marks.shape[:-1] for marks in each))
        return torch.cat([marks.expand(*designs, -1) for marks in each], -1)


def _halves(arguments: tuple[Any, ...]) -> tuple[tuple[Tensor, ...], tuple[Marginal, ...]]:
    count = len(arguments) // 2
    return arguments[:count], arguments[count:]


def _on_its_atom(part: Marginal, x: Tensor) -> Tensor:
    """Where x is at an atom of a part, that atom itself, which moves with its own parameters."""
    with torch.no_grad():
        bottom, top = (
            normal_of(*tails_of(part, x, side)).clamp(-normal.U_MAX, normal.U_MAX)
            for side in (STRICTLY_BELOW, AT_OR_BELOW)
        )
    return torch.where(top - bottom > _LEAST_JUMP, part((bottom + top) / 2), x)


class Mixture(Variable):
    """A variable that comes from one of several populations, such as two suppliers.

    F(x) = Σ weight · F_part(x). It is not the weighted sum of the parts. The methods solve the
    problem for each part in turn, and add up the probabilities of failure.

    Args:
        of: Up to 50 variables of any family, as objects or as a file's entries. A `constant` gives
            one value a probability of its own, such as no load at all.
        weights: The probability of each, as a number, a tensor or an expression. They add up to 1.
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        A floor is struck in one building of a thousand:

        >>> impact = rel.Mixture(
        ...     of=[rel.Constant(value=0), rel.Lognormal(mean=200, cov=0.3)], weights=[0.999, 0.001]
        ... )
        >>> [round(x) for x in impact.ppf([0.99, 0.9995]).tolist()]
        [0, 192]
    """

    dist = "mixture"
    may_be_rough = True

    def spread_out(self, stated: dict[str, Any]) -> dict[str, Any]:
        from reliability.variables.families import as_variable  # that module lists this family

        entries = as_list("of", stated.pop("of"), MAX_PARTS)
        weights = as_list("weights", stated.pop("weights"), MAX_PARTS)
        if len(entries) != len(weights):
            raise InputError(
                f"there are {len(entries)} variables and {len(weights)} weights. Give one weight "
                "for each variable."
            )
        self._parts: dict[str, Variable] = {}
        parameters: dict[str, Any] = {}
        for place, entry in numbered("of", entries).items():
            with located(place):
                part = self._parts[place] = as_variable(entry)
                if part.size is not None:
                    raise InputError("a part is a single number. Give the mixture itself a size.")
            parameters |= {f"{place}.{key}": value for key, value in part.parameters.items()}
        return parameters | numbered("weights", weights) | stated

    @property
    def stated(self) -> dict[str, Any]:
        entry = super().stated
        parts = [{"dist": part.dist} | part.stated for part in self._parts.values()]
        return {"of": parts, "weights": gathered("weights", entry)} | unnumbered(entry)

    def cautions(self) -> list[str]:
        return [f"{at}: {line}" for at, part in self._parts.items() for line in part.cautions()]

    def from_own(self, given: Parameters) -> Marginal:
        weights = shares_of("weights", given)
        parts = [self._marginal_of(place, given) for place in self._parts]
        zero = weights[0].new_zeros(())
        each = [moments(part) for part in parts]
        mean = variance = zero
        for weight, (own_mean, _) in zip(weights, each, strict=True):
            mean = mean + weight * own_mean
        for weight, (own_mean, own_std) in zip(weights, each, strict=True):
            variance = variance + weight * (own_std**2 + (own_mean - mean) ** 2)
        return Marginal(
            MixtureCurve(any(part.has_atoms for part in parts)),
            mean,
            root_of(variance.nan_to_num(math.inf, math.inf)),
            shape=tuple(weights),
            parts=tuple(parts),
            location=zero,
            scale=zero + 1,
            heavy_below=any(part.heavy_below for part in parts),
        )

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        return self.from_own(given).with_mean_std(mean, std)

    def _marginal_of(self, place: str, given: Parameters) -> Marginal:
        part = self._parts[place]
        try:
            marginal = part.marginal({key: given[f"{place}.{key}"] for key in part.parameters})
        except InvalidParameter as error:
            raise InvalidParameter(f"{place}: {error}", error.bad) from None
        if isinstance(part, Constant):
            return marginal_of_atoms(ListedAtoms(), marginal.mean, marginal.mean.new_ones(()))
        return marginal
