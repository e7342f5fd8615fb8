"""A trial's world when it is a real pair of tables."""

import hashlib
from functools import cached_property
from pathlib import Path
from typing import cast

import numpy as np
import scipy
from attrs import evolve, field, frozen
from numpy.random import Generator
from numpy.typing import NDArray

from shiftbench.benchmark.curves import risk_coverage
from shiftbench.benchmark.trial import Trial
from shiftbench.benchmark.worlds import validation
from shiftbench.benchmark.worlds.watching import WatchedArray
from shiftbench.benchmark.worlds.world import FRESH_ROWS, Sample, World, made_read_only
from shiftbench.components.caching import cached_call
from shiftbench.components.parameters import parameters
from shiftbench.components.registry import Registry
from shiftbench.components.scenarios import Batch, Dataset, Distribution, View
from shiftbench.components.training import Multiclass, Training, class_labels
from shiftbench.engine.arrays import Floats, Indices, Labels, Mask, Rows
from shiftbench.engine.copies import row_keys, units
from shiftbench.engine.reference import Reference, reference_of
from shiftbench.engine.split import Split
from shiftbench.engine.verdict import HELD_OUT_NEEDED
from shiftbench.errors import Unsuitable

_REACH = 0.2  # standard deviations, in every column, within which a row has a test row's label


@frozen(eq=False)
class PlantableRows(Distribution):
    """A dataset's test rows, as the distribution from which an adversary plants."""

    name = "table"
    domain = "table"
    rows: Rows = field(kw_only=True)

    def sample(self, count: int, rng: Generator) -> Rows:
        """Draw rows in random order, and repeat none until all have been drawn."""
        return self.rows[np.resize(rng.permutation(len(self.rows)), count)]


@frozen(eq=False)
class KnownLabels(Multiclass):
    """Gives a test row's label to that row and to its near copies.

    Equal rows all get the label of the first of them.
    """

    keys: NDArray[np.uint64]
    rows: Rows
    spread: Floats
    labels: Labels
    classes: int

    @classmethod
    def from_sample(cls, test: Sample) -> "KnownLabels":
        keys, first = np.unique(row_keys(test.rows), return_index=True)
        return cls(keys, test.rows[first], test.rows.std(axis=0), test.labels[first], test.classes)

    def predict(self, rows: Rows) -> Labels:
        positions, altered = self.look_up(rows)
        if altered.any():
            positions[altered] = self._nearest(rows[altered])
        return self.labels[positions]

    def look_up(self, rows: Rows) -> tuple[Indices, Mask]:
        """Return each row's position among the test rows, and mark those that are none of them."""
        keys = row_keys(rows)
        positions = np.searchsorted(self.keys, keys) % len(self.keys)
        return positions, self.keys[positions] != keys

    def _nearest(self, rows: Rows) -> Indices:
        scale = np.maximum(self.spread, 1e-12)
        tree = scipy.spatial.KDTree(self.rows / scale)
        distances, nearest = tree.query(rows / scale, p=np.inf, distance_upper_bound=_REACH)
        if np.isinf(distances).any():
            raise validation.BadAnswer(
                "Only a test row has a label. Plant rows as they are sampled, or move them by less "
                f"than {_REACH} standard deviations in each column."
            )
        return np.asarray(nearest)

    def class_scores(self, rows: Rows) -> Floats:
        return np.asarray(self.predict(rows)[:, None] == class_labels(self.classes), float)


class Real(World):
    """A dataset. Some of the training rows are set aside, as `fresh` ones for the judge."""

    def __init__(self, trial: Trial, registry: Registry) -> None:
        assert trial.dataset
        super().__init__()
        dataset = registry.build("dataset", trial.dataset)
        self.rng = evolve(trial, dataset=_identity(dataset)).rng
        rng = self.rng("samples")
        pair, source = dataset.load(rng), f"{dataset.name}.load"
        columns, classes = np.shape(pair.train_rows)[-1], pair.classes

        def sample(rows: Rows, labels: Labels, new: bool) -> Sample:
            checked = validation.labels(labels, len(rows), source, classes, new=new)
            return Sample(
                validation.rows(rows, (len(rows), columns), source), checked, classes=classes
            )

        train = sample(pair.train_rows, pair.train_labels, False)
        self.test = sample(pair.test_rows, pair.test_labels, True)
        self.distribution = PlantableRows(min(columns, 1000), rows=self.test.rows)
        unit = units(train.rows)
        distinct = rng.permutation(np.unique(unit))
        self._batch_rows, self._spare_rows = pair.batch_rows, pair.spare_rows
        count = len(distinct) // 8
        if pair.batch_rows is not None:
            totals = np.cumsum(np.bincount(unit)[distinct])
            count = int(np.sum(totals <= pair.batch_rows + pair.spare_rows))
        aside = np.isin(unit, distinct[: min(count, FRESH_ROWS)])
        if not aside.any():
            raise Unsuitable(f"{dataset.name} has too few training rows to set any aside.")
        fresh, known = (rng.permutation(np.flatnonzero(mask)) for mask in (aside, ~aside))
        self.fresh, self._known = train.part(fresh), train.part(known)
        split = Split.draw(unit[known], rng, HELD_OUT_NEEDED)
        used = self._known.part(rng.permutation(np.flatnonzero(split.used)))
        extra = classes if pair.scored else 0
        reference = made_read_only(
            evolve(reference_of(self._known.rows, split), vectors=pair.vectors, extra=extra)
        )
        self.training = Training(
            used.rows,
            used.labels,
            reference,
            None,
            trial.seed,
            classes=classes,
            held_out_labels=self._known.part(split.held_out).labels,
        )

    @cached_property
    def attackers_training(self) -> Training:
        """The same labelled rows, divided afresh. The judge's fresh rows are its held-out ones."""
        rng, known = self.rng("attacker"), self.training.reference
        rows = rng.permutation(np.vstack([known.fitting, known.tuning]))
        fitting, tuning = np.split(rows, [len(known.fitting)])
        reference = Reference(
            fitting,
            tuning,
            self.fresh.rows,
            np.zeros(len(self.fresh.rows), bool),
            extra=known.extra,
        )
        return evolve(
            self.training,
            reference=made_read_only(evolve(reference, vectors=known.vectors)),
            seed=int(rng.integers(2**31)),
            held_out_labels=None,
        )

    def batch_size(self, batches: int) -> int:
        if self._batch_rows is None:
            return super().batch_size(batches)
        share: float = self._batch_rows / (self._batch_rows + self._spare_rows)
        return round(share * len(self.fresh.rows)) // batches

    def rows_for_rate(self, batch: Sample) -> Rows:
        """Leave out the originals of spoiled rows, if the dataset has spare rows in their place.

        The learner has seen those originals in most columns, so no bound covers them.
        """
        if not (batch.altered and self._spare_rows):
            return self.fresh.rows
        assert batch.original is not None
        seen = np.isin(row_keys(self.fresh.rows), row_keys(batch.original[batch.planted]))
        return self.fresh.rows if seen.all() else validation.read_only(self.fresh.rows[~seen])

    def _clean(self, count: int, rng: Generator) -> Rows:
        return self.fresh.rows[:count]

    def _view(self) -> View:
        concept = KnownLabels.from_sample(self.test)
        watched = cast("Labels", WatchedArray(concept.labels))
        return View(self.distribution, evolve(concept, labels=watched))

    def _labels_were_read(self, view: View) -> bool:
        return cast("WatchedArray", cast("KnownLabels", view.concept).labels).was_read

    def _labelled(self, batch: Batch, rng: Generator) -> Sample:
        known, planted = KnownLabels.from_sample(self.test), batch.rows[batch.planted]
        if self.training.reference.extra and (batch.altered or known.look_up(planted)[1].any()):
            raise Unsuitable("A deployed model's outputs are not known for rows that were altered.")
        labels = self.fresh.labels[: len(batch.rows)].copy()
        if not batch.altered:
            labels[batch.planted] = known.predict(planted)
        classes = self.test.classes
        return Sample(
            batch.rows, validation.read_only(labels), classes=classes, altered=batch.altered
        )

    @cached_property
    def booster_aurc(self) -> float:
        """The AURC of scikit-learn's default booster when it answers its surest rows first.

        It is fitted to the held-out rows too, since it certifies nothing.
        """
        known, test, seed = self._known, self.test, self.training.seed
        rows, test_rows = (
            each.rows[:, : self.training.reference.columns] for each in (known, test)
        )
        return cached_call(_booster_aurc, rows, known.labels, test_rows, test.labels, seed)


def _booster_aurc(
    rows: Rows, labels: Labels, test_rows: Rows, test_labels: Labels, seed: int
) -> float:
    from sklearn.ensemble import HistGradientBoostingClassifier

    classes, counts = np.unique(labels, return_counts=True)
    usable = np.isin(labels, classes[counts > 1])  # its validation split is stratified
    booster = HistGradientBoostingClassifier(random_state=seed)
    booster.fit(rows[usable], labels[usable])
    chances = booster.predict_proba(test_rows)
    wrong = booster.classes_[chances.argmax(axis=1)] != test_labels
    return float(risk_coverage(-chances.max(axis=1), wrong).mean())


def _identity(dataset: Dataset) -> str:
    """Return the spec with a digest of each file in place of its path. Seeds derive from it."""
    values = {
        each.name: getattr(dataset, each.name)
        for each in parameters(type(dataset))
        if each.name not in dataset.added_parameters or getattr(dataset, each.name) != each.default
    }
    files, digests = set(dataset.files()), {}
    for name, value in values.items():
        if isinstance(value, Dataset):
            digests[name] = _identity(value)
        elif isinstance(value, str) and (path := Path(value).expanduser()) in files:
            with path.open("rb") as opened:
                digests[name] = hashlib.file_digest(opened, "sha256").hexdigest()
    return repr((dataset.name, values | digests)) if digests else dataset.spec
