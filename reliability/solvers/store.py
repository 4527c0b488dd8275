"""Every solver call, in SQLite.

The table `calls` has one row a call:

    model     the model's identity
    key       a hash of the inputs, by which the call is found
    inputs    the inputs as JSON, for people to read; NULL if they are long
    value     the answer; NULL if the call failed
    error     why it failed; empty if it did not
    timeout   the time limit that it ran into, if it did

A model with named outputs has its calls in the table `output_calls`, which is made when it is first
needed. In place of `value` it has `outputs`, JSON of the form {"version": 1, "values": {...}}. The
table `calls` stays as it is, so an earlier release can go on using the same file.
"""

import hashlib
import json
import math
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from reliability.errors import InputError
from reliability.solvers.worker import Outcome

FORMAT_VERSION = 1
OUTPUTS_VERSION = 1
_LONGEST_INPUTS = 4096  # characters; longer ones, such as whole records, are kept as a hash alone
_LOCK_SECONDS = 120  # how long to wait while another process writes to the same store

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS calls (
    model TEXT NOT NULL, key TEXT NOT NULL, inputs TEXT,
    value REAL, error TEXT NOT NULL, timeout REAL,
    PRIMARY KEY (model, key)
);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""

_OUTPUTS_SCHEMA = """
CREATE TABLE IF NOT EXISTS output_calls (
    model TEXT NOT NULL, key TEXT NOT NULL, inputs TEXT,
    outputs TEXT NOT NULL, error TEXT NOT NULL, timeout REAL,
    PRIMARY KEY (model, key)
)
"""


def _key(inputs: str) -> str:
    return hashlib.sha256(inputs.encode()).hexdigest()[:32]


class Store:
    """The calls of the model with the identity `model`, found by their exact inputs."""

    _SELECT = "SELECT value, error, timeout FROM calls WHERE model = ? AND key = ?"
    _INSERT = "INSERT OR REPLACE INTO calls VALUES (?,?,?,?,?,?)"
    _LATEST = "SELECT inputs FROM calls WHERE model = ? ORDER BY rowid DESC LIMIT ?"

    def __init__(self, connection: sqlite3.Connection, model: str) -> None:
        self._connection = connection
        self._model = model

    def latest_inputs(self, most: int) -> list[str]:
        """The inputs of the model's latest calls, except those that are kept as a hash alone."""
        rows = self._connection.execute(self._LATEST, (self._model, most))
        return [text for (text,) in rows if text]

    def get(self, inputs: str, model: str | None = None) -> Outcome | None:
        """The outcome of a finished call, if there is one. `model` looks under another identity."""
        address = (model or self._model, _key(inputs))
        row = self._connection.execute(self._SELECT, address).fetchone()
        return None if row is None else self._outcome(*row)

    def put(self, calls: Iterable[tuple[str, Outcome]]) -> None:
        """Commit finished calls, each given as its inputs and its outcome."""
        rows = []
        for inputs, outcome in calls:
            readable = inputs if len(inputs) <= _LONGEST_INPUTS else None
            answer = self._answer(outcome)
            rows.append(
                (self._model, _key(inputs), readable, answer, outcome.error, outcome.timeout)
            )
        with self._connection:
            self._connection.executemany(self._INSERT, rows)

    def _answer(self, outcome: Outcome) -> Any:
        return outcome.value

    def _outcome(self, answer: Any, error: str, timeout: float | None) -> Outcome:
        return Outcome(math.nan if answer is None else answer, error, timeout)


class _OutputStore(Store):
    """The same for a model with named outputs."""

    _SELECT = "SELECT outputs, error, timeout FROM output_calls WHERE model = ? AND key = ?"
    _INSERT = "INSERT OR REPLACE INTO output_calls VALUES (?,?,?,?,?,?)"
    _LATEST = "SELECT inputs FROM output_calls WHERE model = ? ORDER BY rowid DESC LIMIT ?"

    def _answer(self, outcome: Outcome) -> Any:
        return json.dumps({"version": OUTPUTS_VERSION, "values": outcome.outputs})

    def _outcome(self, answer: Any, error: str, timeout: float | None) -> Outcome:
        content = json.loads(answer)
        if content["version"] > OUTPUTS_VERSION:
            raise InputError(
                f"the call store has outputs of format {content['version']}. Upgrade betagrad to "
                "read them."
            )
        return Outcome(error=error, timeout=timeout, outputs=content["values"])


@contextmanager
def open_store(path: Path, model: str, has_outputs: bool = False) -> Iterator[Store]:
    """Open or create the store at `path`, for the model with the identity `model`."""
    connection = None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(path, timeout=_LOCK_SECONDS)
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise InputError(f"{path} is a store of format {version}. Upgrade betagrad to read it.")
        # A rollback journal, since SQLite's write-ahead log does not work on network disks.
        connection.execute("PRAGMA journal_mode = TRUNCATE")
        connection.execute("PRAGMA synchronous = NORMAL")
        if version == 0:  # a new file
            connection.executescript(_SCHEMA)
        if has_outputs:
            connection.execute(_OUTPUTS_SCHEMA)
        yield (_OutputStore if has_outputs else Store)(connection, model)
    except (sqlite3.Error, OSError) as error:
        raise InputError(
            f"the call store {path} cannot be used: {error}. Free some space, or give the model "
            "another 'store'."
        ) from None
    finally:
        if connection:
            connection.close()
