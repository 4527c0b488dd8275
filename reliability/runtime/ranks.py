"""The processes that torchrun started, on torch.distributed."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import torch
import torch.distributed as dist

_PATIENCE = timedelta(minutes=30)


class LostRank(RuntimeError):
    """Another process of the run has gone."""


@dataclass(frozen=True)
class Ranks:
    """This process's place among all. The default is a process on its own."""

    rank: int = 0
    size: int = 1

    def gather(self, value: Any) -> list[Any]:
        """Every rank's `value`, on every rank."""
        if self.size == 1:
            return [value]
        values: list[Any] = [None] * self.size
        try:
            dist.all_gather_object(values, value)
        except RuntimeError as error:
            raise LostRank(f"rank {self.rank} lost contact with another rank") from error
        return values


def launched_rank() -> int:
    """The rank that the launcher gave this process; 0 without one."""
    return int(os.environ.get("RANK", 0)) if int(os.environ.get("WORLD_SIZE", 1)) > 1 else 0


def _loopback_store(rank: int, size: int) -> dist.Store | None:
    """Where the ranks meet, unless torchrun hosts that. Torch's own would listen everywhere."""
    if os.environ.get("TORCHELASTIC_USE_AGENT_STORE") == "True":
        return None
    address = ("127.0.0.1", int(os.environ["MASTER_PORT"]))
    listener = None if rank else socket.create_server(address).detach()
    return dist.TCPStore(*address, size, not rank, _PATIENCE, master_listen_fd=listener)


@contextmanager
def join_ranks(device: torch.device) -> Iterator[Ranks]:
    """Join the other ranks, if there are any: by NCCL on GPUs and by Gloo on CPUs."""
    size = int(os.environ.get("WORLD_SIZE", 1))
    if size == 1 or "MASTER_ADDR" not in os.environ:
        yield Ranks()
        return
    local = os.environ["MASTER_ADDR"] in ("127.0.0.1", "localhost", "::1")
    if local or os.environ.get("LOCAL_WORLD_SIZE") == str(size):  # one machine: listen on it alone
        loopback = next(name for _, name in socket.if_nameindex() if name.startswith("lo"))
        os.environ.setdefault("GLOO_SOCKET_IFNAME", loopback)
        os.environ.setdefault("NCCL_SOCKET_IFNAME", loopback)
    if device.type == "cuda":
        torch.cuda.set_device(device)
    # A dead rank closes its sockets, which ends the wait at once; the limit is for a silent one.
    rank, backend = int(os.environ["RANK"]), "nccl" if device.type == "cuda" else "gloo"
    store = _loopback_store(rank, size) if local else None
    dist.init_process_group(backend, timeout=_PATIENCE, world_size=size, rank=rank, store=store)
    try:
        yield Ranks(dist.get_rank(), size)
    finally:
        dist.destroy_process_group()
