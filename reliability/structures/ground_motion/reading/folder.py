"""The horizontal components in a folder of record files, and what was passed over in it."""

import os
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from reliability.errors import InputError, located
from reliability.structures.ground_motion.reading.components import Direction, is_named_vertical
from reliability.structures.ground_motion.reading.file import Component, read_components
from reliability.structures.ground_motion.reading.options import NotARecord, Options, is_listed

MAX_RECORDS = 5000  # files; this keeps a wrong folder from filling the memory
_MAX_ENTRIES = 10 * MAX_RECORDS  # of all kinds, since a download has several files to a record
_SUFFIXES = (".at2", ".asc", ".txt", ".dat", ".csv", ".tsv", ".acc")
_REASONS_BY_SUFFIX = {
    ".vt2": "it holds velocity, not ground acceleration",
    ".dt2": "it holds displacement, not ground acceleration",
    ".zip": "it is an archive. Unpack it to use its records",
}
_DESCRIPTIONS = ("readme", "read_me", "read me", "_searchresults", "searchresults", "licen")
_LISTED_FILES = 4  # in a sentence; the report's table has them all


@dataclass(frozen=True)
class Found:
    """A horizontal component, with its record's name and its file's path within the folder."""

    name: str
    file: Path
    component: Component


@dataclass
class Contents:
    """What a folder holds.

    Attributes:
        found: Its horizontal components, in order of their files' paths.
        notes: A file's path and a remark, for all that was passed over or looks odd.
    """

    found: list[Found] = field(default_factory=list)
    notes: list[tuple[str, str]] = field(default_factory=list)

    def sentences(self) -> list[str]:
        """The notes, with the files that share a remark in one sentence."""
        files_by_remark = defaultdict(list)
        for file, remark in self.notes:
            files_by_remark[remark].append(file)
        return [f"{some_of(files)}: {remark}." for remark, files in files_by_remark.items()]

    def pass_over(self, file: Path, reason: str) -> None:
        """Note that a whole file or folder was not used."""
        self.notes.append((file.as_posix(), f"passed over, since {reason}"))


def some_of(names: list[str]) -> str:
    """The first few names, and how many more there are."""
    more = len(names) - _LISTED_FILES
    return ", ".join(names[:_LISTED_FILES]) + (f" and {more:,} more" if more > 0 else "")


def read_folder(folder: Path, options: Options) -> Contents:
    """The records of a folder. Those inside it are searched if it has none itself, or if asked."""
    if not folder.is_dir():
        remedy = " Unpack it, and give the folder." if folder.suffix.lower() == ".zip" else ""
        raise InputError(f"{folder}: no such folder of records.{remedy}")
    contents = Contents()
    files, inner_folders = _entries(folder, Path())
    _read_files(folder, files, options, contents)
    if contents.found and not options.subfolders:
        for inner in inner_folders:
            contents.pass_over(
                inner,
                f"folders beside records are searched only with {options.prefix}subfolders=true",
            )
    else:
        _read_files(
            folder, _files_within(folder, inner_folders, options, contents), options, contents
        )

    if not contents.found:
        raise InputError(
            f"{folder}: it has no horizontal record in a file ending in {', '.join(_SUFFIXES)}. "
            + " ".join(contents.sentences())
        )
    _settle_repeats(contents)
    return contents


def _entries(root: Path, folder: Path) -> tuple[list[Path], list[Path]]:
    """The files and the folders in `root / folder`, as paths from `root`, without hidden ones."""
    try:
        names = os.listdir(root / folder)
    except OSError as error:
        raise InputError(f"{root / folder}: cannot be read: {error.strerror}.") from None
    paths = sorted(folder / name for name in names if not name.startswith((".", "__MACOSX")))
    folders = [path for path in paths if (root / path).is_dir()]
    return sorted(set(paths) - set(folders)), folders


def _files_within(
    root: Path, folders: list[Path], options: Options, contents: Contents
) -> list[Path]:
    """The files at any depth in some folders. A folder that links lead to is searched once."""
    files: list[Path] = []
    waiting = list(folders)
    searched = {root.resolve()}
    while waiting:
        folder = waiting.pop(0)
        if is_listed(folder, options.skip):
            contents.pass_over(folder, f"{options.prefix}skip lists it")
        elif (root / folder).resolve() not in searched:
            searched.add((root / folder).resolve())
            own_files, inner_folders = _entries(root, folder)
            files += own_files
            waiting += inner_folders
        if len(files) + len(searched) > _MAX_ENTRIES:
            raise InputError(
                f"{root}: it has over {_MAX_ENTRIES:,} files. Give a folder inside it."
            )
    return sorted(files)


def _read_files(root: Path, files: list[Path], options: Options, contents: Contents) -> None:
    """Add the horizontal components of some files to `contents`, and notes on all the rest."""
    reasons = {file: _reason_not_to_open(file, options) for file in files}
    to_open = [file for file in files if not reasons[file]]
    if len(to_open) > MAX_RECORDS:
        raise InputError(
            f"{root}: it may have up to {MAX_RECORDS:,} record files, and has {len(to_open):,}."
        )
    names_by_folder = defaultdict(list)
    for file in to_open:
        names_by_folder[file.parent].append(file.stem)

    for file, reason in reasons.items():
        if reason:
            contents.pass_over(file, reason)
            continue
        try:
            components, notes = read_components(root / file, options)
        except NotARecord as other:
            contents.pass_over(file, str(other))
            continue
        except InputError as error:
            raise InputError(
                f"{root / file}: {error} To leave the file out, list it in {options.prefix}skip."
            ) from None
        with located(root / file):
            horizontal = _horizontal(file, components, names_by_folder[file.parent], options)
        if not horizontal:
            contents.pass_over(file, "it is a vertical component")
            continue
        for component in components:
            column = component.column
            if component not in horizontal:
                notes.append(f"{column} was passed over, since it is a vertical component")
                continue
            label = column.label.name.replace("[", "(").split("(")[0].strip()
            name = f"{file.stem} {label or column.number}" if len(components) > 1 else file.stem
            contents.found.append(Found(name, file, component))
            notes += component.notes
        contents.notes += [(file.as_posix(), note) for note in dict.fromkeys(notes)]


def _reason_not_to_open(file: Path, options: Options) -> str | None:
    suffix = file.suffix.lower()
    if is_listed(file, options.skip):
        return f"{options.prefix}skip lists it"
    if file.name.lower().startswith(_DESCRIPTIONS) and suffix != ".at2":
        return "it describes the records"
    if suffix not in _SUFFIXES:
        return _REASONS_BY_SUFFIX.get(suffix, f"its name ends in none of {', '.join(_SUFFIXES)}")
    return None


def _horizontal(
    file: Path, components: list[Component], neighbours: list[str], options: Options
) -> list[Component]:
    """Those of a file's components that are not vertical, by its content or else by its name."""
    if is_listed(file, options.horizontal):
        return components
    if len(components) == 1 and components[0].direction is None:
        return [] if is_named_vertical(file.stem, neighbours) else components
    first = components[0]
    is_alone = len(components) == 1
    if is_alone and first.direction is Direction.HORIZONTAL and is_named_vertical(file.stem):
        raise InputError(
            f"its name is that of a vertical component, but {first.evidence} gives a horizontal "
            f"one. List it in {options.prefix}horizontal to use it, or in {options.prefix}skip."
        )
    return [component for component in components if component.direction is not Direction.VERTICAL]


def _settle_repeats(contents: Contents) -> None:
    """Keep one of a record that was downloaded twice, and give each other one a name of its own.

    One motion under two names may be meant, so both are kept, with a note.
    """
    kept: dict[str, Found] = {}
    first_with_motion: dict[tuple[float, int], Found] = {}
    for found in contents.found:
        motion = found.component.acceleration
        twin = first_with_motion.setdefault((found.component.dt, hash(motion.tobytes())), found)
        if twin is not found and np.array_equal(twin.component.acceleration, motion):
            if twin.name == found.name and twin.file != found.file:
                contents.pass_over(found.file, f"it repeats {twin.file.as_posix()}")
                continue
            remark = f"it has the same values as {twin.name}, and both were kept"
            contents.notes.append((found.file.as_posix(), remark))
        name = found.name
        if name in kept:
            name = f"{found.file.as_posix()} column {found.component.column.number}"
        kept[name] = Found(name, found.file, found.component)
    contents.found = list(kept.values())
