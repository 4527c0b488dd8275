"""Writing a run's files: the numbers first, and nothing lost if that fails."""

import json
import logging
import math
import platform
import shlex
import sys
import tempfile
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import torch
from hydra.core.hydra_config import HydraConfig

from reliability.app.settings import typed_overrides
from reliability.errors import InputError, flag
from reliability.paths import require_writable, write_atomic
from reliability.report.findings import Findings
from reliability.report.page import write_report
from reliability.report.terminal import print_findings
from reliability.tables.writer import write_csv, write_workbook
from reliability.version import __version__

log = logging.getLogger("betagrad")

Folders = Mapping[str, Callable[[Path], None]]  # what else to save, by name

FORMAT_VERSION = 1
_LIBRARIES = ("torch", "numpy", "scipy", "pandas", "lightning", "hydra-core")


class Output:
    """The run's folder. Creating this proves that it can be written, before any work."""

    def __init__(
        self, program: str, settings: dict[str, Any], device: torch.device, room: int = 0
    ) -> None:
        self.folder = Path(HydraConfig.get().runtime.output_dir)
        self._report = flag("report", settings["report"])
        require_writable(self.folder, min(room, 1 << 28) + (1 << 18))
        script = Path(sys.argv[0]).name
        start = ["python", script] if script == f"{program}.py" else [f"betagrad-{program}"]
        self._run = {
            "format_version": FORMAT_VERSION,
            "command": shlex.join([*start, *typed_overrides()]),
            "started": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
            "seed": settings["seed"],
            "device": str(device),
            "versions": {"betagrad": __version__, "python": platform.python_version()}
            | _versions(),
            "settings": settings,
        }

    def write(self, findings: Findings, folders: Folders | None = None) -> int:
        """Write and print everything, and return the exit status."""
        folders = folders or {}
        earlier = _listed_files(self.folder)
        run = self._run | findings.record | {"answered": findings.answered}
        try:
            files = _write_numbers(findings, folders, run, self.folder)
        except OSError as error:
            print_findings(findings)
            raise InputError(
                f"cannot write to {self.folder}: {error.strerror}. "
                f"{_rescue(findings, folders, run)}"
            ) from None
        for name in earlier - set(files):  # nothing of an earlier run here may pass for this one's
            (self.folder / name).unlink(missing_ok=True)
        for name in ("results.xlsx", "report.html") if self._report else ():
            try:
                if name == "report.html":
                    files += write_report(findings, run, self.folder)
                else:
                    write_workbook(findings.tables, self.folder / name)
                    files.append(name)
                _write_record(run, files, self.folder)
            except Exception as error:
                log.warning("%s could not be written (%s). The CSV files are whole.", name, error)
        print_findings(findings)  # last, so that a closed pipe costs no file
        names = [*(f"{name}/" for name in folders), *(name for name in files if "/" not in name)]
        print(f"Wrote {', '.join(names)} and run.json in {self.folder}")
        return 0 if findings.answered else 1


def _versions() -> dict[str, str]:
    found = {}
    for name in _LIBRARIES:
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            continue
    return found


def _listed_files(folder: Path) -> set[str]:
    try:
        names = json.loads((folder / "run.json").read_bytes())["files"]
        return {
            name for name in names if (folder / name).resolve().is_relative_to(folder.resolve())
        }
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _write_numbers(
    findings: Findings, folders: Folders, run: dict[str, Any], folder: Path
) -> list[str]:
    for name, save in folders.items():
        save(folder / name)
    for name, table in findings.tables.items():
        write_csv(table, folder / f"{name}.csv")
    files = [f"{name}.csv" for name in findings.tables]
    _write_record(run, files, folder)
    return files


def _write_record(run: dict[str, Any], files: list[str], folder: Path) -> None:
    write_atomic(
        folder / "run.json",
        json.dumps(_finite(run | {"files": files}), indent=1, default=str) + "\n",
    )


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _rescue(findings: Findings, folders: Folders, run: dict[str, Any]) -> str:
    try:
        folder = Path(tempfile.mkdtemp(prefix="betagrad-"))
        _write_numbers(findings, folders, run, folder)
    except OSError:
        for name, table in findings.tables.items():
            print(f"# {name}.csv\n{table.to_csv(index=False)}")
        return "The tables were printed in full instead."
    return f"The results are in {folder} instead."
