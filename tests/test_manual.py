"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
import shlex
import shutil

import pytest

import reliability as rel
from reliability.problem.file import KEYS
from reliability.results.status import Status
from tests.support import ROOT, wind_beta

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RUNNABLE = [
    "README.md",
    "docs/tutorial.md",
    "docs/python.md",
    "docs/gpu.md",
    "docs/problem-file.md",
    "docs/dependence.md",
    "docs/distributions.md",
    "docs/formulas.md",
    "docs/choosing.md",
    "docs/calculation.md",
    "docs/structures.md",
    "docs/collapse.md",
    "docs/fitting.md",
    "docs/tables.md",
    "docs/vectors.md",
]


@pytest.mark.parametrize("page", RUNNABLE)
def test_the_examples_of_a_page(page, simulate, train, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    namespace, ran = {}, 0
    for language, code in re.findall(
        r"```(\w+)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL
    ):
        if named := re.match(r"# (\S+\.(?:yaml|py))\n", code):
            (tmp_path / named[1]).write_text(code, "utf-8")
        elif language == "python":
            exec(code, namespace)
            ran += 1
        for line in code.replace("\\\n", "").splitlines() if language == "sh" else []:
            if found := re.match(r"(?:python |betagrad-)(simulate|train)(?:\.py)? ?(.*)", line):
                arguments = shlex.split(found[2], comments=True)
                folder = next(
                    (a.partition("=")[2] for a in arguments if a.startswith("hydra.run.dir=")),
                    "out",
                )
                outcome = {"simulate": simulate, "train": train}[found[1]](
                    *arguments, folder=folder
                )
                assert outcome.status == 0, line + outcome.err
                ran += 1
    assert ran


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_pages_name_everything():
    for page, names in (
        ("methods", [s.name for s in Status]),
        ("problem-file", KEYS),
        ("python", rel.__all__),
    ):
        text = (ROOT / f"docs/{page}.md").read_text("utf-8")
        assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []


def test_the_cheapest_wall(capsys):
    example = runpy.run_path(str(ROOT / "examples/cheapest_wall.py"), run_name="__main__")
    best = example["best"]
    assert best.success and wind_beta(*best.x) == pytest.approx(3.8, abs=0.03)
    others = example["WALL"].replace(
        design={"thickness": [0.2, 0.5], "fc_mean": [0.4, 0.7, 1, 1.5, 2.5]}
    )
    by_form = rel.size(others, "thickness", method=rel.form, cross_check=False)
    assert best.fun <= min(map(example["cost"], by_form.to_frame().to_numpy()[:, :2])) + 1e-6


def test_the_value_of_a_model():
    table = runpy.run_path(str(ROOT / "examples/model_value.py"), run_name="__main__")["table"]
    assert (
        table["required_depth"].is_monotonic_decreasing and table["required_depth"].nunique() == 3
    )
