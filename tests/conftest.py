"""Fixtures for every test: the device, an empty working folder and the two commands."""

import logging
import signal
import sys
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
import torch

from tests.pretend_gpu import pretend


def pytest_addoption(parser):
    parser.addoption(
        "--device",
        default="cpu",
        help="where the numerical tests run: cpu, and then the pretend GPU; or a real one, cuda",
    )
    parser.addoption(
        "--pretend-gpu",
        action="store_true",
        help="give every test a pretend GPU, which device=auto may then choose",
    )


def pytest_configure():
    # A shell starts background jobs with Ctrl-C ignored, and child processes inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_generate_tests(metafunc):
    if "device" in metafunc.fixturenames:
        real = metafunc.config.getoption("--device")
        devices = ["cpu", "pretend"] if real == "cpu" else [real]
        metafunc.parametrize("device", devices, indirect=True)


@pytest.fixture
def device(request):
    """The device to work on: the CPU and then the pretend GPU, or the one that --device names."""
    if request.param != "pretend":
        return request.param
    request.getfixturevalue("gpu_present")
    return "cuda"


@pytest.fixture
def gpu_present():
    """A pretend GPU that enforces CUDA's rules. To count launches and waits, use `pretend`."""
    with pretend(count=False):
        yield


@pytest.fixture(autouse=True)
def _gpu_for_every_test(request):
    if request.config.getoption("--pretend-gpu"):
        request.getfixturevalue("gpu_present")


@pytest.fixture(autouse=True)
def _one_thread_in_a_folder(tmp_path, monkeypatch):
    """One thread keeps all work in sight of the pretend GPU, and suits parallel test runs."""
    torch.set_num_threads(1)
    monkeypatch.chdir(tmp_path)


@dataclass
class Ran:
    status: int
    out: str
    err: str
    folder: Path

    def table(self, name="results"):
        return pd.read_csv(self.folder / f"{name}.csv")


def _command(name, main, tmp_path, monkeypatch, capsys):
    def run(*arguments, folder="out", report=False):
        place = "hydra.sweep.dir" if "--multirun" in arguments else "hydra.run.dir"
        settings = [
            f"{place}={tmp_path / folder}",
            *["report=false"] * (not report),
            *map(str, arguments),
        ]
        monkeypatch.setattr(sys, "argv", [f"{name}.py", *settings])
        handler, log = signal.getsignal(signal.SIGTERM), logging.getLogger("betagrad")
        try:
            with pytest.raises(SystemExit) as ended:
                main()
        finally:
            signal.signal(signal.SIGTERM, handler)
            log.handlers.clear()
            log.propagate = True
            log.setLevel(logging.NOTSET)
        return Ran(ended.value.code, *capsys.readouterr(), tmp_path / folder)

    return run


@pytest.fixture
def simulate(tmp_path, monkeypatch, capsys):
    from reliability.app.simulate import main

    return _command("simulate", main, tmp_path, monkeypatch, capsys)


@pytest.fixture
def train(tmp_path, monkeypatch, capsys):
    from surrogates.app.train import main

    return _command("train", main, tmp_path, monkeypatch, capsys)
