"""FORM, SORM and FOSM, case by case.

With w_k for the probability of a case and β_k for its own index, Φ(-β) = Σ w_k Φ(-β_k). A parameter
θ may move both, so

    φ(β) dβ/dθ = Σ w_k φ(β_k) dβ_k/dθ - Σ Φ(-β_k) dw_k/dθ
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

import torch
from torch import Tensor

from reliability.errors import InputError, located
from reliability.methods.by_cases.total import Total, certain_result, check_whole, unless_unanswered
from reliability.methods.execution import Device, running
from reliability.numerics import normal
from reliability.problem.case_plan import conditioning
from reliability.problem.cases import Conditioning, reads_a_random_variable
from reliability.problem.problem import Problem
from reliability.problem.standard import split_system
from reliability.results.form_result import FormResult
from reliability.results.result import Result, blank
from reliability.results.status import Status, has_answer, mark_if_ok, status_words
from reliability.runtime.devices import resolve_device

Method = TypeVar("Method", bound=Callable[..., Result])

MOST_CASES = 512  # some ten seconds of searching
_NEGLIGIBLE_SLOPE = 1e-3  # of dβ/dθ, for what the cases without an answer could add to it


def approximated_by_cases(method: Method) -> Method:
    """Make an approximation solve each case on its own, or refuse a variable that it cannot."""

    @wraps(method)
    def solve(problem: Problem, **options: Any) -> Result:
        cases = conditioning(problem, MOST_CASES, is_sampling=False)
        if cases is None:
            return method(problem, **options)
        for name, reason in cases.left_whole.items():
            raise InputError(
                f"variables.{name} has jumps or gaps, which {method.__name__.upper()} cannot "
                f"follow, and it cannot be solved case by case because {reason}. Use method=auto "
                "or monte_carlo, or state a continuous distribution."
            )
        result = _solve_each(method, cases, options)
        system = split_system(problem)
        if system is None or not isinstance(result, FormResult):
            return result
        modes = {label: solve(mode, **options) for label, mode in system.components.items()}
        return _with_modes(result, cast(dict[str, FormResult], modes))

    return cast(Method, solve)


def _solve_each(
    method: Callable[..., Result], cases: Conditioning, options: dict[str, Any]
) -> Result:
    name, device = method.__name__, options.get("device", "auto")
    check_whole(cases.problem, device)
    results = []
    for label, combination in zip(cases.labels(), cases.combinations(), strict=True):
        with located(f"in the case {label}"):
            given = cases.given(combination)
        is_random = reads_a_random_variable(given)
        results.append(
            method(given, **options) if is_random else certain_result(given, name, device)
        )
    total = Total(cases.labels(), results, cases.probabilities(resolve_device(device)))
    pf, beta = total.pf_and_beta()
    status = mark_if_ok(total.statuses().amax(0), beta.isnan(), Status.no_design_point)
    leading = total.shares().argmax(0)
    gradients = [result.diagnostics["gradient"] for result in results if result.diagnostics]
    diagnostics = {
        "gradient": max(gradients, default=("autograd",) * len(pf)),  # differences, if any case had
        "leading_case": tuple(total.labels[case] for case in leading.tolist()),
        "share_of_leading_case": total.shares().amax(0),
    }
    whole = Result(
        problem=cases.problem,
        method=(name,) * len(pf),
        pf=unless_unanswered(pf, status),
        beta=unless_unanswered(beta, status),
        pf_low=blank(pf),
        pf_high=blank(pf),
        cov=blank(pf),
        calls=total.stacked("calls").sum(0),
        status=status_words(status),
        diagnostics=diagnostics,
        details=total.details(),
    )
    if name == "fosm":
        return whole
    with torch.inference_mode(False), torch.no_grad():
        return _with_sensitivities(whole, total, cases, has_answer(status), device)


def _with_sensitivities(
    whole: Result, total: Total, cases: Conditioning, answered: Tensor, device: Device
) -> FormResult:
    """The design point, α and γ are those of the case with the largest share of pf."""
    with running(whole.problem, device) as run:
        stated = run.problem.characteristic_values(slice(None))
        characteristic = run.problem.with_constant_variables(stated, math.nan)
        names = run.problem.parameter_names
    parts = [_as_form_result(result, characteristic, names, device) for result in total.results]
    shares = total.shares()

    leading = shares.argmax(0)
    one_value = [
        [name in each and each[name].is_one_value for name in whole.problem.variables]
        for each in cases.combinations()
    ]
    is_fixed = torch.tensor(one_value, device=leading.device)[leading]  # [designs, variables]

    def of_leading_case(field: str) -> Tensor:
        each = torch.stack([getattr(part, field) for part in parts])
        chosen = each.take_along_dim(leading[None, :, None], 0)[0]
        return chosen.where(answered[:, None] & (field == "x_star" or ~is_fixed), math.nan)

    density = normal.pdf(whole.beta)
    by_beta = (total.weights * normal.pdf(total.stacked("beta"))).nan_to_num() / density  # ∂β/∂β_k

    def through_each_beta(slopes: list[Tensor]) -> Tensor:
        factors = by_beta.view(*by_beta.shape, *[1] * (slopes[0].ndim - 1))
        return (factors * torch.stack(slopes)).where(factors != 0, 0.0).sum(0)

    dbeta = {name: through_each_beta([part.dbeta[name] for part in parts]) for name in names}
    failure, survival = total.outcomes()
    # The weights add up to 1, so either outcome serves. The rarer has the more digits.
    by_weight = torch.where(whole.beta < 0, survival, -failure)
    for name, slope in cases.slopes_of_sum(by_weight).items():
        dbeta[name] = dbeta[name] + slope / density
    # A case with no answer may be too unlikely to matter to β, and yet matter to its slope.
    unknown = total.stacked("pf").isnan().to(failure.dtype)
    for name, slope in cases.slopes_of_sum(unknown).items():
        is_moved = ~(slope.abs() <= _NEGLIGIBLE_SLOPE * (dbeta[name] * density).abs())
        dbeta[name] = dbeta[name].masked_fill(is_moved, math.nan)

    is_parted = characteristic.new_tensor([x in cases.by_variable for x in whole.problem.variables])
    delta, eta = (
        through_each_beta([getattr(part, field) for part in parts]).where(is_parted == 0, math.nan)
        for field in ("delta", "eta")
    )
    return FormResult(
        **vars(whole),
        x_star=of_leading_case("x_star"),
        u_star=of_leading_case("u_star"),
        alpha=of_leading_case("alpha"),
        gamma=of_leading_case("gamma"),
        delta=delta,
        eta=eta,
        dbeta=dbeta,
        characteristic=characteristic,
        entries=_entries(parts, leading, answered),
        cases=dict(zip(total.labels, parts, strict=True)),
        case_probabilities=total.weights.T,
    )


def _entries(parts: list[FormResult], leading: Tensor, answered: Tensor) -> dict[str, Tensor]:
    """Each vector at the design point of the leading case, [designs, N]."""
    found = {}
    for name, like in {name: x for part in parts for name, x in part.entries.items()}.items():
        each = [part.entries.get(name, torch.full_like(like, math.nan)) for part in parts]
        chosen = torch.stack(each).take_along_dim(leading[None, :, None], 0)[0]
        found[name] = chosen.where(answered[:, None], math.nan)
    return found


def _with_modes(result: FormResult, modes: dict[str, FormResult]) -> FormResult:
    """A system's result with its failure modes, each over all the cases.

    A mode's share is the sum of its shares in the cases. One that fails for certain has none.
    """
    assert result.case_probabilities is not None
    shares = result.pf.new_zeros(len(result.pf), len(modes))
    for case, probability in zip(result.cases.values(), result.case_probabilities.T, strict=True):
        of_pf = (probability * case.pf.nan_to_num() / result.pf).detach()[:, None]
        within = math.nan if case.shares is None else case.shares
        shares = shares + (of_pf * within).where(of_pf != 0, 0.0)
    return replace(result, components=modes, shares=shares)


def _as_form_result(
    result: Result, like: Tensor, parameter_names: list[str], device: Device
) -> FormResult:
    """A case that fails or holds for certain has no design point, and no slopes."""
    if isinstance(result, FormResult):
        return result
    unknown = torch.full_like(like, math.nan)
    with running(result.problem, device) as run:
        fixed = run.problem.constant_variables()
        values = run.problem.with_constant_variables(unknown[:, len(fixed) :], fixed)
    return FormResult(
        **vars(result),
        x_star=values,
        u_star=unknown,
        alpha=unknown,
        gamma=unknown,
        delta=torch.zeros_like(like),
        eta=torch.zeros_like(like),
        dbeta={name: torch.zeros_like(result.pf) for name in parameter_names},
        characteristic=unknown,
    )
