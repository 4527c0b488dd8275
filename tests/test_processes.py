"""Ranks, kills and installs: tests that need processes of their own."""

import os
import signal
import socket
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import torch

import reliability as rel
from tests.support import ROOT

SLOW = """
import os, time

def margin(u, t):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return t - u
"""
SAMPLING = ["problem_file=p.yaml", "method=monte_carlo", "method.samples=3e6"]


@pytest.fixture
def problem(tmp_path):
    (tmp_path / "slow.py").write_text(SLOW)
    (tmp_path / "p.yaml").write_text(
        "variables: {u: {dist: normal, mean: 0, std: 1}}\nlimit_state: {python: 'slow.py:margin'}\n"
        "design: {t: {start: 1, stop: 3, num: 400}}\n"
    )
    return rel.load_problem(tmp_path / "p.yaml")


def start(*arguments, launcher=(), **environment):
    command = [
        sys.executable,
        *launcher,
        ROOT / "simulate.py",
        "report=false",
        "compile=false",
        "checkpoint.interval=0",
        *arguments,
    ]
    variables = (
        os.environ
        | {"OMP_NUM_THREADS": "1"}
        | {key: str(value) for key, value in environment.items()}
    )
    return subprocess.Popen(
        command, env=variables, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )


def wait_for_checkpoint(folder, process):
    while not list(folder.glob("outputs/checkpoints/*/call*.safetensors")):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.05)


def results(folder):
    (path,) = folder.glob("outputs/**/results.csv")
    return pd.read_csv(path, converters={"pf": float})


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def ranks(*arguments, **environment):
    place = {"WORLD_SIZE": 2, "MASTER_ADDR": "127.0.0.1", "MASTER_PORT": free_port()}
    return [start(*arguments, RANK=rank, **place, **environment) for rank in (0, 1)]


@pytest.mark.parametrize(
    ("arguments", "method", "how"),
    [
        (SAMPLING, lambda p: rel.monte_carlo(p, samples=3 * 10**6), signal.SIGKILL),
        (["problem_file=p.yaml", "method=importance"], rel.importance, signal.SIGINT),
    ],
    ids=["kill", "interrupt"],
)
def test_the_same_command_continues_to_the_unbroken_result(
    arguments, method, how, problem, tmp_path
):
    with start(*arguments, PAUSE=0.003) as process:
        wait_for_checkpoint(tmp_path, process)
        process.send_signal(how)
        assert "Traceback" not in process.communicate()[1] and process.returncode
    assert "Resuming" in start(*arguments).communicate()[1]
    assert results(tmp_path)["pf"].tolist() == method(problem).pf.tolist()
    assert not (tmp_path / "outputs/checkpoints").exists()


def test_a_changed_problem_is_never_resumed(problem, simulate, tmp_path, monkeypatch):
    from reliability.app.output import Output

    def run():
        return simulate("problem_file=p.yaml", "method=form", "checkpoint.interval=0")

    monkeypatch.setattr(Output, "write", lambda *_: signal.raise_signal(signal.SIGINT))
    assert run().status == 130 and "Resuming" in run().err
    (tmp_path / "slow.py").write_text(SLOW.replace("t - u", "t + u"))
    assert "Resuming" not in run().err


@pytest.mark.parametrize("method", ["monte_carlo", "form"])
def test_two_ranks_equal_one_process(method, problem, tmp_path):
    count, options = (6000, {}) if method == "form" else (9, {"target_cov": 0.02})
    arguments = [f"problem.design.t.num={count}", *(f"method.{k}={v}" for k, v in options.items())]
    errors = [
        process.communicate(timeout=120)[1]
        for process in ranks("problem_file=p.yaml", f"method={method}", *arguments)
    ]
    alone = getattr(rel, method)(
        problem.replace(design={"t": {"start": 1, "stop": 3, "num": count}}), **options
    )
    assert results(tmp_path)["pf"].tolist() == alone.pf.tolist(), errors


def test_a_lost_rank_ends_the_run_resumably(problem, tmp_path):
    first, second = ranks(*SAMPLING, PAUSE=0.003)
    wait_for_checkpoint(tmp_path, first)
    second.kill()
    second.communicate()
    message = first.communicate(timeout=60)[1]
    assert first.returncode == 1 and "lost contact" in message and "Traceback" not in message
    assert "Resuming" in start(*SAMPLING).communicate()[1]
    assert (
        results(tmp_path)["pf"].tolist() == rel.monte_carlo(problem, samples=3 * 10**6).pf.tolist()
    )


def test_the_wheel_runs_from_an_empty_folder(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", ROOT],
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        wheel.extractall("site")
    assert {
        path.name for path in (tmp_path / "site").iterdir() if "dist-info" not in path.name
    } == {"reliability", "surrogates"}
    (tmp_path / "site/torch").symlink_to(Path(torch.__file__).parent)  # as pip leaves them
    script = (
        "import sys, reliability, surrogates\n"
        "assert not {'lightning', 'matplotlib', 'hydra', 'pandas'} & set(sys.modules)\n"
        f"assert reliability.__file__.startswith({str(tmp_path)!r})\n"
        "from reliability.app.simulate import main; main()"
    )
    (tmp_path / "empty").mkdir()
    subprocess.run(
        [sys.executable, "-c", script],
        cwd="empty",
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        check=True,
    )
    assert len(results(tmp_path / "empty")) == 56 and list(tmp_path.glob("empty/**/report.html"))


def test_a_missing_extra_says_how_to_install_it(simulate, train, monkeypatch):
    for module in ("xgboost", "distributed", "openseespy.opensees"):
        monkeypatch.setitem(sys.modules, module, None)
    for ran, extra in (
        (train("model=xgboost"), "xgboost"),
        (simulate("executor=dask"), "cluster"),
        (simulate("study=landslide", "study.regenerate=true"), "opensees"),
    ):
        assert ran.status == 2 and f"pip install '.[{extra}]'" in ran.err
