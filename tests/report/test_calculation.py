"""The calculation in the report, and the failure modes by name."""

import re
import shutil
import sqlite3
from html import unescape

import numpy as np
import pytest
import torch
import yaml
from scipy import stats

import reliability as rel
from reliability.report.calculation.points import DesignPoint, design_points
from reliability.report.calculation.sheet import MOST_MODES, NOT_STORED, as_html, blocks_of
from reliability.report.calculation.steps import MOST_FORMULAS
from reliability.report.problem_sections import problem_sections
from reliability.report.shown_designs import stated_rows
from tests.report.mathml_reader import marks_of, spelling, value_of
from tests.support import ROOT

STANDARD = {"dist": "normal", "mean": 0, "std": 1}
TWO = {"a": STANDARD, "b": STANDARD}


def sheet(problem, row=0, answer=None):
    first_order = rel.form(problem, device="cpu")
    return blocks_of(problem, row, design_points(first_order, answer or first_order, row))


def lines_of(blocks):
    return [line for block in blocks for line in block.lines]


def cells_of(line):
    """By symbol, the cell of each point."""
    return {spelling(*marks_of(x.symbol)): x.cells for table in line.tables for x in table}


def results_of(blocks):
    return dict(list(cells_of(line).items())[-1] for line in lines_of(blocks))


def number(cell):
    return np.float64(cell.replace("−", "-").replace("≈", ""))


def run(simulate, tmp_path, problem, *settings):
    """The run, and the text of its report."""
    (tmp_path / "p.yaml").write_text(yaml.safe_dump(problem, sort_keys=False))
    ran = simulate("problem_file=p.yaml", *settings, report=True)
    assert "could not" not in ran.err
    page = (ran.folder / "report.html").read_text("utf-8")
    return ran, unescape(re.sub(r"<[^>]*>", " ", page))


BUCKLING = "0.5 * (1 + 0.34 * (lambda * sqrt(fy / E) - 0.2) + (lambda * sqrt(fy / E))^2)"
COLUMN = {
    "variables": {
        "fy": {"dist": "lognormal", "mean": 400, "cov": 0.07},
        "E": {"dist": "normal", "mean": 210e3, "cov": 0.03},
        "Q": {"dist": "gumbel", "mean": 500, "cov": 0.2},
    },
    "design": {"i": [40, 50]},
    "constants": {"lambda": "4000 / (pi * i)"},
    "limit_state": f"5 * fy / ({BUCKLING} + sqrt(({BUCKLING})^2 - lambda^2 * fy / E)) - Q",
}


@pytest.mark.parametrize("name", ["beam", "footing", "column"])
def test_a_checker_gets_each_result_from_the_page_alone(name, device):
    is_example = name != "column"
    problem = (
        rel.load_problem(ROOT / f"examples/{name}.yaml") if is_example else rel.Problem(**COLUMN)
    )
    first_order = rel.form(problem, device=device)
    checked = 0
    for line in lines_of(blocks_of(problem, 1, design_points(first_order, first_order, 1))):
        marks, cells = marks_of(line.step.math), cells_of(line)
        if marks[1] != "=":
            continue
        for point in range(len(line.points)):
            values = {symbol: number(column[point]) for symbol, column in cells.items()}
            shown = values.pop(spelling(marks[0]))
            rounding = 1e-4 * max(map(abs, values.values())) if shown == 0 else 0
            assert value_of(marks[2:], values) == pytest.approx(shown, rel=2e-4, abs=rounding)
            checked += 1
    assert checked >= 7


def test_the_points_are_the_medians_and_the_closed_form_design_point():
    problem = rel.Problem(
        {"r": rel.Lognormal(mean=200, cov=0.1, unit="MPa"), "s": rel.Lognormal(mean=100, cov=0.2)},
        formulas={"ratio": "s / R", "R": "k * r"},
        constants={"k": "t / 2"},
        design={"t": [2, 3]},
        utilisation="ratio",
    )
    zeta = np.sqrt(np.log1p(np.array([0.1, 0.2]) ** 2))
    r, s = np.array([200, 100]) * np.exp(-(zeta**2) / 2)
    r_star = r * np.exp(-np.log(1.5 * r / s) * zeta[0] ** 2 / np.sum(zeta**2))
    blocks = sheet(problem, row=1)
    results = results_of(blocks)
    assert list(results) == ["k", "R", "ratio", "g"] and results["k"] == ["1.5"]
    assert [*map(number, results["R"])] == pytest.approx([1.5 * r, 1.5 * r_star], rel=1e-5)
    assert [*map(number, results["g"])] == pytest.approx([1 - s / (1.5 * r), 0], rel=1e-5)
    assert cells_of(lines_of(blocks)[-1])["utilisation"][1] == "1"
    assert "[MPa]" in as_html(blocks)


def test_a_condition_of_failure_shows_both_its_sides():
    (line,) = lines_of(sheet(rel.Problem(TWO, fails_when="a + 1 > 5 - b")))
    cells = cells_of(line)
    assert line.step.words == "Fails when" and cells["g"] == ["4", "≈ 0"]
    assert (cells["left side"], cells["right side"]) == (["1", "3"], ["5", "3"])


def test_texts_vectors_and_python_functions():
    problem = rel.Problem(
        TWO,
        lambda total, b: 30 - total - b,
        design_table={"Curve": ["<b>", "c"], "t": [1.0, 2.0]},
        constants={"w": [1, 2], "long": {"start": 1, "stop": 2000, "step": 1}},
        formulas={"k": 'where(Curve == "<b>", t, 3)', "total": "k * sum(w * a) + min(long)"},
    )
    blocks = sheet(problem)
    results, html = results_of(blocks), as_html(blocks)
    assert results["w"] == ["[1, 2]"] and results["long"] == [
        "2,000 entries from 1 to 2000, mean 1000.5"
    ]
    assert "[1, 2, 3, " in html and " … " in html and "1999, 2000]" in html
    assert results["total"] == ["1", "27.1"] and results["g"] == ["29", "≈ 0"]
    assert "“&lt;b&gt;”" in html and "<b>" not in html and "<lambda>" not in html


def test_the_users_own_g_is_not_taken_for_the_margin():
    problem = rel.Problem({"g": STANDARD}, "3 - g")
    assert cells_of(*lines_of(sheet(problem))) == {"g": ["0", "3"], "margin": ["3", "≈ 0"]}


def test_a_point_off_the_surface_is_in_doubt():
    x = {"a": torch.ones(1, 1, dtype=torch.float64), "b": torch.zeros(1, 1, dtype=torch.float64)}
    (block,) = blocks_of(rel.Problem(TWO, "3 - a"), 0, [DesignPoint(x, 3.0, "ok")])
    assert "its margin is not zero" in block.doubt and block.lines[0].points[1][1]


def test_a_page_stays_small_however_large_the_problem():
    formulas = {"f0": "a"} | {f"f{n}": f"a + {n}" for n in range(1, 1000)}
    modes = {f"m{n}": f"2000 - f{n}" for n in range(1000)}
    modes["m0"] = " + ".join(f"({' + '.join(['a * b'] * 50)})" for _ in range(50))
    modes["m1"] = "b" + " / 2" * 100
    blocks = blocks_of(rel.Problem(TWO, modes, formulas=formulas), 0, [])
    html = as_html(blocks)
    assert len(lines_of(blocks)) <= MOST_FORMULAS + MOST_MODES and len(html) < 100_000
    assert html.count("too large to typeset") == 2 and "Of 1,000 modes" in html
    assert results_of(blocks)["g_m7"] == ["1993"]


def test_modes_by_name_with_auto(simulate, tmp_path):
    problem = {
        "variables": TWO,
        "design": {"t": [2, 3, 4]},
        "limit_state": {"bending": "t - a", "<shear>": "2.5 - b"},
        "target_beta": 2.3,
    }
    ran, page = run(simulate, tmp_path, problem, "show_design={t:4}")
    table = ran.table("components")
    assert table["component"].tolist() == ["bending", "<shear>"] * 3
    assert table["beta"].tolist() == pytest.approx([2, 2.5, 3, 2.5, 4, 2.5])
    pf = stats.norm.sf([2, 2.5])
    alone = pf * (1 - pf[::-1])
    assert table["share"][:2].tolist() == pytest.approx(alone / alone.sum(), abs=1e-3)
    assert set(table["method"]) == {"form"} and set(table["status"]) == {"ok"}
    for heading in ("Failure modes: t=3", "Failure modes: t=4", "<shear>", "From FORM on each"):
        assert heading in ran.out and heading in page
    assert re.findall(r"Calculation: (t=\d)", page) == ["t=4", "t=3"]

    in_python = rel.auto(rel.load_problem(tmp_path / "p.yaml"), target_cov=0.1).modes()
    assert in_python.columns.tolist() == table.columns.tolist()
    assert in_python["share"].tolist() == pytest.approx(table["share"].tolist())


def test_the_chosen_design_is_written_out(simulate, tmp_path):
    table = {"Profile": ["light", "narrow", "heavy"], "mass": [1, 3, 2], "t": [1, 2.5, 3]}
    problem = {"variables": TWO, "design_table": table, "limit_state": "t - a", "target_beta": 2}
    _, page = run(simulate, tmp_path, problem, "choose=mass", "method=form", "cross_check=false")
    assert re.findall(r"Calculation: (\w+)", page) == ["heavy"] and "was chosen" in page


def test_one_limit_state_has_no_modes():
    with pytest.raises(rel.InputError, match="no failure modes"):
        rel.form(rel.Problem(TWO, "3 - a")).modes()


@pytest.mark.parametrize("method", ["auto", "form"])
def test_modes_that_sampling_disputes_are_not_ok(simulate, tmp_path, method):
    """The plane at β = 2.5 leaves out more than half of the curved mode's pf."""
    variables = dict.fromkeys("abcde", STANDARD)
    modes = {"curved": "2.5 - a - 0.12 * (b^2 + c^2 + d^2 + e^2)", "flat": "4 - b"}
    problem = {"variables": variables, "limit_state": modes}
    ran, page = run(simulate, tmp_path, problem, f"method={method}")
    table = ran.table("components")
    assert set(table["status"]) == set(table["share_status"]) == {"disagreement"}
    assert "In doubt (disagreement" in ran.out and "From FORM, and in doubt" in ran.out
    assert (
        page.count("design point of curved") == page.count("design point of curved (in doubt") > 0
    )


def test_rival_points_and_a_mode_that_cannot_fail():
    problem = rel.Problem(TWO, {"both ways": "3 - abs(a)", "never": "1 + b^2", "plain": "4 - b"})
    table = rel.form(problem).modes()
    assert table["status"].tolist() == ["multiple_points", "no_design_point", "ok"]
    assert table["share"].isna().all() and "ok" not in set(table["share_status"])
    rivals, never, plain, _ = sheet(problem)
    assert "rival" in rivals.doubt and "no design point" in never.doubt and not plain.doubt
    assert len(never.lines[0].points) == 1


@pytest.mark.parametrize("method", ["form", "monte_carlo"])
def test_the_report_calls_no_solver(simulate, tmp_path, method):
    (tmp_path / "model.py").write_text("def sag(a):\n    return 1 + a\n")
    problem = {
        "variables": TWO,
        "models": {
            "sag": {"solver": "model.py:sag", "workers": 1},
            "unused": {"solver": "model.py:sag", "inputs": {"a": "b"}, "store": "unused.sqlite"},
        },
        "formulas": {"twice": "2 * sag", "limit": "4 + b"},
        "limit_state": "limit - twice",
    }
    settings = [f"method={method}", *["method.samples=20"] * (method == "monte_carlo")]
    (tmp_path / "p.yaml").write_text(yaml.safe_dump(problem))
    simulate("problem_file=p.yaml", *settings)

    def stored():
        with sqlite3.connect(tmp_path / "betagrad-calls.sqlite") as store:
            return store.execute("SELECT count(*) FROM calls").fetchone()

    before = stored()
    _, page = run(simulate, tmp_path, problem, *settings)
    assert stored() == before and not (tmp_path / "unused.sqlite").exists()
    assert "the report makes none" in page  # of the unused solver, at the least
    results = results_of(blocks_of(rel.load_problem(tmp_path / "p.yaml"), 0, []))
    assert results["limit"] == ["4"] and results["unused"] == [NOT_STORED]
    assert results["twice"] == ["2" if method == "form" else NOT_STORED]
    assert ("at the cost of more solver calls" in page) == (method == "monte_carlo")


def test_a_solvers_value_at_the_design_point_is_its_nearest_stored_call(tmp_path):
    (tmp_path / "model.py").write_text("def sag(a, b):\n    return {'sag': a * b, 'sway': a}\n")
    variables = {"a": rel.Lognormal(mean=1, cov=0.2), "b": rel.Lognormal(mean=2, cov=0.1)}
    problem = rel.Problem(
        variables,
        "4 - sag",
        models={"frame": rel.Solver("model.py:sag", outputs=["sag", "sway"], workers=1)},
    )
    first_order = rel.form(problem)
    (point,) = design_points(first_order, first_order, 0)
    assert number(results_of(blocks_of(problem, 0, [point]))["sag"][1]) == pytest.approx(
        4, rel=2e-4
    )
    elsewhere = DesignPoint({name: 1.05 * x for name, x in point.x.items()}, point.beta, "ok")
    assert results_of(blocks_of(problem, 0, [elsewhere]))["sag"][1] == NOT_STORED


def test_naming_a_design():
    grid = rel.Problem(TWO, "n * d - a", design={"n": [3, 4], "d": [1 / 3, 0.5]})
    assert stated_rows(grid, [4, {"n": 4, "d": 0.333333}]) == [3, 2]
    table = rel.Problem(TWO, "t - a", design_table={"Profile": ["A 1", "B 2"], "t": [1, 2]})
    assert stated_rows(table, ["B 2", {"Profile": "A 1"}]) == [1, 0]
    for wrong, message in [
        ({"n": 4}, "2 designs fit"),
        ({"n": 5, "d": 0.5}, "no design fits"),
        ("HEA", "no design fits"),
        ({"m": 4}, "unknown design parameter"),
        ({"n": "four"}, "n "),
        (0, "design's number"),
        (5, "design's number"),
        ([1] * 11, "at most 10"),
    ]:
        with pytest.raises(rel.InputError, match=message):
            stated_rows(grid, wrong)


def test_the_problem_is_shown_without_json(tmp_path):
    (tmp_path / "model.py").write_text("def peak(force):\n    return force\n")
    modes = {"sag": {"utilisation": "w"}, "bolts": {"parallel": ["3 - a", {"fails_when": "b > 3"}]}}
    problem = rel.Problem(
        TWO,
        modes,
        formulas={"w": "peak / t"},
        design={"t": np.linspace(1, 2, 10_001)},
        models={"peak": rel.Solver("model.py:peak", inputs={"force": "2 * a"})},
    )
    (section,) = (x for x in problem_sections(problem) if x.heading == "Limit state and designs")
    items = dict(section.table.to_numpy())
    assert items["system"] == "series of (sag, parallel of (bolts.1, bolts.2))"
    assert (items["mode sag"], items["mode bolts.2"]) == ("utilisation = w", "fails when b > 3")
    assert items["model peak"] == "solver model.py:peak, with force = 2 * a"
    assert (items["formula w"], items["design t"]) == ("peak / t", "10,001 values")


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_stacks_a_fraction_and_wraps_a_long_sum():
    from playwright.sync_api import sync_playwright

    problem = rel.Problem(TWO, "a / 2 - " + " - ".join(f"{n} * b" for n in range(80)))
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_content(as_html(blocks_of(problem, 0, [])))
        above, below = (part.bounding_box() for part in page.query_selector_all("mfrac > *"))
        assert above["y"] + above["height"] <= below["y"]
        assert page.evaluate("document.body.scrollWidth <= innerWidth")
