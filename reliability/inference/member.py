"""One member of a SciPy family, cut off at any bounds.

SciPy takes a millisecond to freeze a distribution, which is too slow inside a search.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from reliability.numerics.quantiles import Array


@dataclass(frozen=True)
class Member:
    """A distribution whose methods are named as SciPy's. Its arguments may be arrays.

    Attributes:
        family: Such as `scipy.stats.gumbel_r`.
        arguments: Its shapes, location and scale.
        lower: Where it is cut off below, or -∞.
        upper: Where it is cut off above, or +∞.
    """

    family: Any
    arguments: tuple[Any, ...]
    lower: float = -np.inf
    upper: float = np.inf

    @property
    def is_truncated(self) -> bool:
        """Whether either tail is cut off."""
        return bool(np.isfinite(self.lower) or np.isfinite(self.upper))

    def log_kept(self) -> Any:
        """ln of the parent's probability between the bounds."""
        return self._log_between(self.lower, self.upper) if self.is_truncated else 0.0

    def logpdf(self, x: Array) -> Array:
        """ln f(x), for x within the bounds."""
        return self.family.logpdf(x, *self.arguments) - self.log_kept()

    def logcdf(self, x: Array) -> Array:
        """ln P(X ≤ x)."""
        return self._log_between(self.lower, x) - self.log_kept()

    def logsf(self, x: Array) -> Array:
        """ln P(X > x)."""
        return self._log_between(x, self.upper) - self.log_kept()

    def isf(self, p: Any) -> Array:
        """The value that is exceeded with probability p."""
        if not self.is_truncated:
            return self.family.isf(p, *self.arguments)
        return self.quantile(1 - p, p)

    def quantile(self, below: Any, above: Any) -> Array:
        """The value with these probabilities on its two sides. The smaller has the more digits."""
        kept = np.exp(self.log_kept())
        below = self.family.cdf(self.lower, *self.arguments) + kept * below
        above = self.family.sf(self.upper, *self.arguments) + kept * above
        from_below = self.family.ppf(below, *self.arguments)
        return np.where(below < above, from_below, self.family.isf(above, *self.arguments))

    def frozen(self) -> Any:
        """The same as a distribution of SciPy's."""
        if not self.is_truncated:
            return self.family(*self.arguments)
        from scipy import stats

        if self.family.name == "norm":
            mean, std = self.arguments
            bounds = ((self.lower - mean) / std, (self.upper - mean) / std)
            return stats.truncnorm(*bounds, loc=mean, scale=std)
        from reliability.inference.truncated import Truncated  # it imports SciPy, which is slow

        return Truncated(self)

    def _log_between(self, low: Any, high: Any) -> Array:
        """ln of the parent's probability between two values, from the tail in which it is small."""
        if np.ndim(low) == 0 and low == -np.inf:
            return self.family.logcdf(high, *self.arguments)
        if np.ndim(high) == 0 and high == np.inf:
            return self.family.logsf(low, *self.arguments)
        below_low, below_high = (self.family.logcdf(x, *self.arguments) for x in (low, high))
        above_low, above_high = (self.family.logsf(x, *self.arguments) for x in (low, high))
        in_upper_tail = below_low > above_low
        larger = np.where(in_upper_tail, above_low, below_high)
        smaller = np.where(in_upper_tail, above_high, below_low)
        with np.errstate(all="ignore"):
            between = larger + np.log(-np.expm1(smaller - larger))
        return np.where(larger == -np.inf, -np.inf, between)
