"""What `auto` does with a group of designs, step by step. `rules.py` makes each decision.

1. The pilot, a few thousand plain and widened draws, tells rare failures from likely ones.
2. In each rare design:
   a. look for failure in three different ways: by luck (the audit's plain draws), by gradients
      (design points), and by levels of g (a small run of subset simulation). The last two are
      done for each failure mode of a system on its own;
   b. where the limit state is nearly flat, finish by a few hundred lines (`by_lines.py`);
   c. elsewhere, fit a mixture over all that was found, and try importance sampling with it;
   d. finish by the cheapest route that is not known to miss failures.
3. Plain Monte Carlo finishes the likely designs, and the rare ones for which it won.
4. Where the check by another route disagrees, make that check again, larger.
5. Answer. The status is `disagreement` if the check still stands apart, or if the pilot or the
   audit found far more failure than the estimate allows. It is `regions_missed` if a limit
   ended the search, and no route that the budget allows has seen what was left.

"Failure" here is the rare event of a `DesignGroup`, which is survival where pf is above one half.
Widened draws are plain ones scaled outward, and a mixture is the density, made of several normals,
that importance sampling draws from. The pilot and the audit are unguided; the trial is the start of
importance sampling; and the check is whichever route did not give the answer.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.methods.automatic import rules
from reliability.methods.automatic.audit import Audit, Audited, usual_draws
from reliability.methods.automatic.by_lines import lines_may_serve, try_lines
from reliability.methods.automatic.evidence import Evidence, from_lines, from_pilot
from reliability.methods.automatic.rules import Route
from reliability.methods.dimensions import points_that_fit
from reliability.methods.execution import rows_of
from reliability.methods.sampling.answer import Answer
from reliability.methods.sampling.estimate import Estimate
from reliability.methods.sampling.group import DesignGroup, Draws
from reliability.methods.sampling.importance_sampling.estimator import ImportanceEstimator
from reliability.methods.sampling.importance_sampling.proposal import (
    Proposal,
    fit_proposal,
)
from reliability.methods.sampling.many_coordinates.blend import plain_density
from reliability.methods.sampling.subset_simulation.estimator import (
    LEAST_LEVEL_SIZE,
    LEVEL_SIZE,
    affordable_level_size,
)
from reliability.methods.sampling.subset_simulation.levels import SubsetRun
from reliability.methods.sampling.survey import explore, survey
from reliability.methods.sampling.systems.union import subset_estimator
from reliability.runtime.devices import thread_map
from reliability.runtime.records import Record

# The check by subset simulation is small: it need only give pf to about a third.
_CHECK_LEVEL_SIZE = 1000
_SOLVER_CHECK_LEVEL_SIZE = 300
_CHECK_LEVELS = 7  # it is planned to reach pf = 1e-7 ...
_CHECK_PLANNED_SHARE = 0.2  # ... on this share of the budget
_SECOND_CHECK_FACTOR = 8  # times the level size, for a third of the error
_SECOND_CHECK_LEVELS = 10  # it is made only if the budget has room for these

_AUDIT_SHARE = 1 / 8  # of the calls left
_TRIAL_DRAWS = 16_384  # enough to judge a mixture, and about what a good one needs for 1%
_TRIAL_SHARE = 1 / 2  # of the calls left

# Plain draws for a design in which no step met a failure. They only tighten its bound.
_DRAWS_FOR_A_BOUND = 1 << 20
_SOLVER_DRAWS_FOR_A_BOUND = 1 << 12
_NUMBERS_FOR_A_BOUND = 1 << 30  # in all of them: past 1,024 coordinates there are fewer


@dataclass(frozen=True)
class Options:
    """The checked options of `auto`, and the kind of gradient that the limit state has."""

    target_cov: float
    audit_calls: int | None
    gradient: str | None
    threads: int = 1  # that one group may use; more than one only if it is the only group


@dataclass
class RoutedAnswer(Record):
    """The answer, the `Route` that gave it, and the pf of its check (NaN if there is none)."""

    answer: Answer
    route: Tensor
    cross_check: Tensor


def solve(group: DesignGroup, options: Options) -> RoutedAnswer:
    """Take a group, whose pilot is drawn, through the steps above."""
    target_cov = options.target_cov
    evidence = from_pilot(group)
    answerable = ~(group.pilot.met_likely_nan & group.stops_at_nan)
    is_rare = rules.needs_rare_event_method(group, target_cov)

    rare = rows_of(answerable & is_rare)
    if len(rare):
        evidence.update(rare, _solve_rare(group.select(rare), options))

    plain = rows_of(answerable & (evidence.route == Route.monte_carlo))
    if len(plain):
        nothing_failed = is_rare & (evidence.estimate.probability == 0)
        estimate = _by_monte_carlo(group.select(plain), nothing_failed[plain], target_cov)
        evidence.finish(plain, estimate)

    _check_again_where_in_doubt(group, evidence)
    return _conclude(group, evidence, target_cov)


def _solve_rare(group: DesignGroup, options: Options) -> Evidence:
    """Step 2. A design whose route is Monte Carlo is left for step 3."""
    audit = _audit(group, options.audit_calls)
    if lines_may_serve(group.batch):
        return _by_lines_or_mixture(group, audit, options)
    found = survey(group, options.gradient, _check_level_size(group), [audit.failures])
    assert found.subset is not None
    return _by_mixture(group, found.proposal, found.subset, audit, options.target_cov)


def _by_lines_or_mixture(group: DesignGroup, audit: Audited, options: Options) -> Evidence:
    """The rest of step 2, where lines may serve."""
    located, subset = explore(group, options.gradient, _check_level_size(group), [audit.failures])
    assert subset is not None
    trial = try_lines(group, located, [audit.failures, subset.failures], options.target_cov)
    evidence = from_lines(trial.estimate, located, subset, audit)

    def by_mixture(rows: Tensor) -> Evidence:
        some = group.select(rows)
        their_regions = trial.select(rows).added_to(located.select(rows))
        proposal = fit_proposal(some, their_regions)
        their_subset = subset.select(rows)
        their_audit = audit.select(rows)
        return _by_mixture(some, proposal, their_subset, their_audit, options.target_cov)

    unsettled = rows_of(~trial.is_settled)
    lots = group.small_groups(unsettled) if len(unsettled) else []
    for rows, theirs in zip(lots, thread_map(by_mixture, lots, options.threads), strict=True):
        evidence.update(rows, theirs)
    return evidence


def _by_mixture(
    group: DesignGroup, proposal: Proposal, subset: SubsetRun, audit: Audited, target_cov: float
) -> Evidence:
    """Steps 2c and 2d."""
    stream = group.stream(Draws.importance)
    importance = ImportanceEstimator(group.batch, proposal.density, stream, group.stops_at_nan)
    importance.known_mean_square = proposal.known_mean_square
    importance.sample((_TRIAL_SHARE * group.budget.left).clamp(max=_TRIAL_DRAWS), target_cov)
    pf = torch.maximum(importance.estimate().probability, subset.estimate.probability)
    # Failures that the audit met and the density would seldom draw must show in its error.
    missed_of_audit = audit.mean_square_missed_by(proposal.density, pf)
    importance.known_mean_square = torch.maximum(proposal.known_mean_square, missed_of_audit)

    # The route. Where it is not importance sampling, that draws no more.
    mixture_misses = rules.misses_failures_of(importance, subset, pf) | proposal.is_partial
    route = rules.cheapest_sound_route(
        importance, subset, pf, target_cov, mixture_misses, missed_of_audit > 0
    )
    # A limit left failures out of the mixture, and subset simulation missed them too.
    both_miss = proposal.is_cut_short & ~mixture_misses
    route[both_miss & rules.monte_carlo_can_finish(group, pf, target_cov)] = Route.monte_carlo
    # Its limit is on its calls in all, the trial's included, and none of them is paid for yet.
    max_calls = torch.where(route == Route.importance, group.budget.left, importance.calls)
    importance.sample(max_calls, target_cov)
    estimate = group.settle(importance)
    evidence = Evidence(
        route=route,
        estimate=estimate,
        check=subset.estimate,
        audit=audit.estimate,
        form_pf=proposal.form_pf,
        has_rival_regions=proposal.rival_share > 0,
        regions_missed=both_miss & (route != Route.monte_carlo),
        plain_draws=audit.estimate.plain_draws
        + proposal.plain_draws
        + subset.estimate.plain_draws
        + estimate.plain_draws,
    )

    rows = rows_of(route == Route.subset)
    if len(rows):  # the two change roles: importance sampling becomes the check
        evidence.check.update(rows, evidence.estimate.select(rows))
        evidence.finish(rows, _by_subset(group.select(rows), target_cov))
    return evidence


def _audit(group: DesignGroup, stated_calls: int | None) -> Audited:
    """The audit, made and paid for. Unless the user asks for it, a solver is spared it."""
    audit = Audit(group.batch, group.stream(Draws.audit))
    if stated_calls is not None:
        audit.sample(group.budget.left.clamp(max=stated_calls))
    elif not group.batch.external:
        most = usual_draws(group.batch.dimensions)
        audit.sample((_AUDIT_SHARE * group.budget.left).clamp(max=most))
    group.budget.charge(audit.calls)
    return audit.findings()


def _by_subset(group: DesignGroup, target_cov: float) -> Estimate:
    """Finish by pooled runs of subset simulation."""
    level_size = affordable_level_size(LEVEL_SIZE, int(group.budget.left.min()))
    estimator = subset_estimator(group, level_size, Draws.subset_route)
    estimator.sample(group.budget.left, target_cov)
    return group.settle(estimator)


def _by_monte_carlo(group: DesignGroup, nothing_failed: Tensor, target_cov: float) -> Estimate:
    """Step 3. Where `nothing_failed` so far, it spends the whole budget only if a draw fails."""
    # Importance sampling from the standard normal itself is Monte Carlo. Unlike the method in
    # `sampling/crude`, it gives each design a budget of its own.
    plain = plain_density(group.batch)
    stream = group.stream(Draws.monte_carlo_route)
    estimator = ImportanceEstimator(group.batch, plain, stream, group.stops_at_nan)
    estimator.shares_plain_draws = True
    left = group.budget.left
    for_a_bound = _SOLVER_DRAWS_FOR_A_BOUND if group.batch.external else _DRAWS_FOR_A_BOUND
    for_a_bound = points_that_fit(for_a_bound, group.batch.dimensions, _NUMBERS_FOR_A_BOUND)
    estimator.sample(torch.where(nothing_failed, left.clamp(max=for_a_bound), left), target_cov)
    has_failed = estimator.estimate().probability > 0
    estimator.sample(torch.where(has_failed, left, estimator.calls), target_cov)
    return group.settle(estimator)


def _check_again_where_in_doubt(group: DesignGroup, evidence: Evidence) -> None:
    """Step 4. The first check is small, and now and then it is far off by chance."""
    level_size = _SECOND_CHECK_FACTOR * _check_level_size(group)
    can_pay = group.budget.left > _SECOND_CHECK_LEVELS * level_size
    checked_by_subset = evidence.route != Route.subset  # subset checks every route but itself
    rows = rows_of(_check_disagrees(group, evidence) & checked_by_subset & can_pay)
    if len(rows):
        in_doubt = group.select(rows)
        second = subset_estimator(in_doubt, level_size, Draws.second_check)
        second.sample(in_doubt.budget.left)
        in_doubt.budget.charge(second.calls)
        evidence.check.update(rows, second.estimate())


def _conclude(group: DesignGroup, evidence: Evidence, target_cov: float) -> RoutedAnswer:
    """Step 5."""
    # The answer comes disputed if the pilot found far more.
    answer = group.answer(evidence.estimate, target_cov, evidence.plain_draws)
    group.dispute_if_too_low(answer, evidence.estimate, evidence.audit)
    check_pf = group.pf_of(evidence.check.probability)
    answer.dispute(_check_disagrees(group, evidence), check_pf)
    answer.doubt_coverage(evidence.regions_missed)
    cross_check = check_pf.where(evidence.check.probability > 0, torch.nan)
    return RoutedAnswer(answer, evidence.route, cross_check)


def _check_disagrees(group: DesignGroup, evidence: Evidence) -> Tensor:
    return rules.check_disagrees(
        evidence.estimate,
        evidence.route,
        evidence.check,
        group.pilot.estimate,
        evidence.form_pf,
        evidence.has_rival_regions,
    )


def _check_level_size(group: DesignGroup) -> int:
    """The samples in a level of the first check."""
    wanted = _SOLVER_CHECK_LEVEL_SIZE if group.batch.external else _CHECK_LEVEL_SIZE
    affordable = int(_CHECK_PLANNED_SHARE * group.budget.limit / _CHECK_LEVELS)
    return max(min(wanted, affordable), LEAST_LEVEL_SIZE)
