"""Every built-in passes, and every check fails a component that is wrong in its way."""

from itertools import count
from pathlib import Path

import numpy as np
import pytest
from attrs import evolve, frozen

from shiftbench import conformance, plugin
from shiftbench.components.registry import Registry
from shiftbench.conformance.probes import ProbePlane
from shiftbench.plugin import Batch, Certificate, Pair, Polynomials, ProductBasis, Verdict
from shiftbench.testing import check_component, parametrize_with_checks
from shiftbench_plugins.adversaries.moves import MeanShift
from shiftbench_plugins.baselines.scoring import Confidence
from shiftbench_plugins.baselines.two_sample import MomentTest
from shiftbench_plugins.concepts.halfspaces import Halfspace
from shiftbench_plugins.datasets.digits import Digits
from shiftbench_plugins.distributions.products import Gaussian, Hypercube
from shiftbench_plugins.estimators.weighting import HeldOutError
from shiftbench_plugins.metrics import LeastClassCoverage
from shiftbench_plugins.models.logistic import Logistic
from shiftbench_plugins.sandwiches.cube import DecisionTrees
from shiftbench_plugins.signals import LogDensityRatio
from shiftbench_plugins.suites import Quick

REGISTRY = Registry.discover()
BUILT_INS = [key for key, entry in REGISTRY.entries.items() if entry.provider == "shiftbench"]
CALLS = count()


@pytest.mark.parametrize(("kind", "name"), BUILT_INS)
def test_every_built_in_conforms(kind, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file in ("train.csv", "test.csv"):  # for the table dataset
        (tmp_path / file).write_text("x,label\n1,a\n2,b\n3,b\n")
    (tmp_path / "table.csv").write_text("x,train,label\n1,true,a\n2,true,b\n3,false,b\n")
    component = REGISTRY.build(kind, name)
    outcomes = [
        conformance.run_check(c, component, REGISTRY) for c in conformance.checks_for(component)
    ]
    assert [outcome for outcome in outcomes if outcome.status != "ok"] == []


@parametrize_with_checks([Gaussian(3)])
def test_the_pytest_helper(component, check):
    assert check(component) is None


def broken(base, eq=True, **methods):
    return frozen(eq=eq)(type("Broken", (base,), {"name": "broken", **methods}))()


def train_on_held_out_labels(self, training, rng):
    return plugin.Constant(1 if np.mean(training.held_out_labels) > 0 else -1)


def flip_every_label(self, rows, view, rng):
    return Batch(rows, np.ones(len(rows), bool), 1.0, labels=-view.concept.predict(rows))


def unseeded():
    return np.random.default_rng(next(CALLS))


@frozen
class Margin(plugin.Hypothesis):
    function: object

    def margin(self, rows):
        return self.function(rows)


@frozen
class Keeps(plugin.Selector):
    function: object
    certificate = Certificate(rejection_bound=0.1)

    def keeps(self, rows):
        return self.function(rows)

    def risk(self, rows):
        return rows[:, 0]


def centred(rows):
    return rows[:, 0] - rows[:, 0].mean()


def in_place(self, rows, view, rng):
    rows[0] = -rows[0]
    return Batch(rows, np.arange(len(rows)) == 0, 0.01)


def sorting(self, training, degree, rng):
    training.labels.sort()
    return ProbePlane()


def attack(change):
    def changed(self, rows, view, rng):
        return change(MeanShift.attack(self, rows, view, rng))

    return broken(MeanShift, attack=changed)


def construct(change):
    def changed(self, member, distribution, degree):
        return change(DecisionTrees.construct(self, member, distribution, degree), member)

    return broken(DecisionTrees, construct=changed)


def load(change):
    return broken(Digits, load=lambda self, rng: change(Digits.load(self, rng)))


def finding(is_named):
    class Named(plugin.Crowds):
        def assign(self, rows):
            return np.where(is_named(rows), 0, -1)

    return broken(type(REGISTRY.build("crowd-finder", "kernel-filter")), find=lambda *_: Named())


CORRECTOR = type(REGISTRY.build("corrector", "kernel-logistic"))
WRONG = [
    ("spec_parses_back", "does not build an equal", broken(Gaussian, spec="broken(d=3)")),
    (
        "samples_have_their_shape_and_domain",
        "Return shape (1, 8)",
        broken(Gaussian, sample=lambda self, count, rng: rng.random((self.d, count))),
    ),
    (
        "samples_have_their_shape_and_domain",
        "left the cube",
        broken(Hypercube, sample=Gaussian.sample),
    ),
    (
        "samples_follow_the_seed",
        "two results from one seed",
        broken(Gaussian, sample=lambda self, count, rng: Gaussian.sample(self, count, unseeded())),
    ),
    (
        "basis_is_orthonormal",
        "is not orthonormal",
        broken(Gaussian, basis=lambda self, degree: ProductBasis(self.d, degree, (1.0, 1.0))),
    ),
    (
        "members_label_each_row_alone",
        "company of a row",
        broken(Halfspace, draw=lambda *_: Margin(centred)),
    ),
    (
        "members_follow_the_seed",
        "two results",
        broken(Halfspace, draw=lambda self, source, rng: Halfspace.draw(self, source, unseeded())),
    ),
    (
        "polynomials_enclose_the_concept",
        "break lower <= concept <= upper",
        construct(lambda pair, _: evolve(pair, upper=pair.lower)),
    ),
    (
        "polynomials_enclose_the_concept",
        "not a polynomial of that degree",
        construct(lambda _, member: Polynomials(member.predict, member.predict, 0)),
    ),
    (
        "polynomials_enclose_the_concept",
        "above the stated",
        construct(lambda pair, _: evolve(pair, gap=pair.gap / 2)),
    ),
    (
        "batches_have_their_shape_and_domain",
        "left the cube",
        attack(lambda batch: evolve(batch, rows=batch.rows / 2)),
    ),
    (
        "batches_have_their_shape_and_domain",
        "wrote to an array",
        broken(MeanShift, attack=in_place),
    ),
    (
        "attacks_follow_the_seed",
        "two results",
        attack(lambda batch: evolve(batch, rows=unseeded().permutation(batch.rows))),
    ),
    (
        "attack_stays_within_its_share",
        "did not mark",
        attack(lambda batch: evolve(batch, planted=~batch.planted)),
    ),
    (
        "attack_stays_within_its_share",
        "above its share of 0.5",
        attack(lambda batch: evolve(batch, planted=batch.planted | True)),
    ),
    (
        "attack_stays_within_its_share",
        "above the stated 0.05",
        attack(lambda batch: evolve(batch, total_variation=0.05)),
    ),
    (
        "tables_are_numbers_with_signs",
        "other than +1 and -1",
        load(lambda pair: evolve(pair, test_labels=pair.test_labels.clip(0))),
    ),
    (
        "tables_follow_the_seed",
        "two results",
        load(lambda pair: Pair(unseeded().random((2, 2)), [1, -1], np.eye(2), [1, -1])),
    ),
    ("definition_makes_trials", "no learner", broken(Quick, definition=lambda _: {"learner": "x"})),
    (
        "hypothesis_labels_each_row_alone",
        "NaN",
        broken(Logistic, fit=lambda *_: Margin(lambda rows: rows[:, 0] * np.nan)),
    ),
    (
        "hypothesis_beats_a_coin",
        "must be negative for -1",
        broken(Logistic, fit=lambda *_: Margin(lambda rows: -ProbePlane().margin(rows))),
    ),
    (
        "answers_follow_the_seed",
        "two results",
        broken(Logistic, fit=lambda *_: ProbePlane(unseeded().random())),
    ),
    (
        "more_classes_are_taken_if_claimed",
        "has shape (1000, 2)",
        broken(Logistic, fit=lambda *_: ProbePlane()),
    ),
    ("inputs_are_left_unchanged", "wrote to an array", broken(Logistic, fit=sorting)),
    (
        "selector_judges_each_row_alone",
        "keeps changes with the order",
        broken(Confidence, adapt=lambda *_: Keeps(lambda rows: np.arange(len(rows)) % 20 > 0)),
    ),
    (
        "selector_stays_within_its_rate",
        "rejects 0.1",
        broken(Confidence, adapt=lambda *_: Keeps(lambda rows: rows[:, 0] < 1)),
    ),
    (
        "selector_spares_the_clean_rows_that_it_saw",
        "through `cross_fit`",
        broken(
            Confidence, score=lambda self, t, h, batch, rng: LogDensityRatio.fit(t.rows, batch, rng)
        ),
    ),
    (
        "estimate_is_near_the_error_of_a_clean_batch",
        "estimates 0.00",
        broken(HeldOutError, estimate=lambda *_: 0.0),
    ),
    (
        "measures_a_number_or_none_in_every_setting",
        "returned shape",
        broken(LeastClassCoverage, measure=lambda self, outcome: outcome.labels),
    ),
    (
        "held_out_labels_are_left_unread",
        "voids its rejection bound",
        broken(Confidence, train=train_on_held_out_labels),
    ),
    (
        "batch_labels_are_left_to_the_concept",
        "changed labels",
        broken(MeanShift, attack=flip_every_label),
    ),
    ("clean_batches_are_accepted", "four", broken(MomentTest, adapt=lambda *_: Verdict(False))),
    ("crowds_judge_each_row_alone", "assign", finding(lambda rows: rows[:, 0] > rows[:, 0].mean())),
    ("a_far_crowd_is_named", "it names 0", finding(lambda rows: np.isnan(rows[:, 0]))),
    ("clean_batches_have_no_crowd", "false discovery", finding(lambda rows: rows[:, 0] > 0)),
    (
        "distinct_rows_are_chosen",
        "distinct positions",
        broken(CORRECTOR, choose=lambda *_: np.array([0])),
    ),
    (
        "a_new_class_is_learned",
        "class_scores",
        broken(CORRECTOR, correct=lambda self, feedback, rng: feedback.hypothesis),
    ),
    (
        "cross_validation_leaves_each_label_out",
        "its own label",
        broken(CORRECTOR, cross_validate=lambda self, told, rng: np.eye(3)[told.class_indices]),
    ),
]


@pytest.mark.parametrize(("check", "message", "component"), WRONG, ids=[w[1] for w in WRONG])
def test_a_wrong_component_fails_with_a_useful_message(check, message, component):
    with pytest.raises(AssertionError) as failure:
        check_component(component)
    (line,) = (line for line in str(failure.value).splitlines() if line.startswith(f"{check}:"))
    assert message in line


def test_no_check_lacks_a_wrong_component():
    components = [REGISTRY.build(*key) for key in BUILT_INS]
    every = {check.__name__ for each in components for check in conformance.checks_for(each)}
    assert every == {check for check, _, _ in WRONG}


def test_the_first_releases_tutorial_plugin_still_conforms(cli):
    plugin = Path(__file__).parents[1] / "fixtures" / "pq_focused_v1.py"
    assert "1 checked, 0 failed" in cli(f"plugin check --plugin {plugin}").stderr
