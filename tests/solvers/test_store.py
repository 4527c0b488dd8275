"""The call store repeats no finished call and loses none."""

import math
import os
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing

import pytest

import reliability as rel
from tests.solvers.support import LOGGED, values
from tests.support import ROOT


def test_no_call_is_repeated_and_no_answer_is_stale(logged, tmp_path):
    assert values(rel.Solver("model.py:run"), 1, 2, 1) == [1, 2, 1]
    (tmp_path / "model.py").write_text(LOGGED + "# only a comment\n")
    assert values(rel.Solver("model.py:run"), 2, 3) == [2, 3] and len(logged()) == 3
    assert values(rel.Solver("model.py:run", settings={"scale": 2}), 2) == [4]
    (tmp_path / "helper.py").write_text("OFFSET = 100\n")
    assert values(rel.Solver("model.py:run"), 2) == [102]
    for content in "ab":
        (tmp_path / "mesh.txt").write_text(content)
        values(rel.Solver("model.py:run", files=["mesh.txt"]), 2)
    assert len(logged()) == 7


def test_failed_calls_are_repeated_only_on_request(logged):
    for options in ({}, {}, {"retry_failed": True}):
        values(rel.Solver("model.py:run", **options), 104)
    assert len(logged()) == 2


def test_a_kill_loses_no_finished_call(logged, tmp_path):
    script = (
        "import reliability as rel; rel.Solver('model.py:run', workers=2).run([{'u': 200.0 + "
        "i} for i in range(60)])"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], env=os.environ | {"PYTHONPATH": str(ROOT)}
    ) as process:
        while process.poll() is None and not (
            (tmp_path / "calls.log").exists() and len(logged()) > 15
        ):
            time.sleep(0.02)
        process.kill()
    assert values(rel.Solver("model.py:run"), *range(200, 260)) == list(range(200, 260))
    assert len(logged()) <= 62  # the two that were under way


def test_a_store_from_a_later_release_is_refused(logged):
    with sqlite3.connect("later.sqlite") as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(rel.InputError, match="Upgrade"):
        values(rel.Solver("model.py:run", store="later.sqlite"), 1)


def test_quick_calls_are_stored_while_a_slow_one_runs(logged):
    solver = rel.Solver("model.py:run", workers=1, timeout=30)
    values(solver, 0)  # starts the worker, so that the next calls share a stint
    seen = []

    def look_and_interrupt():
        deadline = time.monotonic() + 20
        while seen[-1:] != [4] and time.monotonic() < deadline:
            time.sleep(0.02)
            with closing(sqlite3.connect("betagrad-calls.sqlite")) as store:
                seen.append(store.execute("SELECT count(*) FROM calls").fetchone()[0])
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=look_and_interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        values(solver, 1, 2, 3, 103, 4)  # 103 hangs
    assert seen[-1] == 4 and "4.0" not in logged()


def test_many_quick_calls_keep_their_order_around_a_crash(logged):
    inputs = [*range(-300, 0), 101, *range(100)]
    answers = values(rel.Solver("model.py:run", workers=3), *inputs)
    assert math.isnan(answers.pop(300)) and answers == [u for u in inputs if u != 101]
    assert sorted(map(float, logged())) == sorted(inputs)
