"""Active learning: call the model only where the sign of g is in doubt and matters."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.errors import number, whole
from reliability.methods import common
from reliability.methods.campaign import Campaign
from reliability.methods.common import Device
from reliability.methods.mixture import Mixture
from reliability.methods.result import Result
from reliability.methods.status import Status
from reliability.numerics import normal
from reliability.numerics.intervals import wilson
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.problem.problem import Problem
from reliability.runtime.session import Piece, blocks, sweep
from reliability.variables.unbounded import Normal
from surrogates.learning.process import Process

MAX_CALLS = 2000  # a process costs the cube of its points
_POPULATION, _CANDIDATES, _MOST_ROUNDS = 16_384, 768, 40
_FIRST_RADIUS, _LAST_RADIUS = 5.0, 9.0


def active(
    problem: Problem,
    *,
    max_calls: int = 300,
    batch: int = 4,
    tolerance: float = 0.05,
    target_cov: float = 0.01,
    seed: int = 0,
    device: Device = "auto",
) -> Result:
    """pf from a Gaussian process that learns g, `batch` calls at a time.

    It stops when moving the process by 1.96 of its standard deviations moves pf by less than
    `tolerance`, twice running. The interval is that range, widened by the sampling error. The
    process is sampled by importance sampling, so a rare failure is found as well as a likely one.
    """
    n = len(getattr(problem, "_random", ()))
    options = _Options(
        whole("max_calls", max_calls, n + 4, MAX_CALLS),
        whole("batch", batch, 1, 256),
        number("tolerance", tolerance, 0, 1),
        number("target_cov", target_cov, 0, 1),
        common.check_seed(seed),
    )
    with common.running(problem, device) as run:

        def design(rows: slice) -> Piece:
            return _Learning(problem, problem._batch(run.device, rows), options).run()

        piece = sweep(design, blocks(len(problem), 1), run.device, 1, "Active learning")
        return common.sampled_result(
            problem, piece, "active", surrogate_error=piece["surrogate_error"]
        )


@dataclass(frozen=True)
class _Options:
    max_calls: int
    batch: int
    tolerance: float
    target_cov: float
    seed: int


@dataclass(frozen=True)
class _Population:
    """Weighted samples [samples, n], with the process at them.

    `lost` ones lie nearest a failed call.
    """

    u: Tensor
    weights: Tensor
    mean: Tensor
    std: Tensor
    lost: Tensor

    def terms(self) -> Tensor:
        """[4, samples], whose means are pf, its least and its greatest, and the lost mass."""
        kept, doubt = ~self.lost, normal.Z95 * self.std
        events = (self.mean <= 0, self.mean + doubt <= 0, self.mean - doubt <= 0)
        return torch.stack([*(event & kept for event in events), self.lost]) * self.weights


class _Learning:
    """One design's calls so far, and the process through them."""

    def __init__(self, problem: Problem, batch: Batch, options: _Options) -> None:
        self.problem, self.batch, self.options = problem, batch, options
        self.u = torch.zeros(0, batch.dimensions, dtype=normal.DTYPE, device=batch.device)
        self.g = self.u[:, 0]
        self.process: Process | None = None
        self.stream = Stream(batch.device, options.seed, 0)

    def _call(self, points: Tensor) -> None:
        points = points[: self.options.max_calls - len(self.g)]
        g = self.batch.g(points.T[:, None])[0]
        self.u, self.g = torch.cat([self.u, points]), torch.cat([self.g, g])

    def _shell(self, count: int, inner: float, outer: float) -> Tensor:
        """Points in pairs on opposite sides, at radii from `inner` to `outer`."""
        half, n = -(-count // 2), self.batch.dimensions
        z = self.stream.normal(200, n)
        z, chosen = z / z.norm(dim=1, keepdim=True), [0]
        for _ in range(half - 1):  # each as far as it can be from the others
            chosen.append(int((z @ z[chosen].T).abs().amax(1).argmin()))
        radii = torch.linspace(outer, inner, 2 * half, dtype=z.dtype, device=z.device)
        return torch.stack([z[chosen], -z[chosen]], 1).flatten(0, 1) * radii[:, None]

    def run(self) -> Piece:
        options, trace, calm, last = self.options, common.Trace(self.problem), 0, math.nan
        self._call(
            torch.cat(
                [
                    self.u.new_zeros(1, self.batch.dimensions),
                    self._shell(max(10, 2 * self.batch.dimensions + 2), 2.5, _FIRST_RADIUS),
                ]
            )
        )
        reach = _FIRST_RADIUS
        while True:
            sound = ~self.g.isnan()
            if int(sound.sum()) < 3 or (self.problem.on_nan == "stop" and not bool(sound.all())):
                return self._piece(None, trace, settled=False)
            self.process = Process(self.u[sound], self.g[sound].clamp(-1e150, 1e150), self.process)
            mixture = self._mixture()
            population = self._sample(mixture)
            pf, least, most, _ = population.terms().mean(1).tolist()
            trace.add(self.g.new_tensor([len(self.g)]), self.g.new_tensor([pf]))
            tight = (
                0 < (most - least) / 2 <= options.tolerance * min(pf, 1 - pf + options.target_cov)
                or most == least > 0
            )
            calm, last = (
                (calm + 1 if tight and not abs(pf - last) > options.tolerance * pf else 0),
                pf,
            )
            # A pf that rests on no failed call is only the process's guess.
            witnessed = bool((self.g <= 0).any())
            barren = most < normal.pf_of(_LAST_RADIUS) and reach >= _LAST_RADIUS
            if (settled := (calm >= 2 and witnessed) or barren) or len(self.g) >= options.max_calls:
                return self._piece(mixture, trace, settled)
            if most < normal.pf_of(_LAST_RADIUS):
                reach += 2
                self._call(self._shell(2 * self.batch.dimensions + 2, reach - 1, reach))
            else:
                self._call(self._choose(population, witnessed))

    def _mixture(self) -> Mixture:
        """A density over every region that the process cannot call safe."""
        process, n = self.process, self.batch.dimensions
        assert process is not None

        def doubtful(**u: Tensor) -> Tensor:
            points = torch.stack(list(u.values()), -1)
            mean, std = process.predict(points.reshape(-1, n))
            return (mean - normal.Z95 * std).view(points.shape[:-1])

        stand_in = Problem({f"u{i}": Normal(mean=0, std=1) for i in range(n)}, doubtful)._batch(
            self.batch.device
        )
        campaign = Campaign(stand_in, 40_000, "autograd", self.options.seed + len(self.g))
        if bool(campaign.flipped):
            return Mixture.around(self.u[None, :1], self.u.new_zeros(1, 1))
        row = torch.zeros(1, dtype=torch.int64, device=self.batch.device)
        return campaign.propose(row, campaign.search(row))

    def _sample(self, mixture: Mixture) -> _Population:
        assert self.process is not None
        drawn = mixture.draw(_POPULATION, self.stream)
        u, failed = drawn[0].T, self.g.isnan()
        lost = (
            failed[torch.cdist(u, self.u).argmin(1)]
            if bool(failed.any())
            else torch.zeros_like(u[:, 0], dtype=torch.bool)
        )
        return _Population(u, 1 / mixture.ratios(drawn).sum(1)[0], *self.process.predict(u), lost)

    def _choose(self, population: _Population, witnessed: bool) -> Tensor:
        """The points that would explain most of the probability whose sign is in doubt."""
        assert self.process is not None
        certainty = (population.mean / population.std).abs()
        doubt = (
            population.weights.log() + torch.special.log_ndtr(-certainty) - 1e6 * population.lost
        )
        gumbel = -(-self.stream.uniform(len(doubt)).log()).log()
        u = population.u[(doubt + gumbel).topk(_CANDIDATES).indices]  # drawn in proportion to it
        covariance, chosen = self.process.covariance(u), list[int]()
        variance = covariance.diagonal().clamp(min=1e-12).clone()
        for _ in range(self.options.batch):
            left = covariance.diagonal().clamp(min=0) + 1e-6 * variance
            gain = (covariance.square() / variance).sum(1) / left
            gain[chosen] = -1
            chosen.append(best := int(gain.argmax()))
            covariance = covariance - torch.outer(covariance[best], covariance[best]) / left[best]
        points = u[chosen]
        if not witnessed:  # try one that should fail
            points[-1] = (
                population.u[
                    (population.weights * (population.mean + 3 * population.std < 0)).argmax()
                ]
                * 1.05
            )
        return points

    def _piece(self, mixture: Mixture | None, trace: common.Trace, settled: bool) -> Piece:
        failed, count = self.g.isnan(), 0
        sums, squares, error = self.g.new_zeros(4), self.g.new_zeros(()), self.g.new_zeros(())
        while mixture is not None and count < _MOST_ROUNDS * _POPULATION:
            terms = self._sample(mixture).terms()
            sums, squares, count = (
                sums + terms.sum(1),
                squares + terms[0].square().sum(),
                count + _POPULATION,
            )
            error = (squares / sums[0] ** 2 - 1 / count).clamp(min=0).sqrt()
            if not error > self.options.target_cov:
                break
        pf, least, most, lost = (sums / count).clamp(max=1)
        spread = (most - least) / (2 * pf)
        margin = 1 + normal.Z95 * error.nan_to_num()
        status = (
            Status.ok if settled and error <= self.options.target_cov else Status.budget_exhausted
        )
        low, high = least / margin, ((most + lost) * margin).clamp(max=1)
        if mixture is not None and not bool(failed.any()) and float(pf) in (0.0, 1.0):
            bound = wilson(torch.zeros_like(pf), torch.full_like(pf, _POPULATION / 32))[1]
            low, high = (
                (low, torch.maximum(high, bound))
                if pf == 0
                else (torch.minimum(low, 1 - bound), high)
            )
            status = Status.no_failures if pf == 0 else Status.all_failures
        if bool(failed.any()) and self.problem.on_nan == "fail":
            pf = (pf + lost).clamp(max=1)
            # Where calls fail is known only roughly, so much of that leaves the answer open.
            status = Status.budget_exhausted if not lost <= self.options.tolerance * pf else status
        values = {
            "pf": pf,
            "low": low,
            "high": high,
            "cov": (error**2 + (spread / normal.Z95) ** 2).sqrt(),
            "surrogate_error": spread,
            "calls": self.g.new_tensor(len(self.g)),
            "status": torch.tensor(int(status), dtype=torch.int8, device=pf.device),
            "undefined": failed.any(),
            "nan_count": failed.sum(),
            "nan_u": self.u[failed.to(torch.int8).argmax()],
            "outside": torch.zeros_like(pf),
        }
        if mixture is None:
            trace.add(values["calls"][None], pf[None])
        return {key: value[None] for key, value in values.items()} | trace.piece()
