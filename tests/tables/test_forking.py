import multiprocessing

import numpy as np
import pandas as pd
import pytest

import shiftbench as sb
from shiftbench.errors import InputError
from shiftbench.tables import forking
from shiftbench.tables.encoder import Encoder
from shiftbench.tables.table import as_table

pytestmark = [
    pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork"),
    pytest.mark.filterwarnings("ignore:.*fork"),
]
FRAME = pd.DataFrame({"a": np.arange(40.0) % 7, "text": ["u", "v"] * 20})


def encode(encoder, frame):
    return encoder.transform(as_table(frame)).rows.tolist()


def in_a_fork(*arguments):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply_async(encode, arguments).get(timeout=20)


@pytest.mark.parametrize("kind", ["object", "category"])
def test_text_in_a_fork_is_encoded_or_refused_with_the_remedy(monkeypatch, kind):
    monkeypatch.setattr(forking, "_PATIENCE_SECONDS", 0.2)
    frame = FRAME.astype({"text": kind})
    encoder = Encoder.fit(as_table(frame))
    try:
        outcome = in_a_fork(encoder, frame)
    except InputError as error:
        outcome = str(error)
    assert outcome == encode(encoder, frame) or 'get_context("spawn")' in outcome


def test_numbers_are_encoded_in_a_fork():
    encoder = Encoder.fit(as_table(FRAME), ignore=["text"])
    assert in_a_fork(encoder, FRAME[["a"]]) == FRAME[["a"]].to_numpy().tolist()


def fit(frame, labels):
    try:
        return sb.PQClassifier(model="logistic").fit(frame, labels).predict(frame).tolist()
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("cells", [["u", "v"], [[0.5, 1], [2, 0.5]], [True, False], [0.5, 2]])
def test_fitting_in_a_fork_works_or_is_refused(monkeypatch, cells):
    monkeypatch.setattr(forking, "_PATIENCE_SECONDS", 0.2)
    frame, labels = pd.DataFrame({"a": np.arange(80.0) ** 0.5, "b": cells * 40}), ["n", "y"] * 40
    expected = fit(frame, labels)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        outcome = pool.apply_async(fit, (frame, labels)).get(timeout=20)
    assert outcome == expected or 'get_context("spawn")' in outcome
