"""The likelihood of a sample under one family of distributions, and its maximum.

    ln L = Σ ln f(x) over the exact values + Σ ln P(X beyond x) over the censored ones

Every family honours the stated bounds. One that starts at zero is shifted to start at `lower`,
and any tail that still passes a bound is cut off there.

A member of a family is a point of up to three coordinates, all of the order of 1. They are its
centre and the logarithm of its spread, both measured from the sample's own, and the shape ξ.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from reliability.inference.member import Member
from reliability.inference.sample import Sample
from reliability.numerics.quantiles import Array
from reliability.numerics.truncation import MIN_KEPT_PROBABILITY

_SCIPY_NAMES = {
    "normal": "norm",
    "lognormal": "lognorm",
    "gumbel": "gumbel_r",
    "gumbel_min": "gumbel_l",
    "frechet": "invweibull",
    "weibull": "weibull_min",
    "gamma": "gamma",
    "exponential": "expon",
    "uniform": "uniform",
    "beta": "beta",
    "truncated_normal": "norm",
    "gev": "genextreme",
    "generalized_pareto": "genpareto",
}
FITTED_FAMILIES = tuple(_SCIPY_NAMES)
WITH_FREE_TAIL = ("gev", "generalized_pareto")  # their shape ξ sets how heavy the upper tail is
FROM_ZERO = ("lognormal", "frechet", "weibull", "gamma", "exponential")
_FROM_LOWER_BOUND = (*FROM_ZERO, "generalized_pareto")
_BETWEEN_BOUNDS = ("uniform", "beta")

# The range of the search, in a point's coordinates. It is far wider than any usable fit needs.
_CENTRES = (-200.0, 200.0)
_LOG_SPREADS = (-8.0, 8.0)
# The likelihood of a truncated family can rise without end as its parent moves away and widens,
# so that search is kept near the sample.
_PARENT_CENTRES = (-10.0, 10.0)
_PARENT_LOG_SPREADS = (-3.0, 3.0)
# Below ξ = -1 the likelihood has no maximum (Smith, 1985). Above 1 there is not even a mean.
_SHAPES = (-1.0, 2.0)
_AT_LIMIT = 1e-3  # a search that ends this near a limit has found no maximum

_FIRST_STEP = 0.2  # of the search, in each coordinate
_TOLERANCE = 1e-7  # of a point: past the digits that a line shows
_SEARCHES = 2  # the simplex can collapse early, so it starts afresh from where it ended


@dataclass(frozen=True, eq=False)
class Likelihood:
    """ln L of `sample` under the family `dist`. `bounds` has any stated `lower` and `upper`."""

    dist: str
    sample: Sample
    bounds: dict[str, float]

    @property
    def limits(self) -> list[tuple[float, float]]:
        """The range of each coordinate. There is one for each parameter that is fitted."""
        stays_near = np.isfinite(self.cut).any() and not len(self.sample.limits)
        centres = _PARENT_CENTRES if stays_near else _CENTRES
        log_spreads = _PARENT_LOG_SPREADS if stays_near else _LOG_SPREADS
        return {
            "uniform": [],
            "exponential": [log_spreads],
            "generalized_pareto": [log_spreads, _SHAPES],
            "gev": [centres, log_spreads, _SHAPES],
        }.get(self.dist, [centres, log_spreads])

    @property
    def origin(self) -> float:
        """Where a family with a lower end starts."""
        return self.bounds.get("lower", 0.0)

    @property
    def cut(self) -> tuple[float, float]:
        """Where the family is truncated. An infinite bound cuts nothing."""
        if self.dist in _BETWEEN_BOUNDS:
            return -np.inf, np.inf
        lower = -np.inf if self.dist in _FROM_LOWER_BOUND else self.bounds.get("lower", -np.inf)
        return lower, self.bounds.get("upper", np.inf)

    def member(self, point: Array) -> Member:
        """The distribution at a point [coordinates], or at several [coordinates, points, 1]."""
        return Member(self._family, self._arguments(point), *self.cut)

    def of(self, member: Member) -> Array:
        """ln L of a member, or of each of several. It is -∞ for one that cannot be used."""
        (exact, repeats), (limits, limit_repeats) = self._distinct_values
        with np.errstate(all="ignore"):
            total = (member.logpdf(exact) * repeats).sum(-1)
            if len(limits):
                beyond = member.logsf if self.sample.censoring == "right" else member.logcdf
                total = total + (beyond(limits) * limit_repeats).sum(-1)
            keeps_enough = np.squeeze(member.log_kept() > np.log(MIN_KEPT_PROBABILITY))
        return np.where(np.isfinite(total) & keeps_enough, total, -np.inf)

    def most_likely(self) -> Member:
        """The member with the greatest likelihood. If there is none, it raises a `ValueError`."""
        is_plain = not len(self.sample.limits) and not np.isfinite(self.cut).any()
        if is_plain and self.dist not in (*WITH_FREE_TAIL, "uniform"):
            return Member(self._family, self._plain_estimate())
        return self.member(self.best_point)

    @cached_property
    def best_point(self) -> Array:
        """The point of greatest likelihood, by the simplex method of Nelder and Mead."""
        from scipy import optimize

        point = np.zeros(len(self.limits))
        if not len(point):
            return point
        steps = _FIRST_STEP * np.vstack([np.zeros(len(point)), np.eye(len(point))])
        least, greatest = np.array(self.limits).T

        def cost(trial: Array) -> float:
            if (trial < least).any() or (trial > greatest).any():
                return np.inf
            return -float(self.of(self.member(trial))) / len(self.sample.values)

        for _ in range(_SEARCHES):
            options = {"initial_simplex": point + steps, "xatol": _TOLERANCE, "maxfev": 2000}
            point = optimize.minimize(cost, point, method="Nelder-Mead", options=options).x
        at_limit = np.minimum(point - least, greatest - point) < _AT_LIMIT
        if self.dist in WITH_FREE_TAIL and at_limit[-1]:
            raise ValueError(self.dist)
        if at_limit.any() and not np.isfinite(self.cut).any():
            raise ValueError(self.dist)
        return point

    @property
    def _family(self) -> Any:
        from scipy import stats

        return getattr(stats, _SCIPY_NAMES[self.dist])

    @cached_property
    def _distinct_values(self) -> list[tuple[Array, Any]]:
        """The exact values and the limits, each once and with how often it occurs."""
        parts = (self.sample.exact, self.sample.limits)
        return [np.unique(part, return_counts=True) for part in parts]

    @cached_property
    def _centre_and_spread(self) -> tuple[float, float]:
        """The sample's mean and standard deviation, on a scale on which the family has no end."""
        values = self.sample.values
        if self.dist in _BETWEEN_BOUNDS:
            values = np.log((values - self.origin) / (self.bounds["upper"] - values))
        elif self.dist in _FROM_LOWER_BOUND:
            values = np.log(values - self.origin)
        return float(values.mean()), float(values.std())

    def _arguments(self, point: Array) -> tuple[Any, ...]:
        """SciPy's shapes, location and scale at a point."""
        origin = self.origin
        if self.dist == "uniform":
            return origin, self.bounds["upper"] - origin
        if self.dist in ("exponential", "generalized_pareto"):
            scale = (self.sample.values.mean() - origin) * np.exp(point[0])
            return *point[1:], origin, scale

        sample_centre, sample_spread = self._centre_and_spread
        centre = sample_centre + sample_spread * point[0]
        spread = sample_spread * np.exp(point[1])
        match self.dist:
            case "lognormal":
                return spread, origin, np.exp(centre)
            case "weibull" | "frechet":
                return 1 / spread, origin, np.exp(centre)
            case "gamma":
                return 1 / spread**2, origin, np.exp(centre) * spread**2
            case "beta":  # its logit has about the mean ln(a / b), and the variance 1/a + 1/b
                a = (1 + np.exp(centre)) / spread**2
                return a, a * np.exp(-centre), origin, self.bounds["upper"] - origin
            case "gev":
                return -point[2], centre, spread
        return centre, spread

    def _plain_estimate(self) -> tuple[Any, ...]:
        """SciPy's own estimate, which serves where nothing is censored or cut off."""
        from scipy import stats

        values = self.sample.values
        origin = self.origin
        if self.dist == "beta":
            return self._family.fit(values, floc=origin, fscale=self.bounds["upper"] - origin)
        if self.dist in ("weibull", "frechet"):
            # ln x then follows a Gumbel distribution, whose fit needs no starting guess.
            gumbel = stats.gumbel_l if self.dist == "weibull" else stats.gumbel_r
            location, spread = gumbel.fit(np.log(values - origin))
            return 1 / spread, origin, np.exp(location)
        if self.dist in FROM_ZERO:
            return self._family.fit(values, floc=origin)
        return self._family.fit(values)
