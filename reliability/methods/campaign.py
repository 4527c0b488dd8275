"""The steps that `importance`, `subset` and `auto` share, for one block of designs."""

import torch
from torch import Tensor

from reliability.errors import whole
from reliability.methods import proposal, tally
from reliability.methods.common import HISTORY_STEPS, Trace
from reliability.methods.design_points import DesignPoints
from reliability.methods.mixture import Mixture
from reliability.methods.scouting import Scouts
from reliability.methods.surface import choose_gradient
from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.problem.problem import Problem
from reliability.runtime.session import Piece

LEAST_BUDGET = 200
_CHECKS = 64  # calls kept back for trying out a Python limit state
_MOST_SEEDS = 256
_APART = 4.0  # standard errors


def check_budget(problem: Problem, max_calls: int | None) -> int:
    """The calls that a method may plan on for each design."""
    if max_calls is None:
        return 10**5 if problem._external else 10**7
    opaque = problem._batch(torch.device("cpu"), slice(0, 1)).opaque
    return whole("max_calls", max_calls, LEAST_BUDGET) - _CHECKS * opaque


def gradient_if_any(problem: Problem, device: torch.device) -> str | None:
    """The kind of gradient that a design-point search can use, if there is one."""
    if any(model.no_gradient for model in problem._needed_models().values()):
        return None
    return choose_gradient(problem._batch(device, slice(0, 1)))


class Campaign:
    """Scouts every design, and turns to survival where failure is the likelier of the two."""

    def __init__(self, batch: Batch, budget: int, gradient: str | None, seed: int) -> None:
        self.budget, self._gradient, self._seed = budget, gradient, seed
        self._device = batch.device
        count = min(512 if batch.external else 4096, max(budget // 10, 16))
        self.scouts = Scouts.send(batch, count, self.stream(0))
        self.flipped = (self.scouts.plain <= 0).to(DTYPE).mean(-1) > 0.5
        self.batch = batch.flipped(self.flipped)
        self.rough = self.scouts.estimate(self.flipped)
        self.calls = torch.full_like(self.rough["mass"], self.scouts.g.shape[1])
        self._history = self.calls.new_full((batch.size, HISTORY_STEPS, 2), torch.nan)

    def stream(self, key: int) -> Stream:
        """The draws of one step."""
        return Stream(self._device, self._seed, key)

    def left(self, rows: Tensor) -> Tensor:
        """The calls that some designs still have."""
        return self.budget - self.calls[rows]

    def search(self, rows: Tensor) -> DesignPoints:
        """Design points. Where the event holds the origin they mark its far edge, and
        are dropped."""
        points = proposal.search(self.batch.select(rows), self._gradient, 0.15 * self.budget)
        origin = points.surface.batch.g(torch.zeros_like(points.u[:1].permute(2, 0, 1)[..., :1]))
        points.distance.masked_fill_(origin <= 0, torch.inf)
        self.calls[rows] += 1
        return points

    def propose(self, rows: Tensor, points: DesignPoints, *seen: tuple[Tensor, Tensor]) -> Mixture:
        """A mixture over the design points and over every failure seen so far, adapted.

        `seen` adds to the scouts' failures: points [designs, n, some], and which are valid.
        """
        hits, pf = self.scouts.hits(self.flipped)[rows], self.rough["mass"][rows]
        radius = self.scouts.u.square().sum(0).where(hits, torch.inf)
        radius, column = radius.topk(min(_MOST_SEEDS, radius.shape[1]), largest=False)
        scouted = self.scouts.u[:, column].transpose(0, 1), radius.isfinite()
        failures, valid = (torch.cat(parts, -1) for parts in zip(scouted, *seen, strict=True))
        pf = pf * (self.rough["freedom"][rows] > 5)
        spare = self.left(rows) * (0 if self.batch.external else 0.1)
        mixture = proposal.cover(points, failures, valid, pf, spare, self.stream(7))
        self.calls[rows] += points.surface.calls
        n = self.batch.dimensions
        samples = min(max(256 if self.batch.external else 1024, 40 * n), self.budget // 20)
        mixture, calls = proposal.adapt(
            points.surface.batch, mixture, samples, self.left(rows) / 2, self.stream(1)
        )
        self.calls[rows] += calls
        return mixture

    def _merged(self, estimate: Piece) -> Piece:
        """`estimate`, with what only the scouts know: their bound, and NaN that it did not meet."""
        missed = (self.scouts.plain.isnan().any(-1)) & (estimate["nan_count"] == 0)
        merged = {
            key: torch.where(missed.view(-1, *[1] * (value.ndim - 1)), value, estimate[key])
            for key, value in self.rough.items()
        }
        return merged | {"bound": torch.minimum(estimate["bound"], self.rough["bound"])}

    def challenge(self, piece: Piece, estimate: Piece, rough: Piece) -> None:
        """Dispute a result that lies far below what a few unguided draws found."""
        # So few samples have their excess judged as a Poisson count's.
        ratio = rough["mass"] / estimate["mass"]
        deviance = 2 * rough["freedom"] * (ratio.log() - 1 + 1 / ratio)
        above = (tally.gap(estimate, rough) > _APART) & (deviance > _APART**2)
        unseen = (estimate["mass"] == 0) & (rough["mass"] > estimate["bound"])
        tally.dispute(
            piece, above | unseen, torch.where(self.flipped, 1 - rough["mass"], rough["mass"])
        )

    def note(self, rows: Tensor, trace: Trace, calls: Tensor) -> None:
        """Charge some designs for a route, and keep its convergence as theirs."""
        if (steps := trace.piece().get("history")) is not None:
            steps[..., 0] += self.calls[rows, None]
            steps[..., 1] = torch.where(self.flipped[rows, None], 1 - steps[..., 1], steps[..., 1])
            self._history[rows] = steps
        self.calls[rows] += calls

    def conclude(self, problem: Problem, estimate: Piece, target_cov: float | None) -> Piece:
        """The block's results."""
        estimate = self._merged(estimate)
        piece = tally.conclude(
            estimate, self.flipped, problem.on_nan, target_cov, self.batch.external
        )
        self.challenge(piece, estimate, self.rough)
        history = {"history": self._history} if Trace(problem).kept else {}
        return piece | history | {"calls": self.calls}
