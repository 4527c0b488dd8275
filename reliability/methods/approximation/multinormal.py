"""The probability that a system of half-spaces fails.

Component i fails where α_i · u ≥ β_i, so two components have the correlation α_i · α_j. The
system's failure is split into ways to fail that exclude each other, such as "the first holds and
the second fails". Each way is a multinormal probability, and pf is their sum.

Sources: OpenTURNS' `SystemFORM`; for the multinormal probability, Genz's method as in SciPy's
`_qmvnt.py`.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.numerics import linalg, normal
from reliability.numerics.streams import Stream
from reliability.problem.standard import SystemLayout
from reliability.runtime.records import Record

MAX_CONDITIONS = 5000  # over all the ways to fail: a series of 99 components

# Sobol points for each multinormal probability. The first number is nearly always enough, and a
# design whose β is still in doubt gets the next, which is at most `_PARTS` times the first.
_SOBOL_POINTS = (4096, 65536)
_PARTS = 16  # of the points, each a Sobol set of its own; their scatter overstates the error
_ALLOWED_ERROR = 0.01  # in β, as a standard error: about 4% of pf at the usual targets

_JITTER = 4e-6  # on the diagonal of the correlations: components may outnumber variables, or repeat
_LEAST_TAIL = 1e-200  # keeps Φ⁻¹ finite
_NUMBERS_AT_ONCE = 1 << 21  # designs times components² times points, which autograd keeps

Condition = tuple[int, bool]  # a component, and whether it fails
Way = tuple[Condition, ...]  # conditions that all hold


@dataclass
class SystemProbability(Record):
    """pf of the half-spaces, and its slopes."""

    pf: Tensor  # [designs]
    by_beta: Tensor  # ∂pf/∂β_i, [designs, components]
    by_alpha: Tensor  # ∂pf/∂α_i, [designs, components, n]
    in_doubt: Tensor  # whether the points were too few to settle pf, [designs]


def ways_to_fail(layout: SystemLayout) -> list[Way]:
    """The ways in which a system fails. One with too many is refused."""
    ways = []
    conditions = 0
    for way in _disjoint_ways(layout, fails=True):
        ways.append(way)
        conditions += len(way)
        if conditions > MAX_CONDITIONS:
            raise InputError(
                "this system has too many ways to fail for FORM and SORM, which can combine about "
                "as many as a series of 99 components has. Use method=auto."
            )
    return ways


def _disjoint_ways(layout: SystemLayout | int, fails: bool) -> Iterator[Way]:
    """Ways that exclude each other, and together are the failure (or the survival) of `layout`."""
    if isinstance(layout, int):
        yield ((layout, fails),)
        return

    def ways_of(part: SystemLayout | int, part_fails: bool) -> list[Way]:
        return list(itertools.islice(_disjoint_ways(part, part_fails), MAX_CONDITIONS + 1))

    alike = [ways_of(part, fails) for part in layout.parts]
    needs_every_part = (layout.kind == "parallel") == fails
    if needs_every_part:
        cases: Iterable[list[list[Way]]] = [alike]
    else:  # one case for each part: it is the first to fail (or to hold)
        opposite = [ways_of(part, not fails) for part in layout.parts]
        cases = ([*opposite[:first], alike[first]] for first in range(len(alike)))
    for case in cases:
        for one_way_each in itertools.product(*case):
            yield tuple(itertools.chain(*one_way_each))


def _multinormal(normals: Tensor, limits: Tensor, uniform: Tensor) -> Tensor:
    """P(normal_i · u ≥ limit_i for every i), by Genz's method, the rarest condition first.

    Each condition's probability, given values drawn for those before it, is a normal tail.

    Args:
        normals: Unit vectors, [designs, conditions, n].
        limits: [designs, conditions].
        uniform: Points in the unit cube, [conditions or more, points].

    Returns:
        An estimate from each point, [designs, points].
    """
    limits, order = limits.sort(dim=-1, descending=True)
    normals = normals.take_along_dim(order[..., None], 1)
    identity = torch.eye(limits.shape[1], dtype=limits.dtype, device=limits.device)
    factor = linalg.cholesky((normals @ normals.mT + _JITTER * identity) / (1 + _JITTER))
    remaining = limits[..., None]  # the limits to come, less what the values so far give them
    probability = limits.new_ones(())
    for i in range(limits.shape[1]):
        tail = normal.cdf(-remaining[:, 0] / factor[:, i, i, None])
        probability = probability * tail
        drawn = -torch.special.ndtri((uniform[i] * tail).clamp(min=_LEAST_TAIL))
        remaining = remaining[:, 1:] - factor[:, i + 1 :, i, None] * drawn[:, None]
    return probability.expand(-1, uniform.shape[1])


def system_probability(alpha: Tensor, beta: Tensor, ways: list[Way]) -> SystemProbability:
    """pf of the linearised system, with more points for the designs that need them.

    Args:
        alpha: [designs, components, n].
        beta: [designs, components].
        ways: From `ways_to_fail`.
    """
    found = _integrate(alpha, beta, ways, _SOBOL_POINTS[0])
    for points in _SOBOL_POINTS[1:]:
        rows = found.in_doubt.clone()
        if bool(rows.any()):
            found.update(rows, _integrate(alpha[rows], beta[rows], ways, points))
    return found


def _integrate(alpha: Tensor, beta: Tensor, ways: list[Way], points: int) -> SystemProbability:
    designs, components = beta.shape
    uniform = Stream(beta.device, 0).sobol(components, points)
    pf_by_part = beta.new_zeros(designs, _PARTS)
    by_beta = torch.zeros_like(beta)
    by_alpha = torch.zeros_like(alpha)
    at_once = max(1, _NUMBERS_AT_ONCE // (components**2 * _SOBOL_POINTS[0]))
    # More points are taken in turns, so that they need no more memory.
    turns = uniform.split(_SOBOL_POINTS[0], dim=1)
    parts_a_turn = _PARTS // len(turns)
    for start, way, turn in itertools.product(range(0, designs, at_once), ways, range(len(turns))):
        rows = slice(start, start + at_once)
        involved = [component for component, _ in way]
        sign = beta.new_tensor([1.0 if fails else -1.0 for _, fails in way])
        with torch.enable_grad():
            free_beta = beta[rows].clone().requires_grad_()
            free_alpha = alpha[rows].clone().requires_grad_()
            normals = free_alpha[:, involved] * sign[:, None]
            estimates = _multinormal(normals, free_beta[:, involved] * sign, turns[turn])
            slopes = torch.autograd.grad(estimates.sum() / points, [free_beta, free_alpha])
        by_beta[rows] += slopes[0]
        by_alpha[rows] += slopes[1]
        parts = slice(turn * parts_a_turn, (turn + 1) * parts_a_turn)
        pf_by_part[rows, parts] += estimates.detach().unflatten(1, (parts_a_turn, -1)).mean(-1)

    pf = pf_by_part.mean(1).clamp(max=1)
    relative_error = (pf_by_part / pf[:, None]).std(1) / math.sqrt(_PARTS)
    error_in_beta = relative_error * pf / normal.pdf(normal.beta_of(pf))
    return SystemProbability(pf, by_beta, by_alpha, in_doubt=error_in_beta > _ALLOWED_ERROR)
