"""A variable's mean and standard deviation, and the Hermite series that gives them.

Write x as a series in the orthonormal Hermite polynomials of its standard normal z. The first
coefficient is the mean, and the sum of the squares of the others is the variance.
"""

import math
from functools import cache

import numpy as np
import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE, pdf
from reliability.numerics.quantiles import Array
from reliability.variables.marginal import Marginal, PiecewiseCurve
from reliability.variables.tails import AT_OR_BELOW, STRICTLY_BELOW, normal_of, tails_of

# The terms of each series, and the nodes of the quadrature. With this many the tests meet the
# closed forms for lognormal and for uniform pairs to 1e-10.
TERMS = 96

# A curve with corners or jumps is integrated in panels of z, which also end at each of those.
_FARTHEST_Z = 18.0  # as far as the nodes of the other quadrature reach
_PANEL_WIDTH = 0.5  # the last polynomial of the series has a wavelength of 0.64
_NARROW_PANEL_WIDTH = 0.125  # where the places of the corners are not known
_NODES_A_PANEL = 8
_FRACTILES_OF_A_PART = 37  # at steps of 0.5 in its own z, out to ±9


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
    if isinstance(marginal.curve, PiecewiseCurve):
        return _series_by_panels(marginal, standardised)
    nodes, to_coefficients = _gauss_hermite_rule()
    device = marginal.mean.device
    z = torch.as_tensor(nodes, dtype=DTYPE, device=device)
    matrix = torch.as_tensor(to_coefficients, dtype=DTYPE, device=device)
    values = marginal.standardised(z) if standardised else marginal(z)
    return values @ matrix


def _series_by_panels(marginal: Marginal, standardised: bool) -> Tensor:
    """The series of a jump dies out slowly, so its last term is given all the variance left."""
    z, weights = _panel_rule(marginal)
    values = marginal.standardised(z) if standardised else marginal(z)
    mean = (weights * values).sum(-1, keepdim=True)
    weighted = weights * (values - mean)
    variance = (weighted * (values - mean)).sum(-1, keepdim=True)

    series = []
    before, hermite = torch.ones_like(z), z
    for k in range(1, TERMS - 1):
        series.append((weighted * hermite).sum(-1, keepdim=True))
        before, hermite = hermite, (z * hermite - math.sqrt(k) * before) / math.sqrt(k + 1)
    left = variance - torch.cat(series, -1).square().sum(-1, keepdim=True)
    last = left.where(left > 0, 1.0).sqrt() * (left > 0)
    return torch.cat([mean, *series, last], -1)


def _panel_rule(marginal: Marginal) -> tuple[Tensor, Tensor]:
    """Nodes z and their weights, for the mean of a function of x: [designs, nodes], or [nodes]."""
    device = marginal.mean.device
    marks = landmarks_of(marginal)
    width = _PANEL_WIDTH if marks.shape[-1] else _NARROW_PANEL_WIDTH
    edges = torch.arange(-_FARTHEST_Z, _FARTHEST_Z + width, width, dtype=DTYPE, device=device)
    if marks.shape[-1]:
        marks = marks[..., 0, :] if marks.ndim > 1 else marks  # they take the samples' axis
        sides = (AT_OR_BELOW, STRICTLY_BELOW) if marginal.parts else (AT_OR_BELOW,)
        z = torch.cat([normal_of(*tails_of(marginal, marks, side)) for side in sides], -1)
        z = z.clamp(-_FARTHEST_Z, _FARTHEST_Z)
        edges = torch.cat([edges.expand(*z.shape[:-1], -1), z], -1).sort().values

    local, share = (
        torch.as_tensor(values, device=device)
        for values in np.polynomial.legendre.leggauss(_NODES_A_PANEL)
    )
    half = edges.diff()[..., None] / 2
    nodes = edges[..., :-1, None] + half * (1 + local)
    return nodes.flatten(-2), (half * share * pdf(nodes)).flatten(-2)


def landmarks_of(marginal: Marginal, with_fractiles: bool = False) -> Tensor:
    """Values of x between which its map is smooth: [designs, 1, landmarks], or [landmarks].

    Args:
        with_fractiles: Whether to add values that show where its probability lies.
    """
    like = marginal(marginal.mean.new_zeros(())).detach()

    def by_landmark(values: Tensor) -> Tensor:
        """With the last axis first, so that it broadcasts against the parameters."""
        return values.expand(*like.shape, -1).movedim(-1, 0)

    found = [by_landmark(like.new_zeros(0))]
    if isinstance(marginal.curve, PiecewiseCurve):
        marks = marginal.curve.landmarks(*marginal.shape, *marginal.parts)
        if marks is not None:
            found.append(marginal.place(by_landmark(marks)))
    if with_fractiles:
        z = torch.arange(_FRACTILES_OF_A_PART, dtype=DTYPE, device=like.device) * _PANEL_WIDTH
        found.append(marginal((z - z.mean()).view(-1, *[1] * like.ndim)))
    return torch.cat(found).movedim(0, -1)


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
