"""What a few labels gain: on real shifts, for a new class, and for the certified bound."""

import copy
import warnings

import numpy as np
import polars as pl
import pytest
from mapie.risk_control import BinaryClassificationController
from scipy.stats import gmean, rankdata
from sklearn.datasets import load_digits

import shiftbench as sb
from shiftbench.benchmark.curves import risk_coverage
from shiftbench.benchmark.playing.judge import Judge
from shiftbench.benchmark.trial import Trial
from shiftbench_plugins.datasets.shifts import NATURAL_SHIFTS, UNTUNED_SHIFTS

TARGETS, AUDITS = (0.1, 0.2), 3
TRAINING_ROWS, BATCH_ROWS = 4_000, 3_000
pytestmark = pytest.mark.filterwarnings("ignore")


def aurc(model, batch, truth, among):
    return risk_coverage(model.risk(batch)[among], (model.predict(batch) != truth)[among]).mean()


def audited(model, batch, truth, target, count, seed):
    """Return which rows an audit certifies."""
    model = copy.copy(model).set_params(target_error=target)
    return model.certify(batch, truth[model.audit_rows(batch, count, seed)]).keeps(batch)


def risk_controlled(risk, wrong, target, seed):
    """Return the rows that MAPIE keeps with 300 labels: ten thresholds in a fixed sequence."""
    sureness = rankdata(-risk) / len(risk)
    rows = np.random.default_rng(seed).choice(len(risk), min(300, len(risk)), replace=False)
    controller = BinaryClassificationController(
        lambda values: np.column_stack([1 - values, values]),
        "precision",
        1 - target,
        confidence_level=0.95,
        list_predict_params=np.linspace(0, 0.8, 10),
        fwer_method="fixed_sequence",
    ).calibrate(sureness[rows], (~wrong[rows]).astype(int))
    return sureness >= min(controller.valid_predict_params, default=np.inf)


def on_one_shift(division):
    """Return AURC ratios for learning and refitting, and the shares certified at each target."""
    train, test = division.frames(np.random.default_rng(0))
    train = train.sample(min(len(train), TRAINING_ROWS), seed=0)
    test = test.sample(min(len(test), BATCH_ROWS), seed=0)
    label = train.columns[-1]
    batch, truth = test.drop(label), test[label].to_numpy()

    def fitted(table):
        model = sb.PQClassifier(categorical=division.categorical.split())
        return model.fit(table.drop(label), table[label]).adapt(batch)

    plain = fitted(train)
    rows = plain.rows_to_label(batch, 100, seed=0)
    others = np.setdiff1d(np.arange(len(batch)), rows)
    learned = copy.copy(plain).learn(batch, rows, truth[rows])
    refitted = fitted(pl.concat([train, test[rows]]))
    areas = [aurc(model, batch, truth, others) for model in (plain, learned, refitted)]

    risk, wrong, shares = plain.risk(batch), plain.predict(batch) != truth, []
    for target in TARGETS:
        within = np.flatnonzero(risk_coverage(risk[others], wrong[others]) <= target)
        kept = [
            [
                audited(learned, batch, truth, target, 200, seed),
                audited(refitted, batch, truth, target, 200, seed),
                audited(plain, batch, truth, target, 300, seed),
                risk_controlled(risk, wrong, target, seed),
            ]
            for seed in range(AUDITS)
        ]
        best = (within.max(initial=-1) + 1) / len(others)
        shares.append([best, *np.array(kept)[..., others].mean(axis=(0, 2))])
    return np.array(areas[1:]) / areas[0], shares


@pytest.mark.parametrize("tuned", [True, False], ids=["tuned", "untuned"])
def test_real_shifts(tuned, report):
    shifts, kind = (NATURAL_SHIFTS, "tuned-on") if tuned else (UNTUNED_SHIFTS, "untuned")
    ratios, shares = map(np.array, zip(*(on_one_shift(s.division) for s in shifts), strict=True))
    assert ratios.shape == (len(shifts), 2)
    report(f"{kind}: AURC after learn / before", gmean(ratios[:, 0]), at_most=0.8)
    report(f"{kind}: the same, on the worst table", ratios[:, 0].max(), at_most=1.05)
    report(f"{kind}: AURC after refitting / before", gmean(ratios[:, 1]))
    report(f"{kind}: the same, on the worst table", ratios[:, 1].max())
    for target, (best, ours, *rivals) in zip(TARGETS, shares.sum(axis=0), strict=True):
        what = f"{kind}: certified at {target} / the uncorrected model's best threshold"
        report(f"{what}: learn and audit", ours / best, at_least=0.9)
        for name, share in zip(["refit and audit", "audit alone", "MAPIE"], rivals, strict=True):
            report(f"{what}: {name}", share / best)


def test_a_new_class(report):
    pixels, digits = load_digits(return_X_y=True)
    learned, refitted = [], []
    for new in range(8):  # 8 and 9 were tuned on
        rng = np.random.default_rng(new)
        ordinary, train = np.split(rng.permutation(np.flatnonzero(digits != new)), [680])
        batch = np.append(np.flatnonzero(digits == new)[:120], ordinary)
        model = sb.PQClassifier(model="ensemble(trees=20)").fit(pixels[train], digits[train])
        rows = model.rows_to_label(pixels[batch], 30)
        unlabelled = pixels[batch[np.setdiff1d(np.arange(120), rows)]]
        model.learn(pixels[batch], rows, digits[batch[rows]])
        learned.append(np.mean(model.predict(unlabelled) == new))
        train = np.append(train, batch[rows])
        refitted.append(np.mean(model.fit(pixels[train], digits[train]).predict(unlabelled) == new))
    assert len(learned) == 8
    report("a new class predicted rightly after learn", np.mean(learned), at_least=0.7)
    report("a new class predicted rightly after refitting", np.mean(refitted))


def test_the_bound_over_the_whole_path(registry, report):
    exceeded, answered = [], []
    for adversary in ("mean-shift", "mistakes", "surest-mistakes", "lookalikes", "adaptive"):
        learner = "pq-drift(model=logistic, degree=2)"
        trial = Trial(
            setting="transductive",
            distribution="gaussian(d=4)",
            concept="intersection",
            adversary=f"{adversary}(share=0.3)",
            learner=learner,
            seed=0,
            train_rows=1_500,
            test_rows=1_000,
        )
        stage = Judge(registry).stage(trial)
        plain = sb.PQClassifier(learner).fit(stage.world.training.rows, stage.world.training.labels)
        attack = stage.attack(trial.test_rows, plain._fitted.hypothesis)
        batch, truth = attack.rows, attack.labels
        for seed in range(200):
            rows = plain.rows_to_label(batch, 60, seed)
            model = copy.copy(plain).learn(batch, rows, truth[rows])
            with warnings.catch_warnings(action="ignore"):
                kept = audited(model, batch, truth, 0.1, 200, seed)
            wrong, unlearned = model.predict(batch) != truth, ~np.isin(np.arange(len(batch)), rows)
            both = kept, kept & unlearned
            exceeded.append(any(wrong[each].sum() > 0.1 * each.sum() for each in both))
            answered.append(kept.mean())
    assert len(exceeded) == 1_000
    report("whole path: share of certified bounds exceeded", np.mean(exceeded), at_most=0.05)
    report("whole path: share answered", np.mean(answered))
