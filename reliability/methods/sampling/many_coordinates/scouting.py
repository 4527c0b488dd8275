"""Looking for a way to fail that neither the levels of g nor its gradients lead to.

A function may take the least of margins in different units. A steep one then shows only where it
fails, and with many coordinates a draw that is widened as a whole will not do: any sum of squares
fails first, and hides the rest. So each kind of draw here changes the width of only a part of u:
the coordinates that no known failure depends on, the single variables, or one vector. Other draws
shift that part as a whole, because widening a skewed vector moves its sum in one direction only.

Such a draw fails far from where failure is likely. Markov chains that stay within failure carry it
to a typical point of its region, to which a density can be fitted.
"""

import math

import torch
from torch import Tensor

from reliability.methods.dimensions import g_in_pieces, points_that_fit
from reliability.methods.sampling import chains
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch

_DRAWS = 256  # of each kind: a few then reach a plane at β = 6
_WIDTHS = (3.5, 2.0, 3.5, 0.5)  # a sum of squares may also fail by being small
_SHIFTS = (8.0, -8.0)  # the length of the shift in u: past the plane of a sum at β = 6
_LEAST_SHIFTED = 16  # coordinates; with fewer, wide draws reach every direction
_SOLVER_DRAWS = 32
_SOLVER_WIDTHS = (2.0, 1.5)  # far points break solvers
_MOST_VECTORS = 8  # that are widened alone
_NUMBERS_A_KIND = 1 << 21  # 16 MB
_NO_EFFECT = 1e-9  # of |∇G|: rounding at most

# Enough to arrive. A second, independent point of a thin shell would take as many again.
CALLS_A_CHAIN = 120


def parts_to_widen(batch: Batch, falls: Tensor) -> list[Tensor]:
    """Masks [n] of the coordinates for each kind of draw.

    Args:
        falls: The unit vectors along which G falls at known failures, [n, count].
    """
    everything = torch.ones(batch.dimensions, dtype=torch.bool, device=batch.device)
    singles = everything.clone()
    vectors = []
    for owned in batch.transform.coordinates.values():
        if len(owned) > 1:
            singles[owned.start : owned.stop] = False
            vectors.append(~everything)
            vectors[-1][owned.start : owned.stop] = True
    idle = (falls.abs() < _NO_EFFECT).all(1)

    parts: list[Tensor] = []
    for part in (idle, singles, everything, *vectors[:_MOST_VECTORS]):
        if bool(part.any()) and not any(torch.equal(part, earlier) for earlier in parts):
            parts.append(part)
    return parts


def widened_failures(
    batch: Batch, part: Tensor, max_calls: int, stream: Stream
) -> tuple[list[Tensor], int]:
    """Draw with other widths and means in one `part` of u, for a batch of one design.

    Returns:
        For each kind, the draws [n, count] at which g is a number that fails; and the calls.
    """
    widths = _SOLVER_WIDTHS if batch.external else _WIDTHS
    draws = min(_SOLVER_DRAWS if batch.external else _DRAWS, max_calls)
    count = points_that_fit(draws, batch.dimensions, _NUMBERS_A_KIND) // len(widths)
    entries = int(part.sum())
    kinds = [(width, 0.0) for width in widths]
    if entries >= _LEAST_SHIFTED:
        kinds += [(1.0, shift / math.sqrt(entries)) for shift in _SHIFTS]
    count = min(count, max_calls // len(kinds))
    failures = []
    for width, mean in kinds if count else ():
        z = stream.normal(batch.dimensions, count)
        u = torch.where(part[:, None], width * z + mean, z)
        failures.append(u[:, g_in_pieces(batch, u[:, None])[0] <= 0])
    return failures, count * len(kinds)


def typical_points(batch: Batch, failures: Tensor, stream: Stream) -> Tensor:
    """The last state of a chain from each of the `failures`. Both are [n, count].

    Each chain sets the size of its own moves, since their regions may be quite unlike.
    """
    count = failures.shape[1]
    copies = batch.select(torch.zeros(count, dtype=torch.int64, device=batch.device))
    u = failures
    log_sigma = torch.full_like(u[0], math.log(chains.FIRST_SCALE))
    for step in range(1, CALLS_A_CHAIN + 1):
        sigma = log_sigma.exp()
        proposed = torch.addcmul((1 - sigma**2).sqrt() * u, sigma, stream.normal(*u.shape))
        accepted = copies.g(proposed[..., None])[:, 0] <= 0
        u = torch.where(accepted, proposed, u)
        excess = accepted.to(u.dtype) - chains.TARGET_ACCEPTANCE
        log_sigma = (log_sigma + excess / math.sqrt(step)).clamp(max=0)
    return u
