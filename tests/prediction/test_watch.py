"""A watch from Python: its alarm, what counts as evidence, its guard and its crowds."""

from itertools import product

import numpy as np
import pytest
import scipy
from sklearn.linear_model import LogisticRegression
from streams import alarms

import shiftbench as sb
from shiftbench.prediction.watch import alarm

ROWS = 300


def draw(seed, count=ROWS, drift=0.0):
    rows = np.random.default_rng(seed).normal(size=(count, 5))
    rows[:, 0] += np.sign(rows[:, 0]) / 2
    rows[:, 2:] += drift
    return rows, (rows[:, 0] > 0).astype(int)


def with_crowd(rows, count, centre):
    rows = rows.copy()
    rows[:count] = np.add(centre, 0.2 * np.random.default_rng(count).normal(size=(count, 5)))
    return rows


@pytest.fixture(scope="module")
def model():
    return sb.PQClassifier(model=LogisticRegression()).fit(*draw(0, 1500))


def week(watch, name, rows, labels, count=30):
    answers, checked = watch.add(name, rows), watch.rows_to_check(name, count)
    watch.label(name, checked, labels[checked])
    return answers


def test_the_evidence_is_a_weighted_sum_of_binomial_likelihood_ratios():
    counts, mistakes, limit = [30, 20, 30], [2, 7, 9], 0.1
    total = 0
    for ratio, start in product([1.15, 1.5, 2.5, 5], range(3)):
        error = ratio * limit / (1 - limit + ratio * limit)
        chances = (
            scipy.stats.binom.pmf(mistakes, counts, p)[start:].prod() for p in (error, limit)
        )
        total += np.divide(*chances) / ((start + 1) * (start + 2)) / 4
    assert np.exp(alarm.log_evidence(counts, mistakes, [limit] * 3)[-1]) == pytest.approx(total)


def test_false_alarms_are_rare_and_a_rise_is_caught():
    rng = np.random.default_rng(0)
    false = [alarms(rng, [0.1] * 100, 0.1, delay=8) is not None for _ in range(400)]
    assert np.mean(false) <= 0.05
    rises = [alarms(rng, [0.06] * 12 + [0.35] * 3, 0.1) for _ in range(100)]
    assert np.mean([at in (12, 13, 14) for at in rises]) > 0.9


def test_late_labels_are_scored_in_any_order_and_the_alarm_stays(model):
    batches = {name: draw(seed) for seed, name in enumerate("abcd", 1)}
    histories = []
    for order in ("abcd", "dbca"):
        watch = sb.Watch(model, 0.1)
        checked = {n: (watch.add(n, b[0]), watch.rows_to_check(n))[1] for n, b in batches.items()}
        assert {each["source"] for each in watch.history()} == {"estimated"}
        for name in order:
            watch.label(name, checked[name], batches[name][1][checked[name]] ^ (name == "c"))
        histories.append(watch.history())
    assert histories[0] == histories[1]
    assert [each["error"] for each in histories[0]] == [0, 0, 1, 0]
    assert [each["alarm"] for each in histories[0]] == [False, False, True, True]
    exact = scipy.stats.binomtest(0, 30).proportion_ci()
    assert histories[0][0]["interval"] == pytest.approx(list(exact))


def test_only_spot_checks_and_whole_batches_are_evidence(model):
    watch, (rows, labels) = sb.Watch(model, 0.2), draw(1)
    labels[:45] ^= 1
    watch.add("a", rows)
    watch.label("a", range(45), labels[:45])  # complaints
    [entry] = watch.history()
    assert (entry["source"], entry["other_labels"], entry["alarm"]) == ("estimated", 45, False)
    watch.label("a", range(ROWS), labels)
    [entry] = watch.history()
    assert (entry["error"], entry["interval"], entry["alarm"]) == (0.15, [0.15, 0.15], False)
    watch.add("b", draw(2)[0])
    watch.label("b", range(ROWS), draw(2)[1] ^ (np.arange(ROWS) < 120))
    assert watch.history()[-1]["alarm"]


def test_mistakes_that_are_reported_first_raise_no_alarm(model):
    watch = sb.Watch(model, 0.2)
    for seed in range(1, 4):
        rows, labels = draw(seed)
        watch.add(seed, rows)
        wrong = (checked := watch.rows_to_check(seed, 60))[checked < 55]
        watch.label(seed, wrong, 1 - labels[wrong])
    last = watch.history()[-1]
    assert last["error"] == 1
    assert last["interval"][0] < 55 / ROWS
    assert not last["alarm"]


def test_a_placeholder_is_no_mistake(model):
    watch, (rows, labels) = sb.Watch(model, 0.1), draw(1)
    watch.add("a", rows)
    checked = watch.rows_to_check("a")
    watch.label("a", checked, [*labels[checked[:10]], *["pending", "skip", -1, "unknown"] * 5])
    [entry] = watch.history()
    assert (entry["labelled"], entry["error"], entry["alarm"]) == (10, 0, False)


def test_a_further_draw_allows_for_the_rows_that_are_gone(model):
    """All the mistakes of a batch at the limit may be in what the first draw has left."""
    watch, (rows, labels) = sb.Watch(model, 0.2), draw(1, 100)
    watch.add("a", rows)
    first, everything = watch.rows_to_check("a", 80), watch.rows_to_check("a", 100)
    assert first.tolist() == everything[:80].tolist()
    labels[everything[80:]] ^= 1
    watch.label("a", everything, labels[everything])
    assert not watch.history()[0]["alarm"]


def test_drift_is_answered_while_spot_checks_allow_it(model):
    watch, coverage = sb.Watch(model, 0.15), []
    for seed in range(1, 6):
        rows, labels = draw(seed, drift=2.5)
        coverage.append(1 - week(watch, seed, rows, labels ^ (seed == 4))["abstain"].mean())
    assert coverage[0] < 0.2
    assert coverage[1:4] == [1, 1, 1]
    assert coverage[4] < 0.2


def test_blanks_earn_no_trust(model):
    watch = sb.Watch(model, 0.15)
    for seed in range(1, 4):
        rows, labels = draw(seed, drift=2.5)
        assert watch.add(seed, rows)["abstain"].mean() > 0.8
        half = watch.rows_to_check(seed, 60)[:30]
        watch.label(seed, half, labels[half])


def test_a_new_crowd_within_drift_brings_the_guard_back_and_stays_refused(model):
    watch = sb.Watch(model, 0.15)
    for seed in range(1, 4):
        answers = week(watch, seed, *draw(seed, drift=2.5))
    assert not answers["abstain"].any()
    attacks = [with_crowd(draw(s, drift=2.5)[0], 50 + s, [1, 5, 5, 0, 5]) for s in (4, 5)]
    assert watch.add("first", attacks[0])["abstain"].mean() > 0.8
    refused = watch.add("second", attacks[1])["abstain"]
    assert refused[:55].mean() > 0.9
    assert refused[55:].mean() < 0.1


def test_a_column_that_breaks_brings_the_guard_back(model):
    watch = sb.Watch(model, 0.15)
    for seed in range(1, 4):
        week(watch, seed, *draw(seed, drift=2.5))
    assert watch.add("broken", draw(4)[0] * [1, 100, 1, 1, 1])["abstain"].mean() > 0.8
    assert list(watch.history()[-1]["broken_columns"]) == ["column_2"]


def test_a_crowd_keeps_its_name_when_another_outgrows_it(model):
    watch = sb.Watch(model, 0.1)
    watch.add("a", with_crowd(draw(1, 600)[0], 40, [1, 4, 4, 0, 0]))
    both = with_crowd(with_crowd(draw(2, 600)[0], 150, [-1, 0, 0, -4, 4]), 50, [1, 4, 4, 0, 0])
    numbers = watch.add("b", both)["crowd"]
    assert (np.median(numbers[:50]), np.median(numbers[50:150])) == (0, 1)
    crowds = watch.history()[1]["crowds"]
    assert [(c["name"], c["first_seen"]) for c in crowds] == [("crowd 0", "a"), ("crowd 1", "b")]


def test_labels_correct_the_model_only_on_request_and_after_they_are_scored(model):
    errors = {}
    for learn in (False, True):
        watch = sb.Watch(model, 0.2, learn=learn)
        for seed in range(1, 4):
            rows, _ = draw(seed)
            week(watch, seed, rows, (rows[:, 1] > 0).astype(int), 60)
        errors[learn] = [each["error"] for each in watch.history()]
    assert errors[True][0] == errors[False][0] > 0.3
    assert errors[True][2] < 0.25 < errors[False][2]
    assert (model.predict(rows) == draw(3)[1]).all()


def test_a_rare_class_has_a_precision_and_a_recall():
    (known, _), (rows, _) = draw(0, 3000), draw(1, 1000)
    model = sb.PQClassifier(model="logistic").fit(
        known, np.where(known[:, 1] > 1.6, "rare", "usual")
    )
    watch, labels = sb.Watch(model, 0.02), np.where(rows[:, 1] > 1.3, "rare", "usual")
    alerts = watch.add("a", rows)["prediction"] == "rare"
    assert watch.history()[0]["classes"]["rare"]["recall"]["source"] == "estimated"
    watch.label("a", range(1000), labels)
    recall = alerts[labels == "rare"].mean()
    expected = {"value": recall, "interval": [recall, recall], "source": "measured"}
    assert watch.history()[0]["classes"]["rare"]["recall"] == expected


def test_a_folder_goes_on_and_bad_input_changes_nothing(model, tmp_path):
    watch, (rows, labels) = sb.Watch(model, 0.1, tmp_path), draw(1)
    answers, before = week(watch, "a", rows, labels), watch.history()
    np.testing.assert_equal(sb.Watch(model, 0.1, tmp_path).add("a", rows), answers)
    other = sb.PQClassifier(model="logistic").fit(*draw(9, 500))
    refusals = {
        "another order": lambda: watch.add("a", rows[::-1]),
        "features": lambda: watch.add("b", rows[:, :3]),
        "no batch": lambda: watch.label("z", [0], [1]),
        "positions 0 to": lambda: watch.label("a", [ROWS], [1]),
        "Spell them": lambda: watch.label("a", [0, 1], ["cat", "dog"]),
        "began with": lambda: sb.Watch(model, 0.2, tmp_path),
        "another model": lambda: sb.Watch(other, 0.1, tmp_path),
        "between 0 and 1": lambda: sb.Watch(model, 10),
    }
    for message, attempt in refusals.items():
        with pytest.raises(sb.InputError, match=message):
            attempt()
    assert watch.history() == before
