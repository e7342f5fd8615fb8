"""What `predict` and `check` show of crowds, and the tables that `example` writes."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

PREDICT = "predict train.csv test.csv --label outcome --model logistic --learner confidence"


@pytest.fixture
def ward(tmp_path, rng):
    """The batch's first 60 rows come from one ward, which gives doses of about 25 mg."""
    for name, size, moved in (("train", 600, 0), ("test", 300, 60)):
        dose, ward = rng.normal(5, 1, size), rng.choice(["east", "west", "north"], size)
        outcome = np.where(dose > 5, "ill", "well")
        dose[:moved], ward[:moved] = rng.uniform(24, 26, moved), "east"
        columns = {
            "id": [f"{name}-{row}" for row in range(size)],
            "dose": [f"{value:.2f} mg" for value in dose],
            "weight": rng.normal(70, 9, size),
            "ward": ward,
            "outcome": outcome,
        }
        pl.DataFrame(columns).write_csv(tmp_path / f"{name}.csv")


def test_predict_opens_with_the_crowd(cli, ward):
    result = cli(f"{PREDICT} --keep id --report page.html --save model --verbose")
    answers = pl.read_csv(result.stdout.encode())
    assert answers.columns == ["row", "id", "prediction", "abstain", "risk", "reason", "crowd"]
    assert answers["crowd"][:60].to_list() == [0] * 60
    count, (_, broken, opening, *_) = (answers["crowd"] == 0).sum(), result.stderr.split("\n\n")
    assert broken.startswith("Broken     'dose' is 20.1 too high in 60 rows.")
    assert opening.startswith(f"Crowds     Crowd 0: {count} rows")
    opening = " ".join(opening.split())
    for words in ("'dose' is ", " mg in ", "'ward' is 'east'", "(id 'test-", "proved"):
        assert words in opening
    assert "Predicted as 'ill'" in opening
    assert "'weight'" not in opening
    assert "Crowd 0 among the training rows" in Path("page.html").read_text()

    found = json.loads(cli("check --load model test.csv --keep id --json", 3).stdout)
    [crowd] = found["crowds"]
    assert crowd["rows"] == count == sum(crowd["predicted_as"].values())
    assert all(each["kept"] == {"id": f"test-{each['row']}"} for each in crowd["typical_rows"])
    error = found["estimated_error"]
    assert max(error, crowd["share"]) <= crowd["error_if_wrong"] <= error + crowd["share"]
    assert f"all wrong, it would be about {crowd['error_if_wrong']:.1%}" in result.stderr


def test_check_lists_crowds_without_a_model(cli, ward):
    options = "--ignore id --ignore outcome --crowds crowds.csv --report page.html --json"
    moved = pl.read_csv("test.csv").with_columns(pl.col("weight") + 60)
    moved.write_csv("moved.csv")
    result = cli(f"check train.csv test.csv moved.csv {options}", 3)
    found = json.loads(result.stdout)
    assert [each["crowd_search"] for each in found] == ["done", "moved"]
    assert "all moved" in result.stderr
    listed = pl.read_csv("crowds.csv")
    assert set(listed["batch"]) == {"test.csv"}
    assert set(range(60)) <= set(listed["row"])
    assert len(listed) == found[0]["crowds"][0]["rows"]
    assert Path("page.html").read_text().count("among the training rows") == 1


def test_a_kept_column_called_crowd_keeps_its_name(cli, ward):
    pl.read_csv("test.csv").with_columns(crowd=pl.lit("mine")).write_csv("test.csv")
    answers = pl.read_csv(cli(f"{PREDICT} --keep crowd").stdout.encode())
    assert set(answers["crowd"]) == {"mine"}
    assert set(answers[:, -1]) == {-1, 0}


def test_the_example_has_an_unseen_class_and_overwrites_nothing(cli):
    cli("example demo")
    train, batch, truth = (pl.read_csv(f"demo/{name}.csv") for name in ("train", "batch", "truth"))
    assert batch.equals(truth.drop("digit"))
    assert set(truth["digit"]) - set(train["digit"]) == {4}
    assert (truth["digit"] == 4).mean() == 0.15
    assert "exists already" in cli("example demo", 2).stderr
