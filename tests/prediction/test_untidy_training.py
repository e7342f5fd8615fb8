"""A few flaws in a training table hardly change what the filter does."""

import numpy as np
import polars as pl
import pytest
from attrs import evolve
from scipy.stats import binom

import shiftbench as sb
from shiftbench.engine.binomial import upper_bound
from shiftbench.plugin import Reference, SpectralFilter

CROWD = 30
FLAWS = {
    "gaps": [np.nan] * 4,
    "odd cells": [-999, 9999, -100, 1e12],
    "infinities": [np.inf, -np.inf] * 2,
    "rare categories": ["p", "q", "r", "s"],
}


def share_of_far_crowd_refused(seed, flaws):
    """Put the flaws in random rows, which fall in any of the reference's three samples."""
    rng = np.random.default_rng(seed)
    count, columns = [(160, 3), (160, 10), (300, 3)][seed % 3]
    rows, kinds = rng.normal(size=(count + 120, columns)), rng.choice(["u", "v"], count + 120)
    labels = rows[:count, 0] + 0.3 * rng.normal(size=count) > 0
    rows[-CROWD:, 1] -= 9
    for flaw, row in zip(flaws, rng.permutation(count), strict=False):
        if isinstance(flaw, str):
            kinds[row] = flaw
        else:
            rows[row, rng.integers(2)] = flaw
    table = pl.DataFrame(rows).with_columns(kind=kinds)
    model = sb.PQClassifier(model="logistic", random_state=seed).fit(table[:count], labels)
    return 1 - model.adapt(table[count:]).keeps(table[-CROWD:]).mean()


@pytest.mark.parametrize("flaws", FLAWS.values(), ids=FLAWS)
def test_a_few_flaws_leave_a_far_crowd_refused(flaws):
    assert min(share_of_far_crowd_refused(seed, flaws) for seed in range(1, 7)) >= 0.8


@pytest.mark.parametrize("lost", [0, 1, 5, 31, 32])
def test_lost_rows_loosen_the_bound_and_leave_the_filter_on(lost):
    rng = np.random.default_rng(1)
    reference = Reference.split(rng.normal(size=(160, 3)), rng)[0]
    batch = rng.normal(size=(120, 3))
    batch[:CROWD, 1] -= 9
    flawed = evolve(reference, forfeited=np.arange(32) < lost)
    selector = SpectralFilter().fit(flawed, batch)
    assert selector.keeps(batch[:CROWD]).mean() <= 0.1
    assert selector.keeps(batch[CROWD:]).mean() >= 0.8
    assert selector.certificate.rejection_bound >= upper_bound(lost, 32)
    assert (selector.certificate.stop_reason == "span") == (lost > 0)


def test_the_bound_covers_odd_rows():
    def draw(rng, count):
        rows = rng.normal(size=(count, 2))
        rows[rng.random(count) < 0.03, 0] = -999
        return rows

    runs, exceeded = 60, 0
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        selector = sb.remove_outliers(draw(rng, 160), draw(rng, 100), seed=seed)
        refused = 1 - selector.keeps(draw(rng, 4_000)).mean()
        exceeded += refused > selector.certificate.rejection_bound
    assert exceeded <= binom.isf(1e-3, runs, 0.05)


@pytest.mark.parametrize("draw", ["normal", "exponential", "lognormal", "poisson"])
def test_a_long_tail_is_not_odd(draw):
    rng = np.random.default_rng(0)
    reference = Reference.split(getattr(rng, draw)(size=(200, 10)).astype(float), rng)[0]
    tidy = reference.without_odd_rows()
    assert len(tidy.fitting) + len(tidy.tuning) == 160
    assert not tidy.forfeited.any()
