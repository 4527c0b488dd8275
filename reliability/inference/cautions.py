"""Why a fit may be unsafe to design with, in words."""

from typing import TYPE_CHECKING

import numpy as np

from reliability.inference.candidate import Candidate
from reliability.inference.likelihood import WITH_FREE_TAIL

if TYPE_CHECKING:
    from reliability.inference.variable_fit import VariableFit

USE_OF_TAIL = {"lower": "a strength", "upper": "a load"}
FAMILIES_WITH_TAIL = {"lower": "lognormal or weibull", "upper": "gumbel or lognormal"}

# With fewer values, the uncertainty of the parameters puts a design value (the 0.1% fractile) more
# than 7% further from the mean than the fit has it.
_ENOUGH_VALUES = 50
_RIVAL_AIC = 4  # a smaller lead makes a family under 7.4 times as likely, which rules out no other
_SAME_DESIGN = 0.05  # design values that differ by less are within a step of most sizes
_POOR_FIT_P = 0.05  # the customary level of significance
_SURPRISE_P = 0.01  # stricter, since every fit is put to this test in both tails
_SHAPE_WITHOUT_STD = 0.5
# So many equal values at the top, and so many times as many as at any other, are no chance.
_PILE_SIZE = 3
_PILE_RATIO = 2
_LONGEST_RECORD = 200  # years: few gauges have been read for longer


def has_few_values(fit: "VariableFit") -> bool:
    """Whether the uncertainty of the fitted parameters matters to a design."""
    return len(fit.sample.exact) < _ENOUGH_VALUES


def in_brief(fit: "VariableFit", candidate: Candidate) -> str:
    """What the notes would say of a candidate, in a few words."""
    words = ["small sample"] if has_few_values(fit) else []
    words += [f"no {tail} tail" for tail in candidate.missing_tails if tail in _tails(fit)]
    return ", ".join(words)


def notes_on(fit: "VariableFit") -> list[str]:
    """Every warning that applies to the line or lines that the fit offers."""
    notes = [*_missing_tails(fit), *_small_sample(fit)]
    for tail in _tails(fit):
        notes += _rivals(fit, tail)
        notes += _surprising_extreme(fit, tail)
    return [*notes, *_heavy_tail(fit), *_poor_fit(fit), *_known_scatter(fit), *_pile(fit)]


def too_many_years(fit: "VariableFit") -> list[str]:
    """A warning if what is taken for annual maxima is more likely to be daily or monthly values."""
    if not fit.return_periods or len(fit.values) <= _LONGEST_RECORD:
        return []
    return [
        f"The {len(fit.values):,} values are taken as the maxima of as many years. If they are "
        "daily or monthly values, every return level is far too low: give their dates with "
        "fit.time (time in Python), and the largest of each year is fitted."
    ]


def rivals_of(fit: "VariableFit", tail: str) -> list[Candidate]:
    """The other fits that have this tail, and that the data do not rule out."""
    chosen = _family_in_use(fit, tail)
    return [
        other
        for other in fit.candidates
        if other is not chosen
        and tail not in other.missing_tails
        and other.aic - chosen.aic < _RIVAL_AIC
    ]


def _tails(fit: "VariableFit") -> list[str]:
    return [fit.tail] if fit.tail else list(USE_OF_TAIL)


def _family_in_use(fit: "VariableFit", tail: str) -> Candidate:
    """The fit behind the line for this tail."""
    if predictive := fit.chosen_predictive:
        return next(each for each in fit.candidates if each.dist == predictive.dist)
    return fit.best_for(tail)


def _missing_tails(fit: "VariableFit") -> list[str]:
    best = fit.candidates[0]
    if fit.chosen_predictive:
        return []
    notes = []
    for tail in _tails(fit):
        if tail not in best.missing_tails:
            continue
        fault = f"has almost no {tail} tail"
        families = FAMILIES_WITH_TAIL[tail]
        if tail == "upper" and best.fitted_end is not None:
            fault = f"ends at {best.fitted_end:.4g}, and takes any greater value for impossible"
            families = "gumbel" if best.dist == "gev" else "exponential"
        remedy = f"Add {families} to fit.families (families in Python)."
        if fit.best_for(tail) is not best:
            remedy = f'fit.tail={tail} (tail="{tail}" in Python) chooses {fit.best_for(tail).dist}.'
        notes.append(
            f"The best fit, {best.dist}, {fault}. If {fit.name} is {USE_OF_TAIL[tail]}, that tail "
            f"decides failure, and β will be too high. {remedy}"
        )
    return notes


def _small_sample(fit: "VariableFit") -> list[str]:
    if not has_few_values(fit) or fit.chosen_predictive:
        return []
    is_censored = len(fit.sample.limits) > 0
    counted = f"{len(fit.sample.exact)} {'uncensored ' if is_censored else ''}values"
    note = (
        f"{counted} are a small sample. The fit takes its parameters as exact, so β will be too "
        "high."
    )
    if fit.return_periods:
        return [f"{note} The intervals of the return levels show how uncertain the tail is."]
    if is_censored:
        return [note]
    predictive = fit.predictive
    low = fit.best_for(fit.tail or "lower").frozen.ppf(0.05)
    high = fit.best_for(fit.tail or "upper").frozen.ppf(0.95)
    return [
        f"{note} The predictive {predictive.dist} distribution (EN 1990, annex D) allows for that: "
        f"its 5% and 95% values are {predictive.fractile(0.05):.4g} and "
        f"{predictive.fractile(0.95):.4g}, where the fit has {low:.4g} and {high:.4g}. "
        "fit.predictive=true (predictive=True in Python) chooses it."
    ]


def _rivals(fit: "VariableFit", tail: str) -> list[str]:
    """A warning if a family that fits about as well would give another design."""
    chosen = _family_in_use(fit, tail)
    p = fit.beyond_design_value
    name = chosen.dist
    value = fit.design_value(chosen, tail)
    if predictive := fit.chosen_predictive:
        name = f"the predictive {predictive.dist}"
        value = predictive.fractile(p if tail == "lower" else 1 - p)
    # A value near zero is judged by its distance from the median, or any gap would be large.
    size = max(abs(value), abs(value - float(np.median(fit.values))))
    outward = -1 if tail == "lower" else 1

    differing = {}
    for rival in rivals_of(fit, tail):
        other = fit.design_value(rival, tail)
        more_severe_by = outward * (other - value) / size
        # A predictive distribution is meant to be more severe than any fit.
        if (more_severe_by if predictive else abs(more_severe_by)) > _SAME_DESIGN:
            differing[rival.dist] = other
    if not differing:
        return []

    where = f"{100 * (p if tail == 'lower' else 1 - p):g}% value"
    if fit.reference_period:
        where = f"{1 / p:,.0f}-year level"
    listed = ", ".join(f"{other:.4g} by {dist}" for dist, other in differing.items())
    safest = max(differing, key=lambda dist: outward * differing[dist])
    advice = f"Of these, {name} is the safest."
    if outward * (differing[safest] - value) > 0:
        advice = f"Check the design with {safest} too, which is the safest."
    return [
        f"The data cannot tell {chosen.dist} from {', '.join(differing)}, and for "
        f"{USE_OF_TAIL[tail]} they give different designs: the {where} is {value:.4g} by {name}, "
        f"but {listed}. {advice}"
    ]


def _surprising_extreme(fit: "VariableFit", tail: str) -> list[str]:
    """A warning if the fit can hardly have given the most extreme value in the sample."""
    chosen = _family_in_use(fit, tail)
    extreme = fit.sample.exact[0 if tail == "lower" else -1]
    beyond = chosen.frozen.cdf(extreme) if tail == "lower" else chosen.frozen.sf(extreme)
    chance = -np.expm1(len(fit.values) * np.log1p(-beyond))  # that any of the values is so far out
    if chance >= _SURPRISE_P:
        return []
    return [
        f"The {tail} tail of {chosen.dist} is too thin for the value {extreme:.6g}: a sample of "
        f"this size would reach it with a probability of {chance:.1g}. Check that value. If it is "
        f"right, the fit is unsafe for {USE_OF_TAIL[tail]}."
    ]


def _heavy_tail(fit: "VariableFit") -> list[str]:
    chosen = _family_in_use(fit, "upper")
    if chosen.dist not in WITH_FREE_TAIL or chosen.parameters["shape"] < _SHAPE_WITHOUT_STD:
        return []
    return [
        f"The shape of {chosen.dist}, {chosen.parameters['shape']:.2g}, gives a tail so heavy that "
        "it has no standard deviation. Few loads have one: check the largest values."
    ]


def _poor_fit(fit: "VariableFit") -> list[str]:
    in_use = {each.dist: each for each in (_family_in_use(fit, tail) for tail in _tails(fit))}
    return [
        f"{'Even the best fit' if each is fit.candidates[0] else 'The fit of ' + dist} is poor "
        f"(Kolmogorov–Smirnov p = {each.ks_p:.2g})."
        for dist, each in in_use.items()
        if each.ks_p < _POOR_FIT_P
    ]


def _known_scatter(fit: "VariableFit") -> list[str]:
    """A warning if the values scatter more than their known coefficient of variation allows."""
    from scipy import stats

    predictive = fit.chosen_predictive
    if predictive is None or predictive.dof is not None:
        return []
    values = fit.values
    if predictive.dist == "lognormal":
        values = np.log(values - fit.bounds.get("lower", 0.0))
    known_variance = predictive.scale**2 / (1 + 1 / len(values))
    chi_square = len(values) * values.var() / known_variance
    if stats.chi2.sf(chi_square, len(values) - 1) >= _POOR_FIT_P:
        return []
    cov = fit.values.std(ddof=1) / abs(fit.values.mean())
    return [
        f"The values have a coefficient of variation of {cov:.3g}, which is more than the known "
        "one can explain. β will be too high unless known_cov is left out."
    ]


def _pile(fit: "VariableFit") -> list[str]:
    """A warning if the greatest value repeats as the limit of a test rig would."""
    distinct, repeats = np.unique(fit.sample.exact, return_counts=True)
    if repeats[-1] < _PILE_SIZE or repeats[-1] <= _PILE_RATIO * repeats[:-1].max():
        return []
    return [
        f"{repeats[-1]} values equal the greatest, {distinct[-1]:.6g}. If those tests were stopped "
        "there, mark them in a column and name it with fit.censored (censored in Python)."
    ]
