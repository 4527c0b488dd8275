"""Random streams: any seed and key give an independent, repeatable stream on a device."""

import math

import numpy as np
import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE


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
        """Standard normal, by Box-Muller in place."""
        count = math.prod(shape)
        pairs = self.uniform(2, (count + 1) // 2)
        radius, angle = pairs
        radius.neg_().add_(1).log_().mul_(-2).sqrt_()
        cosine = angle.mul_(2 * math.pi).cos()
        angle.sin_().mul_(radius)
        radius.mul_(cosine)
        return pairs.view(-1)[:count].view(shape)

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
