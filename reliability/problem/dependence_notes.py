"""What a user must be told about dependent variables: before a run, and beside its results."""

from reliability.problem.checked import CPU, CheckedProblem
from reliability.problem.conditional_variables import listed
from reliability.problem.out_of_range import nearest_out_of_range
from reliability.problem.parameters import DesignValues

_FARTHEST_WARNED = 6.0  # in u; a parameter that is out of range only beyond has a chance of 1e-9
_PROBED_DESIGNS = 16  # at each end of the list of designs; the methods look in all of them
_MOST_NAMED = 3  # pairs or variables in one note


def doubts_on_dependence(problem: CheckedProblem) -> list[str]:
    """Warnings on a table of correlations, and on a parameter that some draws put out of range."""
    dependence = problem.distribution.dependence
    lines = list(dependence.warnings)
    if not dependence.parents:
        return lines
    count = len(problem.designs)
    for start in sorted({0, max(count - _PROBED_DESIGNS, 0)}):
        if line := _out_of_range(problem, slice(start, min(start + _PROBED_DESIGNS, count))):
            return [*lines, line]
    return lines


def _out_of_range(problem: CheckedProblem, rows: slice) -> str:
    """The nearest draw with such a parameter in some designs, in words; empty if there is none."""
    batch = problem.batch(CPU, rows)
    radius, u = nearest_out_of_range(batch, batch.dependence.parents)
    nearest = int(radius.argmin())
    if radius[nearest] > _FARTHEST_WARNED:
        return ""
    row = rows.start + nearest
    x = batch.transform.select(slice(nearest, nearest + 1))(u[nearest, :, None, None])
    values = DesignValues(problem.parameters, CPU, slice(row, row + 1))
    fault = problem.distribution.conditional_variables(values).fault_at(x)
    name = problem.designs.name_of(row)
    design = f", in the design {name}" if name else ""
    return (
        f"{fault} That happens from {float(radius[nearest]):.1f} standard deviations away from the "
        f"medians{design}. Such a draw has no value: it is never counted as safe, and on_nan says "
        "what becomes of it. To rule it out, truncate the variables that this one depends on, or "
        "bound the parameter with max()."
    )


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
        f"on the order of the variables. Here they are listed as {_some(pairs)}. "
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
