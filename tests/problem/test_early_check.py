"""The check that needs no torch refuses only what the full one does, and in the same words."""

import inspect
import random
import re
from pathlib import Path

import pytest

import reliability as rel
from reliability.problem.expression import Expression
from reliability.problem.file import KEYS, ProblemFile
from reliability.problem.function_names import FUNCTIONS
from reliability.problem.functions import OF_ONE_ARGUMENT, OF_SEVERAL_ARGUMENTS
from reliability.problem.vectors import REDUCTIONS
from reliability.variables.families import FAMILIES
from reliability.variables.family_keys import FAMILY_KEYS
from tests.fuzzing import mutated
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::reliability.errors.InputWarning")

VALID = """\
variables:
  fy: {dist: lognormal, fractile: 235, p: 0.05, cov: 7%, unit: MPa}
  load: {dist: gumbel, mean: 2 * q, cov: 0.3, truncate: [0, null]}
  wear: {dist: uniform, lower: 0, upper: 0.2}
  model: {dist: normal, mean: 1 + wear, std: 0.1}
constants: {q: 10 * span, factors: [1, 2]}
formulas: {lambda: span / area, resistance: "model * area * fy * min(1, 2 / lambda)"}
design:
  area: [1, 2]
  span: {start: 1, stop: 2, num: 3}
correlation: [[fy, load, 0.1]]
limit_state:
  yielding: resistance - load * sum(factors)
  worn: {fails_when: wear > 0.19 and load > 3}
target_beta: 3.8
"""


def refusals(text):
    """What the early check and the full one say of a file; None if they accept it."""
    Path("p.yaml").write_text(text, "utf-8")
    found = []
    for check in (ProblemFile.check_early, ProblemFile.problem):
        try:
            check(ProblemFile(Path("p.yaml")))
            found.append(None)
        except rel.InputError as error:
            found.append(str(error))
    return found


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("gumbel", "gumble", "Did you mean 'gumbel'?"),
        ("dist: uniform, ", "", "'dist' is missing"),
        ("std: 0.1", "sd: 0.1", "Did you mean 'std'?"),
        ("std: 0.1", "scale: 0.1", "unknown normal parameter"),
        (", cov: 0.3", "", "Give one of these sets"),
        ("cov: 0.3", "cov: -0.3", "cov must be positive"),
        ("cov: 0.3", "cov: [true]", "must be a number"),
        ("cov: 0.3", "cov: high", "unknown name 'high'"),
        ("p: 0.05", "p: 5", "p must lie between"),
        ("upper: 0.2", "upper: 0", "upper must exceed lower"),
        ("[0, null]", "0", "truncate must be"),
        ("10 * span", "10 * fy", "unknown name 'fy'"),
        ("10 * span", "resistance", "has no value yet"),
        ("span / area", "span / resistance", "in a circle"),
        ("span / area", "span area", "To multiply"),
        ("min(1,", "minimum(1,", "Did you mean 'min'?"),
        ("min(1,", "sqrt(1,", "takes 1 argument"),
        ("resistance - load", "resistence - load", "Did you mean 'resistance'?"),
        ("0.19 and", "0.19 &", "in place of &"),
        ("area: [1, 2]", "area: []", "the list is empty"),
        ("area: [1, 2]", "area: [1, 2m]", "must be a number"),
        ("area: [1, 2]", "area: [1]\n  q: [1]", "in both"),
        ("num: 3", "step: -1", "leads away"),
        ("num: 3", "num: 1e9", "too many"),
        ("[fy, load", "[fy, laod", "unknown random variable"),
        ("fails_when", "fail_when", "Did you mean 'fails_when'?"),
        ("fails_when: wear > 0.19 and load > 3", "python: lost.py:g", "no such file"),
        ("target_beta: 3.8", "target_pf: 3.8", "below 1"),
        ("target_beta: 3.8", "utilisation: load", "not both"),
        ("target_beta: 3.8", "models: {m: {solvr: x}}", "Did you mean 'solver'?"),
    ],
)
def test_a_mistake_gets_the_words_of_the_full_check(right, wrong, words):
    early, full = refusals(VALID.replace(right, wrong))
    assert early == full and words in early


def test_names_from_a_table_or_a_text_are_left_to_the_full_check():
    start = "variables: {u: {dist: normal, mean: 0, std: 1}}\n"
    table = start + "design_table: {in: [1, 2], grade: [a, b]}\nlimit_state: "
    assert refusals(table + 'in - u * (grade == "a")') == [None, None]
    assert refusals(start + 'design: {k: [a, b]}\nlimit_state: (k == "a") - u') == [None, None]
    early, full = refusals(table + "3 - (u")
    assert early == full and "not a valid expression" in early


def test_no_damaged_file_that_works_is_refused():
    rng = random.Random(0)
    pairs = [refusals(mutated(VALID, rng)) for _ in range(400)]
    assert [early for early, full in pairs if early and not full] == []
    assert sum(not full for _, full in pairs) > 10


def test_every_problem_in_the_project_passes():
    folders = (ROOT / name for name in ("conf/problem", "examples", "tests/fixtures"))
    paths = [path for folder in folders for path in folder.rglob("*.yaml")]
    problems = [path for path in paths if re.search("^variables:", path.read_text("utf-8"), re.M)]
    assert len(problems) > 10
    for path in problems:
        ProblemFile(path).check_early()


def test_what_is_declared_is_what_is_there():
    arguments = [name for name in inspect.signature(rel.Problem).parameters if name != "base"]
    assert list(KEYS) == [*arguments, "format_version"]
    assert list(FAMILY_KEYS) == list(FAMILIES)
    computed = [*OF_ONE_ARGUMENT, *OF_SEVERAL_ARGUMENTS, *REDUCTIONS, "where", "interp"]
    assert list(FUNCTIONS) == computed
    for name in FUNCTIONS.keys() - {"interp"}:
        assert Expression(f"{name}({','.join('x' * (FUNCTIONS[name] or 2))})", ["x"]).names == {"x"}
