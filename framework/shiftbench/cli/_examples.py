"""The tables of `shiftbench example`."""

from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.random import Generator

Columns = dict[str, Any]
_UNSEEN_DIGIT, _BATCH_ROWS, _UNSEEN_ROWS = 4, 600, 90


class Example(NamedTuple):
    """Labelled training rows, and batches by name, of which the labels are to be kept apart."""

    label: str
    training: Columns
    batches: dict[str, Columns]
    options: tuple[str, ...] = ()


def digits(rng: Generator) -> Example:
    from sklearn.datasets import load_digits

    data = load_digits()
    columns = dict(zip(data.feature_names, data.data.astype(int).T, strict=True))
    columns["digit"], is_unseen = data.target, data.target == _UNSEEN_DIGIT
    unseen, seen = (rng.permutation(np.flatnonzero(mask)) for mask in (is_unseen, ~is_unseen))
    ordinary, training = np.split(seen, [_BATCH_ROWS - _UNSEEN_ROWS])
    batch = rng.permutation(np.append(ordinary, unseen[:_UNSEEN_ROWS]))
    return Example("digit", _take(columns, training), {"batch": _take(columns, batch)})


def fraud(rng: Generator) -> Example:
    def payments(count: int) -> Columns:
        size, distance, age = rng.standard_normal((3, count))
        chance = scipy.special.expit(2 * size + 1.5 * distance - age - 6.6)
        return {
            "amount": np.exp(4 + size / 2).round(2),
            "distance": np.exp(2 + distance / 2).round(1),
            "card_age": np.exp(6 + age / 3).round(),
            "p_fraud": chance.round(6),
            "outcome": np.where(rng.random(count) < chance, "fraud", "sound"),
        }

    options = "--probability", "fraud=p_fraud", "--threshold", "fraud=0.08"
    return Example("outcome", payments(8_000), {"batch": payments(5_000)}, options)


def _take(columns: Columns, rows: Any) -> Columns:
    return {name: cells[rows] for name, cells in columns.items()}
