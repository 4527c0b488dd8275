"""The time step of a record: from its column of times, its header or the user."""

import math
from collections.abc import Sequence

import numpy as np

from reliability.errors import InputError
from reliability.numerics.quantiles import Array
from reliability.structures.ground_motion.reading.header import Stated
from reliability.structures.ground_motion.reading.options import Options

# Outside these bounds, the times are likely in another unit or no times at all.
_MIN_STEP = 1e-5  # s
_MAX_STEP = 0.1  # s
_STEP_TOLERANCE = 0.05  # of the step: times are printed rounded, so their steps vary a little
_MAX_DRIFT = 0.5  # of the step: how far such small variations may add up
# Times may be rounded by up to this share of the step. Any coarser, and a lost row would not show.
_COARSEST_ROUNDING = 0.3
_AGREEMENT = 0.01  # relative, of two statements of one step
_MAX_RESAMPLED_VALUES = 10**7


def even_step(times: Array) -> float | None:
    """The step of some times, [rows], or None if it varies by more than their rounding explains."""
    dt = (times[-1] - times[0]) / (len(times) - 1)
    if not 0 < dt < math.inf:
        return None
    variation = np.abs(np.diff(times) - dt).max()
    drift = np.abs(times - times[0] - dt * np.arange(len(times))).max()
    is_steady = variation <= _STEP_TOLERANCE * dt and drift <= _MAX_DRIFT * dt

    decimals = math.ceil(-math.log10(_COARSEST_ROUNDING * dt))
    is_rounded = np.allclose(times, times.round(decimals), rtol=0, atol=1e-9)
    if is_steady or (is_rounded and drift <= 10.0**-decimals):
        return float(f"{dt:.6g}")  # 0.02, and not 0.019999999999999997
    return None


def even_times(times: Array, lines: Sequence[int], options: Options) -> tuple[float, Array]:
    """A step and the times at which to resample a record whose own times are uneven.

    Args:
        times: In s, [rows].
        lines: The line of the file that each is on.
        options: Its `resample` must allow this. The step is its `dt`, or else the median step.
    """
    steps = np.diff(times)
    if not (steps > 0).all():
        row = int(np.argmin(steps > 0)) + 1
        raise InputError(
            f"line {lines[row]}: the time goes from {times[row - 1]:g} to {times[row]:g} s. Times "
            "must rise. Remove a repeated row, or print the times with more digits."
        )
    usual = float(f"{np.median(steps):.6g}")
    if not options.resample:
        row = int(np.abs(steps - usual).argmax()) + 1
        raise InputError(
            f"line {lines[row]}: the time step is not constant. It is {steps[row - 1]:g} s here, "
            f"and usually {usual:g} s. Restore any lost rows, or set {options.prefix}resample=true "
            "to interpolate."
        )
    dt = _plausible(options.dt or usual)
    whole_steps = (times[-1] - times[0]) / dt + _STEP_TOLERANCE
    if not whole_steps < _MAX_RESAMPLED_VALUES:
        raise InputError(f"line {lines[-1]}: {times[-1]:g} s is too long to resample at {dt:g} s.")
    return dt, times[0] + dt * np.arange(int(whole_steps) + 1)


def agreed_step(of_times: float | None, in_header: list[Stated[float]], options: Options) -> float:
    """The one step, in s, that the times, the header and the user give. One of them must."""
    stated = _step_of_header(in_header, of_times or options.dt, options)
    sources = {
        "the column of times": of_times,
        str(stated): stated.value if stated else None,
        f"{options.prefix}dt": options.dt,
    }
    steps = [(source, dt) for source, dt in sources.items() if dt is not None]
    if not steps:
        raise InputError(
            "it has no column of times, and no line above the numbers gives the time step. Add a "
            f"line such as 'DT= 0.01', or set {options.prefix}dt."
        )
    first_source, dt = steps[0]
    for source, other in steps[1:]:
        if not math.isclose(dt, other, rel_tol=_AGREEMENT):
            raise InputError(
                f"{first_source} gives a time step of {dt:g} s, but {source} gives {other:g} s. "
                "Correct one, or leave it out."
            )
    return _plausible(dt)


def _step_of_header(
    steps: list[Stated[float]], known: float | None, options: Options
) -> Stated[float] | None:
    """The header's step. Of two, as before and after resampling, only the `known` one will do."""
    if not steps:
        return None
    first = steps[0]
    others = [s for s in steps if not math.isclose(s.value, first.value, rel_tol=_AGREEMENT)]
    if others and known is None:
        raise InputError(
            f"the time step is in doubt: {first} gives {first.value:g} s, and {others[0]} gives "
            f"{others[0].value:g} s. Set {options.prefix}dt to that of the values."
        )
    return min(steps, key=lambda step: abs(step.value - known)) if others and known else first


def _plausible(dt: float) -> float:
    if not _MIN_STEP <= dt <= _MAX_STEP:
        raise InputError(
            f"a record needs a step of {_MIN_STEP:g} to {_MAX_STEP:g} s (got {dt:g}). If its times "
            "are in milliseconds, label them 'time (ms)'."
        )
    return dt
