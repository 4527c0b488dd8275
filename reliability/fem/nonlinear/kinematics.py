"""A member's deformations from the movement of its ends, with the geometry that was asked for.

The matrix B gives each member's `measures` d, which are linear in the displacements. They are the
deformations of a first-order analysis, as `elements.py` lists them. Unless the geometry is linear,
the sway of the second end from the first follows them, along each of the member's other axes.

All tensors are [..., members, samples].

Source: Crisfield (1991), Non-linear Finite Element Analysis of Solids and Structures, chapter 7.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

GEOMETRIES = ("linear", "p_delta", "corotational")


@dataclass(frozen=True)
class Slopes:
    """The derivatives of a kinematics at one state.

    Attributes:
        of_deformations: ∂v/∂d, [modes, measures, ...].
        of_forces: (∂p/∂q)ᵀ, where p are the forces on the measures. By virtual work it is the same,
            except under P-delta.
        geometric: The stiffness ∂p/∂d at fixed q, [measures, measures, ...].
    """

    of_deformations: Tensor
    of_forces: Tensor
    geometric: Tensor


@dataclass(frozen=True)
class Kinematics:
    """Linear geometry, in which the measures are the deformations."""

    def deformations(self, d: Tensor) -> Tensor:
        """v."""
        return d

    def forces(self, d: Tensor, q: Tensor) -> Tensor:
        """p."""
        return q

    def slopes(self, d: Tensor, q: Tensor) -> Slopes | None:
        """None stands for v = d and p = q."""
        return None


def _identity(modes: int, d: Tensor) -> Tensor:
    """∂v/∂d of linear geometry, [modes, measures, members, samples]."""
    ones = torch.eye(modes, len(d), dtype=d.dtype, device=d.device)
    return ones[:, :, None, None].repeat(1, 1, *d.shape[1:])


@dataclass(frozen=True)
class PDelta(Kinematics):
    """The axial force N on a sway Δ adds the shear N Δ / L.

    Attributes:
        sways: How many of the measures are sways.
    """

    length: Tensor
    sways: int

    def deformations(self, d: Tensor) -> Tensor:
        return d[: -self.sways]

    def forces(self, d: Tensor, q: Tensor) -> Tensor:
        return torch.cat([q, q[0] / self.length * d[-self.sways :]])

    def slopes(self, d: Tensor, q: Tensor) -> Slopes:
        modes = len(q)
        of_deformations = _identity(modes, d)
        of_forces = of_deformations.clone()
        of_forces[0, modes:] = d[modes:] / self.length
        geometric = d.new_zeros(len(d), *d.shape)
        for sway in range(modes, len(d)):
            geometric[sway, sway] = q[0] / self.length
        return Slopes(of_deformations, of_forces, geometric)


def stretched(length: Tensor, along: Tensor, sways: Tensor) -> tuple[Tensor, Tensor]:
    """A chord's change in length, free of cancellation, and the chord itself [axes, ...]."""
    chord = torch.cat([(length + along)[None], sways])
    growth = along * (2 * length + along) + sways.square().sum(0)  # of the square of its length
    return growth / (chord.square().sum(0).sqrt() + length), chord


@dataclass(frozen=True)
class CorotationalTruss(Kinematics):
    """The force acts along the bar as it now lies."""

    length: Tensor

    def deformations(self, d: Tensor) -> Tensor:
        return stretched(self.length, d[0], d[1:])[0][None]

    def forces(self, d: Tensor, q: Tensor) -> Tensor:
        stretch, chord = stretched(self.length, d[0], d[1:])
        return q * chord / (self.length + stretch)

    def slopes(self, d: Tensor, q: Tensor) -> Slopes:
        stretch, chord = stretched(self.length, d[0], d[1:])
        length = self.length + stretch
        along = chord / length
        across = _identity(len(d), d) - along[:, None] * along
        return Slopes(along[None], along[None], q[0] / length * across)


@dataclass(frozen=True)
class CorotationalPlaneBeam(Kinematics):
    """The rotations of the ends are measured from the chord as it now lies.

    The first-order measures took the chord's rotation as Δ / L, which is put right here.

    Attributes:
        is_rigid: 1 at an end that turns with its node, [2, members, 1]. The rotation of a released
            end is an unknown that is measured from the chord already.
    """

    length: Tensor
    is_rigid: Tensor

    def deformations(self, d: Tensor) -> Tensor:
        stretch, chord = stretched(self.length, d[0], d[3:])
        correction = d[3] / self.length - torch.atan2(chord[1], chord[0])
        return torch.cat([stretch[None], d[1:3] + self.is_rigid * correction])

    def forces(self, d: Tensor, q: Tensor) -> Tensor:
        cosine, sine, length = self._chord(d)
        moments = (self.is_rigid * q[1:]).sum(0)
        shear = moments / length
        along = q[0] * cosine + shear * sine
        across = q[0] * sine - shear * cosine + moments / self.length
        return torch.stack([along, q[1], q[2], across])

    def slopes(self, d: Tensor, q: Tensor) -> Slopes:
        cosine, sine, length = self._chord(d)
        slopes = _identity(3, d)
        slopes[0, 0] = cosine
        slopes[0, 3] = sine
        slopes[1:, 0] = self.is_rigid * sine / length
        slopes[1:, 3] = self.is_rigid * (1 / self.length - cosine / length)

        zero = torch.zeros_like(sine)
        along = torch.stack([cosine, zero, zero, sine])
        across = torch.stack([-sine, zero, zero, cosine])
        mixed = along[:, None] * across
        shear = (self.is_rigid * q[1:]).sum(0) / length
        geometric = q[0] * across[:, None] * across + shear * (mixed + mixed.transpose(0, 1))
        return Slopes(slopes, slopes, geometric / length)

    def _chord(self, d: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The cosine and the sine of its rotation, and its length."""
        along = self.length + d[0]
        length = torch.hypot(along, d[3])
        return along / length, d[3] / length, length
