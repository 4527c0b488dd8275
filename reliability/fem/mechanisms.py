"""Faults of a model that no choice of sections would cure, each named by its member or node."""

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.fem.geometry import Geometry, Mesh
from reliability.numerics import linalg

_NO_LENGTH = 1e-12  # of the longest member
_NO_RESISTANCE = 1e-10  # a singular value of B over the greatest; a sound beam of 1,000 has 1e-6
_CLEARLY_SOUND = 1e-2  # the root of a pivot; rounding gives a mechanism about 1e-7
_NO_MOVEMENT = 1e-6  # of a mechanism's greatest component


@torch.no_grad()
def check_model(mesh: Mesh, geometry: Geometry, nodal_loads: Tensor) -> None:
    """Refuse a member of no length, a load that nothing can take, and a mechanism.

    Args:
        geometry: Only its first sample is looked at.
        nodal_loads: [nodes, directions, samples].
    """
    layout = mesh.layout
    length = geometry.length[:, 0]
    for bar in mesh.bars[length <= _NO_LENGTH * max(length.tolist(), default=0.0)].tolist():
        member = layout.members[bar]
        first, second = (layout.nodes[node] for node in member.nodes)
        raise InputError(
            f"member {member.label} has no length: nodes {first} and {second} coincide."
        )
    for beam in mesh.beams[~geometry.across[0, :, :, 0].isfinite().all(1)].tolist():
        raise InputError(f"the up of member {layout.members[beam].label} lies along its own axis.")

    is_unresisted = (mesh.at_nodes == layout.absent) & (nodal_loads != 0).any(-1)
    for node, direction in is_unresisted.nonzero().tolist():
        raise InputError(
            f"node {layout.nodes[node]} is loaded in {layout.directions[direction]}, which no "
            "member or support resists."
        )

    movement = _mechanism(mesh, geometry)
    if movement is not None:
        at_nodes = movement[mesh.at_nodes].abs()
        moves = at_nodes[:, : layout.dimensions]  # which say more than rotations do
        shown = moves if moves.max() > _NO_MOVEMENT * at_nodes.max() else at_nodes
        node, direction = divmod(int(shown.argmax()), shown.shape[1])
        raise InputError(
            f"the structure is a mechanism: node {layout.nodes[node]} can move in "
            f"{layout.directions[direction]} without resistance. Add a support or a member."
        )


def _mechanism(mesh: Mesh, geometry: Geometry) -> Tensor | None:
    """Displacements [freedoms] that deform no member, if there are any."""
    pattern = mesh.pattern
    entries = geometry.compatibility.entries[:, 0]
    matrix = entries.new_zeros(max(pattern.springs, pattern.unknowns), pattern.freedoms)
    matrix.index_put_((pattern.spring, pattern.freedom), entries, accumulate=True)
    if "drift" in mesh.groups:  # these springs are no members
        matrix[mesh.groups["drift"]] = 0
    # Rotations count as the movement that they give a member's end, so that units do not matter.
    typical_length = float(geometry.length[:, 0].median()) if len(mesh.bars) else 1.0
    is_move = torch.zeros_like(matrix[0], dtype=torch.bool)
    is_move[mesh.at_nodes[:, : mesh.layout.dimensions]] = True
    matrix[:, is_move] *= typical_length
    matrix = torch.nn.functional.normalize(matrix, dim=1)[:, : pattern.unknowns]

    # A sound structure mostly shows by the pivots of BᵀB, which cost a tenth as much.
    root, failures = linalg.cholesky_ex(matrix.T @ matrix)
    if not failures and root.diagonal().min() > _CLEARLY_SOUND:
        return None
    resistances = linalg.svdvals(matrix)
    if resistances[-1] > _NO_RESISTANCE * max(float(resistances[0]), 1.0):
        return None
    free = linalg.svd(matrix, full_matrices=False).Vh[-1]
    return torch.nn.functional.pad(free, (0, pattern.freedoms - pattern.unknowns))
