"""A variable with jumps or gaps as a few cases, in each of which it is fixed or smooth.

A value with a probability of one in a million is a sliver of standard normal space, with no slope
that leads to it. No search can be trusted to find it. But by the law of total probability

    pf = Σ P(case) · pf(case)

and within its own case that value is certain. A case is one value of a discrete variable, or one
part of a mixture. Where those are too many, it is a band of fractiles.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import torch
from torch import Tensor

from reliability.numerics import normal
from reliability.numerics.truncation import MIN_KEPT_PROBABILITY, OPEN_BOUND, probability_between
from reliability.variables.discrete import Atoms
from reliability.variables.from_scipy import WholeNumbers
from reliability.variables.marginal import Marginal, PiecewiseCurve, Tails, Truncation
from reliability.variables.moments import landmarks_of, moments
from reliability.variables.tails import (
    AT_OR_BELOW,
    STRICTLY_BELOW,
    normal_of,
    tails_of,
    truncated_tails,
)
from reliability.variables.unbounded import Constant
from reliability.variables.variable import Parameters, Variable

Path = tuple[int, ...]  # the number of a part at each level of a mixture, and then of an atom
Branch = tuple[Tensor, Tensor | Marginal]  # a case's probability, and its value or its own map

# The tail probabilities at which bands end. So the far end of a band is never rare within it.
_BAND_EDGES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12)
_LEAST_JUMP = 1e-12  # in z; less is rounding
_PAST_THE_EDGE = 1 + 1e-6  # times its z, since an atom may end exactly on an edge
_LEAST_RATIO = 1e-12  # of an atom's probability to F(x); for less, a limit is as good


@dataclass(frozen=True)
class Case:
    """One case of one variable. `branch` takes the marginal of the whole variable."""

    label: str  # to follow the variable's name
    branch: Callable[[Marginal], Branch]
    is_one_value: bool = False
    band: tuple[float, float] | None = None  # the range of z, if that is what the case is

    def variable(self, whole: Variable) -> Variable:
        """The variable, given this case."""
        return (_OneValue if self.is_one_value else _OnePart)(whole, self)


class _OnePart(Variable):
    """It has the parameters of the whole variable."""

    dist = "case"

    def __init__(self, whole: Variable, case: Case) -> None:
        self.parameters = whole.parameters
        self.unit = whole.unit
        self._whole = whole
        self._case = case

    def marginal(self, given: Parameters) -> Marginal:
        _, found = self._case.branch(self._whole.marginal(given))
        if isinstance(found, Marginal):
            return found
        return Constant(value=0).from_own({"value": found})

    def with_moments(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        """No result shows the sensitivities to the moments of a case."""
        return self.marginal(given)


class _OneValue(_OnePart, Constant):
    """Like any constant, it takes no coordinate of u."""


@dataclass(frozen=True, eq=False)
class _Within(PiecewiseCurve):
    """The curve of its one part. Two shape parameters, if it has them, confine that part's z."""

    has_atoms: bool = False

    def __call__(self, z: Tensor, *arguments: Any) -> Tensor:
        *band, part = arguments
        return part(Truncation(None, None, *band).parent_z(z) if band else z)

    def tails(self, core: Tensor, side: int, *arguments: Any) -> Tails:
        *band, part = arguments
        tails = tails_of(part, core, side)
        return truncated_tails(tails, Truncation(None, None, *band)) if band else tails

    def landmarks(self, *arguments: Any) -> Tensor:
        return landmarks_of(arguments[-1], with_fractiles=True)


@torch.no_grad()
def exact_cases(marginal: Marginal, most: int) -> list[Case] | None:
    """Each value and each smooth part; None if they are more than `most`, or cannot be parted."""
    if not marginal.parts and not marginal.has_atoms:
        return None
    paths = _paths(marginal, most)
    if paths is None:
        return None
    cases = []
    for path in paths:
        _, found = _branch(marginal, path)
        if isinstance(found, Marginal):
            label = f"from {'.'.join(f'of[{number}]' for number in path)}"
        elif found.ndim == 0:
            label = f"= {float(found):g}"
        else:
            label = f"at its value number {'.'.join(str(number) for number in path)}"
        cases.append(Case(label, partial(_branch, path=path), not isinstance(found, Marginal)))
    return cases


def _paths(marginal: Marginal, most: int) -> list[Path] | None:
    curve = marginal.curve
    if marginal.parts:
        paths: list[Path] = []
        for number, part in enumerate(marginal.parts):
            inner = _paths(part, most - len(paths))
            if inner is None:
                return None
            paths += [(number, *path) for path in inner]
        is_continuous = (isinstance(_branch(marginal, path)[1], Marginal) for path in paths)
        # The largest of several occurrences may come from any part, so it belongs to none.
        return None if marginal.occurrences is not None and any(is_continuous) else paths
    if isinstance(curve, Atoms):
        numbers = range(curve.atoms(*marginal.shape)[0].shape[-1])
    elif isinstance(curve, WholeNumbers):
        numbers = curve.span(*marginal.shape)
    else:
        return [()] if most > 0 else None
    return [(number,) for number in numbers] if len(numbers) <= most else None


def _branch(marginal: Marginal, path: Path) -> Branch:
    curve = marginal.curve
    found: Tensor | Marginal
    if not path:
        return marginal.mean.new_ones(()), marginal
    if isinstance(curve, Atoms):
        found, probability = (table[..., path[0]] for table in curve.atoms(*marginal.shape))
    elif isinstance(curve, WholeNumbers):
        found = marginal.mean.new_full((), path[0])
        probability = curve.probability_of(found, *marginal.shape)
    else:
        probability, found = _branch(marginal.parts[path[0]], path[1:])
        probability = probability * marginal.shape[path[0]]

    if isinstance(found, Marginal):
        share, found = _part_of(marginal, found)
    else:
        share, found = _atom_of(marginal, found)
    if cut := marginal.truncation:
        share = share / probability_between(cut.z_lower, cut.z_upper)
    return probability * share, found


def _atom_of(whole: Marginal, core: Tensor) -> Branch:
    """The factor that truncation and a maximum put on an atom's probability; and its value."""
    x = replace(whole, truncation=None).place(core)
    if whole.truncation is None and whole.occurrences is None:
        return x.new_ones(()), x
    one = replace(whole, occurrences=None)
    (up_to, after), (before, from_it) = tails_of(one, x), tails_of(one, x, STRICTLY_BELOW)
    share = ((up_to > before) | (from_it > after) | (whole.truncation is None)).to(x.dtype)
    if whole.occurrences is not None:
        # With r for the atom's share of F(x), the largest has it with F^N · (1 - (1 - r)^N).
        up_to = up_to.clamp(min=MIN_KEPT_PROBABILITY)
        r = (1 - before / up_to).clamp(_LEAST_RATIO, 1 - _LEAST_RATIO)
        any_at_it = -torch.expm1(whole.occurrences * torch.log1p(-r))
        share = share * up_to ** (whole.occurrences - 1) * any_at_it / r
    return share, whole.place(core)


def _part_of(whole: Marginal, part: Marginal) -> Branch:
    """The share of a part that the truncation keeps; and the part, placed as the whole is."""
    assert whole.scale is not None  # every mixture has one
    mean, std = moments(part)
    uncut = replace(whole, curve=_Within(), shape=(), parts=(part,), truncation=None)
    uncut = replace(uncut, mean=uncut.place(mean), std=std * whole.scale, occurrences=None)
    cut = whole.truncation
    if cut is None:
        return mean.new_ones(()), uncut

    def z_at(bound: Tensor | None, open_end: float) -> Tensor:
        if bound is None:
            return mean.new_full((), open_end)
        return normal_of(*tails_of(uncut, bound)).clamp(-OPEN_BOUND, OPEN_BOUND)

    z_lower, z_upper = z_at(cut.lower, -OPEN_BOUND), z_at(cut.upper, OPEN_BOUND)
    kept = probability_between(z_lower, z_upper)
    is_kept = kept > MIN_KEPT_PROBABILITY  # any other part has no weight, and may be as it likes
    ends = z_lower.where(is_kept, -OPEN_BOUND), z_upper.where(is_kept, OPEN_BOUND)
    return kept * is_kept, replace(uncut, truncation=Truncation(cut.lower, cut.upper, *ends))


@torch.no_grad()
def bands(marginal: Marginal) -> list[Case]:
    """Bands of fractiles, ever rarer toward each tail, as far as the variable still changes."""
    edges = [-OPEN_BOUND, OPEN_BOUND]
    for sign in (-1, 1):
        end = marginal(marginal.mean.new_full((), sign * normal.U_MAX))
        for tail in _BAND_EDGES:
            z = sign * normal.beta_of(marginal.mean.new_full((), tail))
            edges.append(float(z))
            if bool((marginal(z * _PAST_THE_EDGE) == end).all()):
                break
    return [_band_case(*ends) for ends in itertools.pairwise(sorted(edges))]


@torch.no_grad()
def bands_of_atoms(marginal: Marginal, most: int) -> list[Case] | None:
    """Bands that end at every jump; None if they are more than `most`, or differ by design."""
    if not marginal.has_atoms or not marginal.shared or _paths(marginal, most) is None:
        return None
    if marginal.truncation is None:  # then a shift moves no jump in z
        marginal = replace(marginal, location=None, scale=None, shift=None)
    if not marginal.is_same_in_all_designs:
        return None
    x = landmarks_of(marginal)
    tops, bottoms = (
        normal_of(*tails_of(marginal, x, side)) for side in (AT_OR_BELOW, STRICTLY_BELOW)
    )
    jumps = tops - bottoms > _LEAST_JUMP
    edges = torch.cat([tops[jumps], bottoms[jumps]]).clamp(-OPEN_BOUND, OPEN_BOUND).tolist()
    if marginal.parts:  # there may be gaps between its continuous parts too
        edges += [case.band[0] for case in bands(marginal) if case.band]
    pairs = itertools.pairwise(sorted({-OPEN_BOUND, *edges, OPEN_BOUND}))
    return [_band_case(low, high) for low, high in pairs if high - low > _LEAST_JUMP]


def _band_case(low: float, high: float) -> Case:
    """It keeps just clear of its edges, where rounding could give a neighbour's value."""
    label = f"from u = {max(low, -normal.U_MAX):.2f} to {min(high, normal.U_MAX):.2f}"
    inside = (low + _LEAST_JUMP / 4, high - _LEAST_JUMP / 4)
    return Case(label, partial(_band, low, high), band=inside)


def _band(low: float, high: float, whole: Marginal) -> Branch:
    ends = whole.mean.new_full((), low), whole.mean.new_full((), high)
    unknown = whole.mean.new_full((), math.nan)
    within = Marginal(_Within(whole.has_atoms), unknown, unknown, shape=ends, parts=(whole,))
    return probability_between(*ends), within
