"""The sheet and the ledger: what people do with them must never give a false certificate."""

import json
import re
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from xlsxwriter import Workbook

import shiftbench as sb

FIXTURES = Path(__file__).parents[1] / "fixtures"
TRAIN = "predict train.csv test.csv --label outcome --model logistic --learner confidence"
AUDIT = "audit --load model test.csv --target-error 0.1"
CERTIFY = "predict --load model test.csv --audited"
CERTIFIED = "At most 10.0% of the answered rows are wrong"


def said(result):
    return " ".join(result.stderr.split())


def fill(path, batch="test.csv"):
    sheet = pl.read_csv(path, infer_schema=False)
    sheet = sheet.with_columns(outcome=pl.read_csv(batch)["outcome"][sheet["row"].cast(int)])
    sheet.write_csv(path)
    return sheet


def next_command(result):
    return result.stderr.splitlines()[-1].strip().removeprefix("shiftbench ")


@pytest.fixture
def saved(cli, tables):
    tables(count=1_000)
    cli(f"{TRAIN} --save model")


def test_the_seed_is_secret_unless_one_is_given(cli, saved):
    assert cli(AUDIT).stdout != cli(AUDIT).stdout
    assert cli(f"{AUDIT} --seed 3").stdout == cli(f"{AUDIT} --seed 3").stdout
    batch = pl.read_csv("test.csv")
    first, second = (sb.load("model").set_params(target_error=0.1) for _ in range(2))
    chosen = first.audit_rows(batch, 100).tolist()
    assert chosen != second.audit_rows(batch, 100).tolist()
    assert first.audit_rows(batch, 200)[:100].tolist() == chosen


def test_a_batch_in_another_order_or_less_some_rows_is_the_same_batch(cli, saved, tables):
    batch = pl.read_csv("test.csv")
    tables(count=1_000)
    others = batch, batch.reverse(), batch[1:], batch[::3], pl.read_csv("test.csv")
    numbers = []
    for at, other in enumerate(others):
        other.write_csv("test.csv")
        cli(f"{AUDIT} --out {at}.csv")
        numbers.append(re.findall(r"This is audit (\d)", said(cli(f"{CERTIFY} {at}.csv"))))
    assert numbers == [[], ["2"], ["3"], ["4"], []]


def test_the_commands_and_python_share_one_ledger(cli, saved):
    cli(f"{AUDIT} --out sheet.csv")
    cli(f"{CERTIFY} sheet.csv")
    batch = pl.read_csv("test.csv")
    models = [sb.load("model").set_params(target_error=0.1) for _ in range(4)]

    def audit(model):
        model.certify(batch, batch["outcome"][model.audit_rows(batch, 200)])

    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        ThreadPoolExecutor() as pool,
    ):
        list(pool.map(audit, models))
    numbers = re.findall(r"This is audit (\d)", " ".join(str(each.message) for each in caught))
    assert sorted(numbers) == ["2", "3", "4", "5"]
    assert len(Path("model.audits").read_text().splitlines()) == 5


def test_labels_certify_unfamiliar_rows(cli, tables):
    tables(count=600)
    pl.read_csv("train.csv").with_columns(site=1).write_csv("train.csv")
    pl.read_csv("test.csv").with_columns(site=2 + pl.col("id") % 3).write_csv("test.csv")
    assert ",false," not in cli(f"{TRAIN} --save model").stdout
    cli(f"{AUDIT} --out sheet.csv")
    fill("sheet.csv")
    assert cli(f"{CERTIFY} sheet.csv").stdout.count(",false,") == 600


def test_the_printed_commands_run_and_nobody_labels_a_row_twice(cli, saved):
    Path("test.csv").rename("new batch.csv")
    Path("model").rename("it's a model")
    line = """audit --load "it's a model" 'new batch.csv' --target-error 0.05 --seed 1"""
    drawn = cli(f"{line} --rows 40 --out 'first sheet.csv'")
    assert "Do not label this sheet. 40 labels cannot certify" in said(drawn)
    first = fill("first sheet.csv", "new batch.csv")
    failed = cli("""predict --load "it's a model" 'new batch.csv' --audited 'first sheet.csv'""")
    drawn = cli(next_command(failed))
    [path] = Path().glob("sheet-*.csv")
    larger = pl.read_csv(path, infer_schema=False)
    assert larger[:40, 1:3].equals(first[:, 1:3])
    assert larger["outcome"].count() == 40 < len(larger) == larger["row"].n_unique()
    fill(path, "new batch.csv")
    assert "At most 5.0% of the answered" in said(cli(next_command(drawn)))


def test_new_rows_may_be_appended_to_the_old_sheet(cli, saved):
    for rows in (100, 300):
        cli(f"{AUDIT} --rows {rows} --seed 1 --out {rows}.csv")
    old, new = fill("100.csv"), fill("300.csv")
    pl.concat([old, new.join(old, on="row", how="anti")]).write_csv("both.csv")
    both = cli(f"{CERTIFY} both.csv")
    assert (CERTIFIED in said(both), "no label" in said(both)) == (True, False)
    assert both.stdout == cli(f"{CERTIFY} 300.csv").stdout


def test_conflicting_labels_are_called_so(cli, saved):
    cli(f"{AUDIT} --out sheet.csv")
    sheet = fill("sheet.csv")
    swapped = pl.col("outcome").replace({"ill": "well", "well": "ill"})
    pl.concat([sheet, sheet[:2].with_columns(swapped)]).write_csv("sheet.csv")
    message = said(cli(f"{CERTIFY} sheet.csv"))
    assert "Conflicting labels count as a mistake in 2 audited rows" in message
    assert ("no label" in message, "of no class" in message) == (False, False)


def test_a_hopeless_audit_is_told_beforehand_with_a_near_target(cli, saved):
    message = said(cli("audit --load model test.csv --target-error 0.005"))
    assert "300 labels cannot certify an error of 0.005" in message
    assert re.search(r"a target of 0\.0[12] or more", message)


def test_a_blank_sheet_certifies_nothing(cli, saved):
    cli(f"{AUDIT} --out sheet.csv")
    message = said(cli(f"{CERTIFY} sheet.csv"))
    assert "Nothing is certified" in message
    assert "At most" not in message


def test_unknown_words_are_mistakes_also_beside_a_positive_class(cli, tables):
    tables(count=600)
    train = pl.read_csv("train.csv")
    train[np.flatnonzero(train["outcome"] == "well")[:50], "outcome"] = "fine"
    train.write_csv("train.csv")
    cli(f"{TRAIN} --positive ill --save model")
    cli(f"{AUDIT} --out sheet.csv")
    fill("sheet.csv").with_columns(pl.col("outcome").replace("well", "illish")).write_csv(
        "back.csv"
    )
    message = said(cli(f"{CERTIFY} back.csv"))
    assert ("'illish'" in message, "Nothing is certified" in message) == (True, True)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "tsv", "csv.gz"])
def test_the_suffix_decides_the_format_and_a_sheet_is_never_overwritten(suffix, cli, saved):
    def read(path):
        if suffix in ("xlsx", "parquet"):
            return pl.read_excel(path) if suffix == "xlsx" else pl.read_parquet(path)
        return pl.read_csv(path, separator="\t" if suffix == "tsv" else ",")

    cli(f"{AUDIT} --out sheet.{suffix}")
    cli(f"predict --load model test.csv --out answers.{suffix}")
    assert (read(f"sheet.{suffix}").shape, read(f"answers.{suffix}").shape) == (
        (300, 6),
        (1_000, 6),
    )
    for line in (f"{AUDIT} --out", f"{TRAIN} --out", f"{TRAIN} --save", f"{TRAIN} --report"):
        assert "may hold labels" in cli(f"{line} sheet.{suffix}", 2).stderr
    assert "Cannot write a table as .xls" in cli(f"{AUDIT} --out sheet.xls", 2).stderr


def test_the_stamped_tab_of_a_workbook_is_found(cli, saved):
    cli(f"{AUDIT} --out sheet.csv")
    blank, labelled = pl.read_csv("sheet.csv"), fill("sheet.csv")
    with Workbook("back.xlsx") as book:
        for name, frame in (("notes", blank[:, 3:]), ("labels", labelled), ("original", blank)):
            frame.write_excel(book, name)
    assert cli(f"{CERTIFY} back.xlsx").stdout == cli(f"{CERTIFY} sheet.csv").stdout


def test_an_estimate_does_not_override_the_filter_on_a_moved_batch(cli, tables):
    line = "predict train.csv test.csv --label outcome --model logistic"
    tables(moved=1.0, unlabelled=True)
    plain, loose = cli(line), cli(f"{line} --target-error 0.3")
    assert loose.stdout.count(",false,") <= plain.stdout.count(",false,") < 200
    assert "stay refused" in said(loose)
    tables(unlabelled=True)
    assert "overrules the filter for" in said(cli(f"{line} --target-error 0.3"))


@pytest.mark.parametrize("version", [1, 2, 3])
def test_every_format_of_sheet_and_ledger_still_works(version, cli):
    shutil.copytree(FIXTURES / f"audit-v{version}", ".", dirs_exist_ok=True)
    ledger = Path("model.zip.audits").read_text()
    again = cli("predict --load model.zip batch.csv --audited sheet.csv")
    answers = pl.read_csv(again.stdout.encode()).select("prediction", "abstain")
    assert answers.equals(pl.read_csv("answers.csv").select("prediction", "abstain"))
    assert CERTIFIED in said(again)
    assert ("stricter" in said(again), Path("model.zip.audits").read_text()) == (False, ledger)
    cli("audit --load model.zip batch.csv --audited sheet.csv --rows 200 --out more.csv")
    assert pl.read_csv("more.csv")["y"].count() == 100
    more = cli("predict --load model.zip batch.csv --audited more.csv")
    assert ("audit 2 of" in said(more)) == (version < 3)  # today's sheets go on with their draw


def test_a_released_sheet_certifies_by_the_saved_order_or_not_at_all(cli):
    shutil.copytree(FIXTURES / "audit-v1-guarded", ".", dirs_exist_ok=True)
    ledger = Path("model.zip.audits").read_text()
    again = cli("predict --load model.zip batch.csv --audited sheet.csv")
    answers = pl.read_csv(again.stdout.encode()).select("prediction", "abstain")
    assert answers.equals(pl.read_csv("answers.csv").select("prediction", "abstain"))
    assert CERTIFIED in said(again)

    sb.save(sb.load("model.zip").adapt(pl.read_csv("batch.csv")), "model.zip")
    refused = cli("predict --load model.zip batch.csv --audited sheet.csv", 2)
    assert "cannot be reproduced, so nothing is certified" in said(refused)
    assert Path("model.zip.audits").read_text() == ledger
    cli("audit --load model.zip batch.csv --audited sheet.csv --rows 200 --out more.csv")
    assert pl.read_csv("more.csv")["y"].count() == 100


def test_newer_formats_are_refused(cli, saved):
    cli(f"{AUDIT} --out sheet.csv")
    Path("newer.csv").write_text(Path("sheet.csv").read_text().replace("_v3_", "_v4_"))
    assert "Upgrade" in cli(f"{CERTIFY} newer.csv", 2).stderr
    Path("model.audits").write_text(json.dumps({"version": 4}))
    assert "Upgrade" in cli(AUDIT, 2).stderr
