"""A column of vectors beside a price, through the commands."""

import json

import numpy as np
import polars as pl
import pytest
from sklearn.linear_model import LogisticRegression

import shiftbench as sb

TRAIN = "train.npz new.npz --label topic --model 'ensemble(trees=10)'"


@pytest.fixture
def tables(cli, rng):
    centres, found = 0.02 * rng.standard_normal((3, 40)), []
    for name, topic in (("train", np.arange(500) % 2), ("new", np.resize([0, 1] * 3 + [2], 280))):
        columns = {
            "price": rng.uniform(0, 5_000, len(topic)),
            "meaning": centres[topic] + 0.01 * rng.standard_normal((len(topic), 40)),
            "text": np.array([f"on {each}, number {row}" for row, each in enumerate(topic)]),
        }
        np.savez(name, topic=topic, **columns)
        found.append((columns, topic))
    return found


def test_a_vector_is_one_column_in_all_that_is_said_and_is_on_no_sheet(cli, tables):
    result = cli(f"predict {TRAIN} --keep text --keep meaning --out a.csv --save m")
    said = " ".join(result.stderr.split())
    answers, (new, topic) = pl.read_csv("a.csv"), tables[1]
    assert "'meaning' is far out in one direction" in said
    assert "(text 'on 2, number" in said
    assert "--categorical" not in said
    assert (answers.filter(topic == 2)["crowd"] == 0).all()
    assert all("meaning" in reason for reason in answers.filter(topic == 2)["reason"].drop_nulls())
    np.testing.assert_array_equal(list(map(json.loads, answers["meaning"])), new["meaning"])

    cli("audit --load m new.npz --target-error 0.2 --rows 60 --out sheet.csv")
    sheet = pl.read_csv("sheet.csv")
    assert sheet.columns == ["audit", "row", "topic", "price", "text"]
    sheet.with_columns(topic=topic[sheet["row"]]).write_csv("sheet.csv")
    answers.select("meaning", price=new["price"]).write_csv("same.csv")
    cli("predict --load m same.csv --audited sheet.csv --out b.csv")
    np.savez("other.npz", **new | {"meaning": new["meaning"][::-1]})
    assert "another batch" in cli("predict --load m other.npz --audited sheet.csv", 2).stderr


def test_check_names_the_vector_once(cli, tables):
    train = tables[0][0]
    np.savez("moved.npz", **train | {"meaning": train["meaning"] + 0.02})
    verdict = json.loads(cli("check train.npz moved.npz --ignore topic --json", 3).stdout)
    assert (verdict["columns"], verdict["together"]) == ([], ["meaning"])


def test_a_table_dataset_knows_its_vectors(tables, registry, rng):
    dataset = registry.build("dataset", "table(train='train.npz', test='new.npz', label=topic)")
    assert dataset.load(rng).vectors == ((1, 41),)


def test_a_users_model_gets_the_numbers_of_a_vector(tables):
    (train, labels), (new, topic) = tables
    model = sb.PQClassifier(model=LogisticRegression()).fit({"v": train["meaning"]}, labels)
    np.testing.assert_array_equal(model.predict({"v": new["meaning"][topic < 2]}), topic[topic < 2])


def test_a_large_table_is_held_once_and_split_as_a_small_one_is(rng, monkeypatch):
    vectors = rng.standard_normal((300, 130), np.float32)

    def trained():
        model = sb.PQClassifier(learner="confidence", model="boosted(trees=1)")
        return model.fit({"v": vectors}, vectors[:, 0] > 0)._fitted.training

    copied = trained()
    monkeypatch.setattr("shiftbench.prediction.training._LARGE", 0)
    shared = trained()
    assert np.shares_memory(shared.rows, shared.reference.fitting)
    for part in ("fitting", "tuning", "held_out"):
        np.testing.assert_array_equal(*(getattr(t.reference, part) for t in (shared, copied)))
    np.testing.assert_array_equal(*(np.unique(t.rows, axis=0) for t in (shared, copied)))
    np.testing.assert_array_equal(shared.labels, np.where(shared.rows[:, 0] > 0, 1, -1))
