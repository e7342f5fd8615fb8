"""`PQClassifier.crowds`. benchmarks/test_crowds.py measures the same on real tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy
from sklearn.datasets import load_digits
from sklearn.exceptions import NotFittedError

import shiftbench as sb
from shiftbench.prediction import crowds as finding
from shiftbench_plugins.crowds import naming

FIXTURES = Path(__file__).parents[1] / "fixtures"


def fitted(rows, labels, **more):
    return sb.PQClassifier("confidence", "logistic", degree=1).fit(rows, labels, **more)


@pytest.fixture(scope="module")
def model():
    rows = np.random.default_rng(1).standard_normal((1_000, 4))
    return fitted(rows, rows[:, 0] > 0)


@pytest.fixture
def two_faults(rng):
    batch = rng.standard_normal((500, 4))
    batch[:40, 1] = 8
    batch[40:110, 2] -= 7
    return batch


def test_rows_are_named_as_by_scipys_procedure(rng):
    p_values = np.append(rng.random(800), rng.random(200) / 100)
    share = naming.ordinary_share(p_values)
    assert share == pytest.approx(0.8, abs=0.06)
    expected = scipy.stats.false_discovery_control(p_values) <= 0.1 / share
    assert np.array_equal(p_values <= naming.highest_named(p_values), expected)


def test_two_faults_are_two_crowds_and_the_larger_is_first(model, two_faults):
    crowds = model.adapt(two_faults).crowds(two_faults)
    assert set(crowds) == {-1, 0, 1}
    assert np.mean(crowds[:40] == 1) > 0.9
    assert np.mean(crowds[40:110] == 0) > 0.9
    assert np.mean(crowds[110:] >= 0) < 0.05


def test_a_crowd_depends_on_the_row_alone_and_is_saved(model, two_faults, tmp_path):
    crowds = model.adapt(two_faults).crowds(two_faults)
    sb.save(model, tmp_path / "model.zip")
    loaded = sb.load(tmp_path / "model.zip")
    assert np.array_equal(loaded.crowds(two_faults[::-1]), crowds[::-1])
    assert [loaded.crowds(two_faults[[row]])[0] for row in (0, 50, 499)] == [1, 0, -1]


def test_a_large_batch_is_judged_by_a_sample(model, two_faults, monkeypatch):
    monkeypatch.setattr(finding, "_ROWS_AT_ONCE", 300)
    assert np.mean(model.adapt(two_faults).crowds(two_faults)[:110] >= 0) > 0.9


def test_a_held_out_digit_is_one_crowd(rng):
    rows, digits = load_digits(return_X_y=True)
    old = rng.permutation(np.flatnonzero(digits != 6))
    batch = np.vstack([rows[digits == 6][:75], rows[old[:425]]])
    crowds = fitted(rows[old[425:]], digits[old[425:]] % 2).adapt(batch).crowds(batch)
    assert crowds.max() == 0
    assert np.mean(crowds[:75] == 0) >= 0.65
    assert np.sum(crowds[75:] == 0) <= scipy.stats.binom.ppf(0.99, np.sum(crowds == 0), 0.1)


def test_clean_batches_and_strays_have_no_crowd(model, rng):
    clean, strays = rng.standard_normal((2, 400, 4))
    strays[:4] += 30 * np.eye(4)
    copies = np.repeat(clean[:100], rng.integers(8, 11, 100), axis=0)
    for batch in (clean, strays, copies):
        assert model.adapt(batch).crowds(batch).max() == -1


def test_a_new_group_is_no_crowd_but_many_moved_groups_are(rng):
    def draw(count):
        centres = rng.standard_normal((count, 4)).repeat(12, axis=0)
        return centres + 0.2 * rng.standard_normal(centres.shape)

    rows, batch = draw(150), draw(40)
    model = fitted(rows, rows[:, 0] > 0, groups=np.arange(len(rows)) // 12)
    assert model.adapt(batch).crowds(batch).max() == -1
    batch[:120, 1] += 9
    assert np.mean(model.adapt(batch).crowds(batch)[:120] == 0) > 0.9


def test_common_unfamiliar_values_are_a_crowd(model, rng):
    batch = rng.standard_normal((400, 4))
    batch[:60, 3] = batch[60:62, 2] = np.nan
    assert np.array_equal(np.flatnonzero(model.adapt(batch).crowds(batch) == 0), np.arange(60))


@pytest.mark.parametrize(("count", "message"), [(300, "moved as a whole"), (3, "under 8 rows")])
def test_a_warning_says_why_no_crowd_is_named(count, message, model, rng):
    batch = rng.standard_normal((count, 4)) + 3
    with pytest.warns(UserWarning, match=message):
        assert model.adapt(batch).crowds(batch).max() == -1


def test_a_released_model_has_crowds_once_it_adapts_again():
    model = sb.load(FIXTURES / "audit-v1-guarded/model.zip")
    batch = pd.read_csv(FIXTURES / "audit-v1-guarded/batch.csv")
    with pytest.raises(NotFittedError, match="adapt"):
        model.crowds(batch)
    assert np.mean(model.adapt(batch).crowds(batch)[:45] == 0) > 0.9
