"""How overcrowded a batch is around each row, by a kernel that is stretched along the margin."""

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import CrowdRatio, Floats, Hypothesis, Rows, Score, Training
from shiftbench_plugins.signals import MOST_VALUES, at_most, split_rows

_MARGIN_WEIGHT = 5.0  # of the margin beside all the columns together
_MARGIN_LANDMARKS = 100
_MARGIN_ROWS = 4_000
_FEWEST_SAMPLED = 5_000  # rows, of a batch that is too large to copy


@frozen(eq=False)
class BesideMargin(Score):
    """A score of a row's first `columns`, followed by the model's margin."""

    hypothesis: Hypothesis
    columns: int
    inner: Score

    def risk(self, rows: Rows) -> Floats:
        views = (_beside_margin(part, self.hypothesis, self.columns) for part in split_rows(rows))
        return np.concatenate([self.inner.risk(view) for view in views])


def margin_ratio(training: Training, hypothesis: Hypothesis, batch: Rows, rng: Generator) -> Score:
    """Return the crowding in a view that is stretched along the model's margin.

    An adversary plants mistakes in a thin shell along the model's boundary, which a kernel on the
    columns alone cannot tell from the rows around it.
    """
    columns = training.reference.columns
    clean = clean_beside_margin(training, hypothesis)
    weights = training.reference.column_weights
    weights = np.append(weights, _MARGIN_WEIGHT * np.linalg.norm(weights))
    sample = at_most(batch, max(MOST_VALUES // batch.shape[1], _FEWEST_SAMPLED), rng)
    shifted = _beside_margin(sample, hypothesis, columns)
    ratio = CrowdRatio.from_rows(
        clean, shifted, weights, _MARGIN_LANDMARKS, training.reference.vectors
    )
    return BesideMargin(hypothesis, columns, ratio)


def clean_beside_margin(training: Training, hypothesis: Hypothesis) -> Rows:
    """Return a sample of the reference with its margins. It is computed once for all batches."""

    def view() -> Rows:
        parts = training.reference.fitting, training.reference.tuning
        step = 1 + sum(map(len, parts)) // _MARGIN_ROWS
        rows = np.vstack([part[::step] for part in parts])
        return _beside_margin(rows, hypothesis, training.reference.columns)

    return training.remember(("beside margin", hypothesis), view)


def _beside_margin(rows: Rows, hypothesis: Hypothesis, columns: int) -> Rows:
    scores = hypothesis.class_scores(rows)
    margin = scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else hypothesis.top_margin(rows)
    return np.column_stack([rows[:, :columns], np.round(np.arcsinh(margin), 4)])
