"""Ctrl-C at the start, a closed pipe, and an encoding without Greek."""

import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from reliability.app.streams import forgiving_streams
from tests.support import ROOT, TIE

ENTRY_POINT = "from {}.app.{} import main\nmain()"  # what pip's script does


def interrupted_in_torch(script, how="import signal; signal.raise_signal(signal.SIGINT)"):
    """Run a script with a stand-in for torch, whose import is interrupted."""
    Path("torch.py").write_text(how)
    path = os.pathsep.join([os.getcwd(), str(ROOT)])
    return subprocess.run(
        [sys.executable, script],
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize(
    ("package", "name"), [("reliability", "simulate"), ("surrogates", "train")]
)
def test_ctrl_c_during_start_up(package, name):
    Path(f"betagrad-{name}").write_text(ENTRY_POINT.format(package, name))
    for ran in (
        interrupted_in_torch(ROOT / f"{name}.py"),
        interrupted_in_torch(ROOT / f"{name}.py", "raise KeyboardInterrupt"),
        interrupted_in_torch(f"betagrad-{name}"),
    ):
        assert (ran.returncode, ran.stderr) == (130, "error: interrupted.\n")


def test_a_users_own_script_keeps_its_ctrl_c():
    Path("simulate.py").write_text(
        "try: from reliability import form\nexcept KeyboardInterrupt: print('mine')"
    )
    assert interrupted_in_torch("simulate.py").stdout == "mine\n"


def test_a_closed_pipe_is_quiet_and_costs_no_job_of_a_sweep(tmp_path):
    command = [sys.executable, ROOT / "simulate.py", f"problem_file={TIE}", "method=fosm"]
    command += ["report=false", "hydra.sweep.dir=out", "seed=0,1", "--multirun"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0 and len(list(tmp_path.glob("out/*/results.csv"))) == 2


@pytest.mark.parametrize("code", [errno.EPIPE, errno.EINVAL], ids=["linux", "windows"])
def test_a_closed_pipe_keeps_the_status_of_the_results(code, simulate, monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Closed())
        ran = simulate(f"problem_file={TIE}", "method=fosm")
    assert (ran.status, ran.err) == (0, "") and len(ran.table()) == 15


def test_a_code_page_gets_greek_spelt_out(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        with forgiving_streams():
            print("β ≥ 3.8 ✓ ✗ Φ Höhe 橋", end="")
    assert stream.buffer.getvalue().decode("cp1252") == "beta >= 3.8 + x Phi Höhe ?"
