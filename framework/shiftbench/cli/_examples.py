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


def stream(rng: Generator) -> Example:
    def parcels(week: int, count: int) -> Columns:
        size, far, load = rng.standard_normal((3, count))
        shape = size + 0.3 * rng.standard_normal((3, count))
        is_late = size + far + 0.5 * load + 0.15 * rng.standard_normal(count) > 0
        # From week 4, more and more parcels are long and light, and those are all late.
        tubes = rng.random(count) < 0.03 * max(week - 3, 0)
        shape[:, tubes], is_late[tubes] = shape[:, tubes] / 3 + [[-2], [2.5], [-2]], True
        kilometres = 300 + 60 * far
        return {
            "parcel": np.char.add(f"w{week}-", np.arange(count).astype(str)),
            "weight": (10 + 2 * shape[0]).round(2),
            "length": (50 + 8 * shape[1]).round(1),
            "width": (30 + 5 * shape[2]).round(1),
            "distance": (kilometres / 1.609344 if week >= 7 else kilometres).round(1),
            "hours": (5 + far + 0.4 * rng.standard_normal(count)).round(2),
            "depot_load": (60 + 10 * load).round(1),
            "outcome": np.where(is_late, "late", "on time"),
        }

    weeks = {f"week-{week}": parcels(week, 600) for week in range(1, 10)}
    return Example("outcome", parcels(0, 3_000), weeks, ("--ignore", "parcel"))


def _take(columns: Columns, rows: Any) -> Columns:
    return {name: cells[rows] for name, cells in columns.items()}
