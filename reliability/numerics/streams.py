"""Random streams: any seed and key give an independent, repeatable stream on a device."""

import math
import sys

import numpy as np
import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE
from reliability.numerics.quantiles import Array

_PIECE = 1 << 17  # normals made at a time: in cache, yet enough to leave the interpreter free


class Stream:
    """Draws at 53-bit resolution. Seeds pass through `SeedSequence`, so none collide.

    The CPU takes its bits from SFC64, several times faster there than torch's own generator.
    Other devices draw with their own generator and never touch the host.
    """

    def __init__(self, device: torch.device, seed: int, *key: int) -> None:
        self.device = device
        self._sequence = np.random.SeedSequence(seed, spawn_key=key)
        self._source: np.random.Generator | torch.Generator
        if device.type == "cpu":
            self._source = np.random.Generator(np.random.SFC64(self._sequence))
        else:
            self._source = torch.Generator(device).manual_seed(self._word())

    def _word(self) -> int:
        return int(self._sequence.generate_state(1, np.uint64)[0] >> np.uint64(1))

    def uniform(self, *shape: int) -> Tensor:
        """Uniform on [0, 1)."""
        if isinstance(self._source, torch.Generator):
            return torch.rand(shape, generator=self._source, dtype=DTYPE, device=self.device)
        return torch.from_numpy(self._source.random(shape))

    def normal(self, *shape: int) -> Tensor:
        """Standard normal."""
        if isinstance(self._source, torch.Generator):
            return torch.randn(shape, generator=self._source, dtype=DTYPE, device=self.device)
        count = math.prod(shape)
        draws = np.empty(count + count % 2)
        for start in range(0, len(draws), _PIECE):
            _box_muller(self._source.random(out=draws[start : start + _PIECE]))
        return torch.from_numpy(draws[:count].reshape(shape))

    def latin_hypercube(self, dimensions: int, count: int) -> Tensor:
        """[dimensions, count] in (0, 1), with one point in each of `count` strata of each axis."""
        strata = self.uniform(dimensions, count).argsort(-1)
        return _open_interval((strata + self.uniform(dimensions, count)) / count)

    def sobol(self, dimensions: int, count: int) -> Tensor:
        """[dimensions, count] scrambled Sobol points in (0, 1), filled in below their 30 bits."""
        with torch.device("cpu"):
            engine = torch.quasirandom.SobolEngine(dimensions, scramble=True, seed=self._word())
        directions = engine.sobolstate.to(self.device)
        points = engine.shift.to(self.device)[:, None]
        for bit in range((count - 1).bit_length()):
            points = torch.cat([points, points ^ directions[:, bit, None]], 1)
        fine = points[:, :count] + self.uniform(dimensions, count)
        return _open_interval(fine / 2**engine.MAXBIT)


def _open_interval(p: Tensor) -> Tensor:
    return p.clamp(2.0**-54, 1 - 2.0**-53)


def _by_sine(values: Array) -> None:
    """Uniforms to normals in place, by Box and Muller."""
    radius, angle = torch.from_numpy(values).view(2, -1)
    radius.neg_().add_(1).log_().mul_(-2).sqrt_()
    cosine = angle.mul_(2 * math.pi).cos()
    angle.sin_().mul_(radius)
    radius.mul_(cosine)


def _by_tangent(values: Array) -> None:
    """The same normals, to rounding. One tangent of the half angle gives both sine and cosine."""
    radius, angle = values.reshape(2, -1)
    np.log(np.subtract(1, radius, out=radius), out=radius)
    np.sqrt(np.multiply(radius, -8, out=radius), out=radius)  # twice the radius
    np.tan(np.multiply(angle, math.pi, out=angle), out=angle)
    scale = np.square(angle)
    scale += 1
    np.divide(radius, scale, out=scale)
    angle *= scale  # r·sin = 2r·t / (1 + t²)
    radius *= -0.5
    radius += scale  # r·cos = 2r / (1 + t²) - r


# NumPy's log and tangent are the quicker where it vectorises them, and far slower elsewhere.
_VECTORISED = sys.platform == "linux" and torch.backends.cpu.get_cpu_capability() == "AVX512"
_box_muller = _by_tangent if _VECTORISED else _by_sine
