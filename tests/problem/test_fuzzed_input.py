"""A damaged expression or problem file either works or raises InputError."""

import warnings

import pytest
import torch

import reliability as rel
from reliability.errors import InputWarning
from reliability.problem.expression import Expression
from tests.fuzzing import survivors
from tests.support import TIE


def test_fuzzed_expressions():
    names = {"x": torch.tensor([1.0, -2.0], dtype=torch.float64)}
    sample = (
        "min(3 - x**2, where(1 < x <= 2, sqrt(x) / 0.5, -abs(x))) + max(pi, exp(x), 2) * log(2)"
    )
    assert 50 < survivors(3000, sample, lambda text: Expression(text, ["x"])(names)) < 3000
    for text in (
        "(" * 10**4 + "x" + ")" * 10**4,
        "-" * 10**4 + "x",
        "x" + "**x" * 10**4,
        "x" + "+x" * 24_000,
        "x " * 10**6,
    ):
        with pytest.raises(rel.InputError):
            Expression(text, ["x"])


def test_fuzzed_notation_of_design_codes():
    def attempt(text):
        problem = rel.Problem(
            {"λ": rel.Normal(mean=1, std=0.2)},
            formulas={"lambda": "2 * λ", "k": text},
            fails_when="k > 3",
            design_table={"Curve": ["a", "b"], "t": [8, 12]},
        )
        problem.evaluate()

    sample = (
        'where(Curve == "b" and not λ > 1 or t ≤ 10, 5% * lambda^2, atan2(λ, t²)) '
        "+ interp(λ, [0, 1, t], [2, 3, 5]) * clip(λ, 0, 1) - mean([λ, t, 2] / 2) + [t, λ][1]"
    )
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        assert 50 < survivors(2000, sample, attempt) < 2000


def test_fuzzed_problem_files(tmp_path):
    def attempt(text):
        (tmp_path / "p.yaml").write_text(text, "utf-8")
        rel.fosm(rel.load_problem("p.yaml")).tables()

    sample = TIE.read_text("utf-8").replace(
        "limit_state: to",
        "characteristic: {fy: {p: 0.05}}\nlimit_state:\n  series:\n  - 1 - wear\n  - to",
    )
    assert 20 < survivors(1200, sample, attempt) < 1200
