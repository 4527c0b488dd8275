"""Training data that a problem supplies: its designs' β, its response, or a few scenarios."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError, number, whole
from reliability.methods.approximation.form import form
from reliability.methods.design_point import hlrf
from reliability.methods.design_point.surface import Surface
from reliability.numerics.normal import DTYPE
from reliability.numerics.quantiles import Array
from reliability.numerics.streams import Stream
from reliability.problem.case_plan import with_jumps
from reliability.problem.checked import CPU
from reliability.problem.device_choice import choose_device
from reliability.problem.failure_modes import component_count, with_scaled_components
from reliability.problem.problem import Problem, checked, with_same_models
from reliability.results.result import Result
from reliability.runtime.device_choice import announce
from surrogates.data.dataset import Dataset, assemble
from surrogates.data.responses import require_slopes, responses_at, with_target
from surrogates.data.whole_numbers import WholeNumbers
from surrogates.surrogate.vector_entries import check_entries, entry_by_entry

MAX_ROWS = 2_000_000  # a dataset is held in memory, once for each fold

# The keys of the random streams. A solver's stored calls are found by these draws.
_DESIGN_STREAM = 1
_CALLS_A_DESIGN_POINT = 2000  # the plain values of g that cost as much as one search
_RESPONSE_STREAM = 2
_SCENARIO_STREAM = 3

_EDGE = 0.03  # of each range is pressed onto its ends, where a fit is otherwise worst

# Distances in standard normal space.
_MAX_REACH = 20
_FARTHEST_DESIGN_POINT = 10  # Φ(-10) is under 1e-23, so one beyond this is not worth the points
_MARGIN = 2.5  # how far the points reach beyond the design point
_SCATTER = 1.2  # their standard deviation about it: a little more than the variables' own

# A call of a structure may take seconds, and FORM makes hundreds. One rough search takes its place.
_ROUGH_STEPS = 8
_ROUGH_TOLERANCE = 0.1  # in u, which is small beside the scatter of the points
_SCALING_DRAWS = 8  # enough to take the units out of a system's modes

# In multiples of the median size of g.
_HEAVY_TAIL = 10  # a value beyond this shows a pole or a heavy tail
_KEPT_AS_IT_IS = 4  # the values beyond this are then drawn in

Method = Callable[[Problem], Result]


def from_designs(
    problem: Problem,
    method: Method,
    samples: int,
    gradients: bool,
    seed: int,
    counted: WholeNumbers | None = None,
) -> Dataset:
    """Design → β. A design with only a bound, or with a doubtful answer, is never a label.

    Args:
        problem: Its design parameters give the ranges to learn over.
        method: Finds β.
        samples: The count of designs.
        gradients: Keep FORM's ∂β in each design parameter too.
        seed: Sets the designs.
        counted: The parameters that take whole numbers only, if not those of the usual rule.
    """
    stated = checked(problem).designs
    has_range = any(len(values.unique()) > 1 for values in stated.values.values())
    if not has_range and not stated.categories:
        raise InputError(
            "no design parameter has a range to learn over. Give one, or use data=response."
        )
    counted = counted or WholeNumbers.of(checked(problem).designs)
    count = whole("data.samples", samples, 2, MAX_ROWS)
    sampled = _at_sobol_designs(problem, count, seed, counted)
    result = method(sampled)
    status = np.array(result.status)
    dropped = {f"their status is {word}": status == word for word in sorted(set(status) - {"ok"})}
    slopes = _slopes_of_beta(result) if gradients else None
    designs = checked(sampled).designs.plain()
    beta = result.beta.detach().cpu().numpy()
    return counted.recorded_in(assemble(designs, "beta", beta, dropped, gradients=slopes))


def _slopes_of_beta(result: Result) -> dict[str, Array]:
    if not hasattr(result, "dbeta") or result.method[0] != "form":
        raise InputError(
            "exact gradients of β come from FORM. Use method=form with data.gradients."
        )
    if any(bool((slope.isnan() & ~result.beta.isnan()).any()) for slope in result.dbeta.values()):
        raise InputError("FORM cannot give the gradients of this β. Leave out data.gradients.")
    return {name: slope.cpu().numpy() for name, slope in result.dbeta.items()}


def _at_sobol_designs(problem: Problem, count: int, seed: int, counted: WholeNumbers) -> Problem:
    """The problem at `count` Sobol points over the ranges of any design parameters.

    A column of text that the problem reads takes each of its texts equally often.
    """
    designs = checked(problem).designs
    parameters = designs.values
    if not parameters and not designs.categories:
        return problem
    dimensions = len(parameters) + len(designs.categories)
    points = Stream(CPU, seed, _DESIGN_STREAM).sobol(dimensions, count)
    table: dict[str, Tensor | list[str]] = {}
    for header, share in zip(designs.categories, points[len(parameters) :], strict=True):
        texts = list(dict.fromkeys(designs.labels[header]))
        positions = (share * len(texts)).long().clamp(max=len(texts) - 1)
        table[header] = [texts[position] for position in positions.tolist()]
    # Of each range: [parameters, count].
    shares = ((1 + 2 * _EDGE) * points[: len(parameters)] - _EDGE).clamp(0, 1)
    for (name, values), share in zip(parameters.items(), shares, strict=True):
        levels = values.detach().cpu().unique()  # in rising order
        if name in counted.names:
            steps = levels[-1] - levels[0]
            table[name] = levels[0] + (share * (steps + 1)).floor().clamp(max=steps)
        else:
            table[name] = torch.lerp(levels[0], levels[-1], share)
    return with_same_models(problem, design=None, design_table=table)


@torch.no_grad()
def from_response(
    problem: Problem,
    target: str | None,
    samples: int,
    reach: float,
    seed: int,
    device: str,
    counted: WholeNumbers | None = None,
    gradients: bool = False,
) -> Dataset:
    """Inputs → the limit state, or one of the problem's models or formulas.

    Half the points lie at all distances out to `reach`, or past the design point if that is
    farther. The other half gather around the design point, where that is cheap to find.

    Args:
        problem: It gives the variables, and the ranges of any design parameters.
        target: The name of the model or the formula to learn. None learns the limit state.
        samples: The count of points. Each has a design of its own.
        reach: A distance from the origin of standard normal space.
        seed: Sets the points.
        device: Where they are evaluated.
        counted: The parameters that take whole numbers only, if not those of the usual rule.
        gradients: Keep the response's exact derivative by each input too.
    """
    learned = with_target(problem, target)
    if gradients:
        require_slopes(learned)
    check_entries(checked(problem).vocabulary.sizes)
    count = whole("data.samples", samples, 2, MAX_ROWS)
    counted = counted or WholeNumbers.of(checked(problem).designs)
    sampled = _at_sobol_designs(problem, count, seed, counted)
    reach = number("data.reach", reach, 0, _MAX_REACH)
    # The design points are most of the work, unless the response itself is a solver's.
    decisive = learned if checked(learned).external else sampled
    choice = choose_device(decisive, device, _CALLS_A_DESIGN_POINT)
    announce("sampling the response", choice)
    u_star = _design_points(sampled, count, choice.device)
    u = _training_points(u_star, reach, Stream(choice.device, seed, _RESPONSE_STREAM))

    rows = responses_at(with_target(sampled, target), u, gradients)
    dropped = {"the response was NaN or infinite, or its call failed": ~np.isfinite(rows.y)}
    data = assemble(rows.inputs, target or "g", rows.y, dropped, gradients=rows.slopes)
    data = counted.recorded_in(data)
    return data if target else _with_tails_drawn_in(data)


def _design_points(problem: Problem, count: int, device: torch.device) -> Tensor:
    """Each training point's design point u*, [n, count]. NaN where it is not cheap to find."""
    parts = checked(problem)
    shape = (parts.batch(CPU, slice(0, 1)).dimensions, count)
    is_costly = parts.external or any(model.no_gradient for model in parts.needed_models.values())
    if is_costly or with_jumps(problem):
        u_star = None
    elif any(model.may_fail for model in parts.needed_models.values()):
        u_star = _rough_design_points(problem, device)
    else:
        u_star = form(problem, device=device).u_coordinates
    if u_star is None:
        return torch.full(shape, math.nan, dtype=DTYPE, device=device)
    return u_star.T.expand(shape)


def _rough_design_points(problem: Problem, device: torch.device) -> Tensor:
    """Where a few steps of FORM's search end, [designs, n]. NaN if that is far from g = 0."""
    checked(problem).try_python(device)
    batch = checked(problem).batch(device)
    if component_count(batch) > 1:
        draws = Stream(device, 0).normal(batch.dimensions, 1, _SCALING_DRAWS)
        batch = with_scaled_components(batch, draws)
    rows = torch.arange(batch.size, device=device)
    origin = torch.zeros(batch.dimensions, batch.size, dtype=DTYPE, device=device)
    surface = Surface(batch, "central" if batch.has_python else "autograd")
    ends = hlrf.search(surface, rows, origin, _ROUGH_STEPS, _ROUGH_TOLERANCE)
    return ends.u.where(ends.near_surface, math.nan).T


def _training_points(u_star: Tensor, reach: float, stream: Stream) -> Tensor:
    """Points u [n, count]: the first half in a ball about the origin, and the rest about u*."""
    n, count = u_star.shape
    uniform = stream.sobol(n + 1, count)
    z = torch.special.ndtri(uniform[1:])  # standard normal
    beta = u_star.norm(dim=0)

    past_design_point = beta.nan_to_num().clamp(max=_FARTHEST_DESIGN_POINT) + _MARGIN
    radius = past_design_point.clamp(min=reach)
    direction = z / z.norm(dim=0)
    in_ball = direction * radius * uniform[0] ** 0.5

    second_half = torch.arange(count, device=u_star.device) >= count // 2
    gathered = second_half & (beta < _FARTHEST_DESIGN_POINT)  # never where u* is NaN
    return torch.where(gathered, u_star + _SCATTER * z, in_ball)


def _with_tails_drawn_in(data: Dataset) -> Dataset:
    """With extreme values of g drawn in, smoothly and keeping their sign.

    A few rows near a pole would otherwise take the whole fit from g = 0, which decides pf. Beyond
    a bound b, |g| becomes b · (2 - b / |g|), which has the same slope at b and never reaches 2b.
    """
    size = np.abs(data.y)
    typical = np.median(size[size > 0])
    if size.max() <= _HEAVY_TAIL * typical:
        return data
    bound = _KEPT_AS_IT_IS * typical
    far = size > bound
    y = data.y.copy()
    y[far] = np.copysign(bound * (2 - bound / size[far]), y[far])
    gradients = data.gradients
    if gradients is not None:
        gradients = gradients * ((bound / size.clip(min=bound)) ** 2)[:, None]
    note = (
        f"{int(far.sum()):,} of {len(y):,} values of g lay beyond ±{bound:.3g} and were drawn in, "
        "keeping their sign. Past that size the model gives the sign of g, not its value."
    )
    return replace(data, y=y, gradients=gradients, notes=[*data.notes, note])


@torch.no_grad()
def from_scenarios(
    problem: Problem, method: Method, scenarios: Sequence[Sequence[float]], draws: int, seed: int
) -> Dataset:
    """Draws of the variables in a few designs → that design's β. Each design's rows are a group.

    Args:
        problem: It gives the variables and the names of the design parameters.
        method: Finds β.
        scenarios: The designs, each with one value for every design parameter, and then a text
            for every column of text that the problem reads.
        draws: The count of rows for each scenario.
        seed: Sets the draws.
    """
    check_entries(checked(problem).vocabulary.sizes)
    designs = checked(problem).designs
    names = list(designs.values)
    table = _design_table([*names, *designs.categories], scenarios)
    chosen = problem.replace(design=None, design_table=table)
    result = method(chosen)
    batch = checked(chosen).batch(CPU)
    draws = whole("data.samples", draws, 1, MAX_ROWS // len(chosen))
    u = Stream(CPU, seed, _SCENARIO_STREAM).normal(batch.dimensions, len(chosen), draws)
    x = entry_by_entry(batch.transform(u), batch.transform.sizes)
    # A parameter that only moves a distribution shows in that variable's draws.
    x |= {name: batch.values[name] for name in names if name in batch.limit_state.names}
    columns = {name: values.expand(-1, draws).flatten().numpy() for name, values in x.items()}
    for header in designs.categories:
        columns[header] = np.repeat(checked(chosen).designs.labels[header], draws)

    scenario = np.repeat(np.arange(len(chosen)), draws)  # of each row
    beta = result.beta.cpu().numpy()[scenario]
    status = np.array(result.status)[scenario]
    dropped = {"their scenario has no sound β": status != "ok"}
    return assemble(columns, "beta", beta, dropped, groups=scenario.tolist())


def _design_table(
    names: Sequence[str], scenarios: Sequence[Sequence[float]]
) -> dict[str, tuple[float, ...]]:
    """Each design parameter's value in every scenario."""

    def is_complete(scenario: object) -> bool:
        return isinstance(scenario, list | tuple) and len(scenario) == len(names)

    if not scenarios or not all(map(is_complete, scenarios)):
        raise InputError(f"each of data.scenarios needs one value for each of: {', '.join(names)}.")
    by_parameter = zip(*scenarios, strict=True)
    return dict(zip(names, by_parameter, strict=True))
