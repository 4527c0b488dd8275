"""Push curves of seeded steel and concrete frames, against OpenSeesPy with converged steps."""

import numpy as np
import pytest

pytest.importorskip("openseespy.opensees", reason="needs `make opensees`")

from benchmarks import yielding_structures as make
from benchmarks.nonlinear_gaps import DRIFTS, push_both

FRAMES = [make.hinged_frame, make.steel_fibre_frame, make.concrete_frame, make.infilled_frame]


def assert_same_curves(answers):
    ours, theirs = answers.ours["factor"], answers.theirs["factor"]
    assert np.isfinite(ours).all()
    # OpenSees may stop where concrete crushes, short of the last drift.
    assert np.isfinite(theirs[:, :-1]).all()
    reached = np.isfinite(theirs)
    np.testing.assert_allclose(ours[reached], theirs[reached], rtol=0.01)
    secant_stiffness = ours / DRIFTS
    assert (secant_stiffness[:, -1] < secant_stiffness[:, 0] / 2).all(), "it must yield"


@pytest.mark.parametrize("geometry", ["linear", "p_delta", "corotational"])
@pytest.mark.parametrize("frame_of", FRAMES)
def test_a_plane_frame(frame_of, geometry):
    assert_same_curves(push_both(frame_of(1, bays=(2,), storeys=2), geometry, make.draws(1, 2)))


@pytest.mark.parametrize(
    ("frame_of", "geometry"),
    [
        (make.hinged_frame, "corotational"),
        (make.steel_fibre_frame, "corotational"),
        (make.concrete_frame, "linear"),
        (make.infilled_frame, "p_delta"),
    ],
)
def test_a_space_frame_that_twists(frame_of, geometry):
    frame = frame_of(2, bays=(1, 1), storeys=1)
    assert_same_curves(push_both(frame, geometry, make.draws(2, 1), steps=200))
