import numpy as np
import pytest

import shiftbench as sb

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
