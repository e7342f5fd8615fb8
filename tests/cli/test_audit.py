import json
from pathlib import Path

import polars as pl
import pytest

TRAIN = "predict train.csv test.csv --label outcome --model logistic --learner pq-drift"
AUDIT = "audit --load model test.csv --target-error 0.1 --rows 120 --seed 0 --out sheet.csv"
CERTIFY = "predict --load model test.csv --audited back.csv"


def said(result):
    return " ".join(result.stderr.split())


@pytest.fixture
def sheet(cli, tables):
    """The sheet, filled in rightly."""
    tables(count=600)
    cli(f"{TRAIN} --save model")
    cli(AUDIT)
    blank = pl.read_csv("sheet.csv", infer_schema=False)
    assert (len(blank), blank["outcome"].null_count()) == (120, 120)
    return blank.with_columns(outcome=pl.read_csv("test.csv")["outcome"][blank["row"].cast(int)])


def test_a_sheet_comes_back_from_a_spreadsheet(cli, sheet):
    sheet.write_csv("back.csv")
    plain = cli(CERTIFY)
    assert "At most 10.0% of the answered rows are wrong" in said(plain)
    assert plain.stdout.count(",false,") > 550
    changed = sheet.sort("weight").with_columns(outcome=" " + pl.col("outcome").str.to_uppercase())
    Path("back.csv").write_text(changed[:, ::-1].write_csv(separator="\t"), encoding="utf-16")
    assert cli(CERTIFY).stdout == plain.stdout
    changed.write_excel("back.xlsx")
    again = cli(CERTIFY.replace("back.csv", "back.xlsx"))
    assert (again.stdout, "stricter" in again.stderr) == (plain.stdout, False)


def test_blank_and_deleted_rows_count_as_mistakes(cli, sheet):
    sheet[20:].with_columns(outcome=pl.when(pl.int_range(100) >= 30).then("outcome")).write_csv(
        "back.csv"
    )
    result = cli(CERTIFY)
    assert "50 audited rows have no label" in said(result)
    assert ",false," not in result.stdout


def test_a_second_audit_is_stricter(cli, sheet):
    """Both sheets show 4 mistakes in 120. That passes at 4%, and not at 0.22%."""
    assert "may hold labels" in cli(AUDIT, 2).stderr
    drawn = cli(AUDIT.replace("0 --out sheet.csv", "1 --out second.csv"))
    assert "audit 2 of this batch" in said(drawn)
    answers = pl.read_csv(cli("predict --load model test.csv").stdout.encode())
    certified = []
    for name in ("sheet.csv", "second.csv"):
        rows = pl.read_csv(name)
        rows = rows.with_columns(answers["prediction", "risk"][rows["row"]]).sort("risk")
        labels = pl.when(pl.int_range(120) % 30 != 10).then("prediction")
        rows.with_columns(outcome=labels).write_csv("back.csv")
        certified.append(cli(CERTIFY).stdout.count(",false,"))
    assert certified[0] > 550
    assert certified[1] == 0


def test_a_sheet_of_something_else_is_refused(cli, sheet):
    sheet.write_csv("back.csv")
    pl.read_csv("test.csv").reverse().write_csv("other.csv")
    assert "another batch" in cli(CERTIFY.replace("test.csv", "other.csv"), 2).stderr
    assert "drawn for a target of 0.1" in cli(f"{CERTIFY} --target-error 0.3", 2).stderr
    assert "no column of audit stamps" in cli(CERTIFY.replace("back.csv", "train.csv"), 2).stderr
    cli(f"{TRAIN} --save model --seed 1")
    assert "another model" in cli(CERTIFY, 2).stderr


def test_text_in_a_sheet_stays_text(cli, tables):
    tables()
    cli(f"{TRAIN} --save model")
    pl.read_csv("test.csv").with_columns(note=pl.lit("=1+1"), zip=pl.lit("007")).write_csv(
        "test.csv"
    )
    cli(AUDIT)
    assert pl.read_csv("sheet.csv", infer_schema=False).row(0)[-2:] == ("'=1+1", "007")


def test_a_target_without_labels_says_that_it_is_an_estimate(cli, tables):
    tables(unlabelled=True)
    result = said(cli(f"{TRAIN} --target-error 0.05"))
    assert "estimated to have an error of at most 5.0%" in result
    assert "such a target was missed" in result
    assert "No error rate is certified" in result


def test_check_follows_the_estimate_over_several_batches(cli, tables):
    tables()
    cli(f"{TRAIN} --save model")
    pl.read_csv("test.csv").with_columns(dose=5 + (pl.col("dose") - 5) / 500).write_csv("hard.csv")
    line = "check --load model test.csv hard.csv --max-error 0.1"
    assert cli(line, 3).stdout == "accepted test.csv\nrejected hard.csv\n"
    first, second = json.loads(cli(f"{line} --json --report page.html", 3).stdout)
    assert first["estimated_error"] < 0.05 < 0.1 < second["estimated_error"]
    page = Path("page.html").read_text()
    assert 0 < page.index("test.csv") < page.index("hard.csv")
    assert "needs a model" in cli("check train.csv test.csv --max-error 0.1", 2).stderr
