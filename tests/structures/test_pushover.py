"""Pushovers against closed forms and limit analysis, and their derivatives against differences."""

import math

import numpy as np
import pytest
import torch
from scipy import integrate, optimize, stats

import reliability as rel
from reliability.fem.nonlinear import push_curve
from tests.structures.yielding import (
    analyse,
    beam,
    column,
    concrete_portal,
    gradients_and_differences,
    portal,
    portal_mechanisms,
    pushover,
    shallow_truss,
    snap_load,
    tensor,
)

EI = 210e6 * 1.2e-4
PORTAL = {"M1": 130, "M2": 140, "M3": 120, "M4": 135, "M5": 150, "H": 50, "V": 40}
CONCRETE = {"fc": 3e4, "fy": 5e5, "q": 30, "depth": 0.4, "span": 6}
GRAVITY = [{"nodes": [2, 4], "fy": -300, "constant": True}]
ON_SPANS = [{"members": [2, 3], "qy": "-q"}, {"member": 1, "qx": "q", "constant": True}]


def alpha(keys, **values):
    return analyse(keys, **values)["alpha"]


def scattered(point, count, cov=0.3, seed=0):
    rng = np.random.default_rng(seed)
    return {name: tensor(x * np.exp(rng.normal(0, cov, count))) for name, x in point.items()}


@pytest.mark.parametrize(
    ("until", "area", "within"), [(2, 6e-3, 1e-7), (50, 6e-3, 1e-7), (2, 1e3, 1e-5)]
)
def test_a_portal_collapses_by_its_weakest_mechanism(until, area, within):
    """Members that are all but rigid along their axes cost digits by rounding."""
    x = scattered(PORTAL, 300)
    assert alpha(portal(until, A=area), **x) == pytest.approx(portal_mechanisms(**x), rel=within)


def test_the_portal_by_auto_and_form():
    variables = {f"M{i}": rel.Lognormal(mean=134.9, std=13.49) for i in range(1, 6)}
    variables |= {"H": rel.Lognormal(mean=50, std=15), "V": rel.Lognormal(mean=40, std=12)}
    problem = rel.Problem(variables, "alpha - 1", models={"portal": rel.Structure(**portal())})
    result = rel.auto(problem, target_cov=0.03)
    assert result.status == ("ok",)
    assert float(result.pf) == pytest.approx(4.864e-3, rel=0.09)
    assert float(rel.form(problem).beta) < 2.7119  # that of its sway mechanism, or of the system


def test_form_sees_that_either_of_two_like_columns_may_buckle():
    keys = pushover(1.0, "p_delta") | {
        "nodes": {1: [0, 0], 2: [0, 3], 3: [0, 3], 4: [1, 0], 5: [1, 3]},
        "supports": dict.fromkeys((1, 3, 4), "pinned"),
        "members": {
            1: {"type": "truss", "nodes": [1, 2], "E": 2e8, "A": 1e-2},
            2: {"type": "truss", "nodes": [4, 5], "E": 2e8, "A": 1e-2},
            3: {"type": "spring", "nodes": [3, 2], "direction": "ux", "k": "k1"},
            4: {"type": "spring", "nodes": [3, 5], "direction": "ux", "k": "k2"},
        },
        "loads": [{"nodes": [2, 5], "fy": "-G"}],
    }
    variables = {name: rel.Lognormal(mean=1000, cov=0.1) for name in ("k1", "k2")}
    variables["G"] = rel.Lognormal(mean=1500, cov=0.15)
    result = rel.form(rel.Problem(variables, "alpha - 1", models={"it": rel.Structure(**keys)}))
    of_one = math.log(2 * math.sqrt(1.0225 / 1.01)) / math.sqrt(math.log(1.01 * 1.0225))
    assert result.status == ("multiple_points",)
    for stiffness in ([700.0, 900.0], [900.0, 700.0]):
        point = dict(zip(("k1", "k2", "G"), [*stiffness, 1500.0], strict=True))
        found, _ = gradients_and_differences(lambda **x: alpha(keys, **x), **point)
        assert found == pytest.approx([*(1.4 * (np.array(stiffness) == 700)), -1.4], abs=1e-4)
    assert float(result.beta) == pytest.approx(of_one, abs=1e-4)


def test_a_shallow_truss_snaps_through(device):
    x = {"E": 210e6, "A": 1e-3, "P": 1.0}
    found = alpha(shallow_truss("drop"), drop=[0.158131, 0.6, 1.7, 3.0], device=device, **x)
    angle = math.radians(10)
    hanging = 3.0 - 5 * math.sin(angle)  # past the snap it hangs, and carries ever more
    length = math.hypot(5 * math.cos(angle), hanging)
    as_a_tie = 2 * 210e3 * (length / 5 - 1) * hanging / length
    expected = [300, snap_load(210e6, 1e-3), snap_load(210e6, 1e-3), as_a_tie]
    assert found.tolist() == pytest.approx(expected, rel=3e-6)


def test_the_snap_through_by_auto():
    variables = {
        "E": rel.Lognormal(mean=210e6, std=21e6),
        "A": rel.Normal(mean=1e-3, std=5e-5),
        "P": rel.Gumbel(mean=430, std=86),
    }
    problem = rel.Problem(
        variables, "alpha - 1", models={"truss": rel.Structure(**shallow_truss())}
    )
    result = rel.auto(problem)
    assert result.status == ("ok",)
    assert float(result.pf) == pytest.approx(0.458752, rel=0.03)


def test_until_is_a_distance_unless_it_has_a_direction():
    keys = column(1, A=1e-5) | pushover(0.01) | {"loads": [{"node": 1, "fx": 1, "fy": 1}]}
    sway, stretch = 64 / (3 * EI), 4 / 2100
    assert float(alpha(keys)) == pytest.approx(0.01 / math.hypot(sway, stretch))
    keys["analysis"]["direction"] = "ux"
    assert float(alpha(keys)) == pytest.approx(0.01 / sway)


@pytest.mark.parametrize("tip", [1.0, 4.0, 30.0])
def test_an_overhang_that_the_load_on_its_back_span_lifts(tip):
    """The tip first moves against its own load, so the nodes' loads alone do negative work."""
    keys = pushover(50.0) | {
        "nodes": {1: [0, 0], 2: [8, 0], 3: [10, 0]},
        "supports": {1: "pinned", 2: ["uy"]},
        "members": {1: beam(1, 2), 2: beam(2, 3, hinges=["Mp", None])},
        "loads": [{"member": 1, "qy": "-q"}, {"node": 3, "fy": "-F"}],
    }
    point = {"Mp": 100, "q": 10, "F": tip}
    assert float(alpha(keys, **point)) == pytest.approx(50 / tip)
    found, _ = gradients_and_differences(lambda **x: alpha(keys, **x), **point)
    assert found == pytest.approx(np.array([1, 0, -1]) * 50 / tip, abs=1e-3 * 50 / tip)


def test_a_mechanism_that_moves_no_watched_node_still_ends_the_push():
    keys = column(2, hinges=[100, 100]) | pushover(0.1) | {"loads": [{"node": 1, "mz": 10}]}
    keys["supports"] |= {1: "pinned", 2: "fixed"}
    assert float(alpha(keys)) == pytest.approx(20)
    keys = portal()
    keys["analysis"]["direction"] = "ux"
    assert float(alpha(keys, **PORTAL | {"H": 1})) == pytest.approx(515 / 200)


def test_a_snap_back_gives_the_same_peak_and_its_derivatives():
    keys = shallow_truss(until=6.0)
    keys["nodes"][4] = keys["nodes"][2]
    keys["members"][3] = {"type": "spring", "nodes": [2, 4], "direction": "uy", "k": "k"}
    keys["loads"] = [{"node": 4, "fy": -1}]
    keys["analysis"]["until"] = "1.5"
    point = {"E": 210e6, "A": 1e-3, "k": 450}
    peak = snap_load(210e6, 1e-3)
    assert float(alpha(keys, **point)) == pytest.approx(peak, rel=1e-6)
    found, _ = gradients_and_differences(lambda **x: alpha(keys, **x), **point)
    assert found == pytest.approx([peak, peak, 0], abs=1e-3 * peak)


@pytest.mark.parametrize("softness", [0, 30])
def test_a_hinge_under_p_delta_peaks_as_it_forms(softness):
    """With a soft spring behind the load, the curve snaps back at that corner."""
    keys = column(1, hinges=["Mp", None], E="E") | pushover(3.0, "p_delta")
    keys["loads"] = [{"node": 1, "fy": "-P", "constant": True}, {"node": 1, "fx": 1}]
    if softness:
        keys["nodes"][2] = keys["nodes"][1]
        keys["members"][2] = {"type": "spring", "nodes": [1, 2], "direction": "ux", "k": softness}
        keys["loads"][1]["node"] = 2

    def exact(Mp, P, E):
        return Mp / 4 - P / 4 * Mp * 16 / (3 * E * 1.2e-4)

    point = {"Mp": 200, "P": 800, "E": 210e6}
    assert float(alpha(keys, **point)) == pytest.approx(exact(**point), rel=1e-7)
    found, _ = gradients_and_differences(lambda **x: alpha(keys, **x), **point)
    assert found == pytest.approx(gradients_and_differences(exact, **point)[0], rel=1e-4)


@pytest.mark.parametrize("geometry", ["p_delta", "corotational"])
def test_a_perfect_column_stops_at_its_buckling_load(geometry, device):
    keys = column(12, E="E", A=1.0) | pushover(0.5, geometry) | {"loads": [{"node": 12, "fy": -1}]}
    euler = math.pi**2 * EI / 64
    E = tensor([210e6]).requires_grad_()
    found = alpha(keys, E=E, device=device)
    assert float(found.detach()) == pytest.approx(euler, rel=2e-3)
    assert float(torch.autograd.grad(found, E)[0]) * 210e6 == pytest.approx(euler, rel=2e-3)
    with torch.inference_mode():
        assert float(alpha(keys, E=210e6, device=device)) == pytest.approx(
            float(found.detach()), rel=1e-9
        )


def test_a_square_column_in_space_buckles_though_two_shapes_do_so_at_once():
    section = {"E": 210e6, "A": 1.0, "Iy": 1.2e-4, "Iz": 1.2e-4, "G": 8e7, "J": 1e-4}
    keys = {
        "nodes": {i: [0, 0, i / 2] for i in range(9)},
        "supports": {0: "fixed"},
        "members": {i: {"type": "beam", "nodes": [i - 1, i], **section} for i in range(1, 9)},
        "loads": [{"node": 8, "fz": -1}],
    }
    found = alpha(keys | pushover(0.5, "p_delta"))
    assert float(found) == pytest.approx(math.pi**2 * EI / 64, rel=5e-3)


def elastica(load):
    """How far the tip of a cantilever of unit length moves under a tip load P L² / EI across it."""

    def equations(_, y):
        return np.array([y[1], -load * np.cos(y[0]), np.cos(y[0]), np.sin(y[0])])

    def ends(start, end):
        return np.array([start[0], end[1], start[2], start[3]])

    s = np.linspace(0, 1, 50)
    tip = integrate.solve_bvp(equations, ends, s, np.zeros((4, 50)), tol=1e-8).y[:, -1]
    return math.hypot(1 - tip[2], tip[3])


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_cantilever_bends_as_the_elastica(dimensions, device):
    keys = column(16, height=1.0, A=100.0) | {"loads": [{"node": 16, "fx": EI}]}
    if dimensions == 3:  # along a skew line, and loaded in a skew plane
        along, across = np.array([1, 2, 2]) / 3, np.array([2, 1, -2]) / 3
        keys["nodes"] = {i: (along * i / 16).tolist() for i in range(17)}
        for member in keys["members"].values():
            member |= {"Iy": member["I"], "Iz": member.pop("I"), "G": 8e7, "J": 1e-4}
        keys["loads"] = [dict(zip(("fx", "fy", "fz"), EI * across, strict=True)) | {"node": 16}]
    found = alpha(
        keys | pushover("moved", "corotational"),
        moved=[elastica(0.5), elastica(3.0)],
        device=device,
    )
    assert found.tolist() == pytest.approx([0.5, 3.0], rel=3e-3)


def test_a_fixed_beam_of_fibres_under_its_own_load_forms_three_hinges(device):
    steel = {"type": "steel", "E": 2e8, "fy": 3e5}
    shape = {"shape": "i_section", "material": steel, "width": 0.2, "depth": 0.4}
    shape |= {"flange": 0.015, "web": 0.01}
    keys = {
        "nodes": {1: [0, 0], 2: [6, 0]},
        "supports": {1: "fixed", 2: ["uy", "rz"]},
        "members": {1: {"type": "beam", "nodes": [1, 2], "fibres": [shape]}},
        "loads": [{"member": 1, "qy": -1}],
    }
    plastic_moment = 3e5 * (0.2 * 0.015 * 0.385 + 0.01 * 0.37**2 / 4)
    assert float(alpha(keys | pushover(1.0), device=device)) == pytest.approx(
        16 * plastic_moment / 36, rel=1e-5
    )


def test_a_concrete_section_reaches_the_moment_of_its_stress_block():
    """The parabola and rectangle of Eurocode 2 have 17/21 fc over x, at 99/238 x from the face."""
    concrete = {"type": "concrete", "fc": 3e4, "residual": 1.0}
    fibres = [
        {"shape": "rectangle", "material": concrete, "width": 0.3, "depth": 0.5, "layers": 200},
        {"shape": "bars", "material": {"type": "steel", "E": 2e8, "fy": 5e5}, "area": 5e-4},
    ]
    fibres[1] |= {"count": 3, "level": -0.2}
    x = 750 / (17 / 21 * 3e4 * 0.3)
    keys = {
        "nodes": {1: [0, 0], 2: [2, 0]},
        "supports": {1: "fixed"},
        "members": {1: {"type": "beam", "nodes": [1, 2], "fibres": fibres}},
        "loads": [{"node": 2, "mz": 1}],
    }
    curvature = 0.0035 / x
    stretch = 2 * (curvature * 0.25 - 0.0035)
    found = alpha(keys | pushover(math.hypot(2 * curvature, stretch)))
    assert float(found) == pytest.approx(750 * (0.45 - 99 / 238 * x), rel=1e-3)


def random_frame(seed):
    """A plane frame with hinges and braces, and its collapse load by linear programming."""
    rng = np.random.default_rng(seed)
    storeys, bays = rng.integers(1, 5), rng.integers(1, 4)
    nodes, members, loads = {}, {}, []
    for i in range(storeys + 1):
        for j in range(2 * bays + 1):
            if i or j % 2 == 0:
                nodes[f"{i}_{j}"] = [
                    3.0 * j + rng.normal(0, 0.2),
                    3.5 * i + (j % 2) * rng.uniform(),
                ]
            ends = [(f"{i - 1}_{j}", f"{i}_{j}")] * (j % 2 == 0) + [
                (f"{i}_{j - 1}", f"{i}_{j}")
            ] * (j > 0)
            for pair in ends if i else []:
                strengths = rng.choice([100.0, 150.0, 220.0], 2).tolist()
                members[len(members)] = beam(*pair, hinges=strengths)
            if i:
                loads.append(
                    {"node": f"{i}_{j}", "fx": rng.uniform(0, 8), "fy": -rng.uniform(0, 60)}
                )
        if i and rng.uniform() < 0.5:
            brace = {
                "type": "truss",
                "nodes": [f"{i - 1}_0", f"{i}_2"],
                "E": 2e8,
                "A": 3e-4,
                "fy": 3e5,
            }
            members[len(members)] = brace
    supports = {f"0_{j}": "fixed" for j in range(0, 2 * bays + 1, 2)}

    free = [node for node in nodes if node not in supports]
    balance, bounds = [], []

    def on_nodes(pairs):
        column = np.zeros((len(free), 3))
        for node, forces in pairs:
            if node in free:
                column[free.index(node)] += forces
        return column.flatten()

    for member in members.values():
        first, second = member["nodes"]
        dx, dy = np.subtract(nodes[second], nodes[first])
        along, across = (
            np.array([dx, dy, 0]) / math.hypot(dx, dy),
            np.array([-dy, dx, 0]) / (dx**2 + dy**2),
        )
        balance.append(on_nodes([(first, -along), (second, along)]))
        bounds.append((-90, 90) if "fy" in member else (None, None))
        for node, strength in zip(member["nodes"], member.get("hinges", ()), strict=False):
            balance.append(on_nodes([(first, across), (second, -across), (node, [0, 0, 1])]))
            bounds.append((-strength, strength))
    balance.append(-on_nodes([(load["node"], [load["fx"], load["fy"], 0]) for load in loads]))
    cost = [0] * len(bounds) + [-1]
    best = optimize.linprog(
        cost, A_eq=np.transpose(balance), b_eq=np.zeros(3 * len(free)), bounds=[*bounds, (0, None)]
    )
    return {"nodes": nodes, "supports": supports, "members": members, "loads": loads}, -best.fun


@pytest.mark.parametrize("seed", range(12))
def test_collapse_loads_equal_those_of_limit_analysis(seed):
    keys, expected = random_frame(seed)
    assert float(alpha(keys | pushover(200.0))) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "point", "tolerance"),
    [
        (portal(), PORTAL, 1e-6),
        (portal("until"), PORTAL | {"until": 0.04}, 1e-6),
        (portal(1.0, "p_delta", GRAVITY), PORTAL, 1e-4),
        (portal(1.0, "p_delta", [*GRAVITY, *ON_SPANS]), PORTAL | {"q": 6}, 1e-4),
        (portal(0.05, "linear", ON_SPANS), PORTAL | {"q": 6}, 1e-6),
        (portal(1.0, "corotational", GRAVITY), PORTAL, 1e-4),
        (concrete_portal("linear", 0.85), CONCRETE, 1e-4),
        (concrete_portal("corotational", 0.85, 0.03), CONCRETE, 1e-4),
    ],
)
def test_derivatives_equal_differences(keys, point, tolerance, device):
    found, expected = gradients_and_differences(
        lambda **x: alpha(keys, device=device, **x), **point
    )
    assert found == pytest.approx(expected, abs=tolerance * np.abs(expected).max())


def test_derivatives_at_the_peak_of_concrete_that_crushes():
    """A difference may straddle a change in the choice of steps, which moves α by about 1e-5."""
    keys, points = concrete_portal(), scattered(CONCRETE, 3, cov=0.1)
    errors = []
    for place in range(3):
        point = {name: float(values[place]) for name, values in points.items()}
        found, expected = gradients_and_differences(lambda **x: alpha(keys, **x), **point)
        errors.append(np.abs(found - expected).max() / np.abs(expected).max())
    assert np.median(errors) < 1e-3


def test_a_sample_has_the_same_answer_and_derivative_in_any_batch():
    keys, x = concrete_portal(), scattered(CONCRETE, 24, cov=0.15)
    x["fy"].requires_grad_()
    together = alpha(keys, **x)
    (slopes,) = torch.autograd.grad(together.sum(), x["fy"])
    assert together.isfinite().all()
    for place in (0, 7, 23):
        alone = alpha(keys, **{name: values[place] for name, values in x.items()})
        torch.testing.assert_close(alone[0], together[place], rtol=1e-6, atol=0)
        (slope,) = torch.autograd.grad(alone.sum(), x["fy"])
        torch.testing.assert_close(slope[place], slopes[place], rtol=1e-4, atol=0)


def test_constant_loads_that_bring_it_down_give_zero_and_bad_values_give_no_answer():
    keys = portal(more_loads=[{"node": 3, "fy": "-G", "constant": True}])
    x = PORTAL | {
        "G": [50, 200, 50, 0],
        "M1": [130, 130, -1, 130],
        "H": [0, 1, 1, 0],
        "V": [1, 1, 1, 0],
    }
    found = alpha(keys, **x).tolist()
    assert found == pytest.approx([515 / 5 - 50, 0, math.nan, math.inf], nan_ok=True)


@pytest.mark.filterwarnings("ignore::reliability.errors.InputWarning")
def test_a_sample_that_does_not_converge_is_never_safe(monkeypatch):
    monkeypatch.setattr(push_curve, "_MOST_ITERATIONS", 0)
    variables = {"H": rel.Normal(mean=10, std=1)}
    constants = {name: x for name, x in PORTAL.items() if name != "H"}
    models = {"portal": rel.Structure(**portal())}
    problem = rel.Problem(variables, "alpha - 1", constants=constants, models=models)
    assert rel.monte_carlo(problem, samples=20).status == ("limit_state_nan",)
    assert float(rel.monte_carlo(problem.replace(on_nan="fail"), samples=20).pf) == 1


def test_every_method_over_a_grid():
    """The cantilever carries Mp / L, so β has a closed form."""
    keys = (
        column(1, height=1.0, hinges=["Mp", None])
        | pushover(0.5)
        | {"loads": [{"node": 1, "fx": "H"}]}
    )
    keys["nodes"][1] = [0, "L"]
    variables = {"Mp": rel.Lognormal(mean=200, cov=0.1), "H": rel.Lognormal(mean=30, cov=0.3)}
    models = {"post": rel.Structure(**keys)}
    problem = rel.Problem(variables, "alpha - 1", design={"L": [3, 4]}, models=models)
    spread = math.sqrt(math.log(1.01) + math.log(1.09))
    expected = np.log(200 / 30 / np.array([3, 4]) * math.sqrt(1.09 / 1.01)) / spread
    assert rel.form(problem).beta.numpy() == pytest.approx(expected, abs=1e-5)
    assert rel.sorm(problem).beta.numpy() == pytest.approx(expected, abs=1e-3)
    for method in (rel.importance, rel.subset):
        result = method(problem, target_cov=0.05)
        assert result.pf.numpy() == pytest.approx(stats.norm.sf(expected), rel=0.2)
