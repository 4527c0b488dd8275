"""The method `line`. `guide.py` finds its directions, and `estimator.py` has its formula."""

import math
from dataclasses import dataclass

from torch import Tensor

from reliability.errors import whole
from reliability.methods.by_cases.sampled import sampled_by_cases
from reliability.methods.design_point.gradients import gradient_if_any
from reliability.methods.execution import Device, check_cov, check_seed, on_chosen_device, running
from reliability.methods.sampling.answer import Answer, sampled_result
from reliability.methods.sampling.budget import calls_allowed
from reliability.methods.sampling.group import DesignGroup, Draws, group_blocks
from reliability.methods.sampling.lines.across import REPLICATES
from reliability.methods.sampling.lines.along import CALLS_A_LINE
from reliability.methods.sampling.lines.directions import MOST_DIRECTIONS
from reliability.methods.sampling.lines.estimator import LineEstimator
from reliability.methods.sampling.lines.guide import check_where, find_directions
from reliability.problem.problem import Problem
from reliability.results.result import Result
from reliability.runtime.records import Record

_DEFAULT_COV = 0.01  # puts β within about 0.005
_FAR_FROM_FLAT = 2.0  # times the mean, by which one line differs from the rest
# In each direction. They meet a patch that one line in 300 would, and cost about what the lines do.
_PROBES = 2048
_SOLVER_PROBES = 512
_LEAST_CALLS = 1000  # a pilot, a search, and a line for each replicate


@dataclass
class LineAnswer(Record):
    """The answer, and the lines and directions that it took: [designs]."""

    answer: Answer
    lines: Tensor
    directions: Tensor


@on_chosen_device(calls=30_000, per_sample=100)
@sampled_by_cases
def line_sampling(
    problem: Problem,
    *,
    samples: int | None = None,
    target_cov: float | None = None,
    max_calls: int | None = None,
    seed: int = 0,
    device: Device = "auto",
) -> Result:
    """Line sampling: the quickest way to an exact pf where the limit state is nearly flat.

    Lines run toward each failure region. On each line the probability of failure follows from
    where it crosses the limit state, once or several times, and pf is the mean over the lines.

    Args:
        problem: What to solve.
        samples: The most lines in each direction. It is rounded down to a power of two.
        target_cov: A design stops once pf has this coefficient of variation. It is 0.01 if neither
            this nor `samples` is given.
        max_calls: For each design, the search included: 1e7 by default, or 1e5 with a solver. A
            line takes about 18.
        seed: Of the random draws.
        device: "auto", "cpu", "cuda" or "cuda:N".

    Returns:
        A `Result`, whose tensors are [designs]. Its diagnostics have the number of `lines` and of
        `directions`.

    Example:
        >>> normal = rel.Normal(mean=0, std=1)
        >>> problem = rel.Problem({"a": normal, "b": normal}, "3 + 0.1 * b^2 - abs(a)")
        >>> result = rel.line_sampling(problem)
        >>> round(float(result.beta), 1), int(result.diagnostics["directions"])
        (2.9, 2)
    """
    if target_cov is None and samples is None:
        target_cov = _DEFAULT_COV
    target_cov = check_cov(target_cov)
    if samples is not None:
        samples = whole("samples", samples, REPLICATES)
    if max_calls is not None:
        max_calls = whole("max_calls", max_calls, _LEAST_CALLS)
    seed = check_seed(seed)
    with running(problem, device) as run:
        calls = calls_allowed(run.problem, max_calls)
        if max_calls is None and samples is not None:  # the default must not cut them short
            calls += samples * CALLS_A_LINE * MOST_DIRECTIONS
        gradient = gradient_if_any(run.problem)

        def solve(rows: slice) -> LineAnswer:
            group = DesignGroup.start(run.problem, rows, calls, seed)
            return group.by_event(lambda some: _solve(some, gradient, samples, target_cov))

        found = run.sweep(solve, LineAnswer, group_blocks(run, few_calls=True), "Line sampling")
        return sampled_result(
            problem,
            run.problem,
            found.answer,
            "line",
            lines=found.lines,
            directions=found.directions,
        )


def _solve(
    group: DesignGroup, gradient: str | None, most_lines: int | None, target_cov: float | None
) -> LineAnswer:
    guide = find_directions(group, gradient)
    affordable = int(group.budget.left.min()) // (REPLICATES * CALLS_A_LINE)
    directions = guide.directions.nearest(max(min(affordable, MOST_DIRECTIONS), 1))

    estimator = LineEstimator(
        group.batch, directions, group.stream(Draws.lines), group.stops_at_nan
    )
    estimator.most_lines = most_lines or estimator.most_lines
    estimator.begin(_first_lines(most_lines, target_cov), group.budget.left, target_cov)
    count = _SOLVER_PROBES if group.batch.external else _PROBES
    was_probed = estimator.probe(count, group.budget.left)

    check = guide.check or check_where(group, _is_far_from_flat(estimator), estimator.calls)
    estimator.known_failures = check.failures if check else None
    estimator.sample(group.budget.left, target_cov)
    estimate = group.settle(estimator)

    answer = group.answer(estimate, target_cov, guide.plain_draws)
    if check:
        group.dispute_if_too_low(answer, estimate, check.estimate)
    lacks_directions = directions.count < guide.directions.count
    answer.doubt_coverage(guide.is_cut_short | lacks_directions | (not was_probed))
    return LineAnswer(answer, estimator.lines.long(), directions.count)


def _is_far_from_flat(estimator: LineEstimator) -> Tensor:
    """Where the first lines differ so much that others, not yet drawn, may differ far more."""
    estimate = estimator.estimate()
    share_of_one_line = estimate.largest_weight * estimator.lines
    return ~(share_of_one_line < _FAR_FROM_FLAT) | (estimator.surprising_share > _DEFAULT_COV)


def _first_lines(most_lines: int | None, target_cov: float | None) -> int:
    """Those of the first round. With fewer than 1 / cov, one more line could move pf by cov."""
    if target_cov is None:
        return most_lines or REPLICATES
    return max(1 << math.ceil(math.log2(1 / max(target_cov, _DEFAULT_COV))), REPLICATES)
