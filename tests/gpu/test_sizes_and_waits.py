"""Blocks and batches suit a GPU, and the inner loops of structures and training seldom wait."""

import re

import numpy as np
import pytest
import torch
from scipy import stats

import reliability as rel
from reliability.methods.execution import running
from reliability.numerics.streams import Stream
from reliability.runtime.checkpoint import Checkpoint
from reliability.runtime.session import Session
from reliability.structures.finite_elements.analysis import OnDevice
from surrogates.learners import Training, mlp
from surrogates.training.fitting import refit
from tests.pretend_gpu import pretend
from tests.support import ROOT, array, standard
from tests.surrogates.support import smooth_data


def example(name):
    return rel.load_problem(ROOT / "examples" / f"{name}.yaml")


def counted(problem, samples):
    """What the pretend GPU sees of one batch of g, after another has set the structure up."""
    with pretend() as seen, running(problem, "cuda") as run:
        batch = run.problem.first_design
        u = Stream(batch.device, 0).normal(batch.dimensions, 1, samples)
        batch.g(u[..., :1])
        seen.waits.clear()
        seen.launches = 0
        batch.g(u)
    return seen


def test_sorm_on_a_large_grid_makes_several_blocks_and_no_large_batch(tmp_path):
    t = np.linspace(2, 4, 40_000)
    correlated = {"correlation": [["u1", "u3", "rho"]], "constants": {"rho": "0 * t"}}
    problem = standard("t - u1 + 0.1 * u2**2", 3, design={"t": t}, **correlated)
    checkpoint = Checkpoint(tmp_path, "one run", interval=0)
    with pretend(count=False), Session(checkpoint=checkpoint).active():
        pf = array(rel.sorm(problem, device="cuda").pf)
    assert len(list(checkpoint.folder.iterdir())) >= 3
    breitung = stats.norm.sf(t) / np.sqrt(1 + 0.2 * t)
    np.testing.assert_allclose(pf, breitung, rtol=1e-5)


def test_the_periods_of_more_samples_than_one_factorisation_takes(gpu_present):
    spring = {"type": "truss", "nodes": [1, 2], "E": "exp(u)", "A": 1}
    structure = rel.Structure(
        nodes={1: [0, 0], 2: [1, 0]},
        supports={1: "pinned", 2: ["uy"]},
        members={1: spring},
        masses={2: 1},
        analysis="modal",
        outputs={"T": {"result": "period"}},
    )
    with running(standard("T", models={"bar": structure}), "cuda") as run:
        u = torch.linspace(-1, 1, 20_000, dtype=torch.float64, device="cuda")
        periods = run.problem.batch().g(u[None, None])[0]
        np.testing.assert_allclose(array(periods), 2 * np.pi * np.exp(-array(u) / 2))


def test_every_factorisation_goes_through_the_limit():
    names = r"cholesky|eig|solve|inv|lu|qr|svd|lstsq|pinv|det|slogdet|ldl"
    direct = re.compile(rf"torch\.(linalg\.({names})|cholesky|lu_solve)\w*\(")
    files = [*(ROOT / "reliability").rglob("*.py"), *(ROOT / "surrogates").rglob("*.py")]
    assert [file.name for file in files if direct.search(file.read_text("utf-8"))] == []


def test_a_linear_structure_never_waits():
    seen = counted(example("roof_truss"), samples=64)
    assert not seen.waits
    assert seen.launches < 120


def test_a_pushover_waits_seldom():
    """Its Newton's iterations wait about three times each, for some 400 launches."""
    seen = counted(example("plastic_portal"), samples=8)
    assert seen.waits.total() < 220
    assert seen.launches < 16_000


@pytest.mark.parametrize(("geometry", "most_a_step"), [("linear", 0), ("p_delta", 5)])
def test_the_waits_of_a_step_in_time(geometry, most_a_step):
    """A bar with linear geometry goes by central differences, and otherwise by Newton's method."""

    def waits(steps):
        ground = {"values": "g", "direction": "ux"}
        structure = rel.Structure(
            nodes={1: [0, 0], 2: [1, 0]},
            supports={1: "pinned", 2: ["uy"]},
            members={1: {"type": "truss", "nodes": [1, 2], "E": 100, "A": 1}},
            masses={2: 1},
            analysis={
                "type": "history",
                "ground": ground,
                "dt": 0.01,
                "substeps": 1,
                "geometry": geometry,
            },
            outputs={"peak": {"node": 2, "result": "ux"}},
        )
        variables = {"g": rel.Normal(mean=0, std=1, size=steps + 1)}
        problem = rel.Problem(variables, "1 - peak", models={"bar": structure})
        return counted(problem, samples=8).waits.total()

    assert waits(30) - waits(10) <= 20 * most_a_step


@pytest.mark.parametrize("optimizer", [Training.optimizer, torch.optim.Adam], ids=["lbfgs", "adam"])
def test_training_waits_once_in_an_epoch(optimizer):
    def waits(epochs):
        options = Training(epochs=epochs, batch_size=16, optimizer=optimizer, device="cuda")
        with pretend() as seen:
            refit(mlp([4])[0], smooth_data(), options)
        return seen.waits.total()

    assert waits(3) - waits(1) == 2


def test_a_structure_takes_smaller_pieces_once_it_has_run_out_of_memory(gpu_present, monkeypatch):
    def g_on(device):
        with running(example("roof_truss"), device) as run:
            batch = run.problem.first_design
            u = Stream(torch.device("cpu"), 0).normal(batch.dimensions, 1, 6000)
            return array(batch.g(u.to(device)))

    expected = g_on("cpu")
    solution = OnDevice.solution
    pieces = []

    def with_little_memory(self, piece):
        pieces.append(max(value.shape[-1] for value in piece.values()))
        if pieces[-1] > 2000:
            raise torch.OutOfMemoryError
        return solution(self, piece)

    monkeypatch.setattr(OnDevice, "solution", with_little_memory)
    np.testing.assert_allclose(g_on("cuda"), expected, rtol=1e-9)
    assert pieces == [6000, 3000, 1500, 1500, 1500, 1500]
