"""What every method does first and last: set up a run, split it into blocks, and word NaN."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast

import torch
from torch import Tensor

from reliability.errors import InputError, number
from reliability.problem.problem import Problem
from reliability.problem.standard import StandardProblem, after_fault, choose_device
from reliability.results.placement import handed_back
from reliability.results.status import Status
from reliability.runtime.device_choice import Choice, recorded
from reliability.runtime.devices import Device as Device
from reliability.runtime.devices import threads
from reliability.runtime.progress import with_notice
from reliability.runtime.records import Record
from reliability.runtime.requested import check_seed as check_seed
from reliability.runtime.session import current
from reliability.runtime.sweep import blocks, sweep

R = TypeVar("R", bound=Record)
Method = TypeVar("Method", bound=Callable[..., Any])

MOST_DETAILS = 200  # designs whose NaN is put into words; each costs an evaluation of the transform

# The numbers that one block may hold: 16 MB stays near a CPU's cache, and 512 MB keeps a GPU busy.
_BLOCK_NUMBERS = {"cpu": 1 << 21, "cuda": 1 << 26}
_MOST_DESIGNS = 1 << 20  # in a block on a CPU, unless a method asks for fewer
# A GPU wants larger blocks than a thread does. But a block is also what a rank takes and what a
# checkpoint keeps, so a large grid must still make several.
_GPU_BLOCK_FACTOR = 16
_MOST_GPU_DESIGNS = 1 << 14

_USUAL_CALLS = 10**5  # what a sampling method spends on a design


@dataclass(frozen=True)
class Run:
    """A problem on its device, and the number of threads that may work on it."""

    problem: StandardProblem
    threads: int

    def blocks(self, numbers_per_design: int, most_designs: int = _MOST_DESIGNS) -> list[slice]:
        """Blocks of designs that fit the device.

        Args:
            numbers_per_design: About how many numbers the method holds at once for each design.
            most_designs: A further limit on a CPU, so that every thread gets blocks to work on.
                A GPU's limit follows from it.
        """
        kind = self.problem.device.type
        if kind == "cuda":
            most_designs = min(_GPU_BLOCK_FACTOR * most_designs, _MOST_GPU_DESIGNS)
        most = min(most_designs, _BLOCK_NUMBERS[kind] // numbers_per_design)
        return blocks(self.problem.size, most)

    def sweep(
        self, solve: Callable[[slice], R], kind: type[R], spans: list[slice], label: str
    ) -> R:
        """The record of all designs, from `solve(rows)` for each block."""
        return sweep(solve, kind, spans, self.problem.device, self.threads, label)


def on_chosen_device(
    calls: float = _USUAL_CALLS, with_target: float = 0, per_sample: float = 1
) -> Callable[[Method], Method]:
    """Make a public method settle `device="auto"` once, and hand its result back on the CPU.

    The method itself then gets a definite device. The arguments state the size of its work.

    Args:
        calls: About how many plain values of g cost as much as one design does by default.
        with_target: The same if the option `target_cov` is given, where that is more.
        per_sample: The same for each of the option `samples`, if that is given.
    """

    def calls_for(options: Mapping[str, Any]) -> float:
        expected = max(calls, with_target if options.get("target_cov") else 0)
        if samples := _stated(options, "samples"):
            expected = per_sample * samples
        return min(expected, _stated(options, "max_calls") or expected)

    def decorate(method: Method) -> Method:
        def solve_on(choice: Choice, problem: Problem, options: dict[str, Any]) -> Any:
            with with_notice(recorded(method.__name__, choice)):
                result = method(problem, **options | {"device": choice.device})
            return handed_back(result, choice)

        @wraps(method)
        def solve(problem: Problem, **options: Any) -> Any:
            choice = choose_device(problem, options.get("device", "auto"), calls_for(options))
            try:
                return solve_on(choice, problem, options)
            except InputError as error:
                fallback = after_fault(choice, error)
                if fallback is None or current().ranks.size > 1:  # the others would not follow
                    raise
            return solve_on(fallback, problem, options)

        return cast(Method, solve)

    return decorate


def _stated(options: Mapping[str, Any], name: str) -> float:
    """An option as a number. It is 0 if it is missing or faulty, which the method will say."""
    try:
        return float(options.get(name) or 0)
    except (TypeError, ValueError, OverflowError):
        return 0


@contextmanager
def running(problem: Problem, device: Device) -> Iterator[Run]:
    """Put a problem on its device and check it there.

    Inside, autograd is off but can be switched on, whatever mode the caller is in.
    """
    standard = StandardProblem(problem, choose_device(problem, device, _USUAL_CALLS).device)
    with (
        torch.inference_mode(False),
        torch.no_grad(),
        current().on(standard.device).active(),
        threads(standard.device) as count,
    ):
        standard.try_python()
        yield Run(standard, 1 if standard.external else count)  # solvers have workers of their own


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
