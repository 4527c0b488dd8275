"""How often the 95% interval of the 100-year level holds the true level.

python -m benchmarks.return_level_coverage [records]
"""

import math
import sys
import warnings
from collections.abc import Callable

import numpy as np
from scipy import stats

import reliability as rel
from reliability.inference.variable_fit import VariableFit

PERIOD = 100
Case = tuple[Callable[[np.random.Generator], VariableFit], float]  # a fit, and the true level


def annual_maxima(years: int, shape: float, family: str) -> Case:
    """Records of so many annual maxima."""
    truth = stats.genextreme(-shape, 25, 3)

    def fit(random: np.random.Generator) -> VariableFit:
        return rel.fit_variable(truth.rvs(years, random_state=random), families=[family])

    return fit, truth.isf(1 / PERIOD)


def peaks(years: int, rate: float, shape: float) -> Case:
    """Records of peaks that arrive at random."""
    truth = stats.genpareto(shape, 20, 3)

    def fit(random: np.random.Generator) -> VariableFit:
        values = truth.rvs(random.poisson(rate * years), random_state=random)
        return rel.fit_peaks(values, 20, years=years, families=["generalized_pareto"])

    return fit, truth.isf(-math.log1p(-1 / PERIOD) / rate)


CASES = {
    "gumbel, 30 years": annual_maxima(30, 0.0, "gumbel"),
    "gev, shape 0.1, 30 years": annual_maxima(30, 0.1, "gev"),
    "gev, shape -0.1, 60 years": annual_maxima(60, -0.1, "gev"),
    "peaks, shape 0.1, 4 a year for 20 years": peaks(20, 4, 0.1),
}


def main(records: int) -> None:
    """Print, for each case, how many intervals hold the level and how many miss on each side."""
    warnings.simplefilter("ignore")
    for name, (fit, level) in CASES.items():
        random = np.random.default_rng(0)
        counts = dict.fromkeys(("hold", "too low", "too high", "no fit"), 0)
        for _ in range(records):
            try:
                row = fit(random).return_levels([PERIOD]).iloc[0]
            except rel.InputError:
                counts["no fit"] += 1
                continue
            counts[
                "too low" if row.high < level else "too high" if row.low > level else "hold"
            ] += 1
        print(name, counts, flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
