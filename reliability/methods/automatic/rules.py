"""The decisions of `auto`, each a function of what has been seen. None of them calls g."""

from enum import IntEnum

import torch
from torch import Tensor

from reliability.methods.sampling.estimate import Estimate
from reliability.methods.sampling.group import DesignGroup
from reliability.methods.sampling.importance_sampling.estimator import ImportanceEstimator
from reliability.methods.sampling.subset_simulation.levels import SubsetRun

# Up to this many calls, plain draws cost less than a search, a check and a fit would.
_CHEAP_CALLS = 200_000
_CHEAP_SOLVER_CALLS = 5000
_CHEAP_SHARE = 0.7  # of the budget, at most: the pilot's pf may be too high
_LEAST_PILOT_FAILURES = 10  # fewer give pf no better than to a third

# A weight is φ/q, so a large one marks a point that the mixture q seldom draws. A failure counts
# as undrawn if its weight alone would be this share of the sum of all the trial's weights.
_UNDRAWN_WEIGHT = 0.1
MOST_UNDRAWN = 0.03  # of subset simulation's failures: more would bias pf beyond its interval
_SUBSET_HANDICAP = 4  # its interval is the least sure, so it must be this much cheaper to win

_APART = 3.5  # standard errors; chance gives that in one design of 2,000
_USABLE_PILOT = 3  # effective failures; with fewer, the pilot agrees with anything
_NEAR_FORM = 1  # in ln pf, so within a factor of e


class Route(IntEnum):
    """The ways to finish a design. The name goes into the `method` column."""

    monte_carlo = 0
    importance = 1
    subset = 2
    line = 3


def needs_rare_event_method(group: DesignGroup, target_cov: float) -> Tensor:
    """Which designs plain Monte Carlo cannot finish cheaply: a mask, [designs].

    Monte Carlo needs (1 - pf) / (pf · cov²) samples. A pilot with few failures says too little
    about pf to trust that figure.
    """
    cheaper_than_a_search = _CHEAP_SOLVER_CALLS if group.batch.external else _CHEAP_CALLS
    cheap_calls = min(cheaper_than_a_search, _CHEAP_SHARE * group.budget.limit)
    pf = group.pilot.plain_share
    too_costly = 1 - pf > pf * target_cov**2 * cheap_calls
    too_few_failures = pf * group.pilot.plain_draws < _LEAST_PILOT_FAILURES
    return too_costly | too_few_failures


def cheapest_sound_route(
    trial: ImportanceEstimator,
    subset: SubsetRun,
    pf: Tensor,
    target_cov: float,
    mixture_misses: Tensor,
    misses_failures_of_audit: Tensor,
) -> Tensor:
    """The `Route` of each rare design, [designs].

    It is the one that needs the fewest calls, among those not known to miss failures.

    Args:
        trial: Importance sampling after its first draws, told of the audit's failures.
        subset: One small run of subset simulation.
        pf: The best figure so far.
        mixture_misses: Where the mixture leaves out failures that subset simulation meets.
        misses_failures_of_audit: Where it seldom draws some that the audit met.
    """
    # Calls times cov² is the same however long a route runs, so it ranks them for any target.
    cost = torch.stack(
        [
            1 / pf,  # Route.monte_carlo
            trial.cov**2 * trial.calls,  # Route.importance
            _SUBSET_HANDICAP * subset.estimate.cov**2 * subset.calls,  # Route.subset
        ]
    )
    cost[Route.importance, mixture_misses] = torch.inf
    # If the mixture covers subset's failures but not the audit's, subset missed the audit's too.
    subset_misses = ~mixture_misses & misses_failures_of_audit
    cost[Route.subset, subset_misses] = torch.inf
    # If no cost is known, this gives the first route: Monte Carlo.
    route = cost.nan_to_num(nan=torch.inf, posinf=torch.inf).argmin(0)
    already_done = (trial.cov <= target_cov) & ~mixture_misses
    return route.masked_fill(already_done, Route.importance)


def monte_carlo_can_finish(group: DesignGroup, pf: Tensor, target_cov: float) -> Tensor:
    """Where the calls left would bring plain Monte Carlo to its target: a mask, [designs]."""
    return pf * target_cov**2 * group.budget.left > 1 - pf


def misses_failures_of(trial: ImportanceEstimator, subset: SubsetRun, pf: Tensor) -> Tensor:
    """Where the mixture hardly ever draws some of the failures that subset simulation found.

    Such a region is missing from the estimate of importance sampling, and from its error too.
    """
    weights = trial.density.weights(subset.failures.u)
    undrawn = subset.failures.filled & (weights > _UNDRAWN_WEIGHT * (trial.calls * pf)[:, None])
    return (subset.estimate.probability > 0) & (undrawn.double().mean(-1) > MOST_UNDRAWN)


def check_disagrees(
    estimate: Estimate,
    route: Tensor,
    check: Estimate,
    pilot: Estimate,
    form_pf: Tensor,
    has_rival_regions: Tensor,
) -> Tensor:
    """Where the check by another route stands apart from the estimate: a mask, [designs].

    A higher check always counts, since the estimate may have missed a region. A lower check has
    more likely missed one itself. It counts only against importance sampling or lines, and only if
    neither the pilot nor FORM sides with the estimate, and there is no second region to have lost.
    """
    errors_below_check = estimate.standard_errors_below(check)
    check_is_higher = (errors_below_check > _APART) | estimate.missed_what_was_found_by(check)

    pilot_agrees = estimate.standard_errors_below(pilot).abs() < _APART
    pilot_agrees &= pilot.effective_samples > _USABLE_PILOT
    form_agrees = (estimate.probability / form_pf).log().abs() < _NEAR_FORM
    is_guided = (route == Route.importance) | (route == Route.line)
    unsupported = is_guided & ~pilot_agrees & ~form_agrees & ~has_rival_regions
    check_is_lower = errors_below_check < -_APART
    return check_is_higher | (check_is_lower & unsupported)
