"""By default, `predict` and `check` print one screen that ends in the next thing to do."""

from math import ceil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from shiftbench.engine.selector import Certificate
from shiftbench.prediction.explanation.summary import Outcome, summarise_answers
from shiftbench.prediction.policy import Policy

PREDICT = "predict train.csv test.csv --label outcome --model logistic --out answers.csv"
COMMAND = "  shiftbench "


def one_screen(result):
    """Check that the output fits 24 lines of 80 columns, and return its words."""
    lines = (result.stdout + result.stderr).splitlines()
    assert all(len(line) <= 80 for line in lines if not line.startswith(COMMAND))
    assert sum(max(ceil(len(line) / 80), 1) for line in lines) <= 24
    words = " ".join(result.stderr.split())
    assert "polynomial" not in words
    return words


def commands(result):
    lines = result.stderr.splitlines()
    return [line.removeprefix(COMMAND) for line in lines if line.startswith(COMMAND)]


def fill_in(name):
    sheet = pl.read_csv(name, infer_schema=False)
    truth = pl.read_csv("test.csv")["outcome"][sheet["row"].cast(int)]
    sheet.with_columns(outcome=truth).write_csv(name)


def test_a_clean_batch_keeps_the_confidence_and_the_warning(cli, tables):
    tables(unlabelled=True)
    result = cli(PREDICT)
    said = one_screen(result)
    order = ["No crowd", "Certified", "confidence 95%", "Estimated", "no guarantee", "Measured"]
    assert sorted(order, key=said.index) == order
    assert ("Next, use the" in said, commands(result)) == (True, [])


def test_two_crowds_lead_through_labels_to_a_certificate_a_screen_at_a_time(cli, tables):
    tables(moved=0.15, count=600)
    heavy = pl.when(pl.col("id") >= 540).then(200 + pl.col("weight") / 9).otherwise("weight")
    new = pl.when(pl.col("dose") > 15).then(pl.lit("overdose")).otherwise("outcome")
    pl.read_csv("test.csv").with_columns(weight=heavy, outcome=new).write_csv("test.csv")
    first = cli(PREDICT)
    for words in ("Crowd 0", "'dose' is", "Crowd 1", "'weight' is"):
        assert words in one_screen(first)

    save, label = commands(first)
    assert commands(cli(save)) == [label]
    [learn] = commands(cli(label))
    fill_in("sheet.csv")
    learned = cli(learn)
    assert "If it is a typing error" in one_screen(learned)
    [certify] = commands(cli(*commands(learned)))
    fill_in("audit.csv")
    certified = cli(certify)
    assert "Certified At most 10.0%" in one_screen(certified)
    assert certified.stderr.splitlines()[2].startswith("Certified")


def test_other_learners_are_not_tried_on_a_moved_batch_unless_that_is_shown(
    cli, tables, monkeypatch
):
    tables()
    pl.read_csv("test.csv").with_columns(pl.col("weight") + 60).write_csv("test.csv")
    calls, adapted = [], Policy.for_rate

    def counting(*args, **changes):
        calls.append(changes)
        return adapted(*args, **changes)

    monkeypatch.setattr(Policy, "for_rate", counting)
    result = cli(f"{PREDICT} --save model")
    assert "moved as a whole" in one_screen(result)
    assert len(calls) == 1
    assert commands(result) == ["label --load model test.csv --out sheet.csv"]
    assert "moved as a whole" in one_screen(cli("check --load model test.csv", 3))


def test_a_warning_is_shown_and_a_routine_notice_is_counted(cli, tables):
    tables()
    typed = pl.when(pl.col("id") == 3).then(pl.lit("wel")).otherwise("outcome")
    pl.read_csv("test.csv").with_columns(outcome=typed, note=1).write_csv("test.csv")
    said = one_screen(cli(f"{PREDICT} --learner confidence --report page.html"))
    assert ("'wel'" in said, "2 routine notes" in said, "identifier" in said) == (True, True, False)
    assert "it is an identifier" in Path("page.html").read_text()


def test_several_batches_get_a_line_each_and_the_caveats_once(cli, tables):
    names = [f"week-{number}.csv" for number in range(10)]
    for number, name in enumerate(names):
        tables(moved=0.3 if number == 7 else 0, count=100)
        Path("test.csv").rename(name)
    result = cli(f"check train.csv {' '.join(names)} --ignore outcome", 3)
    lines = result.stderr.splitlines()
    assert len(lines) <= 24
    table = [line.split()[:2] for line in lines if line.startswith("week")]
    assert table == [line.split()[::-1] for line in result.stdout.splitlines()]
    assert result.stderr.count("confidence 95%") == result.stderr.count("labelling rule") == 1
    cli(*commands(result), 3)
    assert set(pl.read_csv("crowds.csv")["row"]) >= set(range(30))


@pytest.mark.parametrize(("bound", "certified"), [(0.3, True), (0.9995, False), (1.0, False)])
def test_a_vacuous_bound_is_not_certified(bound, certified):
    first_class = np.zeros(5, int)
    outcome = Outcome(np.array(["a", "b"]), np.ones(5, bool), first_class, first_class)
    summary = summarise_answers(Certificate(rejection_bound=bound), outcome, (), [], np.full(5, ""))
    assert any(each.heading == "Certified" for each in summary.notes) == certified
