import json

import polars as pl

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
    assert rows.row(0) == (0, 2, "unusual value of dose (high)")


def test_unfamiliar_rows_count_as_flagged(cli, tables):
    tables()
    pl.read_csv("test.csv").with_columns(outcome=pl.lit("new")).write_csv("test.csv")
    cli("check train.csv test.csv --rows rows.csv", status=3)
    assert set(pl.read_csv("rows.csv")["reason"]) == {"unseen category in outcome"}
    cli("check train.csv test.csv --ignore outcome")


def test_it_says_when_a_batch_is_too_small_to_reject(cli, tables):
    tables(moved=1, count=1)
    assert "no batch can be rejected" in cli(CHECK).stderr


def test_bad_input(cli, tables):
    tables()
    assert "tolerance=0.7" in cli(f"{CHECK} --tolerance 0.7", status=2).stderr
    assert "would overwrite" in cli(f"{CHECK} --rows train.csv", status=2).stderr
