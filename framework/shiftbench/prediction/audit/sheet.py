"""A sheet of rows to label, which may come back sorted, re-encoded, retyped or appended to."""

import hashlib
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from attrs import evolve, frozen

from shiftbench.engine.arrays import Indices
from shiftbench.errors import InputError
from shiftbench.prediction.audit.audit import Audit, Certified
from shiftbench.prediction.batch import AdaptedBatch
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.identity import BatchIdentity, rows_digest
from shiftbench.prediction.saved import Saved
from shiftbench.tables.body import EVERY
from shiftbench.tables.encoder import Encoded
from shiftbench.tables.labels import NO_LABEL, LabelCoding, MatchedLabels, label_texts
from shiftbench.tables.names import ROW_NAMES, distinct
from shiftbench.tables.opening import opened, source_of
from shiftbench.tables.reader import ReadOptions, read_tables
from shiftbench.tables.table import Table
from shiftbench.tables.vectors import holds_vectors
from shiftbench.tables.wording import counted, quoted
from shiftbench.tables.writing import text_cells

FORMAT_VERSION = 2
# All that a reader needs is in one cell of text, which no spreadsheet takes for a number or a date.
_STAMP = re.compile(
    r"audit_m(?P<model>\w{8})_b(?P<batch>\w{12})_c(?P<choice>\w{6})_t(?P<target>[\d.e-]+)"
    r"_s(?P<seed>\d+)_n(?P<count>\d+)(?:_v(?P<version>\d+))?_r(?P<row>\d+)"
)
_MOST_IDENTIFIERS = 3
_SNIFFED_BYTES = 2**20
_NO_TARGET = 0.0  # in the stamp of rows that were chosen to learn from, and not at random


@frozen
class Stamp:
    """What each row of a sheet says about its audit. `choice` is a digest of the drawn rows."""

    model: str
    batch: str
    choice: str
    target: float
    seed: int
    count: int
    version: int = FORMAT_VERSION

    @classmethod
    def from_audit(cls, audit: Audit) -> "Stamp":
        return cls._for_rows(
            audit.adapted.fitted, audit.batch, audit.rows, audit.target, audit.seed
        )

    @classmethod
    def for_learning(cls, fitted: Fitted, batch: Encoded, rows: Indices) -> "Stamp":
        identity = fitted.identify(batch.rows)
        return cls._for_rows(fitted, identity, rows, _NO_TARGET, 0)

    @classmethod
    def _for_rows(
        cls, fitted: Fitted, batch: BatchIdentity, rows: Indices, target: float, seed: int
    ) -> "Stamp":
        choice = rows_digest(np.sort(rows))[:6]
        return cls(model_digest(fitted), batch.digest, choice, target, seed, len(rows))

    @classmethod
    def from_match(cls, found: re.Match[str]) -> "Stamp":
        digests = found["model"], found["batch"], found["choice"]
        numbers = int(found["seed"]), int(found["count"]), int(found["version"] or 1)
        return cls(*digests, float(found["target"]), *numbers)

    def for_row(self, row: int) -> str:
        return (
            f"audit_m{self.model}_b{self.batch}_c{self.choice}_t{self.target}_s{self.seed}"
            f"_n{self.count}_v{self.version}_r{row}"
        )


@frozen(eq=False)
class Sheet:
    """A sheet that came back.

    stamp: that of the largest audit in it. A label is a fact about a row, whichever audit asked.
    labels: the text that was typed for each row of the batch that has one.
    disputed: the rows that were given two different labels. Their text names no class.
    notices: how the file was read, such as an encoding that had to be guessed.
    """

    source: str
    stamp: Stamp
    labels: dict[int, str]
    coding: LabelCoding
    disputed: frozenset[int]
    notices: tuple[str, ...] = ()

    @classmethod
    def read(
        cls,
        path: Path,
        options: ReadOptions,
        fitted: Fitted,
        batch: Encoded,
        *,
        to_learn: bool = False,
    ) -> "Sheet":
        """Read an audit's sheet for this model; or `to_learn` from, any sheet of this batch."""
        source, coding = source_of(path), fitted.label_coding
        stamps: list[Stamp] = []
        notices: list[str] = []
        typed = defaultdict[int, list[str]](list)
        for table, found in _stamped_tables(path, options):
            if (column := table.find(coding.column)) is None:
                raise InputError(
                    f"{table.source} has no column {quoted(coding.column)}. Put it back."
                )
            notices += table.notices
            texts = label_texts(table.frame[column]).to_list()
            for position, match in found.items():
                stamps.append(Stamp.from_match(match))
                typed[int(match["row"])].append(texts[position])
        _check_version(set(stamps), source)
        if not to_learn:
            _check_is_audit(set(stamps), source, fitted)
        _check_batch(set(stamps), source, fitted, batch)
        coding.refuse_retyped(pl.Series([t for texts in typed.values() for t in texts]), source)
        largest = max(reversed(stamps), key=lambda stamp: stamp.count)
        given = _distinct_labels(typed, coding)
        labels = {row: " but also ".join(texts) for row, texts in given.items()}
        disputed = frozenset(row for row, texts in given.items() if len(texts) > 1)
        return cls(source, largest, labels, coding, disputed, tuple(notices))

    def certify(self, adapted: AdaptedBatch, saved: Saved, ledger_file: Path) -> Certified:
        """Answer the rows that this sheet's labels certify."""
        stamp, recipe = self.stamp, adapted.fitted.recipe
        learner = recipe.build_learner(adapted.registry, adapted.fitted.classes)
        if stamp.version == 1 and learner.name in ("pq-guarded", "pq-drift", "pq-local"):
            ordering = ("learner", "rejection_rate", "max_amplification", "random_state")
            same = all(getattr(saved.fitted.recipe, n) == getattr(recipe, n) for n in ordering)
            # A policy without crowds was saved by an earlier release, and has its order.
            if saved.policy is None or saved.crowds is not None or not same:
                raise self.order_is_lost()
            adapted = evolve(adapted, policy=saved.policy)
        adapted = evolve(adapted, fitted=adapted.fitted.with_options(target_error=stamp.target))
        audit = Audit.draw(adapted, stamp.count, stamp.seed, first_format=stamp.version == 1)
        if Stamp.from_audit(audit).choice != stamp.choice:
            raise self.order_is_lost()
        certified = audit.certify(self.labels_of(audit.rows), saved.audits, ledger_file)
        return evolve(certified, warnings=[*self.about_disputes(audit.rows), *certified.warnings])

    def extended(self, adapted: AdaptedBatch, count: int, seed: int | None) -> Audit:
        """Draw rows to label. At this sheet's target, they go on from its rows."""
        stamp = self.stamp
        if stamp.target == adapted.fitted.recipe.target_error and seed in (None, stamp.seed):
            if count <= stamp.count:
                raise InputError(
                    f"{self.source} has {stamp.count:,} rows already. Ask for more with --rows, "
                    "which counts those too."
                )
            seed = stamp.seed if stamp.version == FORMAT_VERSION else seed
        return Audit.draw(adapted, count, seed)

    def check_target(self, target: float | None) -> None:
        """Refuse a target error other than the one for which this sheet was drawn."""
        if target not in (None, self.stamp.target):
            raise InputError(
                f"{self.source} was drawn for a target of {self.stamp.target:g}. Leave out "
                "--target-error, or audit again."
            )

    def order_is_lost(self) -> InputError:
        """Return the error for a sheet that was drawn for another order of the rows."""
        options = "--learner, --rejection-rate, --max-amplification and --seed"
        if self.stamp.version > 1:
            return InputError(
                f"{self.source} was written with other options, which order the rows differently. "
                f"Leave out {options}."
            )
        return InputError(
            f"{self.source} was drawn by an earlier release, for an order of the rows that cannot "
            f"be reproduced, so nothing is certified from it. Leave out {options}, and load the "
            "model as that release saved it for this batch. Or give the sheet to `shiftbench audit "
            "--audited`, which draws a new one and keeps these labels, or learn from them with "
            "--labelled."
        )

    def to_learn_from(self) -> dict[int, str]:
        """Return the labels by row. Refuse them if a row has two."""
        if self.disputed:
            row = min(self.disputed)
            raise InputError(
                f"{self.source} labels row {row} as {self.labels[row]}. Give each row one label."
            )
        return self.labels

    def about_disputes(self, rows: Indices) -> Iterator[str]:
        """Warn of those of the audited `rows` that were given two different labels."""
        if disputed := sorted(self.disputed & set(rows.tolist())):
            yield (
                f"Conflicting labels count as a mistake in {counted(len(disputed), 'audited row')}"
                f", such as row {disputed[0]}: {quoted(self.labels[disputed[0]])}. Give each row "
                "one label."
            )

    def labels_of(self, rows: Indices) -> MatchedLabels:
        """Return these rows' labels. A row that was deleted from the sheet has none."""
        matched = self.coding.match(pl.Series([self.labels.get(row, "") for row in rows.tolist()]))
        conflicts = {self.labels[row] for row in self.disputed}  # they have a warning of their own
        unknown = {text: count for text, count in matched.unknown.items() if text not in conflicts}
        return evolve(matched, unknown=unknown)


def model_digest(fitted: Fitted) -> str:
    rows = fitted.training.rows[:200]
    margins = np.round(fitted.hypothesis.top_margin(rows), 2) + 0.0
    return hashlib.sha256(rows.tobytes() + margins.tobytes()).hexdigest()[:8]


def sheet_columns(
    fitted: Fitted, stamp: Stamp, chosen: Indices, table: Table, labels: Mapping[int, str]
) -> dict[str, Any]:
    """Lay out a sheet of the `chosen` rows with the `labels` known so far, and those rows first.

    It does not show the prediction, which would sway whoever labels, nor any vector.
    """
    rows = np.array(sorted({*labels, *chosen.tolist()}, key=lambda r: (r not in labels, r)))
    label_name, hidden = fitted.label_coding.column, fitted.answer_columns(table)
    shown = [each for each in table.frame if each.name not in hidden and not holds_vectors(each)]
    label_name, *names, stamp_name, row_name = distinct(
        [label_name, *(cells.name for cells in shown), "audit", "row"]
    )
    return {
        stamp_name: np.array([stamp.for_row(row) for row in rows]),
        row_name: rows,
        label_name: np.array([labels.get(row, "") for row in rows.tolist()], object),
        **{name: text_cells(cells)[rows] for name, cells in zip(names, shown, strict=True)},
    }


def identifying_columns(fitted: Fitted, table: Table) -> list[str]:
    """Name the first few columns of a batch that tell its rows apart, and are no features."""
    renamed, found = fitted.encoder.locate(table)
    features = {found[name] for name in fitted.encoder.columns}
    hidden = {*fitted.answer_columns(table), ROW_NAMES}
    return [
        cells.name
        for cells, name in zip(table.frame, renamed.columns, strict=True)
        if name not in features and cells.name not in hidden and not holds_vectors(cells)
        if cells.n_unique() > len(table) / 2
    ][:_MOST_IDENTIFIERS]


def holds_sheet(path: Path) -> bool:
    """Return whether a file has audit stamps, in any format in which a sheet may be saved."""
    with suppress(InputError, OSError, zipfile.BadZipFile, pl.exceptions.PolarsError):
        for start in _beginnings(path):
            if _STAMP.search(start.replace(b"\0", b"").decode("latin-1").lower()):
                return True
    return False


def _beginnings(path: Path) -> Iterator[bytes]:
    with opened(path) as file:
        start = file.read(_SNIFFED_BYTES)
        file.seek(0)
        if start.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(file) as archive:
                for name in (name for name in archive.namelist() if name.endswith(".xml")):
                    with archive.open(name) as member:
                        yield member.read(_SNIFFED_BYTES)
        elif start.startswith(b"PAR1"):
            yield str(pl.read_parquet(file, n_rows=20).rows()).encode()
        else:
            yield start


def _stamped_tables(
    path: Path, options: ReadOptions
) -> list[tuple[Table, dict[int, re.Match[str]]]]:
    """Return each tab that has stamps, with them by position.

    A spreadsheet saves in its own way, so the options, which may be meant for the batch, are the
    second choice. They are the only choice for a pipe, which cannot be read twice.
    """
    detected = ReadOptions(encoding=options.encoding)
    failure = InputError(
        f"{source_of(path)} has no column of audit stamps. Give the sheet that `shiftbench audit` "
        "or `shiftbench label` wrote, with its first column."
    )
    for choice in dict.fromkeys([detected, options] if path.is_file() else [options]):
        try:
            tables = read_tables(path, choice, verbatim=[EVERY])
        except InputError as error:
            failure = error
            continue
        found = [(table, max(map(_stamps_in, table.frame), key=len)) for table in tables]
        if stamped := [(table, stamps) for table, stamps in found if stamps]:
            return stamped
    raise failure


def _stamps_in(cells: pl.Series) -> dict[int, re.Match[str]]:
    texts = cells.to_list() if cells.dtype == pl.String else ()
    found = ((at, _STAMP.fullmatch(text.strip().lower())) for at, text in enumerate(texts) if text)
    return {position: match for position, match in found if match}


def _check_version(stamps: set[Stamp], source: str) -> None:
    if (version := max(stamp.version for stamp in stamps)) > FORMAT_VERSION:
        raise InputError(
            f"{source} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade shiftbench."
        )


def _check_batch(stamps: set[Stamp], source: str, fitted: Fitted, batch: Encoded) -> None:
    if {stamp.batch for stamp in stamps} != {fitted.identify(batch.rows).digest}:
        raise InputError(
            f"{source} was written for another batch, or its rows have changed or moved since. "
            "Give the very batch that it was drawn from, and the model that drew it."
        )


def _check_is_audit(stamps: set[Stamp], source: str, fitted: Fitted) -> None:
    if any(stamp.target == _NO_TARGET for stamp in stamps):
        raise InputError(
            f"{source} has rows that `shiftbench label` chose. They are not random, so they "
            "certify nothing. Give it to `predict --labelled`, or draw a sheet with `audit`."
        )
    if {stamp.model for stamp in stamps} != {model_digest(fitted)}:
        raise InputError(f"{source} was written for another model. Load that one.")


def _distinct_labels(typed: Mapping[int, list[str]], coding: LabelCoding) -> dict[int, list[str]]:
    """Return for each row that has any label one spelling of each."""
    texts = sorted({text for each in typed.values() for text in each})
    matched = coding.match(pl.Series(texts))
    meaning = {
        text: text.strip().casefold() if text in matched.unknown else index
        for text, index in zip(texts, matched.indices.tolist(), strict=True)
    }
    labels = {
        row: list({meaning[text]: text for text in each if meaning[text] != NO_LABEL}.values())
        for row, each in typed.items()
    }
    return {row: each for row, each in labels.items() if each}
