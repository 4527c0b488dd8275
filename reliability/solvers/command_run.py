"""One run of an external program. A worker loads this file alone, so it imports no betagrad."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

PLACEHOLDER = re.compile(r"\{\{\s*(\w+)\s*(?::([^{}]*?))?\s*\}\}")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_MOST_OUTPUT = 1 << 26


def fill(text: str, values: dict[str, float]) -> str:
    """Put a value in for each {{name}}, in full, or in the format of {{name:10.4f}}."""
    return PLACEHOLDER.sub(lambda found: format(values[found[1]], found[2] or ""), text)


def read_number(text: str, pattern: str | None) -> float:
    """The whole of `text` as a number, or the group of the last match of `pattern`."""
    if pattern:
        if not (found := re.findall(pattern, text, re.MULTILINE)):
            raise ValueError(f"the output has no match for the pattern {pattern!r}")
        text = found[-1]
    if not re.fullmatch(_NUMBER, text := text.strip()):
        raise ValueError(f"the output {text[:80]!r} is not one number; 'pattern' can pick one out")
    return float(text.lower().replace("d", "e"))


def run(_command: dict[str, Any], **values: float) -> float:
    """Fill in the template, run the program in a new folder, and read its answer."""
    Path(_command["folder"]).mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="run-", dir=_command["folder"]))
    for file in _command["files"]:
        shutil.copy(file, folder)
    if _command["input"]:
        (folder / _command["input"]).write_bytes(
            fill(_command["template"], values).encode("latin-1")
        )
    arguments = [fill(argument, values) for argument in _command["arguments"]]
    with (folder / "stdout").open("wb") as out, (folder / "stderr").open("wb") as err:
        status = subprocess.run(
            arguments, cwd=folder, stdout=out, stderr=err, check=False
        ).returncode
    try:
        if status:
            said = " ".join((folder / "stderr").read_text(errors="replace")[-300:].split())
            raise ValueError(f"the program ended with status {status}: {said}")
        with (folder / _command["output"]).open(encoding="utf-8-sig", errors="replace") as output:
            value = read_number(output.read(_MOST_OUTPUT), _command["pattern"])
            if output.read(1):
                raise ValueError("the output is over the limit of 64 MiB")
    except (OSError, ValueError) as error:
        raise RuntimeError(f"{error} (its files are in {folder})") from None
    if not _command["keep"]:
        shutil.rmtree(folder, ignore_errors=True)
    return value
