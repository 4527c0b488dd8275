"""A truncated fit as a distribution of SciPy's, which has none of its own but the normal."""

from typing import Any

import numpy as np
from scipy import stats

from reliability.numerics.quantiles import Array


class Truncated(stats.rv_continuous):
    """A `Member` with all of SciPy's methods. It takes no arguments, like a frozen one."""

    def __init__(self, member: Any) -> None:
        least, greatest = member.family.support(*member.arguments)
        super().__init__(a=max(least, member.lower), b=min(greatest, member.upper))
        self.member = member

    def _logpdf(self, x: Array) -> Array:
        return self.member.logpdf(x)

    def _logcdf(self, x: Array) -> Array:
        return self.member.logcdf(x)

    def _logsf(self, x: Array) -> Array:
        return self.member.logsf(x)

    def _pdf(self, x: Array) -> Array:
        return np.exp(self._logpdf(x))

    def _cdf(self, x: Array) -> Array:
        return np.exp(self._logcdf(x))

    def _sf(self, x: Array) -> Array:
        return np.exp(self._logsf(x))

    def _ppf(self, p: Array) -> Array:
        return self.member.quantile(p, 1 - p)

    def _isf(self, p: Array) -> Array:
        return self.member.quantile(1 - p, p)
