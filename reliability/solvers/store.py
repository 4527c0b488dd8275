"""Every solver call, in SQLite."""

import hashlib
import math
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from reliability.errors import InputError
from reliability.solvers.worker import Outcome

FORMAT_VERSION = 1
_LONGEST_INPUTS = 4096  # longer ones, such as whole records, are kept as their hash alone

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


def _key(inputs: str) -> str:
    return hashlib.sha256(inputs.encode()).hexdigest()[:32]


class Store:
    """The calls of one model, keyed by their exact inputs."""

    def __init__(self, connection: sqlite3.Connection, model: str) -> None:
        self._connection, self._model = connection, model

    def get(self, inputs: str) -> Outcome | None:
        """The outcome of a finished call."""
        query = "SELECT value, error, timeout FROM calls WHERE model = ? AND key = ?"
        row = self._connection.execute(query, (self._model, _key(inputs))).fetchone()
        return row and Outcome(math.nan if row[0] is None else row[0], row[1], row[2])

    def put(self, calls: Iterable[tuple[str, Outcome]]) -> None:
        """Commit finished calls."""
        rows = [
            (
                self._model,
                _key(text),
                text if len(text) <= _LONGEST_INPUTS else None,
                o.value,
                o.error,
                o.timeout,
            )
            for text, o in calls
        ]
        with self._connection:
            self._connection.executemany("INSERT OR REPLACE INTO calls VALUES (?,?,?,?,?,?)", rows)


@contextmanager
def open_store(path: Path, model: str) -> Iterator[Store]:
    """Open or create a store. It keeps SQLite's rollback journal, which network disks support."""
    connection = None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(path, timeout=120)
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise InputError(f"{path} is a store of format {version}. Upgrade betagrad to read it.")
        connection.execute("PRAGMA journal_mode = TRUNCATE")
        connection.execute("PRAGMA synchronous = NORMAL")
        if not version:
            connection.executescript(_SCHEMA)
        yield Store(connection, model)
    except (sqlite3.Error, OSError) as error:
        raise InputError(
            f"the call store {path} cannot be used: {error}. Free some space, or give the model "
            "another 'store'."
        ) from None
    finally:
        if connection:
            connection.close()
