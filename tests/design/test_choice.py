"""Choosing the lightest design, against closed forms and NumPy."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

import reliability as rel
from tests.support import ROOT, lognormal, standard

COLUMN = ROOT / "examples" / "column.yaml"
SECTIONS = pd.read_csv(ROOT / "examples" / "hollow_sections.csv")


def catalogue(betas, g="r - u", count=1, **options):
    """Designs A, B, ... that get heavier. With the usual g, each has exactly its β."""
    names = [chr(ord("A") + row) for row in range(len(betas))]
    table = {"name": names, "r": betas, "mass": range(1, len(betas) + 1)}
    return standard(g, count, design_table=table, target_beta=3, **options)


def reporting(row, **fields):
    """FORM, but with other answers in one design."""

    def method(problem):
        result = rel.form(problem)
        changed = {}
        for name, value in (
            fields | {"method": "importance"} if "pf_low" in fields else fields
        ).items():
            column = list(getattr(result, name))
            column[row] = value
            changed[name] = tuple(column) if isinstance(value, str) else torch.tensor(column)
        return replace(result, **changed)

    return method


# The example


def test_the_catalogue_follows_from_its_dimensions():
    """By thin strips across the section."""
    for _, (_, finish, b, t, mass, area, inertia) in SECTIONS.iterrows():
        y = (np.arange(40_000) + 0.5) / 40_000 * b / 2

        def width(side, radius, y=y):
            into_corner = np.clip(y - (side / 2 - radius), 0, radius)
            rounded = side - 2 * (radius - np.sqrt(radius**2 - into_corner**2))
            return np.where(y < side / 2, rounded, 0)

        steel = width(b, {"hot": 1.5, "cold": 2}[finish] * t) - width(b - 2 * t, t)
        computed = [
            steel.mean() * b * 7850e-6,
            steel.mean() * b / 100,
            (steel * y**2).mean() * b / 1e4,
        ]
        assert [mass, area, inertia] == pytest.approx(computed, rel=1e-3)


def column_betas(length):
    """Of every section. Q is integrated exactly, and the others by Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(14)
    grid = np.meshgrid(*[nodes] * 4, indexing="ij")
    weight = np.einsum("i,j,k,l->ijkl", *[weights / weights.sum()] * 4)
    fy = lognormal(400, 0.07).ppf(stats.norm.cdf(grid[0]))
    theta = lognormal(1.15, 0.05).ppf(stats.norm.cdf(grid[1]))
    scale = 0.35 * 120 * math.sqrt(6) / math.pi
    imposed = stats.gumbel_r(120 - np.euler_gamma * scale, scale)
    betas = []
    for _, (_, finish, _, _, _, area, inertia) in SECTIONS.iterrows():
        radius = 10 * math.sqrt(inertia / area)
        slender = 1000 * length / radius / math.pi * np.sqrt(fy / (210e3 + 6300 * grid[2]))
        phi = (1 + {"hot": 0.21, "cold": 0.49}[finish] * (slender - 0.2) + slender**2) / 2
        chi = np.minimum(1, 1 / (phi + np.sqrt(phi**2 - slender**2)))
        spare = theta * chi * area * 100 * fy / 1000 - (250 + 25 * grid[3])
        betas.append(stats.norm.isf((weight * imposed.sf(spare)).sum()))
    return np.array(betas)


def test_the_column(simulate):
    ran = simulate(
        f"problem_file={COLUMN}", "choose=Mass", "problem.design.L=[3,5,12]", report=True
    )
    choice, results = ran.table("choice"), ran.table()
    assert ran.status == 1 and choice["status"].tolist() == ["ok", "ok", "unreachable"]
    for case, length in enumerate([3, 5]):
        exact = column_betas(length)
        near = abs(exact - 3) < 3
        found = results.query("L == @length")["beta"].to_numpy()
        assert found[near] == pytest.approx(exact[near], abs=0.02)
        lightest = SECTIONS["Mass [kg/m]"][exact >= 3.8].idxmin()
        assert choice["Section"][case] == SECTIONS["Section"][lightest]
        assert choice["beta"][case] == pytest.approx(exact[lightest], abs=0.01)
        assert f"{SECTIONS['Section'][lightest]} at L={length}" in ran.out
    assert choice["L"][2] == 12 and choice.iloc[2][["Section", "objective", "beta"]].isna().all()
    assert "none at L=12 (unreachable)" in ran.out and "not labelled" not in ran.out
    assert "Least Mass" in (ran.folder / "report.html").read_text("utf-8")
    sheet = pd.read_excel(ran.folder / "results.xlsx", sheet_name="choice")
    assert sheet["objective"][:2].tolist() == choice["objective"][:2].tolist()


# What is chosen


@pytest.mark.parametrize("seed", range(5))
def test_any_catalogue_at_any_loads(seed, device):
    rng = np.random.default_rng(seed)
    r, mass, loads = rng.uniform(2, 8, 12), rng.integers(1, 6, 12), rng.uniform(0, 6, 4)
    problem = standard(
        "r - s - u", design_table={"r": r, "mass": mass}, design={"s": loads}, target_beta=3
    )
    method = partial(rel.form, device=device)
    choice = rel.choose(problem, "mass", method=method, cross_check=False)
    for case, load in enumerate(loads):
        safe = [row for row in range(12) if r[row] - load >= 3]
        best = min(safe, key=lambda row: (mass[row], -r[row]), default=None)
        assert choice.row[case] == (None if best is None else 4 * best + case)
        assert choice.status[case] == ("unreachable" if best is None else "ok")


def test_over_a_grid_by_an_expression(device):
    grid = {"b": [0.2, 0.3, 0.4], "h": [0.3, 0.4, 0.6], "s": [0, 1.5]}
    problem = standard("100 * b * h^2 - s - u", design=grid, formulas={"area": "b * h"})
    method = partial(rel.form, device=device)
    choice = rel.choose(problem, "area", for_each="s", target_beta=3, method=method)
    # At s = 1.5, 0.3 by 0.4 is as light as 0.2 by 0.6 and meets the target, but is less safe.
    assert choice.name == ("b=0.2, h=0.4", "b=0.2, h=0.6")
    assert choice.objective.tolist() == [0.08, 0.12]
    assert choice.beta.tolist() == pytest.approx([3.2, 5.7], abs=0.01)
    assert rel.choose(problem, "b * h", target_pf=0.4, method=method).name == ("b=0.2, h=0.3, s=0",)


@pytest.mark.parametrize(
    ("objective", "name", "value"),
    [
        ("Mass", "B", 9.5),
        ("Mass [kg/m]", "B", 9.5),
        ("r [kN]", "C", 4),
        ("-r", "B", -6),
        ('Mass * length * where(Steel == "S460", 2, 1)', "C", 30.75),
    ],
)
def test_objectives_from_a_file_with_decimal_commas(objective, name, value):
    Path("t.csv").write_text(
        "Name;Steel;r [kN];Mass [kg/m]\nA;S235;2;1,5\nB;S460;6;9,5\nC;S235;4;10,25\n"
    )
    problem = standard("r - u", design_table="t.csv", constants={"length": 3}, target_beta=3)
    choice = rel.choose(problem, objective, method=rel.form, cross_check=False)
    assert (choice.name, choice.objective.tolist()) == ((name,), [value])


# Designs that are in doubt


def test_a_rough_estimate_is_settled_either_way():
    rough = partial(rel.monte_carlo, samples=10_000)
    for betas, name in (([2, 3.03, 4], "B"), ([2, 2.97, 4], "C")):
        choice = rel.choose(catalogue(betas), "mass", method=rough)
        assert (choice.name, choice.status) == ((name,), ("ok",))
        unsettled = rel.choose(catalogue(betas), "mass", method=rough, cross_check=False)
        assert unsettled.status == ("lighter_undecided",) and "B (β from" in unsettled.details[0]


def test_a_design_just_above_the_target_gets_a_closer_look():
    choice = rel.choose(catalogue([2.997, 3.003, 4]), "mass")
    assert (choice.name, choice.status) == (("B",), ("ok",))


def test_a_design_on_the_target_is_named_and_not_chosen():
    choice = rel.choose(catalogue([2, 3, 4]), "mass")
    assert (choice.name, choice.status) == (("C",), ("lighter_undecided",))
    assert "B (β from" in choice.to_frame()["detail"][0] and "lighter one may" in repr(choice)
    alone = rel.choose(catalogue([2, 3]), "mass")
    assert (alone.name, alone.status, alone.answered) == ((None,), ("undecided",), False)


@pytest.mark.parametrize("curvature", [-0.13, 0.3])
def test_sampling_corrects_form_in_both_directions(curvature):
    betas = np.arange(2.5, 3.6, 0.1)
    nodes, weights = np.polynomial.hermite_e.hermegauss(100)
    pf = stats.norm.sf(betas[:, None] + curvature * nodes**2) @ weights / weights.sum()
    right = int(np.argmax(stats.norm.isf(pf) >= 3))
    problem = catalogue(betas, f"r - u1 + {curvature} * u2^2", 2)
    assert rel.choose(problem, "mass", method=rel.form, cross_check=False).row != (right,)
    choice = rel.choose(problem, "mass", method=rel.form)
    assert (choice.row, choice.status) == ((right,), ("ok",))
    assert choice.tables()["choice_check"]["meets_target"].sum() >= 1


def test_the_command_heeds_its_own_check_of_form(simulate):
    """FORM ranks B above A, and both short of the target. But A's failure region is narrow."""
    Path("t.csv").write_text("Name,r,k,Mass\nA,2.6,2,1\nB,2.8,0,2\nC,4,0,3\n")
    Path("p.yaml").write_text(
        "variables: {u: {dist: normal, mean: 0, std: 1}, v: {dist: normal, mean: 0, std: 1}}\n"
        "design_table: t.csv\nlimit_state: r - u + k * v^2\ntarget_beta: 3\n"
    )
    v = np.linspace(-6, 6, 4001)
    exact = stats.norm.isf(np.trapezoid(stats.norm.sf(2.6 + 2 * v**2) * stats.norm.pdf(v), v))
    choice = simulate("problem_file=p.yaml", "method=form", "choose=Mass").table("choice")
    assert choice["Name"][0] == "A" and choice["beta"][0] == pytest.approx(exact, abs=0.01)


def test_the_greatest_length_for_each_section():
    choice = rel.choose(
        rel.load_problem(COLUMN), "-L", for_each="Section", method=rel.form, cross_check=False
    )
    assert choice.name[0] is None and choice.name[-1] == "L=6"


def test_a_lighter_design_that_form_cannot_answer():
    method = reporting(1, status="no_design_point", beta=math.nan)
    problem = catalogue([2, 3.5, 4])
    assert rel.choose(problem, "mass", method=method).name == ("B",)
    said = rel.choose(problem, "mass", method=method, cross_check=False)
    assert (said.name, said.status) == (("C",), ("lighter_undecided",))
    assert "B (no_design_point)" in said.details[0]


@pytest.mark.parametrize(
    ("status", "beta", "name", "outcome"),
    [("ok", 2.85, "B", "ok"), ("uneven_weights", 2.0, "C", "lighter_undecided")],
)
def test_a_doubtful_rejection_is_sampled_again(status, beta, name, outcome):
    low, high = stats.norm.sf([beta + 0.1, beta - 0.1])
    method = reporting(1, status=status, beta=beta, pf_low=low, pf_high=high)
    choice = rel.choose(catalogue([2, 3.02, 4]), "mass", method=method)
    assert (choice.name, choice.status) == ((name,), (outcome,))


def test_a_rougher_run_does_not_unsettle_a_sharp_verdict():
    """No sample can fail, and the method has drawn enough of them to show that β is above 6."""
    method = reporting(1, status="no_failures", beta=math.nan, pf_low=0.0, pf_high=1e-10)
    bounded = {"s": rel.Uniform(lower=0, upper=1)}
    problem = rel.Problem(bounded, "r - s", design={"r": [0.5, 2]}, target_beta=6)
    choice = rel.choose(problem, "r", method=method)
    assert (choice.name, choice.status) == (("r=2",), ("no_failures",))
    assert "r=2 (β above" in rel.choose(problem, "r").details[0]


def test_failures_that_only_the_first_run_saw_are_not_forgotten():
    method = reporting(0, beta=3.0, pf_low=1e-3, pf_high=2e-3)
    choice = rel.choose(catalogue([4, 5]), "mass", method=method)
    assert (choice.name, choice.status) == (("B",), ("lighter_undecided",))
    assert "disagreement" in choice.details[0]


def test_a_design_with_no_value_of_g_is_never_chosen():
    problem = catalogue([4, 50], "r - u + 0 * sqrt(r - 3 - u)")
    choice = rel.choose(problem, "mass", method=rel.form)
    assert choice.row != (0,) and "A (limit_state_nan)" in choice.details[0]


def test_a_solver_is_not_sampled_unasked():
    Path("m.py").write_text("def run(u):\n    return u\n")
    problem = catalogue([2, 4], "r - y", models={"y": {"solver": "m.py:run", "workers": 1}})
    choice = rel.choose(problem, "mass", method=rel.form)
    assert choice.name == ("B",) and "not confirmed" in repr(choice)
    assert list(choice.tables()) == ["choice"]


# Bad input


@pytest.mark.parametrize(
    ("objective", "options", "message"),
    [
        ("mas", {}, "Did you mean 'mass'"),
        ("name", {}, "column of text"),
        ("mass * u", {}, "'u', which is random"),
        ("3", {}, "nothing of the design"),
        ("1 / (mass - 1)", {}, "no finite value"),
        (None, {}, "expected a column"),
        ("mass", {"for_each": ["length"]}, "for_each: unknown"),
        ("mass", {"method": "form"}, "must be a function"),
    ],
)
def test_refusals(objective, options, message):
    with pytest.raises(rel.InputError, match=message):
        rel.choose(catalogue([2, 4]), objective, **options)


def test_a_problem_without_designs_is_refused():
    with pytest.raises(rel.InputError, match="nothing to choose from"):
        rel.choose(standard("4 - u", constants={"m": 3}, target_beta=3), "m")


def test_a_doubtful_column_is_warned_of(simulate):
    with pytest.warns(UserWarning, match="letter case differs"):
        rel.choose(catalogue([2, 4]), "NAME == 'A'", method=rel.form, cross_check=False)
    ran = simulate(f"problem_file={COLUMN}", "choose=mass", "method=form", "cross_check=false")
    assert "'mass' was read from the column 'Mass [kg/m]'" in ran.out


def test_a_missing_mass_or_target_is_refused():
    Path("t.csv").write_text("Name,r,Mass\nA,4,1\nB,5,\nC,6,3\n")
    problem = standard("r - u", design_table="t.csv")
    with pytest.raises(rel.InputError, match="needs a target"):
        rel.choose(problem, "Mass")
    with pytest.raises(rel.InputError, match="line 3, column 'Mass': a value is missing"):
        rel.choose(problem, "Mass", target_beta=3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["choose=Mass", "solve_for=L"], "not both"),
        (["for_each=L"], "without choose"),
        (["choose=Weight", "check=true"], "choose: unknown column"),
        (["solve_for=A"], "choose="),
    ],
)
def test_refusals_of_the_command(simulate, settings, message):
    ran = simulate(f"problem_file={COLUMN}", *settings)
    assert ran.status == 2 and message in ran.err


@pytest.mark.parametrize(
    ("objective", "cold"),
    [("Mass [kg/m]", "150x5"), ("Mass*L", "150x5"), ("max(b, 140) + Mass / 100", "140x6")],
)
def test_the_command_takes_an_objective_as_it_is_typed(simulate, objective, cold):
    quick = ["method=form", "cross_check=false", "problem.design.L=4", "for_each=[L,Finish]"]
    choice = simulate(f"problem_file={COLUMN}", f"choose={objective}", *quick).table("choice")
    assert choice["Section"].tolist() == ["SHS 140x5 hot", f"SHS {cold} cold"]
