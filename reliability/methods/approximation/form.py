"""The method `form`. `first_order.py` has its formula and its source."""

from reliability.methods.approximation.first_order import SearchOptions
from reliability.methods.approximation.solution import solve
from reliability.methods.approximation.system import over_components
from reliability.methods.by_cases.approximated import approximated_by_cases
from reliability.methods.execution import Device, on_chosen_device
from reliability.methods.sampling.extrapolation import judge_approximation
from reliability.problem.problem import Problem
from reliability.results.form_result import FormResult


@on_chosen_device(calls=2000)
@approximated_by_cases
def form(
    problem: Problem,
    *,
    gradient: str = "auto",
    step: float | None = None,
    tolerance: float = 1e-7,
    max_iterations: int = 100,
    device: Device = "auto",
) -> FormResult:
    """The first-order reliability method: β as the signed distance to the nearest design point.

    β and pf are differentiable in any tensor of the problem that requires gradients.

    Args:
        problem: What to solve.
        gradient: "autograd", "central" (finite differences), or "response_surface" (a plane that
            is fitted at each step). "auto" takes autograd wherever it works.
        step: Of the last two, in standard normal space.
        tolerance: How near the design point must be found, in standard normal space.
        max_iterations: Of each search.
        device: "auto", "cpu", "cuda" or "cuda:N".

    Returns:
        A `FormResult`: β and pf as [designs], and the sensitivities as [designs, variables].

    Example:
        >>> variables = {"r": rel.Normal(mean=200, std=30), "s": rel.Normal(mean=100, std=40)}
        >>> result = rel.form(rel.Problem(variables, "r - s - d", design={"d": [0, 25]}))
        >>> result.beta.round(decimals=3).tolist()
        [2.0, 1.5]
        >>> result.dbeta["d"].round(decimals=3).tolist()
        [-0.02, -0.02]
    """
    options = SearchOptions.checked(gradient, step, tolerance, max_iterations)
    result = over_components(problem, lambda part: solve(part, options, device))
    return judge_approximation(result, device)
