"""Monte Carlo, with random, Sobol or Latin hypercube draws."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from reliability.errors import InputError, choice, whole
from reliability.methods import common
from reliability.methods.common import Device, Run, mark
from reliability.methods.counting import DRAWN, FAILED, NAN, OUTSIDE, Counter
from reliability.methods.result import Result
from reliability.methods.status import Status
from reliability.numerics.intervals import student_95, wilson
from reliability.numerics.normal import DTYPE
from reliability.numerics.streams import Stream
from reliability.problem.problem import Problem
from reliability.runtime.devices import thread_map
from reliability.runtime.progress import progress
from reliability.runtime.session import Piece, blocks, current

CHUNK = 1 << 16  # part of what a seed means: changing it changes every count
_SOLVER_CHUNK = 1 << 8
_REPLICATES = 16
_MOST_DESIGNS = 4096
_ROUND_WORK = 1 << 28  # evaluations between checkpoints
_LEAST_EVENTS = 30  # below this, replicates say too little about the variance


@dataclass(frozen=True)
class _Plan:
    """Chunk k always holds the same draws. Of Sobol or Latin draws, each chunk is a replicate."""

    draws: str
    seed: int
    samples: int
    chunk: int
    target_cov: float | None
    compile: str

    @property
    def chunks(self) -> int:
        return -(-self.samples // self.chunk)

    def draw(self, index: int, dimensions: int, device: torch.device) -> Tensor:
        stream = Stream(device, self.seed, index)
        if self.draws == "random":
            return stream.normal(dimensions, self.chunk)[:, : self.samples - index * self.chunk]
        points = stream.sobol if self.draws == "sobol" else stream.latin_hypercube
        return torch.special.ndtri(points(dimensions, self.chunk))

    def next_check(self, done: int) -> int:
        """Designs stop only at these counts of chunks, which nothing but the plan decides."""
        check = 1 if self.draws == "random" else _REPLICATES
        while check <= done:
            check = math.ceil(check * 1.2) if self.target_cov else 2 * check
        return min(check, self.chunks)


def monte_carlo(
    problem: Problem,
    *,
    samples: int | None = None,
    target_cov: float | None = None,
    max_calls: int | None = None,
    draws: str = "random",
    seed: int = 0,
    device: Device = "auto",
    compile: bool | str = "auto",
) -> Result:
    """Count failures among draws that all designs share.

    It takes `samples` draws (1e6 by default). With `target_cov`, each design stops on reaching it,
    and at `samples` or `max_calls` (1e8 by default) otherwise. On one device, a seed gives a design
    the same count whatever the threads, the ranks, `compile` or the other designs.
    """
    target_cov = common.check_cov(target_cov)
    limits = {"samples": samples, "max_calls": max_calls}
    default = 10**8 if target_cov else 10**6
    total = min((whole(k, v) for k, v in limits.items() if v is not None), default=default)
    draws = choice("draws", draws, ("random", "sobol", "lhs"))
    mode = choice("compile", compile, ("auto", "true", "false"))
    with common.running(problem, device) as run:
        halvings = (len(problem._random) // 32).bit_length()  # many variables take smaller chunks
        chunk = _SOLVER_CHUNK if problem._external else CHUNK >> halvings
        if draws != "random":
            if total < 2 * _REPLICATES:
                raise InputError(f"draws={draws} needs at least {2 * _REPLICATES} samples.")
            most = min(chunk, 1024) if target_cov else chunk
            chunk = min(most, 1 << ((total // _REPLICATES).bit_length() - 1))
            total -= total % chunk
        plan = _Plan(draws, common.check_seed(seed), total, chunk, target_cov, mode)
        spans = blocks(len(problem), _MOST_DESIGNS)
        with progress("Monte Carlo", len(spans) * plan.chunks) as advance:
            pieces = [_sample(problem, rows, plan, run, advance) for rows in spans]
        piece = {key: torch.cat([p[key] for p in pieces]) for key in pieces[0]}
        return common.sampled_result(problem, piece, "monte_carlo")


def _sample(
    problem: Problem, rows: slice, plan: _Plan, run: Run, advance: Callable[[float], None]
) -> Piece:
    session, device = current(), run.device
    name, ranks = session.next_call(), session.ranks
    flat = problem._batch(device, rows)
    stop = problem.on_nan == "stop"
    if problem._designs.is_grid and flat.size == len(problem):
        # With an axis for each parameter, a term in one of them is computed once for each value.
        counter = Counter(problem._batch(device, None), problem._designs.shape, stop)
    else:
        counter = Counter(flat, (flat.size,), stop)
    counted = torch.arange(flat.size, device=device)
    state = session.share(session.load(name, device), device)[0] or {
        "counts": torch.zeros(4, flat.size, dtype=torch.int64, device=device),
        "squares": torch.zeros(flat.size, dtype=torch.int64, device=device),
        "nan_u": torch.zeros(flat.size, flat.dimensions, dtype=DTYPE, device=device),
        "active": torch.ones(flat.size, dtype=torch.bool, device=device),
        "done": torch.zeros((), dtype=torch.int64, device=device),
    }
    done, trace, considered = int(state["done"]), common.Trace(problem), plan.compile == "false"
    advance(done)
    while done < plan.chunks and bool(state["active"].any()):
        active = state["active"].nonzero().flatten()
        if len(active) <= len(counted) // (1 if flat.external else 4) and len(active) < len(
            counted
        ):
            counter, counted = Counter(flat.select(active), (len(active),), stop), active
            considered = plan.compile != "auto"
        # Under a target COV nobody knows what is left; as much again as so far is the fair guess.
        ahead = min(plan.chunks - done, done) if plan.target_cov else plan.chunks - done
        if not considered and (plan.compile == "true" or ahead * plan.chunk * len(counted) > 5e7):
            first = partial(plan.draw, 0, flat.dimensions, device)
            counter.consider_compiling(
                first, ahead / run.threads / ranks.size, plan.compile == "true"
            )
            considered = counter.compiled or plan.compile == "true" or not plan.target_cov
        check = plan.next_check(done) if plan.target_cov or flat.external else plan.chunks
        room = max(
            _ROUND_WORK // (plan.chunk * (len(counted) + 8 * flat.dimensions)), 2 * run.threads
        )
        chunks = range(done, min(check, done + (1 if flat.external else room) * ranks.size))

        def count(index: int, counter: Counter = counter) -> Tensor:
            return counter(plan.draw(index, flat.dimensions, device))

        mine = list(thread_map(count, chunks[ranks.rank :: ranks.size], run.threads))
        shared = session.share({"counts": torch.stack(mine)} if mine else None, device)
        for i, index in enumerate(chunks):
            counts = (shared[i % ranks.size] or {})["counts"][i // ranks.size] * state["active"][
                counted
            ]
            fresh = counted[(counts[NAN] > 0) & (state["counts"][NAN, counted] == 0)]
            for row in fresh[: common.MOST_DETAILS].tolist():
                one = Counter(flat.select(slice(row, row + 1)), (1,), stop)
                state["nan_u"][row] = one.first_nan(plan.draw(index, flat.dimensions, device))
            state["counts"][:, counted] += counts
            state["squares"][counted] += (counts[FAILED] + counts[NAN]) ** 2
            if index + 1 == plan.next_check(index) or index == 0:
                trace.add(
                    state["counts"][DRAWN],
                    state["counts"][FAILED].to(DTYPE) / state["counts"][DRAWN],
                )
        done = chunks.stop
        if stop and (done == check or flat.external):
            state["active"] &= state["counts"][NAN] == 0
        if plan.target_cov and done == check:
            state["active"] &= ~(_estimate(state, plan, problem.on_nan)["cov"] <= plan.target_cov)
        state["done"].fill_(done)
        if ranks.rank == 0:
            session.save(name, state, final=done == plan.chunks)
        advance(len(chunks))
    advance(plan.chunks - done)
    trace.add(state["counts"][DRAWN], state["counts"][FAILED].to(DTYPE) / state["counts"][DRAWN])
    return _estimate(state, plan, problem.on_nan) | trace.piece()


def _estimate(state: Piece, plan: _Plan, on_nan: str) -> Piece:
    failed, nan, outside, drawn = state["counts"].to(DTYPE)[[FAILED, NAN, OUTSIDE, DRAWN]]
    most = failed + nan
    least = most if on_nan == "fail" else failed
    pf = failed / (drawn - nan) if on_nan == "omit" else most / drawn
    low, high = wilson(least, drawn)[0], wilson(most, drawn)[1]
    error = torch.sqrt(pf * (1 - pf) / drawn)
    if plan.draws != "random":
        replicates = drawn / plan.chunk
        scatter = (state["squares"] - most**2 / replicates) / (replicates - 1)
        # Counts are whole: replicates that all agree still leave doubt about one failure.
        spread = torch.sqrt(torch.maximum(scatter, 1 / replicates) / replicates) / plan.chunk
        usable = torch.minimum(least, drawn - most) >= _LEAST_EVENTS
        half = student_95(replicates - 1) * spread
        low = torch.where(usable, (least / drawn - half).clamp(min=0), low)
        high = torch.where(usable, (most / drawn + half).clamp(max=1), high)
        error = torch.where(usable, spread, error)
    cov = torch.where((pf > 0) & (pf < 1), error / pf, math.nan)
    status = common.all_ok(pf)
    if plan.target_cov:
        status = mark(status, cov > plan.target_cov, Status.budget_exhausted)
    status = mark(mark(status, pf == 0, Status.no_failures), pf == 1, Status.all_failures)
    return {
        "pf": pf,
        "low": low,
        "high": high,
        "cov": cov,
        "calls": drawn,
        "status": status,
        "undefined": nan > 0,
        "nan_count": nan,
        "nan_u": state["nan_u"],
        "outside": outside / failed,
    }
