"""One pass of a tape through some strips of draws, in pieces that stay in the cache.

A piece is a few strips in all the designs, or one strip in a few rows of their first axis.
"""

import math
from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from reliability.methods.sampling.crude.kernel import STRIP
from reliability.methods.sampling.crude.tape import Tape

VALUES_AT_ONCE = {"cpu": 1 << 18, "cuda": 1 << 24}  # of g; on a CPU, what stays in cache
_SHORTEST_STRIP = 16  # fills the processor's registers

Summary = Callable[[Tensor, Tensor], Tensor]  # of g and a scratch tensor like it, for each strip


def failures(g: Tensor, scratch: Tensor) -> Tensor:
    """The count of g ≤ 0. Comparing into floats keeps it vectorised, and the sum is exact."""
    return torch.le(g, 0, out=scratch).sum(-1)


def nearest_to_zero(g: Tensor, scratch: Tensor) -> Tensor:
    """The least |g|, or NaN if any g is."""
    return torch.abs(g, out=scratch).amin(-1)


def strip_width(shape: tuple[int, ...], device: torch.device) -> int:
    """The samples of a strip: a power of two, with which one row of designs fits in a piece."""
    fitting = max(VALUES_AT_ONCE[device.type] // math.prod(shape[1:]), _SHORTEST_STRIP)
    return min(STRIP, 1 << (fitting.bit_length() - 1))


def eager_pass(
    tape: Tape,
    terms: Sequence[Tensor],
    constants: Sequence[Tensor],
    shape: tuple[int, ...],
    summary: Summary,
) -> tuple[Tensor, Tensor]:
    """The count of g > 0, and one more `summary`: each [strips, *shape].

    Args:
        terms: The shared ones, [strips, 1..., samples of a strip].
        shape: That of the designs.
    """
    at_once = VALUES_AT_ONCE[terms[0].device.type]
    in_a_row = math.prod(shape[1:]) * terms[0].shape[-1]
    rows = min(max(at_once // in_a_row, 1), shape[0])
    strips = max(at_once // (rows * in_a_row), 1)
    pieces = list(zip(*(term.split(strips) for term in terms), strict=True))

    by_rows = []
    for start in range(0, shape[0], rows):
        own = [
            value[start : start + rows] if value.ndim > len(shape) and len(value) > 1 else value
            for value in constants
        ]
        both = _through(tape, pieces, own, summary)
        by_rows.append(both.expand(-1, -1, min(rows, shape[0] - start), *shape[1:]))
    safe, summaries = torch.cat(by_rows, 2)
    return safe, summaries


def _through(
    tape: Tape, pieces: Sequence[Sequence[Tensor]], constants: Sequence[Tensor], summary: Summary
) -> Tensor:
    """The same for some designs, stacked: [2, strips, designs...]."""
    safe, summaries = [], []
    scratch = None
    for terms in pieces:
        g = tape.margin(terms, constants)
        scratch = g.new_empty(g.shape) if scratch is None else scratch.resize_(g.shape)
        safe.append(torch.gt(g, 0, out=scratch).sum(-1))
        summaries.append(summary(g, scratch))
    return torch.stack([torch.cat(safe), torch.cat(summaries)])
