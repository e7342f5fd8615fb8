"""The files that the third release wrote, with the answers that it gave from them."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import shiftbench as sb

FOLDER = Path(__file__).parents[2] / "fixtures" / "third-release"
DECISIONS = ("prediction", "abstain", "crowd")


@pytest.mark.parametrize(
    ("file", "answers"),
    [("model", "answers"), ("learned", "learned"), ("certified", "certified-2")],
)
def test_a_model_answers_as_it_did_also_when_saved_again(file, answers, tmp_path):
    batch, expected = (pl.read_csv(FOLDER / f"{name}.csv") for name in ("batch", answers))
    released = sb.load(FOLDER / f"{file}.zip")
    sb.save(released, tmp_path / "again")
    for model in (released, sb.load(tmp_path / "again")):
        assert model.predict(batch).tolist() == expected["prediction"].to_list()
        assert model.keeps(batch).tolist() == (~expected["abstain"]).to_list()
        assert model.crowds(batch).tolist() == expected["crowd"].to_list()
        np.testing.assert_allclose(model.risk(batch), expected["risk"], atol=1e-6)


def test_a_sheet_of_labels_teaches_what_it_taught(cli):
    shutil.copytree(FOLDER, ".", dirs_exist_ok=True)
    learned = cli(
        "predict --load model.zip batch.csv --labelled labels.csv --learner pq-guarded-v2"
    )
    answers, expected = pl.read_csv(learned.stdout.encode()), pl.read_csv("learned.csv")
    assert answers.select(DECISIONS).equals(expected.select(DECISIONS))


@pytest.mark.parametrize("step", [1, 2])
def test_each_step_of_an_audit_certifies_what_it_certified(step, cli):
    shutil.copytree(FOLDER, ".", dirs_exist_ok=True)
    ledger = Path("model.zip.audits").read_text()
    certified = cli(f"predict --load learned.zip batch.csv --audited step-{step}.csv")
    answers, expected = pl.read_csv(certified.stdout.encode()), pl.read_csv(f"certified-{step}.csv")
    assert answers.select(DECISIONS).equals(expected.select(DECISIONS))
    assert Path("model.zip.audits").read_text() == ledger
