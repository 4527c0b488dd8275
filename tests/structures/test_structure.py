"""A stated truss or frame in a problem, against closed forms and published values."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy import stats

import reliability as rel
from tests.support import ROOT

STEEL = {"E": 2e8, "A": 1e-2, "I": 1e-4}
EI = 2e4
P = {"P": rel.Normal(mean=10, std=2)}


def one_beam(**changes):
    stated = {
        "nodes": {1: [0, 0], 2: [4, 0]},
        "supports": {1: "pinned", 2: ["uy"]},
        "sections": {"s": STEEL | {"density": 7.85}},
        "members": {1: {"type": "beam", "nodes": [1, 2], "section": "s"}},
        "loads": [{"member": 1, "qy": "-P"}],
        "outputs": {"M": {"member": 1, "result": "moment"}},
    }
    return stated | changes


def problem_of(stated, margin="50 - M", variables=P, **others):
    return rel.Problem(variables, margin, models={"frame": {"structure": stated}}, **others)


def test_the_truss_of_23_bars():
    problem = rel.load_problem(ROOT / "examples/roof_truss.yaml")
    means = {"E1": 2.1e11, "E2": 2.1e11, "A1": 2e-3, "A2": 1e-3, "P": 5e4}
    assert float(problem.evaluate(**means)["uy"][0]) == pytest.approx(-0.0778361, abs=1e-7)
    assert rel.form(problem).beta.tolist() == pytest.approx(
        [1.9093, 3.1721, 4.2069, 5.0774], abs=1e-4
    )
    result = rel.auto(problem)
    assert set(result.status) == {"ok"}
    assert result.pf.tolist() == pytest.approx([4.303e-2, 1.518e-3, 3.336e-5, 6.128e-7], rel=0.03)


def test_a_bar_of_512_members_reads_a_field_at_their_middles():
    count = 512
    bar = {
        "nodes": {node: [node / count, 0] for node in range(count + 1)},
        "supports": {node: ["uy"] for node in range(1, count + 1)} | {0: "pinned"},
        "members": {
            place: {"type": "truss", "nodes": [place, place + 1], "E": "a", "A": 1}
            for place in range(count)
        },
        "loads": [{"members": "all", "qx": 1}],
        "outputs": {"tip": {"node": count, "result": "ux"}},
    }
    field = rel.Lognormal(mean=1, std=0.1, correlation_length=0.01)
    result = rel.importance(problem_of(bar, "0.535 - tip", {"a": field}), target_cov=0.02)
    assert result.status == ("ok",) and float(result.pf) == pytest.approx(1.877e-4, rel=0.06)


@pytest.mark.parametrize(
    "method",
    [rel.form, rel.sorm, rel.fosm, rel.auto, rel.importance, rel.line_sampling, rel.monte_carlo],
)
def test_every_method_over_a_grid_that_moves_a_node(method, device):
    stated = one_beam(nodes={1: [0, 0], 2: ["L", 0]})
    problem = problem_of(stated, "M_R - M", design={"L": [4, 4.2], "M_R": [28, 30]})
    expected = [(8 * resistance / span**2 - 10) / 2 for span in (4, 4.2) for resistance in (28, 30)]
    assert method(problem, device=device).beta.tolist() == pytest.approx(expected, abs=0.015)


def test_sizing_and_the_derivatives_of_beta():
    stated = one_beam(
        sections={"s": STEEL | {"I": "I"}}, outputs={"turn": {"node": 2, "result": "rz"}}
    )
    problem = problem_of(stated, "0.002 - turn", design={"I": [1e-4, 2e-4]}, target_beta=4)
    per_inertia = 0.002 * 24 * 2e8 / 4**3  # the load at which it fails
    assert rel.form(problem).dbeta["I"].tolist() == pytest.approx([per_inertia / 2] * 2)
    least = rel.size(problem, "I", method=rel.form, cross_check=False).to_frame()["I"][0]
    assert least == pytest.approx(18 / per_inertia, rel=2e-3)
    assert rel.form(pickle.loads(pickle.dumps(problem))).beta[0] == pytest.approx(2.5)


@pytest.mark.parametrize(
    "failure",
    [
        {"limit_state": "R - abs(N)"},
        {"limit_state": "min(R - abs(N))"},
        {"fails_when": "abs(N) > R"},
        {"utilisation": "max(abs(N) / R)"},
    ],
)
def test_a_limit_state_over_all_members_is_a_system(failure):
    ends = {"left": ["A", "C"], "right": ["B", "C"], "tie": ["A", "B"]}
    roof = rel.Structure(
        nodes={"A": [0, 0], "B": [8, 0], "C": [4, 3]},
        supports={"A": ["ux", "uy"], "B": ["uy"]},
        members={name: {"type": "truss", "nodes": x, "E": 1, "A": 1} for name, x in ends.items()},
        loads=[{"node": "C", "fy": "-P"}],
        outputs={"N": {"members": "all", "result": "axial"}},
    )
    variables = P | {"R": rel.Normal(mean=15, std=1, size=3)}
    modes = rel.form(rel.Problem(variables, models={"roof": roof}, **failure)).modes()
    per_load = np.array([5 / 6, 5 / 6, 2 / 3])
    assert modes["component"].tolist() == ["member left", "member right", "member tie"]
    np.testing.assert_allclose(
        modes["beta"], (15 - 10 * per_load) / np.hypot(1, 2 * per_load), 1e-5
    )
    assert modes["share"].sum() == pytest.approx(1)


def test_a_field_needs_points_unless_a_fixed_structure_reads_it():
    field = {"P": rel.Normal(mean=1, std=1, correlation_length=2)}
    with pytest.raises(rel.InputError, match="a random field needs 'at'"):
        rel.Problem(field, "3 - sum(P)")
    with pytest.raises(rel.InputError, match="middles are not fixed"):
        problem_of(one_beam(nodes={1: [0, 0], 2: ["L", 0]}), variables=field, design={"L": [3, 4]})


def test_vectors_in_another_order_are_not_paired():
    outputs = {"a": {"nodes": [1, 2], "result": "rz"}, "b": {"nodes": [2, 1], "result": "fy"}}
    with pytest.raises(rel.InputError, match="a and b are not over the same"):
        problem_of(one_beam(outputs=outputs), "50 - max(a + b)")
    assert len(problem_of(one_beam(outputs=outputs), "50 - max(a) - max(b)")) == 1


def test_a_bar_without_force_does_not_spoil_the_system():
    ends = {1: [1, 2], 2: [2, 3], 3: [1, 4], 4: [4, 3], "post": [2, 4]}
    king_post = {
        "nodes": {1: [0, 0], 2: [4, 0], 3: [8, 0], 4: [4, 3]},
        "supports": {1: "pinned", 3: ["uy"]},
        "members": {
            name: {"type": "truss", "nodes": x, "E": 1, "A": 1} for name, x in ends.items()
        },
        "loads": [{"node": 4, "fy": "-P"}],
        "outputs": {"N": {"members": "all", "result": "axial"}},
    }
    result = rel.form(problem_of(king_post, "R - abs(N)", design={"R": [12.5]}))
    assert result.status == ("ok",) and float(result.beta) == pytest.approx(2.5, abs=5e-3)
    king_post["outputs"]["N"]["members"] = [1, 2, 3, 4]
    without = rel.form(problem_of(king_post, "R - abs(N)", design={"R": [12.5]}))
    assert float(result.beta) == pytest.approx(float(without.beta), abs=1e-6)
    assert float(result.dbeta["R"]) == pytest.approx(0.6, rel=1e-2)
    assert result.modes()["share"].tolist()[-1] == pytest.approx(0, abs=1e-12)


def test_tension_and_compression_at_the_two_ends():
    outputs = {name: {"member": 1, "result": name} for name in ("axial", "tension", "compression")}
    loads = [{"node": 2, "fx": "P"}, {"member": 1, "qx": -4}]
    found = problem_of(one_beam(loads=loads, outputs=outputs), "axial").evaluate()
    assert [float(found[name]) for name in outputs] == pytest.approx([10, 10, 6])


def test_rounding_in_an_axial_force_of_zero_is_no_failure():
    stated = one_beam(
        nodes={1: [0, 0], 2: [3, 4]},
        supports={1: "fixed"},
        loads=[{"node": 2, "fx": "-0.8 * P", "fy": "0.6 * P"}],
        analysis="second_order",
    )
    table = problem_of(stated).sample(500)
    np.testing.assert_allclose(table["M"], 5 * table["P"], rtol=1e-8)


def test_form_does_not_overlook_buckling_beside_its_design_point():
    means = {"P": (520, 0.1), "E": (2e8, 0.1), "I": (1e-5, 0.1), "R": (1000, 0.2)}
    variables = {name: rel.Lognormal(mean=mean, cov=cov) for name, (mean, cov) in means.items()}
    stated = one_beam(
        nodes={1: [0, 0], 2: [5, 0]},
        sections={"s": {"E": "E", "A": 0.01, "I": "I"}},
        loads=[{"node": 2, "fx": "-P"}],
        analysis="second_order",
        outputs={"N": {"member": 1, "result": "axial"}},
    )
    assert rel.form(problem_of(stated, "R + N", variables, on_nan="fail")).status != ("ok",)


def test_masses_take_a_vector_as_they_are_listed_and_may_be_zero():
    spring = {"type": "spring", "direction": "ux", "k": 1}
    chain = {
        "nodes": {node: [node, 0] for node in range(4)},
        "supports": {0: "fixed"},
        "members": {node: spring | {"nodes": [node - 1, node]} for node in (1, 2, 3)},
        "masses": dict.fromkeys((3, 2, 1), "[0, 0, P]"),
    }
    table = problem_of(chain | periods(1), "30 - T1").sample(100)
    np.testing.assert_allclose(table["T1"], 2 * np.pi * np.sqrt(table["P"]))


def test_own_weight_reactions_and_shear():
    outputs = {
        "M": {"member": 1, "result": "moment"},
        "V": {"member": 1, "result": "shear"},
        "R": {"nodes": "all", "result": "fy"},
    }
    loads = [{"gravity": 10}, {"member": 1, "qy": "-P"}]
    found = problem_of(one_beam(loads=loads, outputs=outputs)).evaluate(P=3)
    assert [float(found["M"]), float(found["V"]), *found["R"][0]] == pytest.approx([2 * 3.785] * 4)


def test_a_sample_past_buckling_is_never_safe():
    euler = np.pi**2 * EI / 16
    stated = one_beam(loads=[{"node": 2, "fx": "-P"}], analysis="second_order")
    variables = {"P": rel.Normal(mean=euler - 200, std=100)}
    hidden = "where(P > 0, 1, M)"  # it would be safe, and never look at M
    assert rel.monte_carlo(problem_of(stated, hidden, variables), samples=5000).status != ("ok",)
    result = rel.monte_carlo(problem_of(stated, hidden, variables, on_nan="fail"), samples=20_000)
    assert result.pf_low < stats.norm.sf(2) < result.pf_high


def test_a_constant_load_is_not_scaled_in_buckling():
    loads = [{"node": 2, "fx": "-P"}, {"node": 2, "fx": "-G", "constant": True}]
    stated = one_beam(loads=loads, analysis="buckling", outputs={"f": {"result": "load_factor"}})
    problem = problem_of(stated, "f - 1", design={"G": [-500, 5000, 20_000]})
    expected = np.maximum((np.pi**2 * EI / 16 - np.array([-500, 5000, 20_000])) / 10, 0)
    np.testing.assert_allclose(problem.evaluate()["f"], expected, rtol=1e-9)


def periods(*modes):
    outputs = {f"T{mode}": {"result": "period", "mode": mode} for mode in modes}
    return {"analysis": {"type": "modal"}, "outputs": outputs, "loads": None}


def test_the_periods_of_a_beam_with_mass_of_its_own():
    found = problem_of(one_beam(**periods(1, 2)), "T1 - P").evaluate()
    first = 2 * 4**2 / np.pi * np.sqrt(0.0785 / EI)
    assert [float(found["T1"]), float(found["T2"])] == pytest.approx([first, first / 4], rel=3e-4)


def test_a_square_tower_has_one_period_twice(device):
    tower = {
        "nodes": {0: [0, 0, 0], 1: [0, 0, 4]},
        "supports": {0: "fixed"},
        "members": {1: {"type": "beam", "nodes": [0, 1], "section": "s"}},
        "sections": {"s": {"E": 2e8, "A": 1e-2, "Iy": 1e-4, "Iz": 1e-4, "G": 8e7, "J": 1e-4}},
        "masses": {1: "P"},
    }
    limit = 2 * np.pi * np.sqrt(15 * 4**3 / (3 * EI))
    for mode in (1, 2):
        problem = problem_of(tower | periods(mode), f"{limit} - T{mode}")
        assert float(rel.sorm(problem, device=device).beta) == pytest.approx(2.5, abs=1e-5)


@pytest.mark.parametrize("mode", [1, 3])
def test_a_shear_building_and_the_curvature_of_its_period(mode):
    storeys = 12
    building = {
        "nodes": {floor: [0, 3 * floor] for floor in range(storeys + 1)},
        "supports": {0: "fixed"},
        "members": {
            floor: {"type": "spring", "nodes": [floor - 1, floor], "direction": "ux", "k": "k"}
            for floor in range(1, storeys + 1)
        },
        "masses": dict.fromkeys(range(1, storeys + 1), "m"),
    }

    def by_eigenvalues(k, m):
        drifts = (
            torch.eye(storeys, dtype=k.dtype) - torch.eye(storeys, dtype=k.dtype).roll(1, 0).tril()
        )
        scaled = drifts / m.sqrt()[..., None, :]
        squares = torch.linalg.eigvalsh(scaled.mT @ (k.clamp(1e-6)[..., None] * scaled))
        return 2 * np.pi / squares[..., mode - 1].sqrt()

    variables = {name: rel.Lognormal(mean=1, cov=0.3, size=storeys) for name in "km"}
    limit = 1.2 * np.pi / np.sin((2 * mode - 1) * np.pi / (4 * storeys + 2))
    ours = rel.sorm(problem_of(building | periods(mode), f"{limit} - T{mode}", variables))
    theirs = rel.sorm(rel.Problem(variables, lambda k, m: limit - by_eigenvalues(k, m)))
    assert float(ours.beta) == pytest.approx(float(theirs.beta), abs=1e-4)
    torch.testing.assert_close(ours.curvatures, theirs.curvatures, atol=1e-4, rtol=0)


def test_tables_and_a_file_of_its_own(simulate):
    Path("nodes.csv").write_text("Node;x [m];y [m]\n1;0;0\n2;2,5;0\n3;5;0\n")
    Path("members.csv").write_text("member,type,start,end,section\n1,beam,1,2,s\n2,beam,2,3,s\n")
    Path("loads.csv").write_text("node,member,fy,qy\n2,,-P,\n,1,,-2\n,2,,-2\n")
    Path("beam.yaml").write_text(
        "nodes: nodes.csv\nmembers: members.csv\nloads: loads.csv\n"
        "supports: {1: [ux, uy], 3: [uy]}\nsections: {s: {E: 2e8, A: 0.01, I: 1e-4}}\n"
        "outputs: {M: {member: 1, result: moment}}"
    )
    Path("p.yaml").write_text(
        "variables: {P: {dist: normal, mean: 10, std: 2}}\n"
        "models: {beam: {structure: beam.yaml}}\nlimit_state: 25 - M"
    )
    ran = simulate("problem_file=p.yaml", "method=form", report=True)
    assert ran.table()["beta"].tolist() == pytest.approx([2.5])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"supports": {1: ["uy"], 2: ["uy"]}}, "mechanism: node [12] can move in ux"),
        ({"supports": {7: ["uy"]}}, "supports: unknown node '7'"),
        ({"nodes": {1: [0, 0], 2: [0, 0]}}, "member 1 has no length"),
        ({"nodes": {1: [0, 0], 2: [4, 0], 3: [1, 1]}}, "node 3 is loose"),
        ({"nodes": {1: [0, 0], 2: ["span", 0]}}, "nodes.2: unknown name 'span'"),
        ({"sections": {"s": {"E": 2e8, "A": 1}}}, "a beam needs I"),
        ({"sections": {"s": STEEL | {"E": "-P"}}}, "sections.s.E is negative"),
        ({"sections": {"s": STEEL | {"E": "[1, 2, 3]"}}}, "a vector of 3 entries"),
        ({"loads": [{"gravity": -9.81}]}, "acts downward already"),
        ({"loads": [{"node": 2, "qy": 1}]}, "a load on a node takes fx, fy, mz"),
        ({"outputs": {"M": {"node": 2, "result": "fx"}}}, "no support in that direction"),
        ({"outputs": {"M": {"result": "period"}}}, "needs a modal analysis"),
        (periods(1) | {"sections": {"s": STEEL}}, "Give masses"),
    ],
)
def test_a_bad_statement_names_its_cause(changes, message):
    with pytest.raises(rel.InputError, match=message):
        problem_of(one_beam(**changes))


def test_two_analyses_of_one_structure_and_one_with_nothing_random():
    loads = [{"node": 2, "fx": "-1000 * P"}]
    models = {
        "statics": {"structure": one_beam(loads=[{"member": 1, "qy": -3}])},
        "stability": {
            "structure": one_beam(loads=loads),
            "analysis": "buckling",
            "outputs": {"factor": {"result": "load_factor"}},
        },
    }
    problem = rel.Problem(P, {"bending": "20 - P - M", "buckling": "factor - 1"}, models=models)
    expected = [2, (np.pi**2 * EI / 16_000 - 10) / 2]
    assert rel.form(problem).modes()["beta"].tolist() == pytest.approx(expected, abs=1e-5)
