"""The analysis of a structure and its options, as they were stated."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from reliability.errors import InputError, brief, choice, located, mapping, whole
from reliability.fem.layout import DIRECTIONS
from reliability.fem.nonlinear.kinematics import GEOMETRIES
from reliability.structures.finite_elements.cells import Cell, cell
from reliability.structures.ground_motion.records import Record, read_record, read_records

_OPTIONS = {
    "linear": (),
    "second_order": (),
    "buckling": (),
    "modal": (),
    "pushover": ("until", "direction", "geometry"),
    "history": ("dt", "ground", "damping", "geometry", "substeps"),
}
ANALYSES = tuple(_OPTIONS)
NONLINEAR = ("pushover", "history")
MAX_MODE = 20
MAX_SUBSTEPS = 1000
MAX_RECORDS = 1000
MAX_SUITE_VALUES = 20_000_000  # of all its records, at the shortest step among them

_FILE_OPTIONS = ("unit", "dt", "columns", "resample")
_FOLDER_OPTIONS = ("subfolders", "skip", "horizontal")


@dataclass(frozen=True)
class Suite:
    """Records at one step. Those that end sooner are followed by rest.

    Attributes:
        accelerations: In g, [times, records].
        digest: Of those values.
    """

    names: tuple[str, ...]
    dt: float
    digest: str
    accelerations: np.ndarray = field(repr=False, compare=False)


@dataclass(frozen=True)
class Options:
    """An analysis.

    Attributes:
        cells: By name, those of its numbers that were given: until, dt, scale, pick, and of the
            damping mass, stiffness or ratio.
        direction: Of the ground's motion; or the only one that a pushover's `until` counts.
        values: The vector of its accelerations, unless they come from a `suite`.
        runs_every_record: Whether each sample does, so that an output is a vector over them.
        modes: In which the damping has its ratio.
        substeps: None, unless the user has fixed them.
    """

    kind: str
    geometry: str = "linear"
    cells: Mapping[str, Cell] = field(default_factory=dict)
    direction: str = ""
    values: Cell | None = None
    suite: Suite | None = None
    runs_every_record: bool = False
    modes: tuple[int, int] | None = None
    substeps: int | None = None


def parse_analysis(entry: Any, base: Path, size: int) -> Options:
    """From its type alone or from its keys, for a structure of `size` dimensions."""
    with located("analysis"):
        stated = {"type": entry} if isinstance(entry, str) else mapping(entry)
        kind = choice("type", {k.lower(): x for k, x in stated.items()}.get("type"), ANALYSES)
        given = mapping(stated, ("type", *_OPTIONS[kind]))
        geometry = choice("geometry", given.get("geometry", "linear"), GEOMETRIES)
        if kind == "history":
            return _parse_history(given, geometry, base, size)
        if kind != "pushover":
            return Options(kind)
        if given.get("until") is None:
            raise InputError("a pushover needs until: how far any node may move.")
        direction = ""
        if given.get("direction") is not None:
            direction = choice("direction", given["direction"], DIRECTIONS[size][:size])
        return Options(kind, geometry, {"until": cell(given["until"], "analysis.until")}, direction)


def _parse_history(given: Mapping[str, Any], geometry: str, base: Path, size: int) -> Options:
    if "ground" not in given:
        raise InputError(
            "a history needs ground, such as {record: FILE, direction: ux, scale: 9.81}."
        )
    with located("ground"):
        keys = ("values", "record", "direction", "scale", "pick", *_FILE_OPTIONS, *_FOLDER_OPTIONS)
        ground = mapping(given["ground"], keys)
        direction = choice("direction", ground.get("direction"), DIRECTIONS[size][:size])
        if ("values" in ground) == ("record" in ground):
            raise InputError("give values, which is a vector, or record, which is a path.")
        values, suite, is_suite = None, None, False
        if "values" in ground:
            values = _parse_values(ground)
        else:
            suite, is_suite = _parse_records(ground, base)
    if values and given.get("dt") is None:
        raise InputError("dt is missing. It is the time between the ground's values.")

    cells = {"scale": cell(ground.get("scale", 1.0), "analysis.ground.scale")}
    if "pick" in ground:
        cells["pick"] = cell(ground["pick"], "analysis.ground.pick")
    if given.get("dt") is not None:
        cells["dt"] = cell(given["dt"], "analysis.dt")
    with located("damping"):
        damping, modes = _parse_damping(given.get("damping") or {})
    substeps = (
        whole("substeps", given["substeps"], 1, MAX_SUBSTEPS) if "substeps" in given else None
    )
    runs_every_record = is_suite and "pick" not in ground
    return Options(
        "history",
        geometry,
        cells | damping,
        direction,
        values,
        suite,
        runs_every_record,
        modes,
        substeps,
    )


def _parse_values(ground: Mapping[str, Any]) -> Cell:
    for key in ground.keys() - {"values", "direction", "scale"}:
        raise InputError(f"{key} goes with record, and not with values.")
    if not isinstance(ground["values"], str):
        raise InputError(
            "values is the name of a vector. State a list under constants, and give its name here."
        )
    return cell(ground["values"], "analysis.ground.values")


def _parse_records(ground: Mapping[str, Any], base: Path) -> tuple[Suite, bool]:
    """The records, and whether they were stated as a suite."""
    if "scale" not in ground:
        raise InputError(
            "a record is read in g, so scale must hold the acceleration of gravity in your units, "
            "such as scale: 9.81."
        )
    entry = ground["record"]
    is_suite = isinstance(entry, list | tuple)
    options = {key: ground[key] for key in (*_FILE_OPTIONS, *_FOLDER_OPTIONS) if key in ground}
    records: list[Record] = []
    for one in entry if is_suite else [entry]:
        if isinstance(one, Record):
            records.append(one)
            continue
        if not isinstance(one, str | Path):
            raise InputError(f"record is a path or a list of paths, got {brief(entry)}.")
        path = base / str(one).replace("\\", "/")
        if path.is_dir():
            is_suite = True
            records += read_records(path, **options)
        else:
            records.append(
                read_record(path, **{k: options[k] for k in options if k in _FILE_OPTIONS})
            )
        if len(records) > MAX_RECORDS:
            break
    if not 0 < len(records) <= MAX_RECORDS:
        raise InputError(f"a suite has from 1 to {MAX_RECORDS:,} records.")
    return _suite_of(records), is_suite


def _suite_of(records: list[Record]) -> Suite:
    dt = min(record.dt for record in records)
    times = round(max(record.dt * (len(record.acceleration) - 1) for record in records) / dt) + 1
    if not 2 * len(records) <= times * len(records) <= MAX_SUITE_VALUES:
        raise InputError(
            f"records have 2 or more values each, and {MAX_SUITE_VALUES:,} or fewer in all."
        )
    columns = []
    for record in records:
        at_rest_after = np.append(record.acceleration, 0.0)
        places = np.arange(times) * (dt / record.dt)
        columns.append(np.interp(places, np.arange(len(at_rest_after)), at_rest_after))
    table = np.stack(columns, 1)
    names = tuple(record.name for record in records)
    return Suite(names, dt, hashlib.sha256(table.tobytes()).hexdigest(), table)


def _parse_damping(entry: Any) -> tuple[dict[str, Cell], tuple[int, int] | None]:
    if not isinstance(entry, Mapping):
        raise InputError(
            "expected {ratio: 0.05, modes: [1, 3]} or {mass: a0, stiffness: a1}, got "
            f"{brief(entry)}."
        )
    given = mapping(entry, ("mass", "stiffness", "ratio", "modes"))
    cells = {key: cell(x, f"analysis.damping.{key}") for key, x in given.items() if key != "modes"}
    if "ratio" not in given and "modes" not in given:
        return cells, None
    if cells.keys() != {"ratio"}:
        raise InputError("give ratio and modes, or mass and stiffness.")
    if "modes" not in given:
        return cells, None
    modes = given["modes"] if isinstance(given["modes"], list | tuple) else [given["modes"]]
    if len(modes) not in (1, 2):
        raise InputError(f"modes are one or two numbers, such as [1, 3], got {brief(modes)}.")
    return cells, (whole("a mode", modes[0], 1, MAX_MODE), whole("a mode", modes[-1], 1, MAX_MODE))
