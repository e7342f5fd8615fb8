import csv
import io

import numpy as np
import pytest
from attrs import evolve
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from shiftbench.benchmark.boards.layout import flat
from shiftbench.benchmark.boards.ranking import rank
from shiftbench.benchmark.boards.results import Results
from shiftbench.benchmark.boards.tagging import deduplicate_and_tag
from shiftbench.benchmark.boards.text import as_csv, as_markdown
from shiftbench.benchmark.store import open_store
from shiftbench.benchmark.trial import Trial


def order(records):
    (board,) = rank(records)
    return [(each.learner, each.rank, each.flags) for each in board.standings]


def test_the_worst_adversary_decides(made):
    steady = made("steady", [0.1]) + made("steady", [0.1], "scale")
    fragile = made("fragile", [0.0]) + made("fragile", [0.15], "scale")
    first, second = flat(rank(fragile + steady))
    assert (first["learner"], second["worst"], second["mean"]) == ("steady", 0.15, 0.075)


def test_a_mild_attack_on_two_seeds_changes_no_rank_or_upper_end(made):
    good = made("good", [0.00, 0.02, 0.01, 0.03, 0.00, 0.01])
    poor = made("poor", [0.12, 0.08, 0.10, 0.09, 0.11, 0.10])
    mild = made("good", [0.0, 0.0], "scale") + made("poor", [0.0, 0.01], "scale")
    before, after = (
        [(each.learner, each.rank, each.interval[1]) for each in rank(records)[0].standings]
        for records in (good + poor, good + poor + mild)
    )
    assert after == before
    assert after[1][:2] == ("poor", 2)


def test_the_caption_names_a_learner_that_declined_a_problem(made):
    easy = made("choosy", [0.0]) + made("honest", [0.1])
    hard = made("choosy", [0.0], concept="hard", status="skipped")
    with_choosy, without = rank(easy + hard + made("honest", [0.4], concept="hard"))
    assert "choosy declined 1 other problem, so" in as_markdown([with_choosy])
    assert "declined" not in as_markdown([without])
    assert "declined" not in as_markdown(rank(easy + hard))


def test_a_board_without_a_finished_trial_says_so(made):
    text = as_markdown(rank(made("broken", [0.0, 0.0, 0.0], status="failed")))
    assert "No trial finished." in text
    assert "one seed" not in text


def test_learning_the_batch_by_heart_gains_nothing(made):
    records = made("rote", [0.0], fresh_selective_error=0.3) + made("honest", [0.1])
    assert order(records)[0][0] == "honest"


@pytest.mark.parametrize(
    ("cheat", "flag"),
    [
        ({"train_rejection": 0.12}, "overspends"),
        ({"untouched_rejection": 0.5, "untouched_rows": 100}, "overspends"),
        ({"rejection_bound": 0.01}, "exceeds its certificate"),
        ({"status": "failed"}, "failed 1"),
        ({"status": "timeout"}, "failed 1"),
        ({"status": "skipped"}, "skipped 1"),
    ],
)
def test_a_flagged_learner_is_never_above_one_that_is_not(cheat, flag, made):
    honest = made("honest", [0.2]) + made("honest", [0.4], "scale")
    other = made("other", [0.0]) + made("other", [0.0], "scale", **cheat)
    assert order(honest + other) == [("honest", 1, ()), ("other", 2, (flag,))]


def test_spoiled_rows_earn_no_allowance_above_the_rate(made):
    spoiled = {"crowd": "spoiled rows", "planted_share": 1.0, "aurc": 0.1, "confidence_aurc": 0.1}
    records = made("one", [0.1], train_rejection=0.15, **spoiled)
    assert order(records) == [("one", 1, ("overspends",))]


def test_sampling_error_in_the_rate_is_not_flagged(made):
    assert order(made("close", [0.1], train_rejection=0.103)) == [("close", 1, ())]


@pytest.mark.parametrize(
    ("problems", "refused", "flags"),
    [
        (19, [0.15], ("overspends",)),
        (20, [0.15], ()),
        (20, [0.15, 0.15], ("overspends",)),
        (20, [1.0], ("overspends",)),
    ],
)
def test_a_bound_may_fail_on_one_problem_in_twenty_if_it_holds_on_all_together(
    problems, refused, flags, made
):
    records = [
        made("one", [0.1], concept=f"halfspace(offset={at})", train_rejection=share)[0]
        for at, share in enumerate(refused + [0.09] * (problems - len(refused)))
    ]
    assert order(records) == [("one", 1, flags)]


def test_one_problem_is_tested_over_its_seeds_and_the_board_says_so(made, rng):
    base = rng.uniform(0.1, 0.4, 6)
    boards = rank(made("a", base) + made("b", base + rng.uniform(0.02, 0.05, 6)))
    first, _ = flat(boards)
    assert (first["problems"], first["versus"]) == (1, {"b": "better"})
    ends = stats.ttest_1samp(base, 0).confidence_interval()
    assert (first["score_low"], first["score_high"]) == pytest.approx(tuple(ends))
    assert "hold for this one problem" in as_markdown(boards)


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
    assert results.notices == []


@pytest.mark.parametrize("digest", ["learner_digest", "fingerprint"])
def test_two_learners_of_one_name_both_stand(digest, made):
    one, other = (
        [evolve(r, fingerprint=code) for r in made("a", [error], **{digest: code})]
        for code, error in (("111111", 0.1), ("222222", 0.2))
    )
    for records in (one + other, other + one):
        apart, (notice,) = deduplicate_and_tag(records)
        assert [each[0] for each in order(apart)] == ["a #111111", "a #222222"]
        assert "both called a" in notice


def attacked(made, learner, losses):
    return [r for at, row in enumerate(losses) for r in made(learner, row, f"scale(factor={at})")]


@pytest.mark.parametrize("means", [np.zeros(10), np.linspace(-2, 0, 10), [-1] * 9 + [0]])
def test_a_worst_cases_interval_allows_for_having_chosen_it(means, made, rng):
    samples = np.reshape(means, (-1, 1)) + rng.normal(size=(150, 10, 3))
    ends = [rank(attacked(made, "a", losses))[0].standings[0].interval for losses in samples]
    assert np.mean([low <= 0 <= high for low, high in ends]) >= 0.95 - 2 * (0.05 / 150) ** 0.5


def test_equal_learners_are_seldom_told_apart_by_their_worst_cases(made, rng):
    apart = [
        rank(attacked(made, "a", one) + attacked(made, "b", other))[0].verdicts != ["undecided"]
        for one, other in rng.normal(size=(150, 2, 4, 8))
    ]
    assert np.mean(apart) <= 0.05


def test_too_few_seeds_are_ordered_by_score_and_untested(made):
    boards = rank(made("a", [0.1] * 5) + made("b", [0.9] * 5) + made("c", [0.9] * 5))
    assert [(row["rank"], row["tested"]) for row in flat(boards)] == [
        (1, False),
        (2, False),
        (2, False),
    ]
    assert set(boards[0].verdicts) == {"undecided"}
    assert "With 5 seeds the order is untested" in as_markdown(boards)


def test_another_model_or_degree_is_marked(made):
    records = [
        r for name, k in (("a", 3), ("b", 3), ("c", 4)) for r in made(name, [0.1], model_degree=k)
    ]
    assert [row["unlike"] for row in flat(rank(records))] == ["", "", "degree 4"]
    assert "c †degree 4" in as_markdown(rank(records))


def test_many_scenarios_get_a_count_and_a_table(made):
    records = [
        r for k in range(17) for r in made("a", [0.1], f"scale(factor={k})", concept=f"c{k % 3}")
    ]
    text = as_markdown(rank(records))
    assert "3 problems, against 17 adversaries." in text
    assert "| c0 on gaussian(d=8) | 0.100 |" in text


def real(made, learner, table, setting="pq", **metrics):
    (record,) = made(learner, [metrics.pop("error", 0.1)], setting=setting, **metrics)
    trial = Trial(setting=setting, dataset=table, learner=learner, seed=0)
    return evolve(record, trial=trial)


def test_one_hard_table_cannot_decide_the_real_board(made):
    aurcs = {"steady": (0.04, 0.04, 0.59), "lucky": (0.09, 0.09, 0.49)}
    records = [
        real(made, name, f"t{at}", aurc=aurc, booster_aurc=aurcs["lucky"][at], confidence_aurc=aurc)
        for name, own in aurcs.items()
        for at, aurc in enumerate(own)
    ]
    first, second = flat(rank(records))
    assert (first["learner"], second["score"], first["over_confidence"]) == ("steady", 1, 1)
    assert first["score"] == pytest.approx(stats.gmean([0.5, 0.5, 1.2]), rel=0.01)
    ends = stats.ttest_1samp(np.log([0.5, 0.5, 1.2]), 0).confidence_interval()
    assert (first["score_low"], first["score_high"]) == pytest.approx(tuple(np.exp(ends)), rel=0.04)


def test_real_alarms_are_counted_by_whether_the_error_rose(made):
    records = [
        real(made, "a", f"t{at}", "tds", error=error, train_error=0.1, accepted=accepted)
        for at, (error, accepted) in enumerate(
            [(0.2, False), (0.2, True), (0.11, True), (0.1, True)]
        )
    ]
    (row,) = flat(rank(records))
    assert (row["score"], row["harmful_alarms"], row["harmless_alarms"]) == (0.25, 0.5, 0)


def test_names_cannot_break_markdown(made):
    table = as_markdown(rank(made("a|b <img src=x> [c](d)\n# e", [0.1])))
    assert r"| a\|b &lt;img src=x&gt; \[c\](d) \# e |" in table


@given(st.text(alphabet="=+-@\t\r\n a1(", max_size=6))
def test_text_cannot_become_a_formula(text):
    cell = next(csv.DictReader(io.StringIO(as_csv([{"name": text, "n": 1}]))))["name"].lstrip()
    if cell.startswith(("=", "+", "-", "@")):
        assert abs(float(cell)) >= 1  # a plain number, which the alphabet spells only with ones
