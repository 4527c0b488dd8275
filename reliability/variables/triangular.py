"""The triangular family, for a quantity of which only the bounds and a best guess are known."""

from typing import Any

import torch
from torch import Tensor

from reliability.numerics.normal import U_MAX, cdf
from reliability.variables.marginal import Marginal, PiecewiseCurve, Tails
from reliability.variables.variable import Parameters, Variable, require


class _Triangle(PiecewiseCurve):
    """The distance from the nearer bound, as in `bounded.py`. Its shape is the mode on [0, 1]."""

    def __call__(self, z: Tensor, *shape: Any) -> Tensor:
        (mode,) = shape
        z = z.clamp(-U_MAX, U_MAX)
        below, above = cdf(z), cdf(-z)
        is_rising = torch.where(z <= 0, below < mode, above > 1 - mode)
        # The distance from the end of its own side; and 1 minus that, without the subtraction.
        near = torch.where(is_rising, below * mode, above * (1 - mode)).sqrt()
        far = torch.where(is_rising, above + below * (1 - mode), below + above * mode) / (1 + near)
        return torch.where(z <= 0, near.where(is_rising, far), -far.where(is_rising, near))

    def tails(self, core: Tensor, side: int, *shape: Any) -> Tails:
        (mode,) = shape
        x = core.clamp(0, 1)
        is_rising = (x < mode) | (mode == 1)
        own_side = torch.where(is_rising, mode, 1 - mode)
        from_end = torch.where(is_rising, x, 1 - x)
        near = from_end**2 / own_side
        far = (x - mode).abs() * (1 + from_end / own_side) + torch.where(is_rising, 1 - mode, mode)
        return near.where(is_rising, far), far.where(is_rising, near)

    def landmarks(self, *shape: Any) -> Tensor:
        return shape[0][..., None]


class Triangular(Variable):
    """A variable whose density rises in a straight line to `mode`, and falls in another.

    Give `lower`, `mode` and `upper`.

    Each is a number, a tensor ([designs], or one value for all), or an expression of the design
    and the constants.

    Args:
        lower: The smallest value.
        mode: The likeliest value, which may be either bound.
        upper: The largest value.
        maximum_of: N ≥ 1, for the largest of N independent occurrences, with distribution F(x)^N.
            The other parameters then describe one occurrence.
        shift, truncate: For X + shift, cut off at [lower, upper]. Either bound may be None.
        unit: A label for reports. Nothing is converted.

    Example:
        >>> friction = rel.Triangular(lower=0.3, mode=0.5, upper=0.6)
        >>> round(friction.mean.item(), 3), round(friction.ppf(0.05).item(), 3)
        (0.467, 0.355)
    """

    dist = "triangular"

    def from_own(self, given: Parameters) -> Marginal:
        lower = given["lower"]
        mode = given["mode"]
        upper = given["upper"]
        require((mode >= lower) & (mode <= upper), mode, "mode must lie from lower to upper")
        width = upper - lower
        peak = (mode - lower) / width
        mean = (lower + mode + upper) / 3
        std = width * torch.sqrt((1 - peak + peak**2) / 18)
        return Marginal(
            _Triangle(), mean, std, shape=(peak,), location=lower, scale=width, upper=upper
        )

    def from_mean_std(self, mean: Tensor, std: Tensor, given: Parameters) -> Marginal:
        """The triangle keeps its proportions."""
        return self.from_own(given).with_mean_std(mean, std)
