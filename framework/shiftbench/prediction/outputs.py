"""Testing a model's outputs on a batch as the columns are tested, and noticing a broken model.

An output is a function of the row, so a shift that is tolerated in the rows is tolerated in it.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from attrs import frozen
from numpy.random import Generator
from sklearn.ensemble import ExtraTreesRegressor

from shiftbench.components.thresholds import Thresholds, decision_scores
from shiftbench.engine.arrays import Floats, Indices, Rows
from shiftbench.engine.binomial import upper_bound
from shiftbench.engine.cells import RATIO, broken_columns
from shiftbench.engine.copies import one_of_each, row_keys, units
from shiftbench.engine.precision import frequent_levels, snap
from shiftbench.notes import Note
from shiftbench.prediction.explanation.faults import how_broken
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.user_model.outputs import GivenOutputs
from shiftbench.tables.wording import quoted

PREDICTED, AGREEMENT, STUCK = "predicted class", "agreement with the rows", "stuck"
_BY_CHANCE = 1e-4
_IMITATION_ROWS = 2_000


@frozen
class OutputFaults:
    """What is wrong with each output that failed, by its name.

    broken: whether the model is at fault, as far as can be told, and not just the rows.
    columns: the failed outputs that are columns of the batch.
    """

    sentences: dict[str, str]
    broken: bool = False
    columns: tuple[str, ...] = ()


@frozen(eq=False)
class Imitation:
    """Trees that predict a deployed model's probabilities from the row, to tell if they still fit.

    variance: the squared error of always guessing the mean.
    misses: the trees' squared errors on reference rows that they were not fitted to.
    """

    trees: ExtraTreesRegressor
    variance: float
    misses: Floats

    @classmethod
    def fit(cls, features: Rows, probabilities: Floats) -> "Imitation":
        order = np.random.default_rng(0).permutation(len(features))[: 2 * _IMITATION_ROWS]
        seen, unseen = np.array_split(order, 2)
        trees = ExtraTreesRegressor(20, max_features=min(features.shape[1], 30), random_state=0)
        trees.fit(_single(features[seen]), probabilities[seen])
        misses = _misses(trees, features[unseen], probabilities[unseen])
        return cls(trees, float(probabilities.var(axis=0).sum()), misses)

    def explains(self, misses: Floats) -> bool:
        """Return whether the rows explain half of the variance, in the reference and the batch."""
        return bool(max(self.misses.mean(), misses.mean()) <= self.variance / 2)


@frozen(eq=False)
class Outputs:
    """A model's probabilities on independent reference rows that it was not trained on.

    columns: for each class, the user's column that holds its probability, if any does.
    rows: those rows, encoded. sources: the column from which each of their first numbers comes.
    """

    classes: tuple[str, ...]
    columns: tuple[str | None, ...]
    probabilities: Floats
    rows: Rows
    sources: Sequence[str]
    is_users: bool = True
    thresholds: Thresholds = ()

    @classmethod
    def of(cls, fitted: Fitted) -> "Outputs":
        rows, classes = fitted.training.reference.held_out, tuple(map(str, fitted.classes))
        columns: tuple[str | None, ...] = (None,) * len(classes)
        if isinstance(fitted.user_model, GivenOutputs):  # which has seen no row of the table
            others, columns = fitted.training.rows, fitted.user_model.columns.columns
            groups = fitted.groups.numbers if fitted.groups else units(others)
            rows = rows if groups is None else np.vstack([rows, others[one_of_each(groups)]])
        probabilities = fitted.probabilities(rows) if len(rows) else np.empty((0, len(classes)))
        is_users = fitted.user_model is not None
        sources = fitted.encoder.sources
        return cls(classes, columns, probabilities, rows, sources, is_users, fitted.thresholds)

    def test(self, rows: Rows, batch: Floats, tolerance: float, rng: Generator) -> OutputFaults:
        """Find the outputs that no tolerated shift explains, given independent rows and theirs."""
        old, new = self._tested(self.probabilities), self._tested(batch)
        for name in self._probability_names:
            new[name] = snap(new[name], frequent_levels(old[name]))
        imitation, explained = self._imitation, not any(self.columns)
        if imitation:
            misses = _misses(imitation.trees, rows[:, self._features], batch)
            explained = imitation.explains(misses)
            old[AGREEMENT] = (imitation.misses > imitation.variance).astype(float)
            new[AGREEMENT] = (misses > imitation.variance).astype(float)
        # The columns differ in length, so each is tested alone, with its share of the false alarms.
        found = {
            name: self._describe(name, old[name], new[name])
            for name in old
            if broken_columns(old[name][:, None], new[name][:, None], tolerance, rng, len(old))
        }
        if stuck := self.if_stuck(batch):
            found = {STUCK: stuck} | found
        broken = bool(stuck or (found and not explained))
        return OutputFaults(found, broken, tuple(name for name in found if name in self.columns))

    def if_stuck(self, batch: Floats) -> str:
        """Say so if a user's model gives independent rows one output, and chance would not."""
        if not (self.is_users and len(self.probabilities)) or np.ptp(_single(batch), axis=0).any():
            return ""
        counts = np.unique(row_keys(_single(self.probabilities)), return_counts=True)[1]
        if upper_bound(int(counts.max()), int(counts.sum())) ** (len(batch) - 1) > _BY_CHANCE:
            return ""
        return "Your model gives every row the same probabilities. It may have stopped working."

    @cached_property
    def _features(self) -> list[int]:
        return [at for at, source in enumerate(self.sources) if source not in self.columns]

    @cached_property
    def _imitation(self) -> Imitation | None:
        """Only outputs that are read from a table can part from their rows."""
        if not (any(self.columns) and self._features and len(self.rows) > 1):
            return None
        return Imitation.fit(self.rows[:, self._features], self.probabilities)

    @cached_property
    def _probability_names(self) -> dict[str, int]:
        """Name the classes whose probabilities are tested. Of two, one tells all."""
        tested = range(len(self.classes))
        if len(tested) == 2:
            tested = tested[:1] if self.columns[0] and not self.columns[1] else tested[1:]
        return {self.columns[at] or f"probability of {self.classes[at]}": at for at in tested}

    def _tested(self, probabilities: Floats) -> dict[str, Floats]:
        rounded = _single(probabilities).astype(float)
        by_class = {name: rounded[:, at] for name, at in self._probability_names.items()}
        decided = decision_scores(np.log(probabilities + 1e-300), self.thresholds)
        return by_class | {PREDICTED: decided.argmax(axis=1).astype(float)}

    def _describe(self, name: str, old: Floats, new: Floats) -> str:
        if name == PREDICTED:
            return self._about_classes(old.astype(np.intp), new.astype(np.intp))
        if name == AGREEMENT:
            return (
                f"The model's probabilities are far from those of similar reference rows in "
                f"{new.mean():.0%} of the rows, against {old.mean():.0%} before."
            )
        at = self._probability_names[name]
        column = f", column {quoted(name)}," if self.columns[at] else ""
        how = how_broken(old.round(2), new.round(2))
        return f"The model's probability of {quoted(self.classes[at])}{column} {how}."

    def _about_classes(self, old: Indices, new: Indices) -> str:
        before, now = (np.bincount(c, minlength=len(self.classes)) / len(c) for c in (old, new))
        most = int(np.argmax(now - RATIO * before))
        return (
            f"The model predicts {quoted(self.classes[most])} for {now[most]:.0%} of the rows, "
            f"against {before[most]:.0%} before."
        )


def stuck_warnings(fitted: Fitted, rows: Rows) -> list[Note]:
    """Warn if a user's model is stuck on these rows. Copies of a row count once."""
    if fitted.user_model is None:
        return []
    distinct = rows[np.unique(fitted.identify(rows).keys, return_index=True)[1]]
    sentence = Outputs.of(fitted).if_stuck(fitted.probabilities(distinct))
    return [Note("Measured", sentence, code="stuck-model")] if sentence else []


def _misses(trees: ExtraTreesRegressor, features: Rows, probabilities: Floats) -> Floats:
    return np.asarray(np.square(trees.predict(_single(features)) - probabilities).sum(axis=1))


def _single(values: Floats) -> Floats:
    """Round to single precision, in which equal rows are equal however their sums were ordered."""
    return np.clip(values, -1e30, 1e30).astype(np.float32)
