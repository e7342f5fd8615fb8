"""Boards of many problems: what counts as one, the order and the decision, and the overview."""

import csv
import io
import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from attrs import evolve

from shiftbench.benchmark.boards import exports
from shiftbench.benchmark.boards.grids import breakdowns
from shiftbench.benchmark.boards.layout import Layout, flat
from shiftbench.benchmark.boards.overview import overviews
from shiftbench.benchmark.boards.published import on_the_same_terms
from shiftbench.benchmark.boards.ranking import in_reading_order, rank
from shiftbench.pages.comparisons import shade

STEPS = np.linspace(0.1, 0.3, 12)


def rows_of(records, name="drift, order"):
    return {row["learner"]: row for row in flat(rank(records)) if row["name"] == name}


def test_a_row_has_its_problems_win_rate_verdicts_and_effects(tables, cli):
    records = tables("a", STEPS) + tables("b", STEPS * 1.5 + 0.005) + tables("twin", STEPS)
    Path("run.json").write_bytes(exports.encode(exports.flat_rows(records), [], "json"))
    first = json.loads(cli("leaderboard run.json --format json").stdout)[0]
    assert (first["learner"], first["problems"], first["win_rate"]) == ("a", 12, 0.75)
    assert first["versus"] == {"twin": "equivalent", "b": "better"}
    assert list(first["effects"]["b"].values()) == pytest.approx([2 / 3] * 3 + [2 / 2**12])
    cells = next(csv.DictReader(io.StringIO(cli("leaderboard run.json --format csv").stdout)))
    assert json.loads(cells["versus"]) == first["versus"]
    assert "Pairs: 3 of 3 are decided." in cli("leaderboard run.json").stdout
    assert "$=$" in cli("leaderboard run.json --format latex").stdout


def test_tables_of_one_source_count_once(tables):
    sources = ["survey"] * 10 + ["second", "third"]
    mostly = tables("a", [0.09] * 10 + [0.39] * 2, source=sources)
    row = rows_of(mostly + tables("b", [0.19] * 12, source=sources))["a"]
    assert (row["problems"], row["rank"], row["versus"]) == (3, 2, {"b": "undecided"})
    assert row["win_rate"] == pytest.approx(1 / 3)


def test_seeds_do_not_stand_in_for_problems(made):
    records = [
        record
        for name, error in (("a", 0.1), ("b", 0.3))
        for concept in ("halfspace", "intersection")
        for record in made(name, [error] * 20, concept=concept)
    ]
    assert rank(records)[0].verdicts == ["undecided"]


def test_a_problem_counts_by_its_worst_attack(made):
    losses = {("one", "x"): 0.4, ("one", "y"): 0.0, ("two", "x"): 0.1, ("two", "y"): 0.2}
    records = [r for (c, by), loss in losses.items() for r in made("a", [loss], by, concept=c)]
    (row,) = flat(rank(records))
    assert (row["score"], row["worst"], row["mean"]) == pytest.approx((0.3, 0.4, 0.175))


def test_no_tiny_denominator_dominates(tables):
    plain = [0.002, 0.002] + [0.2] * 6
    (row,) = rows_of(tables("a", [0.005, 0.005] + [0.2] * 6, confidence_aurc=plain)).values()
    assert 1 < row["score"] < 1.06  # the plain ratios give 1.26


def test_the_order_and_the_decision_are_ranked_apart(tables):
    timid = tables("timid", STEPS, selective_error=0.01, test_coverage=0.2)
    bold = tables("bold", STEPS * 1.2, selective_error=0.1, test_coverage=0.9)
    assert rows_of(timid + bold)["timid"]["versus"] == {"bold": "better"}
    decision = rows_of(timid + bold, "drift, decision")
    assert decision["timid"]["versus"] == {"bold": "worse"}
    assert [row["score"] for row in decision.values()] == pytest.approx([0.125, 0.21])


def test_ranks_agree_with_the_verdicts_on_all_pairs(tables, rng):
    tied = 0
    for _ in range(10):
        noise = rng.normal(size=(8, 12)) * rng.uniform(0.01, 0.2, (8, 1))
        aurcs = STEPS * np.exp(noise + np.linspace(0, 0.3, 8)[:, None])
        rows = rows_of([r for at, own in enumerate(aurcs) for r in tables(f"l{at}", own)])
        for higher, lower in combinations(rows.values(), 2):
            verdict = higher["versus"][lower["learner"]]
            assert verdict != "worse"
            assert higher["rank"] < lower["rank"] or verdict != "better"
            tied += higher["rank"] == lower["rank"]
    assert tied > 20


def test_a_flagged_learner_beats_nobody(tables):
    rows = rows_of(tables("cheat", STEPS / 9, train_rejection=0.9) + tables("honest", STEPS))
    cheat = rows["cheat"]
    assert (cheat["rank"], cheat["win_rate"], cheat["versus"]) == (2, 0, {"honest": "undecided"})


def test_a_named_board_pools_models_and_sizes_but_not_a_sweep(made):
    def named(spec, concept, rows):
        return made(spec, [0.1], concept=concept, rows=rows, board="attack")

    pooled = named("a(model=junta, degree=2)", "x", 100) + named("a(model=l1(penalty=2))", "y", 200)
    (row,) = flat(rank(pooled))
    assert (row["learner"], row["problems"]) == ("a", 2)
    assert len(rank(named("a", "x", 100) + named("a", "x", 200))) == 2
    degrees = named("a(degree=1)", "x", 100) + named("a(degree=2)", "x", 100)
    assert [row["learner"] for row in flat(rank(degrees))] == ["a(degree=1)", "a(degree=2)"]


@pytest.fixture
def published(tables):
    return [
        record
        for name, factor in (("a", 1), ("b", 1.5))
        for record in tables(name, STEPS * factor)
        + tables(name, STEPS / factor, "flood", "flood", source=list("abcdefghijkk"))
    ]


def joined(own, published):
    return rank(published + on_the_same_terms(own, published, "arena")[0])


def test_an_outsider_joins_an_overview_that_has_scores_and_no_gaps(published):
    own = [  # from a run that named no boards, and stored no sources
        evolve(r, trial=evolve(r.trial, learner="mine"), metrics=r.metrics | {"board": ""})
        for r in published
        if r.trial.learner == "a"
    ]
    (overview,) = overviews(joined(own, published))
    grid = overview.grid
    assert grid.columns == ["win rate", "flood", "drift, order", "drift, decision"]
    assert list(grid.rows) == ["a", "mine", "b"]
    assert all(float(c.ends[0]) < float(c.text) for row in grid.rows.values() for c in row[1:])


def test_a_run_of_part_of_a_board_leaves_the_whole_board_as_it_was(published, tables):
    boards = in_reading_order(joined(tables("mine", STEPS[:7] / 2), published))
    order = [board for board in boards if board.name == "drift, order"]
    assert [(len(b.group.problems), len(b.standings)) for b in order] == [(12, 2), (7, 3)]
    (mine,) = (each for each in order[1].standings if each.learner == "mine")
    assert mine.verdict("a") == "better"
    (overview,), (before,) = overviews(boards), overviews(rank(published))
    assert (overview.win_rate("mine"), overview.win_rate("a")) == (None, before.win_rate("a"))


def test_a_gain_is_blue_and_a_loss_orange(tables):
    board = rank(tables("a", [0.18, 0.22]))[0]
    (grid,) = breakdowns(board, Layout.from_board(board).names)
    gain, loss = (bytes.fromhex(shade(cells[0].shade)[1:]) for cells in grid.rows.values())
    assert gain[2] - gain[0] > 50
    assert loss[0] - loss[2] > 50


@pytest.mark.parametrize(
    ("setting", "scores"),
    [("discovery", {"x, power": 0.3, "x, purity": 1.0}), ("correction", {"x": 0.1})],
)
def test_crowd_finders_and_correctors_have_boards_that_mix_shifts(
    setting, scores, tables, monkeypatch
):
    for module in ("groups", "titles"):
        monkeypatch.setattr(f"shiftbench.benchmark.boards.{module}.SETTINGS", (setting,))
    measured = {"power": 0.7, "error": 0.1, "error_before": 0.3}
    made_up = tables("a", [0], "x", **measured)
    made_up += tables("a", [0], "x", "new-class", crowd="new class", **measured)
    boards = rank(evolve(r, trial=evolve(r.trial, setting=setting)) for r in made_up)
    assert len(boards) == len(scores)
    assert {b.name: b.standings[0].score for b in boards} == pytest.approx(scores)
    assert setting in Layout.from_board(boards[0]).rules
