"""What is kept of the lines of each bundle: a few sums, from which its mean and its error follow.

Line i has the probability P_i of failing (`along.py`), and the weight w_i (`across.py`). A bundle,
which is all the lines of one direction, gives

    p = Σ w_i P_i / Σ w_i

Dividing by the weights, and not by their number, makes p exact where all lines are alike.
"""

from dataclasses import dataclass, fields

import torch
from torch import Tensor

from reliability.methods.sampling.lines.across import REPLICATES, Spread
from reliability.numerics.intervals import student_95
from reliability.numerics.normal import DTYPE, Z95
from reliability.runtime.records import Record

# An error from so few replicates is raised by this, so that a normal interval is Student's.
_STUDENT_FACTOR = float(student_95(torch.tensor(REPLICATES - 1, dtype=DTYPE, device="cpu"))) / Z95

# Lines that are worth less than this share of as many equal ones are uneven enough to be refitted.
# The widening alone leaves five sixths.
_UNEVEN = 0.4


@dataclass
class LineSums(Record):
    """Probabilities are in a unit that suits the design, so that their squares do not underflow."""

    # By replicate, [bundles, REPLICATES]
    weight: Tensor  # Σ w
    event: Tensor  # Σ w P
    nan: Tensor  # the same for NaN alone, by the spot checks
    # By coordinate of the pattern, [bundles, n]
    first_moment: Tensor  # Σ w P z
    second_moment: Tensor  # Σ w P z²
    # [bundles]
    lines: Tensor
    squares: Tensor  # Σ (w P)²
    outlier: Tensor  # the greatest w |P - p|
    doubt: Tensor  # Σ w times the probability that lies within the last brackets of the roots
    spot_event: Tensor  # Σ w P by the spot checks alone
    spot_outside: Tensor  # the part of that from beyond a surrogate's range

    @classmethod
    def zero(cls, like: Tensor, dimensions: int) -> "LineSums":
        """Before the first line. `like` is [bundles]."""
        sums = {field.name: torch.zeros_like(like) for field in fields(cls)}
        for name in ("weight", "event", "nan"):
            sums[name] = like.new_zeros(len(like), REPLICATES)
        for name in ("first_moment", "second_moment"):
            sums[name] = like.new_zeros(len(like), dimensions)
        return cls(**sums)

    def add(self, some: Tensor, z: Tensor, weights: Tensor, probability: Tensor) -> None:
        """Add lines at z [some, n, lines] to `some` bundles. The others are [some, lines]."""
        counted = probability * weights
        self.weight[some] += by_replicate(weights)
        self.event[some] += by_replicate(counted)
        self.lines[some] += weights.shape[-1]
        self.squares[some] += counted.square().sum(-1)
        excess = counted - self.mean(self.event)[some, None] * weights
        self.outlier[some] = torch.maximum(self.outlier[some], excess.abs().amax(-1))
        self.first_moment[some] += (z @ counted[..., None])[..., 0]
        self.second_moment[some] += (z.square() @ counted[..., None])[..., 0]

    def mean(self, sums: Tensor) -> Tensor:
        """Any of these sums, by replicate or not, over the sum of the weights: [bundles]."""
        total = sums.sum(-1) if sums.ndim > 1 else sums
        return (total / self.weight.sum(-1)).nan_to_num()

    def deviations(self, sums: Tensor) -> Tensor:
        """How far each replicate of `event` or `nan` lies from its mean: [bundles, REPLICATES]."""
        expected = self.mean(sums)[:, None] * self.weight
        return ((sums - expected) / self.weight.mean(-1, keepdim=True)).nan_to_num()

    def spread(self) -> Spread:
        """Where the next lines should lie, from where those so far have met failure."""
        total = self.event.sum(-1, keepdim=True)
        effective_lines = total**2 / self.squares[:, None]
        is_uneven = (total > 0) & (effective_lines < _UNEVEN * self.lines[:, None])
        moments = (self.first_moment / total, self.second_moment / total)
        return Spread.fitted(*moments, effective_lines, is_uneven)


def by_replicate(by_line: Tensor) -> Tensor:
    """[..., lines] summed to [..., REPLICATES]."""
    return by_line.unflatten(-1, (-1, REPLICATES)).sum(-2)


def variance_of_mean(deviations: Tensor) -> Tensor:
    """From the deviations of the replicates, [..., REPLICATES]."""
    return deviations.square().sum(-1) / (REPLICATES * (REPLICATES - 1)) * _STUDENT_FACTOR**2
