"""The processes that torchrun started, on torch.distributed.

Each process of such a run is a "rank", numbered from 0. The launcher tells it about the run
through environment variables:

    RANK, WORLD_SIZE            its own number, and the number of ranks
    LOCAL_WORLD_SIZE            the number of ranks on this machine
    MASTER_ADDR, MASTER_PORT    where the ranks first meet
"""

import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import psutil
import torch
import torch.distributed as dist

from reliability.runtime.requested import launched_size

# How long to wait for a silent rank. A dead one closes its sockets, which ends the wait at once.
_TIMEOUT = timedelta(minutes=30)
_LOOPBACK_ADDRESSES = ("127.0.0.1", "localhost", "::1")


class LostRank(RuntimeError):
    """Another process of the run has gone."""


@dataclass(frozen=True)
class Ranks:
    """This process's number, `rank`, among `size` in all. The default is a process on its own."""

    rank: int = 0
    size: int = 1

    def gather(self, value: Any) -> list[Any]:
        """Every rank's `value`, in the order of the ranks. It waits until all have called it."""
        if self.size == 1:
            return [value]
        values: list[Any] = [None] * self.size
        try:
            dist.all_gather_object(values, value)
        except RuntimeError as error:
            raise LostRank(f"rank {self.rank} lost contact with another rank") from error
        return values


@contextmanager
def join_ranks(device: torch.device) -> Iterator[Ranks]:
    """Join the other ranks, if there are any, for the length of a `with` block.

    They talk by NCCL on GPUs, and by Gloo on CPUs and on Windows, which has no NCCL. Ranks that all
    run on one machine do so through its loopback interface, which no other machine can reach.
    """
    size = launched_size()
    if size == 1 or "MASTER_ADDR" not in os.environ:
        yield Ranks()
        return

    meets_on_loopback = os.environ["MASTER_ADDR"] in _LOOPBACK_ADDRESSES
    all_on_this_machine = os.environ.get("LOCAL_WORLD_SIZE") == str(size)
    if meets_on_loopback or all_on_this_machine:
        _listen_on_loopback_only()
    if device.type == "cuda":
        torch.cuda.set_device(device)

    rank = int(os.environ["RANK"])
    backend = "nccl" if device.type == "cuda" and sys.platform != "win32" else "gloo"
    store = _loopback_store(rank, size) if meets_on_loopback else None
    dist.init_process_group(backend, timeout=_TIMEOUT, world_size=size, rank=rank, store=store)
    try:
        yield Ranks(dist.get_rank(), size)
    finally:
        dist.destroy_process_group()


def _listen_on_loopback_only() -> None:
    """Point both backends at the loopback interface, unless the user has chosen another."""
    loopback = next(
        name  # "lo" on Linux, and "Loopback Pseudo-Interface 1" on Windows
        for name, addresses in psutil.net_if_addrs().items()
        if any(entry.address in _LOOPBACK_ADDRESSES for entry in addresses)
    )
    os.environ.setdefault("GLOO_SOCKET_IFNAME", loopback)
    os.environ.setdefault("NCCL_SOCKET_IFNAME", loopback)


def _loopback_store(rank: int, size: int) -> dist.Store | None:
    """The server at which the ranks first meet, or None if torchrun already hosts one.

    Rank 0 opens the socket itself, because torch would listen on every interface.
    """
    if os.environ.get("TORCHELASTIC_USE_AGENT_STORE") == "True":
        return None
    address = ("127.0.0.1", int(os.environ["MASTER_PORT"]))
    is_host = rank == 0
    listener = socket.create_server(address).detach() if is_host else None
    return dist.TCPStore(*address, size, is_host, _TIMEOUT, master_listen_fd=listener)
