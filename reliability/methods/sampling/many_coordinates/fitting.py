"""Fitting one design's blend to its failures, by rounds of the cross-entropy method."""

import torch
from torch import Tensor

from reliability.methods.dimensions import pieces, points_that_fit
from reliability.methods.sampling.group import DesignGroup
from reliability.methods.sampling.many_coordinates.blend import Blend
from reliability.numerics.streams import Stream

_ROUNDS = 4  # it has few parameters, and starts near their best
_ROUND_SAMPLES = 1024
_SOLVER_ROUND_SAMPLES = 256
_ROUND_NUMBERS = 1 << 23  # 64 MB
_ROUND_SHARE = 0.05  # of the calls left, so that most are left for the estimate itself


def fitted(one: DesignGroup, blend: Blend, stream: Stream) -> tuple[Blend, float]:
    """Make the rounds for a group of one design, and pay for them.

    Returns:
        The new blend; and pf from the last round that met a failure, or zero.
    """
    batch = one.batch
    samples = _SOLVER_ROUND_SAMPLES if batch.external else _ROUND_SAMPLES
    samples = points_that_fit(samples, batch.dimensions, _ROUND_NUMBERS)
    samples = min(samples, int(_ROUND_SHARE * float(one.budget.left)))
    pf = 0.0
    for _ in range(_ROUNDS if samples > 0 else 0):
        failures = _failed_draws(one, blend, samples, stream)
        if failures.shape[1]:
            pf = float(blend.weights(failures).sum()) / samples
            blend = blend.refitted(failures)
    return blend, pf


def _failed_draws(one: DesignGroup, blend: Blend, samples: int, stream: Stream) -> Tensor:
    """Those of so many draws that fail or give NaN, [n, count]."""
    failures = []
    for piece in pieces(samples, one.batch.dimensions):
        u = blend.draw(piece.stop - piece.start, stream)
        failures.append(u[:, ~(one.batch.g(u[:, None])[0] > 0)])
    one.budget.charge(samples)
    return torch.cat(failures, 1)
