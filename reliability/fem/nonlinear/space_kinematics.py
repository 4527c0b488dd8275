"""Corotational geometry of a beam in space.

A node's three rotations are the components of one rotation vector. The beam's own axes follow its
chord, and roll with the mean of its ends. Only the deformations are written out: the forces and the
stiffness are their derivatives, by autograd.

Source: Battini and Pacoste (2002), Comput. Methods Appl. Mech. Engrg. 191, 1755.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.fem import stability
from reliability.fem.nonlinear.checkpoints import needs_derivatives
from reliability.fem.nonlinear.kinematics import Kinematics, Slopes, stretched

_MODES = 6


@dataclass(frozen=True)
class CorotationalSpaceBeam(Kinematics):
    """After the six modes and the two sways, the last measure is the mean roll of its ends."""

    length: Tensor

    def deformations(self, d: Tensor) -> Tensor:
        return _deformations(d, self.length)

    def forces(self, d: Tensor, q: Tensor) -> Tensor:
        is_followed = needs_derivatives((d, q, self.length))
        with torch.inference_mode(False), torch.enable_grad():
            d, q, length = (_usable(x, is_followed) for x in (d, q, self.length))
            work = (_deformations(d.requires_grad_(), length) * q).sum()
            return torch.autograd.grad(work, d, create_graph=is_followed)[0]

    def slopes(self, d: Tensor, q: Tensor) -> Slopes:
        """Each of several copies of d gives one row of each derivative."""
        with torch.inference_mode(False), torch.enable_grad():
            d, q, length = (_usable(x, False) for x in (d, q, self.length))
            copies = d[:, None].repeat(1, len(d), 1, 1).requires_grad_()
            v = _deformations(copies, length)
            (first,) = torch.autograd.grad(v.diagonal().sum(), copies, retain_graph=True)
            (forces,) = torch.autograd.grad((v * q[:, None]).sum(), copies, create_graph=True)
            (geometric,) = torch.autograd.grad(forces.diagonal().sum(), copies)
        of_deformations = first.transpose(0, 1)[:_MODES]
        return Slopes(of_deformations, of_deformations, geometric)


def _usable(x: Tensor, is_followed: bool) -> Tensor:
    """A copy that autograd can work with, even if x was made in inference mode."""
    return (x if is_followed else x.detach()).clone()


def _deformations(d: Tensor, length: Tensor) -> Tensor:
    """v [6, ...], from d [9, ...]. Vectors are [3, ...], in the axes of the beam as built."""
    stretch, chord = stretched(length, d[0], d[6:8])
    # The rotation vector of each end, [3, 2, ...]. A slope toward z is a turn about -y.
    roll = torch.stack([d[8] - d[5] / 2, d[8] + d[5] / 2])
    rotation = torch.stack([roll, -(d[3:5] + d[7] / length), d[1:3] + d[6] / length])
    end_x, end_y, end_z = _turned_axes(rotation)

    x = (chord / (length + stretch))[:, None]
    z = torch.linalg.cross(x, end_y.sum(1, keepdim=True), dim=0)
    z = z / z.square().sum(0).sqrt()
    y = torch.linalg.cross(z, x, dim=0)

    def angle(sine_twice: Tensor) -> Tensor:
        return (sine_twice.sum(0) / 2).asin()

    toward_y = angle(y * end_x - x * end_y)
    toward_z = angle(z * end_x - x * end_z)
    rolled = angle(z * end_y - y * end_z)
    return torch.cat([stretch[None], toward_y, toward_z, rolled[1:] - rolled[:1]])


def _turned_axes(rotation: Tensor) -> list[Tensor]:
    """Where x, y and z point after a rotation, by Rodrigues' formula."""
    cosine, sine_over_angle, versine_over_square, _ = stability.waves(rotation.square().sum(0))
    units = torch.eye(3, dtype=rotation.dtype, device=rotation.device)
    axes = []
    for unit, component in zip(units, rotation, strict=True):
        axis = unit.view(3, *[1] * (rotation.ndim - 1))
        swung = sine_over_angle * torch.linalg.cross(rotation, axis, dim=0)
        axes.append(cosine * axis + swung + versine_over_square * component * rotation)
    return axes
