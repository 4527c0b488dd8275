"""Quantile functions that torch lacks (gamma, beta), as piecewise polynomials of u.

SciPy gives the quantile at Chebyshev nodes once for each distinct shape. After that the map is
gathers and multiplications: it runs on any device, compiles, and is differentiable in u. A second
table holds its derivative in each shape parameter.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from reliability.numerics.normal import DTYPE, U_MAX

Array = NDArray[np.float64]
Quantile = Callable[..., Array]

_PIECES, _TERMS, _STRETCH = 64, 12, 3.0
_REACH = math.asinh(U_MAX / _STRETCH)
_NODES = np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
_U = _STRETCH * np.sinh(_REACH * ((2 * np.arange(_PIECES) + 1 + _NODES[:, None]) / _PIECES - 1))
_VANDERMONDE = np.vander(_NODES, increasing=True)
_TINY = -45.0  # below e^-45 the leading term of the lower tail is exact


def log_gamma_quantile(u: Array, shape: float) -> Array:
    """log x of the unit-scale gamma distribution at Φ(u)."""
    from scipy import special

    tail = special.ndtr(-np.abs(u))
    x = np.empty_like(u)
    x[u < 0] = special.gammaincinv(shape, tail[u < 0])
    x[u >= 0] = special.gammainccinv(shape, tail[u >= 0])
    leading = (special.log_ndtr(u) + special.gammaln(shape + 1)) / shape
    return np.where(leading < _TINY, leading, np.log(np.maximum(x, 1e-300)))


def logit_beta_quantile(u: Array, a: float, b: float) -> Array:
    """log(x / (1 - x)) of the standard beta distribution at Φ(u)."""
    from scipy import special

    def log_x(u: Array, a: float, b: float) -> Array:
        leading = (special.log_ndtr(u) + math.log(a) + special.betaln(a, b)) / a
        tail = special.ndtr(-np.abs(u))
        lower, upper = (u < 0) & (leading >= _TINY), (u >= 0) & (leading >= _TINY)
        result = leading.copy()
        with np.errstate(divide="ignore"):
            result[lower] = np.log(special.betaincinv(a, b, tail[lower]))
            result[upper] = np.log(special.betainccinv(a, b, tail[upper]))
        return np.where(np.isfinite(result), result, np.minimum(leading, 0))

    small, large = log_x(u, a, b), log_x(-u, b, a)
    least = np.minimum(small, large)
    return np.sign(large - small) * (least - np.log1p(-np.exp(least)))


@lru_cache(maxsize=4096)
def _coefficients(quantile: Quantile, shape: tuple[float, ...], along: int | None) -> Array:
    """[terms, pieces] for the quantile, or for its derivative in `shape[along]`."""
    if along is None:
        return np.linalg.solve(_VANDERMONDE, quantile(_U, *shape)).astype(np.float64)
    step = 1e-3 * shape[along]

    def at(offset: int) -> Array:
        return quantile(_U, *(s + offset * step * (i == along) for i, s in enumerate(shape)))

    slope = (8 * (at(1) - at(-1)) - (at(2) - at(-2))) / (12 * step)
    return np.linalg.solve(_VANDERMONDE, slope).astype(np.float64)


class QuantileTable:
    """`quantile(u, *shape)` for every distinct shape in a batch. `index` picks each one's table."""

    def __init__(self, quantile: Quantile, *shape: Tensor) -> None:
        stacked = torch.stack(torch.broadcast_tensors(*shape), -1).detach()
        # Rounding merges shapes that differ only by the order of a design's arithmetic.
        mantissa, exponent = np.frexp(stacked.cpu().numpy().reshape(-1, len(shape)))
        rounded = np.ldexp(np.round(mantissa, 14), exponent)
        distinct, index = np.unique(rounded, axis=0, return_inverse=True)
        self.index = torch.as_tensor(index, device=stacked.device).reshape(stacked.shape[:-1])

        def table(along: int | None) -> Tensor:
            parts = [_coefficients(quantile, tuple(row), along) for row in distinct.tolist()]
            return torch.as_tensor(np.concatenate(parts, 1), dtype=DTYPE, device=stacked.device)

        self._values = table(None)
        self._slopes = {i: table(i) for i, value in enumerate(shape) if value.requires_grad}

    def __call__(self, u: Tensor, index: Tensor, *shape: Tensor) -> Tensor:
        position = (torch.asinh(u.clamp(-U_MAX, U_MAX) / _STRETCH) / _REACH + 1) * (_PIECES / 2)
        piece = position.detach().nan_to_num().floor().clamp(0, _PIECES - 1)
        local, slot = 2 * (position - piece) - 1, piece.long() + index * _PIECES

        def horner(table: Tensor) -> Tensor:
            total = table[-1][slot]
            for term in range(_TERMS - 2, -1, -1):
                total = torch.addcmul(table[term][slot], total, local)
            return total

        value = horner(self._values)
        for along, table in self._slopes.items():
            value = value + (shape[along] - shape[along].detach()) * horner(table)
        return value
