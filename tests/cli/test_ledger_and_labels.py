"""What becomes of ledgers and files of labels in ordinary hands."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

TRAIN = "predict train.csv test.csv --label outcome --model logistic --learner confidence"
AUDIT = "audit --load model test.csv --target-error 0.1 --rows 120"
LOAD = "predict --load model test.csv"


def said(result):
    return " ".join(result.stderr.split())


def filled(path, batch="test.csv"):
    sheet = pl.read_csv(path, infer_schema=False)
    return sheet.with_columns(outcome=pl.read_csv(batch)["outcome"][sheet["row"].cast(int)])


@pytest.fixture
def saved(cli, tables):
    tables(count=400)
    cli(f"{TRAIN} --save model")


@pytest.fixture
def sheet(cli, saved):
    cli("label --load model test.csv --rows 40 --out blank.csv")
    return filled("blank.csv")


def test_a_sheet_certifies_no_other_probabilities(cli, tables):
    tables(count=400)
    for name in ("train.csv", "test.csv"):
        pl.read_csv(name).with_columns(p=1 / (1 + (5 - pl.col("dose")).exp())).write_csv(name)
    cli("predict train.csv test.csv --label outcome --probability ill=p --save model")
    cli(f"{AUDIT} --out sheet.csv")
    filled("sheet.csv").write_csv("sheet.csv")
    assert "At most 10.0%" in said(cli(f"{LOAD} --audited sheet.csv"))
    unaudited = ~pl.col("id").is_in(pl.read_csv("sheet.csv")["row"].to_list())
    flipped = pl.when(unaudited).then(1 - pl.col("p")).otherwise("p")
    pl.read_csv("test.csv").with_columns(p=flipped).write_csv("test.csv")
    assert "other predictions" in said(cli(f"{LOAD} --audited sheet.csv", 2))


def test_a_model_that_is_saved_again_keeps_its_count(cli, saved):
    cli(f"{LOAD} --save copy")
    cli(AUDIT)
    assert "audit 2 of" in said(cli(AUDIT.replace("model", "copy")))


def test_a_sheet_carries_its_first_step_without_the_ledger(cli, saved):
    cli(f"{AUDIT} --out first.csv")
    Path("model.audits").unlink()
    cli("audit --load model test.csv --audited first.csv --rows 200 --out more.csv")
    assert "_n200_f120_a1_d1_" in Path("more.csv").read_text("utf-8")


@pytest.mark.parametrize("cut", [1, 2_000])
def test_a_torn_ledger_keeps_counting(cut, cli, saved):
    cli(AUDIT)
    ledger = Path("model.audits")
    ledger.write_bytes(ledger.read_bytes()[:-cut])
    assert "audit 2 of" in said(cli(AUDIT))
    assert "audit 3 of" in said(cli(AUDIT))


def test_a_ledger_needs_no_lock(cli, saved):
    Path("model.audits.lock").mkdir()
    assert "could not be noted" not in said(cli(AUDIT))
    assert "audit 2 of" in said(cli(AUDIT))


def test_a_full_disk_is_told_with_the_ledgers_name(cli, saved, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("shiftbench.prediction.audit.ledger.os.fsync", full)
    message = said(cli(AUDIT)).replace(" ", "")
    assert "model.audits(Nospaceleftondevice)" in message


@pytest.mark.parametrize("option", ["--out", "--save", "--report"])
def test_no_output_may_take_a_ledgers_name(option, cli, saved):
    cli(AUDIT)
    before = Path("model.audits").read_text()
    assert "ledger" in cli(f"{LOAD} {option} model.audits", 2).stderr
    assert Path("model.audits").read_text() == before


@pytest.mark.parametrize("unsorted", [["audit"], ["audit", "row"]])
def test_a_sheet_that_was_sorted_in_part_is_refused(unsorted, cli, sheet):
    sheet.sort("weight").with_columns(sheet.select(unsorted)).write_csv("sheet.csv")
    assert "only some columns were sorted" in said(cli(f"{LOAD} --labelled sheet.csv", 2))


def test_several_files_are_merged(cli, sheet):
    cli(f"{AUDIT} --out audit.csv")
    for option, whole in (("--labelled", sheet), ("--audited", filled("audit.csv"))):
        for name, part in (("whole", whole), ("a", whole[:25]), ("b", whole[25:])):
            part.write_csv(f"{name}.csv")
        merged, once = (
            cli(f"{LOAD} {option} a.csv {option} b.csv"),
            cli(f"{LOAD} {option} whole.csv"),
        )
        assert merged.stdout == once.stdout
        assert ("40 labels" if option == "--labelled" else "At most 10.0%") in said(merged)


def test_any_labelled_rows_are_learned_from(cli, sheet, tables):
    sheet.write_csv("last-week.csv")
    pl.read_csv("test.csv")[:60].write_csv("table.csv")
    tables(count=400)
    assert "40 labels" in said(cli(f"{LOAD} --labelled last-week.csv"))
    assert "60 labels" in said(cli(f"{TRAIN} --labelled table.csv --save model"))
    pl.concat([pl.read_csv("table.csv"), pl.read_csv("test.csv")[:30]]).write_csv("table.csv")
    grown = said(cli(f"{LOAD} --labelled table.csv"))
    assert ("90 labels" in grown, "of the latest 30 labels" in grown) == (True, True)


def test_lists_of_one_are_unwrapped_and_words_of_doubt_are_blanks(cli, sheet):
    forms = ['["{}"]', "['{}']", "{{{}}}", "{}"]
    labels = [forms[at % 4].format(label) for at, label in enumerate(sheet["outcome"])]
    labels[:8] = ["skip", "skip", "Unsure", "unsure?", "??", "don't know", "[]", '["skip"]']
    sheet.with_columns(outcome=pl.Series(labels)).write_csv("sheet.csv")
    message = said(cli(f"{LOAD} --labelled sheet.csv"))
    assert ("32 labels" in message, "has no class" in message) == (True, False)


@pytest.mark.parametrize(
    "labels",
    [
        pl.col("id"),
        pl.col("outcome").replace({"ill": "3", "well": "4"}),
        pl.col("outcome").replace("ill", "sick"),
        pl.lit("done"),
    ],
)
def test_new_names_in_place_of_the_known_classes_are_refused(labels, cli, sheet):
    sheet.with_columns(outcome=labels).write_csv("sheet.csv")
    assert "Use the classes' own names" in said(cli(f"{LOAD} --labelled sheet.csv", 2))


def test_equal_rows_are_asked_about_once(cli, saved):
    batch = pl.read_csv("test.csv")
    batch[np.r_[np.zeros(200, int), 1:200]].write_csv("test.csv")
    sheet = pl.read_csv(cli("label --load model test.csv --rows 30").stdout.encode())
    assert len(sheet) == sheet["dose"].n_unique() == 30
