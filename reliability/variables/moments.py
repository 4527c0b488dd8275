"""A variable's mean and standard deviation, and the Hermite series that gives them.

Write x as a series in the orthonormal Hermite polynomials of its standard normal z. The first
coefficient is the mean, and the sum of the squares of the others is the variance.
"""

from functools import cache

import numpy as np
import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE
from reliability.numerics.quantiles import Array
from reliability.variables.marginal import Marginal

# The terms of each series, and the nodes of the quadrature. With this many the tests meet the
# closed forms for lognormal and for uniform pairs to 1e-10.
TERMS = 96


@cache
def _gauss_hermite_rule() -> tuple[Array, Array]:
    """The quadrature that finds a function's Hermite coefficients.

    Returns:
        The nodes z, [nodes], and the matrix from values there to coefficients, [nodes, terms].
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(TERMS)
    # The orthonormal polynomials at the nodes, by their three-term recurrence.
    hermite = [np.ones(TERMS), nodes]
    for k in range(1, TERMS - 1):
        hermite.append((nodes * hermite[k] - np.sqrt(k) * hermite[k - 1]) / np.sqrt(k + 1))
    to_coefficients = np.stack(hermite) * weights / weights.sum()
    return nodes, to_coefficients.T


def hermite_coefficients(marginal: Marginal, standardised: bool) -> Tensor:
    """The series of x, or of (x - location) / scale: [designs, terms], or [terms] if shared."""
    nodes, to_coefficients = _gauss_hermite_rule()
    device = marginal.mean.device
    z = torch.as_tensor(nodes, dtype=DTYPE, device=device)
    matrix = torch.as_tensor(to_coefficients, dtype=DTYPE, device=device)
    values = marginal.standardised(z) if standardised else marginal(z)
    return values @ matrix


def moments(marginal: Marginal) -> tuple[Tensor, Tensor]:
    """The mean and standard deviation of the variable itself, after any truncation or maximum.

    Each is [designs, 1], or has no axes if all designs share it. One that a heavy tail rules out
    is not finite.
    """
    has_no_scale = marginal.scale is None  # as a truncated normal, whose moments are its parent's
    if marginal.occurrences is None and marginal.truncation is None and not has_no_scale:
        return marginal.mean, marginal.std
    coefficients = hermite_coefficients(marginal, standardised=False)
    by_design = coefficients.ndim > 1
    mean = coefficients[..., :1].sum(-1, keepdim=by_design)
    std = coefficients[..., 1:].norm(dim=-1, keepdim=by_design)
    if marginal.heavy_tails_are_cut:
        return mean, std
    # A quadrature gives a finite number even where the integral has none.
    mean = mean.where(marginal.mean.isfinite(), marginal.mean)
    return mean, std.where(marginal.std.isfinite(), marginal.std)
