"""Writing a run's files: the numbers first, and nothing lost if that fails."""

import json
import logging
import math
import platform
import re
import shlex
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig

from reliability.app.run_folder import RunFolder
from reliability.app.settings import CSV_STYLES, typed_overrides
from reliability.errors import InputError, choice, flag
from reliability.paths import require_writable, write_atomic
from reliability.report import drawing
from reliability.report.findings import Findings
from reliability.report.page import report_files
from reliability.report.terminal import print_findings
from reliability.runtime.device_choice import devices_used
from reliability.runtime.devices import Device
from reliability.tables.writer import write_csv, write_excel_csv, write_workbook
from reliability.version import __version__

log = logging.getLogger("betagrad")

Folders = Mapping[str, Callable[[Path], None]]  # by the folder's name, a function that saves it

FORMAT_VERSION = 1  # of run.json
_RECORDED_LIBRARIES = ("torch", "numpy", "scipy", "pandas", "lightning", "hydra-core")
# Free space is proved by writing that many bytes, so a huge run proves only a part of its need.
_MAX_PROVED_BYTES = 256 * 1024**2
_SPARE_BYTES = 256 * 1024  # for the files that every run writes, however small


class Output:
    """The run's folder. Creating this proves that it can be written, before any work.

    Args:
        program: "simulate" or "train".
        settings: The run's settings, which run.json records.
        device: The device that was asked for. run.json records the one that was used.
        room: About how many bytes the results will take.
    """

    def __init__(
        self, program: str, settings: dict[str, Any], device: Device, room: int = 0
    ) -> None:
        self.folder = Path(HydraConfig.get().runtime.output_dir)
        self._device = device
        self._wants_report = flag("report", settings["report"])
        self._write_table = _table_writer(choice("csv", settings.get("csv", "plain"), CSV_STYLES))
        require_writable(self.folder, min(room, _MAX_PROVED_BYTES) + _SPARE_BYTES)
        self._run = {
            "format_version": FORMAT_VERSION,
            "command": _command_line(program),
            "started": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
            "seed": settings["seed"],
            "versions": _versions(),
            "settings": settings,
        }

    def write(self, findings: Findings, folders: Folders | None = None) -> int:
        """Write the tables and run.json, then the workbook and the report, and then print.

        A file that another program holds open is written under another name, with a warning.

        Args:
            findings: What the run found.
            folders: What else to save, such as a trained model.

        Returns:
            The exit status: 0 if every design has an answer, and 1 if not.
        """
        folders = folders or {}
        drawing.begin(findings.plots)
        devices = devices_used(self._device)
        run = self._run | devices | findings.record | {"answered": findings.answered}
        folder = RunFolder(self.folder)
        try:
            files = self._write_numbers(findings, folders, run, folder)
        except OSError as error:
            print_findings(findings)
            whereabouts = self._rescue(findings, folders, run)
            raise InputError(
                f"cannot write to {self.folder}: {error.strerror}. {whereabouts}"
            ) from None

        if self._wants_report:
            with _warning_on_failure("results.xlsx"):
                files.append(folder.put("results.xlsx", partial(write_workbook, findings.tables)))
                _write_record(run, files, folder)
            with _warning_on_failure("report.html"):
                for name, content in report_files(findings, run).items():
                    files.append(folder.put(name, partial(write_atomic, content=content)))
                _write_record(run, files, folder)

        print_findings(findings)  # last, so that a fault of the terminal costs no file
        names = [f"{folder.names[name]}/" for name in folders]
        names += [name for name in files if "/" not in name]  # without the report's plots
        record = folder.names["run.json"]
        print(f"Wrote {', '.join(names)} and {record} in {self.folder}", flush=True)
        for notice in folder.notices():
            log.warning("! %s", notice)
        return 0 if findings.answered else 1

    def _write_numbers(
        self, findings: Findings, folders: Folders, run: dict[str, Any], folder: RunFolder
    ) -> list[str]:
        """Write the folders, the CSV files and run.json, and return the names of the CSV files."""
        for name, save in folders.items():
            folder.put(name, save)
        files = []
        for name, table in findings.tables.items():
            files.append(folder.put(f"{name}.csv", partial(self._write_table, table)))
        folder.delete_earlier_files()
        _write_record(run, files, folder)
        return files

    def _rescue(self, findings: Findings, folders: Folders, run: dict[str, Any]) -> str:
        """Put the numbers in a temporary folder, or else on the terminal, and say where."""
        try:
            folder = RunFolder(Path(tempfile.mkdtemp(prefix="betagrad-")))
            self._write_numbers(findings, folders, run, folder)
        except OSError:
            for name, table in findings.tables.items():
                print(f"# {name}.csv\n{table.to_csv(index=False)}")
            return "The tables were printed in full instead."
        return f"The results are in {folder.path} instead."


def _table_writer(style: str) -> Callable[[Any, Path], None]:
    """What writes a table as a CSV file, for the setting `csv`."""
    if style == "plain":
        return write_csv
    return partial(write_excel_csv, decimal="," if style == "excel_semicolon" else ".")


def _command_line(program: str) -> str:
    """The command that repeats this run, from a clone or from an installation as it was started."""
    script = Path(sys.argv[0]).name
    start = ["python", script] if script == f"{program}.py" else [f"betagrad-{program}"]
    words = [*start, *typed_overrides()]
    if sys.platform == "win32":
        return " ".join(map(_quoted_for_windows, words))
    return shlex.join(words)


def _quoted_for_windows(word: str) -> str:
    """A word of a command in double quotes, if it needs any. cmd.exe knows no single ones."""
    if re.fullmatch(r"[\w.=:/\\+-]+", word):
        return word
    # Backslashes count as escapes only before a quote, and that includes the closing one.
    escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '\\"')
    return f'"{escaped}"'


def _versions() -> dict[str, str]:
    """The versions of betagrad, of Python, and of the recorded libraries that are installed."""
    versions = {"betagrad": __version__, "python": platform.python_version()}
    for name in _RECORDED_LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


def _write_record(run: dict[str, Any], files: list[str], folder: RunFolder) -> None:
    """Write run.json, with the list of the files that are there so far."""
    record = run | {"files": files}
    if folder.left_over:
        record["left_over"] = sorted(folder.left_over)  # for the next run to delete
    text = json.dumps(_finite(record), indent=1, default=str) + "\n"
    folder.put("run.json", partial(write_atomic, content=text))


def _finite(value: Any) -> Any:
    """`value` with None for each NaN and infinity, which JSON does not have."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


@contextmanager
def _warning_on_failure(name: str) -> Iterator[None]:
    """Turn any failure to write the file `name` into a warning, since the numbers are safe."""
    try:
        yield
    except Exception as error:
        log.warning("%s could not be written (%s). The CSV files are whole.", name, error)
