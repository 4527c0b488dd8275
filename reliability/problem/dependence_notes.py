"""What a user must be told about dependent variables: before a run, and beside its results."""

from functools import reduce

import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream
from reliability.problem.checked import CPU, CheckedProblem
from reliability.problem.conditional_variables import listed
from reliability.problem.joint_distribution import JointDistribution
from reliability.problem.parameters import DesignValues

# A parameter that is out of range is looked for on rays from the medians: both ways along each
# axis of u, and in some other directions. Beyond the last distance the probability is 1e-9.
_DISTANCES = (1.0, 2.0, 3.0, 4.0, 5.0, 6.0)
_OTHER_DIRECTIONS = 64
_PROBED_DESIGNS = 16  # at each end of the list of designs
_MOST_NAMED = 3  # pairs or variables in one note


@torch.no_grad()
def doubts_on_dependence(problem: CheckedProblem) -> list[str]:
    """Warnings on a table of correlations, and on a parameter that some draws put out of range."""
    dependence = problem.distribution.dependence
    lines = list(dependence.warnings)
    if not dependence.parents:
        return lines
    conditional = problem.distribution.only(dependence.parents)
    count = len(problem.designs)
    for start in sorted({0, max(count - _PROBED_DESIGNS, 0)}):
        rows = slice(start, min(start + _PROBED_DESIGNS, count))
        if line := _out_of_range(problem, conditional, rows):
            return [*lines, line]
    return lines


def _out_of_range(problem: CheckedProblem, distribution: JointDistribution, rows: slice) -> str:
    """The nearest draw that was found with such a parameter, in words; empty if there is none."""
    transform, _ = distribution.resolve(DesignValues(problem.parameters, CPU, rows))
    directions = _directions(transform.dimensions)
    for distance in _DISTANCES:
        x = transform(distance * directions)
        is_nan = reduce(torch.logical_or, (value.isnan() for value in x.values()))
        if not bool(is_nan.any()):
            continue
        design, direction = is_nan.nonzero()[0].tolist()
        row = rows.start + design
        values = DesignValues(problem.parameters, CPU, slice(row, row + 1))
        point = distribution.resolve(values)[0](distance * directions[..., direction, None])
        fault = distribution.conditional_variables(values).fault_at(point)
        name = problem.designs.name_of(row)
        return (
            f"{fault} That happens within {distance:g} standard deviation(s) of the medians"
            f"{f', in the design {name}' if name else ''}. Such a draw has no value: it is never "
            "counted as safe, and on_nan says what becomes of it. To rule it out, truncate the "
            "variables that this one depends on, or bound the parameter with max()."
        )
    return ""


def _directions(dimensions: int) -> Tensor:
    """Unit vectors, [n, 1, directions]."""
    axes = torch.eye(dimensions, dtype=DTYPE, device=CPU)
    others = Stream(CPU, 0).normal(dimensions, _OTHER_DIRECTIONS)
    return torch.cat([axes, -axes, others / others.norm(dim=0)], 1)[:, None]


def notes_on_order(problem: CheckedProblem) -> list[str]:
    """A note if FORM's β would differ with the variables listed in another order."""
    dependence = problem.distribution.dependence
    if not dependence.ordered_copulas:
        return []
    read = problem.limit_state.names.union(*(x.names for x in problem.needed_models.values()))
    read = frozenset(dependence.with_ancestors(read))
    copulas = [x for x in dependence.ordered_copulas if x.first in read or x.second in read]
    if not copulas:
        return []
    pairs = [f"{x.first} before {x.second} ({x.family})" for x in copulas]
    return [
        "With a copula that is not gaussian, the β and the design point of FORM and SORM depend "
        f"on the order of the variables. The order here is that of `variables`: {_some(pairs)}. "
        "The true pf is the same in either order, and method=auto finds it."
    ]


def notes_on_own_scatter(problem: CheckedProblem) -> list[str]:
    """A note on what the Sobol indices of a conditional variable mean, if there is one."""
    parents = problem.distribution.dependence.parents
    if not parents:
        return []
    given = [f"{name} given {listed(own)}" for name, own in parents.items()]
    return [
        f"A conditional variable's indices are those of its own scatter: {_some(given)}. What it "
        "takes over from another variable counts for that one."
    ]


def _some(items: list[str]) -> str:
    more = len(items) - _MOST_NAMED
    return "; ".join(items[:_MOST_NAMED]) + (f"; and {more:,} more" if more > 0 else "")
