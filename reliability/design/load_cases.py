"""Load cases, reference periods and Turkstra's combinations."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor

from reliability.design.matching import over_same_designs
from reliability.errors import InputError, number, unknown
from reliability.numerics import normal
from reliability.problem.problem import Problem, checked
from reliability.results.result import Result
from reliability.results.status import gravest
from reliability.variables.variable import Variable

_ONLY_A_BOUND = ("no_failures", "all_failures")  # the statuses of a result that has no β

_SHARE_LIMITS = (-1e-300, 1 + 1e-9)  # `number` excludes its limits, and these let 0 and 1 in
_SUM_TOLERANCE = 1e-6  # shares may have been rounded as they were typed
_NEGLIGIBLE = 0.01  # of the combined pf: cases with only a bound may leave this much open

# Ranks for choosing the governing case, on the scale of pf.
_RANK_OF_NO_ANSWER = 2.0  # above every probability
_RANK_OF_A_BOUND = 1e-300  # times pf_high: below every pf that was seen, yet still in order


def combine_cases(results: Sequence[Result], shares: Sequence[float]) -> Result:
    """pf = Σ share · pf over load cases that exclude each other and fill the time between them.

    The interval is the same sum of the cases' bounds, which holds even if they share their draws.

    Args:
        results: A result for each case, all over the same designs, in any order.
        shares: The share of the time that each case lasts. They add up to 1.

    Returns:
        A `Result`, whose tensors are [designs], in the order of the first case. Its calls are
        those of all the cases.

    Example:
        >>> load = {"s": rel.Normal(mean=0, std=1)}
        >>> dry = rel.form(rel.Problem(load, "4 - s"))
        >>> flooded = rel.form(rel.Problem(load, "2 - s"))
        >>> round(float(rel.combine_cases([dry, flooded], [0.99, 0.01]).beta), 2)
        3.47
    """
    given = [number("a share", share, *_SHARE_LIMITS) for share in shares]
    if len(given) != len(results) or not math.isclose(sum(given), 1, abs_tol=_SUM_TOLERANCE):
        raise InputError(
            f"give one share for each case, adding up to 1; these add up to {sum(given):g}."
        )
    results = over_same_designs(results)
    case_pf = _by_case(results, "pf")
    case_beta = _by_case(results, "beta")
    case_low = _by_case(results, "pf_low")
    case_high = _by_case(results, "pf_high")
    case_cov = _by_case(results, "cov")
    share = case_pf.new_tensor(given)[:, None]

    # 1 - pf loses its digits where failure is almost certain, so survival gets a sum of its own.
    pf = (share * case_pf).sum(0)
    case_survival = torch.where(case_beta.isnan(), 1 - case_pf, normal.cdf(case_beta))
    survival = (share * case_survival).sum(0)
    beta = torch.where(pf > 0.5, -normal.beta_of(survival), normal.beta_of(pf))

    # Standard errors are added, and not their squares, since the cases may share their draws.
    standard_error = (share * case_pf * case_cov.nan_to_num()).sum(0)
    any_sampled = ~case_cov.isnan().all(0)
    cov = (standard_error / pf).where(any_sampled, math.nan)

    left_open = (share * (case_high - case_low) * case_beta.isnan()).sum(0)
    status = []
    for row, words in enumerate(_by_design(results, "status")):
        bounds_are_negligible = left_open[row] < _NEGLIGIBLE * min(pf[row], survival[row])
        status.append(_combined_status(words, bool(bounds_are_negligible)))

    return Result(
        problem=results[0].problem,
        method=tuple("+".join(dict.fromkeys(names)) for names in _by_design(results, "method")),
        pf=pf,
        beta=beta,
        pf_low=(share * case_low).sum(0),
        pf_high=(share * case_high).sum(0),
        cov=cov,
        calls=_by_case(results, "calls").sum(0),
        status=tuple(status),
        device=str(pf.device),
    )


def _combined_status(words: Sequence[str], bounds_are_negligible: bool) -> str:
    """A case that has only a bound spoils the sum, unless the bound is small beside it."""
    worst = gravest(words)
    if worst in _ONLY_A_BOUND and len(set(words)) > 1:
        return "ok" if bounds_are_negligible else "budget_exhausted"
    return worst


def convert_period(beta: Tensor | float, from_period: float, to_period: float) -> Tensor:
    """β for another reference period, if failures in separate periods are independent.

    Φ(β') = Φ(β)^(to / from). Where the resistance matters, periods are not independent: then this
    is on the safe side for a longer period, and on the unsafe side for a shorter one.

    Args:
        beta: A number, or a tensor of any shape.
        from_period: The reference period of `beta`.
        to_period: The period wanted, in the same unit.

    Returns:
        β', in the shape of `beta`.

    Example:
        >>> round(float(rel.convert_period(4.7, from_period=1, to_period=50)), 1)
        3.8
    """
    periods = number("to_period", to_period, 0) / number("from_period", from_period, 0)
    device = beta.device if isinstance(beta, Tensor) else "cpu"
    log_survival = torch.special.log_ndtr(torch.as_tensor(beta, dtype=normal.DTYPE, device=device))
    return normal.from_log_cdf(periods * log_survival)


def turkstra(problem: Problem, maxima: Mapping[str, Any]) -> dict[str, Problem]:
    """A problem for each leading load: that one at its maximum, the others at a point in time.

    Solve each of them, and pass the results to `governing`.

    Args:
        problem: A problem that states every load at a point in time.
        maxima: By load, its maximum over the reference period. That is a variable, or the number
            of times that the load occurs, independently, in the period.

    Returns:
        By the name of the leading load, a problem over the same designs.

    Example:
        >>> loads = {"snow": rel.Gumbel(mean=10, std=3), "wind": rel.Gumbel(mean=8, std=4)}
        >>> roof = rel.Problem(loads, "70 - snow - wind", name="roof")
        >>> cases = rel.turkstra(roof, {"snow": 50, "wind": rel.Gumbel(mean=20, std=4)})
        >>> [case.name for case in cases.values()]
        ['roof, snow leading', 'roof, wind leading']
        >>> rel.governing({name: rel.form(case) for name, case in cases.items()}).diagnostics
        {'case': ('wind',)}
    """
    combinations = {}
    for name, maximum in maxima.items():
        random_names = checked(problem).distribution.random_names
        if name not in random_names:
            raise unknown("random variable", name, random_names)
        if isinstance(maximum, int | float):
            _refuse_if_it_follows_a_load(problem, name, maxima)
            maximum = _maximum_of(name, problem.variables[name], occurrences=maximum)
        combinations[name] = problem.replace(
            variables=problem.variables | {name: maximum}, name=f"{problem.name}, {name} leading"
        )
    return combinations


def _refuse_if_it_follows_a_load(problem: Problem, name: str, loads: Mapping[str, Any]) -> None:
    """A conditional load's occurrences share its parents' values, which another load's do not."""
    ancestors = checked(problem).distribution.dependence.with_ancestors([name]) - {name}
    if others := [load for load in loads if load in ancestors]:
        raise InputError(
            f"{name} is conditional on the load {others[0]}, so its maximum does not follow from "
            "a number of occurrences. Give that maximum as a variable."
        )


def _maximum_of(name: str, load: Variable, occurrences: float) -> Variable:
    if "maximum_of" in load.parameters:
        raise InputError(f"{name} is already a maximum. State it at a point in time.")
    return type(load)(**load.stated, maximum_of=occurrences, unit=load.unit)


def governing(results: Mapping[str, Result]) -> Result:
    """For each design, the case with the greatest pf.

    A design has no answer if any case has none.

    Args:
        results: By the name of each case, its result. All are over the same designs, in any order.

    Returns:
        A `Result`, whose tensors are [designs]. `diagnostics["case"]` names the governing case.
        Each end of the interval is the greatest among the cases.

    Example:
        >>> load = {"s": rel.Normal(mean=0, std=1)}
        >>> bending = rel.form(rel.Problem(load, "t - s", design={"t": [2, 4]}))
        >>> shear = rel.form(rel.Problem(load, "2 + t / 4 - s", design={"t": [2, 4]}))
        >>> worst = rel.governing({"bending": bending, "shear": shear})
        >>> worst.diagnostics["case"]
        ('bending', 'shear')
        >>> worst.beta.numpy().round(2).tolist()
        [2.0, 3.0]
    """
    names = list(results)
    cases = over_same_designs(list(results.values()))
    case_pf = _by_case(cases, "pf")
    case_high = _by_case(cases, "pf_high")
    rank = torch.where(case_pf == 0, _RANK_OF_A_BOUND * case_high, case_pf)
    worst = rank.nan_to_num(_RANK_OF_NO_ANSWER).argmax(0)

    def of_worst_case(field: str) -> Tensor:
        return _by_case(cases, field).gather(0, worst[None])[0]

    chosen = worst.tolist()
    status = []
    for case, words in zip(chosen, _by_design(cases, "status"), strict=True):
        # Trouble in any case casts doubt on the choice. A mere bound in another case does not.
        troubles = [word for word in words if word not in _ONLY_A_BOUND]
        status.append(gravest([words[case], *troubles]))

    return Result(
        problem=cases[0].problem,
        method=tuple(cases[case].method[row] for row, case in enumerate(chosen)),
        pf=of_worst_case("pf"),
        beta=of_worst_case("beta"),
        pf_low=_by_case(cases, "pf_low").amax(0),
        pf_high=case_high.amax(0),
        cov=of_worst_case("cov"),
        calls=_by_case(cases, "calls").sum(0),
        status=tuple(status),
        diagnostics={"case": tuple(names[case] for case in chosen)},
        device=str(case_pf.device),
    )


def _by_case(results: Sequence[Result], field: str) -> Tensor:
    """One tensor of every result: [cases, designs]."""
    return torch.stack([getattr(result, field) for result in results])


def _by_design(results: Sequence[Result], field: str) -> list[tuple[str, ...]]:
    """For each design, the word that each case has in `field`."""
    return list(zip(*(getattr(result, field) for result in results), strict=True))
