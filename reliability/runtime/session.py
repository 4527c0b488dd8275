"""Spreading a method's work over threads and ranks, with checkpoints."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import torch
from torch import Tensor

from reliability.runtime.checkpoint import Checkpoint
from reliability.runtime.devices import thread_map
from reliability.runtime.progress import progress
from reliability.runtime.ranks import Ranks

Piece = dict[str, Tensor]


@dataclass
class Session:
    """What a command arranges around the methods. Without one they run alone and keep nothing."""

    ranks: Ranks = field(default_factory=Ranks)
    checkpoint: Checkpoint | None = None
    executor: Executor | None = None  # for solver calls
    _calls: Iterator[int] = field(default_factory=itertools.count)

    def next_call(self) -> str:
        """A name for one call of a method. A rerun makes the same calls in the same order."""
        return f"call{next(self._calls)}"

    def load(self, name: str, device: torch.device) -> Piece | None:
        """A piece from the checkpoint."""
        piece = self.checkpoint.load(name) if self.checkpoint else None
        return None if piece is None else on_device(piece, device)

    def save(self, name: str, piece: Piece, final: bool = True) -> None:
        """Put a piece in the checkpoint."""
        if self.checkpoint:
            self.checkpoint.save(name, piece, final)

    def share(self, piece: Piece | None, device: torch.device) -> list[Piece | None]:
        """Every rank's piece, on every rank."""
        if self.ranks.size == 1:
            return [piece]
        pieces = self.ranks.gather(piece and on_device(piece, torch.device("cpu")))
        return [piece and on_device(piece, device) for piece in pieces]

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


def on_device(piece: Piece, device: torch.device) -> Piece:
    """The same tensors on `device`."""
    return {key: value.to(device) for key, value in piece.items()}


def blocks(count: int, most: int) -> list[slice]:
    """`count` rows in equal slices of at most `most`."""
    size = -(-count // -(-count // max(most, 1)))
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def sweep(
    solve: Callable[[slice], Piece],
    spans: Sequence[slice],
    device: torch.device,
    threads: int,
    label: str,
) -> Piece:
    """Join `solve(rows)` over blocks of designs.

    Each block is solved by one rank, and only once.
    """
    session = current()
    call, ranks = session.next_call(), session.ranks

    def resume_or_solve(rows: slice) -> Piece:
        name = f"{call}-{rows.start}-{rows.stop}"
        if (piece := session.load(name, device)) is None:
            with Session(executor=session.executor).active():
                piece = _within_memory(solve, rows)
            session.save(name, piece)
        return piece

    joined: Piece = {}
    mine = thread_map(resume_or_solve, spans[ranks.rank :: ranks.size], threads)
    with progress(label, len(spans)) as advance:
        for start in range(0, len(spans), ranks.size):
            pieces = session.share(next(mine, None), device)
            for rows, piece in zip(spans[start:], pieces, strict=False):
                for key, value in (piece or {}).items():
                    if key not in joined:
                        joined[key] = value.new_empty(spans[-1].stop, *value.shape[1:])
                    joined[key][rows] = value
                advance(1)
    return joined


def _within_memory(solve: Callable[[slice], Piece], rows: slice) -> Piece:
    """`solve(rows)`, in halves for as long as the device runs out of memory."""
    try:
        return solve(rows)
    except torch.OutOfMemoryError:
        if rows.stop - rows.start == 1:
            raise
    middle = (rows.start + rows.stop) // 2
    first, second = (
        _within_memory(solve, s) for s in (slice(rows.start, middle), slice(middle, rows.stop))
    )
    return {key: torch.cat([first[key], second[key]]) for key in first}
