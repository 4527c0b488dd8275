"""One run of an external program. A worker loads this file alone, so it imports no betagrad.

If a change here can alter an answer, raise this file's number in `stated_versions`.
"""

import codecs
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

# {{name}} or {{name:format}}. The groups are the name and the format.
PLACEHOLDER = re.compile(r"\{\{\s*(\w+)\s*(?::([^{}]*?))?\s*\}\}")
# A decimal number. Fortran programs may write its exponent with a D, as in 1.5D+03.
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"

BATCH_SUFFIXES = (".bat", ".cmd")
_PLAIN_TO_CMD = re.compile(r"[\w#$*+\-./:?@\\]+")  # text that cmd.exe hands on without quotes
# cmd.exe puts in a variable for %NAME%, even within quotes. This is a percent sign and then an
# empty slice of the variable cd, so no name can follow the sign. Rust's standard library does so.
_PERCENT_FOR_CMD = "%%cd:~,%"

_LONGEST_OUTPUT = 64 * 2**20  # characters; the output is read into memory whole
# Characters that an error message quotes, so that it stays a line or two.
_QUOTED_OUTPUT = 80
_QUOTED_STDERR = 300


def fill(text: str, values: dict[str, Any]) -> str:
    """Put a value in for each {{name}}, in full, or in the format of {{name:10.4f}}.

    The entries of a vector each get that format, with a space between them.
    """

    def formatted(placeholder: re.Match[str]) -> str:
        name, number_format = placeholder.groups(default="")
        entries = values[name] if isinstance(values[name], list) else [values[name]]
        return " ".join(format(entry, number_format) for entry in entries)

    return PLACEHOLDER.sub(formatted, text)


def read_number(text: str, pattern: str | None) -> float:
    """The whole of `text` as a number, or the group of the last match of `pattern`."""
    if pattern:
        matches = re.findall(pattern, text, re.MULTILINE)
        if not matches:
            raise ValueError(f"the output has no match for the pattern {pattern!r}")
        text = matches[-1]
    text = text.strip()
    if not re.fullmatch(_NUMBER, text):
        raise ValueError(
            f"the output {text[:_QUOTED_OUTPUT]!r} is not one number; 'pattern' can pick one out"
        )
    return float(text.lower().replace("d", "e"))


def run(_command: dict[str, Any], **values: float) -> float | dict[str, float]:
    """Fill in the template, run the program in a new folder, and read its answer.

    Args:
        _command: What `Command` was given, once checked. The underscore keeps its name apart from
            those of the placeholders.
        **values: A number for each placeholder.
    """
    folder = _prepare_folder(_command, values)
    arguments = [fill(argument, values) for argument in _command["arguments"]]
    command = _for_windows(arguments, folder) if sys.platform == "win32" else arguments
    with (folder / "stdout").open("wb") as stdout, (folder / "stderr").open("wb") as stderr:
        ended = subprocess.run(command, cwd=folder, stdout=stdout, stderr=stderr, check=False)
    try:
        _require_success(ended.returncode, folder / "stderr")
        answer = _read_answers(folder, _command)
    except (OSError, ValueError) as error:
        raise RuntimeError(f"{error} (its files are in {folder})") from None
    if not _command["keep"]:
        shutil.rmtree(folder, ignore_errors=True)
    return answer


def is_batch_file(program: str) -> bool:
    """Whether Windows would run a program through cmd.exe."""
    return program.lower().endswith(BATCH_SUFFIXES)


def _for_windows(arguments: list[str], folder: Path) -> list[str] | str:
    """What to start on Windows, which by itself would not look for the program in `folder`."""
    name, *rest = arguments
    found = str(folder / name) if (folder / name).is_file() else shutil.which(name)
    program = os.path.abspath(found) if found else name
    if not is_batch_file(program):
        return [program, *rest]
    # Only cmd.exe can run a batch file. Its options: run no start-up script, allow the slice of a
    # variable, leave ! alone, and remove just the outer quotes.
    shell = os.environ.get("COMSPEC", "cmd.exe")
    words = " ".join(_quoted_for_cmd(word) for word in [program, *rest])
    return f'"{shell}" /d /e:on /v:off /s /c "{words}"'


def _quoted_for_cmd(word: str) -> str:
    """An argument of a batch file, in which & | < > ^ ( ) % and spaces stay text.

    `Command` has refused double quotes and line breaks, for which there is no such form.
    """
    if _PLAIN_TO_CMD.fullmatch(word):
        return word
    word = re.sub(r"(\\+)$", r"\1\1", word)  # or the solver would read \" as a quote in the text
    return '"' + word.replace("%", _PERCENT_FOR_CMD) + '"'


def _prepare_folder(command: dict[str, Any], values: dict[str, float]) -> Path:
    """A new folder with copies of the user's files, and the filled template."""
    Path(command["folder"]).mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="run-", dir=command["folder"]))
    for file in command["files"]:
        shutil.copy(file, folder)
    if command["input"]:
        filled = fill(command["template"], values)
        (folder / command["input"]).write_bytes(filled.encode("latin-1"))
    return folder


def _require_success(exit_status: int, stderr: Path) -> None:
    if exit_status:
        last_words = stderr.read_text(errors="replace")[-_QUOTED_STDERR:].split()
        raise ValueError(f"the program ended with status {exit_status}: {' '.join(last_words)}")


def _read_answers(folder: Path, command: dict[str, Any]) -> float | dict[str, float]:
    """The one answer, or else each named output. Every file is read once."""
    if "outputs" not in command:
        return read_number(_read_output(folder / command["output"]), command["pattern"])
    texts = {}
    answers = {}
    for name, (file, pattern) in command["outputs"].items():
        try:
            if file not in texts:
                texts[file] = _read_output(folder / file)
            answers[name] = read_number(texts[file], pattern)
        except (OSError, ValueError) as error:
            raise ValueError(f"{name}: {error}") from None
    return answers


def _read_output(path: Path) -> str:
    with path.open("rb") as raw:
        is_utf16 = raw.read(2) == codecs.BOM_UTF16_LE  # as `>` writes in Windows PowerShell
    with path.open(encoding="utf-16" if is_utf16 else "utf-8-sig", errors="replace") as output:
        text = output.read(_LONGEST_OUTPUT)
        if output.read(1):
            raise ValueError("the output is over the limit of 64 MiB")
    return text
