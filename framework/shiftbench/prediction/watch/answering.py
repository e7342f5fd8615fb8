"""Answering a watch's next batch, in the light of the earlier ones and their labels."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from attrs import asdict, evolve, frozen

from shiftbench.components.crowds import NO_CROWD
from shiftbench.components.registry import Registry
from shiftbench.engine.arrays import Indices, Mask, Rows, evenly
from shiftbench.errors import InputError
from shiftbench.prediction.batch import AdaptedBatch, find_crowds
from shiftbench.prediction.class_metrics import estimated_metrics
from shiftbench.prediction.crowds import BatchCrowds
from shiftbench.prediction.explanation.drift import moved_most
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.identity import BatchIdentity
from shiftbench.prediction.learned import LabelledRows
from shiftbench.prediction.learning.learning import learn
from shiftbench.prediction.outputs import stuck_warnings
from shiftbench.prediction.rare import rare_classes
from shiftbench.prediction.watch.naming import KnownCrowd, recognise
from shiftbench.prediction.watch.records import SAMPLE_ROWS, Record, Said, crowd_name
from shiftbench.prediction.watch.store import Transaction
from shiftbench.prediction.watch.trust import is_trusted
from shiftbench.tables.encoder import Encoded

_MOST_LABELS = 300  # the latest, so that learning takes no longer as they pile up
_COMPARED_BATCHES, _COMPARED_ROWS = 4, (200, 4_000)  # the latest, and their fewest and most rows
_MOVED_KEPT = 10  # columns


@frozen(eq=False)
class Answering:
    """A model as it was given to the watch, and the watch's contents."""

    fitted: Fitted
    registry: Registry
    stored: Transaction
    records: list[Record]

    def answer(self, name: str, batch: Encoded) -> tuple[Record, Said, list[str]]:
        """Return what is to be stored of a new batch, and any warnings."""
        fitted, warnings = self._corrected(batch)
        adapted = AdaptedBatch.adapt(fitted, batch, self.registry).meeting_target()
        answers, stuck = adapted.answers, stuck_warnings(fitted, batch.rows)
        known = [KnownCrowd(**each) for each in self.stored.setting("crowds", [])]
        crowds, now_known = recognise(known, *self._crowds(adapted), fitted)
        self.stored.set("crowds", [asdict(each) for each in now_known])
        numbers, sizes = np.unique(crowds, return_counts=True)

        kept, limit = answers.kept.copy(), self.stored.setting("max_error")
        if len(now_known) == len(known) and not stuck:
            for number in numbers.tolist():
                if is_trusted(self.records, crowd_name(number), adapted.breakage.names, limit):
                    kept |= crowds == number

        identity = identify(self.fitted, batch)
        moved = moved_most(fitted.encoder, fitted.training.rows, batch.rows)[:_MOVED_KEPT]
        record = Record(
            number=len(self.records),
            name=name,
            key=_hash(name, identity.digest)[:12],
            digest=identity.digest,
            content=identity.content,
            rows=len(kept),
            classes=list(fitted.label_coding.spellings),
            answered=int(kept.sum()),
            trusted=int((kept & ~answers.kept).sum()),
            corrected=fitted.is_corrected,
            estimate=None if stuck else _estimated_error(adapted),
            estimates=dict(_estimated_classes(adapted, believed=not stuck)),
            drifted=adapted.crowds.search == "moved",
            crowds={crowd_name(n): int(s) for n, s in zip(numbers, sizes, strict=True) if n >= 0},
            moved={each.column.name: round(each.distance, 4) for each in moved},
            broken={each.column: str(each) for each in adapted.breakage.columns},
        )
        return record, self._said(record, adapted, kept, crowds), [*warnings, *stuck]

    def _said(self, record: Record, adapted: AdaptedBatch, kept: Mask, crowds: Indices) -> Said:
        """The order of the draws depends on the model, which a batch's maker must not have."""
        batch, answers = adapted.batch, adapted.answers
        secret = _hash(self.stored.setting("secret"), record.key)
        order = np.random.default_rng(int(secret, 16)).permutation(len(kept))
        reasons = np.full(len(kept), "") if kept.all() else np.where(kept, "", adapted.reasons())
        distinct, codes = np.unique(reasons.astype(str), return_inverse=True)
        return Said(
            class_indices=answers.class_indices,
            kept=kept,
            guarded=~answers.kept,
            risk=answers.risk,
            reasons=distinct,
            reason_codes=codes,
            crowds=crowds,
            keys=adapted.identity.keys,
            order=order,
            sample=batch.rows[order[:SAMPLE_ROWS]],
            unfamiliar=batch.reasons[order[:SAMPLE_ROWS]].astype(str),
        )

    def _corrected(self, batch: Encoded) -> tuple[Fitted, list[str]]:
        """Correct the model from the latest labels, if the watch learns. All have been scored."""
        labelled = self._latest_labels() if self.stored.setting("learn") else None
        if not labelled:
            return self.fitted, []
        try:
            return learn(self.fitted, batch, labelled, self.registry).fitted, []
        except InputError as error:
            return self.fitted, [f"The model was not corrected. {error}"]

    def _latest_labels(self) -> LabelledRows | None:
        found: list[tuple[Rows, str, str, int, str]] = []
        for record in reversed(self.records):
            if len(found) < _MOST_LABELS and (record.tally.labelled or record.tally.others):
                said, labels = self.stored.said(record), self.stored.labels(record)
                found += [
                    (said.sample[at], labels[row], record.key, row, str(said.unfamiliar[at]))
                    for at, row in enumerate(said.order[:SAMPLE_ROWS].tolist())
                    if row in labels
                ]
        if not found:
            return None
        rows, texts, keys, positions, reasons = zip(*found[:_MOST_LABELS][::-1], strict=True)
        return LabelledRows(np.array(rows), texts, keys, np.array(positions), keys, reasons)

    def _crowds(self, adapted: AdaptedBatch) -> tuple[BatchCrowds, Encoded]:
        """Return the crowds, and the rows to which their rule applies.

        A batch that has moved as a whole hides its crowds. They show again once its broken columns
        are mended, or else beside the latest batches.
        """
        batch, crowds = adapted.batch, adapted.crowds
        if crowds.search == "moved" and (faults := adapted.breakage.faults):
            mended = evolve(batch, rows=faults.undone(batch.rows))
            if (found := find_crowds(adapted.fitted, mended, self.registry)).search == "done":
                return found, mended
        if crowds.search == "moved" and self.records:
            return self._beside_the_latest(batch) or crowds, batch
        return crowds, batch

    def _beside_the_latest(self, batch: Encoded) -> BatchCrowds | None:
        latest = map(self.stored.said, self.records[-_COMPARED_BATCHES:])
        rows = np.vstack([s.sample[s.crowds[s.order[:SAMPLE_ROWS]] == NO_CROWD] for s in latest])
        if len(rows) < _COMPARED_ROWS[0]:
            return None
        recipe = self.fitted.recipe
        rng = recipe.rng("crowds")
        fitting, tuning, held_out = np.array_split(
            rng.permutation(evenly(rows, _COMPARED_ROWS[1])), 3
        )
        reference = evolve(
            self.fitted.training.reference,
            fitting=fitting,
            tuning=tuning,
            held_out=held_out,
            forfeited=np.zeros(len(held_out), bool),
        )
        familiar = evolve(batch, causes=np.zeros_like(batch.causes))
        return BatchCrowds.find(recipe.build_crowd_finder(self.registry), reference, familiar, rng)


def identify(fitted: Fitted, batch: Encoded) -> BatchIdentity:
    """Identify a batch. Other probabilities beside the same rows make it another one."""
    given = fitted.recipe.probabilities
    return BatchIdentity.of(batch.rows, 0) if given else fitted.identify(batch.rows)


def _estimated_error(adapted: AdaptedBatch) -> float | None:
    with suppress(InputError):  # the model has no held-out labels, or its estimator is disabled
        return adapted.estimate.error
    return None


def _estimated_classes(
    adapted: AdaptedBatch, *, believed: bool
) -> Iterator[tuple[str, list[float | None]]]:
    fitted = adapted.fitted
    rare, figures = rare_classes(fitted), np.full((len(fitted.classes), 2), np.nan)
    if rare and believed:
        with suppress(InputError):
            figures = np.array(estimated_metrics(fitted, adapted.batch.rows))
    for index in rare:
        pair = [None if np.isnan(each) else float(each) for each in figures[index]]
        yield fitted.label_coding.spellings[index], pair


def _hash(*texts: str) -> str:
    return hashlib.sha256(ascii(texts).encode()).hexdigest()
