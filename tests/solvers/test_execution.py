"""Where calls run: in worker processes, in a command's folder or on an executor."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import reliability as rel
from tests.solvers.support import values
from tests.support import ROOT


def test_a_crash_a_hang_or_an_exit_costs_one_call(logged):
    outcomes = rel.Solver("model.py:run", timeout=1.5).run(
        [{"u": float(u)} for u in (1, 101, 102, 2, 103, 104, 105, 3)]
    )
    assert [o.value for o in outcomes if not o.error] == [1, 2, 3]
    for outcome, cause in zip(
        (o for o in outcomes if o.error),
        (
            "status 3",
            "status" if sys.platform == "win32" else "signal 6",
            "time limit",
            "diverged",
            "nan",
        ),
        strict=True,
    ):
        assert cause in outcome.error


def test_a_command_runs_in_its_own_folder_without_a_shell(tmp_path):
    (tmp_path / "job.txt.tpl").write_text("load = {{ u }}\n")
    (tmp_path / "fe.py").write_text(
        "import sys\nu = float(open('job.txt').read().split('=')[1])\nassert sys.argv[1] "
        "== '; touch owned'\n"
        "sys.exit('diverged') if u > 50 else open('out.txt', 'w').write(f'step 1\\npeak "
        "= {2 * u:.8E}'.replace('E', 'D'))\n"
    )
    (tmp_path / "p.yaml").write_text(
        "variables: {u: {dist: normal, mean: 0, std: 1}}\nlimit_state: 5 - peak\nmodels:\n  peak:\n"
        f"    command: ['{sys.executable}', fe.py, '; touch owned']\n    template: job.txt.tpl\n"
        "    output: out.txt\n    pattern: 'peak = (\\S+)'\n"
    )
    assert rel.form(rel.load_problem("p.yaml")).beta.item() == pytest.approx(2.5, abs=1e-5)
    command = rel.Command([sys.executable, "fe.py", "; touch owned"], template="job.txt.tpl")
    assert "diverged" in command.run([{"u": 99.0}])[0].error
    assert len(list((tmp_path / "betagrad-runs").iterdir())) == 1 and not list(
        tmp_path.rglob("owned")
    )
    with pytest.raises(rel.InputError, match="must be lists"):
        rel.Command("fe {{u}}")


def test_any_executor_will_do(logged):
    with ThreadPoolExecutor(3) as executor:
        assert values(rel.Solver("model.py:run", executor=executor), 1, 2, 3) == [1, 2, 3]


def test_a_local_dask_cluster(simulate, tmp_path):
    pytest.importorskip("distributed")
    example = ROOT / "examples" / "solver" / "oscillator.yaml"
    runs = [
        simulate(
            f"problem_file={example}",
            "method=form",
            f"problem.models.peak.store={tmp_path}/{i}.sqlite",
            *extra,
            folder=str(i),
        )
        for i, extra in enumerate([["executor=dask", "executor.workers=1"], []])
    ]
    assert runs[0].status == 0 and runs[0].table().equals(runs[1].table())
