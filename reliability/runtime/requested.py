"""What the user and the launcher ask of a run, as far as it can be read without torch."""

import os
import re

from reliability.errors import InputError, brief, whole


def device_name(device: object) -> str:
    """One of `auto`, `cpu`, `cuda` and `cuda:N`, whether or not this machine has it."""
    name = str(device).strip().lower()
    if not re.fullmatch(r"auto|cpu|cuda(:\d{1,3})?", name):
        raise InputError(f"device must be auto, cpu, cuda or cuda:N, got {brief(device)}.")
    return name


def check_seed(seed: int) -> int:
    """A seed as an int."""
    return whole("seed", seed, 0, 2**128)


def launched_rank() -> int:
    """The rank that the launcher gave this process; 0 without one."""
    if launched_size() > 1:
        return int(os.environ.get("RANK", 0))
    return 0


def launched_size() -> int:
    """The number of ranks that the launcher started."""
    return int(os.environ.get("WORLD_SIZE", 1))
