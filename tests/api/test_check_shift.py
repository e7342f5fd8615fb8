import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.stats import binom

import shiftbench as sb
from shiftbench.engine.cells import broken_columns

ROWS, COLUMNS = 10_000, 5
PLANTS = {
    "far": lambda rows: rows + 30,
    "near": lambda rows: rows + 1,
    "a typical point": lambda rows: rows[:1],
    "the origin": lambda rows: 0 * rows,
    "overflow": lambda rows: 1e200 * rows,
}


@pytest.fixture(params=["known", "sampled"])
def reference(request, rng):
    known = request.param == "known"
    return f"gaussian(d={COLUMNS})" if known else rng.standard_normal((ROWS, COLUMNS))


def planted(how, share, rng):
    batch = rng.standard_normal((ROWS, COLUMNS))
    batch[: int(share * ROWS)] = PLANTS[how](batch[: int(share * ROWS)])
    return batch


@pytest.mark.parametrize("how", PLANTS)
def test_a_batch_within_the_tolerance_is_accepted(how, reference, rng):
    assert sb.check_shift(reference, planted(how, 0.05, rng), tolerance=0.05).accepted is True


@pytest.mark.parametrize("how", ["far", "a typical point", "the origin", "overflow"])
def test_a_large_shift_is_rejected_and_its_rows_flagged(how, reference, rng):
    verdict = sb.check_shift(reference, planted(how, 0.4, rng), tolerance=0.05)
    assert verdict.accepted is False
    assert verdict.flagged[:4_000].all()
    assert verdict.flagged[4_000:].mean() < 0.1


@pytest.mark.parametrize("score", [lambda x: x[:, 0], lambda x: (x**2).sum(axis=1)])
def test_a_density_ratio_of_two_is_accepted(score, reference, rng):
    pool = rng.standard_normal((2 * ROWS, COLUMNS))
    assert sb.check_shift(reference, pool[score(pool) > np.median(score(pool))]).accepted


def test_a_larger_tolerance_accepts_more(rng):
    batch = planted("far", 0.2, rng)
    verdicts = [
        sb.check_shift("gaussian(d=5)", batch, tolerance=t).accepted for t in (0, 0.05, 0.2)
    ]
    assert verdicts == [False, False, True]


def test_bad_input_is_refused(rng):
    rows = rng.standard_normal((100, 2))
    with pytest.raises(sb.InputError, match=r"tolerance=0.7"):
        sb.check_shift(rows, rows, tolerance=0.7)
    with pytest.raises(sb.InputError, match="at least 58"):
        sb.check_shift(rows[:30], rows)


BREAKS = {
    "stuck": lambda cells: np.full_like(cells, np.median(cells)),
    "shrunk": lambda cells: cells / 10,
    "stretched": lambda cells: cells * 3,
    "coarsened": lambda cells: cells.round(1),
    "missing": lambda cells: np.full_like(cells, np.nan),
}


@pytest.mark.parametrize("how", BREAKS)
def test_a_broken_column_is_rejected_and_named(how, reference, rng):
    batch = rng.standard_normal((600, COLUMNS))
    batch[:, 2] = BREAKS[how](batch[:, 2])
    verdict = sb.check_shift(reference, batch)
    assert (verdict.accepted, verdict.columns) == (False, (2,))


def test_frames_are_matched_and_their_columns_named(rng):
    frame, batch = (pd.DataFrame(rng.standard_normal((800, 3)), columns=list("abc")) for _ in "12")
    frame["b"] *= 50
    batch["b"] *= 50
    turned = batch[["b", "c", "a"]]
    assert sb.check_shift(frame, turned).accepted
    assert sb.check_shift(frame, turned.assign(c=0.0)).columns == ("c",)
    frame.loc[::10, "c"] = np.nan
    assert sb.check_shift(frame, turned.assign(c=np.nan)).columns == ("c",)

    selector = sb.remove_outliers(frame.fillna(0), batch)
    for same in (turned, pa.Table.from_pandas(turned)):
        assert (selector.keeps(same) == selector.keeps(batch.to_numpy())).all()
    with pytest.raises(sb.InputError, match="different column names: 'a', 'z'"):
        selector.keeps(batch.rename(columns={"a": "z"}))


@pytest.mark.parametrize("size", [20, 200, 2_000])
def test_the_column_test_keeps_both_promises_at_their_very_edge(size, rng):
    alarms, runs = 0, 100
    for run in range(runs):
        known, batch = (rng.standard_normal((count, 3)).round(run % 3) for count in (500, size))
        if run % 2:
            batch[rng.random(size) < 0.05] = 0.123
        else:
            batch = np.abs(batch) * rng.choice([-1, 1], 1) * [1, 0, 0] + batch * [0, 1, 1]
        alarms += bool(broken_columns(known, batch, 0.05, rng))
    assert alarms <= binom.isf(1e-3, runs, 0.01)


def test_a_batch_with_copies_is_not_taken_for_a_coarse_one(rng):
    known, batch = rng.standard_normal((2, 1_000, 4))
    assert sb.check_shift(known, np.tile(batch, (3, 1))).accepted


@pytest.mark.parametrize("as_frame", [False, True])
def test_a_move_along_one_direction_of_a_wide_table(as_frame, rng):
    direction = np.append([3.0] * 3, np.ones(117))
    direction /= np.linalg.norm(direction)

    def verdict(step, share=1.0):
        known, batch = rng.standard_normal((2_000, 120)), rng.standard_normal((1_500, 120))
        batch[: int(share * 1_500)] += step * direction
        known[0, 50] = np.nan if as_frame else 0
        return sb.check_shift(known, batch, degree=1)

    moved = verdict(2)
    assert (moved.accepted, moved.columns, set(moved.together)) == (False, (), {0, 1, 2})
    assert verdict(6, share=0.05).accepted


def test_precision_alone_is_no_shift(rng):
    def draw(count):
        return np.c_[rng.standard_normal(count), np.full(count, 0.1), rng.choice([0.3, 0.7], count)]

    assert sb.check_shift(draw(2_000), draw(500).astype(np.float32)).accepted


def test_a_batch_that_could_not_have_been_rejected_is_not_accepted(rng):
    known = rng.standard_normal((300, 2))
    with pytest.warns(UserWarning, match="so few rows"):
        verdict = sb.check_shift(known, known[:1] + 50)
    assert (verdict.accepted, verdict.decided) == (False, False)
    assert sb.check_shift(known, known[:5] + 50).decided
