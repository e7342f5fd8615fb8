"""A deployed model, of which there are only the outputs: a column of probabilities a class."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import scipy
from attrs import frozen

from shiftbench.engine.arrays import Floats, Indices
from shiftbench.sklearn_bridge.classifiers import have_log_odds, scores_of_probabilities
from shiftbench.storable import Storable
from shiftbench.tables.encoder import Encoded, Encoder
from shiftbench.tables.probabilities import ProbabilityColumns
from shiftbench.tables.table import Table
from shiftbench.tables.wording import listing, quoted

_TELLING_ROWS = 30
_HARDLY_WRONG = 0.02  # of the mistakes that always naming the commonest class makes
_SURER_BY = 0.05  # in mean probability; the batch must also leave twice the doubt
_STANDARD_ERRORS = 3.0
_BETTER_THAN_CHANCE = 0.15  # relatively, in the mean share of each class that is recognised
_IF_TRAINED_ON = (
    "If the model was trained on the reference rows, the bound and the estimated error are too "
    "hopeful: give rows that it never saw."
)


@frozen(eq=False)
class GivenOutputs(Storable):
    """Scores each row from its probabilities, as a frozen classifier that gave them is scored.

    log_odds: as in `FittedClassifier`. sureness: the reference rows' mean top probability.
    warnings: what looked wrong with the reference rows.
    """

    columns: ProbabilityColumns
    log_odds: bool
    sureness: float
    warnings: tuple[str, ...]

    @classmethod
    def fit(
        cls,
        columns: ProbabilityColumns,
        table: Table,
        classes: Sequence[str],
        indices: Indices,
        used: Indices,
    ) -> "GivenOutputs":
        """Look at the reference table. `indices` holds each row's index into `classes`.

        Only the `used` rows, which are not held out, decide how probabilities become scores.
        """
        probabilities = columns.read(table)
        log_odds = have_log_odds(probabilities[used])
        sureness = _sureness(scores_of_probabilities(probabilities, log_odds))
        warnings = (
            *islice(_if_misassigned(probabilities, indices, columns, classes), 1),
            *_if_hardly_wrong(probabilities, indices),
        )
        return cls(columns, log_odds, sureness, warnings)

    @property
    def smoothed_classes(self) -> int:
        """As in `FittedClassifier`."""
        return 0 if self.log_odds else len(self.columns.columns)

    def scores(self, data: Any, table: Table, encoder: Encoder, batch: Encoded) -> Floats:
        return scores_of_probabilities(self.columns.read_batch(table, encoder), self.log_odds)

    def notices(self, classes: Sequence[str], indices: Indices) -> Iterator[str]:
        pairs = zip(classes, self.columns.columns, strict=True)
        read = [f"{quoted(column)} for {quoted(name)}" for name, column in pairs if column]
        yield (
            f"No model was fitted. The {'percentages' if self.columns.percent else 'probabilities'}"
            f" are {', '.join(read[:8])}{'...' if len(read) > 8 else '.'} The reference rows must "
            "be ones that your model never trained on."
        )
        if absent := np.delete(np.array(classes), np.unique(indices)).tolist():
            yield f"Your model also predicts {listing(absent)}, which no reference row has."
        yield from self.warnings

    def batch_warnings(self, rows: Floats) -> tuple[str, ...]:
        """Warn if the model is far less sure of these rows, which end in their scores."""
        if len(rows) < _TELLING_ROWS:
            return ()
        sureness = _sureness(rows[:, -len(self.columns.columns) :])
        if self.sureness - sureness < max(_SURER_BY, 1 - self.sureness):
            return ()
        return (
            f"Your model is far surer of the reference rows ({self.sureness:.0%} on average) than "
            f"of the batch ({sureness:.0%}). A shift can do that. {_IF_TRAINED_ON}",
        )


def _sureness(scores: Floats) -> float:
    return float(scipy.special.softmax(scores, axis=1).max(axis=1).mean())


def _if_hardly_wrong(probabilities: Floats, indices: Indices) -> Iterator[str]:
    mistakes = np.count_nonzero(probabilities.argmax(axis=1) != indices)
    by_guessing = len(indices) - np.bincount(indices).max()
    if by_guessing >= _TELLING_ROWS and mistakes <= _HARDLY_WRONG * by_guessing:
        yield (
            f"Your model is wrong on only {mistakes:,} of the {len(indices):,} reference rows. "
            f"{_IF_TRAINED_ON}"
        )


def _if_misassigned(
    probabilities: Floats, indices: Indices, columns: ProbabilityColumns, classes: Sequence[str]
) -> Iterator[str]:
    """Yield each sign that the columns are not their classes' probabilities, the plainest first."""
    count = len(classes)
    confusion = np.bincount(indices * count + probabilities.argmax(axis=1), minlength=count**2)
    confusion = confusion.reshape(count, count)
    sizes, right = confusion.sum(axis=1), np.trace(confusion)
    if len(columns.names) == 1:
        own = columns.columns.index(columns.names[0])
        others = sizes[1 - own] >= max(len(indices) / 10, _TELLING_ROWS / 3)
        if others and probabilities[:, own].min() >= 0.5:
            yield (
                f"Column {quoted(columns.names[0])} is never below one half, so every row counts "
                f"as {quoted(classes[own])}. If it holds the probability of whichever class was "
                "predicted, give that of one class instead."
            )
    yield from _if_swapped(probabilities, indices, columns, classes)
    _, best = scipy.optimize.linear_sum_assignment(confusion, maximize=True)
    moved = np.flatnonzero(best != np.arange(count))
    gained, lost = confusion[moved, best[moved]].sum(), confusion[moved, moved].sum()
    if count > 2 and gained - lost > _STANDARD_ERRORS * np.sqrt(gained + lost):
        likeliest = int(moved[np.argmax(confusion[moved, best[moved]] / sizes[moved].clip(1))])
        yield (
            f"The probabilities look swapped: {quoted(str(columns.columns[best[likeliest]]))} is "
            f"highest on rows of {quoted(classes[likeliest])}, and another pairing would take the "
            f"error from {1 - right / len(indices):.0%} to "
            f"{1 - (right + gained - lost) / len(indices):.0%}. Check which class each belongs to."
        )
    # A model that weighs a rare class up errs more than guessing does, but tells classes apart.
    recall = np.mean(np.diag(confusion)[sizes > 0] / sizes[sizes > 0])
    by_chance = (1 + _BETTER_THAN_CHANCE) / np.count_nonzero(sizes)
    if len(indices) >= _TELLING_ROWS and right < sizes.max() and recall < by_chance:
        yield (
            f"Your model is wrong on {1 - right / len(indices):.0%} of the reference rows, which "
            "is worse than guessing. Check that the columns hold these classes' probabilities, "
            "and for these rows."
        )


def _if_swapped(
    probabilities: Floats, indices: Indices, columns: ProbabilityColumns, classes: Sequence[str]
) -> Iterator[str]:
    """Warn of the columns that are clearly lower on their own class's rows than on the others."""
    backward = []
    for index, (column, values) in enumerate(zip(columns.columns, probabilities.T, strict=True)):
        members, others = values[indices == index], values[indices != index]
        if column and min(len(members), len(others)) > 1:
            standard_error = values.std() * np.sqrt(1 / len(members) + 1 / len(others))
            if others.mean() - members.mean() > _STANDARD_ERRORS * standard_error + 1e-9:
                backward.append(f"{quoted(column)} is lower on rows of {quoted(classes[index])}")
    if backward:
        yield (
            f"The probabilities look swapped: {', and '.join(backward[:4])} than on the others. "
            "Check which class each column belongs to."
        )
