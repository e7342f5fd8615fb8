"""Rare classes: real tables thinned to 2% to 5% positives, and a model that alerts at 0.08."""

from itertools import cycle

import numpy as np
import pytest
import rare_classes as rare
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

TABLES = (
    *("south-wage", "hotel-segment", "flights-delay", "wife-insurance", "movie-rating"),
    *("diamond-cut", "large-proteins", "chess-endgame", "grid-stability", "bird-strikes"),
)
MODELS = (
    lambda: HistGradientBoostingClassifier(max_depth=4, learning_rate=0.05, random_state=0),
    lambda: make_pipeline(StandardScaler(), LogisticRegression(max_iter=500)),
    lambda: RandomForestClassifier(60, min_samples_leaf=3, random_state=0),
)


def thinned(registry, name, share, model, seed=0):
    """Return the reference and a batch like it, each with its labels. A third trains the model."""
    rng = np.random.default_rng(seed)
    pair = registry.build("dataset", name).load(rng)
    values, counts = np.unique(pair.train_labels, return_counts=True)
    positive = pair.train_labels == values[np.argsort(counts)[-2]]
    negatives = rng.permutation(np.flatnonzero(~positive))[:24_000]
    positives = rng.permutation(np.flatnonzero(positive))[: int(len(negatives) * share)]
    own, *parts = np.array_split(rng.permutation(np.append(negatives, positives)), 3)
    rows, labels = pair.train_rows, positive.astype(int)
    model.fit(rows[own], labels[own])
    return [(rare.scored(rows[p], model.predict_proba(rows[p])[:, 1]), labels[p]) for p in parts]


@pytest.fixture(scope="module")
def problems(registry):
    settings = zip(TABLES, cycle((0.021, 0.03, 0.04, 0.05)), cycle(MODELS))
    return {name: thinned(registry, name, share, make()) for name, share, make in settings}


def test_threshold_refusals_and_estimates(problems, report):
    refused, refused_at_half, misses = [], [], []
    for reference, (batch, truth) in problems.values():
        model, alerts = rare.deployed(*reference), batch["p"].to_numpy() >= rare.THRESHOLD
        assert np.array_equal(model.predict(batch), alerts)
        refused.append(1 - model.adapt(batch).keeps(batch)[truth == 1].mean())
        at_half = rare.deployed(*reference, threshold=None).adapt(batch)
        refused_at_half.append(1 - at_half.keeps(batch)[truth == 1].mean())
        estimates = list(model.estimate_metrics(batch)[1].values()), rare.by_cbpe(*reference, batch)
        misses.append(np.abs(np.array(estimates) - rare.precision_and_recall(alerts, truth)))
    report("true positives refused on a clean batch", np.mean(refused), at_most=0.3)
    report("the same without a threshold", np.mean(refused_at_half), at_most=0.3)
    for metric, (ours, theirs) in zip(("precision", "recall"), np.mean(misses, 0).T, strict=True):
        report(f"miss of the estimated {metric}", ours, at_most=0.05)
        report(f"miss of NannyML's method, {metric}", theirs)


def test_learning_keeps_the_threshold(problems, report):
    ratios, on_rare, near = [], [], []
    for reference, (batch, truth) in problems.values():
        before = rare.cost(batch["p"].to_numpy() >= rare.THRESHOLD, truth)
        for seed in range(3):
            model, rows = rare.learned(rare.deployed(*reference), batch, truth, seed=seed)
            ratios.append(rare.cost(model.predict(batch), truth) / before)
            on_rare.append(truth[rows].mean() / truth.mean())
            near.append(batch["p"][rows].is_between(rare.THRESHOLD / 2, rare.THRESHOLD * 2).mean())
    report("cost after 300 labels over that before, at worst", max(ratios), at_most=1.05)
    report("the same, on average", np.mean(ratios))
    report("true positives among the rows to label, over their share", np.mean(on_rare))
    report("rows to label within a factor of 2 of the threshold", np.mean(near))


def test_learning_after_a_shift(problems, report):
    """The model's odds are five times too low in the batch, as after a rise in the base rate."""
    ratios = []
    for reference, (batch, truth) in problems.values():
        stale = batch.with_columns(p=batch["p"] / (5 - 4 * batch["p"]))
        model, _ = rare.learned(rare.deployed(*reference), stale, truth)
        before = rare.cost(stale["p"].to_numpy() >= rare.THRESHOLD, truth)
        ratios.append(rare.cost(model.predict(stale), truth) / before)
    report("cost after 300 labels of a shifted batch over that before", np.mean(ratios))


def test_certified_precision(problems, report):
    """Each target is just under the error of all alerts, where a false pass is likeliest."""
    outcomes = []
    for reference, (batch, truth) in problems.values():
        error = 1 - truth[batch["p"].to_numpy() >= rare.THRESHOLD].mean()
        model = rare.deployed(*reference, target_error=error - 0.02).adapt(batch)
        outcomes += [rare.certified_too_high(model, batch, truth, seed) for seed in range(100)]
    passed, false = np.mean(outcomes, axis=0)
    report(f"certified precision too high, in {len(outcomes):,} runs", false, at_most=0.05)
    report("runs in which some alerts were certified", passed)
