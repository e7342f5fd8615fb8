import json

import polars as pl
import pytest

from shiftbench.tables.reader import read_table
from shiftbench.tables.writing import write_table


@pytest.fixture
def sheet(cli):
    """Three rows of the example's batch, of which someone has labelled the first."""
    cli("example demo")
    rows = pl.read_csv("demo/batch.csv").with_row_index("row")[[7, 3, 500]]
    return rows.with_columns(audit=pl.lit("stamp"), digit=pl.Series(["other", "", ""]))


@pytest.mark.parametrize("name", ["sheet.csv", "sheet.xlsx"])
def test_only_blank_labels_are_filled_in(cli, sheet, name, tmp_path):
    write_table({cells.name: cells.to_numpy() for cells in sheet}, tmp_path / name)
    assert "2 labels" in cli(f"example demo --fill {name}").stderr
    filled, truth = read_table(name).frame, pl.read_csv("demo/truth.csv")["digit"]
    assert filled["digit"].to_list() == ["other", str(truth[3]), str(truth[500])]
    assert filled.columns == sheet.columns


def test_another_file_is_refused_and_left_alone(cli, sheet, tmp_path):
    path = tmp_path / "sheet.csv"
    others = sheet.with_columns(pl.col("pixel_3_3") + 1), sheet["row", "digit"], sheet.drop("digit")
    for other in others:
        other.write_csv(path)
        assert "not a sheet" in cli("example demo --fill sheet.csv", 2).stderr
        assert path.read_text() == other.write_csv()
    assert "truth.csv is missing" in cli("example elsewhere --fill sheet.csv", 2).stderr


def test_a_rare_class_leads_the_screen_and_its_precision_is_certified(cli):
    suggested = cli("example shop --kind fraud").stderr.split("shiftbench ")[1]
    screen = cli(f"{suggested} --with-probabilities").stderr
    truth, answers = pl.read_csv("shop/truth.csv"), pl.read_csv("shop/answers.csv")
    alerts, frauds = truth["p_fraud"] >= 0.08, truth["outcome"] == "fraud"
    assert (answers["prediction"] == "fraud").equals(alerts)
    assert (answers["probability_fraud"] - truth["p_fraud"]).abs().max() < 1e-9
    assert screen.splitlines()[2].startswith(f"Rare class 'fraud' is predicted for {alerts.sum()} ")
    assert f"of which {(alerts & answers['abstain']).sum()} are refused" in " ".join(screen.split())

    checked = cli("check --load shop/model.zip shop/truth.csv --threshold fraud=0.3 --json").stdout
    figures = json.loads(checked)["classes"]["fraud"]
    assert figures["measured_precision"] == frauds.filter(truth["p_fraud"] >= 0.3).mean()
    assert (
        figures["recall_interval"][0] < figures["estimated_recall"] < figures["recall_interval"][1]
    )

    audit = "audit --load shop/model.zip shop/batch.csv --seed 1 --out"
    drawn = cli(f"{audit} a.csv --predicted fraud --target-error 0.8 --rows 80").stderr
    assert "The recall of 'fraud' is not certified" in drawn
    cli("example shop --fill a.csv")
    cli(f"{audit} b.csv --audited a.csv --rows 160")
    assert alerts[pl.read_csv("b.csv")["row"]].all()
    cli("example shop --fill b.csv")
    certified = cli("predict --load shop/model.zip shop/batch.csv --audited b.csv --out c.csv")
    assert "have a precision of at least 20.0%" in " ".join(certified.stderr.split())
    assert frauds.filter(alerts & ~pl.read_csv("c.csv")["abstain"]).mean() >= 0.2
    assert "Always answering 'sound'" in cli(f"{audit} d.csv --target-error 0.05").stderr
