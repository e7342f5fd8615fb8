"""Probabilities that are given for the wrong classes earn a warning, and sound ones none."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import shiftbench as sb


def warned(columns, labels, named):
    frame = pd.DataFrame(columns).assign(x=np.sin(np.arange(len(labels))))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sb.PQClassifier("confidence", probabilities=named).fit(frame, labels)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("offset", [-2, 0, 2])
@pytest.mark.parametrize(
    ("given", "warning"),
    [
        (lambda logit, offset: expit(logit), ""),
        (lambda logit, offset: expit(logit - offset), ""),  # as with balanced class weights
        (lambda logit, offset: expit(abs(logit)), "whichever class was predicted"),
        (lambda logit, offset: expit(np.roll(logit, 1)), "worse than guessing"),
    ],
    ids=["sound", "weighted", "of the predicted class", "of other rows"],
)
def test_one_column(given, warning, offset, rng):
    logit = offset + 2 * rng.standard_normal(600)
    text = warned({"p": given(logit, offset)}, rng.random(600) < expit(logit), {True: "p"})
    assert warning in text if warning else not text


@pytest.mark.parametrize(
    ("order", "warning"),
    [(range(12), ""), (sorted(range(12), key=str), "swapped"), ([1, 0, *range(2, 12)], "swapped")],
)
def test_twelve_columns(order, warning, rng):
    labels = rng.integers(12, size=600)
    chances = softmax(3 * np.eye(12)[labels] + rng.standard_normal((600, 12)), axis=1)
    columns = {f"p{at}": cells for at, cells in enumerate(chances.T)}
    text = warned(columns, labels, {label: f"p{at}" for label, at in enumerate(order)})
    assert warning in text if warning else not text


def test_ones_own_model_is_spared_a_missing_vector(rng):
    vectors = rng.standard_normal((200, 8))
    frame = pd.DataFrame({"v": list(vectors)})
    stacked = FunctionTransformer(lambda table: np.stack(table["v"]))
    model = sb.PQClassifier("confidence", make_pipeline(stacked, LogisticRegression()))
    model.fit(frame, vectors[:, 0] > 0)
    batch = pd.DataFrame({"v": [None, *vectors[1:]]})
    assert not model.adapt(batch).keeps(batch)[0]
    assert np.array_equal(model.predict(batch)[1:], model.predict(frame)[1:])
