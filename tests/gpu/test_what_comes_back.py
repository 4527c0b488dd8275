"""Code that works on a CPU keeps working when `auto` takes a GPU."""

import json
from dataclasses import fields, is_dataclass
from functools import partial

import numpy as np
import pytest
import torch
from scipy import stats

import reliability as rel
import surrogates
from reliability.runtime.checkpoint import Checkpoint
from reliability.runtime.session import Session
from tests.support import TIE, standard

METHODS = {
    "auto": partial(rel.auto, target_cov=0.05),
    "monte_carlo": partial(rel.monte_carlo, samples=20_000),
    "importance": partial(rel.importance, target_cov=0.05),
    "line_sampling": partial(rel.line_sampling, target_cov=0.05),
    "subset": partial(rel.subset, samples=2000),
    "form": rel.form,
    "sorm": rel.sorm,
    "fosm": rel.fosm,
    "active": partial(surrogates.active, max_calls=20, target_cov=0.05),
}


def plane(**options):
    return standard("t - 0.6 * u1 - 0.8 * u2", 2, design={"t": [1.0, 2.0]}, **options)


def devices_in(value):
    """Those of all the tensors in a result, however deep."""
    if isinstance(value, torch.Tensor):
        return {value.device.type}
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    return set().union(*map(devices_in, value.values())) if isinstance(value, dict) else set()


@pytest.mark.parametrize("name", METHODS)
def test_a_result_comes_back_on_the_cpu_unless_the_gpu_was_named(name, all_work_is_large):
    chosen = METHODS[name](plane())
    assert chosen.device == "cuda:0" and "large" in chosen.device_reason
    assert devices_in(chosen) == {"cpu"}
    assert chosen.beta.numpy() == pytest.approx([1, 2], abs=0.1)

    named = METHODS[name](plane(), device="cuda")
    assert (named.device, named.device_reason) == ("cuda:0", "")
    assert named.beta.is_cuda
    assert named.beta.tolist() == chosen.beta.tolist()


def test_the_parts_of_a_result_come_back_too(all_work_is_large):
    variables = {
        "x": rel.Normal(mean=0, std=1, size=3),
        "n": rel.Discrete(values=[0, 1], probabilities=[0.9, 0.1]),
    }
    problem = rel.Problem(variables, {"sum": "6 - sum(x) - n", "first": "3 - x[0]"})
    result = rel.form(problem)
    assert result.cases and result.components and result.entries
    assert devices_in(result) == {"cpu"}
    assert {part.device for part in result.components.values()} == {"cuda:0"}
    assert rel.monte_carlo(problem, samples=1000).modes()["component"].tolist() == ["sum", "first"]


def test_beta_is_still_differentiable(all_work_is_large):
    t = torch.tensor([3.0], dtype=torch.float64, requires_grad=True)
    std = torch.tensor(2.0, dtype=torch.float64, requires_grad=True)
    result = rel.form(rel.Problem({"s": rel.Normal(mean=0, std=std)}, "t - s", design={"t": t}))
    assert result.device == "cuda:0"
    result.beta.sum().backward()  # β = t / σ
    assert t.grad.numpy() == pytest.approx([1 / 2])
    assert std.grad.numpy() == pytest.approx(-3 / 4)


def test_sizes_choices_and_indices(all_work_is_large):
    problem = plane(target_beta=1.5)
    sizing = rel.size(problem, "t", method=rel.form)
    choice = rel.choose(problem, "t", method=rel.form)
    indices = rel.sobol_indices(problem, samples=256)
    assert sizing.value.numpy() == pytest.approx([1.5], abs=1e-3)
    assert choice.objective.numpy().tolist() == [2]
    assert indices.device == "cuda:0"
    for answer in (sizing, choice, indices, problem.evaluate(u1=1)):
        assert devices_in(answer) == {"cpu"}
    assert len(problem.sample(5)) == 10


@pytest.mark.parametrize("devices", [("cpu", "cuda"), ("cuda", "cpu"), ("cuda", "cuda")])
def test_results_from_any_devices_can_be_combined(devices, gpu_present):
    weak = rel.form(standard("2 - u"), device=devices[0])
    strong = rel.form(standard("4 - u"), device=devices[1])
    combined = rel.combine_cases([weak, strong], [0.25, 0.75])
    assert float(combined.pf) == pytest.approx(0.25 * stats.norm.sf(2) + 0.75 * stats.norm.sf(4))
    assert combined.pf.is_cuda == ("cpu" not in devices)
    assert float(rel.robustness(weak, strong).index) == pytest.approx(0.5)
    assert rel.governing({"weak": weak, "strong": strong}).diagnostics["case"] == ("weak",)


@pytest.mark.parametrize("name", ["monte_carlo", "importance"])
def test_a_checkpoint_is_resumed_only_on_its_own_kind_of_device(name, gpu_present, tmp_path):
    def run(device):
        checkpoint = Checkpoint(tmp_path, "one run", interval=0)
        with Session(checkpoint=checkpoint).active():
            return METHODS[name](plane(), device=device).pf.tolist(), checkpoint.resumed

    on_cpu, _ = run("cpu")
    on_gpu, resumed = run("cuda")
    assert not resumed and on_gpu != on_cpu
    assert run("cuda") == (on_gpu, True)


def test_the_command_says_which_device_and_why(all_work_is_large, simulate):
    ran = simulate(f"problem_file={TIE}", "method=form", "cross_check=false", report=True)
    reason = "on cuda:0, because the work is large enough"
    record = json.loads((ran.folder / "run.json").read_text("utf-8"))
    assert record["device"] == "cuda:0"
    assert reason in ran.err
    assert reason in record["device_reason"]
    assert reason in (ran.folder / "report.html").read_text("utf-8")


def test_a_refusal_is_still_the_only_line(all_work_is_large, simulate):
    ran = simulate(f"problem_file={TIE}", "method=importance", "method.target_cov=7")
    assert ran.status == 2
    assert len(ran.err.splitlines()) == 1


@pytest.mark.parametrize("optimizer", ["lbfgs", "adam"])
def test_a_surrogate_that_was_trained_on_the_gpu(optimizer, all_work_is_large, train, tmp_path):
    x = np.random.default_rng(0).uniform(1, 2, (200, 2))
    table = np.column_stack([x, x[:, 0] + 2 * x[:, 1]])
    np.savetxt(tmp_path / "t.csv", table, delimiter=",", header="a,b,y", comments="")
    epochs = {"lbfgs": 4, "adam": 150}[optimizer]
    settings = ["data.table=t.csv", "data.target=y", "cv.folds=2", "model.hidden=[8]"]
    ran = train(*settings, f"optimizer={optimizer}", f"training.epochs={epochs}")
    assert "Running training on cuda:0" in ran.err
    assert json.loads((ran.folder / "run.json").read_text("utf-8"))["device"] == "cuda:0"
    model = surrogates.load(ran.folder / "model")
    assert model(a=1.5, b=1.25).numpy() == pytest.approx(4, abs=0.15)
