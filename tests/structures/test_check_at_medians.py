"""A structure is checked at the medians whatever cheap model feeds it, and not over and over."""

import pytest

import reliability as rel
from reliability.structures.finite_elements.structure import Output

LOAD = {"P": rel.Normal(mean=10, std=2)}


def bar(output, load="P", area=1, supports=None):
    """A bar along x, whose `output` is its force."""
    return rel.Structure(
        nodes={1: [0, 0], 2: [4, 0]},
        supports=supports or {1: "pinned", 2: ["uy"]},
        members={1: {"type": "truss", "nodes": [1, 2], "E": 100, "A": area}},
        loads=[{"node": 2, "fx": load}],
        outputs={output: {"member": 1, "result": "axial"}},
    )


def test_a_mechanism_that_another_structure_loads_is_refused():
    loose = bar("N2", load="N1", supports={1: ["uy"], 2: ["uy"]})
    with pytest.raises(rel.InputError, match=r"models\.second: .*mechanism"):
        rel.Problem(LOAD, "20 - N2", models={"first": bar("N1"), "second": loose})


def test_the_other_models_have_their_real_medians():
    def chain(area):
        models = {"a": bar("N1"), "b": bar("N2", load="2 * N1"), "c": bar("N3", area=area)}
        return rel.Problem(LOAD, "20 - N3", models=models)

    assert float(chain("N2 - 19").evaluate()["N3"]) == pytest.approx(10)
    with pytest.raises(rel.InputError, match=r"models\.c: .*A is negative"):
        chain("19 - N2")


def refuses_to_run(P):
    raise AssertionError("the solver was called")


def test_no_solver_is_called_for_the_check():
    models = {
        "S": rel.Solver(refuses_to_run),
        "fed": bar("N1", area="S - 5"),
        "fed_in_turn": bar("N2", area="N1 - 5"),
    }
    assert len(rel.Problem(LOAD, "20 - N2", models=models)) == 1
    with pytest.raises(rel.InputError, match=r"models\.apart: .*A is negative"):
        rel.Problem(LOAD, "20 - N2", models=models | {"apart": bar("N3", area="-P")})


def test_sizing_does_not_repeat_the_check_and_a_user_s_change_does(monkeypatch):
    checks = []
    check_at = Output.check_at
    monkeypatch.setattr(Output, "check_at", lambda *given: checks.append(check_at(*given)) or [])
    models = {"bar": bar("N", area="area")}
    problem = rel.Problem(LOAD, "8 * area - N", models=models, design={"area": [1.5, 3.0]})
    sized = rel.size(problem.replace(target_beta=3), "area", method=rel.form)
    assert sized.to_frame()["area"][0] == pytest.approx(2, rel=2e-3)
    assert len(checks) == 1
    with pytest.raises(rel.InputError, match="A is negative"):
        problem.replace(design={"area": [-1.0]})
