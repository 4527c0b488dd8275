"""Accelerograms, from PEER's AT2 files, ESM's ASCII files or plain columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from reliability.errors import InputError, located, warn
from reliability.numerics.quantiles import Array
from reliability.structures.ground_motion.reading.components import Direction, is_named_vertical
from reliability.structures.ground_motion.reading.file import read_components
from reliability.structures.ground_motion.reading.folder import Contents, read_folder
from reliability.structures.ground_motion.reading.options import NotARecord, checked_options

# `Record.trimmed` keeps the motion between these shares of the Arias intensity.
_KEPT_INTENSITY = (1e-4, 0.995)


@dataclass(frozen=True)
class Record:
    """Ground acceleration in g, [steps], at equal steps of `dt` seconds."""

    name: str
    dt: float
    acceleration: Array

    def trimmed(self) -> "Record":
        """The record without its quiet ends, which only cost time in an analysis.

        The first 0.01% and the last 0.5% of the Arias intensity, which grows as ∫a²dt, are cut
        off. A zero is put at each end.
        """
        intensity = np.cumsum(self.acceleration**2)
        first, last = np.searchsorted(intensity, intensity[-1] * np.array(_KEPT_INTENSITY))
        return Record(self.name, self.dt, np.pad(self.acceleration[first : last + 1], 1))


def read_records(
    folder: Path | str,
    *,
    unit: str | None = None,
    dt: float | None = None,
    columns: Sequence[int | str] | int | str | None = None,
    resample: bool = False,
    subfolders: bool = False,
    skip: Sequence[str] | str | None = None,
    horizontal: Sequence[str] | str | None = None,
) -> list[Record]:
    """The horizontal records of a folder, in g and in order of their files' names.

    An `InputWarning` names the files, columns and vertical components that were passed over.

    Args:
        folder: As it was downloaded and unpacked, or a folder of your own files.
        unit: That of files that state none, such as "cm/s2". Without it they are taken as g.
        dt: The time step in s of files that give none.
        columns: The accelerations of files with several columns, by label or by number from 1.
            "across" says that one record's values run across each line.
        resample: Whether to interpolate a record with uneven steps, at `dt` or its median step.
        subfolders: Whether to search the folders inside, even if this one has records of its own.
        skip: Files and folders to leave out, by name or by a pattern such as "*_raw.txt".
        horizontal: Files to use although they seem to be vertical components, named likewise.

    Raises:
        InputError: If a file is damaged or ambiguous, or contradicts `unit` or `dt`.
    """
    options = checked_options(
        unit=unit,
        dt=dt,
        columns=columns,
        resample=resample,
        subfolders=subfolders,
        skip=skip,
        horizontal=horizontal,
    )
    contents = read_folder(Path(folder), options)
    for sentence in contents.sentences():
        warn(sentence)
    return records_in(contents)


def records_in(contents: Contents) -> list[Record]:
    """The records that were found in a folder."""
    return [
        Record(found.name, found.component.dt, found.component.acceleration)
        for found in contents.found
    ]


def read_record(
    path: Path | str,
    *,
    unit: str | None = None,
    dt: float | None = None,
    columns: Sequence[int | str] | int | str | None = None,
    resample: bool = False,
) -> Record:
    """One record in g, named after its file. The format is told by the content.

    The options are those of `read_records`. A file that holds only a vertical component is read,
    with an `InputWarning`. In a file with two horizontal ones, `columns` must choose.
    """
    path = Path(path)
    options = checked_options(unit=unit, dt=dt, columns=columns, resample=resample)
    with located(path):
        try:
            components, notes = read_components(path, options)
        except NotARecord as other:
            raise InputError(f"{other}. Give a file of accelerations, such as an AT2.") from None
        horizontal = [each for each in components if each.direction is not Direction.VERTICAL]
        chosen, *others = horizontal or components
        if others:
            listed = ", ".join(str(each.column) for each in [chosen, *others])
            raise InputError(
                f"it holds several components: {listed}. Choose one with columns, such as "
                f"columns={chosen.column.number}, or read its folder with read_records."
            )

    for component in components:
        if component is not chosen:
            notes.append(f"{component.column} was passed over, since it is a vertical component")
    if not horizontal or (chosen.direction is None and is_named_vertical(path.stem)):
        notes.append("this is a vertical component")
    for note in [*notes, *chosen.notes]:
        warn(f"{path}: {note}.")
    return Record(path.stem, chosen.dt, chosen.acceleration)
