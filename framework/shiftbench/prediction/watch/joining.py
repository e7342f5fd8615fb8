"""Finding the rows to which late labels belong: by a sheet's stamps, or by an identifier."""

import re
from collections import defaultdict
from collections.abc import Iterable

import polars as pl
from attrs import define, field

from shiftbench.errors import InputError
from shiftbench.prediction.sheets.files import LabelTable
from shiftbench.prediction.watch.keeper import Keeper
from shiftbench.prediction.watch.records import Record
from shiftbench.tables.labels import NO_LABEL
from shiftbench.tables.table import Table
from shiftbench.tables.wording import counted, listing, quoted
from shiftbench.tables.writing import text_cells

Place = tuple[int, int]  # a batch's number, and a row of it


@define(eq=False)
class LateLabels:
    """A table of labels, and those of its lines whose rows have not been found so far."""

    given: LabelTable
    keeper: Keeper
    waiting: list[int] = field(init=False)
    joined: int = 0

    def __attrs_post_init__(self) -> None:
        texts = pl.Series(self.given.labels, dtype=pl.String)
        indices = self.keeper.fitted.label_coding.match(texts).indices
        self.waiting = [line for line, index in enumerate(indices) if index != NO_LABEL]

    def join(self) -> None:
        """Store the labels of the rows that the watch has by now."""
        places = self._by_stamp() if self.given.stamps else self._by_identifier()
        by_batch: dict[int, dict[int, str]] = defaultdict(dict)
        for line, (number, row) in places.items():
            label = self.given.labels[line]
            if (other := by_batch[number].setdefault(row, label)) != label:
                raise InputError(
                    f"{self.given.table.where(line)} labels a row {quoted(label)} that an earlier "
                    f"line labels {quoted(other)}. Give it one label."
                )
        for number, labels in sorted(by_batch.items()):
            self.keeper.label(self.keeper.records[number].name, labels)
        self.waiting = [line for line in self.waiting if line not in places]
        self.joined += len(places)

    def finish(self) -> None:
        """Refuse a table of which no line was found, and warn of the lines that were not."""
        source, names = self.given.table.source, self.keeper.stored.setting("identifiers", [])
        if self.waiting and not self.joined:
            by_name = f"a column {listing(names)} as in the batches, or " if names else ""
            raise InputError(
                f"No row of {source} is in this watch. Give one of its sheets, or a table of "
                f"labels with {by_name}the columns 'batch' and 'row'."
            )
        if self.waiting:
            self.keeper.warnings.append(
                f"Left out {counted(len(self.waiting), 'label')} in {source} for rows that are in "
                "no batch. Give the file again once their batch has been added."
            )
        elif not self.joined:
            self.keeper.warnings.append(f"{source} has no label yet.")

    def _by_stamp(self) -> dict[int, Place]:
        records, places = {each.key: each for each in self.keeper.records}, {}
        for line in self.waiting:
            stamp, row = self.given.stamps.get(line, (None, 0))
            if stamp and (record := records.get(stamp.batch)) and row < record.rows:
                places[line] = record.number, row
        for number in {number for number, _ in places.values()}:
            record = self.keeper.records[number]
            keys = self.keeper.stored.said(record).keys
            self.given.check_alignment(self.keeper.fitted, keys, record.key)
        return places

    def _by_identifier(self) -> dict[int, Place]:
        """Take each identifier in turn, until one row is left."""
        table, stored = self.given.table, self.keeper.stored
        names = stored.setting("identifiers", [])
        columns = {name: cells for name in names if (cells := _cells(table, name))}
        batches, rows = _cells(table, "batch"), _cells(table, "row")
        records, places = {each.name: each for each in self.keeper.records}, {}
        for line in self.waiting:
            record = records.get(batches[line]) if batches else None
            found: set[Place] | None = None
            if record and rows and rows[line].isdecimal() and not columns:
                found = (
                    {(record.number, int(rows[line]))} if int(rows[line]) < record.rows else None
                )
            for name, cells in columns.items():
                if found is None or len(found) > 1:
                    named = set(_within(record, stored.identified(name, cells[line])))
                    found = named if found is None else found & named
            if found and len(found) > 1:
                raise InputError(
                    f"{table.where(line)} fits {len(found)} rows by {listing(columns)}. "
                    "Add a column 'batch' with the batch's name, or use the sheets."
                )
            if found:
                [places[line]] = found
        return places


def remember_identifiers(
    keeper: Keeper, record: Record, table: Table, names: Iterable[str]
) -> None:
    for name in names:
        keeper.stored.put_identifiers(record, name, _cells(table, name))


def _within(record: Record | None, places: list[Place]) -> list[Place]:
    return [place for place in places if record is None or place[0] == record.number]


def _cells(table: Table, name: str) -> list[str]:
    """Return a column as text, if there is one. A spreadsheet may have made 17.0 of 17."""
    if (column := table.find(name)) is None:
        return []
    texts = (str(text).strip() for text in text_cells(table.cells(column)))
    return [re.sub(r"^(\d+)\.0+$", r"\1", text) for text in texts]
