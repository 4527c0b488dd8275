"""Building each design's sampling density, in three steps.

1. Search for the design points.
2. Put a mode on each, and on every failure region that they miss (`modes.py`).
3. Fit the modes to their regions (`cross_entropy.py`).
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.design_point.search import DesignPointSearch
from reliability.methods.design_point.surface import Surface
from reliability.methods.sampling.estimate import Failures
from reliability.methods.sampling.group import DesignGroup, Draws
from reliability.methods.sampling.importance_sampling import cross_entropy, modes, second_pilot
from reliability.methods.sampling.importance_sampling.density import Density
from reliability.numerics.normal import cdf
from reliability.runtime.records import Record

# A mode is refitted anyway, so its design point need only be rough.
TOLERANCE = 1e-3
ITERATIONS = 30

# Shares of the call budget, chosen so that most of it is left for the estimate itself.
_SEARCH_SHARE = 0.15  # of all
_CHAINS_SHARE = 0.1  # of what is left; a solver is spared them
_FITTING_DIVISOR = 2  # at most half of what is left then
_ROUND_DIVISOR = 20  # one round of fitting takes at most a twentieth of all

# Draws in a round of fitting: enough for a mean and two variances, however many coordinates.
_ROUND_SAMPLES = 1024
_SOLVER_ROUND_SAMPLES = 256
_ROUND_SAMPLES_A_COORDINATE = 40

_USABLE_PILOT = 5  # effective failures; with fewer, the pilot's pf is no yardstick


@dataclass(frozen=True)
class Proposal:
    """A density, and what was learnt in building it. Each tensor is [designs]."""

    density: Density
    form_pf: Tensor  # Σ Φ(-β) over the design points
    rival_share: Tensor  # the probability of the second likeliest region, over that of the first
    is_cut_short: Tensor  # whether a limit ended the work while known failures were uncovered
    plain_draws: Tensor  # those made to look for failure, beyond the group's pilot
    is_partial: Tensor  # whether failure has too many regions for any density to cover
    known_mean_square: Tensor  # the mean of w² that failures from other draws show; or zero


@dataclass
class Located(Record):
    """The failure regions, before any density is fitted. See `Proposal` for the other fields."""

    regions: modes.Regions
    form_pf: Tensor
    is_cut_short: Tensor
    plain_draws: Tensor


def find_design_points(group: DesignGroup, gradient: str | None) -> DesignPointSearch:
    """Step 1. Without a `gradient` it finds nothing. `locate_regions` pays for the search."""
    allowed = _SEARCH_SHARE * group.budget.limit if gradient else 0
    surface = Surface(group.batch, gradient or "central", budget=allowed)
    search = DesignPointSearch(surface, TOLERANCE, ITERATIONS, thorough=True)
    if gradient:
        search.find_all()
    # Where the event holds the origin, the points mark its far edge and are of no use.
    search.points.distance.masked_fill_(group.batch.g_at_origin()[:, None] <= 0, math.inf)
    group.budget.charge(1)
    return search


def build_proposal(group: DesignGroup, search: DesignPointSearch, *seen: Failures) -> Proposal:
    """Steps 2 and 3."""
    return fit_proposal(group, locate_regions(group, search, *seen))


def locate_regions(group: DesignGroup, search: DesignPointSearch, *seen: Failures) -> Located:
    """Step 2, over the pilot's failures and any others that were `seen`."""
    batch, budget, pilot = group.batch, group.budget, group.pilot
    every = [pilot.failures(), *seen]
    plain_draws = torch.zeros_like(budget.left)
    if batch.may_hide_regions:
        second, plain_draws = second_pilot.look_again(group, search)
        every += second
    failures = Failures(
        u=torch.cat([some.u for some in every], -1),
        filled=torch.cat([some.filled for some in every], -1),
    )
    rough_pf = pilot.estimate.probability * (pilot.estimate.effective_samples > _USABLE_PILOT)
    calls_for_chains = budget.left * (0 if batch.external else _CHAINS_SHARE)
    stream = group.stream(Draws.centring_chains)
    regions, is_cut_short = modes.place_modes(search, failures, rough_pf, calls_for_chains, stream)
    budget.charge(search.surface.calls)
    if batch.is_opaque:
        is_cut_short |= second_pilot.leaves_out_entries(group, search, regions)
    form_pf = cdf(-search.points.distance).sum(-1)
    return Located(regions, form_pf, is_cut_short, plain_draws)


def fit_proposal(group: DesignGroup, located: Located) -> Proposal:
    """Step 3."""
    batch, budget, regions = group.batch, group.budget, located.regions
    samples = _SOLVER_ROUND_SAMPLES if batch.external else _ROUND_SAMPLES
    samples = max(samples, _ROUND_SAMPLES_A_COORDINATE * batch.dimensions)
    samples = min(samples, budget.limit // _ROUND_DIVISOR)
    stream = group.stream(Draws.cross_entropy)
    mixture, calls = cross_entropy.adapt(
        batch, regions.mixture(), samples, budget.left / _FITTING_DIVISOR, stream
    )
    budget.charge(calls)
    return Proposal(
        density=regions.completed(mixture),
        form_pf=located.form_pf,
        rival_share=torch.maximum(_rival_share(regions.share), _rival_share(mixture.share)),
        is_cut_short=located.is_cut_short,
        plain_draws=located.plain_draws,
        is_partial=torch.zeros_like(located.is_cut_short),
        known_mean_square=torch.zeros_like(located.plain_draws),
    )


def _rival_share(share: Tensor) -> Tensor:
    """The second largest of the shares [designs, regions], over the largest; or zero."""
    largest, second = torch.cat([share, torch.zeros_like(share[:, :1])], -1).topk(2).values.T
    return (second / largest).nan_to_num()
