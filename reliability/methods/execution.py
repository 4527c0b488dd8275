"""What every method does first and last: set up a run, split it into blocks, and word NaN."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

import torch
from torch import Tensor

from reliability.errors import number, whole
from reliability.problem.problem import Problem
from reliability.problem.standard import StandardProblem
from reliability.results.status import Status
from reliability.runtime.devices import resolve_device, threads
from reliability.runtime.records import Record
from reliability.runtime.sweep import blocks, sweep

Device = str | torch.device
R = TypeVar("R", bound=Record)

MOST_DETAILS = 200  # designs whose NaN is put into words; each costs an evaluation of the transform

# The numbers that one block may hold: 16 MB stays near a CPU's cache, and 512 MB keeps a GPU busy.
_CPU_BLOCK_NUMBERS = 1 << 21
_GPU_BLOCK_NUMBERS = 1 << 26
_MOST_CPU_DESIGNS = 1 << 20  # in a block, unless a method asks for fewer


@dataclass(frozen=True)
class Run:
    """A problem on its device, and the number of threads that may work on it."""

    problem: StandardProblem
    threads: int

    def blocks(self, numbers_per_design: int, most_designs: int = _MOST_CPU_DESIGNS) -> list[slice]:
        """Blocks of designs that fit the device.

        Args:
            numbers_per_design: About how many numbers the method holds at once for each design.
            most_designs: A further limit on a CPU, so that every thread gets blocks to work on.
        """
        if self.problem.device.type == "cpu":
            most = min(most_designs, _CPU_BLOCK_NUMBERS // numbers_per_design)
        else:
            most = _GPU_BLOCK_NUMBERS // numbers_per_design
        return blocks(self.problem.size, most)

    def sweep(
        self, solve: Callable[[slice], R], kind: type[R], spans: list[slice], label: str
    ) -> R:
        """The record of all designs, from `solve(rows)` for each block."""
        return sweep(solve, kind, spans, self.problem.device, self.threads, label)


@contextmanager
def running(problem: Problem, device: Device) -> Iterator[Run]:
    """Put a problem on its device and check it there.

    Inside, autograd is off but can be switched on, whatever mode the caller is in.
    """
    standard = StandardProblem(problem, resolve_device(device))
    with torch.inference_mode(False), torch.no_grad(), threads(standard.device) as count:
        standard.try_python()
        yield Run(standard, 1 if standard.external else count)  # solvers have workers of their own


def check_seed(seed: int) -> int:
    """A seed as an int."""
    return whole("seed", seed, 0, 2**128)


def check_cov(target_cov: float | None) -> float | None:
    """A target for the coefficient of variation of pf, if there is one."""
    return None if target_cov is None else number("target_cov", target_cov, 0, 1)


def rows_of(mask: Tensor) -> Tensor:
    """The indices at which a mask [designs] is true."""
    return mask.nonzero().flatten()


def nan_status(problem: StandardProblem) -> Status:
    """What to call a NaN from this problem."""
    return Status.solver_failed if problem.solver_error else Status.limit_state_nan


def nan_details(problem: StandardProblem, count: Tensor, points: Tensor) -> dict[int, str]:
    """By row, how often g was NaN and one sample at which it was.

    Args:
        count: The number of NaN in each design, [designs].
        points: One point u at which each design gave NaN, [designs, n].
    """
    error = problem.solver_error
    cause = f" The solver's last error: {error}" if error else ""
    details = {}
    for row in rows_of(count)[:MOST_DETAILS].tolist():
        name = problem.name_of_design(row)
        design = f" in the design {name}" if name else ""
        sample = problem.name_of_point(row, points[row])
        details[row] = f"NaN in {int(count[row]):,} sample(s){design}, one at {sample}.{cause}"
        if fault := problem.fault_at_point(row, points[row]):
            details[row] += f" The cause is {fault}"
    return details
