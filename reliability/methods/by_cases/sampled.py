"""The rare-event methods, case by case.

Each case has draws of its own, so their errors are independent, and the distances to the ends of
their intervals add as squares. A case in which nothing failed adds its whole bound to `pf_high`.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

import torch
from torch import Tensor

from reliability.errors import located, whole
from reliability.methods.by_cases.total import (
    NEGLIGIBLE,
    Total,
    certain_result,
    check_whole,
    unless_unanswered,
)
from reliability.methods.execution import MOST_DETAILS, Device, check_seed, rows_of, running
from reliability.numerics.streams import Stream
from reliability.problem.case_plan import conditioning
from reliability.problem.cases import Conditioning, reads_a_random_variable
from reliability.problem.problem import Problem
from reliability.results.result import Result
from reliability.results.status import Status, gravest, mark, mark_if_ok, status_words
from reliability.runtime.devices import resolve_device

Method = TypeVar("Method", bound=Callable[..., Result])

MOST_CASES = 512  # each takes about as long as a problem without them
_SOLVER_CALLS = 10**5  # for all the cases together, as for any problem with a solver
_LEAST_CALLS_A_CASE = 2000  # for a search, a fit and some draws
_LEVELS_A_CASE = 10  # of subset simulation, whose `samples` are those of one level
_SEEDS_APART = 1_000_003  # so that no case of one seed repeats a case of another
_USUAL_COV = 0.01  # the methods' own default target
_WIDEST_IN_COVS = 3  # a 95% interval reaches about two of them above pf
_FLATNESS_DRAWS = 16  # G is taken for flat if it has the same value at two of them
_OVERLOOKED_SHARE = 0.01  # of pf; less cannot move β by 0.005
_UNSEEN_SHARE = 0.2  # of pf; for less, plain draws have met some fifteen failures of their own


def sampled_by_cases(method: Method) -> Method:
    """Make a sampling method solve each case on its own, if the problem has cases."""

    @wraps(method)
    def solve(problem: Problem, **options: Any) -> Result:
        cases = conditioning(problem, _affordable_cases(method, options), is_sampling=True)
        if cases is None:
            return method(problem, **options)
        if cases.calls_a_solver and options.get("max_calls") is None:
            return solve(problem, **options | {"max_calls": _SOLVER_CALLS})
        if not cases.by_variable:
            return _with_doubts(method(problem, **options), cases)
        with torch.no_grad():
            return _with_doubts(_solve_each(method, cases, options), cases)

    return cast(Method, solve)


def _affordable_cases(method: Callable[..., Result], options: dict[str, Any]) -> int:
    if options.get("max_calls") is None:
        return MOST_CASES
    least = _LEAST_CALLS_A_CASE
    if method.__name__ == "subset" and options.get("samples") is not None:
        least = max(least, _LEVELS_A_CASE * whole("samples", options["samples"]))
    return min(max(whole("max_calls", options["max_calls"], 0) // least, 1), MOST_CASES)


def _solve_each(
    method: Callable[..., Result], cases: Conditioning, options: dict[str, Any]
) -> Result:
    """The likeliest case first, until those that are left could not change the answer."""
    device = options.get("device", "auto")
    seed = check_seed(options.get("seed", 0))
    check_whole(cases.problem, device)
    weights = cases.probabilities(resolve_device(device))
    order = weights.amax(1).argsort(descending=True, stable=True).tolist()
    labels, combinations = cases.labels(), cases.combinations()

    results: list[Result] = []
    is_exact = True
    for done, number in enumerate(order, 1):
        with located(f"in the case {labels[number]}"):
            given = cases.given(combinations[number])
        if reads_a_random_variable(given):
            own = options | _budget(options, results, len(order))
            results.append(method(given, **own | {"seed": (seed * _SEEDS_APART + number) % 2**128}))
            is_exact = False
        else:
            results.append(certain_result(given, method.__name__, device))
        total = Total([labels[case] for case in order[:done]], results, weights[order[:done]])
        left_out = weights[order[done:]].sum(0)
        if not is_exact and bool((left_out <= NEGLIGIBLE * total.rarer()).all()):
            break
    total = replace(total, results=[_unless_blind(total, case, device) for case in range(done)])
    return _result(cases.problem, total, left_out, options.get("target_cov"))


def _unless_blind(total: Total, case: int, device: Device) -> Result:
    """A case's result, marked where nothing failed in it and yet it could hold most of pf.

    To find no failure is good evidence if G has a slope to follow. It is none where G is flat
    and may jump, and a solver is not called again to find that out.
    """
    result = total.results[case]
    bound = total.weights[case] * (result.pf_high - result.pf_low)
    in_doubt = result.beta.isnan() & (bound > total.rarer()) & (total.rarer() > 0)
    if not bool(in_doubt.any()):
        return result
    with running(result.problem, device) as run:
        batch = run.problem.batch()
        if not batch.may_hide_regions:
            return result
        if not batch.external:
            g = batch.g(Stream(batch.device, 0).normal(batch.dimensions, 1, _FLATNESS_DRAWS))
            in_doubt &= (g.sort().values.diff() == 0).any(-1)
    return replace(result, status=_missed_where(in_doubt, result.status))


def _missed_where(in_doubt: Tensor, status: tuple[str, ...]) -> tuple[str, ...]:
    flags = zip(status, in_doubt.tolist(), strict=True)
    return tuple(gravest([word, Status.regions_missed.name]) if on else word for word, on in flags)


def _budget(options: dict[str, Any], so_far: list[Result], cases: int) -> dict[str, int]:
    """The next case's even share of the calls that are left, if the user has set a limit."""
    if options.get("max_calls") is None:
        return {}
    spent = sum(int(result.calls.max()) for result in so_far)
    left = whole("max_calls", options["max_calls"]) - spent
    budget = {"max_calls": max(left // (cases - len(so_far)), _LEAST_CALLS_A_CASE // 2)}
    if options.get("audit_calls") is not None:
        budget["audit_calls"] = whole("audit_calls", options["audit_calls"], 0) // cases
    return budget


def _result(problem: Problem, total: Total, left_out: Tensor, target_cov: float | None) -> Result:
    """The total. `left_out` [designs] is the probability of the cases that were not solved."""
    pf, beta = total.pf_and_beta()
    weights, each = total.weights, total.stacked("pf")
    has_no_answer = each.isnan()
    is_a_bound = (each == 0) | (each == 1)

    def reach(end: Tensor) -> Tensor:
        """From pf to one end of its interval, [designs]."""
        distance = weights * (end - each).abs().masked_fill(has_no_answer, 1)
        is_whole = is_a_bound | has_no_answer
        return (distance * ~is_whole).norm(dim=0) + (distance * is_whole).sum(0) + left_out

    low, high = pf - reach(total.stacked("pf_low")), pf + reach(total.stacked("pf_high"))
    cov = (weights * each * total.stacked("cov")).nan_to_num().norm(dim=0) / pf

    statuses = total.statuses()
    target = _USUAL_COV if target_cov is None else float(target_cov)
    # The target is for the total. The interval shows a case that ran out before it had a cov.
    is_accurate = (cov <= target) & (high - pf <= _WIDEST_IN_COVS * target * pf)
    statuses = mark(statuses, (statuses == Status.budget_exhausted) & is_accurate, Status.ok)
    status = mark_if_ok(statuses.amax(0), pf == 0, Status.no_failures)
    status = mark_if_ok(status, beta.isnan() & (pf > 0), Status.all_failures)

    leading = total.shares().argmax(0).tolist()
    return Result(
        problem=problem,
        method=_methods(total),
        pf=unless_unanswered(pf, status),
        beta=unless_unanswered(beta, status),
        pf_low=unless_unanswered(low.clamp(min=0), status),
        pf_high=unless_unanswered(high.clamp(max=1), status),
        cov=unless_unanswered(cov, status),
        calls=total.stacked("calls").sum(0),
        status=status_words(status),
        diagnostics=_diagnostics(total, leading),
        details={row: text for row, text in total.details().items() if status[row]},
    )


def _methods(total: Total) -> tuple[str, ...]:
    """By design, that of the leading case among those that were guided, if any was."""
    names = [result.method for result in total.results]
    is_guided = total.weights.new_tensor([[x != "monte_carlo" for x in row] for row in names])
    was_sampled = total.stacked("calls") > 1
    chosen = (total.shares() + (1 + is_guided) * was_sampled).argmax(0).tolist()
    return tuple(names[case][row] for row, case in enumerate(chosen))


def _diagnostics(total: Total, leading: list[int]) -> dict[str, Any]:
    """Probabilities are weighted as pf is, and counts added. The rest are the leading case's."""
    shares = total.shares()
    diagnostics: dict[str, Any] = {}
    for name in dict.fromkeys(name for result in total.results for name in result.diagnostics):
        nothing = torch.zeros_like(total.weights[0])
        each = [result.diagnostics.get(name, nothing) for result in total.results]
        if not all(isinstance(column, Tensor) for column in each):
            continue
        values = torch.stack([column.to(nothing.dtype) for column in each])
        if name == "nan_count":
            diagnostics[name] = values.sum(0).long()
        elif name in ("pf_unseen", "outside_range"):
            diagnostics[name] = (total.weights * values).sum(0)
        elif name == "cross_check":  # a case that had no check counts with its own pf
            checks = values.where(values > 0, total.stacked("pf").nan_to_num())
            diagnostics[name] = (total.weights * checks).sum(0).where((values > 0).any(0), math.nan)
        else:
            diagnostics[name] = values.gather(0, shares.argmax(0, keepdim=True))[0]
    return diagnostics | {
        "leading_case": tuple(total.labels[case] for case in leading),
        "share_of_leading_case": shares.amax(0),
    }


def _with_doubts(result: Result, cases: Conditioning) -> Result:
    """Mark the designs in which a value that has no case of its own may have been missed."""
    rarer = torch.minimum(result.pf, 1 - result.pf)
    overlooked = cases.overlooked.to(rarer.device).expand_as(rarer)
    in_doubt = overlooked > _OVERLOOKED_SHARE * rarer
    if cases.left_whole:
        name, reason = next(iter(cases.left_whole.items()))
        cause = f"{name} has jumps or gaps, and was not solved case by case because {reason}."
        # Only plain draws are sure to meet such a value, and `pf_unseen` is what they could miss.
        unseen = result.diagnostics.get("pf_unseen", torch.zeros_like(rarer))
        in_doubt |= unseen > _UNSEEN_SHARE * rarer
        overlooked = overlooked + unseen
    else:
        cause = "A discrete variable has too many values to solve one by one, and some are rare."
    by_plain_draws = [name == "monte_carlo" and not cases.by_variable for name in result.method]
    in_doubt &= ~torch.tensor(by_plain_draws, device=rarer.device) & (rarer > 0)

    detail = f"{cause} A rare value that fails may have been missed. Check with method=monte_carlo."
    return replace(
        result,
        pf_high=(result.pf_high + overlooked * in_doubt).clamp(max=1),
        status=_missed_where(in_doubt, result.status),
        details=dict.fromkeys(rows_of(in_doubt)[:MOST_DETAILS].tolist(), detail) | result.details,
    )
