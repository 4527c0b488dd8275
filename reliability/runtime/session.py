"""What a command arranges around the methods: ranks, a checkpoint and an executor."""

import itertools
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

import torch
from torch import Tensor

from reliability.runtime.checkpoint import Checkpoint
from reliability.runtime.ranks import Ranks

Tensors = dict[str, Tensor]  # by name, as a checkpoint stores them and as ranks exchange them


@dataclass
class StoredOnly:
    """That no solver may be called, so that a call is answered from its store or not at all.

    Attributes:
        tolerance: The share by which each input of a stored call may differ.
        withheld: The inputs of the calls that got no answer.
    """

    tolerance: float = 0.0
    withheld: list[str] = field(default_factory=list)


@dataclass
class Session:
    """The surroundings of a run. Without one, a method runs alone and keeps nothing.

    Attributes:
        chosen_devices: What `device="auto"` has chosen so far, as (work, device, reason).
    """

    ranks: Ranks = field(default_factory=Ranks)
    checkpoint: Checkpoint | None = None
    executor: Executor | None = None  # for solver calls
    stored_only: StoredOnly | None = None
    chosen_devices: list[tuple[str, str, str]] = field(default_factory=list)
    _device_type: str = "cpu"
    _calls: Iterator[int] = field(default_factory=itertools.count)

    def next_call(self) -> str:
        """A name for one call of a method. A rerun makes the same calls in the same order."""
        name = f"call{next(self._calls)}"
        return name if self._device_type == "cpu" else f"{name}-{self._device_type}"

    def on(self, device: torch.device) -> "Session":
        """The same session, for work on a device.

        One seed gives other draws on a GPU than on a CPU, so neither resumes from the other's work.
        """
        return replace(self, _device_type=device.type)

    def load(self, name: str, device: torch.device) -> Tensors | None:
        """What the checkpoint holds under this name, if anything."""
        tensors = self.checkpoint.load(name) if self.checkpoint else None
        return _on_device(tensors, device)

    def save(self, name: str, tensors: Tensors, final: bool = True) -> None:
        """Put tensors in the checkpoint. Those that are not `final` are saved only now and then."""
        if self.checkpoint:
            self.checkpoint.save(name, tensors, final)

    def share(self, tensors: Tensors | None, device: torch.device) -> list[Tensors | None]:
        """Every rank's tensors, on every rank."""
        if self.ranks.size == 1:
            return [tensors]
        gathered = self.ranks.gather(_on_device(tensors, torch.device("cpu")))
        return [_on_device(theirs, device) for theirs in gathered]

    @contextmanager
    def active(self) -> Iterator[None]:
        """Make this the session of the methods called inside."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_current: ContextVar[Session | None] = ContextVar("session", default=None)


def current() -> Session:
    """The active session."""
    return _current.get() or Session()


def _on_device(tensors: Tensors | None, device: torch.device) -> Tensors | None:
    if tensors is None:
        return None
    return {name: tensor.to(device) for name, tensor in tensors.items()}
