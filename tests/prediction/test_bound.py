"""The rejection bound, on the kinds of table that can break it."""

import runpy
from math import sqrt
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.stats import binom
from sklearn.neighbors import KNeighborsClassifier

import shiftbench as sb
from shiftbench.tables.table import as_table

PROBLEMS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "problems.py"))
SMALL = {"model": "ensemble(trees=20)"}


def at_most(rate, rows):
    return rate + 3 * sqrt(rate * (1 - rate) / rows)


@pytest.fixture
def gaussian(rng):
    def draw(count, columns=4, offset=0.0):
        rows = rng.standard_normal((count, columns))
        return rows, rows[:, 0] + 0.4 * rng.standard_normal(count) > offset

    return draw


def test_it_holds_on_mixed_tables_for_fresh_rows_and_seen_ones():
    found = [PROBLEMS["rejections"](seed, 800, **SMALL) for seed in range(15)]
    for place in (1, 2):
        over = sum(PROBLEMS["exceeded"](each[0], each[place]) for each in found)
        assert over <= binom.isf(0.01, len(found), 0.05)


@pytest.mark.parametrize("levels", [None, 3], ids=["continuous", "few values"])
def test_a_small_batch_is_refused_no_more_than_fresh_rows(levels, gaussian):
    def coarse(rows):
        return rows if levels is None else np.clip(rows.round(), -1, 1)

    rows, labels = gaussian(2_000)
    model, refused = sb.PQClassifier(**SMALL).fit(coarse(rows), labels), []
    for _ in range(8):
        batch = coarse(gaussian(50)[0])
        refused += (~model.adapt(batch).keeps(batch)).tolist()
    assert np.mean(refused) <= at_most(0.1, len(refused))


def test_the_encoder_never_sees_the_held_out_rows(rng):
    def draw(count):
        return pl.DataFrame({f"k{k}": rng.integers(50, size=count).astype(str) for k in range(10)})

    frame, labels = draw(600).select(("v" + pl.all()).name.keep()), rng.random(600) < 0.5
    model = sb.PQClassifier("mahalanobis", "boosted(trees=1)").fit(frame, labels)
    fitted = model._fitted
    common = [len(part.common) for part in fitted.encoder.parts]
    pooled = np.cumsum(np.add(common, 1)) - 1  # each column's indicator of its rare levels
    fresh = fitted.encode(as_table(draw(5_000).select(("v" + pl.all()).name.keep())))
    held, learned = (
        r[:, pooled].mean() for r in (fitted.training.reference.held_out, fitted.training.rows)
    )
    assert held == pytest.approx(fresh.rows[:, pooled].mean(), abs=3 * 0.5 / sqrt(1_200))
    assert learned < held - 0.05  # as held-out rows would be, had it seen them


@pytest.mark.parametrize("learner", ["pq-guarded", "pq-sandwich", "mahalanobis"])
def test_far_rows_are_refused_when_the_rate_cannot_be_met(learner, gaussian):
    (rows, labels), (batch, _) = gaussian(150), gaussian(200)
    rows[np.arange(40), np.arange(40) % 4] = np.nan
    rare = np.where(np.arange(150) < 50, np.arange(150), -1)
    frame = pl.DataFrame(rows, orient="row").with_columns(rare=rare)
    model = sb.PQClassifier(learner, "logistic", categorical=["rare"]).fit(frame, labels)
    near, far = (
        pl.DataFrame(batch + moved * np.eye(4)[2], orient="row").with_columns(rare=-1)
        for moved in (0, 100)
    )
    assert model.adapt(far).certificate_.rejection_bound > 0.1
    assert not model.keeps(far).any()
    assert model.adapt(near).keeps(near).mean() > 0.8


def test_one_empty_cell_does_not_let_far_rows_in_wherever_it_falls(gaussian):
    (rows, labels), (batch, _) = gaussian(60), gaussian(50)
    batch[:, 2] += 100
    for row in range(0, 60, 10):
        gappy = rows.copy()
        gappy[row, 2] = np.nan
        assert (
            not sb.PQClassifier(model="logistic").fit(gappy, labels).adapt(batch).keeps(batch).any()
        )


@pytest.mark.parametrize("in_batch_too", [False, True])
def test_copies_stay_on_one_side_of_the_split(in_batch_too, gaussian):
    (rows, labels), (batch, _) = gaussian(750), gaussian(600)
    batch = np.tile(batch, (1 + in_batch_too, 1))
    model = sb.PQClassifier(**SMALL).fit(np.tile(rows, (2, 1)), np.tile(labels, 2)).adapt(batch)
    assert 1 - model.keeps(batch).mean() <= at_most(0.1, 600)
    assert "750 of the rows are copies" in model.notices_[0]


def test_a_common_row_is_part_of_the_distribution_and_no_copy(gaussian):
    (rows, labels), (batch, _) = gaussian(1_000), gaussian(600)
    rows[:300], labels[:300], batch[:180] = 0, False, 0
    for seed in range(3):
        model = sb.PQClassifier(**SMALL, random_state=seed).fit(rows, labels).adapt(batch)
        assert 1 - model.keeps(batch).mean() <= at_most(0.1, 600)


def with_popular_points(rng):
    """Return a sampler in which 12% of the rows are 15 points, with labels of their own."""
    points = 1.5 * rng.standard_normal((15, 4))

    def draw(count):
        rows, popular = rng.standard_normal((count, 4)), rng.random(count) < 0.12
        rows[popular] = points[rng.integers(15, size=popular.sum())]
        return rows, (rows[:, 0] > 0) ^ popular

    return draw


def test_popular_rows_are_refused_within_the_bound(rng):
    draw = with_popular_points(rng)
    (rows, labels), (batch, _) = draw(6_000), draw(3_000)
    model = sb.PQClassifier(**SMALL).fit(rows, labels).adapt(batch)
    assert 1 - model.keeps(batch).mean() <= at_most(model.certificate_.rejection_bound, 3_000)
    assert "count as independent draws" in model.notices_[0]
    selector = sb.remove_outliers(rows, batch)
    assert 1 - selector.keeps(batch).mean() <= at_most(selector.certificate.rejection_bound, 3_000)
    for reference in (rows, np.tile(rows, (3, 1)), np.vstack([rows, rows[:300]])):
        assert sb.check_shift(reference, batch, degree=2).accepted


def test_a_wrapped_model_learns_the_labels_of_popular_rows(rng):
    draw = with_popular_points(rng)
    (rows, labels), fresh = draw(4_000), draw(4_000)
    alone = KNeighborsClassifier(1).fit(rows[:3_200], labels[:3_200]).score(*fresh)
    model = sb.PQClassifier(model=KNeighborsClassifier(1)).fit(rows, labels)
    error = 1 - model.score(*fresh)
    assert error <= at_most(1 - alone, 2_000)
    assert model.estimate_error(fresh[0]) == pytest.approx(error, abs=at_most(error, 800) - error)


def test_pasting_a_tiny_table_does_not_make_it_large_enough(gaussian):
    rows, labels = gaussian(40)
    with pytest.raises(sb.InputError, match="Copies of a row count once"):
        sb.PQClassifier(model="logistic").fit(np.tile(rows, (3, 1)), np.tile(labels, 3)).adapt(rows)


def test_a_few_very_unequal_groups_are_accepted_with_a_notice(gaussian):
    groups = np.repeat(np.arange(60), np.where(np.arange(60) < 3, 200, 3))
    rows, labels = gaussian(len(groups))
    model = sb.PQClassifier(model="logistic").fit(rows, labels, groups).adapt(gaussian(100)[0])
    assert any("unequal sizes (up to 200 rows)" in notice for notice in model.notices_)


def test_rows_that_are_equal_by_chance_do_not_merge_groups(rng):
    rows = rng.integers(2, size=(2_000, 13)).astype(float)
    model = sb.PQClassifier(model="logistic").fit(rows, rows[:, 0], np.arange(2_000) // 20)
    assert model.adapt(rows[:200]).certificate_.rejection_bound <= 0.1


def test_named_groups_are_held_out_whole(rng):
    def draw(groups, size):
        rows = np.repeat(rng.standard_normal((groups, 4)), size, axis=0)
        labels = rows[:, 0] + np.repeat(rng.normal(0, 0.4, groups), size) > 0
        return rows + rng.normal(0, 0.05, rows.shape), labels, np.repeat(np.arange(groups), size)

    model = sb.PQClassifier(**SMALL).fit(*draw(100, 20))
    batch = draw(60, 20)[0]
    assert 1 - model.adapt(batch).keeps(batch).mean() <= at_most(0.1, 60)
    assert 1 - model.keeps(draw(1_000, 1)[0]).mean() <= at_most(0.1, 1_000)
    assert not model.adapt(batch + 50).keeps(batch + 50).any()
    with pytest.raises(sb.InputError, match=r"has 10 groups.*at least 58"):
        model.fit(*draw(10, 20))


def test_a_column_that_names_the_groups_is_no_feature(gaussian):
    (rows, labels), (batch, _) = gaussian(600), gaussian(100)
    frame = pl.DataFrame(rows, orient="row").with_columns(
        who=np.char.add("p", (np.arange(600) // 8).astype(str))
    )
    new = pl.DataFrame(batch, orient="row").with_columns(who=pl.lit("new"))
    for groups in ("who", frame["who"]):
        model = sb.PQClassifier(model="logistic").fit(frame, labels, groups).adapt(new)
        assert model.keeps(new).mean() > 0.75
        assert "'who' was left out: it names the groups" in model.notices_[0]


def test_time_order_is_pointed_out_where_it_shows(gaussian):
    rows, labels = gaussian(500)
    walking = np.column_stack([rows[:, :3], rows[:, 3].cumsum()])
    for table, said in ((rows, 0), (rows[rows[:, 1].argsort()], 0), (walking, 1)):
        notices = sb.PQClassifier(model="logistic").fit(table, labels).notices_
        assert sum("alike in 'column_4', as in time order" in each for each in notices) == said
        assert len(notices) == said


@pytest.mark.parametrize("apart", [0, 8], ids=["in a tail", "far apart"])
def test_a_rare_class_keeps_most_of_its_rows(apart, gaussian):
    (rows, labels), (batch, truth) = (gaussian(4_000, offset=2.3 + apart / 30) for _ in range(2))
    rows[labels, 1] += apart
    batch[truth, 1] += apart
    model = sb.PQClassifier(**SMALL, max_amplification=None).fit(rows, labels).adapt(batch)
    positive = model.predict(batch)
    assert positive.sum() > 20
    assert model.keeps(batch)[positive].mean() > 0.6


@pytest.mark.parametrize("shops", [50, 300])
def test_many_categories_that_fix_the_label_are_learned(shops, rng):
    shop = rng.integers(shops, size=4_000)
    frame = pl.DataFrame({"x": rng.standard_normal(4_000), "shop": [f"s{n}" for n in shop]})
    labels = rng.permutation(shops)[shop] % 2
    model = sb.PQClassifier(**SMALL).fit(frame[:3_000], labels[:3_000])
    assert model.score(frame[3_000:], labels[3_000:]) > 0.99


def test_labels_that_differ_in_case_or_padding_are_one_class(gaussian, rng):
    rows, good = gaussian(300)
    labels = np.where(good, rng.choice(["ok", "ok", "ok", "OK ", "Ok"], 300), "bad")
    model = sb.PQClassifier(model="logistic").fit(rows, labels)
    assert model.classes_.tolist() == ["bad", "ok"]
    assert "one class" in model.notices_[0]
