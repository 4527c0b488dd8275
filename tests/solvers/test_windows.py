"""Solvers under the rules of Windows, which are mocked."""

import contextlib
import ctypes
import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import psutil
import pytest

import reliability as rel
from reliability.solvers import command, command_run, process_tree, worker
from tests.support import ROOT

WINDOWS = SimpleNamespace(platform="win32")

# A script that starts the real solver, which notes both their ids and then hangs.
LAUNCHER = """
import subprocess, sys
solver = "import os, sys, time; open(sys.argv[1], 'w').write(f'{os.getpid()} {os.getppid()}')"
subprocess.run([sys.executable, "-c", solver + "; time.sleep(60)", sys.argv[1]])
"""


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture
def hanging(tmp_path, monkeypatch):
    """A command that hangs two processes deep, where neither we nor a worker have `killpg`."""
    monkeypatch.delattr(os, "killpg", raising=False)
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(
        "import os\nvars(os).pop('killpg', None)\nparent = os.getppid()\n"
        "os.getppid = lambda: parent  # on Windows it never changes\n"
    )
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path / "site"), str(ROOT)]))
    Path("launcher.py").write_text(LAUNCHER)
    noted = tmp_path / "pids"

    def pids():
        wait_until(lambda: noted.exists() and noted.read_text())
        return [int(pid) for pid in noted.read_text().split()]

    return SimpleNamespace(
        arguments=[sys.executable, "launcher.py", str(noted), "{{u}}"],
        wait_for_start=pids,
        wait_for_end=lambda: wait_until(lambda: all(map(has_ended, pids()))),
    )


def test_a_timeout_ends_the_whole_tree(hanging):
    (outcome,) = rel.Command(hanging.arguments, timeout=3).run([{"u": 1.0}])
    assert "time limit" in outcome.error
    hanging.wait_for_end()


def test_ctrl_c_ends_the_whole_tree(hanging):
    def interrupt():
        hanging.wait_for_start()
        signal.raise_signal(signal.SIGINT)  # in this thread, so it breaks no wait, as on Windows

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        rel.Command(hanging.arguments).run([{"u": 1.0}])
    hanging.wait_for_end()


def test_a_killed_run_leaves_no_solver(hanging):
    script = f"import reliability as rel; rel.Command({hanging.arguments!r}).run([dict(u=1.0)])"
    with subprocess.Popen([sys.executable, "-c", script]) as run:
        hanging.wait_for_start()
        run.kill()
    hanging.wait_for_end()


def test_a_worker_is_out_of_reach_of_ctrl_c_and_in_a_job(monkeypatch):
    kernel = Mock(**{"CreateJobObjectW.return_value": 7, "GetCurrentProcess.return_value": 9})
    monkeypatch.setattr(process_tree, "sys", WINDOWS)
    monkeypatch.setattr(ctypes, "WinDLL", lambda name: kernel, raising=False)
    assert process_tree.options_of_a_new_group() == {"creationflags": 0x08000200}

    process_tree.tie_descendants_to_this_process()
    _, kind, limits, size = kernel.SetInformationJobObject.call_args.args
    assert (kind, size) == (9, 144)  # as winnt.h has them, with LimitFlags at byte 16
    assert ctypes.string_at(limits, size) == bytes(16) + b"\x00\x20" + bytes(126)
    assert [handle.value for handle in kernel.AssignProcessToJobObject.call_args.args] == [7, 9]


def test_a_solver_may_print_greek_under_a_code_page(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    Path("greek.py").write_text("def run(u):\n    print('β ✓')\n    return u\n", "utf-8")
    assert rel.Solver("greek.py:run").run([{"u": 2.0}]) == [worker.Outcome(2.0)]


def test_output_in_the_encoding_of_powershell():
    write = "open('out', 'w', encoding='utf-16').write('peak {{u}}\\r\\n')"
    model = rel.Command([sys.executable, "-c", write], output="out", pattern=r"peak (\S+)")
    assert model.run([{"u": 2.5}])[0].value == 2.5


# Batch files


class InThisProcess(ThreadPoolExecutor):
    """Runs a command without a worker, where the mocks can see it."""

    def submit(self, function, target, arguments, timeout):
        return super().submit(lambda: worker.Outcome(command_run.run(**json.loads(arguments))))


@pytest.fixture
def started(monkeypatch, tmp_path):
    """Gives what Windows would be asked to start for a command. Its PATH holds tools/fe.bat."""
    for name in ("tools/fe.bat", "tools/ccx.exe", "own.cmd", "copied.exe"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()

    def which(name):
        places = [
            Path(name),
            *(tmp_path / "tools" / f"{name}{end}" for end in ("", ".exe", ".bat")),
        ]
        return next((str(place) for place in places if place.is_file()), None)

    asked = []

    def run(line, stdout, **options):
        assert not options.get("shell")
        asked.append(line)
        stdout.write(b"1")
        return SimpleNamespace(returncode=0)

    monkeypatch.setenv("COMSPEC", "cmd.exe")
    monkeypatch.setattr("shutil.which", which)
    monkeypatch.setattr(command, "sys", WINDOWS)
    monkeypatch.setattr(command_run, "sys", WINDOWS)
    monkeypatch.setattr(command_run, "subprocess", SimpleNamespace(run=run))

    def start(*arguments, **options):
        with InThisProcess(1) as executor:
            rel.Command(arguments, executor=executor, **options).run([{"u": -1.5}])
        return asked.pop()

    return start


@pytest.mark.parametrize(
    ("name", "file"), [("fe", "tools/fe.bat"), ("fe.bat", "tools/fe.bat"), ("own", "own.cmd")]
)
def test_a_batch_file_is_run_by_its_full_path(name, file, started, tmp_path):
    line = started(name, "{{u}}")
    assert line == f'"cmd.exe" /d /e:on /v:off /s /c "{tmp_path / file} -1.5"'


def test_the_arguments_of_a_batch_file_stay_text(started):
    line = started("fe", "{{u:6.1f}}", "R&D (a|b)", "x=1,2", "", "%OS%", "C:\\a b\\")
    assert line.endswith(
        r'''fe.bat "  -1.5" "R&D (a|b)" "x=1,2" "" "%%cd:~,%OS%%cd:~,%" "C:\a b\\""'''
    )
    with pytest.raises(rel.InputError, match="double quote"):
        started("fe", "{{u}}", 'a 2" bolt')


def test_a_batch_file_is_not_run_in_a_network_folder(started):
    with pytest.raises(rel.InputError, match="Set the model's 'folder'"):
        rel.Command(["fe", "{{u}}"], folder="//server/share/runs")  # it is only named, not opened


def test_any_other_program_needs_no_shell(started, tmp_path):
    assert started("ccx", "a&b", "{{u}}") == [str(tmp_path / "tools/ccx.exe"), "a&b", "-1.5"]
    program, _ = started("copied.exe", "{{u}}", files=["copied.exe"])
    assert Path(program).parent.parent == tmp_path / "betagrad-runs"
