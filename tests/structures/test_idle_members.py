"""FORM passes over a member that cannot fail. It must not pass over anything that can."""

import pytest
from scipy import stats

import reliability as rel
from reliability.problem.limit_state import components, member_of
from reliability.problem.problem import checked

LOAD = {"P": rel.Normal(mean=10, std=2)}


def king_post(hung, variables, limit_state="15 - abs(N)", **others):
    """Each rafter carries 5/6 of the load on the ridge. The post, N[4], carries what is `hung`."""
    ends = {1: [1, 2], 2: [2, 3], 3: [1, 4], 4: [4, 3], "post": [2, 4]}
    truss = rel.Structure(
        nodes={1: [0, 0], 2: [4, 0], 3: [8, 0], 4: [4, 3]},
        supports={1: "pinned", 3: ["uy"]},
        members={name: {"type": "truss", "nodes": x, "E": 1, "A": 1} for name, x in ends.items()},
        # What is hung from the post is taken off the ridge, so that no other member feels it.
        loads=[{"node": 4, "fy": f"({hung}) - P"}, {"node": 2, "fy": f"-({hung})"}],
        outputs={"N": {"members": "all", "result": "axial"}},
    )
    return rel.Problem(LOAD | variables, limit_state, models={"roof": truss}, **others)


def standard(size=None):
    return {"a": rel.Normal(mean=0, std=1, **({"size": size} if size else {}))}


def assert_is_right_or_says_so(result, least_pf):
    assert result.status != ("ok",) or float(result.pf) > 0.9 * least_pf


@pytest.mark.parametrize("own", ["15 - abs(N[4])", "1e9 - sum(N)"])
def test_a_mode_that_was_written_on_its_own_is_never_passed_over(own):
    bounded = {"P": rel.Uniform(lower=5, upper=20)}
    problem = king_post("0", bounded, {"rafter": "15 + N[2]", "own": own})
    assert rel.form(problem).status == ("no_design_point",)


@pytest.mark.parametrize("method", [rel.form, rel.sorm])
def test_a_load_that_acts_only_when_many_variables_are_high(method):
    # It needs all of 12 variables above 0.05, and no axis or random direction leads there.
    problem = king_post("where(min(a) > 0.05, 20, 0)", standard(12))
    assert_is_right_or_says_so(method(problem), stats.norm.sf(0.05) ** 12)


def test_the_same_in_a_named_formula():
    problem = king_post("hung", standard(12), formulas={"hung": "1e4 * max(min(a) - 0.05, 0)"})
    assert_is_right_or_says_so(rel.form(problem), stats.norm.sf(0.052) ** 12)


@pytest.mark.parametrize("peak", [-3, 1, 2, 3])
def test_a_smooth_peak_of_load_that_lies_between_the_probes(peak):
    # As in resonance. The post fails where |a - peak| < 0.02 √ln 2.
    problem = king_post(f"30 * exp(-((a - {peak}) / 0.02)^2)", standard())
    pf = stats.norm.cdf(peak + 0.0166) - stats.norm.cdf(peak - 0.0166)
    assert_is_right_or_says_so(rel.form(problem), pf)


@pytest.mark.parametrize("middle", [-2, 1, 2])
def test_a_gap_in_the_member_s_own_resistance(middle):
    margin = f"15 - abs(N) - [0, 0, 0, 0, 20] * (abs(a - {middle}) < 0.1)"
    pf = stats.norm.cdf(middle + 0.1) - stats.norm.cdf(middle - 0.1)
    assert_is_right_or_says_so(rel.form(king_post("0", standard(), margin)), pf)


def test_members_in_compression_are_passed_over_in_a_check_of_tension(device):
    variables = {"P": rel.Lognormal(mean=10, cov=0.2), "R": rel.Lognormal(mean=12, cov=0.1)}
    result = rel.form(king_post("0", variables, "R - N"), device=device)
    tie = rel.form(rel.Problem(variables, "R - 2 / 3 * P"), device=device)
    assert result.status == ("ok",)
    assert float(result.beta) == pytest.approx(float(tie.beta), abs=5e-3)


def test_sums_products_and_powers_hide_nothing():
    variables = {"b": rel.Lognormal(mean=1, cov=0.1, size=2)}
    result = rel.form(king_post("0 * (b[0]^2 / sqrt(b[1]) - sum(b) / 2)", variables))
    assert result.status == ("ok",) and float(result.beta) == pytest.approx(4, abs=5e-3)


def test_a_step_in_the_design_alone_hides_nothing():
    problem = king_post("where(case > 1, 0, 0)", {}, design={"case": [1, 2]})
    result = rel.form(problem)
    assert result.status == ("ok", "ok")
    assert result.beta.tolist() == pytest.approx([4, 4], abs=5e-3)


def test_a_member_s_mode_is_known_by_how_it_was_made_and_not_by_its_title():
    modes = {"all": "15 - abs(N)", "member post": "(15 - abs(N))[0]"}
    *made, written = map(member_of, components(checked(king_post("0", {}, modes)).limit_state))
    assert [(mode.kind, mode.label, mode.entry) for mode in made[-2:]] == [
        ("member", "4", 3),
        ("member", "post", 4),
    ]
    assert written is None
