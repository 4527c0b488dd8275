"""What every method does first and last."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from reliability.errors import InputError, brief, number, whole
from reliability.methods.result import Result, blank
from reliability.methods.status import Status
from reliability.numerics.normal import DTYPE, beta_of
from reliability.numerics.streams import Stream
from reliability.problem.batch import Batch
from reliability.problem.problem import Problem
from reliability.runtime.devices import resolve_device, threads
from reliability.runtime.session import Piece, blocks

Device = str | torch.device

HISTORY_STEPS = 24
_MOST_TRACED = 5000
MOST_DETAILS = 200
_OUTSIDE_SHARE = 0.05


@dataclass(frozen=True)
class Run:
    """Where a method runs."""

    device: torch.device
    threads: int


@contextmanager
def running(problem: Problem, device: Device) -> Iterator[Run]:
    """Check the problem on the device, and shield the method from the caller's autograd mode."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, got {brief(problem)}. For a file, use load_problem.")
    resolved = resolve_device(device)
    with torch.inference_mode(False), torch.no_grad(), threads(resolved) as count:
        problem._check(resolved)
        yield Run(resolved, 1 if problem._external else count)  # solvers have workers of their own


def design_blocks(problem: Problem, run: Run, numbers: int, most: int = 1 << 20) -> list[slice]:
    """Blocks of designs for a method that holds about `numbers` values for each design."""
    if run.device.type == "cpu":
        return blocks(len(problem), min(most, (1 << 21) // numbers))
    return blocks(len(problem), (1 << 26) // numbers)


def nan_status(problem: Problem) -> Status:
    """What to call a NaN from this problem."""
    failed = any(model.last_error for model in problem._needed_models().values())
    return Status.solver_failed if failed else Status.limit_state_nan


def check_seed(seed: int) -> int:
    """A seed as an int."""
    return whole("seed", seed, 0, 2**128)


def check_cov(target_cov: float | None) -> float | None:
    """A target COV, if there is one."""
    return None if target_cov is None else number("target_cov", target_cov, 0, 1)


def mark(status: Tensor, where: Tensor, value: Status) -> Tensor:
    """`status` with `value` in the designs `where` says."""
    return status.masked_fill(where, int(value))


def all_ok(like: Tensor) -> Tensor:
    """The status `ok` in the shape of `like`."""
    return torch.zeros_like(like, dtype=torch.int8)


def status_words(status: Tensor) -> tuple[str, ...]:
    """Status codes as words."""
    return tuple(np.array([s.name for s in Status], dtype=object)[status.cpu().numpy()])


class Trace:
    """The estimate after each round, for the convergence plot."""

    def __init__(self, problem: Problem) -> None:
        self._steps: list[Tensor] | None = [] if len(problem) <= _MOST_TRACED else None

    @property
    def kept(self) -> bool:
        """Whether the grid is small enough for a record."""
        return self._steps is not None

    def add(self, calls: Tensor, pf: Tensor) -> None:
        """Record a round."""
        if self._steps is not None:
            self._steps.append(torch.stack([calls.to(DTYPE), pf], -1))

    def piece(self) -> Piece:
        """The record, thinned or padded to a fixed length."""
        if not self._steps:
            return {}
        kept = np.linspace(0, len(self._steps) - 1, HISTORY_STEPS).round().astype(int)
        return {"history": torch.stack([self._steps[i] for i in kept], 1)}


def sampled_result(
    problem: Problem, piece: Piece, method: str | tuple[str, ...], **diagnostics: Any
) -> Result:
    """The result of a sampling method, with NaN and extrapolation judged the same way in all.

    `piece` has pf, low, high, cov, calls and status; nan_count and a point nan_u; `undefined`,
    true where NaN matters; and `outside`, the share of pf from beyond a model's range.
    """
    status, undefined = piece["status"], piece["undefined"]
    numbers = {key: piece[key] for key in ("pf", "low", "high", "cov")}
    numbers["beta"] = piece.get("beta", beta_of(piece["pf"]))
    models = problem._needed_models().values()
    if any(model.ranged for model in models):
        share = torch.maximum(piece["outside"].nan_to_num(), _share_outside(problem, status.device))
        status = mark(status, share > _OUTSIDE_SHARE, Status.extrapolated)
        diagnostics["outside_range"] = share
    if problem.on_nan == "omit":
        status = mark(status, undefined, Status.calls_omitted)
    elif problem.on_nan == "stop":
        status = mark(status, undefined, nan_status(problem))
        numbers = {
            key: torch.where(undefined, blank(value), value) for key, value in numbers.items()
        }
    if bool(piece["nan_count"].any()):
        diagnostics["nan_count"] = piece["nan_count"].long()
    return Result(
        problem,
        (method,) * len(problem) if isinstance(method, str) else method,
        numbers["pf"],
        numbers["beta"],
        numbers["low"],
        numbers["high"],
        numbers["cov"],
        piece["calls"].long(),
        status_words(status),
        diagnostics,
        nan_details(problem, piece["nan_count"], piece["nan_u"]),
        piece.get("history"),
    )


def _share_outside(problem: Problem, device: torch.device) -> Tensor:
    """The probability that a design's inputs leave a model's range, failing or not."""
    u = Stream(device, 0).normal(len(problem._random), 1, 1024)
    shares = []
    for rows in blocks(len(problem), 256):
        batch = problem._batch(device, rows)
        shares.append(outside_at(batch, u).to(DTYPE).mean(-1))
    return torch.cat(shares)


def outside_at(batch: Batch, u: Tensor) -> Tensor:
    """[designs, samples]: where a model is used outside its range."""
    return batch.outside(batch.physical(u)).expand(batch.size, u.shape[-1])


def nan_details(problem: Problem, count: Tensor, points: Tensor) -> dict[int, str]:
    """By row, how often g was NaN and one sample at which it was."""
    errors = [m.last_error for m in problem._needed_models().values() if m.last_error]
    cause = f" The solver's last error: {errors[0]}" if errors else ""
    details = {}
    for row in count.nonzero().flatten()[:MOST_DETAILS].tolist():
        batch = problem._batch(count.device, slice(row, row + 1))
        x = batch.physical(points[row, :, None, None])
        sample = ", ".join(f"{name}={float(value):.6g}" for name, value in x.items())
        design = f" in the design {name}" if (name := problem._designs.name_of(row)) else ""
        details[row] = f"NaN in {int(count[row]):,} sample(s){design}, one at {sample}.{cause}"
    return details
