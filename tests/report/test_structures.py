"""The drawings of a structure, and how the rest of the report speaks of one."""

import numpy as np
import pytest
import torch
import yaml

import reliability as rel
from reliability.problem.problem import checked
from reliability.report import structure_plots, structure_sections
from reliability.structures.finite_elements.picture import STATIONS, picture_of
from tests.report.test_calculation import cells_of, number, run, sheet

L, EI = 4.0, 2e4
LOAD = {"q": {"dist": "normal", "mean": 10, "std": 2}}
SECTION = {"type": "beam", "E": 2e8, "A": 0.01, "I": 1e-4}
CANTILEVER = {
    "nodes": {1: [0, 0], 2: [2, 0], 3: [4, 0]},
    "supports": {1: "fixed"},
    "members": {"root": SECTION | {"nodes": [1, 2]}, "tip": SECTION | {"nodes": [2, 3]}},
    "loads": [{"members": "all", "qy": "-q"}],
    "outputs": {"M": {"members": "all", "result": "moment"}, "u": {"node": 3, "result": "uy"}},
}
STATED = {"variables": LOAD, "models": {"arm": {"structure": CANTILEVER}}, "fails_when": "M > 128"}


def problem_of(limit_state, **changes):
    models = {"arm": rel.Structure(**CANTILEVER | changes)}
    return rel.Problem({"q": rel.Normal(mean=10, std=2)}, limit_state, models=models)


def picture(**changes):
    structure = checked(problem_of("1 + u", **changes)).models["u"].structure
    return picture_of(structure, {"q": torch.full((1, 1), 10.0, dtype=torch.float64, device="cpu")})


def section_of(problem, has_form=True):
    result = rel.form(problem, device="cpu")
    (section,) = structure_sections.structure_sections(result, result if has_form else None, [0])
    return section


def texts_of(plot):
    figure = plot.draw()
    keys = [text for legend in figure.legends for text in legend.texts]
    return [text.get_text() for text in (*figure.texts, *figure.axes[0].texts, *keys)]


def test_a_cantilever_has_the_curve_and_the_energy_of_beam_theory():
    drawn = picture()
    x = np.stack([2 * STATIONS, 2 + 2 * STATIONS])
    sag = 10 * x**2 * (6 * L**2 - 4 * L * x + x**2) / (24 * EI)
    np.testing.assert_allclose(drawn.displacements[..., 1], -sag, atol=1e-12)
    np.testing.assert_allclose(drawn.energy, 100 * np.array([L**5 - 2**5, 2**5]) / (40 * EI))


def test_a_released_beam_in_space_bends_in_both_planes():
    beam = {"type": "beam", "E": 2e8, "G": 8e7, "A": 0.01, "Iy": 1e-4, "Iz": 2e-4, "J": 1e-4}
    drawn = picture(
        nodes={1: [0, 0, 0], 2: [L, 0, 0]},
        supports={1: "fixed", 2: "fixed"},
        members={1: beam | {"nodes": [1, 2], "releases": "both"}},
        loads=[{"member": 1, "qz": "-q", "qy": "q"}],
        outputs={"u": {"member": 1, "result": "moment"}},
    )
    x = L * STATIONS
    sag = 10 * x * (L**3 - 2 * L * x**2 + x**3) / (24 * EI)
    np.testing.assert_allclose(drawn.displacements[0].T, [0 * x, sag / 2, -sag], atol=1e-12)
    assert structure_plots.as_stated(drawn, "here").axes


def test_members_get_their_beta_and_the_shape_is_that_of_the_weakest():
    stated, deformed, members = section_of(problem_of("128 - M")).plots
    assert "16" in texts_of(stated)  # q L² / 2 = 128
    assert "greatest displacement, 0.0256" in texts_of(deformed)  # q L⁴ / 8 EI
    assert texts_of(deformed)[0].endswith("at the design point, with displacements × 10")
    assert "root: 3.00" in texts_of(members)


def test_without_a_design_point_it_is_drawn_at_the_medians():
    section = section_of(problem_of("0.0256 + u"), has_form=False)
    assert "at its median" in section.text
    assert "greatest displacement, 0.016" in texts_of(section.plots[1])
    assert {"root: 96.9%", "tip: 3.1%"} <= set(texts_of(section.plots[2]))


def test_a_structure_that_has_buckled_says_so():
    drawn = picture(analysis="second_order", loads=[{"node": 3, "fx": "-q^4", "fy": 1}])
    for draw in (structure_plots.deformed, structure_plots.by_energy):
        assert "no equilibrium" in draw(drawn, "here").get_suptitle()


def test_a_members_calculation_shows_its_own_entry():
    blocks = {block.heading: block for block in sheet(problem_of("128 - M"))}
    assert number(cells_of(blocks["Mode member tip"].lines[0])["M"][0]) == pytest.approx(20)
    blocks = {block.heading: block for block in sheet(problem_of("256 - M - max(M)"))}
    assert cells_of(blocks["Mode member tip"].lines[0])["M"][0] == "[80, 20]"


def test_the_report_draws_it_and_states_the_limit_state_once(simulate, tmp_path):
    ran, page = run(simulate, tmp_path, STATED, "method=form", "cross_check=false")
    assert len(list(ran.folder.glob("plots/structure_1*.png"))) == 3
    assert page.count("fails when M > 128, for each member") == 1
    assert "moment of 2 members, by a linear analysis of arm" in page


@pytest.mark.parametrize("part", ["picture_of", "_member_betas"])
def test_a_fault_in_drawing_loses_no_numbers(simulate, tmp_path, monkeypatch, part):
    monkeypatch.setattr(structure_sections, part, None)
    (tmp_path / "p.yaml").write_text(yaml.safe_dump(STATED))
    ran = simulate("problem_file=p.yaml", "method=form", "cross_check=false", report=True)
    assert "could not be drawn" in ran.err
    assert "Calculation" in (ran.folder / "report.html").read_text("utf-8")
    assert (ran.folder / "results.csv").exists()
