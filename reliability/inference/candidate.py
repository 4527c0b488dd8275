"""One family's best fit: its parameters, its scores, and which tails it has."""

import math
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reliability.inference.entry import Entry, truncation_keys
from reliability.inference.likelihood import FROM_ZERO, WITH_FREE_TAIL, Likelihood
from reliability.inference.member import Member
from reliability.inference.sample import Sample
from reliability.variables.families import FAMILIES
from reliability.variables.variable import Variable

# The tail that a family all but lacks: it dies away far faster than a normal variable's.
_MISSING_TAILS = {
    "gumbel": "lower",
    "frechet": "lower",
    "gev": "lower",
    "gumbel_min": "upper",
    "weibull": "upper",
}
_WEIBULL_SHAPE_WITH_TAIL = 3.6  # up to this shape a Weibull variable is skewed to the right
_REACHES_BOUND = 1e-3  # a parent with this much beyond a stated bound has a tail all the way to it


@dataclass(frozen=True)
class Candidate:
    """One family's best fit.

    Attributes:
        dist: The family, as a problem file names it.
        parameters: As a problem file takes them.
        frozen: The same distribution in SciPy.
        log_likelihood: ln L, the sum of the log density over the values. A censored value counts
            by the probability beyond it.
        aic: Akaike's information criterion, 2 k - 2 ln L for k free parameters. Less is better.
        anderson_darling: A², a distance from the data that stresses the tails. It is NaN if any
            value is censored.
        ks: The Kolmogorov–Smirnov distance: the widest gap between the CDF and the data's. With
            censored values, the gap is from the Kaplan–Meier estimate, weighted by its precision.
        ks_p: Its p-value. It is optimistic, because the parameters come from the same values.
        missing_tails: Those that it all but lacks, of "lower" and "upper".
        likelihood: What was maximised. The intervals of return levels come from it.
    """

    dist: str
    parameters: dict[str, Any]
    frozen: Any
    log_likelihood: float
    aic: float
    anderson_darling: float
    ks: float
    ks_p: float
    missing_tails: tuple[str, ...]
    likelihood: Likelihood = field(repr=False, compare=False)

    @property
    def variable(self) -> Variable:
        """The fit, for a `Problem`."""
        return Entry(self.dist, self.parameters).variable

    def line(self, name: str) -> str:
        """The fit, for the `variables` of a problem file."""
        return Entry(self.dist, self.parameters).line(name)

    @property
    def fitted_end(self) -> float | None:
        """The greatest possible value, if the fit has one that the user did not state."""
        if self.dist in WITH_FREE_TAIL and "upper" in self.missing_tails:
            return float(self.frozen.support()[1])
        return None


def fit_families(
    families: list[str], sample: Sample, bounds: dict[str, float]
) -> tuple[list[Candidate], dict[str, str]]:
    """The fits, best first by AIC; and by family, why each of the others has none."""
    candidates = []
    skipped = {}
    for dist in families:
        if reason := _obstacle(dist, sample, bounds):
            skipped[dist] = reason
            continue
        try:
            with warnings.catch_warnings(action="ignore"):  # SciPy's, as its searches stray
                candidates.append(_fit_family(Likelihood(dist, sample, bounds)))
        except (ValueError, RuntimeError):
            skipped[dist] = "has no usable maximum of its likelihood"
    return sorted(candidates, key=lambda candidate: candidate.aic), skipped


def _obstacle(dist: str, sample: Sample, bounds: dict[str, float]) -> str:
    """Why a family cannot be tried, or nothing if it can."""
    if dist in ("uniform", "beta") and len(bounds) < 2:
        return "needs lower and upper"
    if dist == "truncated_normal" and not bounds:
        return "needs lower or upper"
    if dist == "generalized_pareto" and "lower" not in bounds:
        return "needs lower, or a threshold"
    if dist in FROM_ZERO and "lower" not in bounds and sample.values[0] <= 0:
        return "needs positive values"
    return ""


def _fit_family(likelihood: Likelihood) -> Candidate:
    """One family's fit with its scores. A fit that is of no use raises a `ValueError`."""
    member = likelihood.most_likely()
    log_likelihood = float(likelihood.of(member))
    parameters = _parameters(likelihood, member)
    FAMILIES[likelihood.dist](**parameters)  # refuses parameters that a problem would refuse
    if not np.isfinite(log_likelihood):
        raise ValueError(likelihood.dist)
    frozen = member.frozen()
    ks, ks_p = _kolmogorov_smirnov(frozen, likelihood.sample)
    return Candidate(
        dist=likelihood.dist,
        parameters=parameters,
        frozen=frozen,
        log_likelihood=log_likelihood,
        aic=2 * len(likelihood.limits) - 2 * log_likelihood,
        anderson_darling=_anderson_darling(frozen, likelihood.sample),
        ks=ks,
        ks_p=ks_p,
        missing_tails=_missing_tails(likelihood.dist, parameters, member),
        likelihood=likelihood,
    )


def _parameters(likelihood: Likelihood, member: Member) -> dict[str, Any]:
    """SciPy's arguments as the keys of a problem file."""
    dist = likelihood.dist
    *shapes, location, scale = (float(argument) for argument in member.arguments)
    if dist == "uniform":
        return dict(likelihood.bounds)
    if dist in WITH_FREE_TAIL:
        shape = -shapes[0] if dist == "gev" else shapes[0]
        own = {"location": location, "scale": scale, "shape": shape}
    elif dist in ("weibull", "frechet"):
        own = {"shape": shapes[0], "scale": scale}
    elif dist == "exponential":
        own = {"mean": scale}
    else:
        before_shift = member.family(*shapes, 0.0 if dist in FROM_ZERO else location, scale)
        own = {"mean": float(before_shift.mean()), "std": float(before_shift.std())}

    if dist in ("beta", "truncated_normal"):
        return own | likelihood.bounds
    if dist in FROM_ZERO and location != 0:
        own["shift"] = location
    return own | truncation_keys(member.lower, member.upper)


def _missing_tails(dist: str, parameters: dict[str, Any], member: Member) -> tuple[str, ...]:
    missing = {_MISSING_TAILS.get(dist)}
    if dist == "weibull" and parameters["shape"] <= _WEIBULL_SHAPE_WITH_TAIL:
        missing.clear()
    if dist in WITH_FREE_TAIL and parameters["shape"] < 0:
        missing.add("upper")
    beyond_bound = {
        "lower": member.family.cdf(member.lower, *member.arguments),
        "upper": member.family.sf(member.upper, *member.arguments),
    }
    return tuple(
        tail for tail, beyond in beyond_bound.items() if tail in missing and beyond < _REACHES_BOUND
    )


def _kolmogorov_smirnov(frozen: Any, sample: Sample) -> tuple[float, float]:
    """The widest gap between F and the sample's own steps, and its p-value."""
    from scipy import stats

    steps = sample.steps
    fitted = frozen.cdf(sample.exact)
    gaps = np.maximum(steps.after - fitted, fitted - steps.before)
    distance = float((gaps * steps.weight).max())
    return distance, float(stats.kstwo.sf(distance, len(sample.values)))


def _anderson_darling(frozen: Any, sample: Sample) -> float:
    """A² = -n - Σ (2i - 1) [ln F(x_i) + ln(1 - F(x_(n+1-i)))] / n, for x_1 ≤ … ≤ x_n."""
    if len(sample.limits):
        return math.nan
    n = len(sample.values)
    weights = 2 * np.arange(1, n + 1) - 1
    log_tails = frozen.logcdf(sample.values) + frozen.logsf(sample.values)[::-1]
    return -n - float(weights @ log_tails) / n
