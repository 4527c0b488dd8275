"""Numbers that stand for a missing value, such as -999, and values that lie far from the rest."""

import re

import numpy as np
from numpy.typing import NDArray

# Codes that loggers and archives write: nines or another digit repeated (-999, 99.9, 9999, -888),
# the well logs' -999.25, the ends of the integer types, and the huge fill values of NetCDF.
_CODE = re.compile(
    r"-?99+(\.9+)?|-?([78])\2{2,}(\.\2+)?|-9(\.9+)?|-1|-999\.25|-?3276[78]|65535|-?214748364[78]"
    r"|-?[\d.]+e\+(2\d|3\d)"
)
_LEAST_OTHERS = 3  # fewer values have no range to lie outside
_EXTREMES_TO_CHECK = 6  # of the distinct values at each end; a code lies beyond the real ones
# A value is far out if the gap to the others is this many times their range.
_FAR_RANGES = 3.0
_MOST_OUTLIERS = 3  # at each end
_LEAST_FOR_OUTLIERS = 8  # the range of fewer values says too little


def suspected_codes(values: NDArray[np.float64]) -> tuple[list[float], list[float]]:
    """The values [rows] that look like a code and lie outside the range of the others.

    Returns:
        Those that surely are codes, and those that may be real.
    """
    known = values[~np.isnan(values)]
    distinct = np.unique(known)
    ends = np.union1d(distinct[:_EXTREMES_TO_CHECK], distinct[-_EXTREMES_TO_CHECK:])
    codes = [float(value) for value in ends if _CODE.fullmatch(f"{value:.12g}")]
    others = known[~np.isin(known, codes)]
    if len(others) < _LEAST_OTHERS:
        return [], []

    low, high = others.min(), others.max()
    sure, possible = [], []
    for code in codes:
        gap = max(low - code, code - high)
        is_long = len(re.sub(r"\D", "", f"{code:.12g}")) >= len("999")
        is_repeated = np.count_nonzero(known == code) > 1
        # A short code such as -1 or 99 is also an ordinary number, so it must lie further out.
        is_far = (
            gap > (high - low) * (1 if is_long or is_repeated else 2) and len(np.unique(others)) > 2
        )
        only_negative = code < 0 <= low and (is_long or code <= -99 or low > -2 * code)
        if gap > 0 and (is_far or only_negative or (is_long and is_repeated and code < 0)):
            sure.append(code)
        elif (
            gap > 0 and (is_long or code < 0 <= low) and (is_repeated or gap > (high - low) / 4)
        ) or gap > high - low:
            possible.append(code)
    return sure, possible


def far_from_the_rest(values: NDArray[np.float64]) -> list[float]:
    """The few least or greatest of some values [rows], if they lie very far from the others.

    A zero among positive values needs to lie less far, since it often stands for no value.
    """
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) < _LEAST_FOR_OUTLIERS:
        return []
    far = set()
    if distinct[0] == 0 and distinct[1] > (distinct[-1] - distinct[1]) / 2:
        far.add(0.0)
    for count in range(1, _MOST_OUTLIERS + 1):  # several at one end would hide each other
        rest = distinct[count:-count] if len(distinct) >= 4 * count else distinct
        reach = _FAR_RANGES * count * (rest[-1] - rest[0])
        far |= {*distinct[distinct < rest[0] - reach], *distinct[distinct > rest[-1] + reach]}
    return sorted(map(float, far))
