"""A Gaussian process of G(u): fitted by scikit-learn, and evaluated in torch for its gradients.

Its covariance is Matérn's with ν = 5/2, and a length ℓ for each axis:

    k(a, b) = variance · (1 + r + r²/3) · exp(-r),    r = √5 |(a - b) / ℓ|

Source: scikit-learn's `Matern` kernel, after Rasmussen and Williams (2006).
"""

import math
import warnings
from typing import Any

import numpy as np
import torch
from torch import Tensor

from reliability.numerics import linalg

# Where the fit starts, and the bounds that it keeps to. g is scaled to a variance of one.
_LENGTH, _LENGTH_BOUNDS = 5.0, (0.3, 300.0)  # in u: from a sharp bend to as good as a plane
_VARIANCE, _VARIANCE_BOUNDS = 2.0, (1e-2, 1e5)  # long lengths need a large one to give a slope
_LEAST_NOISE = 1e-8  # keeps the covariance of calls that nearly coincide positive definite
_NOISE, _NOISE_BOUNDS = (
    1e-6,
    (_LEAST_NOISE, 1e-2),
)  # up to a solver's noise of a tenth of g's spread

_SAMPLES_AT_ONCE = 2048  # their covariance with the calls stays in cache
_LEAST_SQUARED_GAP = 1e-30  # the square root has no gradient at zero


class Process:
    """The process through `g` [calls] at `points` [calls, n].

    Attributes:
        kernel: As scikit-learn fitted it. The fit of a `previous` process is a second start.
    """

    def __init__(self, points: Tensor, g: Tensor, previous: "Process | None" = None) -> None:
        self._mean_g = float(g.mean())
        self._std_g = float(g.std()) or 1.0
        scaled = (g - self._mean_g) / self._std_g
        fit = _fit(
            points.cpu().numpy(), scaled.cpu().numpy(), previous.kernel if previous else None
        )
        self.kernel: Any = fit.kernel_
        signal = fit.kernel_.k1
        self._variance = float(signal.k1.constant_value)
        self._lengths = points.new_tensor(signal.k2.length_scale)
        self._points = points
        self._cholesky = points.new_tensor(fit.L_)
        self._weights = points.new_tensor(fit.alpha_)

    def predict(self, u: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and the standard deviation, each [samples], at u [samples, n]."""
        means, stds = [], []
        for part in u.split(_SAMPLES_AT_ONCE):
            with_calls = self._prior(part, self._points)
            variance = self._variance - self._explained(with_calls).square().sum(0)
            means.append(self._mean_g + self._std_g * with_calls @ self._weights)
            stds.append(self._std_g * variance.clamp(min=_LEAST_NOISE).sqrt())
        return torch.cat(means), torch.cat(stds)

    def covariance(self, u: Tensor) -> Tensor:
        """Between the values at u [samples, n], up to a common factor: [samples, samples]."""
        explained = self._explained(self._prior(u, self._points))
        return self._prior(u, u) - explained.T @ explained

    def _prior(self, a: Tensor, b: Tensor) -> Tensor:
        """k(a, b), [points of a, points of b]."""
        a = a / self._lengths
        b = b / self._lengths
        squared_gaps = a.square().sum(-1, keepdim=True) - 2 * a @ b.T + b.square().sum(-1)
        r = math.sqrt(5) * squared_gaps.clamp(min=_LEAST_SQUARED_GAP).sqrt()
        return self._variance * (1 + r + r * r / 3) * torch.exp(-r)

    def _explained(self, with_calls: Tensor) -> Tensor:
        """L⁻¹ k, [calls, samples]. Its products are the covariance that the calls explain."""
        return linalg.solve_triangular(self._cholesky, with_calls.T, upper=False)


def _fit(x: np.ndarray, y: np.ndarray, previous_kernel: Any) -> Any:
    """The likelier of the fits from a fresh start and from the previous kernel, if there is one."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels
    from threadpoolctl import threadpool_limits

    matern = kernels.Matern(np.full(x.shape[1], _LENGTH), _LENGTH_BOUNDS, nu=2.5)
    signal = kernels.ConstantKernel(_VARIANCE, _VARIANCE_BOUNDS) * matern
    starts = [signal + kernels.WhiteKernel(_NOISE, _NOISE_BOUNDS)]
    if previous_kernel is not None:
        starts.append(previous_kernel)
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")  # a length at its bound is usual, and harmless
        fits = [GaussianProcessRegressor(start, alpha=_LEAST_NOISE).fit(x, y) for start in starts]
    return max(fits, key=lambda fit: fit.log_marginal_likelihood_value_)
