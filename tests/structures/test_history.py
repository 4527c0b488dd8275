"""Response histories against exact linear solutions, and their derivatives against differences."""

import math

import numpy as np
import pytest
import torch
from scipy import linalg, signal

import reliability as rel
from reliability.fem.nonlinear import integrators
from tests.structures.yielding import (
    analyse,
    column,
    concrete_portal,
    gradients_and_differences,
    tensor,
)

DT = 0.02


def shaking(count=300, seed=0):
    noise = np.random.default_rng(seed).normal(size=count)
    return 3 * signal.lfilter([0.4], [1, -0.6], noise) * np.hanning(count)


def history(**options):
    ground = {"values": "g", "direction": "ux"} | options.pop("ground", {})
    return {"type": "history", "dt": DT, "ground": ground, **options}


def building(storeys=3, spring=None, **options):
    spring = spring or {"k": "k"}
    floors = range(1, storeys + 1)
    return {
        "nodes": {i: [0, 3 * i] for i in range(storeys + 1)},
        "supports": {0: "fixed"},
        "members": {
            i: {"type": "spring", "nodes": [i - 1, i], "direction": "ux", **spring} for i in floors
        },
        "masses": dict.fromkeys(floors, "m"),
        "analysis": history(**options),
        "outputs": {
            "roof": {"node": storeys, "result": "ux"},
            "drift": {"members": "all", "result": "deformation"},
            "base": {"node": 0, "result": "fx"},
        },
    }


def exact_response(mass, stiffness, damping, ground, finer=10):
    """u [times, unknowns] of a linear system, for a motion that is linear between its values."""
    count = len(mass)
    dynamics = np.block(
        [
            [np.zeros_like(mass), np.eye(count)],
            [-linalg.solve(mass, stiffness), -linalg.solve(mass, damping)],
        ]
    )
    inputs = np.r_[np.zeros(count), -np.ones(count)][:, None]
    times = np.linspace(0, DT * (len(ground) - 1), finer * (len(ground) - 1) + 1)
    fine = np.interp(times, DT * np.arange(len(ground)), ground)
    return signal.lsim(
        (dynamics, inputs, np.eye(count, 2 * count), np.zeros((count, 1))), fine, times
    )[1].reshape(-1, count)


@pytest.mark.parametrize("k", [2e3, 1e5, 1e7, 1e10])
def test_a_linear_building_is_within_1_percent_however_stiff(k, device):
    """The stiffest is far beyond the stable step of central differences."""
    stiffness = k * np.array([[2, -1, 0], [-1, 2, -1], [0, -1, 1.0]])
    mass = 50 * np.eye(3)
    first, _, third = np.sqrt(linalg.eigvalsh(stiffness, mass))
    damping = 2 * 0.05 / (first + third) * (first * third * mass + stiffness)
    ground = shaking(100)
    u = exact_response(mass, stiffness, damping, ground)
    found = analyse(
        building(damping={"ratio": 0.05, "modes": [1, 3]}), {"g": ground}, k=k, m=50, device=device
    )
    drifts = np.abs(np.diff(u, prepend=0)).max(0)
    assert float(found["roof"]) == pytest.approx(np.abs(u[:, 2]).max(), rel=0.01)
    assert found["drift"][0].numpy() == pytest.approx(drifts, rel=0.01)
    assert float(found["base"]) == pytest.approx(k * drifts[0], rel=0.01)


@pytest.mark.parametrize(("shaft", "ratio"), [(0.12, 0.02), (0.05, 0.005), (0.03, 0.0)])
def test_a_stiff_shaft_under_a_slow_mass_gets_steps_of_its_own(shaft, ratio):
    """The liquid of a water tower sloshes in 4 s, and the base shear comes from the other mode."""
    mass = np.diag([100.0, 60.0])
    first, second = 100 * (2 * math.pi / shaft) ** 2, 60 * (2 * math.pi / 4) ** 2
    stiffness = np.array([[first + second, -second], [-second, second]])
    by_stiffness = ratio * shaft / math.pi
    keys = building(2, damping={"stiffness": by_stiffness}) | {"masses": {1: 100, 2: 60}}
    keys["members"][1]["k"], keys["members"][2]["k"] = first, second
    ground = shaking(120)
    u = exact_response(mass, stiffness, by_stiffness * stiffness, ground, finer=40)
    found = analyse(keys, {"g": ground})["base"]
    assert float(found) == pytest.approx(first * np.abs(u[:, 0]).max(), rel=0.01)


def test_a_cantilever_with_a_weight_on_it_is_softened_by_p_delta(device):
    keys = column(1) | {"masses": {1: 30}, "loads": [{"node": 1, "fy": -600}]}
    keys["analysis"] = history(geometry="p_delta", damping={"mass": 0.5})
    keys["outputs"] = {
        "top": {"node": 1, "result": "ux"},
        "drift": {"member": 1, "result": "drift"},
        "M": {"member": 1, "result": "moment"},
        "N": {"member": 1, "result": "compression"},
        "T": {"member": 1, "result": "tension"},
    }
    elastic = 3 * 210e6 * 1.2e-4 / 64
    ground = shaking(150)
    top = np.abs(
        exact_response(*np.array([30, elastic - 600 / 4, 15])[:, None, None], ground)
    ).max()
    found = [float(x) for x in analyse(keys, {"g": ground}, device=device).values()]
    assert found == pytest.approx([top, top / 4, elastic * top * 4, 600, -600], rel=2e-3)


@pytest.mark.parametrize("kind", ["spring", "hinge"])
def test_a_sudden_steady_push_yields_as_the_energy_balance_says(kind):
    """A force F on an elastic-plastic mass reaches the ductility 1 / (2 - 2 F / Fy)."""
    k = 3 * 210e6 * 1.2e-4 / 64
    keys = building(1, {"k": k, "strength": 50})
    if kind == "hinge":
        keys |= column(1, hinges=[200, None])
        keys["outputs"] = {
            "roof": keys["outputs"]["roof"],
            "turn": {"member": 1, "result": "hinge_rotation"},
        }
    found = analyse(keys, {"g": np.full(100, 0.8 * 50 / 20)}, m=20)
    assert float(found["roof"]) == pytest.approx(2.5 * 50 / k, rel=2e-3)
    if kind == "hinge":
        assert float(found["turn"]) == pytest.approx(1.5 * 50 / k / 4, rel=3e-3)


YIELDING = {"k": "k", "strength": "Vy", "hardening": "b"}


@pytest.mark.parametrize(
    "spring", [YIELDING, {"material": {"type": "bouc_wen", "n": 2, **YIELDING}}]
)
def test_derivatives_of_a_yielding_building(spring, device):
    keys = building(3, spring, damping={"ratio": "zeta", "modes": [1, 2]}, ground={"scale": "s"})
    point = {"k": 2e4, "Vy": 60, "b": 0.05, "m": 50, "zeta": 0.03, "s": 1.5}
    found, expected = gradients_and_differences(
        lambda **x: analyse(keys, {"g": shaking(60)}, device=device, **x)["roof"], **point
    )
    assert found == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())


def test_derivatives_of_a_concrete_frame(device):
    keys = concrete_portal() | {"masses": {2: "m", 3: "m"}}
    keys["loads"].pop()
    keys["analysis"] = history(
        geometry="p_delta", damping={"ratio": 0.03}, substeps=1, ground={"scale": 6}
    )
    keys["outputs"] = {"M": {"member": 2, "result": "moment"}}
    point = {"fc": 3e4, "fy": 5e5, "q": 30, "depth": 0.4, "span": 6, "m": 40}
    found, expected = gradients_and_differences(
        lambda **x: analyse(keys, {"g": shaking(40)}, device=device, **x)["M"], **point
    )
    assert found == pytest.approx(expected, abs=1e-4 * np.abs(expected).max())


def test_the_derivative_by_each_value_of_the_ground_is_a_linear_response():
    ground = tensor(shaking(80)).requires_grad_()
    keys = building(damping={"mass": 0.3})
    roof = analyse(keys, {"g": ground}, k=2e4, m=50)["roof"]
    (slopes,) = torch.autograd.grad(roof.sum(), ground)
    assert float(slopes @ ground.detach()) == pytest.approx(float(roof.detach()), rel=1e-9)


@pytest.mark.parametrize("is_followed", [False, True])
def test_what_is_kept_grows_at_most_with_the_root_of_the_steps(is_followed):
    def kept(count):
        sizes = []
        k = tensor(np.full(50, 2e3)).requires_grad_(is_followed)
        ground = {"g": shaking(count)}
        with torch.autograd.graph.saved_tensors_hooks(
            lambda x: sizes.append(x.numel()) or x, lambda x: x
        ):
            analyse(building(3, YIELDING, substeps=1), ground, k=k, Vy=60, b=0.05, m=50)
        return sum(sizes)

    assert kept(1601) <= 4.2 * kept(101) * is_followed


def test_samples_with_different_steps_and_a_bad_one_share_a_batch():
    keys, ground = building(2, YIELDING), {"g": shaking(50)}
    stiffness = [2e3, 1e5, -1.0, 1e10, 3e5]
    together = analyse(keys, ground, k=stiffness, Vy=80, b=0.02, m=50)["roof"]
    alone = [float(analyse(keys, ground, k=k, Vy=80, b=0.02, m=50)["roof"]) for k in stiffness]
    assert together.tolist() == pytest.approx(alone, rel=1e-6, nan_ok=True)
    assert together.isnan().tolist() == [False, False, True, False, False]


def test_a_collapse_makes_every_output_infinite_and_so_a_failure():
    """A hinge caps the moment, which would look safe while the column falls."""
    keys = column(1, hinges=[60, None]) | {"masses": {1: 30}, "loads": [{"node": 1, "fy": "-P"}]}
    keys["analysis"] = history(geometry="p_delta", substeps=1)
    keys["outputs"] = {"M": {"member": 1, "result": "moment"}}
    ground = shaking(200)
    found = analyse(keys, {"g": ground}, P=[10, 1000, 6000])["M"]
    assert found.tolist() == pytest.approx([60, math.inf, math.inf])
    variables = {"P": rel.Normal(mean=1000, std=10)}
    models = {"post": rel.Structure(**keys)}
    problem = rel.Problem(variables, "100 - M", constants={"g": ground.tolist()}, models=models)
    assert float(rel.monte_carlo(problem, samples=10).pf) == 1


def test_a_step_that_does_not_converge_leaves_no_answer(monkeypatch):
    monkeypatch.setattr(integrators, "_MOST_ITERATIONS", 0)
    keys = building(1) | column(1)
    keys["outputs"] = {"roof": keys["outputs"]["roof"]}
    assert math.isnan(analyse(keys, {"g": shaking(20)}, m=20)["roof"])


@pytest.fixture
def suite(tmp_path):
    """Three records in g, of which the last has a shorter step, and each one's exact peak."""
    peaks = []
    for seed, finer in enumerate((1, 1, 2)):
        ground = np.r_[shaking(60, seed), np.zeros(20)]
        times = np.arange(79 * finer + 1) * DT / finer
        values = np.interp(times, np.arange(80) * DT, ground) / 9.81
        np.savetxt(
            tmp_path / f"quake_{seed}.txt",
            np.c_[times, values],
            header="time [s], acceleration [g]",
            delimiter=",",
            comments="",
        )
        peaks.append(
            np.abs(exact_response(*np.array([50, 5e3, 50.0])[:, None, None], ground)).max()
        )
    return tmp_path, np.array(peaks)


def under_records(**ground):
    keys = building(1, {"k": 5e3}, damping={"mass": 1.0})
    keys["analysis"]["ground"] = {"direction": "ux", "scale": "9.81 * s", **ground}
    del keys["analysis"]["dt"]
    return keys | {"masses": {1: 50}, "outputs": {"roof": keys["outputs"]["roof"]}}


def test_a_record_a_suite_and_a_pick_from_it(suite, device):
    folder, peaks = suite
    one = analyse(under_records(record=folder / "quake_1.txt"), s=1, device=device)["roof"]
    assert float(one) == pytest.approx(peaks[1], rel=3e-3)
    every = analyse(under_records(record=folder), s=[1, 2], device=device)["roof"]
    assert every.numpy() == pytest.approx(np.outer([1, 2], peaks), rel=3e-3)
    picked = analyse(under_records(record=folder, pick="n"), s=1, n=[3, 1, 1.5, 4], device=device)[
        "roof"
    ]
    assert picked.tolist() == pytest.approx(
        [peaks[2], peaks[0], math.nan, math.nan], rel=3e-3, nan_ok=True
    )


def test_beta_under_a_suite(suite):
    folder, peaks = suite
    variables = {"s": rel.Lognormal(mean=1, cov=0.4)}

    def beta(peak):
        return np.log(0.04 / peak * math.sqrt(1.16)) / math.sqrt(math.log(1.16))

    models = {"tank": rel.Structure(**under_records(record=folder))}
    of_mean = rel.form(rel.Problem(variables, "0.04 - mean(roof)", models=models))
    assert float(of_mean.beta) == pytest.approx(beta(peaks.mean()), abs=0.01)
    models = {"tank": rel.Structure(**under_records(record=folder, pick="n"))}
    of_each = rel.form(
        rel.Problem(variables, "0.04 - roof", design={"n": [1, 2, 3]}, models=models)
    )
    assert of_each.beta.numpy() == pytest.approx(beta(peaks), abs=0.01)
