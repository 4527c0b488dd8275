"""Where the lines lie: scrambled Sobol points in the plane across their direction.

Sobol points are spread more evenly than random ones, and so are not independent. The lines
therefore come in replicates: the same points, each time with another random digital shift. Every
replicate is unbiased and independent of the others, and their scatter gives the error.

The points are also spread wider than the standard normal, z = s · Φ⁻¹(p), with the weight
φ(z) / φ_s(z). A limit state that bends toward the origin has much of its pf on outlying lines.

Source: for the replicates, `scipy.integrate.qmc_quad`.
"""

import math

import torch
from torch import Tensor
from torch.quasirandom import SobolEngine

from reliability.numerics.streams import Stream

REPLICATES = 16  # their scatter gives the error to about a fifth

_SOBOL_COORDINATES = 64  # in later ones a few hundred points are no more even than random ones
_MEAN_SQUARE_WEIGHT = 1.5  # which the widening may cost, however many coordinates there are
_WIDEST = 1.8  # wider lines would only try the limit state where it was never meant to hold
_LEAST_PROBABILITY = 2.0**-53  # keeps Φ⁻¹ finite


def width_across(dimensions: int) -> float:
    """s. In each of the n - 1 coordinates, the mean of the squared weight is s² / √(2s² - 1)."""
    each = _MEAN_SQUARE_WEIGHT ** (1 / max(dimensions - 1, 1))
    return min(math.sqrt(each**2 + each * math.sqrt(each**2 - 1)), _WIDEST)


def weight_of(squared_offset: Tensor, dimensions: int) -> Tensor:
    """φ(z) / φ_s(z), for lines that pass the origin at |z|² = `squared_offset`."""
    s = width_across(dimensions)
    return torch.exp((dimensions - 1) * math.log(s) - 0.5 * (1 - s**-2) * squared_offset)


class LinePattern:
    """An endless, numbered set of lines along the first axis, which all designs share.

    Line i belongs to replicate i mod REPLICATES.
    """

    def __init__(self, dimensions: int, stream: Stream) -> None:
        self._dimensions = dimensions
        self._stream = stream
        coordinates = min(dimensions, _SOBOL_COORDINATES)
        shifts = stream.uniform(coordinates, 1, REPLICATES)
        self._shifts = (shifts * 2**SobolEngine.MAXBIT).long()
        with torch.device("cpu"):
            engine = SobolEngine(coordinates, scramble=True, seed=int(self._shifts[0, 0, 0]))
        self._direction_numbers = engine.sobolstate.to(stream.device)  # [coordinates, bits]

    def lines(self, start: int, stop: int) -> tuple[Tensor, Tensor, Tensor]:
        """The lines from `start` to `stop`, which are multiples of REPLICATES.

        Returns:
            z [n, lines], which is zero in the first coordinate; the weights [lines]; and for each
            line a fraction between 0 and 1, which says where on it the spot checks lie.
        """
        n, count = self._dimensions, stop - start
        p = self._stream.uniform(n, count)
        whole_numbers = self._sobol(start // REPLICATES, stop // REPLICATES)
        coordinates = len(whole_numbers)
        # The random fraction fills in below the 30 bits, which alone would cut off the far tails.
        p[:coordinates] = (whole_numbers + p[:coordinates]) / 2**SobolEngine.MAXBIT
        z = width_across(n) * torch.special.ndtri(p.clamp(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY))
        z[0] = 0
        return z, weight_of(z.square().sum(0), n), p[0]

    def _sobol(self, start: int, stop: int) -> Tensor:
        """Those points of every replicate, as whole numbers: [coordinates, points · REPLICATES].

        A point is the exclusive or of the direction numbers at the bits of its index.
        """
        index = torch.arange(start, stop, device=self._shifts.device)
        points = self._shifts.new_zeros(len(self._shifts), len(index))
        for bit in range((stop - 1).bit_length()):
            points ^= self._direction_numbers[:, bit, None] * ((index >> bit) & 1)
        return (points[..., None] ^ self._shifts).flatten(1)


def turned_toward(alpha: Tensor, z: Tensor) -> Tensor:
    """The pattern z [n, lines], mirrored so as to lie across each `alpha` [bundles, n].

    Householder's reflection takes the first axis to ±α, and keeps all lengths and angles.

    Returns:
        [bundles, n, lines].
    """
    normal = alpha.clone()
    normal[:, 0] += torch.ones_like(alpha[:, 0]).copysign(alpha[:, 0])  # so that it is never short
    scale = 2 / normal.square().sum(-1, keepdim=True)
    return torch.addcmul(z, normal[..., None], (scale * (normal @ z))[:, None], value=-1)
