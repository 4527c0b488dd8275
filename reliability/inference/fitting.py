"""Fitting a variable to test results: every family that they allow, scored and ranked."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from reliability.errors import InputError, brief, choice, flag, number, warn
from reliability.inference.annual_maxima import annual_maxima
from reliability.inference.candidate import Candidate, fit_families
from reliability.inference.cautions import FAMILIES_WITH_TAIL, USE_OF_TAIL
from reliability.inference.likelihood import FITTED_FAMILIES, WITH_FREE_TAIL
from reliability.inference.predictive import LEAST_PREDICTIVE_VALUES, predictive_of
from reliability.inference.return_levels import (
    USUAL_PERIODS,
    checked_periods,
    checked_reference_period,
)
from reliability.inference.sample import LEAST_VALUES, checked_sample
from reliability.inference.variable_fit import VariableFit
from reliability.numerics.quantiles import Array

# A free tail wins on a small sample by chance, and may then end just above the largest value.
_USUAL_FAMILIES = [dist for dist in FITTED_FAMILIES if dist not in WITH_FREE_TAIL]
_FAMILIES_OF_MAXIMA = ["gumbel", "gev"]
_PREDICTIVE_FAMILIES = {"log_student_t": "lognormal", "student_t": "normal"}


def fit_variable(
    values: Sequence[float] | Array,
    *,
    name: str = "x",
    families: Sequence[str] | None = None,
    lower: float | None = None,
    upper: float | None = None,
    tail: str | None = None,
    censored: Iterable[Any] | None = None,
    censoring: str | None = None,
    predictive: bool = False,
    known_cov: float | None = None,
    return_periods: Sequence[float] | None = None,
    reference_period: float | None = None,
    time: Iterable[Any] | None = None,
    year_starts: int | None = None,
) -> VariableFit:
    """Fit every family that the values allow by maximum likelihood, and rank the fits by AIC.

    The bounded families take part only where their bounds are given: bounds read off a sample
    would rule out the very tail that matters. `ks_p` is optimistic, because the parameters come
    from the same values.

    It warns if there are fewer than 50 values, if the best fit all but lacks a tail or is poor,
    and if a family that fits about as well would give another design.

    Args:
        values: The test results, [values]. There must be five or more, and not all equal.
        name: What to call the variable in the line for a problem file.
        families: The distributions to try, as a problem file names them. By default they are all
            but gev and generalized_pareto; and for annual maxima, gumbel and gev.
        lower: A bound below every value. A family that starts at zero is shifted to start there,
            and any other is truncated. Uniform and beta need both bounds.
        upper: A bound above every value, at which every family is truncated.
        tail: "lower" for a strength or "upper" for a load. The best fit then has that tail.
        censored: For each value, whether it is only a limit, as that of a run-out is.
        censoring: "right", the default, if the true values are at least those limits. "left" if
            they are at most those, as below a limit of detection.
        predictive: Whether `variable` and `line` are the predictive distribution (EN 1990,
            annex D), which allows for a small sample. Three values are then enough.
        known_cov: For that distribution, a coefficient of variation that is known beforehand.
        return_periods: In years, for `return_levels()`. It says that the values are annual maxima.
        reference_period: The years of which `variable` and `line` are the maximum. It too says
            that the values are annual maxima.
        time: The date of each value of a record, such as daily gusts, in which NaN is a gap. The
            largest value of each year is then fitted.
        year_starts: The month, from 1 to 12, in which those years start. 7 keeps a winter whole.

    Returns:
        A `VariableFit`. Its `variable` and `line` are the best fit, and `to_frame()` has them all.
        `predictive` allows for a small sample, and `notes()` repeats the warnings.

    Example:
        >>> strengths = [28, 29, 30, 31, 32]
        >>> fit = rel.fit_variable(strengths, name="fc", families=["normal", "gumbel", "beta"])
        >>> fit.line
        'fc: {dist: normal, mean: 30, std: 1.41421}'
        >>> fit.skipped
        {'beta': 'needs lower and upper'}
        >>> rel.fit_variable(strengths, name="fc", families=["normal"], predictive=True).line
        'fc: {dist: student_t, dof: 4, location: 30, scale: 1.73205}'
    """
    record = None
    if time is not None:
        if censored is not None:
            raise InputError("the maxima of a dated record cannot be censored. Leave one out.")
        record = annual_maxima(values, time, year_starts)
        values = record.values
        if len(values) < LEAST_VALUES:
            raise InputError(
                f"the record has {len(values)} full year(s), and a fit to annual maxima needs "
                f"{LEAST_VALUES}. Fit its peaks over a threshold instead."
            )
    elif year_starts is not None:
        raise InputError("year_starts would be ignored without time. Give both, or neither.")
    are_maxima = any(each is not None for each in (return_periods, reference_period, time))
    _refuse_conflicts(flag("predictive", predictive), known_cov, are_maxima)
    least = LEAST_PREDICTIVE_VALUES if predictive else LEAST_VALUES
    sample = checked_sample(values, censored, censoring, least)
    bounds = _checked_bounds(sample.values, lower, upper)
    tail = checked_tail(tail, are_maxima)
    usual = _FAMILIES_OF_MAXIMA if are_maxima else _USUAL_FAMILIES
    tried = checked_families(families, FITTED_FAMILIES) or usual

    candidates, skipped = fit_families(tried, sample, bounds)
    candidates = ranked_for(tail, candidates, skipped)

    chosen_predictive = None
    if predictive:
        cov = None if known_cov is None else number("known_cov", known_cov, above=0)
        dist = _predictive_family(candidates)
        chosen_predictive = predictive_of(sample, name, bounds, dist, cov)

    periods: tuple[float, ...] = ()
    if return_periods is not None:
        periods = checked_periods(return_periods)
    elif are_maxima or ("gev" in tried and tail != "lower" and not predictive):
        periods = USUAL_PERIODS

    fit = VariableFit(
        name=name,
        sample=sample,
        candidates=candidates,
        skipped=skipped,
        bounds=bounds,
        tail=tail,
        chosen_predictive=chosen_predictive,
        reference_period=checked_reference_period(reference_period) if are_maxima else None,
        return_periods=periods,
        record=record,
    )
    if notes := fit.notes():
        warn(" ".join(notes))
    return fit


def checked_families(families: Any, known: Sequence[str]) -> list[str]:
    """The families that a user named, each once."""
    if families is None:
        return []
    if not isinstance(families, Iterable):
        raise InputError(f"families must be a list of names, got {brief(families)}.")
    names = [families] if isinstance(families, str) else list(families)
    for name in names:
        if dist := _PREDICTIVE_FAMILIES.get(str(name).lower()):
            raise InputError(f"for {name}, name the family {dist} and set predictive to true.")
    return list(dict.fromkeys(choice("distribution", name, known) for name in names))


def checked_tail(tail: str | None, are_maxima: bool) -> str | None:
    """The tail that decides failure, if it is known."""
    if tail is not None:
        tail = choice("tail", tail, USE_OF_TAIL)
    if are_maxima and tail == "lower":
        raise InputError(
            "return levels are of the upper tail. For minima, change the sign of the values."
        )
    return "upper" if are_maxima else tail


def ranked_for(
    tail: str | None, candidates: list[Candidate], skipped: dict[str, str]
) -> list[Candidate]:
    """The candidates with those that lack `tail` last. It is an error if none will do."""
    if not candidates:
        reasons = "; ".join(f"{dist} {reason}" for dist, reason in skipped.items())
        raise InputError(f"no family fits: {reasons}.")
    if tail is None:
        return candidates
    with_tail = [each for each in candidates if tail not in each.missing_tails]
    # Whether a free tail ends is known only after the fit, so one that is named alone is given.
    ending = [each for each in candidates if tail == "upper" and each.fitted_end is not None]
    usable = with_tail or ending
    if not usable:
        names = ", ".join(candidate.dist for candidate in candidates)
        raise InputError(
            f"the {tail} tail decides failure, and {names} has almost none. "
            f"Add {FAMILIES_WITH_TAIL[tail]} to families."
        )
    return usable + [each for each in candidates if each not in usable]


def _refuse_conflicts(predictive: bool, known_cov: float | None, are_maxima: bool) -> None:
    if known_cov is not None and not predictive:
        raise InputError("known_cov would be ignored unless predictive is true. Set that too.")
    if predictive and are_maxima:
        raise InputError(
            "predictive is for test results, and time, return_periods and reference_period are for "
            "annual maxima. Give one or the other."
        )


def _predictive_family(candidates: list[Candidate]) -> str:
    """Lognormal if it was fitted, since it has no negative values, and otherwise normal."""
    for dist in _PREDICTIVE_FAMILIES.values():
        if any(candidate.dist == dist for candidate in candidates):
            return dist
    raise InputError("the predictive distribution is normal or lognormal. Add one to families.")


def _checked_bounds(data: Array, lower: float | None, upper: float | None) -> dict[str, float]:
    """The bounds that were given, by name."""
    given = {"lower": lower, "upper": upper}
    bounds = {key: number(key, value) for key, value in given.items() if value is not None}
    if data[0] <= bounds.get("lower", -np.inf) or data[-1] >= bounds.get("upper", np.inf):
        raise InputError(
            "every value must lie strictly between lower and upper, and they run from "
            f"{data[0]:g} to {data[-1]:g}."
        )
    return bounds
