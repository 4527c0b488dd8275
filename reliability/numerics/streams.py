"""Random streams: any seed and key give an independent, repeatable stream on a device."""

import itertools
import math
import sys
from collections.abc import Collection, Iterator

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.numerics.normal import DTYPE
from reliability.numerics.quantiles import Array

# Few enough to stay in cache, yet enough to leave the interpreter free for other threads. It also
# decides which uniforms are paired, so another value would change the seeded draws.
_NORMALS_AT_A_TIME = 2**17
_LEAST_UNIFORM = 2.0**-54
_GREATEST_UNIFORM = 1 - 2.0**-53


class Stream:
    """A source of random numbers, at the full 53-bit resolution of a float64.

    The CPU takes its bits from NumPy's SFC64, several times faster there than torch's own
    generator. Other devices draw with their own generator and never touch the host.

    Args:
        device: Where the draws are made.
        seed: The user's seed. It passes through NumPy's `SeedSequence`, so no two collide.
        *key: Whole numbers that tell apart the independent streams of one seed, such as the
            number of a chunk of samples.
    """

    def __init__(self, device: torch.device, seed: int, *key: int) -> None:
        self.device = device
        self._sequence = np.random.SeedSequence(seed, spawn_key=key)
        self._generator: np.random.Generator | torch.Generator
        if device.type == "cpu":
            self._generator = np.random.Generator(np.random.SFC64(self._sequence))
        else:
            self._generator = torch.Generator(device).manual_seed(self._torch_seed())

    def _torch_seed(self) -> int:
        """The seed and the key as one number of 63 bits, which fits a signed 64-bit integer."""
        bits = self._sequence.generate_state(1, np.uint64)[0]
        return int(bits >> np.uint64(1))

    def uniform(self, *shape: int) -> Tensor:
        """Draws that are uniform on [0, 1)."""
        if isinstance(self._generator, torch.Generator):
            return torch.rand(shape, generator=self._generator, dtype=DTYPE, device=self.device)
        return torch.from_numpy(self._generator.random(shape))

    def normal(self, *shape: int) -> Tensor:
        """Standard normal draws."""
        if isinstance(self._generator, torch.Generator):
            return torch.randn(shape, generator=self._generator, dtype=DTYPE, device=self.device)
        count = math.prod(shape)
        draws = np.empty(count + count % 2)  # Box and Muller make normals in pairs
        _fill_with_normals(draws, self._generator)
        return torch.from_numpy(draws[:count].reshape(shape))

    def normal_but(self, uniform_rows: Collection[int], rows: int, count: int) -> Tensor:
        """Draws [rows, count] that are standard normal, but uniform on (0, 1) in some rows.

        `count` must be even.
        """
        draws = torch.empty(rows, count, dtype=DTYPE, device=self.device)
        for is_uniform, block in runs_of_rows(draws, uniform_rows):
            if isinstance(self._generator, torch.Generator):
                fill = block.uniform_ if is_uniform else block.normal_
                fill(generator=self._generator)
            elif is_uniform:
                self._generator.random(out=block.numpy())
            else:
                _fill_with_normals(block.numpy().reshape(-1), self._generator)
            if is_uniform:
                block.clamp_(_LEAST_UNIFORM, _GREATEST_UNIFORM)
        return draws

    def latin_hypercube(self, dimensions: int, count: int) -> Tensor:
        """Points in (0, 1), one in each of `count` strata of each axis: [dimensions, count]."""
        strata = self.uniform(dimensions, count).argsort(-1)  # a random order for each axis
        within_stratum = self.uniform(dimensions, count)
        return _inside_unit_interval((strata + within_stratum) / count)

    def sobol(self, dimensions: int, count: int) -> Tensor:
        """Scrambled Sobol points in (0, 1): [dimensions, count].

        Torch's engine gives only the scrambled direction numbers and the first point. The other
        points are built from those on the device, as whole numbers of 30 bits.
        """
        if dimensions > torch.quasirandom.SobolEngine.MAXDIM:
            raise InputError(
                f"Sobol points go up to {torch.quasirandom.SobolEngine.MAXDIM:,} coordinates, and "
                f"this problem's random fields take {dimensions:,}. Use draws=random or draws=lhs."
            )
        seed = self._torch_seed()
        with torch.device("cpu"):
            engine = torch.quasirandom.SobolEngine(dimensions, scramble=True, seed=seed)
        directions = engine.sobolstate.to(self.device)  # [dimensions, bits]
        points = engine.shift.to(self.device)[:, None]
        # Each direction number doubles the points, by an exclusive or with all those so far.
        doublings = (count - 1).bit_length()
        for bit in range(doublings):
            points = torch.cat([points, points ^ directions[:, bit, None]], 1)
        # A random fraction fills in below the 30 bits, which alone would cut off the far tails.
        filled_in = points[:, :count] + self.uniform(dimensions, count)
        return _inside_unit_interval(filled_in / 2**engine.MAXBIT)


def runs_of_rows(points: Tensor, chosen: Collection[int]) -> Iterator[tuple[bool, Tensor]]:
    """Each run of neighbouring rows that are all `chosen` or all not, and which of the two."""
    for is_chosen, run in itertools.groupby(range(len(points)), chosen.__contains__):
        rows = list(run)
        yield is_chosen, points[rows[0] : rows[-1] + 1]


def _inside_unit_interval(p: Tensor) -> Tensor:
    """Move p off exactly 0 and 1, where Φ⁻¹(p) is infinite."""
    return p.clamp(_LEAST_UNIFORM, _GREATEST_UNIFORM)


def _fill_with_normals(draws: Array, generator: np.random.Generator) -> None:
    for start in range(0, len(draws), _NORMALS_AT_A_TIME):
        block = draws[start : start + _NORMALS_AT_A_TIME]
        generator.random(out=block)
        _box_muller(block)


def box_muller_by_sine(values: Array) -> None:
    """Turn an even number of uniforms into standard normals in place, by Box and Muller's method.

    With p from the first half of `values` and q from the second, r = sqrt(-2 ln(1 - p)) and
    θ = 2π q. The first half becomes r cos θ, and the second r sin θ.
    """
    first, second = torch.from_numpy(values).view(2, -1)
    radius = first.neg_().add_(1).log_().mul_(-2).sqrt_()
    angle = second.mul_(2 * math.pi)
    cosine = angle.cos()
    angle.sin_().mul_(radius)
    radius.mul_(cosine)


def box_muller_by_tangent(values: Array) -> None:
    """Make the same normals as `box_muller_by_sine`, to rounding, from one tangent.

    With t = tan(θ / 2) and s = 2r / (1 + t²), r cos θ = s - r and r sin θ = s · t.
    """
    first, second = values.reshape(2, -1)
    np.subtract(1, first, out=first)
    np.log(first, out=first)
    first *= -8
    np.sqrt(first, out=first)  # 2r

    second *= math.pi
    np.tan(second, out=second)  # t

    s = np.square(second)
    s += 1
    np.divide(first, s, out=s)

    second *= s  # r sin θ
    first *= -0.5
    first += s  # r cos θ


# NumPy's log and tangent are the quicker where it vectorises them, and far slower elsewhere.
_VECTORISED = sys.platform == "linux" and torch.backends.cpu.get_cpu_capability() == "AVX512"
_box_muller = box_muller_by_tangent if _VECTORISED else box_muller_by_sine


def minus_log_of_draws(values: Tensor) -> Tensor:
    """-ln of positive values that need no derivative, by the quicker library."""
    if not (_VECTORISED and values.is_cpu) or torch.compiler.is_compiling():
        return values.log().neg_()
    with np.errstate(divide="ignore"):
        return torch.from_numpy(np.log(values.numpy())).neg_()
