import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

CHECK = "check train.csv test.csv --label outcome"


def test_a_small_shift_is_accepted_and_a_large_one_rejected(cli, tables):
    tables(moved=0.04)
    assert cli(CHECK).stdout == "accepted\n"
    tables(moved=0.4)
    assert cli(CHECK, status=3).stdout == "rejected\n"
    assert cli(f"{CHECK} --tolerance 0.4").stdout == "accepted\n"


def test_json_and_the_flagged_rows_agree(cli, tables):
    tables(moved=0.4)
    verdict = json.loads(cli(f"{CHECK} --json --rows rows.csv --report page.html", status=3).stdout)
    rows = pl.read_csv("rows.csv")
    assert (verdict["accepted"], verdict["rows"], verdict["flagged"]) == (False, 300, len(rows))
    assert verdict["moved"][0]["column"] == "dose"
    assert rows["row"][:120].to_list() == list(range(120))
    assert rows.row(0) == (0, 2, "unusual value of dose (high)", 0)


def test_unfamiliar_rows_count_as_flagged(cli, tables):
    tables()
    pl.read_csv("test.csv").with_columns(outcome=pl.lit("new")).write_csv("test.csv")
    cli("check train.csv test.csv --rows rows.csv", status=3)
    assert set(pl.read_csv("rows.csv")["reason"]) == {"unseen category in outcome"}
    cli("check train.csv test.csv --ignore outcome")


def test_it_says_when_a_batch_is_too_small_to_reject(cli, tables):
    tables(moved=1, count=1)
    result = cli(CHECK, status=2)
    assert result.stdout == "undecided\n"
    assert result.stderr.startswith("Undecided: with so few rows no batch can be rejected")


def test_bad_input(cli, tables):
    tables()
    assert "tolerance=0.7" in cli(f"{CHECK} --tolerance 0.7", status=2).stderr
    assert "would overwrite" in cli(f"{CHECK} --rows train.csv", status=2).stderr


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (pl.lit(70.0), "'weight' is stuck at 70 in 100% of the rows"),
        (pl.lit(None), "'weight' is missing in 100% of the rows"),
        (70 + (pl.col("weight") - 70) / 8, "'weight' has moved"),
        (pl.col("weight").round(), "'weight' is coarser"),
    ],
)
def test_a_broken_column_is_named(change, said, cli, tables):
    tables()
    known = pl.read_csv("train.csv")
    known.with_columns(weight=pl.when(pl.col("id") % 20 > 0).then("weight")).write_csv("train.csv")
    pl.read_csv("test.csv").with_columns(weight=change).write_csv("test.csv")
    result = cli(f"{CHECK} --json", status=3)
    assert json.loads(result.stdout)["columns"] == ["weight"]
    assert said in " ".join(result.stderr.split())


def test_a_counter_is_named_with_its_remedy(cli, tables):
    tables()
    for name, start in (("train.csv", 0), ("test.csv", 6_000)):
        pl.read_csv(name).with_columns(serial=start + 7 * pl.col("id")).write_csv(name)
    assert "count the rows. If it does, use --ignore 'serial'" in " ".join(
        cli(CHECK, 3).stderr.split()
    )
    cli(f"{CHECK} --ignore serial")


def test_new_groups_are_accepted_once_they_are_named(cli, rng):
    for name, count in (("train", 100), ("test", 30)):
        rows = np.repeat(rng.standard_normal((count, 3)), 20, axis=0)
        rows[:, 1:] += rng.normal(0, 0.05, (len(rows), 2))
        who = [f"{name}{row // 20}" for row in range(len(rows))]
        pl.DataFrame(rows, orient="row").with_columns(who=pl.Series(who)).write_csv(f"{name}.csv")
    cli("check train.csv test.csv --ignore who", status=3)
    cli("check train.csv test.csv --group who")
    pl.read_csv("test.csv").with_columns(pl.col("column_1") + 20).write_csv("test.csv")
    cli("check train.csv test.csv --group who", status=3)


def test_whole_numbers_that_moved_are_not_called_stuck(cli, rng):
    for name, centre in (("train", 0), ("test", 12)):
        pl.DataFrame({"x": rng.normal(centre, 3, 500).round()}).write_csv(f"{name}.csv")
    assert "'x' has moved" in cli("check train.csv test.csv", 3).stderr


def test_each_batch_has_its_own_name_and_verdict(cli, tables):
    for month, moved in (("may", 0), ("june", 0.5)):
        tables(moved=moved)
        Path(month).mkdir()
        Path("test.csv").rename(f"{month}/batch.csv")
    Path("empty.csv").touch()
    line = "check train.csv may/batch.csv empty.csv june/batch.csv --ignore id"
    result = cli(f"{line} --rows rows.csv", 2)
    assert result.stdout == "accepted may/batch.csv\nfailed empty.csv\nrejected june/batch.csv\n"
    assert set(pl.read_csv("rows.csv")["batch"]) >= {"june/batch.csv"}
    assert [each["accepted"] for each in json.loads(cli(f"{line} --json", 2).stdout)] == [
        True,
        None,
        False,
    ]


def test_a_saved_model_remembers_its_groups(cli, rng):
    for name, groups in (("train", 300), ("test", 12)):
        centres = rng.standard_normal((groups, 2)).repeat(20, axis=0)
        frame = pl.DataFrame(centres + rng.standard_normal(centres.shape) / 50, ["a", "b"])
        patient = np.char.add(name, np.arange(groups).repeat(20).astype(str))
        frame.with_columns(patient=patient, y=pl.col("a") > 0).write_csv(f"{name}.csv")
    cli("predict train.csv test.csv --label y --group patient --model logistic --save model")
    line = "check --load model test.csv --json"
    assert cli(line).stdout == cli(f"{line} --group patient").stdout
    pl.read_csv("test.csv").drop("patient").write_csv("test.csv")
    assert "has no column 'patient'" in cli(line, (0, 3)).stdout
