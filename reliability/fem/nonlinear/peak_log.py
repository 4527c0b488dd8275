"""The highest load factor that each sample of a push has met, and where it met it."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from reliability.fem.nonlinear.batches import places, replaced, select
from reliability.fem.nonlinear.judging import PEAK_TOLERANCE
from reliability.fem.nonlinear.peaks import peak_ahead
from reliability.fem.nonlinear.stepping import Aim, Path, power_of_two

_WINS_A_TIE = 1e-11  # a step may end right on a peak, but only the peak has its derivatives


@dataclass(frozen=True)
class Peak:
    """The greatest load factor of each sample so far.

    Attributes:
        step: The number of the last step before it.
        ahead: The change from that step's point which passes it; zero if it is at that point.
    """

    load_factor: Tensor
    step: Tensor
    ahead: Tensor


@dataclass(frozen=True)
class RoughPeak:
    """The highest peak that a step has passed over; zero if there is none.

    Attributes:
        step: The number of the last step before it.
        before: The path after that step, without its system. Its stride is the one that passed.
    """

    load_factor: Tensor
    step: Tensor
    before: Path


class PeakLog:
    """For a whole batch. Each method is told of some samples, and of the number of their step.

    Attributes:
        known: The highest that is known closely.
        passed: The highest that a step has passed over, which may prove to be higher.
    """

    def __init__(self, start: Path) -> None:
        self._count = len(start.sample)
        no_steps = torch.zeros_like(start.sample)
        self.known = Peak(start.greatest, no_steps, torch.zeros_like(start.direction))
        self.passed = RoughPeak(torch.zeros_like(start.greatest), no_steps, _without_system(start))

    def note_points(self, sample: Tensor, load_factor: Tensor, number: int) -> None:
        """The ends of steps that were taken."""
        self._note(sample, load_factor, number, ahead=load_factor.new_zeros(1, 1))

    def note_passed(self, path: Path, aim: Aim, passes_peak: Tensor, number: int) -> None:
        """Peaks somewhere within the step `aim`. Each is guessed to lie in its middle."""
        guess = path.state.point[-1] + path.direction[-1] * aim.stride / 2
        some = places(passes_peak & (guess > self.passed.load_factor[path.sample]))
        if not len(some):
            return
        half = power_of_two(aim.stride / 2)
        end = path.travelled + aim.stride
        before = replace(_without_system(path), stride=aim.stride, bracket=half, bracket_end=end)
        passed = RoughPeak(guess, torch.full_like(path.sample, number - 1), before)
        self.passed = replaced(self.passed, self._count, path.sample[some], select(passed, some))

    def note_just_ahead(self, path: Path, aim: Aim, is_at_peak: Tensor, number: int) -> None:
        """Peaks within a step that is short enough. On a level curve the last point is the peak."""
        load_factor, slope = path.state.point[-1], path.direction[-1]
        is_level = slope * path.travelled <= PEAK_TOLERANCE * load_factor
        may_be_highest = load_factor + 2 * slope * aim.stride > path.greatest
        some = places(is_at_peak & ~is_level & may_be_highest)
        if not len(some):
            return
        ahead = 2 * aim.stride * path.direction  # twice the step is sure to pass the peak
        system, state, ahead = select((path.system, path.state, ahead), some)
        peak = peak_ahead(system, state, ahead) * (1 + _WINS_A_TIE)
        self._note(path.sample[some], peak, number - 1, ahead)

    def _note(self, sample: Tensor, load_factor: Tensor, number: int, ahead: Tensor) -> None:
        higher = places(load_factor > self.known.load_factor[sample])
        if len(higher):
            ahead = ahead.expand(len(self.known.ahead), len(sample))
            found = select(Peak(load_factor, torch.full_like(sample, number), ahead), higher)
            self.known = replaced(self.known, self._count, sample[higher], found)


def _without_system(path: Path) -> Path:
    """For keeping: the system is large, and is the same all along the path."""
    return replace(path, system=None)  # type: ignore[arg-type]
