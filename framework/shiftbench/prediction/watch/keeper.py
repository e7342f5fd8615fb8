"""The changes that can be made to a watch. The command and `Watch` both make them here."""

import hashlib
from numbers import Real
from pathlib import Path
from typing import Any

import polars as pl
from attrs import define, evolve, field

from shiftbench.components.registry import Registry
from shiftbench.engine.arrays import Indices
from shiftbench.errors import InputError, did_you_mean
from shiftbench.prediction.class_report import if_trivial
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.model_files.manifest import write_model
from shiftbench.prediction.saved import Saved
from shiftbench.prediction.sheets.stamps import model_digest
from shiftbench.prediction.watch.answering import Answering, identify
from shiftbench.prediction.watch.history import history
from shiftbench.prediction.watch.records import Draw, Record
from shiftbench.prediction.watch.scoring import scored
from shiftbench.prediction.watch.store import DATABASE, Transaction
from shiftbench.tables.encoder import Encoded
from shiftbench.tables.labels import NO_LABEL, LabelCoding
from shiftbench.tables.table import as_table
from shiftbench.tables.typed_labels import as_meant
from shiftbench.tables.wording import counted, listing, quoted

MODEL, PAGE, ANSWERS, SHEETS = "model.zip", "index.html", "answers", "sheets"


@define(eq=False)
class Keeper:
    """A watch within one transaction. `warnings` gathers what the user should hear."""

    fitted: Fitted
    registry: Registry
    stored: Transaction
    records: list[Record] = field(init=False)
    warnings: list[str] = field(factory=list)

    def __attrs_post_init__(self) -> None:
        self.records = self.stored.records()

    def settle(self, max_error: float | None, folder: Path | None, *, learn: bool) -> None:
        """Begin a watch, or make sure that this is the model and the limit that it began with."""
        stored, digest = self.stored, model_digest(self.fitted)
        if (limit := stored.setting("max_error")) is None:
            stored.set("max_error", limit := checked_limit(max_error))
            stored.set("model", digest)
            rows = self.fitted.training.rows[:1_000]
            stored.set("secret", hashlib.sha256(rows.tobytes()).hexdigest())
            self.warnings += if_trivial(self.fitted, limit)
            if folder:
                write_model(Saved(self.fitted), folder / MODEL)
        if stored.setting("model") != digest:
            raise InputError(f"{folder} watches another model. Give this one a new folder.")
        if max_error not in (None, limit):
            raise InputError(
                f"{folder} watches for an error above {limit:g}, and the alarm holds only for the "
                "limit that it began with. Give that limit, or a new folder."
            )
        if learn:
            stored.set("learn", learn)

    def find(self, name: str) -> Record:
        names = [record.name for record in self.records]
        if name not in names:
            hint = did_you_mean(name, names) or " Add it first."
            raise InputError(f"The watch has no batch {quoted(name)}.{hint}")
        return self.records[names.index(name)]

    def copy_of(self, batch: Encoded) -> Record | None:
        """Return the earlier batch that has these rows, in any order."""
        content = identify(self.fitted, batch).content
        return next((each for each in self.records if each.content == content), None)

    def add(self, name: str, batch: Encoded) -> Record:
        """Answer a batch. If it has been added under this name before, nothing changes."""
        if earlier := next((each for each in self.records if each.name == name), None):
            if earlier.digest != identify(self.fitted, batch).digest:
                raise InputError(
                    f"The watch has a batch {quoted(name)} already, with other rows or in another "
                    "order. Give this one another name; the command takes it from --name."
                )
            return earlier
        answering = Answering(self.fitted, self.registry, self.stored, self.records)
        record, said, warnings = answering.answer(name, batch)
        self.stored.put(record, said)
        self.records.append(record)
        self.warnings += warnings
        return record

    def draw(self, name: str, count: int) -> Indices:
        """Return the first `count` rows in a batch's random order, which are now spot checks."""
        record = self.find(name)
        self._score(record, min(count, record.rows))
        return self.stored.said(record).order[:count]

    def label(self, name: str, labels: dict[int, str]) -> None:
        """Store labels by their rows. A later label of a row replaces the earlier one."""
        record, labels = self.find(name), _without_placeholders(labels, self.fitted.label_coding)
        earlier = self.stored.labels(record)
        if not (new := {row: text for row, text in labels.items() if earlier.get(row) != text}):
            return
        self._check(record, list(labels.values()))
        if changed := len(new.keys() & earlier.keys()):
            self.warnings.append(f"Replaced {counted(changed, 'label')} of {quoted(name)}.")
        self.stored.put_labels(record, new)
        is_complete = len(earlier | new) == record.rows
        self._score(record, record.rows if is_complete else 0)

    def history(self) -> list[dict[str, Any]]:
        descriptions = [crowd["description"] for crowd in self.stored.setting("crowds", [])]
        return history(self.records, self.stored.setting("max_error"), descriptions)

    def _score(self, record: Record, drawn: int) -> None:
        """Draw up to so many rows in all, and count anew what the labels show."""
        updated = record
        if drawn > record.drawn:
            step = sum(len(each.draws) for each in self.records)
            updated = evolve(record, draws=(*record.draws, Draw(step, record.drawn, drawn)))
        said, labels = self.stored.said(record), self.stored.labels(record)
        updated = scored(updated, said, labels, self.fitted.label_coding)
        if updated != record:
            self.stored.put(updated)
            self.records[record.number] = updated

    def _check(self, record: Record, labels: list[str]) -> None:
        """Refuse labels in another coding, which would all count as mistakes."""
        coding = self.fitted.label_coding
        matched = coding.match(pl.Series(labels, dtype=pl.String))
        unknown = [name for name in matched.unknown if name not in record.classes]
        is_known = (matched.indices != NO_LABEL) & (matched.indices < len(coding.spellings))
        if len(unknown) > 1 and not is_known.any():
            raise InputError(
                f"The labels of {quoted(record.name)} are {listing(unknown)}, and the model's "
                f"classes are {listing(coding.spellings)}. Spell them as the classes are."
            )
        if unknown:
            self.warnings.append(
                f"The model has no class {listing(unknown)}, so those rows of "
                f"{quoted(record.name)} count as mistakes. If it is a typo, give them again."
            )


def _without_placeholders(labels: dict[int, str], coding: LabelCoding) -> dict[int, str]:
    """Leave out words such as "pending" and "skip", which as mistakes could raise a false alarm."""
    if not labels:
        return labels
    texts = as_meant(labels.values(), coding)
    column = as_table(pl.DataFrame({coding.column: texts}))
    found = zip(labels, texts, coding.match_column(column).indices, strict=True)
    return {row: text for row, text, index in found if index != NO_LABEL}


def checked_limit(max_error: object) -> float:
    if not isinstance(max_error, Real) or not 0 < float(max_error) < 1:
        raise InputError(f"The highest error is {max_error!r}. Give a number between 0 and 1.")
    return float(max_error)


def prepare_folder(folder: Path) -> None:
    """Create a watch's folder. Refuse one in which it would overwrite others' files."""
    taken = [name for name in (MODEL, PAGE, ANSWERS, SHEETS) if (folder / name).exists()]
    if taken and not (folder / DATABASE).exists():
        raise InputError(f"{folder} holds {taken[0]}, and is no watch. Give a new folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot create {folder}: {error.strerror}. Give another folder."
        ) from None
