"""The twin in OpenSeesPy is an oracle only if it means what the manual says. So check it first."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

pytest.importorskip("openseespy.opensees", reason="needs `make opensees`")

from benchmarks.opensees_analyses import push, shake
from benchmarks.opensees_twin import Twin
from benchmarks.yielding_structures import ground_motion

DT = 0.01
MOTION = ground_motion(0, seconds=1.5)
TIMES = DT * np.arange(len(MOTION))


def history(scale, on_stiffness):
    ground = {"values": MOTION, "direction": "ux", "scale": scale}
    damping = {"mass": 0.3, "stiffness": on_stiffness}
    return {"type": "history", "dt": DT, "ground": ground, "damping": damping}


def peak_by_scipy(k, scale, on_stiffness, force, z_rate):
    """Of a unit mass, whose spring has `force(u, z)` and dz/dt = `z_rate(v, z)`."""

    def rates(time, state):
        u, v, z = state
        ground = scale * np.interp(time, TIMES, MOTION)
        return v, -ground - (0.3 + on_stiffness * k) * v - force(u, z), z_rate(v, z)

    solved = solve_ivp(rates, (0, TIMES[-1]), [0, 0, 0], max_step=DT / 8, rtol=1e-6, atol=1e-9)
    return np.abs(solved.y[0]).max()


def test_a_bouc_wen_spring():
    material = {"type": "bouc_wen", "k": 200, "strength": 1, "hardening": 0.05, "n": 2, "beta": 0.8}
    keys = {
        "nodes": {0: [0, 0], 1: [0, 0]},
        "supports": {0: "fixed"},
        "members": {
            1: {"type": "spring", "nodes": [0, 1], "direction": "ux", "material": material}
        },
        "masses": {1: 1},
        "analysis": history(5, 0.004),
        "outputs": {"u": {"member": 1, "result": "deformation"}},
    }
    expected = peak_by_scipy(
        200,
        5,
        0.004,
        lambda u, z: 0.05 * 200 * u + 0.95 * z,
        lambda v, z: 200 * v * (1 - z**2 * (0.2 + 0.8 * np.sign(z * v))),
    )
    assert expected > 3 / 200
    assert shake(keys, 64)["u"] == pytest.approx([expected], rel=1e-3)


@pytest.mark.parametrize(("strength", "on_stiffness"), [(1, 0), (1e3, 0.004)])
def test_a_hinged_column_that_yields_or_is_damped(strength, on_stiffness):
    """Its stiffness is 3 EI / L³ = 200, and its strength is Mp / L."""
    section = {"E": 200, "A": 1e3, "I": 9, "hinges": [3 * strength, None]}
    keys = {
        "nodes": {0: [0, 0], 1: [0, 3]},
        "supports": {0: "fixed"},
        "members": {1: {"type": "beam", "nodes": [0, 1], **section}},
        "masses": {1: 1},
        "analysis": history(5, on_stiffness),
        "outputs": {"drift": {"member": 1, "result": "drift"}},
    }
    expected = peak_by_scipy(
        200,
        5,
        on_stiffness,
        lambda u, z: z,
        lambda v, z: 200 * v * (abs(z) < strength or z * v < 0),
    )
    assert expected > 3 / 200
    assert shake(keys, 8)["drift"] == pytest.approx([expected / 3], rel=1e-3)


def test_the_combined_mechanism_of_a_portal():
    section = {"E": 210e6, "A": 6e-3, "I": 1.2e-4, "hinges": ["Mp", "Mp"]}
    keys = {
        "nodes": {1: [0, 0], 2: [0, 5], 3: [5, 5], 4: [10, 5], 5: [10, 0]},
        "supports": {1: "fixed", 5: "fixed"},
        "members": {n: {"type": "beam", "nodes": [n, n + 1], **section} for n in range(1, 5)},
        "loads": [{"node": 2, "fx": 50}, {"node": 3, "fy": -40}],
        "analysis": {"type": "pushover", "until": 0.5},
    }
    curve = push(Twin(keys, {"Mp": 135}), (2, "ux"), 100)
    assert curve.load_factor(0.5) == pytest.approx(6 * 135 / (5 * 50 + 5 * 40), rel=1e-4)


@pytest.mark.parametrize("in_space", [False, True])
def test_fibres_lie_about_the_axis_of_the_member(in_space):
    """A pull along the axis, under a section that lies above it, bends a cantilever upward."""
    steel = {"type": "elastic", "E": 1e6}
    shape = {"shape": "rectangle", "material": steel, "width": 0.2, "depth": 0.4, "level": 0.1}
    section = {"fibres": [shape | {"layers": 100}], "G": 1e6, "J": 1}
    keys = {
        "nodes": {0: [0, 0] + [0] * in_space, 1: [2, 0] + [0] * in_space},
        "supports": {0: "fixed"},
        "members": {1: {"type": "beam", "nodes": [0, 1], **section}},
        "loads": [{"node": 1, "fx": 1}],
        "analysis": {"type": "pushover", "until": 0.01},
    }
    curvature = 0.1 / (1e6 * 0.2 * 0.4**3 / 12)
    along = 2 * (1 / (1e6 * 0.08) + 0.1 * curvature)
    curve = push(Twin(keys), (1, "uz" if in_space else "uy"), 3)
    assert curve.load_factor(0.01) == pytest.approx(0.01 / np.hypot(along, 2 * curvature), rel=1e-3)
