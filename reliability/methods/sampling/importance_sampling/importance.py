"""The method `importance`. `survey.py` builds its density, and `estimator.py` has its formula."""

from reliability.errors import whole
from reliability.methods.by_cases.sampled import sampled_by_cases
from reliability.methods.design_point.gradients import gradient_if_any
from reliability.methods.execution import Device, check_cov, check_seed, on_chosen_device, running
from reliability.methods.sampling.answer import Answer, sampled_result
from reliability.methods.sampling.budget import calls_allowed
from reliability.methods.sampling.group import DesignGroup, Draws, group_blocks
from reliability.methods.sampling.importance_sampling.density import SLOTS
from reliability.methods.sampling.importance_sampling.estimator import ImportanceEstimator
from reliability.methods.sampling.survey import survey
from reliability.problem.problem import Problem
from reliability.results.result import Result

_DEFAULT_COV = 0.01  # puts β within about 0.005


@on_chosen_device()
@sampled_by_cases
def importance(
    problem: Problem,
    *,
    samples: int | None = None,
    target_cov: float | None = None,
    max_calls: int | None = None,
    seed: int = 0,
    device: Device = "auto",
) -> Result:
    """Importance sampling, from a mixture over all design points found, fitted by cross-entropy.

    Args:
        problem: What to solve.
        samples: The most weighted draws for each design.
        target_cov: A design stops once pf has this coefficient of variation. It is 0.01 if neither
            this nor `samples` is given.
        max_calls: For each design, the search included: 1e7 by default, or 1e5 with a solver.
        seed: Of the random draws.
        device: "auto", "cpu", "cuda" or "cuda:N".

    Returns:
        A `Result`, whose tensors are [designs]. Its diagnostics have `effective_samples`, and
        `largest_weight`, the share of pf that rests on one draw.

    Example:
        >>> problem = rel.Problem({"u": rel.Normal(mean=0, std=1)}, "b - u", design={"b": [4, 6]})
        >>> rel.importance(problem).beta.round(decimals=1).tolist()
        [4.0, 6.0]
    """
    if target_cov is None and samples is None:
        target_cov = _DEFAULT_COV
    target_cov = check_cov(target_cov)
    if samples is not None:
        samples = whole("samples", samples, SLOTS)
    seed = check_seed(seed)
    with running(problem, device) as run:
        calls = calls_allowed(run.problem, max_calls)
        if max_calls is None and samples is not None:  # the default must not cut them short
            calls += samples
        gradient = gradient_if_any(run.problem)

        def solve(rows: slice) -> Answer:
            group = DesignGroup.start(run.problem, rows, calls, seed)
            return group.by_event(lambda some: _solve(some, gradient, samples or calls, target_cov))

        answer = run.sweep(solve, Answer, group_blocks(run), "Importance sampling")
        return sampled_result(
            problem,
            run.problem,
            answer,
            "importance",
            effective_samples=answer.effective_samples,
            largest_weight=answer.largest_weight,
        )


def _solve(
    group: DesignGroup, gradient: str | None, most_draws: int, target_cov: float | None
) -> Answer:
    proposal = survey(group, gradient).proposal
    stream = group.stream(Draws.importance)
    estimator = ImportanceEstimator(group.batch, proposal.density, stream, group.stops_at_nan)
    estimator.known_mean_square = proposal.known_mean_square
    estimator.sample(group.budget.left.clamp(max=most_draws), target_cov)
    estimate = group.settle(estimator)
    answer = group.answer(estimate, target_cov, estimate.plain_draws + proposal.plain_draws)
    answer.doubt_coverage(proposal.is_cut_short | proposal.is_partial)
    return answer
