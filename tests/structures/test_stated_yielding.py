"""How yielding members and their analyses are stated: tables, vectors, refusals and warnings."""

import math
import pickle

import numpy as np
import pytest

import reliability as rel
from reliability.errors import InputError, InputWarning
from reliability.problem.problem import doubts
from tests.structures.test_history import building, history, shaking
from tests.structures.yielding import analyse, beam, column, pushover

STEEL = {"type": "steel", "E": 2e8, "fy": 3e5}
PLATE = {"shape": "rectangle", "material": STEEL, "width": 0.1, "depth": 0.2}
BARS = {"shape": "bars", "material": STEEL, "diameter": 0.02, "level": 0.1}
SIDEWAYS = {"loads": [{"node": 1, "fx": "H"}]}


def post(**member):
    keys = column(1) | SIDEWAYS | pushover(0.5)
    keys["members"][1] = {"type": "beam", "nodes": [0, 1], **member} if member else beam(0, 1)
    return keys


def hanger(**member):
    keys = column(1) | pushover(0.5) | {"loads": [{"node": 1, "fy": "H"}]}
    keys["members"][1] = {"type": "truss", "nodes": [0, 1], **member}
    return keys | {"supports": {0: "pinned", 1: ["ux"]}}


def problem_of(keys, **others):
    variables = {"H": rel.Lognormal(mean=10, cov=0.2)}
    constants = {"g": shaking(20).tolist(), "k": 1e4, "m": 10}
    margin = f"{next(iter(keys['outputs']))} - H / 100"
    return rel.Problem(
        variables, margin, constants=constants, models={"it": {"structure": keys}}, **others
    )


def shaken(**options):
    return building(2) | {"analysis": history(**options)}


REFUSED = {
    "needs until": post() | {"analysis": "pushover"},
    "analysis.until: .* positive": post() | pushover(-1),
    "geometry": post() | pushover(1, "pdelta2"),
    "not constant": post() | {"loads": [{"node": 1, "fx": 1, "constant": True}]},
    "gives only": post() | {"outputs": {"u": {"node": 1, "result": "ux"}}},
    "plastic moments of both ends": post() | {"members": {1: beam(0, 1, hinges=100)}},
    "members.1.hinges: .* not negative": post() | {"members": {1: beam(0, 1, hinges=[-1, None])}},
    "fy does not apply to a beam": post() | {"members": {1: beam(0, 1, fy=3e5)}},
    "Give it hinges or fibres": post(section="s")
    | {"sections": {"s": {"E": 1, "A": 1, "I": 1, "fy": 1}}},
    "cannot stand beside fibres": post(fibres=[PLATE], E=1),
    "lie in one line": post(fibres=[BARS]),
    "needs depth": post(fibres=[{key: x for key, x in PLATE.items() if key != "depth"}]),
    "members.1.fibres is negative": post(fibres=[PLATE | {"width": -0.1}]),
    "fibres.1: .* no size is negative": post(fibres=[PLATE, BARS | {"diameter": -0.02}]),
    "fit within it": post(fibres=[PLATE | {"shape": "i_section", "flange": 0.15, "web": 0.01}]),
    "up to 5,000 fibres": post(fibres=[PLATE | {"layers": 4000}] * 2),
    "points": post(fibres=[PLATE], points=2),
    "Did you mean 'steel'": post(fibres=[PLATE | {"material": "stel"}])
    | {"materials": {"steel": STEEL}},
    "materials.c: .* are positive": post(fibres=[PLATE | {"material": "c"}])
    | {"materials": {"c": {"type": "concrete", "fc": -3e4}}},
    "linear analysis does not take": post(fibres=[PLATE])
    | {"analysis": "linear", "outputs": {"u": {"node": 1, "result": "ux"}}},
    "one direction only": hanger(A=1, material=STEEL | {"type": "tie"}) | {"analysis": "buckling"},
    "needs fy beside it": hanger(E=1, A=1, hardening=0.1),
    "hardening is a share": hanger(E=2e8, A=1, fy=3e5, hardening=2e6),
    "Give it fy": hanger(section="s") | {"sections": {"s": {"E": 1, "A": 1, "strength": 1}}},
    "the material's to give": hanger(E=1, A=1, material=STEEL),
    "dt is missing": shaken(dt=None),
    "must be a vector": shaken(ground={"values": "k"}),
    "acceleration of gravity": building(2)
    | {"analysis": {"type": "history", "ground": {"record": "a.AT2", "direction": "ux"}}},
    "share of critical": shaken(damping={"ratio": 5}),
    "mode 3 is named": shaken(damping={"ratio": 0.05, "modes": [1, 3]}),
    "ratio and modes, or mass": shaken(damping={"ratio": 0.05, "mass": 1}),
    "can move in uy has a mass": shaken(ground={"direction": "uy"}),
    "masses.1: .* not negative": building(2) | {"masses": {1: -1, 2: 1}},
    "Ask for a spring's deformation": building(2)
    | {"outputs": {"d": {"member": 1, "result": "drift"}}},
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_fault_is_refused_with_its_cause(cause):
    with pytest.raises(InputError, match=cause):
        problem_of(REFUSED[cause])


def test_a_column_whose_lean_varies_needs_an_up():
    section = {"E": 2e8, "A": 1e-2, "Iy": 1e-4, "Iz": 1e-5, "G": 8e7, "J": 1e-6}
    keys = SIDEWAYS | {
        "nodes": {0: [0, 0, 0], 1: [0, "H / 100", 4]},
        "supports": {0: "fixed"},
        "members": {1: {"type": "beam", "nodes": [0, 1], **section}},
        "outputs": {"u": {"node": 1, "result": "ux"}},
    }
    with pytest.raises(InputError, match="needs an up"):
        problem_of(keys)
    keys["members"][1]["up"] = [1, 0, 0]
    found = problem_of(keys).evaluate(H=[10, 30])["u"].numpy()
    assert found == pytest.approx(np.array([10, 30]) * np.hypot(4, [0.1, 0.3]) ** 3 / 6e4)


def test_a_negative_density_has_no_answer():
    keys = column(1, density="rho") | {"loads": [{"gravity": 10}]}
    found = analyse(keys | {"outputs": {"R": {"node": 0, "result": "fy"}}}, rho=[8, -8])["R"]
    assert found.tolist() == pytest.approx([8 * 6e-3 * 40, math.nan], nan_ok=True)


def test_a_span_without_a_node_for_its_hinge_is_warned_of():
    keys = column(1, hinges=[100, 100]) | pushover(0.01)
    keys["nodes"][2] = [0, 5]
    keys["members"][2] = beam(1, 2)
    keys |= {"supports": {0: "fixed", 2: "pinned"}, "loads": [{"member": 1, "qx": "H"}]}
    with pytest.warns(InputWarning, match="member 1 reaches a moment"):
        problem_of(keys)


def test_a_slender_column_of_one_member_is_warned_of():
    keys = post() | pushover(0.1, "p_delta")
    keys["loads"] = [*keys["loads"], {"node": 1, "fy": -2000, "constant": True}]
    with pytest.warns(InputWarning, match="13% of its Euler load"):
        problem_of(keys)


@pytest.mark.parametrize(
    ("words", "keys"),
    [
        ("no member can yield", post()),
        ("Check its unit", hanger(E=2e8, A=1e-3, fy=3e5, hardening=0.01) | pushover(400)),
        (
            "bring the structure down",
            post(fibres=[PLATE])
            | {"loads": [{"node": 1, "fx": "H"}, {"node": 1, "fx": 99, "constant": True}]},
        ),
    ],
)
def test_a_doubtful_model_is_warned_of_in_the_findings_too(words, keys):
    with pytest.warns(InputWarning, match=words):
        problem = problem_of(keys)
    assert any(words in line for line in doubts(problem))


def test_hinges_from_a_table(tmp_path):
    table = tmp_path / "members.csv"
    table.write_text(
        "member,type,start,end,E,A,I,hinge_start,hinge_end\n1,beam,0,1,2e8,0.01,1e-4,Mp,\n"
    )
    found = analyse(post() | {"members": table}, H=10, Mp=[80, 120])["alpha"]
    assert found.tolist() == pytest.approx([2, 3])


def test_a_vector_gives_each_member_its_own_strength():
    keys = column(3) | pushover(3.0) | {"loads": [{"node": 3, "fx": 1}]}
    keys["sections"] = {"s": {"fibres": [PLATE | {"material": STEEL | {"fy": "fy"}}]}}
    keys["members"] = {i: {"type": "beam", "nodes": [i - 1, i], "section": "s"} for i in (1, 2, 3)}
    strengths = np.array([[3e5, 3e5, 3e5], [3e5, 1e5, 3e5], [3e5, 3e5, 0.5e5]])
    expected = (strengths * 0.1 * 0.2**2 / 4 / np.array([4, 8 / 3, 4 / 3])).min(1)
    assert analyse(keys, {"fy": strengths})["alpha"].numpy() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("load", "expected"), [("fx", 30), ("fy", 10)])
def test_hinges_about_each_axis_in_space(load, expected):
    section = {"E": 2e8, "A": 1e-2, "Iy": 1e-4, "Iz": 1e-5, "G": 8e7, "J": 1e-6}
    hinges = {"y": [120, None], "z": [40, None]}  # a column's local z is the global x
    keys = pushover(1.0) | {
        "nodes": {0: [0, 0, 0], 1: [0, 0, 4]},
        "supports": {0: "fixed"},
        "members": {1: {"type": "beam", "nodes": [0, 1], "hinges": hinges, **section}},
        "loads": [{"node": 1, load: 1}],
    }
    assert float(analyse(keys)["alpha"]) == pytest.approx(expected)


@pytest.mark.parametrize("geometry", ["linear", "corotational"])
def test_a_released_end_leaves_a_propped_cantilever(geometry):
    keys = column(2, hinges=[100, 100]) | pushover(0.03, geometry) | SIDEWAYS
    keys["members"][2]["releases"] = "end"
    keys["supports"][2] = ["ux", "rz"]
    assert float(analyse(keys, H=1)["alpha"]) == pytest.approx(6 * 100 / 4, rel=1e-3)


def test_the_period_of_a_fibre_member_is_that_of_its_elastic_section():
    keys = post(fibres=[PLATE | {"layers": 200, "level": 0.05}], density=7.85)
    keys |= {"analysis": "modal", "outputs": {"T": {"result": "period"}}}
    frequency = 1.875104**2 * math.sqrt(2e8 * 0.2**2 / 12 / 7.85) / 16
    assert float(analyse(keys, H=1)["T"]) == pytest.approx(2 * math.pi / frequency, rel=1e-3)


def test_an_elastic_analysis_passes_over_strengths_and_gives_deformations():
    keys = hanger(A=1e-3, material=STEEL) | {"analysis": "linear"}
    keys["outputs"] = {"stretch": {"member": 1, "result": "deformation"}}
    assert float(analyse(keys, H=1000)["stretch"]) == pytest.approx(1000 * 4 / 2e5)
    keys = (
        column(1, hinges=[1, 1]) | SIDEWAYS | {"outputs": {"d": {"member": 1, "result": "drift"}}}
    )
    assert float(analyse(keys, H=-10)["d"]) == pytest.approx(10 * 16 / (3 * 210e6 * 1.2e-4))


def test_a_problem_survives_pickling_and_knows_when_its_structure_changes():
    problem = problem_of(post(fibres=[PLATE]))
    again = pickle.loads(pickle.dumps(problem))
    assert float(again.evaluate(H=1)["alpha"]) == float(problem.evaluate(H=1)["alpha"])
    variants = [
        post(fibres=[PLATE]),
        post(fibres=[PLATE], points=4),
        post(fibres=[PLATE | {"layers": 9}]),
    ]
    variants += [post(fibres=[PLATE]) | pushover(0.5, "p_delta"), shaken(), shaken(substeps=2)]
    assert len({rel.Structure(**keys).describe()["sha256"] for keys in variants}) == len(variants)


@pytest.mark.filterwarnings("ignore::reliability.errors.InputWarning")
def test_a_copy_that_is_not_checked_again_keeps_the_warnings_on_its_models():
    changed = problem_of(post()).replace(target_beta=3)
    assert any("no member can yield" in line for line in doubts(changed))
