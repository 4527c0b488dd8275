"""Second-order moments and buckling loads against Timoshenko and Gere, and bad models."""

import numpy as np
import pytest
import torch
from scipy import optimize

from reliability.errors import InputError
from reliability.fem import statics
from reliability.fem.buckling import critical_factor
from reliability.fem.layout import Member
from reliability.fem.mechanisms import check_model
from tests.fem.models import beam, plane, random_model, truss

L = 4.0
EI = 2e4
EULER = np.pi**2 * EI / L**2
STEEL = {"E": 2e8, "A": 1e-2, "I": 1e-4}
LINE = [(0, 0), (L, 0)]
PIN, FIXED = ("ux", "uy"), ("ux", "uy", "rz")


def second_order(model, device="cpu"):
    return statics.second_order(*model.on(model.mesh(device, second_order=True)))


def buckling(model, device="cpu"):
    return critical_factor(*model.on(model.mesh(device, second_order=True))).cpu().numpy()


def first_beam(solution):
    return solution.bending(solution.members.mesh.on_device(np.array([0])))


@pytest.mark.parametrize(
    ("supports", "releases", "times_euler"),
    [
        ({0: PIN, 1: ("uy",)}, (False, False), 1),
        ({0: FIXED, 1: ("uy", "rz")}, (True, True), 1),
        ({0: FIXED}, (False, False), 1 / 4),
        ({0: FIXED, 1: ("uy",)}, (False, False), (4.493409457909064 / np.pi) ** 2),  # tan x = x
        ({0: FIXED, 1: ("rz",)}, (False, False), 1),
        ({0: FIXED, 1: ("uy", "rz")}, (False, False), 4),
    ],
)
def test_the_columns_of_euler(supports, releases, times_euler, device):
    model = plane(LINE, [beam(0, 1, releases)], supports, {(1, "ux"): [-1, -1e6, 5]}, **STEEL)
    expected = times_euler * EULER * np.array([1, 1e-6, np.inf])
    np.testing.assert_allclose(buckling(model, device), expected, rtol=1e-10)


def test_a_pinned_portal_sways():
    members = [beam(0, 1), beam(1, 2), beam(2, 3)]
    loads = {(1, "uy"): -1, (2, "uy"): -1}
    points = [(0, 0), (0, L), (6, L), (6, 0)]
    model = plane(points, members, {0: PIN, 3: PIN}, loads, **STEEL | {"A": 1e3})
    x = optimize.brentq(lambda x: x * np.tan(x) - 6 * L / 6, 0.1, 1.5)
    assert buckling(model) == pytest.approx([x**2 * EI / L**2], rel=1e-6)


def test_a_strut_that_leans_on_a_spring():
    members = [truss(0, 1), Member("s", "spring", (2, 1), direction="uy")]
    model = plane([*LINE, (L, 0)], members, {0: PIN, 2: PIN}, {(1, "ux"): -1}, k=50, **STEEL)
    assert buckling(model) == pytest.approx([50 * L], rel=1e-10)


def test_a_beam_column_under_a_uniform_load(device):
    shares = np.array([1e-3, 0.3, 0.99, -0.5, -20, -400, -1e6])  # of the Euler load
    loads = {(1, "ux"): -shares * EULER}
    model = plane(LINE, [beam(0, 1)], {0: PIN, 1: ("uy",)}, loads, [(0, -3)], **STEEL)
    line = first_beam(second_order(model, device))
    x = np.pi / 2 * np.sqrt(shares + 0j)
    with np.errstate(all="ignore"):
        secant = np.nan_to_num((1 / np.cos(x)).real)
    moment = 3 * L**2 / 4 * (secant - 1) / (x**2).real
    np.testing.assert_allclose(line.greatest_moment()[0].cpu(), moment, rtol=1e-7)
    np.testing.assert_allclose(line.greatest_shear()[0].cpu(), 3 * L / 2 * (np.tan(x) / x).real)


@pytest.mark.parametrize("share", [0.5, 1.0, 3.0])
def test_a_fixed_beam_column_passes_the_euler_load(share):
    supports = {0: FIXED, 1: ("uy", "rz")}
    model = plane(LINE, [beam(0, 1)], supports, {(1, "ux"): -share * EULER}, [(0, -3)], **STEEL)
    x = np.pi / 2 * np.sqrt(share)
    xi = np.linspace(-1, 1, 200_001)
    moments = 3 * L**2 / 4 * (x * np.cos(x * xi) / np.sin(x) - 1) / x**2
    line = first_beam(second_order(model))
    assert float(line.greatest_moment()) == pytest.approx(np.abs(moments).max(), rel=1e-9)
    shears = np.gradient(moments, xi * L / 2, edge_order=2)
    assert float(line.greatest_shear()) == pytest.approx(np.abs(shears).max(), rel=1e-7)


def test_unequal_end_moments_peak_within_the_span():
    loads = {(1, "ux"): -0.7 * EULER, (0, "rz"): -4, (1, "rz"): 10}
    line = first_beam(second_order(plane(LINE, [beam(0, 1)], {0: PIN, 1: ("uy",)}, loads, **STEEL)))
    kl = np.pi * np.sqrt(0.7)
    peak = np.sqrt(4**2 + 10**2 - 2 * 40 * np.cos(kl)) / np.sin(kl)
    assert float(line.greatest_moment()) == pytest.approx(peak, rel=1e-10)


def test_a_sample_past_its_buckling_load_spoils_no_other():
    shares = np.array([0.2, 0.26, 0.1, 2.3, 5.0, 30])
    loads = {(1, "ux"): -shares * EULER, (1, "uy"): 2}
    solution = second_order(plane(LINE, [beam(0, 1)], {0: FIXED}, loads, **STEEL))
    kl = np.pi * np.sqrt(shares)
    moment = np.where(shares < 0.25, 2 * L * np.tan(kl) / kl, np.nan)
    np.testing.assert_allclose(-solution.reactions(torch.tensor([0]))[0, 2], moment, rtol=1e-10)


@pytest.mark.parametrize("shape", [(3, 3), (4, 3, 4)])
def test_a_sample_without_stiffness_spoils_no_other(shape):
    model = random_model(0, shape, is_frame=True, samples=4)
    mesh = model.mesh()
    sound = statics.first_order(*model.on(mesh)).u
    model.sections["E"][:, 1] = 0
    model.sections["E"][3, 2] *= -1e-3
    u = statics.first_order(*model.on(mesh)).u
    assert u[:, 1:3].isnan().all() and torch.equal(u[:, [0, 3]], sound[:, [0, 3]])


SQUARE = [(0, 0), (0, 3), (4, 3), (4, 0)]
SIDES = [truss(0, 1), truss(1, 2), truss(2, 3)]


@pytest.mark.parametrize(
    ("points", "members", "loads", "message"),
    [
        (SQUARE, SIDES, {}, "mechanism: node [12] can move in ux"),
        (SQUARE, [beam(0, 1), beam(1, 2, (True, True)), beam(2, 3)], {}, "can move in ux"),
        (SQUARE, [*SIDES, truss(0, 2)], {(1, "rz"): 5}, "node 1 is loaded in rz"),
        ([*SQUARE, (9, 9)], SIDES, {}, "node 4 is loose"),
        ([*SQUARE, (4, 3)], [*SIDES, truss(2, 4)], {}, "member 2-4 has no length"),
        (SQUARE, [*SIDES, truss(2, 2)], {}, "starts and ends at the same node"),
    ],
)
def test_a_bad_model_is_named(points, members, loads, message, device):
    with pytest.raises(InputError, match=message):
        model = plane(points, members, {0: PIN, 3: PIN}, loads, **STEEL)
        mesh = model.mesh(device, second_order=True)
        built, loads = model.on(mesh)
        check_model(mesh, built.geometry, loads.at_nodes)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_a_slender_cantilever_is_no_mechanism(unit):
    points = [(unit * L * place / 100, 0) for place in range(101)]
    members = [beam(place, place + 1) for place in range(100)]
    sections = {"E": 2e8 / unit**2, "A": 1e-2 * unit**2, "I": 1e-4 * unit**4}
    model = plane(points, members, {0: FIXED}, {(100, "uy"): 1}, **sections)
    mesh = model.mesh()
    built, loads = model.on(mesh)
    check_model(mesh, built.geometry, loads.at_nodes)
    tip = statics.first_order(built, loads).displacements(torch.tensor([100]))[0, 1]
    assert float(tip) == pytest.approx(unit * L**3 / (3 * EI), rel=1e-7)
