"""The default method: choose a route for each design, and check it by another."""

import torch
from torch import Tensor

from reliability.methods import common, tally
from reliability.methods.audit import Audit
from reliability.methods.campaign import Campaign, check_budget, gradient_if_any
from reliability.methods.chains import CHAIN, descend
from reliability.methods.common import Device
from reliability.methods.importance import DIAGNOSTICS
from reliability.methods.mixture import Mixture
from reliability.methods.result import Result
from reliability.methods.subset import as_estimate, pool_runs
from reliability.methods.weighting import Weighting
from reliability.numerics.normal import cdf
from reliability.problem.problem import Problem
from reliability.runtime.session import Piece, sweep

ROUTES = ("monte_carlo", "importance", "subset")
_PLAIN, _IMPORTANCE, _SUBSET = range(3)
_PLAIN_ENOUGH = 200_000  # samples: up to here, plain draws cost less than a search would
_TRIAL = 16_384
_LAST_RESORT = 1 << 20  # plain draws behind the bound of a design in which nothing failed
_UNSEEN, _MOST_MISSED = 0.1, 0.03  # a weight as a share of all; a share of the failures
_APART = 3.5  # standard errors


def auto(
    problem: Problem,
    *,
    target_cov: float = 0.01,
    max_calls: int | None = None,
    seed: int = 0,
    device: Device = "auto",
) -> Result:
    """pf to `target_cov` for every design, by whichever method suits it.

    A likely failure gets plain Monte Carlo, which has no blind spot. A rare one gets importance
    sampling around its design points, checked by subset simulation and by plain and widened draws,
    which use no gradient; a failure that only they found joins the mixture. If subset simulation or
    plain draws prove more efficient, they take over. `max_calls` is 1e7 a design, or 1e5 with a
    solver.
    """
    target, seed = common.check_cov(target_cov) or 0.01, common.check_seed(seed)
    with common.running(problem, device) as run:
        budget, gradient = check_budget(problem, max_calls), gradient_if_any(problem, run.device)

        def block(rows: slice) -> Piece:
            return _Block(
                problem, Campaign(problem._batch(run.device, rows), budget, gradient, seed), target
            ).solve()

        spans = common.design_blocks(problem, run, 4096 * len(problem._random), 32)
        piece = sweep(block, spans, run.device, run.threads, "Choosing and sampling")
        methods = tuple(ROUTES[route] for route in piece["route"].tolist())
        return common.sampled_result(
            problem, piece, methods, **{key: piece[key] for key in (*DIAGNOSTICS, "cross_check")}
        )


class _Block:
    """One block of designs on its way through the routes."""

    def __init__(self, problem: Problem, campaign: Campaign, target: float) -> None:
        self.problem, self.campaign, self.target = problem, campaign, target
        batch = self.batch = campaign.batch
        self.stop = problem.on_nan == "stop"
        self.estimate = {key: value.clone() for key, value in campaign.rough.items()}
        self.check, self.audited = (
            tally.empty(batch.size, batch.dimensions, batch.device) for _ in range(2)
        )
        self.first_order = torch.zeros_like(campaign.calls)  # FORM's pf, over all design points
        self.route = torch.zeros(batch.size, dtype=torch.int64, device=batch.device)

    def solve(self) -> Piece:
        campaign, batch = self.campaign, self.batch
        open_ = ~campaign.scouts.plain.isnan().any(-1) | (not self.stop)
        seen = (
            campaign.scouts.hits(campaign.flipped)[:, : campaign.scouts.plain.shape[1]]
            .double()
            .mean(-1)
        )
        affordable = min(_PLAIN_ENOUGH / (40 if batch.external else 1), 0.7 * campaign.budget)
        rare = open_ & (1 - seen > seen * self.target**2 * affordable)
        # Too few hits say too little about what plain draws would cost.
        rare |= open_ & (seen * campaign.scouts.plain.shape[1] < 10)
        if bool(rare.any()):
            self._rare(rare.nonzero().flatten())
        if len(rows := (open_ & (self.route == _PLAIN)).nonzero().flatten()):
            self._plain(rows, rare[rows] & (self.estimate["mass"][rows] == 0))
        disputed = self._disputed()
        piece = campaign.conclude(self.problem, self.estimate, self.target)
        campaign.challenge(piece, self.estimate, self.audited)
        other = torch.where(campaign.flipped, 1 - self.check["mass"], self.check["mass"])
        tally.dispute(piece, disputed, other)
        cross_check = other.where(self.check["mass"] > 0, torch.nan)
        return piece | {"route": self.route, "cross_check": cross_check}

    def _level_size(self, share: float) -> int:
        return max(
            min(300 if self.batch.external else 1000, int(share * self.campaign.budget / 7)),
            2 * CHAIN,
        )

    def _rare(self, rows: Tensor) -> None:
        campaign, batch = self.campaign, self.batch.select(rows)
        points = campaign.search(rows)
        self.first_order[rows] = cdf(-points.distance).sum(-1)
        descent = descend(
            batch, self._level_size(0.2), 0.25 * campaign.left(rows), campaign.stream(3)
        )
        campaign.calls[rows] += descent.calls
        tally.put(self.check, rows, as_estimate(descent))
        audit = Audit.run(batch, campaign.left(rows) / 8, campaign.stream(8))
        campaign.calls[rows] += audit.draws
        tally.put(self.audited, rows, audit.estimate())
        mixture = campaign.propose(rows, points, descent.failures, (audit.points, audit.valid))
        weighting = Weighting(batch, mixture, campaign.stream(2), self.stop)
        trace, left = common.Trace(self.problem), campaign.left(rows)
        weighting.run((left / 2).clamp(max=_TRIAL), self.target, trace)
        mass = torch.maximum(weighting.estimate()["mass"], descent.pf)
        weighting.least_square = audit.stray_square(mixture, mass)
        # The calls that each route needs for a COV of one. Subset's interval is the least sure.
        costs = torch.stack(
            [1 / mass, weighting.cov**2 * weighting.samples, 4 * descent.cov**2 * descent.calls]
        )
        # Failures that the mixture hardly draws are missing from its estimate and from its error.
        weights = 1 / mixture.ratios(descent.failures[0]).sum(1)
        missed = (weights > _UNSEEN * (weighting.samples * mass)[:, None]).double().mean(-1)
        blind = (descent.pf > 0) & (missed > _MOST_MISSED)
        costs[_IMPORTANCE, blind] = torch.inf
        costs[_SUBSET, ~blind & (weighting.least_square > 0)] = torch.inf  # it missed them too
        route = costs.nan_to_num(torch.inf, torch.inf).argmin(0)
        route = route.masked_fill((weighting.cov <= self.target) & ~blind, _IMPORTANCE)
        weighting.run(
            torch.where(route == _IMPORTANCE, left, weighting.samples), self.target, trace
        )
        self.route[rows] = route
        tally.put(self.estimate, rows, weighting.estimate())
        campaign.note(rows, trace, weighting.samples)
        if len(rows := rows[route == _SUBSET]):
            trace, left = common.Trace(self.problem), campaign.left(rows)
            samples = max(min(10_000, int(left.min()) // 8), 2 * CHAIN)
            pooled = pool_runs(
                self.batch.select(rows), samples, left, self.target, campaign.stream(4), trace
            )
            tally.put(self.check, rows, {key: value[rows] for key, value in self.estimate.items()})
            tally.put(self.estimate, rows, pooled)
            campaign.note(rows, trace, pooled["calls"])

    def _plain(self, rows: Tensor, barren: Tensor) -> None:
        campaign, left = self.campaign, self.campaign.left(rows)
        nowhere = left.new_zeros(len(rows), 1, self.batch.dimensions)
        mixture, trace = Mixture.around(nowhere, nowhere[..., 0]), common.Trace(self.problem)
        weighting = Weighting(self.batch.select(rows), mixture, campaign.stream(5), self.stop)
        most = _LAST_RESORT >> (8 if self.batch.external else 0)
        weighting.run(torch.where(barren, left.clamp(max=most), left), self.target, trace)
        weighting.run(
            torch.where(weighting.estimate()["mass"] > 0, left, weighting.samples),
            self.target,
            trace,
        )
        tally.put(self.estimate, rows, weighting.estimate())
        campaign.note(rows, trace, weighting.samples)

    def _disputed(self) -> Tensor:
        """Where the check stands apart, and a second, larger one does too."""
        campaign = self.campaign

        def apart() -> Tensor:
            gap = tally.gap(self.estimate, self.check)
            # A lower check only shows its own blind spot if a third route sides with the estimate.
            backed = (tally.gap(self.estimate, campaign.rough).abs() < _APART) & (
                campaign.rough["freedom"] > 3
            )
            backed |= (self.estimate["mass"] / self.first_order).log().abs() < 1
            unseen = (self.estimate["mass"] == 0) & (self.check["mass"] > self.estimate["bound"])
            return (
                (gap > _APART) | ((gap < -_APART) & ~backed & (self.route == _IMPORTANCE)) | unseen
            )

        samples = 8 * self._level_size(0.2)
        again = (
            apart() & (campaign.budget - campaign.calls > 10 * samples) & (self.route != _SUBSET)
        )
        if len(rows := again.nonzero().flatten()):
            descent = descend(
                self.batch.select(rows), samples, campaign.left(rows), campaign.stream(6)
            )
            campaign.calls[rows] += descent.calls
            tally.put(self.check, rows, as_estimate(descent))
        return apart()
