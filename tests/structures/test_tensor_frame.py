"""The infilled frame on the tensor engine, against OpenSees and against finite differences."""

import math

import pytest
import torch

from reliability.paths import CONF
from reliability.structures.infilled_frame import model, pushdown
from reliability.structures.infilled_frame.tensor_frame import load_factors
from reliability.tables.yaml_file import read_yaml

FRAME = read_yaml(CONF / "study/landslide.yaml")["frame"] | {"storeys": 2}
NAMES = ("fc", "fy", "fm", "concrete_weight", "wall_weight", "live")
RUNS = [(28.0, 460.0, 13.0, 25.0, 2.9, 0.3), (21.0, 520.0, 4.0, 24.0, 3.1, 1.5)]
# Two lines, one column lost, and a single bar in each face of a column.
OTHER_FRAME = FRAME | {
    "storeys": 1,
    "lost_storeys": 1,
    "lost_columns": [2],
    "lines": FRAME["lines"][1:],
    "sections": FRAME["sections"] | {"middle": {"width": 0.3, "depth": 0.5, "bars": [2, 25]}},
}


def by_name(runs):
    return dict(zip(NAMES, runs.T, strict=True))


def as_tensor(runs, device="cpu"):
    return torch.tensor(runs, dtype=torch.float64, device=device)


@pytest.mark.parametrize("state", model.STATES)
def test_the_load_factor_is_that_of_opensees(state):
    pytest.importorskip("openseespy.opensees", reason="needs `make opensees`")
    expected = [pushdown.load_factor(*run, FRAME, state) for run in RUNS]
    found = load_factors(FRAME, state, by_name(as_tensor(RUNS)))
    assert found.tolist() == pytest.approx(expected, rel=0.01)


def test_the_push_of_a_frame_that_twists_ends_by_its_sinking_alone():
    ops = pytest.importorskip("openseespy.opensees", reason="needs `make opensees`")
    expected = pushdown.load_factor(*RUNS[0], OTHER_FRAME, "damaged_infilled")
    distance = max(math.hypot(*ops.nodeDisp(node)[:3]) for node in ops.getNodeTags())
    assert distance > 1.1 * OTHER_FRAME["deflection_limit"]
    found = load_factors(OTHER_FRAME, "damaged_infilled", by_name(as_tensor(RUNS[:1])))
    assert found.item() == pytest.approx(expected, rel=0.01)


def test_the_gradient_passes_through_the_struts_geometry(device):
    run = as_tensor(RUNS[1:], device).requires_grad_()
    load_factors(OTHER_FRAME, "damaged_infilled", by_name(run)).sum().backward()
    step = 1e-3 * torch.diag(run.detach()[0])
    with torch.no_grad():
        beside = by_name(torch.cat([run + step, run - step]))
        ahead, behind = load_factors(OTHER_FRAME, "damaged_infilled", beside).chunk(2)
    differences = (ahead - behind) / (2 * step.diagonal())
    assert run.grad[0].tolist() == pytest.approx(differences.tolist(), rel=0.02)


def test_a_run_whose_struts_ends_meet_has_no_answer_and_spoils_no_other():
    soft_masonry = (28.0, 460.0, 1e-5, 25.0, 2.9, 0.3)
    runs = by_name(as_tensor([soft_masonry, RUNS[0]]))
    assert load_factors(OTHER_FRAME, "damaged_infilled", runs).isnan().tolist() == [True, False]
