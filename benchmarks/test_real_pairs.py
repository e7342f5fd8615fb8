"""`PQClassifier()` on the five real pairs, in the folder that SHIFTBENCH_PAIRS names."""

import os
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier

import shiftbench as sb
from shiftbench.evaluation.metrics import risk_coverage

PAIRS = ("occupancy", "pendigits", "shuttle", "turbine", "wine")
SEEDS = range(5)


def compare(pair, seed):
    """The baseline trains on every row, including those that the classifier holds out."""
    folder = Path(os.environ["SHIFTBENCH_PAIRS"], pair)
    train, test = (
        pl.read_csv(folder / f"{part}.csv", infer_schema_length=None) for part in ("train", "test")
    )
    known, batch = train.drop("label").to_numpy(), test.drop("label").to_numpy()
    labels, truth = train["label"].to_numpy(), test["label"].to_numpy()
    ours = sb.PQClassifier(random_state=seed).fit(known, labels).adapt(batch)
    boosted = HistGradientBoostingClassifier(random_state=seed).fit(known, labels)
    wrong, kept = ours.predict(batch) != truth, ours.keeps(batch)
    doubt = -np.abs(boosted.decision_function(batch))
    assert ours.certificate_.rejection_bound <= 0.1
    return (
        risk_coverage(ours.risk(batch), wrong).mean(),
        risk_coverage(doubt, boosted.predict(batch) != truth).mean(),
        kept.mean(),
        wrong[kept].mean(),
        wrong.mean(),
    )


@pytest.mark.skipif("SHIFTBENCH_PAIRS" not in os.environ, reason="SHIFTBENCH_PAIRS is not set.")
def test_aurc_against_boosted_trees(measure, report):
    _, found = measure(lambda: np.array([[compare(p, seed) for seed in SEEDS] for p in PAIRS]), 1)
    means = found.mean(axis=1)
    for pair, (ours, boosted, coverage, answered, overall) in zip(PAIRS, means, strict=True):
        errors = f"answers {coverage:.1%}, with error {answered:.1%} against {overall:.1%} on all"
        report(f"{pair}: AURC {ours:.4f} / boosted trees' {boosted:.4f}; {errors}", ours / boosted)
    report("mean AURC / boosted trees'", means[:, 0].mean() / means[:, 1].mean(), at_most=0.97)
