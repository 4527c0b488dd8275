"""Which draws a Monte Carlo run makes, and where it may stop.

The draws come in chunks, and chunk k always holds the same ones for a seed. So a count depends on
neither the threads, the ranks, a restart, nor the other designs.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

import torch
from torch import Tensor

from reliability.errors import InputError
from reliability.numerics.normal import cdf
from reliability.numerics.streams import Stream, runs_of_rows
from reliability.problem.batch import Batch

DRAWS = ("random", "sobol", "lhs")

# Samples in a chunk. These are part of what a seed means: changing them changes every count.
CHUNK = 1 << 16
_SOLVER_CHUNK = 1 << 8
_COORDINATES_IN_FULL_CHUNK = 32  # from here on, the chunk halves whenever they double

# A long run has larger chunks: threads then wait less for the interpreter, and the host less for
# a GPU. They are smaller with a target, since no design can stop within a chunk.
_MOST_NUMBERS = {"cpu": 1 << 20, "cuda": 1 << 24}  # in a larger chunk
_MOST_SAMPLES = {"cpu": 1 << 17, "cuda": 1 << 22}
_MOST_SAMPLES_WITH_TARGET = {"cpu": CHUNK, "cuda": 1 << 18}
_LEAST_WHOLE_CHUNKS = {"cpu": 3, "cuda": 2}  # for threads to share, and for the history

# Sobol and Latin draws are not independent, so their error is the scatter between whole replicates.
_LEAST_REPLICATES = 16
_LARGEST_REPLICATE_WITH_TARGET = 1024  # small, so that a design can stop soon after it could

_STOP_SPACING = 1.2  # between the counts at which a target is checked: at most a fifth is wasted


@dataclass(frozen=True)
class Plan:
    """Of Sobol or Latin draws, each chunk is one replicate."""

    draws: str
    seed: int
    samples: int
    chunk: int  # samples in each chunk
    target_cov: float | None

    @classmethod
    def of(
        cls, batch: Batch, draws: str, seed: int, samples: int, target_cov: float | None
    ) -> "Plan":
        """The plan for at most `samples` draws. Replicates are equal, so they may come to fewer."""
        halvings = (batch.dimensions // _COORDINATES_IN_FULL_CHUNK).bit_length()
        chunk = _SOLVER_CHUNK if batch.external else CHUNK >> halvings
        if not batch.external:
            kind = batch.device.type
            most = min(
                (_MOST_SAMPLES_WITH_TARGET if target_cov else _MOST_SAMPLES)[kind],
                _MOST_NUMBERS[kind] // batch.dimensions,
                samples // _LEAST_WHOLE_CHUNKS[kind],
            )
            while 2 * chunk <= most:
                chunk *= 2
        if draws == "random":
            return cls(draws, seed, samples, chunk, target_cov)
        if samples < 2 * _LEAST_REPLICATES:
            raise InputError(f"draws={draws} needs at least {2 * _LEAST_REPLICATES} samples.")
        if target_cov:
            chunk = min(chunk, _LARGEST_REPLICATE_WITH_TARGET)
        power_of_two = 1 << ((samples // _LEAST_REPLICATES).bit_length() - 1)  # as Sobol needs
        chunk = min(chunk, power_of_two)
        return cls(draws, seed, samples - samples % chunk, chunk, target_cov)

    @property
    def chunks(self) -> int:
        """The number of chunks."""
        return math.ceil(self.samples / self.chunk)

    def draw(
        self, index: int, dimensions: int, uniform: Collection[int], device: torch.device
    ) -> Tensor:
        """One chunk, [n, samples]. The last may be short.

        Its coordinates are standard normal, but for the `uniform` ones.
        """
        stream = Stream(device, self.seed, index)
        if self.draws == "random":
            left = self.samples - index * self.chunk
            if uniform:
                return stream.normal_but(uniform, dimensions, self.chunk)[:, :left]
            return stream.normal(dimensions, self.chunk)[:, :left]
        spread_evenly = stream.sobol if self.draws == "sobol" else stream.latin_hypercube
        return as_normal(spread_evenly(dimensions, self.chunk), set(range(dimensions)) - {*uniform})

    def next_stop(self, chunks_done: int) -> int:
        """The next count of chunks at which a design may stop. Nothing but the plan decides it."""
        stop = 1 if self.draws == "random" else _LEAST_REPLICATES
        while stop <= chunks_done:
            stop = math.ceil(stop * _STOP_SPACING) if self.target_cov else 2 * stop
        return min(stop, self.chunks)


def as_normal(points: Tensor, rows: Collection[int]) -> Tensor:
    """Points [n, ...] with Φ⁻¹(p) in place of the p in some rows."""
    runs = runs_of_rows(points, rows)
    return torch.cat([torch.special.ndtri(x) if is_chosen else x for is_chosen, x in runs])


def as_uniform(points: Tensor, rows: Collection[int]) -> Tensor:
    """Points [n, ...] with Φ(u) in place of the u in some rows."""
    return torch.cat([cdf(x) if is_chosen else x for is_chosen, x in runs_of_rows(points, rows)])
