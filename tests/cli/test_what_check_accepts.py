"""`check` accepts only what it was able to test, and labels outrank estimates."""

import json
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.special import expit
from scipy.stats import binom

from shiftbench.output import command_line
from shiftbench.prediction.outputs import Outputs

CHECK, GIVEN = "check train.csv new.csv", "--label y --probability yes=p"
P, Y = pl.col("p"), pl.col("y")
OPPOSITE = Y.replace({"yes": "no", "no": "yes"})


@pytest.fixture
def write(rng, cli):
    """Write train.csv and new.csv with a calibrated model's output, changing only new.csv."""

    def draw(count):
        a, b = rng.standard_normal((2, count)).round(4)
        chance = expit(6 * a)
        y = np.where(rng.random(count) < chance, "yes", "no")
        return pl.DataFrame({"a": a, "b": b, "p": chance.round(4), "y": y})

    train, new = draw(400), draw(200)

    def write(both=(), **changes):
        train.with_columns(both).write_csv("train.csv")
        new.with_columns(both).with_columns(**{"y": None} | changes).write_csv("new.csv")

    return write


def said(result):
    return " ".join(result.stderr.split())


@pytest.mark.parametrize(
    "options", [GIVEN, "--ignore y --probability yes=p", f"{GIVEN} --max-error 0.3"]
)
@pytest.mark.parametrize(
    ("output", "fault"),
    [(0.0, "is stuck at 0 in 100%"), (P / 100, "column 'p'"), (0.45 + P / 10, "column 'p'")],
    ids=["dead", "rescaled", "unsure"],
)
def test_a_deployed_models_outputs_are_tested_like_a_column(options, output, fault, write, cli):
    write(p=output)
    result = cli(f"{CHECK} {options} --json", status=3)
    assert json.loads(result.stdout)["columns"] == ["p"]
    assert fault in said(result)
    assert "Next, check the model" in said(result)


def test_probabilities_that_have_parted_from_their_rows_are_noticed(write, cli):
    write(p=P.reverse())  # as after a bad join: the column alone looks as it did
    result = cli(f"{CHECK} {GIVEN} --max-error 0.3 --json", status=3)
    assert json.loads(result.stdout)["outputs"] == ["agreement with the rows"]
    assert json.loads(result.stdout)["estimated_error"] is None


def test_a_sound_model_passes_and_a_saved_one_is_tested_too(write, cli):
    write(p=P.cast(pl.Float32))
    assert "Nothing stands out" in cli(f"{CHECK} {GIVEN} --max-error 0.3").stderr
    assert "Next, use" in cli(f"predict train.csv new.csv {GIVEN} --save model").stderr
    cli("check --load model new.csv")
    write(p=0.0)
    assert "stuck at 0" in said(cli("check --load model new.csv", status=3))
    assert "Next, check the model" in cli("predict --load model new.csv").stderr


def test_a_fitted_models_outputs_are_tested_too(cli, rng):
    """Each column keeps its values, and only the model knows that their product matters."""
    for name, count in (("train", 1_000), ("new", 400)):
        a, b = rng.choice([-1, 1], (2, count)) * rng.uniform(0.5, 1, (2, count))
        c = rng.standard_normal(count)
        if name == "train":
            y = (a > 0) & (b > 0) & (c > 0)
        frame = pl.DataFrame({"a": a, "b": b, "c": c})
        frame = frame.with_columns(y=y) if name == "train" else frame.select(pl.all().abs())
        frame.write_csv(f"{name}.csv")
    cli("predict train.csv new.csv --label y --model 'boosted(trees=10)' --save model")
    assert (
        "predicted class"
        in json.loads(cli("check --load model new.csv --json", 3).stdout)["outputs"]
    )


@pytest.mark.parametrize("classes", [2, 5])
def test_outputs_within_the_tolerance_pass(classes, rng):
    alarms, runs = 0, 60
    for _ in range(runs):
        known, new = (rng.dirichlet(np.ones(classes), count).round(2) for count in (200, 400))
        new[rng.random(400) < 0.05] = np.eye(classes)[0]
        outputs = Outputs(tuple("abcde"[:classes]), (None,) * classes, known, known, ())
        alarms += bool(outputs.test(new, new, 0.05, rng).sentences)
    assert alarms <= binom.isf(1e-3, runs, 0.01)


@pytest.mark.parametrize("limit", ["", "--max-error 0.2"])
@pytest.mark.parametrize("every", [1, 20], ids=["all labelled", "ten labelled"])
def test_labels_that_refute_the_estimate_reject_the_batch(limit, every, write, cli):
    write(y=pl.when(pl.int_range(200) % every == 0).then(OPPOSITE))
    result = cli(f"{CHECK} {GIVEN} {limit} --json", status=3)
    assert json.loads(result.stdout)["measured_error"] >= 0.8
    assert "the batch's labels" in said(result).partition(". ")[0]
    assert "estimated" not in said(result).lower()
    assert "Next, do not rely on" in said(result)


def test_labels_outrank_a_gloomy_estimate_too(write, cli):
    write()
    cli(f"{CHECK} {GIVEN} --max-error 0.01", status=3)
    write(y=pl.when(P > 0.5).then(pl.lit("yes")).otherwise(pl.lit("no")))
    assert "labels show an error of 0.0%" in said(cli(f"{CHECK} {GIVEN} --max-error 0.01"))


@pytest.mark.parametrize(
    ("labels", "advice"), [(OPPOSITE, "do not rely"), (Y, "use the"), (-1, "use the")]
)
def test_predicts_advice_follows_the_labels(labels, advice, write, cli):
    write(y=labels)
    assert f"Next, {advice}" in cli(f"predict train.csv new.csv {GIVEN}").stderr


def test_a_test_that_cannot_reject_is_undecided(write, cli):
    write(pl.col("b").cast(pl.String).alias("code"))
    line = f"{CHECK} --ignore y --categorical code"
    assert said(cli(line, status=2)).startswith("Undecided: no batch can be rejected")
    assert [each["accepted"] for each in json.loads(cli(f"{line} new.csv --json", 2).stdout)] == [
        None
    ] * 2


def test_a_verdict_first_names_what_it_left_out(write, cli):
    text = pl.format("about {}", "b")
    write([text.alias("note"), pl.format("C{}", "a").alias("customer_id")])
    cli(f"predict train.csv new.csv {GIVEN} --save model")
    for line in (f"{CHECK} {GIVEN}", "check --load model new.csv"):
        result = cli(f"{line} --json")
        assert result.stderr.startswith("Accepted, but without testing 'note':")
        assert json.loads(result.stdout)["untested"] == ["note"]
        assert "Nothing stands out" not in result.stderr
    assert "without testing 'note'" in cli("check --load model new.csv new.csv").stderr
    for option in ("--ignore", "--keep"):
        assert cli(f"{CHECK} {GIVEN} {option} note").stderr.startswith("Accepted: ")


def test_a_missing_vector_refuses_its_row_alone(cli, rng):
    vectors = rng.standard_normal((300, 8))
    frame = pl.DataFrame({"v": vectors.tolist(), "y": vectors[:, 0] > 0})
    frame[:200].write_ndjson("train.jsonl")
    Path("new").mkdir()
    frame[200:].select(v=pl.when(pl.int_range(100) != 7).then("v")).write_parquet("new/0.parquet")
    cli("predict train.jsonl new --label y --model logistic --out answers.csv --save model")
    answers = pl.read_csv("answers.csv")
    assert answers.select("abstain", "reason").row(7) == (True, "missing or faulty vector in v")
    assert answers["abstain"].sum() < 15
    cli("check --load model new")


def test_a_sheet_with_accents_survives_excel(write, cli):
    write(Y.replace("yes", "sí"))
    cli("predict train.csv new.csv --label y --model logistic --save model")
    for command in ("label", "audit --target-error 0.3"):
        cli(f"{command} --load model new.csv --out {command[:5]}.csv")
        assert Path(f"{command[:5]}.csv").read_bytes().startswith(b"\xef\xbb\xbfaudit,")
    pl.read_csv("label.csv").with_columns(y=pl.lit("sí")).write_csv("label.csv", include_bom=True)
    cli("predict --load model new.csv --labelled label.csv")


def test_commands_for_windows_have_its_quotes(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    words = [r"C:\data\a.csv", "my batch.csv", "l1(degree=2)", 'say "hi"', "a b\\", ""]
    expected = r'C:\data\a.csv "my batch.csv" "l1(degree=2)" "say ""hi""" "a b\\" ""'
    assert command_line(words) == expected
