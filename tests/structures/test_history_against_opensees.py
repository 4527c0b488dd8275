"""Peak responses of seeded structures that yield, against OpenSeesPy with converged steps."""

import numpy as np
import pytest

pytest.importorskip("openseespy.opensees", reason="needs `make opensees`")

from benchmarks import yielding_structures as make
from benchmarks.nonlinear_gaps import BOUC_WEN_SUBSTEPS, SUBSTEPS, shake_both


def assert_same_peaks(answers):
    for name, theirs in answers.theirs.items():
        ours = answers.ours[name]
        np.testing.assert_allclose(ours, theirs, rtol=0.01, equal_nan=False, err_msg=name)


@pytest.mark.parametrize(
    ("seed", "material", "substeps"),
    [(0, "steel", SUBSTEPS), (1, "steel", SUBSTEPS), (0, "bouc_wen", BOUC_WEN_SUBSTEPS)],
)
def test_a_shear_building(seed, material, substeps):
    case = make.shaken(make.shear_building(seed, material), make.ground_motion(seed, 3), peak=0.5)
    answers = shake_both(case, make.draws(seed, 2), substeps)
    assert_same_peaks(answers)
    assert (answers.theirs["deformation"].max(axis=1) > 0.015).all(), "it yields at about 0.007"


@pytest.mark.parametrize(
    ("frame_of", "bays", "geometry"),
    [
        (make.hinged_frame, (2,), "p_delta"),
        (make.steel_fibre_frame, (1,), "corotational"),
        (make.concrete_frame, (1,), "p_delta"),
        (make.infilled_frame, (1,), "linear"),
        (make.hinged_frame, (1, 1), "linear"),
        (make.concrete_frame, (1, 1), "p_delta"),
    ],
)
def test_a_frame(frame_of, bays, geometry):
    storeys, samples = (2, 2) if len(bays) == 1 else (1, 1)  # a frame in space costs more
    frame = frame_of(1, bays, storeys)
    case = make.shaken(frame, make.ground_motion(1, seconds=1.5), 1.2, geometry)
    answers = shake_both(case, make.draws(1, samples))
    assert_same_peaks(answers)
    yield_drift = 0.005 if frame_of is make.infilled_frame else 0.01
    assert (answers.theirs["drift"].max(axis=1) > yield_drift).all()
