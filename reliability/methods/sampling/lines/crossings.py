"""Where lines cross the limit state: the root of G(c) in each of many brackets at once.

Each step fits a parabola c(G) through the last three points, and halves the bracket where that fit
is not to be trusted. So a smooth G takes about four calls, and a jump or a NaN no more than
bisection does. A root is accepted only once its bracket is narrow, whatever the size of G.

Source: Chandrupatla's method (1997), as in `scipy.optimize.elementwise.find_root`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.runtime.records import Record

# G [bundles, places] at positions c on some lines. Only the places in the mask need a value.
Evaluate = Callable[[Tensor, Tensor, Tensor], Tensor]

_FIRST_STEP_MARGIN = 0.01  # of the bracket: a first guess right at one end would teach little


@dataclass
class Brackets(Record):
    """Each field is [bundles, places]. G is positive at just one of the two ends."""

    line: Tensor  # which line of the bundle
    slot: Tensor  # where the root is to be written
    is_open: Tensor  # false where the root is known, or the place is only padding
    newest: Tensor  # c at the end that was found last
    g_newest: Tensor
    other: Tensor  # c at the other end
    g_other: Tensor
    step: Tensor  # the next trial, as a share of the way from `newest` to `other`

    def root(self) -> Tensor:
        """By a straight line between the two ends, or else their middle."""
        return torch.lerp(self.newest, self.other, _secant(self.g_newest, self.g_other))


def find_crossings(
    evaluate: Evaluate, nodes: Tensor, g: Tensor, tolerance: Tensor, most_calls: int
) -> tuple[Tensor, Tensor]:
    """The root between each two neighbouring nodes at which G differs in sign.

    Args:
        nodes: Positions that all lines of a bundle share, in rising order: [bundles, nodes, 1].
        g: G at them, [bundles, nodes, lines]. NaN counts as not positive.
        tolerance: The width of a bracket that is narrow enough, [bundles, 1].
        most_calls: For each bundle. After that, the roots are taken as they stand.

    Returns:
        The roots, and the widths of their last brackets: each [bundles, nodes - 1, lines]. Both are
        zero where there is no crossing.
    """
    bundles, _, lines = g.shape
    is_safe = g > 0
    crosses = (is_safe[:, 1:] != is_safe[:, :-1]).flatten(1)
    slots = crosses.shape[1]
    roots = g.new_zeros(bundles, slots + 1)  # the padding writes to the last
    widths = torch.zeros_like(roots)

    def write_down(brackets: Brackets) -> None:
        roots.scatter_(1, brackets.slot, brackets.root())
        widths.scatter_(1, brackets.slot, (brackets.newest - brackets.other).abs())

    slot, is_open = _packed(crosses)
    brackets = _first_brackets(nodes, g, slot, is_open, spare_slot=slots)

    while places := brackets.line.shape[1]:
        most_calls -= places
        if most_calls < 0:
            break
        brackets = _narrowed(brackets, evaluate, tolerance)
        still_open = int(brackets.is_open.sum(-1).max())
        if 2 * still_open <= places:  # it pays to leave out those that are done
            write_down(brackets)
            brackets = _only_open(brackets, spare_slot=slots)
    write_down(brackets)
    return roots[:, :slots].view(bundles, -1, lines), widths[:, :slots].view(bundles, -1, lines)


def _packed(mask: Tensor) -> tuple[Tensor, Tensor]:
    """The columns at which each row of a mask is true, padded to one length; and which are real."""
    so_far = mask.cumsum(-1)
    count = so_far[:, -1:]
    ordinals = torch.arange(1, int(count.max()) + 1, device=mask.device).repeat(len(mask), 1)
    columns = torch.searchsorted(so_far, ordinals).clamp(max=mask.shape[1] - 1)
    return columns, ordinals <= count


def _first_brackets(
    nodes: Tensor, g: Tensor, slot: Tensor, is_open: Tensor, spare_slot: int
) -> Brackets:
    """The brackets at `slot` [bundles, places], which counts through the stretches line by line."""
    lines = g.shape[-1]
    stretch = slot // lines
    g_before = g.flatten(1).gather(1, slot)
    g_after = g.flatten(1).gather(1, slot + lines)
    return Brackets(
        line=slot - stretch * lines,
        slot=slot.where(is_open, spare_slot),
        is_open=is_open,
        newest=nodes[..., 0].gather(1, stretch),
        g_newest=g_before,
        other=nodes[..., 0].gather(1, stretch + 1),
        g_other=g_after,
        step=_secant(g_before, g_after).clamp(_FIRST_STEP_MARGIN, 1 - _FIRST_STEP_MARGIN),
    )


def _only_open(brackets: Brackets, spare_slot: int) -> Brackets:
    columns, is_open = _packed(brackets.is_open)
    kept = brackets.map(lambda values: values.gather(1, columns))
    kept.is_open = is_open
    kept.slot = kept.slot.where(is_open, spare_slot)
    return kept


def _secant(g_here: Tensor, g_there: Tensor) -> Tensor:
    """The share of the way from here to there at which a straight line is zero."""
    return (g_here / (g_here - g_there)).nan_to_num(0.5, 0.5, 0.5)


def _narrowed(old: Brackets, evaluate: Evaluate, tolerance: Tensor) -> Brackets:
    """One step. The trial replaces the end at which G has its own sign."""
    a = torch.lerp(old.newest, old.other, old.step * old.is_open)
    g_a = evaluate(old.line, a, old.is_open).where(old.is_open, old.g_newest)
    same_side = (g_a > 0) == (old.g_newest > 0)
    # The bracket now runs from a to b, and c is the point that has dropped out.
    b = torch.where(same_side, old.other, old.newest)
    g_b = torch.where(same_side, old.g_other, old.g_newest)
    c = torch.where(same_side, old.newest, old.other)
    g_c = torch.where(same_side, old.g_newest, old.g_other)

    # Where a lies between b and c, in position and in G. The parabola has no turn if both hold.
    xi = (a - b) / (c - b)
    phi = (g_a - g_b) / (g_c - g_b)
    is_trusted = (phi * phi < xi) & ((1 - phi) * (1 - phi) < 1 - xi)
    toward_b = g_a / (g_b - g_a) * (g_c / (g_b - g_c))
    toward_c = g_a / (g_c - g_a) * (g_b / (g_c - g_b))
    step = torch.where(is_trusted, toward_b + (1 - 1 / xi) * toward_c, 0.5)

    # A step of at least half the tolerance gets past a root that is all but found.
    margin = (0.5 * tolerance / (b - a).abs()).clamp(max=0.5)
    step = step.nan_to_num(0.5).clamp(margin, 1 - margin)
    return Brackets(old.line, old.slot, old.is_open & (margin < 0.5), a, g_a, b, g_b, step)
