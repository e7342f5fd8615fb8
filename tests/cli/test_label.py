from pathlib import Path

import polars as pl
import pytest

TRAIN = (
    "predict train.csv test.csv --label outcome --model logistic --learner pq-drift --save model"
)
LEARN = "predict --load model test.csv --labelled sheet.csv"


def said(result):
    return " ".join(result.stderr.split())


def next_command(result):
    return result.stderr.splitlines()[-1].removeprefix("  shiftbench ")


def fill_in(name):
    sheet = pl.read_csv(name, infer_schema=False)
    truth = pl.read_csv("test.csv")["outcome"][sheet["row"].cast(int)]
    sheet.with_columns(outcome=truth).write_csv(name)
    return set(sheet["row"])


@pytest.fixture
def asked(cli, tables):
    """The result of `label`, on a batch whose first 90 rows are of a new class."""
    tables(moved=0.15, count=600)
    new = pl.when(pl.col("dose") > 15).then(pl.lit("overdose")).otherwise("outcome")
    pl.read_csv("test.csv").with_columns(outcome=new).write_csv("test.csv")
    cli(TRAIN)
    return cli("label --load model test.csv --rows 40 --out sheet.csv")


def test_the_printed_commands_lead_from_labels_to_a_certified_batch(cli, asked):
    learned_rows = fill_in("sheet.csv")
    learned = cli(next_command(asked))
    assert "Training has no class 'overdose'" in said(learned)
    assert "Crowd 0 is answered again" in said(learned)
    assert (pl.read_csv("answers.csv")["prediction"][:90] == "overdose").mean() > 0.9

    drawn = cli(next_command(learned))
    assert not fill_in("audit.csv") & learned_rows
    certified = said(cli(next_command(drawn)))
    assert "At most 10.0% of the answered rows are wrong" in certified
    assert "more labels would add little" in certified
    assert [path.name for path in Path().glob("*.audits")] == ["model.audits"]


def test_audits_before_and_after_learning_share_a_ledger(cli, asked):
    fill_in("sheet.csv")
    Path("elsewhere").mkdir()
    cli(f"{LEARN} --save elsewhere/new")
    for number, model in enumerate(["elsewhere/new", "model", "elsewhere/new"], 1):
        cli(f"audit --load {model} test.csv --target-error 0.2 --out {number}.csv")
        fill_in(f"{number}.csv")
        result = said(cli(f"predict --load {model} test.csv --audited {number}.csv"))
        assert (f"audit {number} of this batch" in result) == (number > 1)
    assert "corrected the model" in said(cli(LEARN.replace("sheet.csv", "2.csv")))


def test_a_guess_at_the_encoding_of_a_sheet_is_told(cli, asked):
    fill_in("sheet.csv")
    sheet = Path("sheet.csv")
    sheet.write_text(sheet.read_text().replace("overdose", "überdosis"), encoding="cp1252")
    message = said(cli(LEARN))
    assert ("--encoding" in message, "no class 'überdosis'" in message) == (True, True)


def test_sheets_that_cannot_serve_are_refused(cli, asked):
    assert "No row has a label" in said(cli(LEARN, 2))
    fill_in("sheet.csv")
    assert "certify nothing" in said(cli(LEARN.replace("labelled", "audited"), 2))
    assert "no evidence" in said(cli(f"{LEARN} --audited sheet.csv", 2))
    assert "may hold labels" in said(cli("label --load model test.csv --out sheet.csv", 2))
    sheet = pl.read_csv("sheet.csv")
    pl.concat([sheet, sheet[:1].with_columns(outcome=pl.lit("fine"))]).write_csv("sheet.csv")
    assert "Give each row one label" in said(cli(LEARN, 2))


def test_the_printed_commands_carry_identifiers_into_the_answers(cli, asked):
    fill_in("sheet.csv")
    drawn = cli(next_command(cli(next_command(asked))))
    fill_in("audit.csv")
    cli(next_command(drawn))
    for name in ("answers.csv", "answers-2.csv"):
        answers = pl.read_csv(name)
        assert answers.columns[:3] == ["row", "id", "prediction"]
        assert answers["id"].to_list() == list(range(600))


def test_a_workbook_leads_to_workbooks(cli, asked):
    predicted = cli("predict --load model test.csv --out answers.xlsx")
    assert next_command(predicted).endswith("--out sheet.xlsx")
    assert "--out answers-2.xlsx" in next_command(cli(next_command(predicted)))


def test_only_crowds_that_labels_have_not_confirmed_are_doubted(cli, asked, tables):
    fill_in("sheet.csv")
    cli(f"{LEARN} --save learned")
    tables(moved=0.2, count=600)
    for result in (cli("predict --load learned test.csv"), cli("check --load learned test.csv", 3)):
        assert "Earlier labels confirmed" in said(result)
        assert "all wrong" not in said(result)
        assert "shiftbench label" not in said(result)

    heavy = pl.when(pl.col("id") >= 540).then(pl.col("weight") + 150).otherwise("weight")
    pl.read_csv("test.csv").with_columns(weight=heavy).drop("outcome").write_csv("test.csv")
    for command, status in (("predict", 0), ("check", 3)):
        result = cli(f"{command} --load learned test.csv --verbose", status)
        assert "If crowd 1 were all wrong" in said(result)
        assert "If crowd 0" not in said(result)
        assert next_command(result).startswith("label")
