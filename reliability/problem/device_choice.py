"""The device for a method's work on a problem: by what its limit state can run on, then by size."""

import numpy as np
import torch

from reliability.errors import InputError
from reliability.problem import ranges
from reliability.problem.checked import CPU, CheckedProblem
from reliability.problem.limit_state import components
from reliability.problem.problem import Problem, checked
from reliability.problem.python_code import describe_error
from reliability.problem.python_function import Function, device_fault
from reliability.problem.trial_points import TrialPoints
from reliability.runtime.device_choice import Choice, by_size, without_a_choice
from reliability.runtime.devices import Device, moved_together, resolve_device

# A GPU draws other numbers from the same seed, and a stored call is found by its exact inputs.
_BECAUSE_OF_A_SOLVER = "a solver does the work, and its stored calls rest on the CPU's draws"


def choose_device(problem: Problem, device: Device, calls: float) -> Choice:
    """Where to work, and why.

    Args:
        device: "auto", "cpu", "cuda" or "cuda:N".
        calls: About how many values of g the work needs in each design.
    """
    parts = checked(problem)
    if forced := without_a_choice(device):
        return forced
    if parts.external:
        return Choice(CPU, _BECAUSE_OF_A_SOLVER)

    preferred = _preferred(parts, device, calls)
    fault = _fault_on(parts, preferred.device)
    if not fault:
        return preferred
    other = _instead_of(preferred.device, fault)
    if _fault_on(parts, other.device):  # the fault is its own, and the run will word it
        return Choice(CPU, "the limit state raised an error on both devices")
    return other


def after_fault(choice: Choice, error: InputError) -> Choice | None:
    """The CPU, if `auto` chose a GPU and a branch that the trial did not reach cannot run there."""
    fault = device_fault(error)
    if not fault or not choice.reason or choice.device.type == "cpu":
        return None
    return _instead_of(choice.device, fault)


def _instead_of(device: torch.device, fault: str) -> Choice:
    """The other device, for a limit state that has shown a fault on this one."""
    other = resolve_device("auto") if device.type == "cpu" else CPU
    return Choice(other, f"the limit state cannot run on {device}: it raised {fault}")


def _preferred(problem: CheckedProblem, device: Device, calls: float) -> Choice:
    """By the models and the size of the work."""
    models = problem.needed_models
    for name, model in models.items():
        if model.works_on_cpu:
            return Choice(CPU, f"models.{name} works on the CPU only")
    with torch.no_grad():
        coordinates = problem.batch(CPU, slice(0, 1)).dimensions
    # The outputs of one structure share one analysis.
    by_analysis = {model.owner or name: model.numbers_a_call for name, model in models.items()}
    numbers_a_call = coordinates + sum(by_analysis.values())
    return by_size(device, len(problem.designs) * calls * numbers_a_call)


def _fault_on(problem: CheckedProblem, device: torch.device) -> str:
    """What a Python limit state raises when it is given tensors on this device; empty if nothing.

    It is tried before the work begins, so that all ranks come to the same choice.
    """
    functions = [part for part in components(problem.limit_state) if isinstance(part, Function)]
    if not functions:
        return ""
    with torch.no_grad(), np.errstate(all="ignore"), ranges.listening(ranges.ignore):
        points = TrialPoints(lambda rows: problem.batch(CPU, rows), problem.designs).central
        for function in functions:
            arguments = function.full_copies(function.arguments_from(points))
            moved = moved_together(list(arguments.values()), device)
            try:
                function(dict(zip(arguments, moved, strict=True)))
            except InputError as error:  # a library may have put torch's message in its own words
                return describe_error(error.__cause__ or error)
    return ""
