"""In plain words, what a sampled answer may have missed: the column `pf_unseen`.

A guided method finds failure regions by gradients and by levels of g. Only plain draws are sure to
meet a region that gives neither a lead, and only if it is likely enough. The 95% interval of pf is
that of the regions that were found.
"""

import math
from collections.abc import Sequence

import numpy as np
from torch import Tensor

from reliability.numerics.normal import pf_of

_RULE_OF_THREE = 3  # N plain draws meet a region of probability 3/N nineteen times in twenty
_MOST_DRAWS_ADVISED = 10**7  # a second or so of a tensor function


def unseen_in_words(
    pf: Tensor, pf_unseen: Tensor, methods: Sequence[str], target_beta: float | None
) -> list[str]:
    """A sentence on the designs in which more could hide than was found; none if there are none.

    Args:
        methods: By design. Monte Carlo has no guided draws, so its interval says it all.
    """
    found, unseen = (value.detach().cpu().numpy() for value in (pf, pf_unseen))
    is_large = (unseen > found) & (found > 0) & (np.array(methods) != "monte_carlo")
    if not is_large.any():
        return []
    found, unseen = found[is_large], unseen[is_large]
    where = "" if len(methods) == 1 else f" in {len(found):,} of {len(methods):,} designs"
    if unseen.min() < 1:
        lead = (
            f"Not seen: an isolated way to fail, with a probability of up to {unseen.max():.2g}, "
            f"could have escaped the sampling. That is more than pf{where}."
        )
    else:
        lead = "Not seen: nothing rules out an isolated way to fail that none of the calls met."
    option = "method.audit_calls"
    if methods[0] != "active":  # the names of auto's routes are those of other methods too
        option = f"method=auto {option}"
    if target_beta is None:
        return [f"{lead} {_remedy(option, found.max(), unseen.max())}"]

    room = pf_of(target_beta) - found
    at_risk = (room > 0) & (unseen > room)
    if not at_risk.any():
        return [f"{lead} It changes no verdict. {_raise(option)}"]
    designs = "the design" if len(methods) == 1 else f"{at_risk.sum():,} of them"
    remedy = _remedy(option, room[at_risk].max(), unseen.max())
    return [f"{lead} It could make {designs} miss the target. {remedy}"]


def _raise(option: str) -> str:
    return f"To narrow it, set {option} to more draws."


def _remedy(option: str, wanted: float, unseen: float) -> str:
    """The setting that would bring `unseen` down to `wanted`, or as near as is practical."""
    draws = min(_RULE_OF_THREE / min(wanted, unseen / 2), _MOST_DRAWS_ADVISED)
    unit = 10 ** math.floor(math.log10(draws))
    draws = math.ceil(draws / unit) * unit
    narrowed = _RULE_OF_THREE / draws
    if narrowed > unseen / 2:
        return _raise(option)
    return f"To narrow it to {narrowed:.1g}, set {option}={draws:d}, at one call each."
