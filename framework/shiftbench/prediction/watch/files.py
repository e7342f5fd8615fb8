"""A watch as the command uses it: batches and labels from files, and files for people to read."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from attrs import define, field

from shiftbench.prediction.sheets.stamps import Stamp
from shiftbench.prediction.sheets.writing import identifying_columns, sheet_columns
from shiftbench.prediction.watch.answering import identify
from shiftbench.prediction.watch.joining import remember_identifiers
from shiftbench.prediction.watch.keeper import ANSWERS, SHEETS, Keeper
from shiftbench.prediction.watch.records import Record
from shiftbench.tables.labels import NO_LABEL, label_texts
from shiftbench.tables.names import distinct
from shiftbench.tables.roles import kept_columns
from shiftbench.tables.table import Table
from shiftbench.tables.wording import quoted
from shiftbench.tables.writing import text_cells, write_table

Columns = dict[str, Any]


@define(eq=False)
class BatchFiles:
    """Adds tables to a watch, and holds their answers and sheets until those have been stored.

    rows: the spot checks of a new batch. keep: the columns to copy into the answers.
    """

    keeper: Keeper
    folder: Path
    rows: int
    keep: tuple[str, ...]
    unwritten: dict[Path, Columns] = field(factory=dict)

    def add(self, table: Table, name: str, *, is_named: bool) -> Record:
        """Add a batch, and any labels that it has. Unless it `is_named`, a copy is not added."""
        keeper, fitted = self.keeper, self.keeper.fitted
        batch, kept = fitted.encode(table), kept_columns(table, self.keep)
        record = None if is_named else keeper.copy_of(batch)
        if record and record.digest != identify(fitted, batch).digest:
            keeper.warnings.append(f"{table.source} is {quoted(record.name)} in another order.")
            return record
        before = len(keeper.records)
        record = record or keeper.add(name, batch)
        identifiers = list(dict.fromkeys([*kept.columns, *identifying_columns(fitted, table)]))
        if len(keeper.records) > before:
            keeper.warnings += [*table.notices, *batch.notices]
            remember_identifiers(keeper, record, table, identifiers)
            keeper.draw(record.name, self.rows)
        elif record.name != name:
            keeper.warnings.append(f"{table.source} was added before, as {quoted(record.name)}.")
        if column := fitted.label_column(table):
            texts = label_texts(table.frame[column])
            given = np.flatnonzero(fitted.label_coding.match_column(table).indices != NO_LABEL)
            keeper.label(record.name, dict(zip(given.tolist(), texts.gather(given), strict=True)))
        self.unwritten |= dict(self._tables(keeper.find(record.name), table, identifiers))
        return record

    def path(self, kind: str, record: Record) -> Path:
        """Name a batch's file. Names that would be one file on some system are told apart."""
        stems = [_stem(each.name) for each in self.keeper.records[: record.number + 1]]
        is_taken = stems[-1].lower() in map(str.lower, stems[:-1])
        return self.folder / kind / f"{stems[-1]}{f'-{record.key}' if is_taken else ''}.csv"

    def write(self) -> None:
        """Write the files that are missing. A sheet that exists may hold labels."""
        for path, columns in self.unwritten.items():
            if not path.exists():
                path.parent.mkdir(exist_ok=True)
                write_table(columns, path, typed_in=self.keeper.fitted.label_coding.spellings)

    def _tables(
        self, record: Record, table: Table, identifiers: list[str]
    ) -> Iterator[tuple[Path, Columns]]:
        fitted, said = self.keeper.fitted, self.keeper.stored.said(record)
        answers = said.columns(np.array(record.classes, object))
        names = distinct([*answers, *identifiers])[len(answers) :]
        cells = (text_cells(table.cells(name)) for name in identifiers)
        yield self.path(ANSWERS, record), answers | dict(zip(names, cells, strict=True))
        if record.tally.labelled < record.drawn:
            rows = said.order[: record.drawn]
            stamp = Stamp.for_learning(fitted, record.key, rows)
            yield self.path(SHEETS, record), sheet_columns(fitted, stamp, rows, table, {})


def _stem(name: str) -> str:
    return re.sub(r"[^\w.-]+", "_", name).lstrip(".")[:60] or "batch"
