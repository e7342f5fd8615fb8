"""A deployed model with a rare class, and what the product does for it. Benchmarks share this."""

import warnings

import numpy as np
import polars as pl
from sklearn.isotonic import IsotonicRegression

import shiftbench as sb

THRESHOLD = 0.08


def scored(rows, probabilities):
    frame = pl.DataFrame(rows, orient="row")
    return frame.with_columns(p=pl.Series(probabilities))


def synthetic(count, rng, offset=-5.0):
    """Rows with about 3% positives, their true probabilities in the column p, and labels."""
    rows = rng.standard_normal((count, 4))
    chances = 1 / (1 + np.exp(-(offset + 1.6 * rows[:, 0] + rows[:, 1])))
    return scored(rows, chances), (rng.random(count) < chances).astype(int)


def deployed(reference, labels, **options):
    options = {"probabilities": {1: "p"}, "threshold": {1: THRESHOLD}} | options
    with warnings.catch_warnings(action="ignore"):
        return sb.PQClassifier(**options).fit(reference, labels)


def cost(predicted, truth):
    return THRESHOLD * np.sum(predicted > truth) + (1 - THRESHOLD) * np.sum(predicted < truth)


def precision_and_recall(alerts, chances):
    return chances[alerts].mean(), chances[alerts].sum() / chances.sum()


def by_cbpe(reference, labels, batch):
    """NannyML's method: isotonic calibration on the reference, and the expected confusion."""
    calibrated = IsotonicRegression(out_of_bounds="clip").fit(reference["p"], labels)
    return precision_and_recall(batch["p"].to_numpy() >= THRESHOLD, calibrated.predict(batch["p"]))


def learned(model, batch, truth, count=300, seed=0):
    rows = model.rows_to_label(batch, count, seed)
    with warnings.catch_warnings(action="ignore"):
        return model.learn(batch, rows, truth[rows]), rows


def certified_too_high(model, batch, truth, seed, count=100):
    """Audit the alerts. Return whether any was certified, and whether falsely."""
    model._state = type(model._state)(model._state.fitted, model._state.policy)  # a fresh ledger
    with warnings.catch_warnings(action="ignore"):
        model.certify(batch, truth[model.audit_rows(batch, count, seed, predicted=1)])
    answered = model.keeps(batch) & (model.predict(batch) == 1)
    return answered.any(), answered.any() and 1 - truth[answered].mean() > model.target_error
