"""Nothing waits for a library that it does not need."""

import os
import subprocess
import sys

import pytest

from reliability.runtime.cores import usable_cores
from tests.support import ROOT, TIE


def python(script, *arguments):
    return subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )


def test_the_exports_are_loaded_on_first_use():
    ran = python(
        """
import sys, reliability as rel, surrogates
assert "form" in dir(rel) and "load" in dir(surrogates) and rel.__version__
assert not hasattr(rel, "from_") and not hasattr(rel, "__wrapped__")
assert "torch" not in sys.modules
assert rel.methods.approximation.form.form is rel.form
assert surrogates.storage.load is surrogates.load
from reliability import *
from surrogates import *
assert {*rel.__all__, *surrogates.__all__} <= set(globals())
"""
    )
    assert ran.returncode == 0, ran.stderr


def command(module, *arguments):
    """Run a command's `main`. The last line printed is the slow libraries that it has loaded."""
    script = f"""
import sys
from {module} import main
try:
    main()
finally:
    print(sorted({{"torch", "pandas", "scipy", "lightning", "matplotlib"}} & set(sys.modules)))
"""
    return python(script, *arguments)


SIMULATE = "reliability.app.simulate"
TRAIN = "surrogates.app.train"


@pytest.mark.parametrize(
    ("module", "arguments", "status", "words"),
    [
        (SIMULATE, "--help", 0, "earth_wind"),
        (TRAIN, "--help", 0, "lbfgs"),
        (SIMULATE, "method=forms", 2, "Did you mean 'form'?"),
        (SIMULATE, "device=gpu", 2, "device must be"),
        (SIMULATE, "sizing.values=[1]", 2, "without solve_for"),
        (SIMULATE, "problem_file=lost.yaml", 2, "lost.yaml"),
        (SIMULATE, "problem_file=p.yaml", 2, "p.yaml: limit_state: unknown name 'laod'"),
        (TRAIN, "problem_file=p.yaml", 2, "p.yaml: limit_state: unknown name 'laod'"),
        (TRAIN, "data.target=x", 2, "would be ignored"),
    ],
)
def test_help_and_mistakes_wait_for_no_slow_library(module, arguments, status, words, tmp_path):
    text = "variables: {load: {dist: normal, mean: 1, std: 1}}\nlimit_state: 3 - laod"
    (tmp_path / "p.yaml").write_text(text)
    ran = command(module, arguments)
    assert ran.returncode == status and words in ran.stdout + ran.stderr
    assert ran.stdout.splitlines()[-1] == "[]"


@pytest.mark.skipif(usable_cores() < 2, reason="there is no second core")
def test_the_usual_plots_are_drawn_by_a_second_process(simulate, tmp_path):
    ran = command(SIMULATE, f"problem_file={TIE}", "method.target_cov=0.2", "hydra.run.dir=apart")
    assert ran.returncode == 0 and "matplotlib" not in ran.stdout.splitlines()[-1]

    import matplotlib.figure  # noqa: F401 (once it is loaded, the plots are drawn in this process)

    here = simulate(f"problem_file={TIE}", "method.target_cov=0.2", report=True).folder
    images = {path.name: path.read_bytes() for path in here.glob("plots/*")}
    assert len(images) >= 3
    assert images == {path.name: path.read_bytes() for path in tmp_path.glob("apart/plots/*")}
