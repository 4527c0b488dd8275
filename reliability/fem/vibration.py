"""Natural periods, from K φ = ω² M φ.

Subspace iteration finds the lowest modes with the factors of K alone, and finds both of two modes
that have one period, as a symmetric building's do. A bar's own mass moves with its deflected shape,
which makes M the consistent mass. No rotation has inertia.

Source: Bathe (1996), Finite Element Procedures, section 11.6.
"""

import math

import numpy as np
import torch
from torch import Tensor

from reliability.fem.elastic import Members
from reliability.fem.equilibrium import summed
from reliability.fem.geometry import stacked
from reliability.numerics import linalg

_SPARE_MODES = 4  # beyond the highest that is wanted; they speed up the iteration
_TOLERANCE = 1e-12  # of the change in ω² in one step
_MOST_ITERATIONS = 200
_DEPENDENT = 1e-14  # of a shape's size, once the earlier shapes are taken out of it
_SAME_PERIOD = 1e-7  # two modes whose ω² are this near are one for the derivatives

# Gauss's four points along a bar, from 0 to 1, which integrate the square of a cubic exactly.
_GAUSS = np.polynomial.legendre.leggauss(4)  # from -1 to 1
_POINTS = (_GAUSS[0] + 1) / 2
_WEIGHTS = _GAUSS[1] / 2


class Mass:
    """The matrix M.

    Args:
        at_nodes: Each node's mass, which acts in every direction, [nodes, samples].
        of_bars: The mass for each unit of length, [bars, samples].
        moving: How many unknowns have mass. It is the number of modes.
    """

    def __init__(
        self, members: Members, at_nodes: Tensor, of_bars: Tensor | None, moving: int
    ) -> None:
        self.members = members
        self.moving = moving
        self.is_valid = at_nodes.amin(0) >= 0
        if of_bars is not None:
            self.is_valid = self.is_valid & (of_bars.amin(0) >= 0)
        self._at_nodes = at_nodes
        self._of_bars = of_bars

    def times(self, u: Tensor) -> Tensor:
        """M u, for u [freedoms, samples]."""
        mesh = self.members.mesh
        moves = mesh.at_nodes[:, : mesh.layout.dimensions]
        inertia = self._at_nodes[:, None] * u[moves]
        forces = summed(inertia.flatten(0, 1), moves.flatten(), len(u))
        return forces if self._of_bars is None else forces + self._of_all_bars(u, moves)

    def _of_all_bars(self, u: Tensor, moves: Tensor) -> Tensor:
        """The part of M u that is the bars' own mass, [freedoms, samples].

        Each Gauss point moves with the bar's chord, and in a beam with its bow too. Its mass times
        that motion is a force, which goes back to the nodes by the same two shapes.

        In the sums, p is a Gauss point, e an end, b a bar, d a dimension, k the single or the
        double curvature, and s a sample.

        Args:
            moves: The freedoms of each node's translations, [nodes, dimensions].
        """
        assert self._of_bars is not None
        mesh, geometry = self.members.mesh, self.members.geometry
        point = u.new_tensor(_POINTS)
        weight = u.new_tensor(_WEIGHTS)[:, None, None, None]
        chord = torch.stack([1 - point, point], 1)
        # The deflection from the chord, over the length, for θ1 - θ2 = 1 and for θ1 + θ2 = 1.
        bow = torch.stack([point * (1 - point), point * (1 - point) * (1 - 2 * point)], 1) / 2
        at_ends = moves[mesh.bar_ends]  # [bars, 2, dimensions]
        motion = torch.einsum("pe,beds->pbds", chord, u[at_ends])
        if len(mesh.beams):
            rows = slice(mesh.groups["single"].start, mesh.groups["double"].stop)
            turns = geometry.compatibility.deformations(u)[rows].unflatten(0, (2, mesh.planes, -1))
            arm = geometry.across * self.members.beam_length[:, None]
            bent = torch.einsum("pk,kbds->pbds", bow, (turns[:, :, :, None] * arm).sum(1))
            motion = motion.expand(-1, -1, -1, bent.shape[-1])
            motion = motion.index_add(1, mesh.beams_among_bars, bent)

        inertia = weight * (self._of_bars * geometry.length)[:, None] * motion
        on_ends = torch.einsum("pe,pbds->beds", chord, inertia).flatten(0, 2)
        forces = summed(on_ends, at_ends.flatten(), len(u))
        if not len(mesh.beams):
            return forces
        bending = torch.einsum("pk,pbds->kbds", bow, inertia[:, mesh.beams_among_bars])
        moments = (bending[:, None] * arm).sum(3).flatten(0, 2)
        padding = (0, 0, rows.start, mesh.pattern.springs - rows.stop)
        return forces + geometry.compatibility.nodal_forces(
            torch.nn.functional.pad(moments, padding)
        )


def periods(mass: Mass, modes: list[int]) -> Tensor:
    """Those of some `modes`, counted from 1, as [modes, samples]. NaN where there is no answer."""
    subspace = _Subspace(mass, max(modes))
    squares = torch.stack([subspace.circular_frequency_squared(mode - 1) for mode in modes])
    has_answer = subspace.has_settled & mass.is_valid & mass.members.is_valid
    return torch.where(has_answer, 2 * math.pi / squares.sqrt(), math.nan)


class _Subspace:
    """The lowest modes, scaled so that φᵀ K φ = 1.

    Attributes:
        has_settled: Whether the first `wanted` of them have, [samples].
    """

    def __init__(self, mass: Mass, wanted: int) -> None:
        self._mass = mass
        self._compatibility = mass.members.geometry.compatibility
        self._stiffness = mass.members.stiffness(None)
        self._detached = self._compatibility.detached()
        self._factors = self._detached.factors(self._stiffness)
        with torch.no_grad():
            self._iterate(wanted)

    def _solve(self, forces: Tensor) -> Tensor:
        return self._detached.solve(self._stiffness.detach(), forces, self._factors)

    def _iterate(self, wanted: int) -> None:
        """Improve some trial shapes [shapes, freedoms, samples] until the first `wanted` are modes.

        A step deflects the structure under each shape's inertia forces. It then mixes those
        deflections into the best modes that they can form (Rayleigh and Ritz).
        """
        count = min(wanted + _SPARE_MODES, self._mass.moving)
        pattern = self._detached.pattern
        # Any start will do that has a part of every mode.
        start = self._stiffness.new_tensor(
            np.random.default_rng(0).normal(size=(count, pattern.freedoms, 1))
        )
        start[:, pattern.unknowns :] = 0
        inertia = stacked([self._mass.times(shape)[None] for shape in start])
        before = torch.zeros_like(start[:wanted, 0])
        self._iterations = 0
        while self._iterations < _MOST_ITERATIONS:
            self._iterations += 1
            shapes = self._orthonormal([self._solve(forces) for forces in inertia])
            inertia = torch.stack([self._mass.times(shape) for shape in shapes])
            reduced = torch.einsum("ifs,jfs->sij", shapes, inertia)
            is_finite = reduced.isfinite().all(-1).all(-1)
            values, rotation = linalg.eigh(reduced.where(is_finite[:, None, None], 0.0))
            self._inverse_squares = values.flip(-1).T  # 1 / ω², [modes, samples]
            rotation = rotation.flip(-1)
            inertia = torch.einsum("sij,ifs->jfs", rotation, inertia)
            now = self._inverse_squares[:wanted]
            self.has_settled = is_finite & ((now - before).abs() <= _TOLERANCE * now[0]).all(0)
            before = now
            if bool((self.has_settled | ~is_finite).all()):
                break
        self._shapes = torch.einsum("sij,ifs->jfs", rotation, shapes)

    def _orthonormal(self, shapes: list[Tensor]) -> Tensor:
        """Gram and Schmidt's process in the strain energy, done twice to undo its own rounding."""
        done: list[tuple[Tensor, Tensor]] = []  # each shape with the forces of its springs
        for shape in shapes:
            before = (self._stiffness * self._detached.deformations(shape).square()).sum(0).sqrt()
            for _ in range(2 if done else 0):
                strain = self._detached.deformations(shape)
                shape = shape - sum(other * (forces * strain).sum(0) for other, forces in done)
            strain = self._detached.deformations(shape)
            size = (self._stiffness * strain.square()).sum(0).sqrt()
            # Where a mass is zero there are fewer modes, and only rounding is left of this shape.
            size = size.masked_fill(size <= _DEPENDENT * before, math.inf)
            done.append((shape / size, self._stiffness * strain / size))
        return torch.stack([shape for shape, _ in done])

    def circular_frequency_squared(self, place: int) -> Tensor:
        """ω² as Rayleigh's quotient, [samples], with its first and second derivatives."""
        shape = self._shapes[place]
        square = self._quotient(shape)
        if not square.requires_grad:
            return square
        # The shape moves with the inputs, and the second derivatives need that. The part of its
        # movement in the subspace is known, and the rest settles as the subspace itself did.
        gap = 1 - self._inverse_squares / self._inverse_squares[place]
        gain = torch.where(gap.abs() < _SAME_PERIOD, 0.0, 1 / gap) - 1
        for _ in range(self._iterations):
            resisted = self._stiffness * self._compatibility.deformations(shape)
            residual = self._compatibility.nodal_forces(resisted) - square * self._mass.times(shape)
            by_mode = gain * (self._shapes * residual).sum(1)
            shape = shape - self._solve(residual) - (self._shapes * by_mode[:, None]).sum(0)
        return self._quotient(shape)

    def _quotient(self, shape: Tensor) -> Tensor:
        strain_energy = (self._stiffness * self._compatibility.deformations(shape).square()).sum(0)
        return strain_energy / (shape * self._mass.times(shape)).sum(0)
