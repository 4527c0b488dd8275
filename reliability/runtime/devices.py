"""Choosing a device, and using it from threads."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.runtime.requested import device_name

Device = str | torch.device  # as a user states one
Task = TypeVar("Task")
Answer = TypeVar("Answer")

_MAX_THREADS = 8  # past this they wait for the interpreter; ranks scale further
_LARGE_BLOCK_BYTES = 31 * 1024**2  # just under 32 MiB, the most that glibc will learn to recycle


def resolve_device(device: Device) -> torch.device:
    """The device that `auto`, `cpu`, `cuda` or `cuda:N` stands for.

    For `auto` that is the GPU that it may choose, or the CPU if not every rank can have one. Under
    torchrun each rank takes its own GPU, unless N names one.
    """
    name = device_name(device)
    if name == "cpu":
        return torch.device("cpu")
    if name == "auto" and (not torch.cuda.is_available() or too_few_gpus()):
        return torch.device("cpu")

    gpu_count = torch.cuda.device_count()
    if gpu_count == 0:
        raise InputError(
            f"device={name} needs a CUDA GPU, and this torch build sees 0. "
            "Use device=cpu, or install a CUDA build of torch on a machine with a GPU."
        )
    _, _, stated_index = name.partition(":")
    if stated_index and int(stated_index) >= gpu_count:
        raise InputError(
            f"device={name} names a GPU that is not there: torch sees {gpu_count}, "
            "and numbers them from 0."
        )
    if stated_index:
        return torch.device("cuda", int(stated_index))

    local_rank = int(os.environ.get("LOCAL_RANK", "0"))
    if shortage := _shortage(max(_local_ranks(), local_rank + 1)):
        raise InputError(
            f"device={name}: {shortage}. Start at most {gpu_count} on each machine, as with "
            f"torchrun --nproc-per-node={gpu_count}, or use device=cpu."
        )
    return torch.device("cuda", local_rank)


def is_auto(device: Device) -> bool:
    """Whether the user has left the choice of the device to betagrad."""
    return device_name(device) == "auto"


def too_few_gpus() -> str:
    """A clause, if the launcher says that this machine has more ranks than GPUs."""
    return _shortage(_local_ranks())


def _local_ranks() -> int:
    return int(os.environ.get("LOCAL_WORLD_SIZE", "1"))


def _shortage(ranks: int) -> str:
    gpus = torch.cuda.device_count()
    if ranks <= gpus:
        return ""
    return f"each rank needs its own GPU, and this machine has {ranks} ranks but only {gpus} GPU(s)"


def moved_together(tensors: Sequence[Tensor], device: torch.device) -> list[Tensor]:
    """Each tensor on a device. The host waits for every copy, so those of one type share one."""
    moved = list(tensors)
    places_by_kind = defaultdict(list)
    for place, tensor in enumerate(tensors):
        if tensor.requires_grad:  # joined to it, the others would need gradients too
            moved[place] = tensor.to(device)
        elif tensor.device != device:
            places_by_kind[tensor.device, tensor.dtype].append(place)
    for places in places_by_kind.values():
        joined = torch.cat([tensors[place].flatten() for place in places]).to(device)
        parts = joined.split([tensors[place].numel() for place in places])
        for place, part in zip(places, parts, strict=True):
            moved[place] = part.view(tensors[place].shape).clone()  # with memory of its own
    return moved


@cache  # so that it runs once
def _keep_freed_memory() -> None:
    """Free one large block, after which glibc (Linux's C library) recycles blocks up to that size.

    Until then it returns every temporary tensor to the system and faults it in again, which
    doubles the time of elementwise work.
    """
    torch.empty(_LARGE_BLOCK_BYTES, dtype=torch.uint8, device="cpu")


@contextmanager
def threads(device: torch.device) -> Iterator[int]:
    """Switch torch's own threading off, and yield the number of threads to use instead.

    Torch's threads meet after every small operation, so one busy core stalls them all. Ours each
    take a whole block of work, and slow only by the share of the cores that they lose.
    """
    _keep_freed_memory()
    torch_threads = torch.get_num_threads()
    if torch_threads == 1 or device.type != "cpu":
        yield 1
        return
    torch.set_num_threads(1)
    try:
        yield min(torch_threads, _MAX_THREADS)
    finally:
        torch.set_num_threads(torch_threads)


def thread_map(
    function: Callable[[Task], Answer], tasks: Sequence[Task], count: int
) -> Iterator[Answer]:
    """Yield `function(task)` for each task in order, worked out on `count` threads.

    Autograd is off inside `function`. A caller that stops early cancels the tasks not yet begun.
    """
    function = torch.no_grad()(function)
    if count == 1 or len(tasks) < 2:
        yield from map(function, tasks)
    else:
        yield from _thread_pool(count, os.getpid()).map(function, tasks)


@cache
def _thread_pool(count: int, process_id: int) -> ThreadPoolExecutor:
    """Threads that outlive a call: new ones start on one core, with cold memory.

    `process_id` is only a key of the cache. A forked process inherits the cache but not the
    threads, and so needs a pool of its own.
    """
    return ThreadPoolExecutor(count, "betagrad", initializer=torch.set_num_threads, initargs=(1,))
