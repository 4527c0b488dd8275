"""The fractile of any SciPy distribution at a standard normal z, as far out as SciPy has digits.

A family may leave out formulas, which SciPy then makes up from the others. It finds a missing `ppf`
one value at a time, and it takes a missing `isf` from ppf(1 - p), which loses the upper tail. So a
missing fractile is found here as a root, of all values at once and in the tail that is small.

The arguments after z are the family's shape parameters. Its location is 0 and its scale 1.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from reliability.numerics.normal import U_MAX
from reliability.numerics.quantiles import Array

_REACH_OF_ONE_MINUS_P = 8.2  # beyond this z, 1 - Φ(-z) rounds to 1
# Where SciPy gives no number farther out, x stays at one of these. That moves under 1e-15 of the
# probability. A family that fails nearer than the last gives NaN, which no method takes for safe.
_RETREATS = (20.0, 12.0, _REACH_OF_ONE_MINUS_P, 8.0)
_CHECKED_FROM = 5.0  # beyond this z, a fractile is checked against the family's own cdf or sf ...
_RESOLVED_TO = 7.0  # ... which up to here has digits enough to overrule it
_MOST_MISS = 0.02  # in z
_AT_A_BOUND = 1e-9  # of its size; so near a bound, rounding of x explains any miss
_LARGEST = 1e300
_LARGEST_COUNT = 2.0**52  # floats skip whole numbers soon after
_MOST_TABULATED = 100_000  # whole numbers


def has_formula(family: Any, *methods: str) -> bool:
    """Whether a family defines one of these methods itself, as SciPy's subclasses do."""
    general = ("rv_continuous", "rv_discrete", "rv_generic")
    own = [kind for kind in type(family).__mro__ if kind.__name__ not in general]
    return any(f"_{method}" in vars(kind) for kind in own for method in methods)


def normal_of(family: Any, x: Array, *shape: Array) -> Array:
    """Φ⁻¹(F(x)), from the smaller tail."""
    from scipy import special

    below = family.cdf(x, *shape)
    return np.where(below < 0.5, special.ndtri(below), -special.ndtri(family.sf(x, *shape)))


def quantile(family: Any, z: Array, *shape: Array) -> Array:
    """F⁻¹(Φ(z)) of a continuous family. Past the last z at which it has digits, it stays there."""
    z, *shapes = np.broadcast_arrays(z, *shape)
    reach = U_MAX if has_formula(family, "isf", "sf") else _REACH_OF_ONE_MINUS_P
    z = np.clip(z, -U_MAX, reach)
    x = _checked(family, z, shapes)
    for nearer in _RETREATS:
        lost = ~np.isfinite(x) & (np.abs(z) > nearer)
        if lost.any():
            held = np.sign(z[lost]) * nearer
            x[lost] = _checked(family, held, [values[lost] for values in shapes])
    return np.clip(x, -_LARGEST, _LARGEST)


def slope(family: Any, z: Array, *shape: Array) -> Array:
    """dx/dz = φ(z) / f(x). It is zero where x has stopped at a bound."""
    log_density = family.logpdf(quantile(family, z, *shape), *shape)
    ratio = np.exp(-z * z / 2 - log_density) / np.sqrt(2 * np.pi)
    return np.where(np.isfinite(ratio), ratio, 0.0)


def _checked(family: Any, z: Array, shapes: list[Array]) -> Array:
    """Some formulas for a fractile break down in the far tail, without a sign."""
    x = _in_both_tails(family, z, shapes)
    far = np.abs(z) > _CHECKED_FROM
    if not far.any():
        return x
    level, found, own = z[far], x[far], [values[far] for values in shapes]

    def misses(values: Array) -> Any:
        at_a_bound = [
            np.isclose(values, end, _AT_A_BOUND, _AT_A_BOUND) for end in family.support(*own)
        ]
        fits = np.abs(normal_of(family, values, *own) - level) <= _MOST_MISS
        return ~(fits | (np.isfinite(values) & (at_a_bound[0] | at_a_bound[1])))

    if (wrong := misses(found)).any():
        again = found.copy()
        again[wrong] = _as_a_root(family, level[wrong], *(values[wrong] for values in own))
        unconfirmed = np.where(np.abs(level) > _RESOLVED_TO, found, np.nan)
        x[far] = np.where(misses(again), unconfirmed, again)
    return x


def _in_both_tails(family: Any, z: Array, shapes: list[Array]) -> Array:
    from scipy import special

    has_ppf = has_formula(family, "ppf")
    has_isf = has_formula(family, "isf") or (has_ppf and not has_formula(family, "sf"))
    # Up to here, ppf(1 - p) loses three digits at most.
    by_ppf = (z <= (0 if has_isf else 3)) & has_ppf
    by_isf = (z > 0) & has_isf
    ways: list[tuple[Any, Callable[..., Array]]] = [
        (by_ppf, lambda at, *own: family.ppf(special.ndtr(at), *own)),
        (by_isf, lambda at, *own: family.isf(special.ndtr(-at), *own)),
        (~by_ppf & ~by_isf & ~np.isnan(z), lambda at, *own: _as_a_root(family, at, *own)),
    ]
    x = np.full(z.shape, np.nan)
    for where, way in ways:
        if where.any():
            try:
                x[where] = way(z[where], *(values[where] for values in shapes))
            except OverflowError:  # some families raise it for a tail that they cannot reach
                x[where] = _as_a_root(family, z[where], *(values[where] for values in shapes))
    return x


def _as_a_root(family: Any, z: Array, *shape: Array) -> Array:
    """It is sought in t = asinh(distance), which brings the heaviest tail near."""
    from scipy.optimize import elementwise

    def excess(t: Array, level: Array, *own: Array) -> Array:
        return np.clip(normal_of(family, np.sinh(t), *own), -2 * U_MAX, 2 * U_MAX) - level

    least, greatest = (
        np.broadcast_to(np.arcsinh(np.clip(end, -_LARGEST, _LARGEST)), z.shape)
        for end in family.support(*shape)
    )
    start = np.clip(0.0, least, greatest)
    low, high = np.maximum(start - 1, least), np.minimum(start + 1, greatest)
    for _ in range(int(np.log2(np.arcsinh(_LARGEST))) + 1):
        too_high = (excess(low, z, *shape) > 0) & (low > least)
        too_low = (excess(high, z, *shape) < 0) & (high < greatest)
        if not (too_high | too_low).any():
            break
        low = np.where(too_high, np.maximum(2 * low - start, least), low)
        high = np.where(too_low, np.minimum(2 * high - start, greatest), high)
    found = elementwise.find_root(excess, (low, high), args=(z, *shape))
    # Rounding can hide a root that lies at the very end of the support.
    at_an_end = np.where(
        z < 0, np.where(low == least, low, np.nan), np.where(high == greatest, high, np.nan)
    )
    return np.sinh(np.where(np.isnan(found.x), at_an_end, found.x))


def whole_quantile(family: Any, z: Array, *shape: Array) -> Array:
    """The least whole number at which a discrete family's F(x) reaches Φ(z)."""
    reach = U_MAX if has_formula(family, "sf") else _REACH_OF_ONE_MINUS_P
    z = np.clip(z, -U_MAX, reach)
    if z.size > 2 and all(np.size(values) == 1 for values in shape) and not np.isnan(z).any():
        shared = [np.ravel(values)[0] for values in shape]
        first, last = _whole_by_bisection(family, np.array([z.min(), z.max()]), *shared)
        if last - first < _MOST_TABULATED:
            tops = normal_of(family, np.arange(first, last), *shared)
            return first + np.searchsorted(tops, z)
    return _whole_by_bisection(family, z, *shape)


def _whole_by_bisection(family: Any, z: Array, *shape: Array) -> Array:
    z = np.broadcast_arrays(z, *shape)[0]

    def is_enough(x: Array) -> Any:
        return ~(normal_of(family, x, *shape) < z) | (x >= _LARGEST_COUNT)

    start = np.clip(np.zeros_like(z), *family.support(*shape))
    low, high = start - 1, start + 1  # in the end `low` is too little, and `high` is enough
    while (too_low := ~is_enough(high)).any():
        high = np.where(too_low, 2 * high - start, high)
    while (too_high := (normal_of(family, low, *shape) >= z) & (low > -_LARGEST_COUNT)).any():
        low = np.where(too_high, 2 * low - start, low)
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        enough = is_enough(middle)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high + 0 * z
