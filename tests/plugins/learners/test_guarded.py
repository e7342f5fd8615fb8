import numpy as np
import pytest
from sklearn.datasets import load_digits

import shiftbench as sb
from shiftbench.benchmark.curves import risk_coverage
from shiftbench.plugin import Hypothesis, Reference, Training


@pytest.mark.parametrize(
    ("shift", "most"), [("boundary", 0.02), ("mistakes", 0.02), ("surest-mistakes", 0.05)]
)
def test_it_holds_where_simpler_selectors_do_not(shift, most, play):
    guarded, simpler = (
        play(learner, shift, "gaussian(d=8)", "intersection", train_rows=20_000)
        for learner in ("pq-guarded(degree=3)", "pq-sandwich(model=logistic, degree=3)")
    )
    assert guarded["selective_error"] <= most
    assert guarded["fresh_selective_error"] <= most + 0.02
    assert simpler["selective_error"] > 2 * guarded["selective_error"]


def test_the_certificate_describes_the_rows_finally_kept(registry, rng):
    gaussian = registry.build("distribution", "gaussian(d=4)")
    rows, batch = gaussian.sample(3_000, rng), gaussian.sample(3_000, rng)
    batch[:1_000] += 2
    training = Training(rows, np.where(rows[:, 0] > 0, 1, -1), Reference.draw(gaussian, rng))
    learner = registry.build("learner", "pq-guarded(degree=3)")
    selector = learner.adapt(training, learner.train(training, rng), batch, rng)

    kept, risk = selector.keeps(batch), selector.risk(batch)
    features = gaussian.basis(3).features(batch[kept])
    dense = np.linalg.eigvalsh(features.T @ features / len(batch))[-1]
    assert selector.certificate.amplification == pytest.approx(dense, rel=1e-6)
    assert 0.09 < 1 - selector.keeps(training.reference.held_out).mean() < 0.1  # all is spent
    assert risk[kept].max() < risk[~kept].min()
    assert len(set(risk[~kept])) == (~kept).sum()


def test_a_looser_amplification_answers_more_of_a_batch_that_moved_as_a_whole(play):
    coverages = [
        play(f"pq-guarded(max_amplification={limit})", "mean-shift(share=1, distance=4)")[
            "test_coverage"
        ]
        for limit in ("none", 1e3, 1e6)
    ]
    assert coverages[0] + 0.1 < coverages[1] < coverages[2] - 0.1


class Wobbly(Hypothesis):
    """Another's margins, with the last bits that another processor might give."""

    def __init__(self, inner):
        self.inner, self.factor = inner, 1.0

    def margin(self, rows):
        return self.inner.margin(rows) * self.factor


def test_no_selector_depends_on_a_margins_last_bits(registry, pq_learners, rng):
    gaussian = registry.build("distribution", "gaussian(d=3)")
    rows, batch = gaussian.sample(300, rng), gaussian.sample(200, rng) + 0.5
    training = Training(rows, np.where(rows.sum(axis=1) > 0, 1, -1), Reference.draw(gaussian, rng))
    for name in pq_learners:
        learner = registry.build("learner", name)
        if hasattr(learner, "model"):
            hypothesis = Wobbly(learner.train(training, rng))
            selector = learner.adapt(training, hypothesis, batch, rng)
            before = selector.keeps(batch)
            for factor in (1 - 1e-15, 1 + 1e-15):
                hypothesis.factor = factor
                assert np.array_equal(selector.keeps(batch), before), name


def test_tds_from_pq_accepts_small_clean_batches(registry, rng):
    gaussian, learner = (
        registry.build("distribution", "gaussian(d=4)"),
        registry.build("learner", "tds-from-pq"),
    )
    rows = gaussian.sample(1_000, rng)
    training = Training(
        rows, np.where(rows[:, 0] > 0, 1, -1), Reference.split(gaussian.sample(5_000, rng), rng)[0]
    )
    hypothesis = learner.train(training, rng)
    assert all(
        learner.adapt(training, hypothesis, gaussian.sample(100, rng), rng).accepted
        for _ in range(10)
    )


@pytest.mark.parametrize("learner", ["pq-guarded", "pq-drift"])
def test_a_class_that_training_lacks_is_refused_and_comes_last(learner, rng):
    rows, digits = load_digits(return_X_y=True)
    known, new = rng.permutation(np.flatnonzero(digits != 9)), np.flatnonzero(digits == 9)[:100]
    batch = np.r_[new, known[1_000:]]
    found = []
    for spec in (
        learner,
        "pq-guarded-v2(filter=false)" if learner == "pq-guarded" else f"{learner}(filter=false)",
    ):
        model = sb.PQClassifier(spec, "boosted(trees=10)")
        model.fit(rows[known[:1_000]], digits[known[:1_000]]).adapt(rows[batch])
        wrong = model.predict(rows[batch]) != digits[batch]
        aurc = risk_coverage(model.risk(rows[batch]), wrong).mean()
        found.append((model.keeps(rows[new]).mean(), aurc))
    assert found[0][0] < 0.5 * found[1][0]
    assert found[0][1] < 0.85 * found[1][1]


@pytest.mark.parametrize("column", [0, 4], ids=["decides the label", "ignored"])
def test_the_default_mostly_refuses_a_batch_that_moved_as_a_whole(column, rng):
    rows, batch = rng.standard_normal((2_000, 5)), rng.standard_normal((500, 5))
    batch[:, column] += 4
    model = sb.PQClassifier(model="logistic").fit(rows, rows[:, 0] > 0).adapt(batch)
    assert model.keeps(batch).mean() < 0.2
    assert model.certificate_.amplification <= 10
