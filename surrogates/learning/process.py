"""A Gaussian process of G(u): fitted by scikit-learn, and evaluated in torch for its gradients."""

import math
import warnings
from typing import Any

import numpy as np
import torch
from torch import Tensor

_NOISE = 1e-8


class Process:
    """A Matérn 5/2 process with a length for each axis, through `g` at `points` [count, n]."""

    def __init__(self, points: Tensor, g: Tensor, previous: "Process | None" = None) -> None:
        from sklearn.gaussian_process import GaussianProcessRegressor, kernels
        from threadpoolctl import threadpool_limits

        self._centre, self._unit = float(g.mean()), float(g.std()) or 1.0
        x, y = points.cpu().numpy(), ((g - self._centre) / self._unit).cpu().numpy()
        shape = kernels.Matern(np.full(x.shape[1], 5.0), (0.3, 300.0), nu=2.5)
        fresh = kernels.ConstantKernel(2.0, (1e-2, 1e5)) * shape + kernels.WhiteKernel(
            1e-6, (_NOISE, 1e-2)
        )
        with warnings.catch_warnings(), threadpool_limits(1):
            warnings.simplefilter("ignore")
            starts = [fresh, *([previous._kernel] if previous else [])]
            fits = [GaussianProcessRegressor(kernel, alpha=_NOISE).fit(x, y) for kernel in starts]
        fit = max(fits, key=lambda model: model.log_marginal_likelihood_value_)
        self._kernel: Any = fit.kernel_
        self._variance = float(fit.kernel_.k1.k1.constant_value)
        self._lengths = points.new_tensor(fit.kernel_.k1.k2.length_scale)
        self._points, self._factor, self._weights = (
            points,
            points.new_tensor(fit.L_),
            points.new_tensor(fit.alpha_),
        )

    def _prior(self, a: Tensor, b: Tensor) -> Tensor:
        a, b = a / self._lengths, b / self._lengths
        squares = a.square().sum(-1, keepdim=True) - 2 * a @ b.T + b.square().sum(-1)
        r = math.sqrt(5) * squares.clamp(min=1e-30).sqrt()
        return self._variance * (1 + r + r * r / 3) * torch.exp(-r)

    def _explained(self, prior: Tensor) -> Tensor:
        return torch.linalg.solve_triangular(self._factor, prior.T, upper=False)

    def predict(self, u: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and standard deviation at `u` [samples, n]."""
        means, stds = [], []
        for part in u.split(2048):
            prior = self._prior(part, self._points)
            means.append(self._centre + self._unit * prior @ self._weights)
            stds.append(
                self._unit
                * (self._variance - self._explained(prior).square().sum(0)).clamp(min=_NOISE).sqrt()
            )
        return torch.cat(means), torch.cat(stds)

    def covariance(self, u: Tensor) -> Tensor:
        """Between the values at `u` [samples, n], up to a common factor."""
        explained = self._explained(self._prior(u, self._points))
        return self._prior(u, u) - explained.T @ explained
