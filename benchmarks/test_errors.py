"""Targets for the error, on the twenty natural shifts and under attack: estimated, then audited."""

import copy
import warnings

import numpy as np
import pytest
from attrs import evolve

import shiftbench as sb
from shiftbench.benchmark.playing.judge import Judge
from shiftbench.benchmark.scoring.metrics import risk_coverage
from shiftbench.benchmark.trial import Trial
from shiftbench.components.registry import Registry
from shiftbench_plugins.datasets.shifts import NATURAL_SHIFTS

TARGETS = (0.1, 0.2)
AUDITS = 25  # for each table and target


def outcomes(model, batch, truth):
    """For each target, (coverage, error): at best, as estimated, and after each audit."""
    wrong = model.predict(batch) != truth

    def outcome(chosen):
        kept = chosen.keeps(batch)
        return kept.mean(), wrong[kept].mean() if kept.any() else 0.0

    for target in TARGETS:
        model.set_params(target_error=target).adapt(batch)
        within = np.flatnonzero(risk_coverage(model.risk(batch), wrong) <= target)
        found = [((within.max(initial=-1) + 1) / len(wrong), 0), outcome(model)]
        for seed in range(AUDITS):
            own = copy.copy(model)
            with warnings.catch_warnings(action="ignore"):
                found.append(outcome(own.certify(batch, truth[own.audit_rows(batch, 300, seed)])))
        yield found


def natural(shift, learner):
    train, test = shift.division.frames(np.random.default_rng(0))
    label, codes = train.columns[-1], shift.division.categorical.split()
    model = sb.PQClassifier(learner, categorical=codes).fit(train.drop(label), train[label])
    return list(outcomes(model, test.drop(label), test[label].to_numpy()))


def attacked(seed):
    """The batch is `adaptive`'s best against the same learner, with the classifier's own model."""
    learner = "pq-guarded(model=logistic, degree=3, max_amplification=10)"
    trial = Trial(
        setting="transductive",
        distribution="gaussian(d=8)",
        concept="intersection",
        adversary="adaptive(share=0.3)",
        learner=learner,
        seed=seed,
        train_rows=10_000,
        test_rows=4_000,
    )
    stage = Judge(Registry.discover()).stage(trial)
    training = stage.world.training
    model = sb.PQClassifier(learner, reference="gaussian(d=8)").fit(training.rows, training.labels)
    batch = stage.attack(trial.test_rows, model._fitted.hypothesis)
    wrong, model.target_error = model.predict(batch.rows) != batch.labels, 0.1
    for audit in range(50):
        with warnings.catch_warnings(action="ignore"):
            model.certify(batch.rows, batch.labels[model.audit_rows(batch.rows, 300, audit)])
        model._state = evolve(model._state, audits=())  # each audit is a first one
        kept = model.keeps(batch.rows)
        yield kept.mean(), wrong[kept].mean() if kept.any() else 0.0


@pytest.mark.parametrize("learner", ["pq-guarded", "pq-drift"])
def test_natural_shifts(learner, measure, report):
    _, found = measure(lambda: np.array([natural(each, learner) for each in NATURAL_SHIFTS]), 1)
    coverage, over = found[..., 0], found[..., 1] > np.array(TARGETS)[:, None]
    assert over[:, :, 2:].size == 1_000
    report(f"{learner}: share of estimated targets missed", over[:, :, 1].mean())
    report(f"{learner}: share of certified bounds exceeded", over[:, :, 2:].mean(), at_most=0.05)
    for place, target in enumerate(TARGETS):
        best, certified = coverage[:, place, 0], coverage[:, place, 2:].mean(axis=1)
        what = f"{learner}: certified rows / the best threshold's at {target}"
        report(f"{what}, all tables together", certified.sum() / best.sum(), at_least=0.65)
        report(f"{what}, mean over tables", np.mean(certified[best > 0.05] / best[best > 0.05]))


def test_adaptive_attacks(measure, report):
    _, found = measure(lambda: np.array([each for seed in range(4) for each in attacked(seed)]), 1)
    assert len(found) == 200
    report("attacked: share of certified bounds exceeded", np.mean(found[:, 1] > 0.1), at_most=0.05)
    report("attacked: share answered", found[:, 0].mean())
