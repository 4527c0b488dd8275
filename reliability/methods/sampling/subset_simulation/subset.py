"""The method `subset`. `levels.py` has its formula and its sources."""

from reliability.errors import whole
from reliability.methods.by_cases.sampled import sampled_by_cases
from reliability.methods.design_point.gradients import gradient_if_any
from reliability.methods.dimensions import are_many
from reliability.methods.execution import Device, check_cov, check_seed, on_chosen_device, running
from reliability.methods.sampling.answer import Answer, sampled_result
from reliability.methods.sampling.budget import calls_allowed
from reliability.methods.sampling.group import DesignGroup, Draws, group_blocks
from reliability.methods.sampling.subset_simulation.estimator import (
    LEAST_LEVEL_SIZE,
    LEVEL_SIZE,
    affordable_level_size,
)
from reliability.methods.sampling.subset_simulation.lost_regions import check_for_lost_regions
from reliability.methods.sampling.systems.union import subset_estimator
from reliability.problem.problem import Problem
from reliability.problem.standard import StandardProblem
from reliability.results.result import Result
from reliability.results.status import Status, mark_if_ok

MAX_NUMBERS = 10**8  # samples of a level times coordinates: all are held at once
_SOLVER_LEVEL_SIZE = 1000
_CALLS_FOR_STATED_SAMPLES = 40  # levels' worth: more than a run can take
_FIRST_LEVEL_SHARE = 0.85  # of the budget, at most; the pilot takes up to a tenth
_LEVELS_HELD = 2  # one level stays in memory while chains fill the next
_SKEWED_COV = 0.2  # past this the estimate is skewed, and so is the estimate of its error


@on_chosen_device(with_target=10**6, per_sample=10)
@sampled_by_cases
def subset(
    problem: Problem,
    *,
    samples: int | None = None,
    target_cov: float | None = None,
    max_calls: int | None = None,
    seed: int = 0,
    device: Device = "auto",
) -> Result:
    """Subset simulation: reach a rare failure through nested levels of g, with no gradient.

    The interval comes from the samples' family trees, so it holds the correlation within and
    between levels. Each failure mode of a system gets a run of its own. Widened plain draws and a
    little importance sampling look out for a region that the levels led away from.

    Args:
        problem: What to solve.
        samples: In each level: 10,000 by default, or 1,000 with a solver.
        target_cov: If given, independent runs are pooled until pf has this coefficient of
            variation. Otherwise there is one run.
        max_calls: For each design: 1e7 by default, or 1e5 with a solver.
        seed: Of the random draws.
        device: "auto", "cpu", "cuda" or "cuda:N".

    Returns:
        A `Result`, whose tensors are [designs]. Its diagnostics have `effective_samples`.

    Example:
        >>> problem = rel.Problem({"u": rel.Normal(mean=0, std=1)}, "4 - u")
        >>> result = rel.subset(problem, target_cov=0.05)
        >>> round(float(result.beta), 1), result.status
        (4.0, ('ok',))
    """
    target_cov = check_cov(target_cov)
    seed = check_seed(seed)
    with running(problem, device) as run:
        level_size, calls = _plan(run.problem, samples, max_calls)
        gradient = gradient_if_any(run.problem)

        def solve(rows: slice) -> Answer:
            group = DesignGroup.start(run.problem, rows, calls, seed)
            return group.by_event(lambda some: _solve(some, gradient, level_size, target_cov))

        spans = group_blocks(run, _LEVELS_HELD * level_size)
        answer = run.sweep(solve, Answer, spans, "Subset simulation")
        return sampled_result(
            problem, run.problem, answer, "subset", effective_samples=answer.effective_samples
        )


def _plan(problem: StandardProblem, samples: int | None, max_calls: int | None) -> tuple[int, int]:
    """The samples of a level and the calls of a design. Whichever is not given suits the other."""
    calls = calls_allowed(problem, max_calls)
    if samples is None:
        wanted = _SOLVER_LEVEL_SIZE if problem.external else LEVEL_SIZE
        return affordable_level_size(wanted, calls), calls
    if max_calls is None:
        calls = max(calls, _CALLS_FOR_STATED_SAMPLES * whole("samples", samples))
    most = int(_FIRST_LEVEL_SHARE * calls)
    if not are_many(problem.dimensions):  # otherwise a large run is made as several smaller ones
        most = min(most, MAX_NUMBERS // problem.dimensions)
    return whole("samples", samples, LEAST_LEVEL_SIZE, most), calls


def _solve(
    group: DesignGroup, gradient: str | None, level_size: int, target_cov: float | None
) -> Answer:
    estimator = subset_estimator(group, level_size, Draws.subset)
    estimator.sample(group.budget.left, target_cov)
    estimate = group.settle(estimator)
    check = check_for_lost_regions(group, gradient, estimator.first_run.failures)
    answer = group.answer(estimate, target_cov, estimate.plain_draws + check.estimate.plain_draws)
    answer.dispute(check.finds_more_than(estimate), group.pf_of(check.upper_end))
    answer.status = mark_if_ok(answer.status, estimator.first_run.ran_out, Status.budget_exhausted)
    answer.status = mark_if_ok(answer.status, estimate.cov > _SKEWED_COV, Status.uneven_weights)
    return answer
