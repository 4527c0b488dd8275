"""Sobol indices of the failure event.

The failure indicator has the variance p (1 - p), where p is pf. Take a failed sample. Let a be the
chance that it still fails when every variable but x_i is drawn anew, and b the chance that it still
fails when only x_i is. The usual pick-and-freeze definitions then become

    first-order index = Var E[failure | x_i] / (p (1 - p))              = (a - p) / (1 - p)
    total index       = 1 - Var E[failure | all but x_i] / (p (1 - p))  = (1 - b) / (1 - p)

The failed samples come from importance sampling, so a rare failure costs no more than a likely one.

Source: for the definitions, the documentation of `scipy.stats.sobol_indices`.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.errors import InputError, whole
from reliability.methods.design_point.gradients import gradient_if_any
from reliability.methods.dimensions import points_that_fit
from reliability.methods.execution import Device, check_seed, nan_status, on_chosen_device, running
from reliability.methods.sampling.group import DesignGroup, Draws, group_blocks
from reliability.methods.sampling.importance_sampling.density import SLOTS
from reliability.methods.sampling.importance_sampling.importance import importance
from reliability.methods.sampling.survey import survey
from reliability.problem.case_plan import with_jumps
from reliability.problem.problem import Problem
from reliability.results.sobol_result import SobolIndices
from reliability.results.status import Status, all_ok, mark, mark_if_ok, status_words
from reliability.runtime.records import Record

_MOST_SAMPLES = 10**9
_DRAWS_A_ROUND = 4096
_NUMBERS_A_ROUND = 1 << 22  # of u: past 1,024 coordinates a round has fewer draws
_MOST_VARIABLES = 1000  # each has every coordinate drawn again, so the time grows as their square
_COPIES_HELD = 4  # of a round's draws: the failures, the fresh ones and their two mixtures
_SETUP_CALLS_A_SAMPLE = 20  # the budget for building the density, which it seldom needs
_SUBSET_LEVEL_SIZE = 1000  # of the run that looks for regions without a design point
_LEAST_EFFECTIVE_SAMPLES = 100  # fewer give an index no better than to 0.05
_CHECK_COV = 0.02
_LEAST_COVERED = 0.9  # of pf; five standard errors of that check
_HARMLESS_NAN_SHARE = 1e-3  # of pf


@dataclass
class _Indices(Record):
    """The indices and their standard errors are [designs, random variables]."""

    first_order: Tensor
    first_order_error: Tensor
    total: Tensor
    total_error: Tensor
    status: Tensor
    known: Tensor
    rarer: Tensor  # the probability of failure, or of survival, that the draws amount to


@on_chosen_device(calls=300_000, per_sample=10)
def sobol_indices(
    problem: Problem, *, samples: int = 32_768, seed: int = 0, device: Device = "auto"
) -> SobolIndices:
    """The share of the variance of the failure indicator that each variable explains.

    Unlike FORM's α, these need no single design point. Correlated variables are drawn anew given
    the rest: a first-order index then includes what a variable's partners explain, and a total
    index leaves that out.

    Args:
        problem: What to solve.
        samples: Draws for each design. Each costs two calls for every variable, and one more.
        seed: Of the random draws.
        device: "auto", "cpu", "cuda" or "cuda:N".

    Returns:
        An object with `first_order` and `total`, and their standard errors `first_order_error` and
        `total_error`, each [designs, variables]; a `status` for each design; and `to_frame()`.

    Example:
        >>> variables = {"load": rel.Normal(mean=0, std=1), "other": rel.Normal(mean=0, std=1)}
        >>> indices = rel.sobol_indices(rel.Problem(variables, "3 - load"))
        >>> indices.total.round(decimals=1).tolist()
        [[1.0, 0.0]]
    """
    samples = whole("samples", samples, SLOTS, _MOST_SAMPLES)
    seed = check_seed(seed)
    with running(problem, device) as run:
        _refuse_too_many(len(run.problem.first_design.transform.coordinates))
        gradient = gradient_if_any(run.problem)

        def solve(rows: slice) -> _Indices:
            group = DesignGroup.start(run.problem, rows, _SETUP_CALLS_A_SAMPLE * samples, seed)
            return group.by_event(lambda some: _indices(some, gradient, samples))

        spans = group_blocks(run, _COPIES_HELD * _DRAWS_A_ROUND)
        indices = run.sweep(solve, _Indices, spans, "Sobol indices")

    if with_jumps(problem):  # these draws may miss a rare value, and those of each case cannot
        pf = importance(problem, target_cov=_CHECK_COV, seed=seed, device=device).pf
        is_short = indices.rarer < _LEAST_COVERED * torch.minimum(pf, 1 - pf)
        indices.status = mark_if_ok(indices.status, is_short, Status.regions_missed)

    def by_variable(values: Tensor) -> Tensor:
        return run.problem.with_constant_variables(values).where(indices.known[:, None], math.nan)

    return SobolIndices(
        problem,
        first_order=by_variable(indices.first_order),
        first_order_error=by_variable(indices.first_order_error),
        total=by_variable(indices.total),
        total_error=by_variable(indices.total_error),
        status=status_words(indices.status),
        details={},
    )


def _refuse_too_many(variables: int) -> None:
    if variables > _MOST_VARIABLES:
        raise InputError(
            f"Sobol indices take at most {_MOST_VARIABLES:,} random variables, and this problem "
            f"has {variables:,}. State like variables as one vector with `size`, or use FORM's α."
        )


class _WeightedSum:
    """Σ w and Σ w² over the draws that were counted, each [designs]."""

    def __init__(self, like: Tensor) -> None:
        self.total = torch.zeros_like(like)
        self.squares = torch.zeros_like(like)

    def add(self, weights: Tensor) -> None:
        self.total += weights.sum(-1)
        self.squares += weights.square().sum(-1)


def _indices(group: DesignGroup, gradient: str | None, samples: int) -> _Indices:
    """Draw failures, and count how many still fail with each variable kept or drawn anew."""
    batch, flipped = group.batch, group.pilot.flipped
    proposal = survey(group, gradient, min(_SUBSET_LEVEL_SIZE, samples)).proposal
    stream = group.stream(Draws.importance)
    names = list(batch.transform.coordinates)
    nan_weight = torch.zeros_like(group.budget.spent)
    failing = _WeightedSum(nan_weight)
    failing_if_kept = [_WeightedSum(nan_weight) for _ in names]
    failing_if_redrawn = [_WeightedSum(nan_weight) for _ in names]

    def weights_of_failures(u: Tensor, weights: Tensor) -> Tensor:
        """`weights` where the event occurs at u, and zero elsewhere. NaN counts as failure."""
        g = batch.g(u.transpose(0, 1))
        nan_weight.add_((g.isnan() * weights).sum(-1))
        return weights * torch.where(g.isnan(), ~flipped[:, None], g <= 0)

    fitting = points_that_fit(_DRAWS_A_ROUND, batch.dimensions, _NUMBERS_A_ROUND)
    count = max(min(fitting, samples) // SLOTS, 1) * SLOTS
    rounds = math.ceil(samples / count)
    for _ in range(rounds):
        u = proposal.density.draw(count, stream)
        fresh = stream.normal(1, batch.dimensions, count)
        weights = weights_of_failures(u, proposal.density.weights(u))
        failing.add(weights)
        for name, kept, redrawn in zip(names, failing_if_kept, failing_if_redrawn, strict=True):
            others_redrawn, itself_redrawn = batch.transform.redraw(name, u, fresh)
            kept.add(weights_of_failures(others_redrawn, weights))
            redrawn.add(weights_of_failures(itself_redrawn, weights))

    p = (failing.total / (rounds * count))[:, None]
    a, a_error = _shares(failing_if_kept, failing)
    b, b_error = _shares(failing_if_redrawn, failing)

    none_failed = failing.total == 0
    too_few = failing.total**2 < _LEAST_EFFECTIVE_SAMPLES * failing.squares
    spoiled = (nan_weight > _HARMLESS_NAN_SHARE * failing.total) & (group.problem.on_nan != "fail")
    status = mark(all_ok(failing.total), too_few, Status.uneven_weights)
    status = mark(status, proposal.is_cut_short | proposal.is_partial, Status.regions_missed)
    status = mark(status, none_failed, Status.no_failures)
    status = mark(status, none_failed & flipped, Status.all_failures)
    return _Indices(
        first_order=((a - p) / (1 - p)).clamp(0, 1),
        first_order_error=a_error / (1 - p),
        total=((1 - b) / (1 - p)).clamp(0, 1),
        total_error=b_error / (1 - p),
        status=mark(status, spoiled, nan_status(group.problem)),
        known=(failing.total > 0) & ~spoiled,
        rarer=p[:, 0],
    )


def _shares(parts: list[_WeightedSum], whole: _WeightedSum) -> tuple[Tensor, Tensor]:
    """Each part's share s of the whole, and its standard error: [designs, parts].

    The variance of the ratio is Σ w² (counted - s)² / (Σ w)², where `counted` is 1 or 0.
    """
    totals = torch.stack([part.total for part in parts], 1)
    squares = torch.stack([part.squares for part in parts], 1)
    share = totals / whole.total[:, None]
    variance = squares * (1 - 2 * share) + share**2 * whole.squares[:, None]
    return share, variance.clamp(min=0).sqrt() / whole.total[:, None]
