"""The result store: one SQLite file in a run's folder, with one row for every trial.

Each record is its own transaction, so an interruption or a full disk loses none that was stored,
and several runs may write at once.
"""

import json
import sqlite3
import sys
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from time import monotonic
from typing import Any

from attrs import astuple, fields, frozen

from shiftbench.benchmark.trial import Record, Trial
from shiftbench.errors import InputError

FILE_NAME = "results.sqlite"
FORMAT_VERSION = 1
_APPLICATION_ID = 0x53484654  # "SHFT"
# SQLite ignores Ctrl-C while it waits for a lock, so it waits only briefly and is asked again.
_ATTEMPT_SECONDS = 0.1
_NOTICE_SECONDS = 2.0
_GIVE_UP_SECONDS = 120.0
_TRIAL = [field.name for field in fields(Trial)]
_COLUMNS = [*_TRIAL, "status", "seconds", "message", "metrics", "curve", "fingerprint"]
_SCHEMA = (
    """CREATE TABLE trials (
        key TEXT PRIMARY KEY, setting TEXT NOT NULL, distribution TEXT, concept TEXT,
        adversary TEXT, dataset TEXT, learner TEXT NOT NULL, seed INTEGER NOT NULL,
        train_rows INTEGER, test_rows INTEGER, status TEXT NOT NULL, seconds REAL NOT NULL,
        message TEXT NOT NULL, metrics TEXT NOT NULL, curve TEXT NOT NULL,
        fingerprint TEXT NOT NULL)""",
    "CREATE TABLE runs (started TEXT NOT NULL, command TEXT NOT NULL, versions TEXT NOT NULL)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)


@frozen
class Provenance:
    """How one run into a store can be repeated."""

    started: str
    command: str
    versions: dict[str, str]


@frozen
class _Connection:
    """A connection that waits for other programs' locks, says so, and can be interrupted."""

    database: sqlite3.Connection
    path: Path

    def execute(self, statement: str, values: Sequence[object] = ()) -> list[Any]:
        """Run one statement, and return all of its rows."""
        start, announced = monotonic(), False
        while True:
            try:
                return self.database.execute(statement, values).fetchall()
            except sqlite3.OperationalError as error:
                if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                    raise
            waited = monotonic() - start
            if waited > _GIVE_UP_SECONDS:
                raise InputError(
                    f"Another program has kept {self.path} locked for {_GIVE_UP_SECONDS:g} s. The "
                    "trials stored so far are safe. Close it, then run the same command again."
                )
            if waited > _NOTICE_SECONDS and not announced:
                announced = True
                print(
                    f"Note: another program has locked {self.path}. Waiting for up to "
                    f"{_GIVE_UP_SECONDS:g} s; Ctrl-C stops.",
                    file=sys.stderr,
                )


class Store:
    """The trials and runs of one folder. `open_store` makes it."""

    def __init__(self, connection: _Connection) -> None:
        self._connection = connection

    def add(self, record: Record) -> None:
        values = (
            record.trial.key,
            *astuple(record.trial),
            record.status,
            record.seconds,
            record.message.encode(errors="backslashreplace").decode(),
            json.dumps(record.metrics),
            json.dumps(record.curve),
            record.fingerprint,
        )
        # A failure never replaces the result that another run got from the same code and data.
        self._connection.execute(
            f"INSERT INTO trials (key, {', '.join(_COLUMNS)}) "
            f"VALUES ({', '.join('?' * len(values))}) ON CONFLICT (key) DO UPDATE SET "
            + ", ".join(f"{column} = excluded.{column}" for column in _COLUMNS)
            + " WHERE status != 'ok' OR fingerprint != excluded.fingerprint",
            values,
        )

    def move(self, trial: Trial, board: str) -> None:
        """Put a stored trial on the board of this name."""
        self._connection.execute(
            "UPDATE trials SET metrics = json_set(metrics, '$.board', ?) WHERE key = ?",
            (board, trial.key),
        )

    def note(self, run: Provenance) -> None:
        values = (run.started, run.command, json.dumps(run.versions))
        self._connection.execute("INSERT INTO runs VALUES (?, ?, ?)", values)

    def records(self) -> list[Record]:
        query = f"SELECT {', '.join(_COLUMNS)} FROM trials ORDER BY {', '.join(_TRIAL)}"
        records = []
        for row in self._connection.execute(query):
            *trial, status, seconds, message, metrics, curve, fingerprint = row
            built = Trial(**dict(zip(_TRIAL, trial, strict=True)))
            measured = json.loads(metrics), json.loads(curve)
            records.append(Record(built, status, seconds, message, *measured, fingerprint))
        return records

    def runs(self) -> list[Provenance]:
        rows = self._connection.execute("SELECT * FROM runs ORDER BY rowid")
        return [Provenance(started, command, json.loads(used)) for started, command, used in rows]


@contextmanager
def open_store(folder: Path, *, create: bool = False) -> Iterator[Store]:
    """Open the store in `folder`. SQLite's errors, here and in the block, become advice."""
    path = folder / FILE_NAME
    if create:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make {folder}: {error.strerror}. Use another.") from None
    elif not path.is_file():
        raise InputError(f"{folder} holds no {FILE_NAME}. Give the --out folder of a run.")
    try:
        database = sqlite3.connect(path, timeout=_ATTEMPT_SECONDS, isolation_level=None)
        with closing(database):
            connection = _Connection(database, path)
            if create:
                _create_if_empty(connection)
            _check_format(connection, path)
            yield Store(connection)
    except sqlite3.OperationalError as error:
        raise InputError(
            f"Cannot use {path}: {error}. The trials stored so far are safe. Check the disk's "
            "space and permissions, then run the same command again."
        ) from None
    except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
        raise InputError(f"{path} is not a result store ({error}). Use another folder.") from None


def _create_if_empty(connection: _Connection) -> None:
    connection.execute("BEGIN IMMEDIATE")
    if not connection.execute("SELECT count(*) FROM sqlite_master")[0][0]:
        for statement in _SCHEMA:
            connection.execute(statement)
    connection.execute("COMMIT")


def _check_format(connection: _Connection, path: Path) -> None:
    if connection.execute("PRAGMA application_id")[0][0] != _APPLICATION_ID:
        raise InputError(f"{path} is not a shiftbench result store. Use another folder.")
    if (version := connection.execute("PRAGMA user_version")[0][0]) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade shiftbench."
        )
