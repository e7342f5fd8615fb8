"""A model of one name and version can still be another fit, as with another scikit-learn."""

import pytest
from attrs import evolve

from shiftbench.benchmark.boards.published import on_the_same_terms
from shiftbench.benchmark.playing.judge import Judge
from shiftbench.benchmark.trial import Trial

TRIAL = Trial(
    setting="pq",
    learner="confidence(model=logistic, degree=1)",
    distribution="gaussian(d=3)",
    concept="halfspace(noise=0.1)",
    adversary="mean-shift",
    train_rows=300,
    test_rows=200,
    seed=0,
)


@pytest.mark.parametrize("stored", ["judged_checksum", "train_error"])
def test_joining_published_results_with_another_fit_gives_a_notice(stored, registry, monkeypatch):
    published = Judge(registry).play(TRIAL)
    lacking = {"judged_checksum", "train_error"} - {stored}
    published = evolve(
        published, metrics={k: v for k, v in published.metrics.items() if k not in lacking}
    )
    assert on_the_same_terms([Judge(registry).play(TRIAL)], [published], "pq")[1] == []

    logistic = registry.find("model", "logistic").cls
    fit = logistic.fit

    def fit_to_fewer(self, training, *more):
        return fit(
            self, evolve(training, rows=training.rows[50:], labels=training.labels[50:]), *more
        )

    monkeypatch.setattr(logistic, "fit", fit_to_fewer)
    [_], [notice] = on_the_same_terms([Judge(registry).play(TRIAL)], [published], "pq")
    assert "In 1 trial the suite's model is another fit" in notice
