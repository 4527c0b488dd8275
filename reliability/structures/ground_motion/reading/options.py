"""What a user may say about record files, where the files themselves leave it open."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import PurePath

from reliability.errors import InputError, brief, flag, number
from reliability.structures.ground_motion.reading.units import G_PER_UNIT, unit_named

ACROSS = "across"  # in place of columns: the values of one record run across each line


class NotARecord(InputError):
    """A file that holds something other than ground acceleration. A folder may have such files."""


@dataclass(frozen=True)
class Options:
    """The checked options of `read_records`, which describes them.

    Attributes:
        prefix: What stands before an option's name where the user sets it, as in "study.record_".
    """

    unit: str | None = None
    dt: float | None = None
    columns: tuple[str, ...] = ()
    resample: bool = False
    subfolders: bool = False
    skip: tuple[str, ...] = ()
    horizontal: tuple[str, ...] = ()
    prefix: str = ""


def checked_options(
    *,
    unit: object = None,
    dt: object = None,
    columns: object = None,
    resample: object = False,
    subfolders: object = False,
    skip: object = None,
    horizontal: object = None,
    prefix: str = "",
) -> Options:
    """The options as the user gave them, checked."""
    known_unit = None if unit is None else unit_named(str(unit))
    if unit is not None and known_unit is None:
        raise InputError(f"{prefix}unit must be one of {', '.join(G_PER_UNIT)}, got {brief(unit)}.")
    return Options(
        unit=known_unit,
        dt=None if dt is None else number(f"{prefix}dt", dt, above=0),
        columns=_texts(columns),
        resample=flag(f"{prefix}resample", resample),
        subfolders=flag(f"{prefix}subfolders", subfolders),
        skip=_texts(skip),
        horizontal=_texts(horizontal),
        prefix=prefix,
    )


def _texts(given: object) -> tuple[str, ...]:
    """Nothing, one item or a list of items, as a tuple of texts."""
    if given is None:
        return ()
    if isinstance(given, Sequence) and not isinstance(given, str):
        return tuple(str(item) for item in given)
    return (str(given),)


def is_listed(path: PurePath, patterns: Sequence[str]) -> bool:
    """Whether a pattern such as "*-V.txt" fits a file's path or name, in any letter case."""
    names = [name.lower() for name in (path.as_posix(), path.name, path.stem)]
    plain_patterns = [pattern.lower().replace("\\", "/") for pattern in patterns]
    return any(
        name == pattern or fnmatchcase(name, pattern)
        for name in names
        for pattern in plain_patterns
    )
