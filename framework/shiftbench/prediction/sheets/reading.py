"""What files of labels say: the sheet of an audit, or labelled rows to learn from."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from pathlib import Path

import numpy as np
import polars as pl
from attrs import evolve, frozen

from shiftbench.engine.arrays import Indices
from shiftbench.errors import InputError
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.learned import LabelledRows
from shiftbench.prediction.sheets.files import LabelTable, read_label_tables
from shiftbench.prediction.sheets.stamps import Stamp, model_digest
from shiftbench.tables.encoder import Encoded
from shiftbench.tables.labels import NO_LABEL, LabelCoding, MatchedLabels
from shiftbench.tables.opening import source_of
from shiftbench.tables.reader import ReadOptions
from shiftbench.tables.wording import counted, quoted


@frozen(eq=False)
class Sheet:
    """The sheets of an audit that came back, as one.

    stamp: that of the largest audit in them. A label is a fact about a row, whichever audit asked.
    labels: the text that was typed for each row of the batch that has one.
    disputed: the rows that were given two different labels. Their text names no class.
    notices: how the files were read, such as an encoding that had to be guessed.
    """

    source: str
    stamp: Stamp
    labels: dict[int, str]
    coding: LabelCoding
    disputed: frozenset[int]
    notices: tuple[str, ...] = ()

    @classmethod
    def read(
        cls, paths: Sequence[Path], options: ReadOptions, fitted: Fitted, batch: Encoded
    ) -> "Sheet":
        """Read the sheets of audits of this model and this batch."""
        tables, digest = (
            _read_all(paths, options, fitted, batch),
            fitted.identify(batch.rows).digest,
        )
        for each in tables:
            _check_is_audit(each, model_digest(fitted), digest)
        stamps = [stamp for each in tables for stamp, _ in each.stamps.values()]
        largest = max(reversed(stamps), key=lambda stamp: stamp.count)
        # Without its ledger, one draw may have been stamped twice. Its first step is the smaller.
        turn = min(stamp.turn for stamp in stamps if stamp.choice == largest.choice)
        given = _labels_by_row(tables, digest, fitted.label_coding)
        return cls(
            " with ".join(map(source_of, paths)),
            evolve(largest, turn=turn),
            {row: " but also ".join(texts) for row, texts in given.items()},
            fitted.label_coding,
            frozenset(row for row, texts in given.items() if len(texts) > 1),
            tuple(notice for each in tables for notice in each.table.notices),
        )

    def check_target(self, target: float | None) -> None:
        """Refuse a target error other than the one for which this sheet was drawn."""
        if target not in (None, self.stamp.target):
            raise InputError(
                f"{self.source} was drawn for a target of {self.stamp.target:g}. Leave out "
                "--target-error, or audit again."
            )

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


def read_labelled_rows(
    paths: Sequence[Path], options: ReadOptions, fitted: Fitted, batch: Encoded
) -> tuple[LabelledRows, list[str]]:
    """Read sheets of any batch, and plain tables that have the label. Return notices too."""
    tables, identity = _read_all(paths, options, fitted, batch), fitted.identify(batch.rows)
    notices = [notice for each in tables for notice in each.table.notices]
    stamped = {stamp.batch for each in tables for stamp, _ in each.stamps.values()}
    labels: dict[str, dict[int, str]] = {}
    for digest in sorted(stamped):
        given = _labels_by_row(tables, digest, fitted.label_coding)
        if disputed := sorted(row for row, texts in given.items() if len(texts) > 1):
            raise InputError(
                f"{' with '.join(map(source_of, paths))} labels row {disputed[0]} as "
                f"{' but also '.join(given[disputed[0]])}. Give each row one label."
            )
        labels[digest] = {row: text for row, [text] in given.items()}
    parts = [_own_rows(each, identity.digest, fitted) for each in tables]
    here = LabelledRows.of(batch, identity, labels.get(identity.digest, {}))
    return reduce(LabelledRows.updated, [*filter(None, parts), here]), notices


def _own_rows(given: LabelTable, digest: str, fitted: Fitted) -> LabelledRows | None:
    """Return the labelled rows that are not stamped for this batch, from the table's own cells."""
    lines = [line for line, (stamp, _) in given.stamps.items() if stamp.batch != digest]
    lines = lines if given.stamps else list(range(len(given.labels)))
    # A sheet that was appended to may have a row twice.
    by_origin = {_origin(given, line): line for line in lines if given.labels[line]}
    if not by_origin:
        return None
    try:
        encoded = fitted.encode(given.table)
    except InputError as error:
        if not given.stamps:
            raise
        raise InputError(
            f"{given.table.source} was written for another batch, and lacks some of what the "
            f"model reads. Learn from it beside that batch. {error}"
        ) from None
    labels = {line: given.labels[line] for line in by_origin.values()}
    rows = LabelledRows.of(encoded, fitted.identify(encoded.rows), labels)
    if not given.stamps:
        fitted.label_coding.refuse_retyped(pl.Series(rows.labels), given.table.source)
        return rows
    batches, positions = zip(*(_origin(given, line) for line in sorted(labels)), strict=True)
    return evolve(rows, batches=batches, positions=np.array(positions), contents=("",) * len(rows))


def _origin(given: LabelTable, line: int) -> tuple[str, int]:
    stamp, row = given.stamps.get(line, (None, line))
    return (stamp.batch if stamp else ""), row


def _read_all(
    paths: Iterable[Path], options: ReadOptions, fitted: Fitted, batch: Encoded
) -> list[LabelTable]:
    tables = [each for path in paths for each in read_label_tables(path, options, fitted)]
    digest = fitted.identify(batch.rows).digest
    for each in tables:
        rows = [row for stamp, row in each.stamps.values() if stamp.batch == digest]
        if max(rows, default=0) >= len(batch.rows):
            raise InputError(
                f"{each.table.source} has a stamp for row {max(rows):,}, which the batch lacks. "
                "Undo the change to its column `audit`."
            )
        each.check_alignment(fitted, fitted.identify(batch.rows).keys, digest)
    return tables


def _check_is_audit(given: LabelTable, model: str, digest: str) -> None:
    source, stamps = given.table.source, {stamp for stamp, _ in given.stamps.values()}
    if not stamps:
        raise InputError(
            f"{source} has no column of audit stamps. Give the sheet that `shiftbench audit` "
            "wrote, with its first column."
        )
    if not all(stamp.is_audit for stamp in stamps):
        raise InputError(
            f"{source} has rows that `shiftbench label` chose. They are not random, so they "
            "certify nothing. Give it to `predict --labelled`, or draw a sheet with `audit`."
        )
    if {stamp.model for stamp in stamps} != {model}:
        raise InputError(f"{source} was written for another model. Load that one.")
    if {stamp.batch for stamp in stamps} != {digest}:
        raise InputError(
            f"{source} was written for another batch, or its rows have changed or moved since. "
            "Give the very batch that it was drawn from, and the model that drew it. Give "
            "--repair only if it was drawn with that."
        )


def _labels_by_row(
    tables: Iterable[LabelTable], digest: str, coding: LabelCoding
) -> dict[int, list[str]]:
    """Return for each row of one batch that has any label one spelling of each."""
    typed = defaultdict[int, list[str]](list)
    for each in tables:
        rows = {line: row for line, (stamp, row) in each.stamps.items() if stamp.batch == digest}
        texts = [each.labels[line] for line in rows]
        coding.refuse_retyped(pl.Series(texts, dtype=pl.String), each.table.source)
        for row, text in zip(rows.values(), texts, strict=True):
            typed[row].append(text)
    return _distinct_labels(typed, coding)


def _distinct_labels(typed: Mapping[int, list[str]], coding: LabelCoding) -> dict[int, list[str]]:
    texts = sorted({text for each in typed.values() for text in each})
    matched = coding.match(pl.Series(texts, dtype=pl.String))
    meaning = {
        text: text.strip().casefold() if text in matched.unknown else index
        for text, index in zip(texts, matched.indices.tolist(), strict=True)
    }
    labels = {
        row: list({meaning[text]: text for text in each if meaning[text] != NO_LABEL}.values())
        for row, each in typed.items()
    }
    return {row: each for row, each in labels.items() if each}
