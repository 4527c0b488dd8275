"""FORM and SORM for a system: each component on its own, and then their half-spaces together.

The system's β depends on each component's β_i, and on its α_i through the correlations α_i · α_j.
A parameter θ moves both, so

    dβ/dθ = Σ ∂β/∂β_i · dβ_i/dθ + Σ ∂β/∂α_i · dα_i/dθ

`multinormal.py` gives β and its slopes, and `moved_origin.py` the turning of each α_i.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.methods.approximation.multinormal import Way, system_probability, ways_to_fail
from reliability.methods.approximation.solution import Solution
from reliability.methods.execution import rows_of
from reliability.numerics import normal
from reliability.problem.problem import Problem
from reliability.problem.standard import split_system
from reliability.results.form_result import FormResult
from reliability.results.result import blank
from reliability.results.status import UNANSWERED, gravest

# Each component is searched in all the variables, at a cost that grows as their number squared.
# Past both of these, a system would take from many minutes to days.
_MANY_COMPONENTS = 100
_MOST_COMPONENTS_TIMES_VARIABLES = 50_000

_NO_EFFECT = 1e-9  # |∂β/∂α_i| below which a component's turning is not worked out

_IN_DOUBT = "The components' joint probability did not settle within the limit on Sobol points."


def over_components(problem: Problem, solve: Callable[[Problem], Solution]) -> FormResult:
    """`solve(problem)`; for a system, `solve` on each component and their combination."""
    system = split_system(problem)
    if system is None:
        return solve(problem).result
    ways = ways_to_fail(system.layout)
    _refuse_if_too_large(len(system.components), len(problem.variables))
    solutions = {label: solve(part) for label, part in system.components.items()}
    return _combine(problem, solutions, ways)


def _refuse_if_too_large(components: int, variables: int) -> None:
    if components > _MANY_COMPONENTS and components * variables > _MOST_COMPONENTS_TIMES_VARIABLES:
        raise InputError(
            f"a system of {components:,} components in {variables:,} variables is too large for "
            "FORM and SORM, which search every component in all the variables. Use method=auto."
        )


def _combine(problem: Problem, solutions: dict[str, Solution], ways: list[Way]) -> FormResult:
    """The system's result. α and γ are the components', weighted by ∂β/∂β_i."""
    own_results = {label: solution.result for label, solution in solutions.items()}
    solutions = _with_idle_components_far_out(solutions)
    results = [solution.result for solution in solutions.values()]
    betas = torch.stack([result.beta for result in results], 1)
    with torch.inference_mode(False), torch.no_grad():
        alphas = torch.stack([solution.alpha for solution in solutions.values()], 1)
        finite_betas = betas.detach().nan_to_num().clamp(-normal.U_MAX, normal.U_MAX)
        found = system_probability(alphas.nan_to_num(1.0), finite_betas, ways)
        lacks_a_component = betas.isnan().any(1)
        in_doubt = found.in_doubt & ~lacks_a_component
        beta = normal.beta_of(found.pf).masked_fill(lacks_a_component | in_doubt, math.nan)
        by_beta = -found.by_beta / normal.pdf(beta)[:, None]  # ∂β/∂β_i
        by_alpha = -found.by_alpha / normal.pdf(beta)[:, None, None]  # ∂β/∂α_i
        by_alpha -= (by_alpha * alphas).sum(-1, keepdim=True) * alphas  # α_i keeps its length
        weights = by_beta.clamp(min=0)  # as they are, but for the error of the Sobol points
        shares = weights * normal.cdf(-finite_betas) / normal.pdf(finite_betas)
        shares = shares / shares.sum(1, keepdim=True)  # ∝ ∂ ln pf / ∂ ln pf_i

    def weighted(vectors: list[Tensor], by: Tensor) -> Tensor:
        return (by[..., None] * torch.stack(vectors, 1)).sum(1)

    def of_leading_component(vectors: list[Tensor]) -> Tensor:
        leading = shares.nan_to_num().argmax(1)
        return torch.stack(vectors, 1).take_along_dim(leading[:, None, None], 1)[:, 0]

    # The derivatives through each β_i. `link` is zero, and carries them for autograd.
    calls = torch.stack([result.calls for result in results], 1).sum(1)
    delta = weighted([result.delta for result in results], by_beta)
    eta = weighted([result.eta for result in results], by_beta)
    dbeta = {
        name: (by_beta * torch.stack([result.dbeta[name] for result in results], 1)).sum(1)
        for name in results[0].dbeta
    }
    link = (by_beta.nan_to_num() * (betas - betas.detach()).nan_to_num()).sum(1)

    # And those through each α_i.
    for solution, slope in zip(solutions.values(), by_alpha.unbind(1), strict=True):
        has_effect = slope.norm(dim=1, keepdim=True) > _NO_EFFECT
        if not bool(has_effect.any()):
            continue
        turn, link_of_turn = solution.turn(slope.where(has_effect, 0))
        calls = calls + turn.calls.long()
        delta = delta + turn.derivatives.delta
        eta = eta + turn.derivatives.eta
        for name, change in zip(dbeta, turn.derivatives.by_parameter.T, strict=True):
            dbeta[name] = dbeta[name] + change
        link = link + link_of_turn
    beta = beta + link.masked_fill(beta.isnan(), 0)

    alpha = weighted([result.alpha for result in results], weights)
    gamma = weighted([result.gamma for result in results], weights)
    transform = next(iter(solutions.values())).transform
    if transform.sizes:  # two components may read different entries, whose lengths do not add
        of_vectors = alpha.new_tensor([name in transform.sizes for name in problem.variables]) > 0
        by_variable = transform.by_variable(weighted(list(alphas.unbind(1)), weights))
        lengths = by_variable[:, [name in transform.sizes for name in transform.coordinates]]
        alpha[:, of_vectors] = gamma[:, of_vectors] = lengths
    details = {row: text for result in results for row, text in result.details.items()}
    # One component that needed differences is the one to tell of.
    gradients = [result.diagnostics["gradient"] for result in results]
    gradient = next((kind for kind in gradients if kind[0] != "autograd"), gradients[0])
    return replace(
        results[0],
        problem=problem,
        pf=normal.cdf(-beta),
        beta=beta,
        pf_low=blank(beta),  # a component may have an interval, which is not the system's
        pf_high=blank(beta),
        calls=calls,
        status=_statuses(results, beta),
        diagnostics={"gradient": gradient},
        details=details | dict.fromkeys(rows_of(in_doubt).tolist(), _IN_DOUBT),
        x_star=of_leading_component([result.x_star for result in results]),
        u_star=of_leading_component([result.u_star for result in results]),
        alpha=alpha / alpha.norm(dim=1, keepdim=True),
        gamma=gamma / gamma.norm(dim=1, keepdim=True),
        delta=delta,
        eta=eta,
        dbeta=dbeta,
        curvatures=None,
        components=own_results,
        shares=shares,
        entries={
            name: of_leading_component([result.entries[name] for result in results])
            for name in transform.sizes
        },
        u_coordinates=of_leading_component(
            [result.u_coordinates for result in results if result.u_coordinates is not None]
        ),
    )


def _with_idle_components_far_out(solutions: dict[str, Solution]) -> dict[str, Solution]:
    """A component that cannot fail, such as a bar without force, as a plane beyond all reach.

    Where every component is so, the system keeps its lack of a design point.
    """
    masks = [
        one.first_order.cannot_fail & ~one.first_order.nan_matters for one in solutions.values()
    ]
    has_an_answer = ~torch.stack(masks).all(0)
    return {
        label: _far_out(solution, idle & has_an_answer) if bool(idle.any()) else solution
        for (label, solution), idle in zip(solutions.items(), masks, strict=True)
    }


def _far_out(solution: Solution, idle: Tensor) -> Solution:
    """The same, with no effect on the system in the `idle` designs."""
    result = solution.result
    vectors = {
        name: getattr(result, name).masked_fill(idle[:, None], 0.0)
        for name in ("alpha", "gamma", "delta", "eta")
    }
    words = zip(result.status, idle.tolist(), strict=True)
    result = replace(
        result,
        beta=result.beta.masked_fill(idle, normal.U_MAX),
        status=tuple("ok" if is_idle else status for status, is_idle in words),
        dbeta={name: slope.masked_fill(idle, 0.0) for name, slope in result.dbeta.items()},
        **vectors,
    )
    any_unit_vector = solution.alpha.shape[1] ** -0.5
    return replace(
        solution, result=result, alpha=solution.alpha.masked_fill(idle[:, None], any_unit_vector)
    )


def _statuses(results: list[FormResult], beta: Tensor) -> tuple[str, ...]:
    """The gravest among the components; `not_applicable` if only the system lacks a β."""
    by_design = zip(*(result.status for result in results), strict=True)
    statuses = []
    for words, has_no_beta in zip(by_design, beta.isnan().tolist(), strict=True):
        status = gravest(words)
        statuses.append("not_applicable" if has_no_beta and status not in UNANSWERED else status)
    return tuple(statuses)
