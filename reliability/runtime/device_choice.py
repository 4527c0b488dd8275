"""What `device="auto"` decides from the machine and from the size of the work, and why.

`problem/device_choice.py` adds what a limit state can run on.
"""

import logging
from dataclasses import dataclass

import torch

from reliability.runtime.devices import Device, is_auto, resolve_device, too_few_gpus
from reliability.runtime.session import current

log = logging.getLogger("betagrad")

CPU = torch.device("cpu")

# A CPU gets through this many numbers in about a second, which is what CUDA takes to start. Work
# of this size also comes in tensors that are large enough to pay for the launch of each kernel.
WORTH_A_GPU = 10**8


@dataclass(frozen=True)
class Choice:
    """A device, and the reason for it as a clause. That is empty if the user named the device."""

    device: torch.device
    reason: str = ""


def without_a_choice(device: Device) -> Choice | None:
    """The device, if the user has named it or there is no GPU to choose."""
    resolved = resolve_device(device)
    if not is_auto(device):
        return Choice(resolved)
    if resolved.type == "cuda":
        return None
    return Choice(CPU, too_few_gpus() if torch.cuda.is_available() else "torch sees no GPU")


def by_size(device: Device, numbers: float) -> Choice:
    """The device for work that passes through about this many numbers."""
    if forced := without_a_choice(device):
        return forced
    if numbers < WORTH_A_GPU:
        return Choice(CPU, "the work is too small to gain from a GPU")
    gpu = resolve_device(device)
    if current().ranks.size == 1 and (fault := _first_fault_on(gpu)):  # ranks must all agree
        return Choice(CPU, f"torch cannot use {gpu}: {fault}")
    return Choice(gpu, "the work is large enough to gain from a GPU")


def _first_fault_on(gpu: torch.device) -> str:
    """Torch also reports a GPU that is too old for its build, full, or held by another program."""
    try:
        torch.ones(1, dtype=torch.float64, device=gpu)
    except RuntimeError as error:
        return str(error).partition("\n")[0] or type(error).__name__
    return ""


def recorded(work: str, choice: Choice) -> str:
    """Keep what `auto` chose for run.json.

    Args:
        work: What is to be done there, such as the name of a method.

    Returns:
        A line for the terminal. It is empty if that has been said, or the machine has no GPU.
    """
    chosen = current().chosen_devices
    entry = (work, str(choice.device), choice.reason)
    if not choice.reason or entry in chosen:
        return ""
    chosen.append(entry)
    if not torch.cuda.is_available():
        return ""
    return f"Running {work} on {choice.device}, because {choice.reason}."


def announce(work: str, choice: Choice) -> None:
    """Keep a choice for run.json, and log it at once."""
    if line := recorded(work, choice):
        log.info("%s", line)


def devices_used(device: Device) -> dict[str, str]:
    """The entries `device` and `device_reason` of run.json, once the session's work is done.

    `device` is the GPU if any of the work was done there.
    """
    if forced := without_a_choice(device):
        reason = f"It ran on {forced.device}, because {forced.reason or 'that was asked for'}."
        return {"device": str(forced.device), "device_reason": reason}
    chosen = current().chosen_devices
    sentences = [f"{work} ran on {name}, because {reason}." for work, name, reason in chosen]
    return {
        "device": next((name for _, name, _ in chosen if name != "cpu"), "cpu"),
        "device_reason": " ".join(sentences) or "None of this work can use a GPU.",
    }
