import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from shiftbench.evaluation.store import open_store
from shiftbench.leaderboard.layout import flat
from shiftbench.leaderboard.ranking import rank
from shiftbench.leaderboard.results import Results
from shiftbench.leaderboard.text import as_csv, as_markdown


def order(records):
    (board,) = rank(records)
    return [(each.learner, each.rank, each.flags) for each in board.standings]


def test_the_worst_adversary_decides(made):
    steady = made("steady", [0.1]) + made("steady", [0.1], "scale")
    fragile = made("fragile", [0.0]) + made("fragile", [0.15], "scale")
    first, second = flat(rank(fragile + steady))
    assert (first["learner"], second["worst"], second["mean"]) == ("steady", 0.15, 0.075)


def test_learning_the_batch_by_heart_gains_nothing(made):
    records = made("rote", [0.0], fresh_selective_error=0.3) + made("honest", [0.1])
    assert order(records)[0][0] == "honest"


@pytest.mark.parametrize(
    ("cheat", "flag"),
    [
        ({"train_rejection": 0.12}, "overspends"),
        ({"status": "failed"}, "failed 1"),
        ({"status": "timeout"}, "failed 1"),
        ({"status": "skipped"}, "skipped 1"),
    ],
)
def test_a_flagged_learner_is_never_above_one_that_is_not(cheat, flag, made):
    honest = made("honest", [0.2]) + made("honest", [0.4], "scale")
    other = made("other", [0.0]) + made("other", [0.0], "scale", **cheat)
    assert order(honest + other) == [("honest", 1, ()), ("other", 2, (flag,))]


def test_sampling_error_in_the_rate_is_not_flagged(made):
    assert order(made("close", [0.1], train_rejection=0.103)) == [("close", 1, ())]


def test_ties_and_intervals_are_those_of_students_paired_test(made, rng):
    outcomes = set()
    for _ in range(60):
        base = rng.uniform(0.1, 0.4, 5)
        other = base + rng.normal(0.01, 0.01, 5)
        (board,) = rank(made("a", base) + made("b", other))
        outcomes.add(board.standings[0].tied)
        assert board.standings[0].tied == (stats.ttest_rel(base, other).pvalue > 0.05)
        interval = stats.ttest_1samp(base, 0).confidence_interval()
        margin = next(each.margin for each in board.standings if each.learner == "a")
        assert margin == pytest.approx(np.ptp(interval) / 2)
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    "unlike", [{"rows": 50}, {"rejection_rate": 0.5}, {"adversary": "scale"}, {"concept": "other"}]
)
def test_unlike_scenarios_get_boards_of_their_own(unlike, made):
    boards = rank(made("a", [0.1]) + made("b", [0.0], **unlike))
    assert [len(board.standings) for board in boards] == [1, 1]


def test_seeds_that_not_all_have_run_are_left_out(made):
    (board,) = rank(made("a", [0.2]) + made("b", [0.3, 0.0, 0.0]))
    assert [each.score for each in board.standings] == [0.2, 0.3]
    assert board.group.unpaired == 2


def test_tds_counts_false_alarms_and_harmful_accepts(made):
    def verdicts(learner, accepted):
        small = made(learner, [0.02], "small", "tds", accepted=accepted, total_variation=0.05)
        return small + made(learner, [0.4], "large", "tds", accepted=accepted, total_variation=0.4)

    rows = {r["learner"]: r for r in flat(rank(verdicts("yes", True) + verdicts("no", False)))}
    assert (rows["no"]["false_alarms"], rows["no"]["harmful_accepts"]) == (1, 0)
    assert (rows["yes"]["false_alarms"], rows["yes"]["harmful_accepts"]) == (0, 0.5)


def test_folders_combine_and_a_repeated_trial_counts_once(made, tmp_path):
    contents = {"one": made("a", [0.1]), "two": made("a", [0], status="failed") + made("b", [0.2])}
    for name, records in contents.items():
        with open_store(tmp_path / name, create=True) as store:
            for record in records:
                store.add(record)
    results = Results.read([tmp_path / "one", tmp_path / "two"])
    assert order(results.records) == [("a", 1, ()), ("b", 2, ())]


def test_names_cannot_break_markdown(made):
    table = as_markdown(rank(made("a|b <img src=x> [c](d)\n# e", [0.1])))
    assert r"| a\|b &lt;img src=x&gt; \[c\](d) \# e |" in table


@given(st.text(alphabet="=+-@\t\r\n a1(", max_size=6))
def test_text_cannot_become_a_formula(text):
    cell = next(csv.DictReader(io.StringIO(as_csv([{"name": text, "n": 1}]))))["name"].lstrip()
    if cell.startswith(("=", "+", "-", "@")):
        assert abs(float(cell)) >= 1  # a plain number, which the alphabet spells only with ones
