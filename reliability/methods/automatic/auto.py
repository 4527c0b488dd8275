"""The method `auto`. `policy.py` has its steps."""

from reliability.errors import whole
from reliability.methods.automatic import policy
from reliability.methods.automatic.by_lines import lines_may_serve
from reliability.methods.automatic.rules import Route
from reliability.methods.by_cases.sampled import sampled_by_cases
from reliability.methods.design_point.gradients import gradient_if_any
from reliability.methods.execution import Device, check_cov, check_seed, on_chosen_device, running
from reliability.methods.sampling.answer import sampled_result
from reliability.methods.sampling.budget import calls_allowed
from reliability.methods.sampling.group import DesignGroup, group_blocks
from reliability.problem.problem import Problem
from reliability.results.result import Result

_DEFAULT_COV = 0.01  # puts β within about 0.005
_LARGEST_AUDIT_SHARE = 0.9  # of max_calls; the estimate itself needs some


@on_chosen_device(calls=300_000)
@sampled_by_cases
def auto(
    problem: Problem,
    *,
    target_cov: float = _DEFAULT_COV,
    max_calls: int | None = None,
    audit_calls: int | None = None,
    seed: int = 0,
    device: Device = "auto",
) -> Result:
    """pf for every design, by whichever sampling method suits it. This is the one to use first.

    A likely failure gets plain Monte Carlo, which has no blind spot. A rare one gets line sampling
    where the limit state is nearly flat, and else importance sampling around its design points.
    Both are checked by subset simulation and by plain and widened draws, which use no gradient. If
    subset simulation or plain draws prove cheaper, they take over.

    Args:
        problem: What to solve.
        target_cov: A design stops once pf has this coefficient of variation.
        max_calls: For each design, all steps included: 1e7 by default, or 1e5 with a solver.
        audit_calls: The most plain draws that look for what the guided steps missed in a rare
            design: 262,144 by default, or none with a solver. More of them narrow `pf_unseen`.
        seed: Of the random draws.
        device: "auto", "cpu", "cuda" or "cuda:N".

    Returns:
        A `Result`, whose tensors are [designs]. Its `method` names each design's route, and its
        diagnostics have `cross_check`, the pf of the route that checked it, and `pf_unseen`, the
        probability of a failure region that every plain draw could have missed.

    Example:
        >>> problem = rel.Problem({"u": rel.Normal(mean=0, std=1)}, "b - u", design={"b": [1, 5]})
        >>> result = rel.auto(problem)
        >>> result.beta.round(decimals=1).tolist()
        [1.0, 5.0]
        >>> result.method
        ('monte_carlo', 'line')
    """
    target_cov = check_cov(target_cov) or _DEFAULT_COV
    seed = check_seed(seed)
    with running(problem, device) as run:
        calls = calls_allowed(run.problem, max_calls)
        if audit_calls is not None and max_calls is None:
            audit_calls = whole("audit_calls", audit_calls, 0)
            calls += audit_calls  # the default must not cut them short
        elif audit_calls is not None:
            audit_calls = whole("audit_calls", audit_calls, 0, int(_LARGEST_AUDIT_SHARE * calls))
        spans = group_blocks(run, few_calls=lines_may_serve(run.problem.first_design))
        threads = run.threads if len(spans) == 1 else 1
        options = policy.Options(target_cov, audit_calls, gradient_if_any(run.problem), threads)

        def solve(rows: slice) -> policy.RoutedAnswer:
            group = DesignGroup.start(run.problem, rows, calls, seed)
            return group.by_event(lambda some: policy.solve(some, options))

        routed = run.sweep(solve, policy.RoutedAnswer, spans, "Choosing and sampling")
        return sampled_result(
            problem,
            run.problem,
            routed.answer,
            tuple(Route(route).name for route in routed.route.tolist()),
            effective_samples=routed.answer.effective_samples,
            largest_weight=routed.answer.largest_weight,
            cross_check=routed.cross_check,
        )
