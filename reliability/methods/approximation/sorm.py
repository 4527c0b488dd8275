"""The method `sorm`. `second_order.py` has its formulas and their source."""

from reliability.errors import choice
from reliability.methods.approximation.first_order import SearchOptions
from reliability.methods.approximation.second_order import FORMULAS
from reliability.methods.approximation.solution import solve
from reliability.methods.approximation.system import over_components
from reliability.methods.by_cases.approximated import approximated_by_cases
from reliability.methods.execution import Device, on_chosen_device
from reliability.methods.sampling.extrapolation import judge_approximation
from reliability.problem.problem import Problem
from reliability.results.form_result import FormResult


@on_chosen_device(calls=4000)
@approximated_by_cases
def sorm(
    problem: Problem,
    *,
    formula: str = "breitung",
    gradient: str = "auto",
    step: float | None = None,
    tolerance: float = 1e-7,
    max_iterations: int = 100,
    device: Device = "auto",
) -> FormResult:
    """The second-order reliability method: FORM, corrected for curvature at the design point.

    Args:
        problem: What to solve.
        formula: "breitung", "hohenbichler" or "tvedt". pf and β follow this one.
        gradient: As in `form`.
        step: As in `form`.
        tolerance: As in `form`.
        max_iterations: As in `form`.
        device: "auto", "cpu", "cuda" or "cuda:N".

    Returns:
        A `FormResult` with `curvatures` [designs, random variables - 1]. Its diagnostics have
        `pf_form`, `pf_breitung`, `pf_hohenbichler` and `pf_tvedt`. The design point, α and γ are
        FORM's. δ, η, `dbeta` and autograd give the derivatives of SORM's own β; they are NaN with
        a solver or a ReLU network, whose curvatures are too rough to differentiate.

    Example:
        >>> variables = {"a": rel.Normal(mean=0, std=1), "b": rel.Normal(mean=0, std=1)}
        >>> result = rel.sorm(rel.Problem(variables, "3 - a + 0.1 * b**2"))
        >>> result.curvatures.round(decimals=3).tolist()
        [[0.2]]
        >>> round(float(result.beta), 2)
        3.07
    """
    formula = choice("formula", formula, FORMULAS)
    options = SearchOptions.checked(gradient, step, tolerance, max_iterations)
    result = over_components(problem, lambda part: solve(part, options, device, formula))
    return judge_approximation(result, device)
