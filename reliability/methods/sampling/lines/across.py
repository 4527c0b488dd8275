"""Where the lines lie: scrambled Sobol points in the plane across their direction.

Sobol points are spread more evenly than random ones, and so are not independent. The lines
therefore come in replicates: the same points, each time with another random digital shift. Every
replicate is unbiased and independent of the others, and their scatter gives the error.

The points are also spread wider than the standard normal, z = s · Φ⁻¹(p), with the weight
φ(z) / φ_s(z). A limit state that bends toward the origin has much of its pf on outlying lines.

Where the first lines turn out very uneven, half of all later ones are moved and scaled to where
failure was met. The other half stay as they were, so that no weight more than doubles.

Source: for the replicates, `scipy.integrate.qmc_quad`.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.quasirandom import SobolEngine

from reliability.numerics.streams import Stream
from reliability.runtime.records import Record

REPLICATES = 16  # their scatter gives the error to about a fifth

_SOBOL_COORDINATES = 64  # in later ones a few hundred points are no more even than random ones
_MEAN_SQUARE_WEIGHT = 1.2  # which the widening may cost, however many coordinates there are
_WIDEST = 1.8  # wider lines would only try the limit state where it was never meant to hold
_LEAST_PROBABILITY = 2.0**-53  # keeps Φ⁻¹ finite

_NARROWEST = 0.05  # the least standard deviation of a fit
_HALF_TRUSTED = 5  # a fit to this many effective lines moves the spread half way
_LINES_A_COORDINATE = 4  # effective lines, with which a coordinate's own variance is half trusted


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

    def lines(self, start: int, stop: int) -> tuple[Tensor, Tensor]:
        """The lines from `start` to `stop`, which are multiples of REPLICATES.

        Returns:
            Standard normals [n, lines], which are zero in the first coordinate; and for each line a
            fraction between 0 and 1, which says where on it the spot checks lie.
        """
        n, count = self._dimensions, stop - start
        p = self._stream.uniform(n, count)
        whole_numbers = self._sobol(start // REPLICATES, stop // REPLICATES)
        coordinates = len(whole_numbers)
        # The random fraction fills in below the 30 bits, which alone would cut off the far tails.
        p[:coordinates] = (whole_numbers + p[:coordinates]) / 2**SobolEngine.MAXBIT
        normals = torch.special.ndtri(p.clamp(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY))
        normals[0] = 0
        return normals, p[0]

    def _sobol(self, start: int, stop: int) -> Tensor:
        """Those points of every replicate, as whole numbers: [coordinates, points · REPLICATES].

        A point is the exclusive or of the direction numbers at the bits of its index.
        """
        index = torch.arange(start, stop, device=self._shifts.device)
        points = self._shifts.new_zeros(len(self._shifts), len(index))
        for bit in range((stop - 1).bit_length()):
            points ^= self._direction_numbers[:, bit, None] * ((index >> bit) & 1)
        return (points[..., None] ^ self._shifts).flatten(1)


@dataclass
class Spread(Record):
    """A normal for the moved half of each bundle's lines, in the coordinates of the pattern."""

    mean: Tensor  # [bundles, n]
    std: Tensor  # [bundles, n], before the widening
    is_fitted: Tensor  # [bundles]; the others have the standard normal

    @classmethod
    def fitted(cls, mean: Tensor, mean_square: Tensor, lines: Tensor, wanted: Tensor) -> "Spread":
        """From the moments [bundles, n] of so many effective `lines` [bundles, 1], where `wanted`.

        A fit to few lines is mostly noise. So a mean that is lost in its error is dropped, and each
        variance is drawn toward the average of them all.
        """
        across = max(mean.shape[1] - 1, 1)
        variance = (mean_square - mean**2).clamp(min=0)
        noise = 2 * math.log(across + 1) * variance / lines  # the largest of so many squared errors
        mean = mean * (1 - noise / mean**2).nan_to_num().clamp(min=0)
        variance = (mean_square - mean**2).clamp(min=0)
        average = variance.sum(-1, keepdim=True) / across
        variance = torch.lerp(average, variance, lines / (lines + _LINES_A_COORDINATE * across))

        trust = lines / (lines + _HALF_TRUSTED)
        std = (1 + trust * (variance - 1)).sqrt().clamp(min=_NARROWEST)
        std[:, 0] = 1  # the lines run along this coordinate
        return cls((trust * mean).where(wanted, 0.0), std.where(wanted, 1.0), wanted[:, 0])

    def or_else(self, earlier: "Spread") -> "Spread":
        """This where it is fitted, and else the `earlier` one, which may have made lines even."""
        return self.where(self.is_fitted, earlier)


def placed(pattern: Tensor, spread: Spread | None) -> tuple[Tensor, Tensor]:
    """Lines at the standard normals `pattern` [n, lines], widened, and half of them moved.

    Returns:
        z [bundles, n, lines], and the weights [bundles, lines]. Without a `spread`, all bundles
        share one row.
    """
    n, lines = pattern.shape
    width = width_across(n)
    z = width * pattern[None]
    if spread is None or lines < 2 * REPLICATES:  # each half needs a line of every replicate
        return z, weight_of(z.square().sum(1), n)

    mean, std = spread.mean[..., None], spread.std[..., None]
    stay, move = z.expand(len(mean), -1, -1).chunk(2, -1)
    z = torch.cat([stay, mean + std * move], -1)
    # The density of the moved lines, over that of the others.
    squared_offset = z.square().sum(1)
    from_mean = ((z - mean) / std).square().sum(1)
    ratio = torch.exp(0.5 * (squared_offset - from_mean) / width**2 - std.log().sum(1))
    return z, weight_of(squared_offset, n) * 2 / (1 + ratio)


def turned_toward(alpha: Tensor, z: Tensor) -> Tensor:
    """Lines along the first axis, mirrored so as to run along each `alpha` [bundles, n].

    Householder's reflection takes the first axis to ±α, and keeps all lengths and angles.

    Args:
        z: [bundles or 1, n, lines], with zero in the first coordinate.

    Returns:
        [bundles, n, lines].
    """
    normal = alpha.clone()
    normal[:, 0] += torch.ones_like(alpha[:, 0]).copysign(alpha[:, 0])  # so that it is never short
    normal = normal[..., None]
    scale = 2 / normal.square().sum(1, keepdim=True)
    return torch.addcmul(z, normal, scale * (normal.mT @ z), value=-1)
