"""First and second derivatives of every analysis, against differences."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from reliability.fem import statics
from reliability.fem.buckling import critical_factor
from tests.fem.models import random_model


def outputs_of(solution):
    mesh = solution.members.mesh
    nodes = mesh.on_device(np.arange(len(mesh.at_nodes)))
    line = solution.bending(mesh.on_device(np.arange(len(mesh.beams))))
    parts = (
        solution.displacements(nodes).flatten(0, 1),
        solution.reactions(nodes).flatten(0, 1),
        solution.axial_forces(),
        line.greatest_moment(),
        line.greatest_shear(),
    )
    return torch.stack([part.square().sum(0).sqrt() for part in parts])


ANALYSES = {
    "linear": lambda *built: outputs_of(statics.first_order(*built)),
    "second order": lambda *built: outputs_of(statics.second_order(*built)),
    "buckling": lambda *built: critical_factor(*built)[None],
}


@pytest.mark.parametrize("shape", [(3, 3), (2, 2, 2), (3, 3, 3)])
@pytest.mark.parametrize("moves_nodes", [False, True])
@pytest.mark.parametrize("analysis", ANALYSES)
def test_derivatives(analysis, moves_nodes, shape):
    model = random_model(2, shape, is_frame=True, samples=2, shares_geometry=True)
    model.at_nodes[:, len(shape) - 1] -= 300
    mesh = model.mesh(second_order=analysis != "linear")

    def at(t):
        """Every number of the model changes with t [2], each at a rate of its own."""
        rng = np.random.default_rng(0)

        def changed(array, rate=0.3):
            return torch.tensor(array) * (1 + torch.tensor(rng.normal(0, rate, array.shape)) * t)

        varied = replace(
            model,
            sections={key: changed(values) for key, values in model.sections.items()},
            at_nodes=changed(model.at_nodes),
            on_members=changed(model.on_members),
            coordinates=changed(model.coordinates, 0.03) if moves_nodes else model.coordinates,
        )
        return ANALYSES[analysis](*varied.on(mesh))

    t = torch.zeros(2, dtype=torch.float64, requires_grad=True)
    step = 1e-3
    with torch.no_grad():
        before, here, after = at(t - step), at(t), at(t + step)
    for place, value in enumerate(at(t)):
        (first,) = torch.autograd.grad(value.sum(), t, create_graph=True)
        (second,) = torch.autograd.grad(first.sum(), t, retain_graph=True)
        tolerance = {"rtol": 1e-4, "atol": 1e-6 * float(here[place].max())}
        torch.testing.assert_close(first, (after - before)[place] / (2 * step), **tolerance)
        torch.testing.assert_close(
            second, (after - 2 * here + before)[place] / step**2, **tolerance
        )
