"""The unit of a record's values, and whether they are plausible as ground acceleration in it."""

import math
from collections.abc import Sequence

import numpy as np

from reliability.errors import InputError
from reliability.numerics.quantiles import Array
from reliability.structures.ground_motion.reading.header import Stated
from reliability.structures.ground_motion.reading.options import Options
from reliability.structures.ground_motion.reading.units import G_PER_UNIT

# Peaks, in g. The strongest that instruments have recorded are about 4 g, and few pass 1.5 g.
_MIN_PEAK = 1e-9
_FAINT_PEAK = 1e-3  # about the least that people feel
_RARE_PEAK = 1.5
_RECORD_PEAK = 4.0
_MAX_PEAK = 10.0  # leaves room for a record that was scaled up
_PEAK_AGREEMENT = 0.05  # relative, of a header's rounded peak and that of the values

_MISSING_CODES = (999, 999.9, 999.99, 9999, 99999, 999999, 12345)  # with either sign
_CODE_STANDS_OUT = 1.5  # times the largest other value, which a true peak seldom does


def unit_of(
    values: Array,
    mentions: Sequence[Stated[str | None]],
    peak: Stated[tuple[float, str]] | None,
    options: Options,
) -> str | None:
    """The key of `G_PER_UNIT` that the file or the user gives, or None if neither does.

    Args:
        values: As they stand in the file, [steps].
        mentions: What the header and the column's label say of the unit.
        peak: The peak that the header states. It shows the unit if nothing else does.
        options: Its `unit` settles a doubt, but never overrules a file that leaves none.
    """
    option = f"{options.prefix}unit"
    known = {mention.value: mention for mention in mentions if mention.value}
    if not mentions and peak:
        size, unit = peak.value
        largest = float(np.abs(values).max())
        fits_as_g = math.isclose(largest, size * G_PER_UNIT[unit], rel_tol=_PEAK_AGREEMENT)
        if math.isclose(largest, size, rel_tol=_PEAK_AGREEMENT):
            known = {unit: Stated(unit, peak.line)}
        elif not (options.unit or fits_as_g or unit == "g"):
            raise InputError(
                f"{peak} gives a peak in {unit}, but the values reach {largest:g} and have no "
                f"unit of their own. Set {option}."
            )

    if options.unit:
        if known and options.unit not in known:
            unit, mention = next(iter(known.items()))
            raise InputError(
                f"{mention} gives the unit as {unit}, but {option} is {options.unit}. That option "
                "is for files that state no unit. Leave it out, and write a line such as "
                f"'Units: {options.unit}' at the top of those files."
            )
        return options.unit
    for mention in mentions:
        if mention.value is None:
            raise InputError(
                f"{mention} gives no known unit of acceleration. Set {option} to one of "
                f"{', '.join(G_PER_UNIT)}, or convert the values."
            )
    if len(known) > 1:
        both = " and ".join(f"{mention} gives {unit}" for unit, mention in known.items())
        raise InputError(f"the unit is in doubt: {both}. Set {option} to the right one.")
    return next(iter(known), None)


def in_g(
    values: Array, lines: Sequence[int], unit: str | None, options: Options
) -> tuple[Array, list[str]]:
    """The values in g, [steps], and notes on whatever is odd about them.

    Args:
        values: As they stand in the file, [steps].
        lines: The line that each is on.
        unit: Their unit. None is taken as g, if that gives a peak that has ever been recorded.
        options: For the names of the options in a message.
    """
    _refuse_missing_codes(values, lines)
    acceleration = values * G_PER_UNIT[unit or "g"]
    at_peak = int(np.abs(acceleration).argmax())
    peak = abs(float(acceleration[at_peak]))
    option = f"{options.prefix}unit"
    if unit is None and peak > _RECORD_PEAK:
        raise InputError(
            f"line {lines[at_peak]}: the peak acceleration is {peak:g}, which is too much for g, "
            f"and the file states no unit. Set {option}, such as m/s2 or cm/s2."
        )
    if not _MIN_PEAK < peak <= _MAX_PEAK:
        raise InputError(
            f"line {lines[at_peak]}: read in {unit or 'g'}, the peak acceleration is {peak:g} g, "
            f"which no earthquake gives. Check that value and the unit."
        )

    notes = []
    if unit is None and peak > _RARE_PEAK:
        notes.append(
            f"no unit is stated, and the peak of {peak:.3g} was taken as g, which few records "
            f"reach. If it is in m/s2, set {option}"
        )
    elif not _FAINT_PEAK <= peak <= _RECORD_PEAK:
        notes.append(f"read in {unit or 'g'}, the peak is {peak:.3g} g. Check the unit")
    if values.min() >= 0 or values.max() <= 0:
        notes.append("the values never change sign, as ground acceleration does. Check the file")
    return acceleration, notes


def against_stated_peak(
    components: Sequence[Array], peak: Stated[tuple[float, str]] | None
) -> list[str]:
    """A note if no component, in g, has the peak that the header states."""
    if peak is None or not components:
        return []
    size, unit = peak.value
    stated = size * G_PER_UNIT[unit]
    peaks = [float(np.abs(each).max()) for each in components]
    if any(math.isclose(each, stated, rel_tol=_PEAK_AGREEMENT) for each in peaks):
        return []
    return [
        f"{peak} gives a peak of {stated:.3g} g, but the values reach {max(peaks):.3g} g. Check "
        "their unit and their scale"
    ]


def _refuse_missing_codes(values: Array, lines: Sequence[int]) -> None:
    sizes = np.abs(values)
    is_code = np.isin(sizes, _MISSING_CODES)
    stands_out = is_code & (sizes > _CODE_STANDS_OUT * sizes[~is_code].max(initial=0))
    if stands_out.any():
        row = int(stands_out.argmax())
        raise InputError(
            f"line {lines[row]}: {values[row]:g} looks like a code for a missing value. A record "
            "can have no gaps, so put the true value there."
        )
