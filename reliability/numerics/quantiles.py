"""Quantile functions that torch lacks (gamma, beta), as piecewise polynomials of u.

SciPy gives the quantile at Chebyshev nodes once for each distinct shape. After that the map is
look-ups and multiplications: it runs on any device, compiles, and is differentiable in u. A second
table holds its derivative in each shape parameter.

Throughout, "shape" means a distribution's shape parameters, and not the shape of a tensor.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from reliability.numerics.normal import DTYPE, U_MAX
from reliability.numerics.sample_shapes import differ_by_sample, direct_quantile

Array = NDArray[np.float64]
Quantile = Callable[..., Array]  # quantile(u, *shape)

# The range |u| ≤ U_MAX is cut into intervals, with one polynomial on each. The tests hold the
# result to 1e-9 of SciPy's own quantiles.
_INTERVALS = 64
_TERMS = 12
# The intervals have equal widths in asinh(u / _CENTRAL_RANGE). So they are narrow within this
# distance of the median, and widen in the tails, where the quantiles bend less.
_CENTRAL_RANGE = 3.0
_STRETCHED_U_MAX = math.asinh(U_MAX / _CENTRAL_RANGE)

_LOG_X_TINY = -45.0  # below x = e^-45 the leading term of the lower tail is exact
_RELATIVE_STEP = 1e-3  # in a shape parameter; the five-point difference errs by its fourth power
_SHAPE_DIGITS = 14  # shapes that agree to this many digits share a table
_CACHED_TABLES = 4096  # of 6 KiB each

# Each interval has a local coordinate from -1 to 1. These are its Chebyshev nodes: [terms].
_LOCAL_NODES = np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
# The matrix from a polynomial's coefficients to its values at the nodes: [terms, terms].
_VANDERMONDE = np.vander(_LOCAL_NODES, increasing=True)


def _u_at_nodes() -> Array:
    """The value of u at every node of every interval: [terms, intervals]."""
    centres = 2 * np.arange(_INTERVALS) + 1
    fraction_of_range = (centres + _LOCAL_NODES[:, None]) / _INTERVALS - 1  # from -1 to 1
    return _CENTRAL_RANGE * np.sinh(_STRETCHED_U_MAX * fraction_of_range)


_U_AT_NODES = _u_at_nodes()


def log_gamma_quantile(u: Array, shape: float | Array) -> Array:
    """log x, for the x at which the gamma distribution of unit scale has F(x) = Φ(u).

    Far in the lower tail x underflows. There F(x) = x^shape / Γ(shape + 1) gives log x directly.
    """
    from scipy import special

    smaller_tail = special.ndtr(-np.abs(u))
    shape = np.broadcast_to(shape, u.shape)
    x = np.empty_like(u)
    x[u < 0] = special.gammaincinv(shape[u < 0], smaller_tail[u < 0])
    x[u >= 0] = special.gammainccinv(shape[u >= 0], smaller_tail[u >= 0])
    log_x = np.log(np.maximum(x, 1e-300))  # never the logarithm of an x that underflowed to 0
    leading_term = (special.log_ndtr(u) + special.gammaln(shape + 1)) / shape
    return np.where(leading_term < _LOG_X_TINY, leading_term, log_x)


def logit_beta_quantile(u: Array, a: float | Array, b: float | Array) -> Array:
    """log(x / (1 - x)), for the x at which the beta distribution on [0, 1] has F(x) = Φ(u).

    Of x and 1 - x, the smaller is known to more digits, so the result is built from that one.
    """
    log_x = _log_beta_quantile(u, a, b)
    log_complement = _log_beta_quantile(-u, b, a)  # 1 - X is a beta variable with a and b swapped
    log_smaller = np.minimum(log_x, log_complement)
    log_larger = np.log1p(-np.exp(log_smaller))
    return np.sign(log_complement - log_x) * (log_smaller - log_larger)


def _log_beta_quantile(u: Array, a: float | Array, b: float | Array) -> Array:
    """log x, for the x at which the beta distribution on [0, 1] has F(x) = Φ(u).

    Far in the lower tail, and wherever SciPy fails, F(x) = x^a / (a · B(a, b)) gives log x.
    """
    from scipy import special

    log_a = np.log(a) if isinstance(a, np.ndarray) else math.log(a)
    leading_term = (special.log_ndtr(u) + log_a + special.betaln(a, b)) / a
    a = np.broadcast_to(a, u.shape)
    b = np.broadcast_to(b, u.shape)
    smaller_tail = special.ndtr(-np.abs(u))
    needs_scipy = leading_term >= _LOG_X_TINY
    lower = (u < 0) & needs_scipy
    upper = (u >= 0) & needs_scipy
    log_x = leading_term.copy()
    with np.errstate(divide="ignore"):
        log_x[lower] = np.log(special.betaincinv(a[lower], b[lower], smaller_tail[lower]))
        log_x[upper] = np.log(special.betainccinv(a[upper], b[upper], smaller_tail[upper]))
    return np.where(np.isfinite(log_x), log_x, np.minimum(leading_term, 0))


@lru_cache(maxsize=_CACHED_TABLES)
def _coefficients(quantile: Quantile, shape: tuple[float, ...], derivative_in: int | None) -> Array:
    """The polynomials of the quantile, or of its derivative in `shape[derivative_in]`.

    Returns:
        Their coefficients, from the constant term up: [terms, intervals].
    """
    if derivative_in is None:
        values = quantile(_U_AT_NODES, *shape)
    else:
        values = _derivative_at_nodes(quantile, shape, derivative_in)
    return np.linalg.solve(_VANDERMONDE, values).astype(np.float64)


def _derivative_at_nodes(quantile: Quantile, shape: tuple[float, ...], parameter: int) -> Array:
    """The quantile's derivative in `shape[parameter]`, by the five-point central difference."""
    step = _RELATIVE_STEP * shape[parameter]

    def moved_by(steps: int) -> Array:
        moved = list(shape)
        moved[parameter] += steps * step
        return quantile(_U_AT_NODES, *moved)

    return (8 * (moved_by(1) - moved_by(-1)) - (moved_by(2) - moved_by(-2))) / (12 * step)


class QuantileTable:
    """The polynomials of `quantile(u, *shape)`, for every distinct shape among the designs.

    Args:
        quantile: `log_gamma_quantile` or `logit_beta_quantile`.
        *shape: Its shape parameters, which broadcast to one another.

    Attributes:
        index: Which of the distinct shapes each design has. The caller passes it back with u, so
            that the same table can serve any selection of the designs.
    """

    def __init__(self, quantile: Quantile, *shape: Tensor) -> None:
        self._direct = quantile if differ_by_sample(shape) else None
        if self._direct is not None:
            self.index = torch.zeros((), dtype=torch.int64, device=shape[0].device)
            return
        stacked = torch.stack(torch.broadcast_tensors(*shape), -1).detach()
        device = stacked.device
        by_design = stacked.cpu().numpy().reshape(-1, len(shape))  # [designs, parameters]

        # Rounding merges shapes that differ only by the order of a design's arithmetic.
        mantissa, exponent = np.frexp(by_design)
        rounded = np.ldexp(np.round(mantissa, _SHAPE_DIGITS), exponent)
        distinct, index = np.unique(rounded, axis=0, return_inverse=True)
        self.index = torch.as_tensor(index, device=device).reshape(stacked.shape[:-1])

        def table(derivative_in: int | None) -> Tensor:
            """All the shapes' coefficients side by side: [terms, distinct shapes · intervals]."""
            parts = [
                _coefficients(quantile, tuple(row), derivative_in) for row in distinct.tolist()
            ]
            return torch.as_tensor(np.concatenate(parts, 1), dtype=DTYPE, device=device)

        self._values = table(None)
        self._derivatives = {i: table(i) for i, value in enumerate(shape) if value.requires_grad}

    def __call__(self, u: Tensor, index: Tensor, *shape: Tensor) -> Tensor:
        """The quantile at u, for the designs whose `index` and `shape` are given. All broadcast."""
        if self._direct is not None:
            return direct_quantile(self._direct, u.clamp(-U_MAX, U_MAX), *shape)
        # The position runs from 0 to _INTERVALS. Its whole part is the number of the interval.
        position = torch.asinh(u.clamp(-U_MAX, U_MAX) / _CENTRAL_RANGE) / _STRETCHED_U_MAX
        position = (position + 1) * (_INTERVALS / 2)
        interval = position.detach().nan_to_num().floor().clamp(0, _INTERVALS - 1)
        local = 2 * (position - interval) - 1
        column = interval.long() + index * _INTERVALS

        value = _polynomial(self._values, column, local)
        for parameter, table in self._derivatives.items():
            # This is zero, so the value stays as it is, but autograd finds the derivative by it.
            change = shape[parameter] - shape[parameter].detach()
            value = value + change * _polynomial(table, column, local)
        return value


def _polynomial(table: Tensor, column: Tensor, local: Tensor) -> Tensor:
    """The sum of table[k, column] · local^k over the terms k, by Horner's rule."""
    total = table[-1][column]
    for term in range(_TERMS - 2, -1, -1):
        total = torch.addcmul(table[term][column], total, local)
    return total
