"""The sparse factors, the kinematics' slopes and the compiled fibres, against plainer ways."""

import shutil

import numpy as np
import pytest
import torch

from reliability.fem.nonlinear import fibre_sections, fusion, kinematics, materials
from reliability.fem.nonlinear.space_kinematics import CorotationalSpaceBeam
from reliability.fem.nonlinear.sparse_factors import Plan, SparseFactors
from tests.structures.yielding import tensor


@pytest.mark.parametrize(("unknowns", "samples"), [(1, 1), (9, 200), (60, 3), (150, 120)])
@pytest.mark.parametrize("shift", [0.3, -0.3])
def test_factors_solve_and_tell_whether_a_matrix_is_definite(unknowns, samples, shift):
    rng = np.random.default_rng(unknowns)
    joined = [np.unique((start + rng.integers(0, 20, 4)) % unknowns) for start in range(unknowns)]
    matrix = np.zeros((samples, unknowns, unknowns))
    for some in joined:
        root = rng.normal(size=(samples, len(some), len(some)))
        matrix[:, some[:, None], some] += root @ root.transpose(0, 2, 1)
    matrix += rng.uniform(0, 2 * abs(shift), (samples, 1, 1)) * np.sign(shift) * np.eye(unknowns)
    loads = rng.normal(size=(samples, unknowns, 1))

    plan = Plan(unknowns, joined, torch.device("cpu"))
    rows, columns = torch.as_tensor(np.array(np.nonzero(matrix[0])))
    numbers = torch.zeros(plan.size, samples, dtype=torch.float64)
    numbers[plan.slots(rows, columns)] = tensor(matrix)[:, rows, columns].T
    factors = SparseFactors(plan, numbers)
    found = factors.solve(tensor(loads[..., 0].T)).T.numpy()
    expected = np.linalg.solve(matrix, loads)[..., 0]
    assert (np.abs(found - expected).max(1) < 1e-5 * np.abs(expected).max(1)).all()
    assert factors.has_positive_pivots().tolist() == (np.linalg.eigvalsh(matrix)[:, 0] > 0).tolist()


LENGTH = tensor([[2.0]])
KINEMATICS = {
    "p_delta": (kinematics.PDelta(LENGTH, 2), 8, 6),
    "truss": (kinematics.CorotationalTruss(LENGTH), 3, 1),
    "plane": (kinematics.CorotationalPlaneBeam(LENGTH, tensor([[[1.0]], [[1.0]]])), 4, 3),
    "released": (kinematics.CorotationalPlaneBeam(LENGTH, tensor([[[1.0]], [[0.0]]])), 4, 3),
    "space": (CorotationalSpaceBeam(LENGTH), 9, 6),
}


@pytest.mark.parametrize("name", KINEMATICS)
def test_slopes_are_the_derivatives_of_deformations_and_forces(name):
    one, measures, modes = KINEMATICS[name]
    rng = np.random.default_rng(0)
    d, q = tensor(rng.normal(0, 0.2, (measures, 1, 1))), tensor(rng.normal(size=(modes, 1, 1)))

    def by_differences(function, x):
        steps = 1e-6 * torch.eye(len(x), dtype=x.dtype)[..., None, None]
        return torch.stack([(function(x + h) - function(x - h)).detach() / 2e-6 for h in steps], 1)

    slopes = one.slopes(d, q)
    close = {"atol": 1e-8, "rtol": 0}
    torch.testing.assert_close(slopes.of_deformations, by_differences(one.deformations, d), **close)
    torch.testing.assert_close(
        slopes.geometric, by_differences(lambda d: one.forces(d, q), d), **close
    )
    to_forces = by_differences(lambda q: one.forces(d, q), q)
    torch.testing.assert_close(slopes.of_forces.transpose(0, 1), to_forces, **close)


def test_a_rigid_turn_in_space_deforms_nothing():
    from scipy.spatial.transform import Rotation

    turn = np.array([0.7, -0.9, 0.5])
    along, sway_y, sway_z = Rotation.from_rotvec(turn).apply([2.0, 0, 0]) - [2.0, 0, 0]
    in_y, in_z = turn[2] - sway_y / 2, -turn[1] - sway_z / 2
    d = tensor([along, in_y, in_y, in_z, in_z, 0, sway_y, sway_z, turn[0]])[:, None, None]
    assert CorotationalSpaceBeam(LENGTH).deformations(d).abs().max() < 1e-14


def concrete_fibres():
    rng = np.random.default_rng(0)
    material = materials.Concrete.of(
        tensor(rng.uniform(2e4, 4e4, (1, 50))), *map(tensor, ([0.002], [0.004], [0.2]))
    )
    arms = tensor(np.stack([np.ones(20), np.linspace(-0.2, 0.2, 20)]))[..., None, None]
    fibres = fibre_sections.Fibres(material, arms, tensor(rng.uniform(size=(20, 1, 1))))
    before, now = tensor(
        rng.normal(size=(2, 2, 5, 6, 50)) * np.array([1e-3, 1e-2])[:, None, None, None]
    )
    return fibres, now, fibres.commit(before, material.fresh())


@pytest.mark.skipif(not shutil.which("g++"), reason="needs a C++ compiler")
@torch.no_grad()
def test_compiled_fibres_give_the_same_answers(monkeypatch, caplog):
    fibres, e, history = concrete_fibres()
    expected = fibres.respond(e, history), fibres.commit(e, history)
    monkeypatch.setattr(fusion.FUSION, "updates_left", 0)
    torch.testing.assert_close((fibres.respond(e, history), fibres.commit(e, history)), expected)
    assert fusion.FUSION.updates_left < 0
    assert "eagerly" not in caplog.text


@torch.no_grad()
def test_without_a_compiler_it_says_so_once_and_goes_on(monkeypatch, caplog):
    def broken(*_, **__):
        raise RuntimeError("no compiler")

    fibres, e, history = concrete_fibres()
    expected = fibres.respond(e, history)
    monkeypatch.setattr(torch, "compile", broken)
    monkeypatch.setattr(fibre_sections, "FUSION", fusion.Fusion())
    fibre_sections.FUSION.updates_left = 0
    for _ in range(2):
        torch.testing.assert_close(fibres.respond(e, history), expected)
    assert caplog.text.count("no compiler") == 1
