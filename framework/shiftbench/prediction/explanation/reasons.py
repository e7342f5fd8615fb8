"""Which columns set a rejected row apart.

A selector decides by polynomials and trees over all columns at once. These are simple statistics
of the row, tried from the most to the least specific: a description, not a trace of the decision.
"""

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from shiftbench.components.training import Hypothesis
from shiftbench.engine.arrays import WIDE, Floats, Mask, Rows, blocks, evenly, finite
from shiftbench.prediction.explanation.drift import ColumnDrift, by_column
from shiftbench.prediction.explanation.vectors import Condenser
from shiftbench.tables.encoder import Encoded, Encoder

_NAMED = 3  # columns in one reason, at most
_RARE = 0.001  # of training rows, in one column's tail
_CROWDED = 3.0  # times as common as in training
_SAMPLE = 10_000
_PHRASES = (
    "unusual value of",
    "unusual combination of",
    "crowded values of",
    "near the decision boundary, set mainly by",
    "in a region that this batch crowds, most in",
)
_SIDES = ("", " (low)", " (high)")


def explain(
    encoder: Encoder, training: Rows, hypothesis: Hypothesis, batch: Encoded, refused: Mask
) -> NDArray[np.object_]:
    """Return a reason for each row that is refused, and empty text for the others."""
    sample = _sample(training)
    margins, width = hypothesis.margin(sample), len(encoder.sources)
    doubtful = hypothesis.top_margin(batch.rows) <= np.quantile(hypothesis.top_margin(sample), 0.2)
    batch = evolve(batch, rows=batch.rows[:, :width])  # without a model's extra columns
    statistics = ColumnStatistics.fit(encoder, training[:, :width], batch.rows)
    return statistics.reasons(
        batch, refused, doubtful, statistics.slopes(sample[:, :width], margins)
    )


def _sample(training: Rows) -> Rows:
    return evenly(training, _SAMPLE if training.shape[1] < WIDE else _SAMPLE // 2)


@frozen(eq=False)
class ColumnStatistics:
    """What training rows are usually like, in standardised columns.

    precision: turns a row into each column's residual, given the others.
    """

    condense: Condenser
    columns: list[ColumnDrift]
    centre: Floats
    scale: Floats
    low: Floats
    high: Floats
    precision: Floats
    largest_residual: Floats

    @classmethod
    def fit(cls, encoder: Encoder, training: Rows, batch: Rows) -> "ColumnStatistics":
        condense = Condenser.fit(encoder, training)
        columns, sample = by_column(encoder, training, batch), condense(_sample(training))
        low, centre, high = np.array(
            [np.quantile(c.training, [_RARE, 0.5, 1 - _RARE], method="nearest") for c in columns]
        ).T
        scale = np.where(high > low, high - low, 1.0)
        standard = (np.clip(sample, low, high) - centre) / scale
        mean = standard.mean(axis=0)
        covariance = (standard - mean).T @ (standard - mean) / len(sample)
        precision = np.linalg.inv(covariance + 1e-6 * np.eye(len(columns))).astype(np.float64)
        largest = np.quantile(np.abs((standard - mean) @ precision), 1 - _RARE, axis=0) + 1e-3
        return cls(condense, columns, centre + mean * scale, scale, low, high, precision, largest)

    def slopes(self, rows: Rows, margins: Floats) -> Floats:
        """Return the weights of the linear function of the columns that best fits a margin."""
        return self._standard(self.condense(rows)).T @ np.tanh(margins / 4) @ self.precision

    def reasons(
        self,
        batch: Encoded,
        rejected: Mask,
        doubtful: Mask | None = None,
        slopes: Floats | None = None,
    ) -> NDArray[np.object_]:
        """Return a reason for each rejected row, and empty text for the others.

        doubtful: the rows near the decision boundary. slopes: a linear fit to the model's margin.
        """
        reasons = batch.reasons
        wanted = np.flatnonzero(rejected & ~batch.unfamiliar)
        for block in blocks(len(wanted), max(2**20 // batch.rows.shape[1], 1)):
            rows = self.condense(batch.rows[wanted[block]])
            evidence = self._evidence(rows)
            if doubtful is not None and slopes is not None:
                pulls = np.abs(self._standard(rows) * slopes) + 1e-12
                # The linear fit cannot see into a vector, so a vector is always named.
                pulls[:, self.condense.is_vector] = 1.1 * pulls.max(axis=1, keepdims=True)
                strong = 2.5 * pulls / pulls.max(axis=1, keepdims=True)
                evidence[3] = strong * doubtful[wanted[block], None]
            reasons[wanted[block]] = self._worded(rows, evidence)
        return reasons

    def _standard(self, rows: Rows) -> Rows:
        return np.asarray((np.clip(rows, self.low, self.high) - self.centre) / self.scale)

    @np.errstate(over="ignore", invalid="ignore")
    def _evidence(self, rows: Rows) -> Floats:
        """Return for each phrase, row and column a number, above 1 if the column is a cause."""
        beyond = finite(np.maximum(self.low - rows, rows - self.high) / self.scale)
        residuals = np.abs(self._standard(rows) @ self.precision) / self.largest_residual
        # One large residual leaks into every column that is correlated with its own by chance.
        residuals *= residuals >= residuals.max(axis=1, keepdims=True) / 2
        ratios = np.column_stack([c.ratio(v) for c, v in zip(self.columns, rows.T, strict=True)])
        most = 1.25 * ratios / ratios.max(axis=1, keepdims=True)
        return np.array([1 + beyond, residuals, ratios / _CROWDED, np.zeros(rows.shape), most])

    def _worded(self, rows: Rows, evidence: Floats) -> NDArray[np.object_]:
        """Give each row the first phrase for which it has a cause, with the strongest columns."""
        phrase = (evidence > 1).any(axis=2).argmax(axis=0)
        strength = evidence[phrase, np.arange(len(rows))]
        top = np.argsort(-strength, axis=1, kind="stable")[:, :_NAMED]
        directed = (
            np.array([c.numeric for c in self.columns])[top] & np.isin(phrase, (0, 2))[:, None]
        )
        sides = directed * (1 + np.take_along_axis(rows > self.centre, top, axis=1))
        # A combination has at least two members, even if only one of them stands out.
        named = np.take_along_axis(strength > 1, top, axis=1)
        named[:, :2] |= (phrase == 1)[:, None]
        # Each distinct reason is worded once. A code is 3 * column + side, or -1 for no column.
        codes = np.column_stack([phrase, np.sort(np.where(named, 3 * top + sides, -1))])
        distinct, which = np.unique(codes, axis=0, return_inverse=True)
        sentences = np.array([self._sentence(*row) for row in distinct.tolist()], dtype=object)
        return sentences[which.ravel()]

    def _sentence(self, phrase: int, *codes: int) -> str:
        names = [self.columns[code // 3].name + _SIDES[code % 3] for code in codes if code >= 0]
        names = list(dict.fromkeys(names))
        if phrase == 1 and len(names) == 1:  # two indicators of one column
            return f"{_PHRASES[0]} {names[0]}, given the other columns"
        return f"{_PHRASES[phrase]} {', '.join(names)}"
