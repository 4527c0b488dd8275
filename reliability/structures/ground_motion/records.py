"""Accelerograms in PEER's AT2 format, or as columns of time and acceleration."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from reliability.errors import InputError, brief, located
from reliability.numerics.quantiles import Array
from reliability.tables.text import read_text

MAX_BYTES = 32 * 2**20
MAX_RECORDS = 5000
_MOST_G = 10.0
_NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
_NEW_HEADER = re.compile(rf"NPTS *= *([0-9]{{1,9}}) *,? *DT *= *({_NUMBER})", re.IGNORECASE)
_OLD_HEADER = re.compile(rf"^ *([0-9]{{1,9}})[ ,]+({_NUMBER}) +NPTS *, *DT", re.IGNORECASE)


@dataclass(frozen=True)
class Record:
    """Ground acceleration in g, at equal steps of `dt` seconds."""

    name: str
    dt: float
    acceleration: Array

    def trimmed(self) -> "Record":
        """Without the first 0.01% and the last 0.5% of its Arias intensity, which only
        cost time."""
        energy = np.cumsum(self.acceleration**2)
        start, stop = np.searchsorted(energy, energy[-1] * np.array([1e-4, 0.995]))
        return Record(self.name, self.dt, np.pad(self.acceleration[start : stop + 1], 1))


def read_records(folder: Path) -> list[Record]:
    """Every .at2, .txt, .dat, .csv and .acc file of a folder, by name."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder of records.")
    kinds = (".at2", ".txt", ".dat", ".csv", ".acc")
    paths = [p for p in sorted(folder.iterdir()) if p.suffix.lower() in kinds]
    paths = [p for p in paths if not p.name.lower().startswith((".", "readme"))]
    if not 0 < len(paths) <= MAX_RECORDS:
        raise InputError(
            f"{folder}: it needs 1 to {MAX_RECORDS:,} files ending in {', '.join(kinds)}, and has "
            f"{len(paths):,}. Folders inside it are not searched."
        )
    return [read_record(path) for path in paths]


def read_record(path: Path) -> Record:
    """One record. The format is told by the content."""
    with located(path):
        lines = read_text(path, MAX_BYTES).split("\n")
        for index, line in enumerate(lines[:12]):
            if header := _NEW_HEADER.search(line[:200]) or _OLD_HEADER.search(line[:200]):
                if re.search(r"(VELOCITY|DISPLACEMENT) TIME", " ".join(lines[:index]).upper()):
                    raise InputError("this holds velocity or displacement. Use the .AT2 file.")
                values = np.array([v for row in _rows(lines, index + 1) for v in row])
                if len(values) != int(header[1]):
                    raise InputError(f"NPTS is {header[1]}, but {len(values)} values follow.")
                dt = _float(header[2])
                break
        else:
            dt, values = _columns(lines)
        if not 1e-5 <= dt <= 0.1 or len(values) < 8:
            raise InputError(
                f"a record needs 8 values or more, at a step of 1e-5 to 0.1 s (got {dt:g})."
            )
        if not 1e-9 < (peak := float(np.abs(values).max())) <= _MOST_G:
            raise InputError(f"the peak acceleration is {peak:g}. Give it in g.")
        return Record(path.stem, dt, values)


def _float(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def _rows(lines: list[str], start: int) -> list[list[float]]:
    rows = []
    for number, line in enumerate(lines[start:], start + 1):
        if ";" in line or re.fullmatch(r"\s*-?\d+,\S+\s+-?\d+,\S+\s*", line[:200]):
            line = line.replace(",", ".")  # decimal commas
        # Fixed-width columns may touch: .1E-02-.2E-02
        words = re.sub(r"(?<=[0-9])-", " -", line).replace(",", " ").replace(";", " ").split()
        for word in words:
            if len(word) > 40 or not re.fullmatch(_NUMBER, word):
                raise InputError(f"line {number}: {brief(word)} is not a number.")
        if words:
            rows.append([_float(word) for word in words])
    return rows


def _columns(lines: list[str]) -> tuple[float, Array]:
    start = next((i for i, line in enumerate(lines[:50]) if re.match(r"\s*[-+.0-9]", line)), 0)
    rows = _rows(lines, start)
    if len(rows) < 2 or any(len(row) != 2 for row in rows):
        raise InputError("expected an AT2 header, or two columns: time in s and acceleration in g.")
    time, values = np.array(rows).T
    with np.errstate(all="ignore"):
        dt = (time[-1] - time[0]) / (len(time) - 1)
        if not np.abs(np.diff(time) - dt).max() <= 0.05 * dt:
            raise InputError("the time step is not constant. Resample the record.")
    return float(f"{dt:.6g}"), values
