"""A watch's database. Each change is one transaction, which is stored whole or not at all."""

import json
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from attrs import frozen

from shiftbench.errors import InputError
from shiftbench.prediction.watch.records import Record, Said

FORMAT_VERSION = 1
DATABASE = "watch.sqlite"
_PATIENCE = 3_600  # seconds to wait for another command
_SCHEMA = (
    "CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "CREATE TABLE batches (number INTEGER PRIMARY KEY, record TEXT NOT NULL)",
    "CREATE TABLE answers (batch INTEGER PRIMARY KEY, arrays BLOB NOT NULL)",
    "CREATE TABLE labels (batch INTEGER, row INTEGER, label TEXT, PRIMARY KEY (batch, row))"
    " WITHOUT ROWID",
    "CREATE TABLE identifiers (name TEXT, value TEXT, batch INTEGER, row INTEGER,"
    " PRIMARY KEY (name, value, batch, row)) WITHOUT ROWID",
)


@frozen
class Transaction:
    """The contents of a watch, which no other command can change meanwhile."""

    connection: sqlite3.Connection

    def setting(self, name: str, default: Any = None) -> Any:
        found = self.connection.execute("SELECT value FROM settings WHERE name = ?", (name,))
        return json.loads(row[0]) if (row := found.fetchone()) else default

    def set(self, name: str, value: Any) -> None:
        if self.setting(name) != value:
            self.connection.execute(
                "REPLACE INTO settings VALUES (?, ?)", (name, json.dumps(value))
            )

    def records(self) -> list[Record]:
        found = self.connection.execute("SELECT record FROM batches ORDER BY number")
        return [Record.from_json(text) for (text,) in found]

    def put(self, record: Record, said: Said | None = None) -> None:
        number = record.number
        self.connection.execute("REPLACE INTO batches VALUES (?, ?)", (number, record.to_json()))
        if said:
            self.connection.execute("INSERT INTO answers VALUES (?, ?)", (number, said.to_bytes()))

    def said(self, record: Record) -> Said:
        query = "SELECT arrays FROM answers WHERE batch = ?"
        return Said.from_bytes(self.connection.execute(query, (record.number,)).fetchone()[0])

    def labels(self, record: Record) -> dict[int, str]:
        query = "SELECT row, label FROM labels WHERE batch = ?"
        return dict(self.connection.execute(query, (record.number,)))

    def put_labels(self, record: Record, labels: dict[int, str]) -> None:
        rows = ((record.number, *each) for each in labels.items())
        self.connection.executemany("REPLACE INTO labels VALUES (?, ?, ?)", rows)

    def put_identifiers(self, record: Record, name: str, values: Iterable[str]) -> None:
        rows = ((name, value, record.number, row) for row, value in enumerate(values) if value)
        self.connection.executemany("REPLACE INTO identifiers VALUES (?, ?, ?, ?)", rows)
        self.set("identifiers", list(dict.fromkeys([*self.setting("identifiers", []), name])))

    def identified(self, name: str, value: str) -> list[tuple[int, int]]:
        """Return the batch and the row of each row that has this identifier."""
        query = "SELECT batch, row FROM identifiers WHERE name = ? AND value = ?"
        return self.connection.execute(query, (name, value)).fetchall()


class Store:
    """The database in a folder; or in memory, without one."""

    def __init__(self, folder: Path | None) -> None:
        self.path = folder / DATABASE if folder else None
        self._memory = None if folder else _connect(":memory:")
        self._lock = threading.Lock()

    def __del__(self) -> None:
        if self._memory:
            self._memory.close()

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        try:
            opened = nullcontext(self._memory) if self._memory else closing(_connect(self.path))
            with self._lock, opened as connection, connection:
                connection.execute("BEGIN IMMEDIATE")
                self._prepare(connection)
                yield Transaction(connection)
        except sqlite3.Error as error:
            raise InputError(
                f"Cannot use {self.path or 'the watch'}: {error}. Nothing was changed. Check the "
                "free space and the permissions; or if the file is damaged, restore a copy."
            ) from None

    def _prepare(self, connection: sqlite3.Connection) -> None:
        [version] = connection.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade shiftbench."
            )
        if not version:
            for statement in (*_SCHEMA, f"PRAGMA user_version = {FORMAT_VERSION}"):
                connection.execute(statement)


def _connect(path: Path | str | None) -> sqlite3.Connection:
    return sqlite3.connect(str(path), _PATIENCE, isolation_level=None, check_same_thread=False)
