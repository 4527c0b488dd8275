"""How the tests in an expression are split, and that the branches stay few."""

import operator
import random

import pytest
import torch

import reliability as rel
from reliability.problem import branches, trends
from reliability.problem.expression_tree import Name, chain, minimum
from reliability.problem.failure_modes import confined, failure_modes, has_structure
from reliability.problem.standard import StandardProblem
from tests.support import standard


def batch_of(text, count, **options):
    return StandardProblem(standard(text, count, **options), torch.device("cpu")).batch()


def random_test(lots, depth):
    if depth == 0:
        left = lots.choice(["u1", "u2", "u3", "floor(u1)", "t", "min(u2, u3)"])
        return f"({left} {lots.choice(['<', '<=', '>', '>=', '==', '!='])} {lots.randint(0, 2)})"
    forms = ("({p} * {q})", "({p} + {q})", "(1 - {p})", "max({p}, {q})", "({p} + {q} > 1)", "{p}")
    return lots.choice(forms).format(p=random_test(lots, depth - 1), q=random_test(lots, 0))


def random_formula(lots, depth):
    if depth == 0:
        return lots.choice(
            [f"({lots.uniform(-1, 2):.2f} - u{lots.randint(1, 3)})", "1", "-1", "u2"]
        )
    a, b = (random_formula(lots, lots.randrange(depth)) for _ in range(2))
    forms = (
        "where({p}, {a}, {b})",
        "where(u3 > 1, sqrt(u3 - 1) + {a}, {b})",
        "where({a} > {b}, {a}, {b})",
        "({a} - 2.5 * {p})",
        "({a} + {b})",
        "min({a}, {b})",
    )
    return lots.choice(forms).format(a=a, b=b, p=random_test(lots, lots.randrange(3)))


@pytest.mark.parametrize("survival", [False, True])
def test_the_confined_modes_meet_the_event_exactly_where_the_whole_does(survival):
    lots = random.Random(0)
    generator = torch.Generator().manual_seed(0)
    u = 1.5 * torch.randn(1, 3, 400, dtype=torch.float64, generator=generator, device="cpu")
    for _ in range(150):
        text = f"{random_formula(lots, 3)} + 0.1 * u1"
        batch = batch_of(text, 3, design={"t": [0, 1, 2]})
        g = batch.g(u.transpose(0, 1))
        any_mode = torch.zeros_like(g, dtype=torch.bool)
        for mode in failure_modes(batch, survival):
            cut = mode if mode.is_exact else confined(mode, batch, survival)
            own = cut.batch.g(cut.subspace.project(u).transpose(0, 1))
            assert not own.isnan().any(), text
            any_mode |= (own > 0) if survival else (own <= 0)
        assert torch.equal(any_mode, (g > 0) if survival else (g <= 0)), text


@pytest.mark.parametrize(
    ("piecewise", "plain"),
    [
        ("4 + where(u1 < u2, u1, u2)", "4 + min(u1, u2)"),
        ("4 + where(u1 >= u2, u2, u1)", "4 + min(u2, u1)"),
        ("2 + where(u1 > u2, u1, u2)", "2 + max(u1, u2)"),
    ],
)
def test_a_where_that_is_a_min_or_a_max_is_solved_as_one(piecewise, plain):
    first, second = (rel.importance(standard(g, 2), samples=1024) for g in (piecewise, plain))
    assert first.pf.item() == second.pf.item()


def test_a_test_of_fixed_values_or_of_a_solver_is_not_split():
    assert not has_structure(batch_of("where(t > 1, 3, 4) - u1", 2, design={"t": [1, 2]}))
    models = {"y": rel.Solver(lambda u1: u1, workers=1)}
    assert not has_structure(batch_of("where(y > 1, 3, 4) - u2", 2, models=models))
    assert has_structure(batch_of("where(u2 > 1, 3, 4) - y", 2, models=models))


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("where(u1 > 1, 4, 5) - where(u1 > 1, u2, u3)", 2),
        ("(u1 > 1) * (4 - u2) + (u1 <= 1) * (5 - u3)", 2),
        ("9 - u1" + "".join(f" - where(u{i} > 4, 6, 0)" for i in range(1, 21)), 40),
        ("9 - u1" + "".join(f" - where(u{i} > 0, 0.1, 0)" for i in range(1, 21)), 1),
        ("".join(f"where({i} < u1 < {i + 1}, {i} - u2, " for i in range(20)) + "u3" + ")" * 20, 21),
    ],
)
def test_the_modes_grow_no_faster_than_the_tests(text, count):
    assert len(failure_modes(batch_of(text, 20))) == count


def test_a_node_that_is_used_twice_at_every_level_does_not_explode():
    node = Name("u")
    for _ in range(13):
        node = chain(node, [(minimum, (chain(node, [(operator.add, (1.0,))]),))])
    samples = {"u": torch.zeros(1, 4, dtype=torch.float64, device="cpu")}
    inputs = branches.Inputs(fixed=frozenset(), costly=frozenset())
    assert len(branches.branches_of(node, trends.RISES, samples, inputs).each) <= 1024


@pytest.mark.parametrize(
    ("text", "may_hide"),
    [
        ("(3 - u1) * (4 - u2)", True),
        ("3 - abs(u1)", True),
        ("2 - u1 * sin(u2)", True),
        ("u1 * u2 - 3 * (u1 - u2)**2", False),
        ("(t - 1) * (3 - u1) * cos(t)", False),
    ],
)
def test_which_expressions_may_hide_regions(text, may_hide):
    assert batch_of(text, 2, design={"t": [2]}).may_hide_regions == may_hide
