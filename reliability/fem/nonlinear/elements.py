"""The forces of members from their deformations: trusses, springs, and beams with hinges.

The deformations v of a set of like members are [modes, members, samples], and so are their forces
q. A truss or a spring has one mode. A beam's are, in order:

    its stretch                                      the axial force
    the rotation of each end from the chord,         the moments on its ends
        in each plane of bending
    in space, its twist                              the torque

Source: the basic system of Filippou and Fenves (2004), Methods of Analysis for Earthquake-Resistant
Structures, in Earthquake Engineering, CRC Press.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from reliability.fem.geometry import stacked
from reliability.fem.nonlinear.materials import History, Material

# In the tangent alone, what has yielded keeps this share of its elastic stiffness. So a mechanism
# can be solved for. It changes no equilibrium, and a derivative only by about this share.
LEAST_STIFFNESS = 1e-8


class Linearised:
    """A set of members in one step of Newton's method: dq = k (dv - gap).

    Attributes:
        stiffness: k, [modes, modes, members, samples].
    """

    def __init__(self, stiffness: Tensor) -> None:
        self.stiffness = stiffness

    def gap(self, unbalanced: Tensor) -> Tensor:
        """The deformation that the residuals of the members' own unknowns amount to."""
        raise NotImplementedError

    def own_change(self, forces: Tensor, unbalanced: Tensor) -> Tensor:
        """The change of those unknowns that goes with a change dq of the `forces`."""
        raise NotImplementedError


class Elements(ABC):
    """A set of like members. Some kinds have unknowns of their own, `own` [unknowns, samples]."""

    @abstractmethod
    def fresh(self) -> Any:
        """Their history before any load."""

    @abstractmethod
    def elastic_stiffness(self) -> Tensor:
        """[modes, modes, members, samples]."""

    @abstractmethod
    def respond(self, v: Tensor, own: Tensor, history: Any) -> tuple[Tensor, Tensor, Tensor]:
        """q, what resists each of their `own` unknowns, and the slopes for `linearised`."""

    @abstractmethod
    def commit(self, v: Tensor, own: Tensor, history: Any) -> tuple[Tensor, Any]:
        """q, and the history once this state has been reached."""

    def has_softened(self, history: Any) -> Tensor | bool:
        """Whether any of them has lost much of its strength, [samples]."""
        return False

    def linearised(self, slopes: Tensor, elastic: Tensor, caution: Tensor | None) -> Linearised:
        """Their tangent, stiffened by the share `caution` [samples] of the `elastic` one."""
        return Linearised(stiffened(slopes, elastic, caution))


def stiffened(tangent: Tensor, elastic: Tensor, caution: Tensor | None) -> Tensor:
    """A tangent with its `LEAST_STIFFNESS`, and with a further share of the elastic one."""
    tangent = torch.lerp(tangent, elastic, LEAST_STIFFNESS)
    return tangent if caution is None else torch.addcmul(tangent, caution, elastic)


@dataclass(frozen=True)
class AxialElements(Elements):
    """Trusses or springs of one kind of material. A spring has an area and a length of 1."""

    material: Material
    area: Tensor
    length: Tensor

    def fresh(self) -> History:
        return self.material.fresh()

    def elastic_stiffness(self) -> Tensor:
        return (self.material.modulus * self.area / self.length)[None, None]

    def respond(self, v: Tensor, own: Tensor, history: History) -> tuple[Tensor, Tensor, Tensor]:
        stress, tangent = self.material.respond(v / self.length, history)
        return stress * self.area, own, (tangent * (self.area / self.length))[None]

    def commit(self, v: Tensor, own: Tensor, history: History) -> tuple[Tensor, History]:
        stress, history = self.material.commit(v / self.length, history)
        return stress * self.area, history

    def has_softened(self, history: History) -> Tensor | bool:
        return self.material.has_softened(history)


@dataclass(frozen=True)
class Beams(Elements):
    """Elastic beams, whose ends may have rigid-plastic hinges.

    The history is the rotation of each hinge, [planes, 2, members, samples].

    Attributes:
        axial: EA / L, [members, samples].
        bending: EI / L, [planes, members, samples].
        torsion: GJ / L; None in the plane.
        plastic_moment: [planes, 2, members, samples], infinite at an end without a hinge. It is
            None if no end has one.
    """

    axial: Tensor
    bending: Tensor
    torsion: Tensor | None
    plastic_moment: Tensor | None

    def fresh(self) -> Tensor:
        return self.axial.new_zeros(len(self.bending), 2, len(self.axial), 1)

    def elastic_stiffness(self) -> Tensor:
        return self._stiffness(self.fresh() + 1)

    def respond(self, v: Tensor, own: Tensor, history: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        moments, is_rigid = self._moments(self._rotations(v) - history)
        return self._forces(v, moments), own, self._stiffness(is_rigid)

    def commit(self, v: Tensor, own: Tensor, history: Tensor) -> tuple[Tensor, Tensor]:
        rotations = self._rotations(v)
        moments, is_rigid = self._moments(rotations - history)
        if self.plastic_moment is not None:
            bent = (2 * moments - moments.flip(1)) / (6 * self.bending[:, None])
            history = torch.where(is_rigid > 0, history, rotations - bent)
        return self._forces(v, moments), history

    def _rotations(self, v: Tensor) -> Tensor:
        planes = len(self.bending)
        return v[1 : 1 + 2 * planes].unflatten(0, (planes, 2))

    def _moments(self, rotations: Tensor) -> tuple[Tensor, Tensor]:
        """At both ends, with 1 where the hinge does not turn and 0 where it does.

        A hinge that sheds a moment carries half of it over to the far end. The second end is
        settled as if the first were rigid, then the first, and then the second again. For two
        hinges that is exact.
        """
        trial = 2 * self.bending[:, None] * (2 * rotations + rotations.flip(1))
        if self.plastic_moment is None:
            return trial, self.fresh() + 1
        first, second = trial.unbind(1)
        first_limit, second_limit = self.plastic_moment.unbind(1)
        on_first = first + (second.clamp(-second_limit, second_limit) - second) / 2
        on_second = second + (on_first.clamp(-first_limit, first_limit) - first) / 2
        wanted = torch.stack([on_first, on_second], 1)
        moments = wanted.clamp(-self.plastic_moment, self.plastic_moment)
        return moments, (moments == wanted).to(moments.dtype)

    def _forces(self, v: Tensor, moments: Tensor) -> Tensor:
        torque = [] if self.torsion is None else [self.torsion * v[-1:]]
        return torch.cat([self.axial * v[:1], moments.flatten(0, 1), *torque])

    def _stiffness(self, is_rigid: Tensor) -> Tensor:
        """An end has 4 EI / L if the far end is rigid, and 3 EI / L if that turns."""
        direct = self.bending[:, None] * is_rigid * (3 + is_rigid.flip(1))
        carried = 2 * self.bending * is_rigid.prod(1)
        torsion = [] if self.torsion is None else [self.torsion[None]]
        on_diagonal = stacked([self.axial[None], direct.flatten(0, 1), *torsion])
        stiffness = on_diagonal.new_zeros(len(on_diagonal), *on_diagonal.shape)
        stiffness.diagonal().copy_(on_diagonal.movedim(0, -1))
        for plane, between_ends in enumerate(carried):
            start = 1 + 2 * plane
            stiffness[start, start + 1] = between_ends
            stiffness[start + 1, start] = between_ends
        return stiffness
