"""A run that was killed or interrupted continues from its checkpoint."""

import signal
import sys

import pytest

import reliability as rel
from tests.runtime.support import SAMPLING, SLOW, start, wait_for_checkpoint
from tests.support import results

KILL = getattr(signal, "SIGKILL", signal.SIGTERM)  # on Windows the second is a kill


@pytest.mark.parametrize(
    ("arguments", "method", "how"),
    [
        (SAMPLING, lambda p: rel.monte_carlo(p, samples=3 * 10**6), KILL),
        (["problem_file=p.yaml", "method=importance"], rel.importance, signal.SIGINT),
    ],
    ids=["kill", "interrupt"],
)
def test_the_same_command_continues_to_the_unbroken_result(
    arguments, method, how, problem, tmp_path
):
    if how == signal.SIGINT and sys.platform == "win32":
        pytest.skip("Windows cannot send Ctrl-C to one process")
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
