"""How the methods cope with a limit state that gives NaN or runs out of memory."""

import numpy as np
import pytest
import torch

import reliability as rel
from tests.support import array, holds, standard

ROOT_OF_R = {"variables": {"r": rel.Normal(mean=75, std=25)}, "limit_state": "sqrt(r) - 5"}


@pytest.mark.parametrize(
    "method", [rel.monte_carlo, rel.importance, rel.line_sampling, rel.subset, rel.auto]
)
def test_nan_is_never_safe(method, device):
    stopped = method(rel.Problem(**ROOT_OF_R), device=device)
    assert (
        stopped.status == ("limit_state_nan",) and stopped.pf.isnan().all() and not stopped.answered
    )
    assert "one at r=-" in stopped.details[0]
    failing = method(rel.Problem(**ROOT_OF_R, on_nan="fail"), device=device)
    assert failing.status == ("ok",) and holds(failing, 2.275013e-2)
    omitted = method(rel.Problem(**ROOT_OF_R, on_nan="omit"), device=device)
    assert (
        omitted.status == ("calls_omitted",)
        and holds(omitted, 2.275013e-2)
        and holds(omitted, 2.14e-2)
    )


@pytest.mark.parametrize("method", [rel.monte_carlo, rel.form, rel.auto, rel.subset])
def test_one_bad_design_spoils_no_other(method):
    result = method(standard("sqrt(t) - u", design={"t": [4, -1, 1]}))
    assert result.status == ("ok", "limit_state_nan", "ok")
    assert array(result.beta)[[0, 2]] == pytest.approx([2, 1], abs=0.06)


def test_blocks_shrink_after_running_out_of_memory():
    def g(u, t):
        if u.shape[-1] * t.numel() > 5000:
            raise torch.OutOfMemoryError
        return t - u

    design = {"t": np.linspace(1, 2, 200)}
    for method, options in ((rel.monte_carlo, {"samples": 5000}), (rel.form, {})):
        np.testing.assert_allclose(
            method(standard(g, design=design), **options).pf,
            method(standard("t - u", design=design), **options).pf,
        )
