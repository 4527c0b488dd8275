"""Seeded random trusses and frames, in the plane and in space, against OpenSeesPy."""

import numpy as np
import pytest
import torch

from reliability.fem import statics
from tests.fem.models import analyse_in_opensees, random_model

ops = pytest.importorskip("openseespy.opensees", reason="needs `make opensees`")


def assert_close(ours, theirs):
    theirs = np.array(theirs)
    np.testing.assert_allclose(ours.cpu(), theirs, rtol=0, atol=1e-9 * np.abs(theirs).max())


def greatest_in_beam(tag, member, model):
    """Its axial force, shear and moment, from the forces at its ends and at 20,001 stations."""
    start, end = np.reshape(ops.eleResponse(tag, "localForce"), (2, -1))
    size = model.coordinates.shape[1]
    length = np.linalg.norm(np.subtract(*map(ops.nodeCoord, member.nodes)))
    x = np.linspace(0, length, 20_001)[:, None]
    shear = start[1:size]
    moment = -start[2:] if size == 2 else np.array([-start[5], start[4]])
    load = -(shear + end[1:size]) / length
    moments = np.linalg.norm(moment + shear * x + load * x**2 / 2, axis=1)
    return (
        max(-start[0], end[0], key=abs),
        np.linalg.norm(shear + load * x, axis=1).max(),
        moments.max(),
    )


@pytest.mark.parametrize("shares_geometry", [True, False])
@pytest.mark.parametrize("is_frame", [True, False])
@pytest.mark.parametrize("shape", [(4, 3), (2, 6), (2, 2, 3), (4, 3, 4)])
def test_displacements_reactions_and_forces(shape, is_frame, shares_geometry, device):
    model = random_model(sum(shape), shape, is_frame, 50, shares_geometry)
    mesh = model.mesh(device)
    solution = statics.first_order(*model.on(mesh))
    nodes = torch.arange(len(model.coordinates), device=device)
    held = torch.tensor(list(model.supports), device=device)
    bending = solution.bending(torch.arange(len(mesh.beams), device=device)) if is_frame else None

    for sample in (0, 49):
        analyse_in_opensees(ops, model, sample)
        moved = np.array([ops.nodeDisp(node) for node in nodes.tolist()])
        assert_close(solution.displacements(nodes)[:, : moved.shape[1], sample], moved)
        reactions = [ops.nodeReaction(node) for node in held.tolist()]
        assert_close(solution.reactions(held)[:, : moved.shape[1], sample], reactions)
        assert_close(solution.spring_forces()[:, sample], ops.basicForce(len(model.members) - 1))

        forces = {
            tag: greatest_in_beam(tag, model.members[tag], model) for tag in mesh.beams.tolist()
        }
        axial = [(forces.get(tag) or ops.basicForce(tag))[0] for tag in mesh.bars.tolist()]
        assert_close(solution.axial_forces()[:, sample], axial)
        if is_frame:
            _, shears, moments = np.transpose(list(forces.values()))
            assert_close(bending.greatest_shear()[:, sample], shears)
            np.testing.assert_allclose(bending.greatest_moment()[:, sample].cpu(), moments, 1e-8)


@pytest.mark.parametrize("shape", [(4, 3), (4, 3, 4)])
def test_random_loads_alone_share_one_factoring(shape):
    model = random_model(1, shape, is_frame=True, shares_geometry=True)
    model.sections = {key: values[:, :1] for key, values in model.sections.items()}
    mesh = model.mesh()
    solution = statics.first_order(*model.on(mesh))
    assert solution.stiffness.shape[1] == 1 and mesh.pattern.band.is_in_blocks == (len(shape) == 3)
    nodes = torch.arange(len(model.coordinates))
    analyse_in_opensees(ops, model, 2)
    assert_close(solution.displacements(nodes)[..., 2], [ops.nodeDisp(n) for n in nodes.tolist()])
