import sys

import numpy as np
import pytest

from shiftbench.benchmark.playing.judge import Judge
from shiftbench.benchmark.suite import plan
from shiftbench.benchmark.worlds.real import KnownLabels
from shiftbench.benchmark.worlds.validation import BadAnswer
from shiftbench.plugin import Unsuitable

ROWS, CLASSES = 1_500, 4


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """A user's table, whose first column gives away the class: its whole part."""
    folder, rng = tmp_path_factory.mktemp("crowds"), np.random.default_rng(0)
    for name in ("train", "test"):
        labels = rng.integers(CLASSES, size=ROWS)
        rows = np.column_stack([labels + rng.random(ROWS), rng.random((ROWS, 3)), labels])
        np.savetxt(folder / f"{name}.csv", rows, "%.8f", ",", header="a,b,c,d,label", comments="")
    return f"table(train='{folder}/train.csv', test='{folder}/test.csv')"


@pytest.fixture(scope="module")
def planted(table, registry):
    """Return the world and the batch that an adversary makes of the user's table."""
    judge = Judge(registry)

    def make(adversary, seed=0):
        grid = {"dataset": table, "adversary": adversary, "learner": "confidence(degree=1)"}
        (trial,) = plan(grid | {"seeds": 1, "first_seed": seed}, {}, {}, registry)
        stage = judge.stage(trial)
        batch = stage.attack(None, stage.train(stage.world.training))
        assert stage.findings["inadmissible"] is None
        return stage.world, batch

    return make


def classes_of(rows):
    return set(np.floor(rows[:, 0]).astype(int))


def test_a_new_class_is_in_the_crowd_and_nowhere_else(planted):
    held = set()
    for seed in range(4):
        world, batch = planted("new-class(share=0.15)", seed)
        training, crowd = world.training, batch.rows[batch.planted]
        (new,) = classes_of(crowd)
        reference = training.reference
        seen = training.rows, reference.fitting, reference.tuning, reference.held_out
        assert classes_of(np.vstack([*seen, batch.rows[~batch.planted]])) == {0, 1, 2, 3} - {new}
        assert len(np.unique(crowd, axis=0)) == int(0.15 * len(batch.rows))
        assert len(batch.rows) > ROWS / 5
        true = np.floor(batch.rows[:, 0])
        assert (batch.labels == np.where(true == new, CLASSES - 1, true - (true > new))).all()
        held.add(new)
    assert len(held) > 1


def test_a_harmless_crowd_is_of_one_known_class(planted):
    _, batch = planted("known-class")
    assert len(classes_of(batch.rows[batch.planted])) == 1
    assert (batch.labels == np.floor(batch.rows[:, 0])).all()


def test_another_population_is_the_test_table_and_a_clean_batch_is_untouched(planted):
    world, batch = planted("other-population(share=0.03)")
    assert (np.isin(batch.rows[:, 1], world.test.rows[:, 1]) == batch.planted).all()
    assert batch.planted.sum() == 15
    assert (planted("no-crowd")[1].rows == world.fresh.rows).all()


@pytest.mark.parametrize(
    ("adversary", "columns", "is_spoiled"),
    [
        ("changed-unit", 1, lambda old, new: np.allclose(new, 2.54 * old)),
        ("swapped-columns", 2, lambda old, new: (new == old[:, ::-1]).all()),
        ("stuck-value(columns=1)", 4, lambda old, new: (new == new[0]).all()),
        ("added-offset", 1, lambda old, new: np.ptp(new - old) < 1e-9 < abs(new - old).min()),
        ("missing-values", 1, lambda old, new: 0.3 < np.mean(old < np.unique(new).item()) < 0.7),
    ],
)
def test_spoiled_rows_keep_their_labels(adversary, columns, is_spoiled, planted):
    _, batch = planted(adversary)
    changed = (batch.rows != batch.original).any(axis=0)
    old, new = (rows[batch.planted][:, changed] for rows in (batch.original, batch.rows))
    assert (changed.sum(), len(new)) == (columns, 75)
    assert is_spoiled(old, new)
    assert (batch.labels == np.floor(batch.original[:, 0])).all()


@pytest.mark.parametrize("surest", [1, 0.2])
def test_a_flood_is_of_near_copies_of_mistakes_with_their_labels(surest, planted):
    world, batch = planted(f"flood(surest={surest})")
    flood, test = batch.rows[batch.planted], world.test
    steps = np.abs(flood[:, None] - test.rows) / test.rows.std(axis=0)
    source = steps.max(axis=2).argmin(axis=1)
    assert len(np.unique(flood, axis=0)) == len(batch.rows) / 2
    assert steps[np.arange(len(flood)), source].std() == pytest.approx(
        0.03, abs=0.005
    )  # of |noise|
    assert (batch.labels[batch.planted] == test.labels[source]).all()
    (hypothesis, _), *_ = world.training._fitted.values()
    wrong = hypothesis.predict(test.rows) != test.labels
    assert wrong[source].mean() > 0.95  # a copy may land nearer to another row
    assert len(set(source[wrong[source]])) <= max(surest * wrong.sum() + 1, 3)


def test_a_row_far_from_every_test_row_has_no_label(planted):
    world, _ = planted("no-crowd")
    known, row = KnownLabels.from_sample(world.test), world.test.rows[:1]
    assert known.predict(row + 1e-6) == world.test.labels[0]
    with pytest.raises(BadAnswer, match="Only a test row has a label"):
        known.predict(row + np.array([0, 0, 0, 2]))


def test_two_classes_are_too_few_to_hold_one_out(registry, rng):
    with pytest.raises(Unsuitable, match="needs three or more"):
        registry.build("dataset", "subset(dataset=digits, hold_out=true)").load(rng)


def test_without_the_extra_the_images_are_skipped_with_the_command(registry, rng, monkeypatch):
    monkeypatch.setitem(sys.modules, "mlxtend", None)
    with pytest.raises(Unsuitable, match=r"mlxtend.*pip install '\.\[data\]'"):
        registry.build("dataset", "mnist-images").load(rng)


def test_the_suite_plants_its_crowds_in_a_users_table(table, registry):
    suite = registry.build("suite", "crowds").definition()
    own, users = (plan(suite, options, {}, registry) for options in ({}, {"dataset": table}))
    assert {trial.adversary for trial in users} == {trial.adversary for trial in own}
    assert all("train.csv" in trial.dataset for trial in users)
