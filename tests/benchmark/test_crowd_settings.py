"""The judge of crowd finders and correctors."""

import numpy as np
import pytest
from attrs import evolve, frozen
from scipy.stats import binom

from shiftbench.benchmark.playing.crowd_settings import score_crowds
from shiftbench.benchmark.playing.judge import Judge
from shiftbench.benchmark.trial import Trial
from shiftbench.components.registry import Entry
from shiftbench.plugin import Comparison, Corrector, CrowdFinder, Crowds, Multiclass, Reference

TABLE = "subset(dataset=digit-images, hold_out=true, rows=500, batch=300)"
SEEN = []


@frozen(eq=False)
class FirstRow(Crowds):
    def assign(self, rows):
        return np.where(np.arange(len(rows)) == 0, 0, -1)


@frozen
class ByPosition(CrowdFinder):
    name = "by-position"

    def find(self, comparison, rng):
        return FirstRow()


@frozen(eq=False)
class ByHeart(Multiclass):
    """Right on the labelled rows, and elsewhere the model."""

    feedback: object

    def class_scores(self, rows):
        told = self.feedback
        scores = np.full((len(rows), told.training.classes), -1e9)
        known = told.hypothesis.class_scores(rows)
        scores[:, : known.shape[1]] = known
        at, labelled = np.nonzero((rows[:, None] == told.rows).all(axis=2))
        scores[at, told.class_indices[labelled]] = 1e9
        return scores


@frozen
class Memorises(Corrector):
    name = "memorises"

    def choose(self, hypothesis, rows, crowds, count, rng):
        return np.argsort(hypothesis.top_margin(rows))[:count]

    def correct(self, feedback, rng):
        SEEN.append(feedback)
        return ByHeart(feedback)


@frozen
class Greedy(Memorises):
    name = "greedy"

    def choose(self, hypothesis, rows, crowds, count, rng):
        return np.arange(count) + len(rows)


@pytest.fixture(scope="module")
def play(registry):
    added = {(cls.kind, cls.name): Entry(cls, "test") for cls in (ByPosition, Memorises, Greedy)}
    judge = Judge(evolve(registry, entries=registry.entries | added))

    def record(learner, adversary="new-class(share=0.3)"):
        setting = "discovery" if learner.startswith("name-crowds") else "correction"
        spec = learner.replace("(", "(degree=1, ", 1)
        return judge.play(
            Trial(setting=setting, dataset=TABLE, adversary=adversary, learner=spec, seed=0)
        )

    return record


def test_crowds_are_scored_as_counted_by_hand():
    numbers = np.array([0, 0, 0, 1, 1, -1, -1, -1])
    planted = np.array([1, 1, 0, 1, 1, 1, 1, 0], bool)
    labels = np.array([7, 7, 1, 7, 8, 7, 7, 1])
    scores = {"crowds": 2, "power": 4 / 6, "false_share": 1 / 5, "purity": 3 / 5}
    assert score_crowds(numbers, planted, labels) == scores
    nothing = {"crowds": 0, "power": 0, "false_share": 0, "purity": None}
    assert score_crowds(np.full(8, -1), planted, labels) == nothing


@pytest.mark.parametrize("finder", ["kernel-filter", "adadetect(trees=20, leaf=5)", "hdbscan"])
def test_each_finder_names_much_of_a_new_digit(finder, play):
    measured = play(f"name-crowds(finder={finder})").metrics
    assert measured["power"] > 0.25 > measured["false_share"]
    assert (measured["track"], "violation" in measured) == ("same-model", False)


def test_a_finder_that_goes_by_position_is_flagged_and_drift_has_no_crowd_to_name(play):
    assert play("name-crowds(finder=by-position)").metrics["violation"] == "depends on other rows"
    assert play("name-crowds(finder=hdbscan)", adversary=None).status == "skipped"


@pytest.mark.parametrize("finder", ["adadetect(trees=5, leaf=5)", "hdbscan"])
def test_a_baseline_seldom_names_rows_of_a_clean_batch(finder, registry, rng):
    built, runs, alarms = registry.build("crowd-finder", finder), 20, 0
    for _ in range(runs):
        *clean, batch = rng.standard_normal((4, 150, 2))
        comparison = Comparison(Reference(*clean, np.zeros(150, bool)), batch, np.arange(150))
        alarms += (built.find(comparison, rng).assign(batch) >= 0).any()
    assert alarms <= binom.isf(1e-3, runs, 0.1)


@pytest.mark.parametrize("corrector", ["kernel-logistic", "refit(model=boosted(trees=5))"])
def test_labels_teach_a_new_digit(corrector, play):
    measured = play(f"learn-from-labels(corrector={corrector}, labels=40)").metrics
    assert measured["error"] < measured["error_before"] - 0.08


def test_learning_labels_by_heart_gains_nothing(play):
    measured = play("learn-from-labels(corrector=memorises, labels=100)").metrics
    assert measured["error"] == measured["error_before"] > 0.2
    assert len(SEEN[-1].rows) == len(SEEN[-1].class_indices) == 100


def test_labels_outside_the_offer_or_the_batch_are_refused(play):
    assert "30 distinct integers" in play("learn-from-labels(corrector=greedy)").message
    record = play("learn-from-labels(corrector=memorises, labels=200)")
    assert (record.status, "too few for 200 labels" in record.message) == ("skipped", True)
