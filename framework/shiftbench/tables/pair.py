"""A labelled training file and a labelled test file, as arrays."""

import os
from collections.abc import Iterable

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from shiftbench.errors import InputError
from shiftbench.tables.encoder import Encoder
from shiftbench.tables.labels import LabelCoding, split_label
from shiftbench.tables.reader import DETECT, ReadOptions, read_table
from shiftbench.tables.wording import counted, listing, quoted


@frozen(eq=False)
class Pair:
    """Labels are +1 or -1. Test rows without a usable label cannot be scored and are left out."""

    train_rows: NDArray[np.float64]
    train_labels: NDArray[np.int64]
    test_rows: NDArray[np.float64]
    test_labels: NDArray[np.int64]
    test_unfamiliar: NDArray[np.bool_]
    notices: tuple[str, ...]


def read_pair(
    train: str | os.PathLike[str],
    test: str | os.PathLike[str],
    *,
    label: str,
    positive: Iterable[object] = (),
    categorical: Iterable[str] = (),
    ignore: Iterable[str] = (),
    options: ReadOptions = DETECT,
) -> Pair:
    """`positive`, `categorical` and `ignore` may each be one text, with commas between items."""
    features, labels = split_label(read_table(train, options), label)
    coding = LabelCoding.fit(labels, positive)
    encoder = Encoder.fit(features, categorical=categorical, ignore=ignore)
    batch = read_table(test, options, like=encoder)
    signs = coding.encode(batch)
    scored = signs != 0
    if not scored.any():
        raise InputError(
            f"{batch.source} has no labels to score against. "
            f"Give it a column {quoted(coding.column)} that holds {listing(coding.spellings)}."
        )
    if not scored.all():
        batch = batch.take(scored).noting(
            f"Left out {counted(int((~scored).sum()), 'row')} with a missing or unknown label, "
            f"the first at {batch.where(int(scored.argmin()))}."
        )
    encoded = encoder.transform(batch)
    return Pair(
        encoder.transform(features).rows,
        coding.encode(labels),
        encoded.rows,
        signs[scored],
        encoded.unfamiliar,
        features.notices + coding.notices + encoder.notices + batch.notices + encoded.notices,
    )
