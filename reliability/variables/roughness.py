"""Whether a variable's map from z is smooth enough for a search to follow, and what it may hide."""

import torch
from torch import Tensor

from reliability.numerics.normal import DTYPE
from reliability.variables.marginal import Marginal, PiecewiseCurve
from reliability.variables.moments import landmarks_of
from reliability.variables.tails import STRICTLY_BELOW, tails_of

# The map is followed in steps of z, out to where a tail holds 1e-12.
_STEP = 0.25
_STEPS_EACH_WAY = 28
# The second difference of ln(rise in a step). This much means that one step is twice what its
# neighbours lead one to expect, as where a mixture passes from one part to the next.
_MOST_BEND = 0.7
_ROUNDING = 1e-9  # of x; a smaller rise, as near a bound, says nothing
_RARE_AMONG_OTHERS = 0.01  # of the likeliest atom on either side


@torch.no_grad()
def is_rough(marginal: Marginal) -> bool:
    """Whether it has atoms, a gap, or a tail of another kind than its middle, in any design."""
    if marginal.has_atoms or not isinstance(marginal.curve, PiecewiseCurve):
        return marginal.has_atoms
    steps = torch.arange(-_STEPS_EACH_WAY, _STEPS_EACH_WAY + 1, device=marginal.mean.device)
    x = marginal(_STEP * steps.to(DTYPE))
    rise = x.diff()
    log_rise = rise.where(rise > _ROUNDING * x[..., 1:].abs(), torch.nan).log()
    return bool((log_rise.diff(n=2).abs() > _MOST_BEND).any())


@torch.no_grad()
def rare_between_likely(marginal: Marginal) -> Tensor:
    """The probability of the atoms that have far likelier ones on both sides: [designs or 1].

    No band of fractiles sets them apart.
    """
    if not marginal.has_atoms:
        return marginal.mean.new_zeros(1)
    x = landmarks_of(marginal).sort().values
    x = x[..., 0, :] if x.ndim > 1 else x[None]
    up_to, before = tails_of(marginal, x)[0], tails_of(marginal, x, STRICTLY_BELOW)[0]
    each = up_to - before
    likeliest = torch.minimum(each.cummax(-1).values, each.flip(-1).cummax(-1).values.flip(-1))
    return (each * (each < _RARE_AMONG_OTHERS * likeliest)).sum(-1)
