"""Choosing a device, and using it from threads."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import torch

from reliability.errors import InputError, brief

T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = 8  # past this they wait for the interpreter; ranks scale further


def resolve_device(device: str | torch.device) -> torch.device:
    """The device for `auto`, `cpu`, `cuda` or `cuda:N`.

    Under torchrun each rank takes its own GPU.
    """
    name = str(device).strip().lower()
    if not re.fullmatch(r"auto|cpu|cuda(:\d{1,3})?", name):
        raise InputError(f"device must be auto, cpu, cuda or cuda:N, got {brief(device)}.")
    if name == "cpu" or (name == "auto" and not torch.cuda.is_available()):
        return torch.device("cpu")
    index = int(name.partition(":")[2] or os.environ.get("LOCAL_RANK", "0"))
    if index >= (count := torch.cuda.device_count()):
        raise InputError(
            f"device={name} needs a CUDA GPU, and this torch build sees {count}. "
            "Use device=cpu, or install a CUDA build of torch on a machine with a GPU."
        )
    return torch.device("cuda", index)


@cache
def _keep_freed_memory() -> None:
    """Free one large block, after which glibc recycles blocks up to that size.

    Until then it returns every temporary tensor to the system and faults it in again, which
    doubles the time of elementwise work.
    """
    torch.empty(31 << 20, dtype=torch.uint8, device="cpu")


@contextmanager
def threads(device: torch.device) -> Iterator[int]:
    """Switch torch's own threading off, and yield the number of threads to use instead.

    Torch's threads meet after every small operation, so one busy core stalls them all. Ours each
    take a whole block of work, and slow only by the share of the cores that they lose.
    """
    _keep_freed_memory()
    count = torch.get_num_threads()
    if count == 1 or device.type != "cpu":
        yield 1
        return
    torch.set_num_threads(1)
    try:
        yield min(count, _MOST_THREADS)
    finally:
        torch.set_num_threads(count)


def thread_map(function: Callable[[T], R], tasks: Sequence[T], count: int) -> Iterator[R]:
    """`map` on `count` threads, in order and without autograd."""
    function = torch.no_grad()(function)
    if count == 1 or len(tasks) < 2:
        yield from map(function, tasks)
        return
    yield from _pool(count, os.getpid()).map(function, tasks)  # leaving early cancels the rest


@cache
def _pool(count: int, process: int) -> ThreadPoolExecutor:
    """Threads that outlive a call: new ones start on one core, with cold memory."""
    return ThreadPoolExecutor(count, "betagrad", initializer=torch.set_num_threads, initargs=(1,))
