"""Push curves, the order of yielding, response histories and their loops."""

import math
import re

import numpy as np
import pytest
import torch
import yaml

import reliability as rel
from reliability.problem.problem import checked
from reliability.report import structure_paths, structure_sections
from reliability.report.structure_yielding import events_of, place_in_words
from reliability.structures.finite_elements.picture import STATIONS, picture_of
from reliability.structures.finite_elements.pushed_sample import push_curve_of
from reliability.structures.finite_elements.shaken_sample import time_history_of
from reliability.structures.finite_elements.structure import analysis_of
from reliability.structures.ground_motion.records import Record
from tests.report.test_structures import texts_of
from tests.support import ROOT

EI, MP = 2e4, 100.0
BEAM = {"type": "beam", "E": 2e8, "A": 1e3, "I": 1e-4}  # it hardly stretches
ALPHA = {"alpha": {"result": "load_factor"}}
PORTAL = {
    "nodes": {1: [0, 0], 2: [0, 4], 3: [4, 4], 4: [8, 4], 5: [8, 0]},
    "supports": {1: "fixed", 5: "fixed"},
    "members": {x: BEAM | {"nodes": [x, x + 1], "hinges": [MP, MP]} for x in (1, 2, 3, 4)},
    "loads": [{"node": 2, "fx": "x"}, {"node": 3, "fy": "-x"}],
    "analysis": {"type": "pushover", "until": 1.0},
    "outputs": ALPHA,
}
K, STRENGTH, STEP = 400.0, 3.0, 0.005
OSCILLATOR = {
    "nodes": {0: [0, 0], 1: [0, 0]},
    "supports": {0: ["ux"]},
    "members": {
        1: {"type": "spring", "nodes": [0, 1], "direction": "ux", "k": K, "strength": STRENGTH}
    },
    "masses": {1: 1},
    "outputs": {"u": {"node": 1, "result": "ux"}},
}


def problem_of(stated, limit_state, **constants):
    variables = {"x": rel.Normal(mean=1, std=0.1)}
    models = {"it": rel.Structure(**stated)}
    return rel.Problem(variables, limit_state, models=models, constants=constants)


def bound(stated, **constants):
    """The structure, and its names with x = 1."""
    output = next(iter(stated["outputs"]))
    structure = checked(problem_of(stated, output, **constants)).models[output].structure
    return structure, {"x": torch.ones(1, 1, dtype=torch.float64, device="cpu")}


def pushed(stated):
    """The curve, and the place, the event and the load factor of each first yield."""
    structure, names = bound(stated)
    curve = push_curve_of(structure, names)
    layout = analysis_of(structure).statement.frame.layout
    events = events_of(curve.yields, layout)
    words = [f"{place_in_words(event.sites, layout)}: {event.what}" for event in events]
    return curve, words, curve.load_factor[[event.step for event in events]]


def shaken(stated, accelerations):
    ground = {"values": "a", "direction": "ux", "scale": "x"}
    analysis = {"type": "history", "dt": STEP, "ground": ground}
    return time_history_of(*bound(stated | {"analysis": analysis}, a=accelerations))


def sections_at_medians(problem):
    result = rel.monte_carlo(problem, samples=100, device="cpu")
    return structure_sections.structure_sections(result, None, [0])


def plot_of(section, ending):
    return next(plot for plot in section.plots if plot.name.endswith(ending))


def test_a_portal_forms_its_hinges_in_the_order_of_the_hand_calculation():
    # The step-by-step solution for H = V and a span of 2 l, in units of Mp / l.
    curve, words, factors = pushed(PORTAL)
    assert words == [
        "member 4 at node 5: hinge forms",
        "members 3 and 4 at node 4: hinge forms",
        "members 2 and 3 at node 3: hinge forms",
        "member 1 at node 1: hinge forms",
    ]
    np.testing.assert_allclose(factors * 4 / MP, [2.424, 2.567, 2.957, 3], atol=6e-4)
    assert curve.greatest == pytest.approx(3 * MP / 4)
    assert (curve.moving, curve.movement[-1]) == ("node 3", pytest.approx(1.0))
    assert curve.at_peak == (curve.yields[-1].step, len(curve.movement) - 1)


def test_a_beam_that_hinges_at_its_ends_then_bends_as_a_simple_span():
    span = {
        "nodes": {1: [0, 0], 2: [3, 0], 3: [6, 0]},
        "supports": {1: "fixed", 3: "fixed"},
        "members": {x: BEAM | {"nodes": [x, x + 1], "hinges": [MP, MP]} for x in (1, 2)},
        "loads": [{"members": "all", "qy": "-x"}],
        "analysis": {"type": "pushover", "until": 0.012},
        "outputs": ALPHA,
    }
    curve, _, factors = pushed(span)
    np.testing.assert_allclose(factors, 12 * MP / 36, rtol=1e-4)
    x, q = 3 * STATIONS, curve.greatest
    sag = q * x * (216 - 12 * x**2 + x**3) / (24 * EI) - MP * x * (6 - x) / (2 * EI)
    np.testing.assert_allclose(curve.displacements[0, :, 1], -sag, atol=1e-8)


def test_three_bars_yield_in_the_middle_first():
    bar = {"type": "truss", "E": 2e8, "A": 1e-3, "fy": 1e5}
    hanger = {
        "nodes": {0: [0, 0], 1: [-1, 1], 2: [0, 1], 3: [1, 1]},
        "supports": {x: ["ux", "uy"] for x in (1, 2, 3)},
        "members": {x: bar | {"nodes": [0, x]} for x in (1, 2, 3)},
        "loads": [{"node": 0, "fy": "-x"}],
        "analysis": {"type": "pushover", "until": 0.1},
        "outputs": ALPHA,
    }
    _, words, factors = pushed(hanger)
    assert words == [f"truss {x}: member yields" for x in (2, 1, 3)]
    np.testing.assert_allclose(factors / 100, [1 + 0.5**0.5, 1 + 2**0.5, 1 + 2**0.5], rtol=2e-4)


STEEL = {"type": "steel", "E": 2e8, "fy": 3e5}
PLATE = {"shape": "rectangle", "material": STEEL, "width": 0.1, "depth": 0.2, "layers": 20}
COLUMN = {
    "nodes": {1: [0, 0], 2: [0, 3]},
    "supports": {1: "fixed"},
    "members": {1: {"type": "beam", "nodes": [1, 2], "fibres": [PLATE]}},
    "loads": [{"node": 2, "fx": "x"}],
    "outputs": ALPHA,
}
PLATE_I = 0.1 * 0.2**3 / 12 * (1 - 1 / 20**2)  # of its 20 layers


def test_a_fibre_section_yields_when_its_outer_fibre_does():
    _, words, factors = pushed(COLUMN | {"analysis": {"type": "pushover", "until": 0.1}})
    assert words[0] == "member 1 at node 1: steel yields"
    assert factors[0] * 3 == pytest.approx(3e5 * PLATE_I / 0.095, rel=1e-4)


def test_a_fibre_member_has_the_shape_of_beam_theory():
    curve, words, _ = pushed(COLUMN | {"analysis": {"type": "pushover", "until": 0.01}})
    assert not words
    shape = 0.01 * STATIONS**2 * (3 - STATIONS) / 2
    np.testing.assert_allclose(curve.displacements[0, :, 0], shape, atol=1e-4)


def test_concrete_crushes_past_the_peak():
    bar = {"type": "truss", "nodes": [1, 2], "A": 0.1, "material": {"type": "concrete", "fc": 3e4}}
    prism = COLUMN | {
        "supports": {1: ["ux", "uy"], 2: ["ux"]},
        "members": {1: bar},
        "loads": [{"node": 2, "fy": "-x"}],
        "analysis": {"type": "pushover", "until": 0.015},
    }
    curve, words, factors = pushed(prism)
    assert words == ["truss 1: member crushes"]
    assert factors[0] == pytest.approx(0.2 * 3000, rel=1e-3)
    assert curve.movement[curve.yields[0].step] == pytest.approx(3 * 0.0035, rel=1e-4)
    assert curve.movement[curve.at_peak[0]] == pytest.approx(3 * 0.002, rel=0.01)


def test_a_sudden_acceleration_gives_the_time_the_peak_and_the_loop_of_the_closed_form():
    # Under a step force of 3/4 of its strength, the peak is twice the yield displacement.
    history = shaken(OSCILLATOR, [-0.75 * STRENGTH] * 101)
    at_yield = STRENGTH / K
    (trace,), (first,), (loop,) = history.traces, history.yields, history.loops
    assert history.is_complete
    assert history.time[-1] == pytest.approx(100 * STEP)
    assert history.time[first.step] == pytest.approx(math.acos(-1 / 3) / 20, abs=STEP)
    assert trace.values[trace.peak] == pytest.approx(2 * at_yield, rel=0.005)
    assert loop.energy == pytest.approx(STRENGTH * at_yield, rel=0.01)


def test_a_hinge_dissipates_what_the_same_oscillator_does():
    post = BEAM | {"nodes": [0, 1], "I": K * 8 / 6e8, "hinges": [2 * STRENGTH, None]}
    changes = {"nodes": {0: [0, 0], 1: [0, 2]}, "supports": {0: "fixed"}, "members": {1: post}}
    (loop,) = shaken(OSCILLATOR | changes, [-0.75 * STRENGTH] * 51).loops
    assert loop.energy == pytest.approx(STRENGTH**2 / K, rel=0.01)
    assert np.abs(loop.deformation).max() == pytest.approx(STRENGTH / K / 2, rel=0.01)


def test_the_loops_of_fibre_sections_hold_the_work_that_was_not_given_back():
    # At the peak under a step force F, the work F u is the elastic energy and that of the loops.
    changes = {"loads": None, "masses": {2: 1}, "outputs": {"u": {"node": 2, "result": "ux"}}}
    history = shaken(COLUMN | changes, [-60.0] * 22)
    (trace,) = history.traces
    shear = np.abs(history.loops[0].force).max() / 3
    elastic = shear**2 * 27 / (6 * 2e8 * PLATE_I)
    assert 0 < trace.peak < len(history.time) - 1
    dissipated = sum(loop.energy for loop in history.loops)
    assert dissipated == pytest.approx(60 * trace.values.max() - elastic, rel=0.03)


@pytest.mark.parametrize(("pick", "name"), [({}, "<strong>"), ({"pick": 3}, "middle")])
def test_of_a_suite_the_record_that_governs_is_shown(pick, name):
    sizes = {"weak": 0.3, "<strong>": 1.2, "middle": 0.6}
    suite = [Record(name=k, dt=0.01, acceleration=np.full(21, -x)) for k, x in sizes.items()]
    ground = {"record": suite, "direction": "ux", "scale": "x"} | pick
    stated = OSCILLATOR | {"analysis": {"type": "history", "ground": ground}}
    section, further = sections_at_medians(problem_of(stated, "1 - u" if pick else "1 - max(u)"))
    assert name.replace("<", "&lt;").replace(">", "&gt;") in section.html()
    ground, sway = (ax.get_title("left") for ax in plot_of(section, "history").draw().axes)
    assert name in ground
    assert float(re.search(r"peak (\S+)", sway)[1]) == pytest.approx(2 * sizes[name] / K, rel=0.005)
    assert "Nothing yields" in further.html()


def test_a_random_ground_is_drawn_in_a_sample_since_its_median_stands_still():
    ground = {"values": "a", "direction": "ux"}
    stated = OSCILLATOR | {"analysis": {"type": "history", "dt": 0.01, "ground": ground}}
    problem = rel.Problem(
        {"noise": rel.Normal(mean=0, std=1, size=20)},
        "1 - u",
        models={"it": rel.Structure(**stated)},
        formulas={"a": "2 * noise"},
    )
    section, _ = sections_at_medians(problem)
    assert "one random sample" in section.text
    assert np.ptp(plot_of(section, "history").draw().axes[1].lines[1].get_ydata()) > 0


def test_the_drawing_has_hinges_and_masses_and_sets_coincident_nodes_apart():
    ground = {"values": "a", "direction": "ux"}
    stated = OSCILLATOR | {"analysis": {"type": "history", "dt": 0.01, "ground": ground}}
    picture = picture_of(*bound(stated, a=[0.0, 1.0]))
    assert picture.coordinates.tolist() == [[0, 0], [0, 1]]
    assert picture.masses.tolist() == [0, 1]
    members = PORTAL["members"] | {2: BEAM | {"nodes": [2, 3], "hinges": [None, MP]}}
    assert picture_of(*bound(PORTAL | {"members": members})).hinges[1].tolist() == [False, True]


@pytest.mark.filterwarnings("ignore:.*constant loads alone")
def test_a_structure_that_its_constant_loads_bring_down_says_so():
    loads = [{"node": 2, "fx": "x"}, {"node": 3, "fy": -150, "constant": True}]
    section, further = sections_at_medians(problem_of(PORTAL | {"loads": loads}, "alpha - 1"))
    assert "the constant loads alone bring the structure down" in section.html()
    assert "at the medians: no curve" in texts_of(plot_of(section, "push"))
    assert all(plot.draw() for plot in section.plots + further.plots)


def test_a_point_with_no_answer_says_so():
    members = {x: one | {"hinges": ["100 * x"] * 2} for x, one in PORTAL["members"].items()}
    structure, names = bound(PORTAL | {"members": members})
    names = {"x": -names["x"], "alpha": math.nan * names["x"]}
    picture = picture_of(structure, names)
    drawn = structure_paths.Drawn(
        structure, "it", "here", lambda: picture, lambda: names, None, ["alpha"]
    )
    sections = structure_paths.with_pushover(structure_paths.Section("It"), drawn, "Yielding")
    assert "Here the pushover has no answer" in sections[0].html()
    assert all(plot.draw() for section in sections for plot in section.plots)


def test_a_history_that_stops_is_drawn_as_far_as_it_goes():
    ground = {"values": "-3 * sqrt(x - a)", "direction": "ux"}
    stated = OSCILLATOR | {"analysis": {"type": "history", "dt": STEP, "ground": ground}}
    structure, names = bound(stated, a=[0.0] * 31 + [2.0] * 10)  # NaN from the time 0.155
    picture = picture_of(structure, names)
    drawn = structure_paths.Drawn(
        structure, "it", "here", lambda: picture, lambda: names, None, ["u"]
    )
    sections = structure_paths.with_history(structure_paths.Section("It"), drawn, "Yielding")
    assert re.search(r"Here the history has no answer.* after time 0\.15", sections[0].html())
    assert "no answer" in sections[0].plots[0].draw().axes[1].get_title("left")
    assert "spring 1" in sections[1].html()


def test_constant_loads_are_drawn_apart_and_what_they_yield_is_at_a_factor_of_zero():
    loads = [{"node": 2, "fx": "x"}, {"node": 3, "fy": -90, "constant": True}]
    picture = picture_of(*bound(PORTAL | {"loads": loads}))
    assert (picture.node_loads.sum(), picture.constant_loads[0].sum()) == (1, -90)
    curve, words, factors = pushed(PORTAL | {"loads": loads})
    assert (words[0], factors[0]) == ("members 2 and 3 at node 3: hinge forms", 0)
    assert curve.greatest == pytest.approx(6 * MP / 4 - 90, rel=1e-5)


def test_the_report_of_the_portal_shows_its_sway_mechanism(simulate):
    example = f"problem_file={ROOT / 'examples/plastic_portal.yaml'}"
    ran = simulate(example, "method=form", "cross_check=false", report=True)
    page = (ran.folder / "report.html").read_text("utf-8")
    assert "could not be" not in page + ran.err
    assert re.findall(r"member \w+ at node (\d)", page) == ["5", "1", "4", "2"]
    assert "the greatest load factor is 1." in page
    assert len(list(ran.folder.glob("plots/structure_1*.png"))) == 4


def test_a_fault_in_a_push_curve_loses_no_numbers(simulate, tmp_path, monkeypatch):
    monkeypatch.setattr(structure_paths, "push_curve_of", None)
    stated = {
        "variables": {"x": {"dist": "normal", "mean": 60, "std": 10}},
        "models": {"portal": {"structure": PORTAL}},
        "limit_state": "alpha - 1",
    }
    (tmp_path / "p.yaml").write_text(yaml.safe_dump(stated))
    ran = simulate("problem_file=p.yaml", "method=monte_carlo", "method.samples=200", report=True)
    assert "could not be drawn" in ran.err
    assert "Calculation" in (ran.folder / "report.html").read_text("utf-8")
    assert (ran.folder / "results.csv").exists()


def test_the_arch_of_the_example_snaps_at_the_closed_form():
    structure = checked(rel.load_problem(ROOT / "examples/snap_through.yaml")).models["alpha"]
    values = {"E": 210e6, "A": 1e-3, "P": 1.0, "half_span": 4.924039, "rise": 0.868241}
    names = {k: torch.tensor([[v]], dtype=torch.float64, device="cpu") for k, v in values.items()}
    curve = push_curve_of(structure.structure, names)
    height = 0.868241 - curve.movement
    load = 2 * 210e3 * height * (1 / np.hypot(4.924039, height) - 1 / 5)
    np.testing.assert_allclose(curve.load_factor, load, atol=0.01)
    assert curve.movement[curve.at_peak[0]] == pytest.approx(0.369522, rel=0.01)


@pytest.mark.parametrize("name", ["concrete_frame", "shear_building"])
def test_the_other_examples_are_sound(simulate, name):
    ran = simulate(f"problem_file={ROOT / 'examples' / name}.yaml", "check=true")
    assert (ran.status, ran.err) == (0, "")
