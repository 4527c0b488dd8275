"""Seeded property tests and fuzzing."""

import contextlib
import math
import random
import re

import numpy as np
import pytest
import torch
from scipy import stats

import reliability as rel
from reliability.problem.expression import Expression
from reliability.structures.ground_motion.records import read_record
from reliability.tables.reader import read_table
from tests.support import TIE, array, holds


@pytest.mark.parametrize("seed", range(8))
def test_all_methods_agree_on_linear_gaussian_problems(seed):
    rng = np.random.default_rng(seed)
    n, beta = rng.integers(2, 8), rng.uniform(-2, 3)
    mean, std, slope = rng.normal(0, 10, n), rng.lognormal(0, 2, n), rng.normal(size=n)
    matrix = np.corrcoef(rng.normal(size=(n, 3 * n)))
    offset = beta * math.sqrt((slope * std) @ matrix @ (slope * std)) - slope @ mean
    problem = rel.Problem(
        {f"x{i}": rel.Normal(mean=mean[i], std=std[i]) for i in range(n)},
        f"{offset} + " + " + ".join(f"{slope[i]} * x{i}" for i in range(n)),
        correlation=[[f"x{i}", f"x{j}", matrix[i, j]] for i in range(n) for j in range(i)],
    )
    for method in (rel.fosm, rel.form, rel.sorm):
        assert method(problem).beta.item() == pytest.approx(beta, abs=1e-6)
    for method in (rel.monte_carlo, rel.importance, rel.subset, rel.auto):
        assert holds(method(problem, seed=seed), stats.norm.sf(beta), widen=2)


@pytest.mark.parametrize("seed", range(6))
def test_units_and_order_change_nothing(seed):
    rng = random.Random(seed)
    families = [
        rng.choice([rel.Lognormal, rel.Weibull, rel.Gamma, rel.Gumbel, rel.Frechet])
        for _ in range(3)
    ]
    covs, grid = [rng.uniform(0.05, 0.3) for _ in range(3)], [2.5, 3.0, 4.0]

    def problem(unit=1.0, order=1, values=grid):
        variables = [
            (k, f(mean=unit, cov=cov)) for k, f, cov in zip("rst", families, covs, strict=True)
        ]
        return rel.Problem(
            dict(variables[::order]),
            "k * r - s - t",
            design={"k": values},
            correlation=[["s", "t", 0.4]],
        )

    base, unit = rel.form(problem()), 10 ** rng.uniform(-6, 9)
    reordered = rel.form(problem(unit, -1, grid[::-1]))
    for key in ("gamma", "delta", "eta"):
        np.testing.assert_allclose(
            array(getattr(reordered, key))[::-1, ::-1], getattr(base, key), atol=1e-5
        )
    np.testing.assert_allclose(array(reordered.beta)[::-1], base.beta, atol=1e-6)
    counts = [
        rel.monte_carlo(p, samples=30_000).pf for p in (problem(), problem(unit, 1, grid[::-1]))
    ]
    assert torch.equal(counts[0], counts[1].flip(0))
    np.testing.assert_allclose(
        rel.auto(problem(unit, -1)).beta, rel.auto(problem()).beta, atol=0.03
    )


JUNK = [
    "",
    "-1",
    "0",
    "1e999",
    "1e-320",
    ".nan",
    "null",
    "true",
    "[]",
    "{}",
    "[[]]",
    "{a: 1}",
    "x",
    "'",
    "*a",
    "&a",
    "\t",
    "\0",
    "é",
    "(",
    ":",
    ",",
    "\n",
    "9" * 400,
    "1e308",
    "<<",
]


def mutated(text, rng):
    tokens = re.findall(r"[\w.]+|\s+|.", text)
    for _ in range(rng.choice([1, 1, 2, 4])):
        start = rng.randrange(len(tokens))
        tokens[start : start + rng.choice([1, 1, 1, 3, 12])] = [
            rng.choice(JUNK if rng.random() < 0.6 else tokens)
        ]
    return "".join(tokens)


def survivors(count, sample, attempt):
    """How many mutations of `sample` give a result. Anything but InputError fails the test."""
    rng, passed = random.Random(0), 0
    for _ in range(count):
        with contextlib.suppress(rel.InputError):
            attempt(mutated(sample, rng))
            passed += 1
    return passed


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


def test_fuzzed_problem_files(tmp_path):
    def attempt(text):
        (tmp_path / "p.yaml").write_text(text, "utf-8")
        rel.fosm(rel.load_problem("p.yaml")).tables()

    sample = TIE.read_text("utf-8").replace(
        "limit_state: to",
        "characteristic: {fy: {p: 0.05}}\nlimit_state:\n  series:\n  - 1 - wear\n  - to",
    )
    assert 20 < survivors(1200, sample, attempt) < 1200


@pytest.mark.parametrize(
    ("sample", "read"),
    [
        (
            (
                "PEER\nquake\nUNITS OF G\nNPTS= 8, DT= .01 SEC\n .1E-02 -.2E-02 .3E-01 .1\n "
                ".1 .2 .1 0\n"
            ),
            read_record,
        ),
        ("time acc\n" + "".join(f"0.0{i} 0.{i}\n" for i in range(10)), read_record),
        ('Title\na;b;"c"\nm;m;-\n1,5;2;x\n3;4,5;y\n', lambda path: read_table(path).numbers("a")),
    ],
    ids=["at2", "columns", "table"],
)
def test_fuzzed_records_and_tables(sample, read, tmp_path):
    def attempt(text):
        (tmp_path / "f.txt").write_text(text, "utf-8")
        read(tmp_path / "f.txt")

    assert 20 < survivors(1000, sample, attempt) < 1000
