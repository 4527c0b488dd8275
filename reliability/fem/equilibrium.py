"""The equations of a structure whose members are sets of simple springs.

Each way in which a member can deform, such as stretching or twisting, is one spring. Then

    v = B u    (compatibility)        q = k v    (each spring)        f = Bᵀ q    (equilibrium)

where u are the displacements, v the springs' deformations, q their forces and f the loads. So the
stiffness is K = Bᵀ diag(k) B. The geometry is all in B, and the sections are all in k.
`geometry.py` lists the springs of each kind of member.

A vector u or f has an entry for every freedom of the `Layout`: the unknowns, then the supported
directions, and last one that stands for all the absent directions.

Source: the natural modes of Argyris, as in McGuire, Gallagher and Ziemian (2000), Matrix Structural
Analysis, chapter 4.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from reliability.fem.factors import FEWEST_FOR_ELIMINATION, Band, Factors
from reliability.fem.layout import Indices, Layout

# An elimination launches six kernels for each unknown, and blocks about as many for each block. On
# a GPU, that outweighs the blocks' greater arithmetic while they hold fewer numbers than this.
_FEW_NUMBERS_ON_A_GPU = 1 << 23


class Pattern:
    """Which entries of B and of K may be other than zero. It is worked out once for a layout.

    Args:
        groups: For each group of like springs, the degrees of freedom of each, [springs, width].

    Attributes:
        spring: The row of each entry of B, [entries].
        freedom: Its column, [entries].
        pairs: The two entries of B whose product adds to an entry of K, [2, pairs].
        band: How K is stored for many samples.
        band_for_few: The same for a few.
        slots: For either of them, where in it that entry of K lies, [pairs].
    """

    def __init__(self, layout: Layout, groups: Sequence[Indices], device: torch.device) -> None:
        self.unknowns = layout.unknowns
        self.freedoms = layout.absent + 1
        self.springs = sum(len(group) for group in groups)
        widths = np.concatenate([np.full(len(group), group.shape[1]) for group in groups])
        freedom = np.concatenate([group.flatten() for group in groups])

        # A spring with the freedoms (2, 7) adds to K[2, 2], K[2, 7] and K[7, 7], if they are free.
        pairs = []
        start = 0
        for group in groups:
            rows, columns = group[:, :, None], group[:, None, :]
            spring, first, second = np.nonzero((rows <= columns) & (columns < layout.unknowns))
            pairs.append(start + spring * group.shape[1] + np.stack([first, second]))
            start += group.size
        all_pairs = np.concatenate(pairs, 1)
        rows, columns = freedom[all_pairs]
        self.band = Band(layout.unknowns, rows, columns, for_few=False)
        self.band_for_few = Band(layout.unknowns, rows, columns, for_few=True)

        self.spring = torch.as_tensor(np.repeat(np.arange(self.springs), widths), device=device)
        self.freedom = torch.as_tensor(freedom, device=device)
        self.pairs = torch.as_tensor(all_pairs, device=device)
        bands = (self.band, self.band_for_few)
        self.slots = {band: torch.as_tensor(band.slots, device=device) for band in bands}

    def band_for(self, samples: int, device: torch.device) -> Band:
        """How K is best stored for so many samples."""
        are_few = samples < FEWEST_FOR_ELIMINATION
        if device.type != "cpu":
            are_few |= samples * self.band_for_few.size < _FEW_NUMBERS_ON_A_GPU
        return self.band_for_few if are_few else self.band


class Compatibility:
    """The matrix B.

    Args:
        entries: In the order of the pattern, [entries, samples].
    """

    def __init__(self, pattern: Pattern, entries: Tensor) -> None:
        self.pattern = pattern
        self.entries = entries
        # One geometry for all samples makes each product below a single sparse one.
        self._is_shared = entries.shape[1] == 1
        self._is_constant = self._is_shared and not entries.requires_grad
        self._assemblies: dict[Band, Tensor] = {}

    def detached(self) -> "Compatibility":
        """The same B, through which no derivative passes to the geometry."""
        if not self.entries.requires_grad:
            return self
        return Compatibility(self.pattern, self.entries.detach())

    def deformations(self, displacements: Tensor) -> Tensor:
        """v = B u, [springs, samples], from u [freedoms, samples]."""
        pattern = self.pattern
        if self._is_constant:
            return torch.sparse.mm(self._matrix, displacements)
        terms = self.entries * displacements[pattern.freedom]
        return summed(terms, pattern.spring, pattern.springs)

    def nodal_forces(self, forces: Tensor) -> Tensor:
        """f = Bᵀ q, [freedoms, samples], from q [springs, samples]."""
        pattern = self.pattern
        if self._is_constant:
            return torch.sparse.mm(self._transposed, forces)
        return summed(self.entries * forces[pattern.spring], pattern.freedom, pattern.freedoms)

    @torch.no_grad()
    def factors(self, stiffness: Tensor) -> Factors:
        """Those of K, for the springs' stiffness k [springs, samples]."""
        pattern = self.pattern
        samples = max(stiffness.shape[1], self.entries.shape[1])
        band = pattern.band_for(samples, stiffness.device)
        if self._is_shared:
            return band.factors(torch.sparse.mm(self._assembly(band), stiffness))
        first, second = pattern.pairs
        terms = (self.entries * stiffness[pattern.spring])[first] * self.entries[second]
        return band.factors(summed(terms, pattern.slots[band], band.size))

    def solve(self, stiffness: Tensor, loads: Tensor, factors: Factors | None = None) -> Tensor:
        """u [freedoms, samples] under the `loads` [freedoms, samples], with every derivative.

        It is zero at the supports, and NaN elsewhere in a sample whose K is not positive definite.
        """
        factors = factors or self.factors(stiffness)
        return _Solution.apply(stiffness, self.entries, loads, self, factors)

    @cached_property
    def _matrix(self) -> Tensor:
        pattern = self.pattern
        shape = (pattern.springs, pattern.freedoms)
        return _sparse(pattern.spring, pattern.freedom, self.entries[:, 0], shape)

    @cached_property
    def _transposed(self) -> Tensor:
        pattern = self.pattern
        shape = (pattern.freedoms, pattern.springs)
        return _sparse(pattern.freedom, pattern.spring, self.entries[:, 0], shape)

    def _assembly(self, band: Band) -> Tensor:
        """From k to the numbers of a band."""
        if band not in self._assemblies:
            pattern = self.pattern
            first, second = pattern.pairs
            products = self.entries[first, 0] * self.entries[second, 0]
            shape = (band.size, pattern.springs)
            slots = pattern.slots[band]
            self._assemblies[band] = _sparse(slots, pattern.spring[first], products, shape)
        return self._assemblies[band]


def summed(terms: Tensor, places: Tensor, count: int) -> Tensor:
    """[count, samples], in which each of the `terms` [terms, samples] is added at its place."""
    return terms.new_zeros(count, terms.shape[1]).index_add_(0, places, terms)


@torch.inference_mode(False)  # it is kept, and autograd may need it later
def _sparse(rows: Tensor, columns: Tensor, values: Tensor, shape: tuple[int, int]) -> Tensor:
    kept = values != 0  # members that lie along the axes have many zeros
    places = torch.stack([rows[kept], columns[kept]])
    matrix = torch.sparse_coo_tensor(
        places, values.detach()[kept], shape, device=values.device, check_invariants=False
    )
    return matrix.coalesce()


class _Solution(torch.autograd.Function):
    """u = K⁻¹ f, whose derivatives come by the adjoint λ = K⁻¹ ∂g/∂u:

        ∂g/∂f = λ        ∂g/∂k = -(B λ) (B u)        ∂g/∂B = -k (B u λᵀ + B λ uᵀ)

    λ is itself such a solution with the same factors, so derivatives of any order need no others.
    """

    @staticmethod
    def forward(
        ctx: Any,
        stiffness: Tensor,
        entries: Tensor,
        loads: Tensor,
        compatibility: Compatibility,
        factors: Factors,
    ) -> Tensor:
        """u, from the `factors`. k and the `entries` of B are passed so that autograd sees them."""
        unknowns = compatibility.pattern.unknowns
        solved = factors.solve(loads[:unknowns])
        displacements = torch.nn.functional.pad(solved, (0, 0, 0, len(loads) - unknowns))
        ctx.save_for_backward(stiffness, displacements)
        ctx.given = (compatibility, factors, loads.shape)
        return displacements

    @staticmethod
    def backward(ctx: Any, by_displacements: Tensor) -> tuple[Tensor | None, ...]:
        """∂g/∂k, ∂g/∂B and ∂g/∂f, from ∂g/∂u. It is virtual work, with λ as the virtual state."""
        stiffness, displacements = ctx.saved_tensors
        compatibility, factors, shape_of_loads = ctx.given
        adjoint = compatibility.solve(stiffness, by_displacements, factors)
        by_stiffness = None
        by_entries = None
        if any(ctx.needs_input_grad[:2]):
            actual = compatibility.deformations(displacements)
            virtual = compatibility.deformations(adjoint)
            by_stiffness = (-actual * virtual).sum_to_size(stiffness.shape)
        if ctx.needs_input_grad[1]:
            spring, freedom = compatibility.pattern.spring, compatibility.pattern.freedom
            work = actual[spring] * adjoint[freedom] + virtual[spring] * displacements[freedom]
            by_entries = (-stiffness[spring] * work).sum_to_size(compatibility.entries.shape)
        return by_stiffness, by_entries, adjoint.sum_to_size(shape_of_loads), None, None
