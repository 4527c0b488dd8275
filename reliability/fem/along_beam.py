"""The greatest moment and shear along a beam, which may lie between its ends.

With ξ from -1 to 1 along the beam and h half its length, the moment M = EI v″ obeys

    d²M/dξ² + z M = w h²

whose solution is made of the `waves` of `stability.py`. The shear is dM/dx.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.fem import stability

# Newton's method climbs to a peak from each of these ξ. No wave is shorter than the beam, so one
# of them starts on the brow of each peak.
_STARTS = (-0.9, -0.45, 0.0, 0.45, 0.9)
_NEWTON_STEPS = 3  # more, from the highest that one step has reached
# A tie that is tauter than this has the moment w h² / z all along, except right beside its ends.
_TAUTEST = -400.0

# A function of ξ gives a quantity in each plane, with its first two derivatives.
_Curve = Callable[[Tensor], tuple[Tensor, Tensor, Tensor]]


@dataclass(frozen=True)
class BendingLine:
    """The bending of some beams. Each tensor is [planes, beams, samples], or broadcasts to that.

    Attributes:
        single: The force of the spring of single curvature. M at the ends is -single ∓ double.
        double: That of double curvature.
        load: w.
        z: That of `stability.py` for half the length; None to the first order.
        moment_area: ∫ M dx.
        is_straight: Whether M is certain to be linear along each beam.
    """

    half_length: Tensor
    single: Tensor
    double: Tensor
    load: Tensor
    z: Tensor | None
    moment_area: Tensor
    is_straight: bool

    def greatest_moment(self) -> Tensor:
        """The greatest size of M, [beams, samples]. In space it is that of the resultant."""
        at_ends = torch.maximum(_size(self.single + self.double), _size(self.single - self.double))
        if self.is_straight:
            return at_ends
        return torch.maximum(at_ends, _peak(lambda xi: self._moments(xi)[:3], at_ends))

    def greatest_shear(self) -> Tensor:
        """The same for the shear across the deflected axis."""
        if self.z is None:
            at_middle = self.double / self.half_length
            to_an_end = self.load * self.half_length
            return torch.maximum(_size(at_middle + to_an_end), _size(at_middle - to_an_end))
        # At the ends it follows from equilibrium, however taut the beam.
        of_double = self.double * (1 - self.z * stability.flexibility(self.z))
        of_single = self.load * self.half_length**2 - self.z * self.moment_area / (
            2 * self.half_length
        )
        at_ends = torch.maximum(_size(of_double + of_single), _size(of_double - of_single))
        within = _peak(lambda xi: self._moments(xi)[1:], at_ends)
        return torch.maximum(at_ends, within) / self.half_length

    def _moments(self, xi: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """M and its first three derivatives by ξ, at ξ [starts, 1, beams, samples]."""
        load = self.load * self.half_length**2
        if self.z is None:
            moment = -self.single + self.double * xi + load * (xi.square() - 1) / 2
            return moment, self.double + load * xi, load.expand_as(moment), torch.zeros_like(moment)

        is_taut = self.z < _TAUTEST
        z = self.z.masked_fill(is_taut, 0.0)
        _, sine_at_end, _, third_at_end = stability.waves(z)
        # The end moments say nothing of the middle at the Euler load, but the area does.
        middle = (self.moment_area / (2 * self.half_length) - load * third_at_end) / sine_at_end
        middle = torch.where(is_taut, load / self.z.clamp(max=_TAUTEST), middle)
        tilt = (self.double / sine_at_end).masked_fill(is_taut, 0.0)
        load = load.masked_fill(is_taut, 0.0)

        cosine, sine, second, _ = stability.waves(z * xi.square())
        moment = middle * cosine + tilt * xi * sine + load * xi.square() * second
        slope = (load - z * middle) * xi * sine + tilt * cosine
        return moment, slope, load - z * moment, -z * slope


def _size(by_plane: Tensor) -> Tensor:
    """The length over the planes, with a slope of zero where it is zero."""
    if by_plane.shape[-3] == 1:
        return by_plane[..., 0, :, :].abs()
    squared = by_plane.square().sum(-3)
    return squared.where(squared != 0, 1.0).sqrt().where(squared != 0, 0.0)


def _peak(curve: _Curve, like: Tensor) -> Tensor:
    """The greatest size that Newton's method finds along each beam, in the shape of `like`."""
    with torch.no_grad():
        xi = like.new_tensor(_STARTS)[:, None, None, None].expand(-1, 1, *like.shape)
        xi = _climbed(curve, xi)
        within = _size(curve(xi)[0]).nan_to_num() * (xi[:, 0].abs() < 1)  # the ends are known
        xi = xi.gather(0, within.max(0).indices[None, None])
        for _ in range(_NEWTON_STEPS):
            xi = _climbed(curve, xi)
    # With one more step the peak moves with the loads, which its second derivatives need.
    return _size(curve(_climbed(curve, xi))[0])[0]


def _climbed(curve: _Curve, xi: Tensor) -> Tensor:
    """One step toward a peak of the squared size. Where that is not concave, ξ stays."""
    value, slope, curvature = curve(xi)
    first = (value * slope).sum(1, keepdim=True)
    second = (slope.square() + value * curvature).sum(1, keepdim=True)
    is_concave = second < 0
    return (xi - is_concave * first / second.where(is_concave, -1.0)).clamp(-1, 1)
