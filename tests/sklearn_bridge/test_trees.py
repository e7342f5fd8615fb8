import numpy as np
import pytest
from attrs import evolve
from sklearn.ensemble import (
    ExtraTreesClassifier,
    HistGradientBoostingClassifier,
    IsolationForest,
    RandomForestClassifier,
)
from sklearn.tree import DecisionTreeClassifier

from shiftbench.plugin import fit_classifier
from shiftbench.sklearn_bridge import leaves
from shiftbench.sklearn_bridge.trees import PlainForest, plain
from shiftbench.storable import Storable


@pytest.fixture
def fitted(rng):
    rows = rng.standard_normal((600, 4)).round(1)
    rows[:, 0] = rng.integers(4, size=600)
    return lambda model: model.fit(rows, (rows[:, 0] % 2 == 1) ^ (rows[:, 1] > rng.random(600)))


@pytest.mark.parametrize(
    ("model", "ask"),
    [
        (HistGradientBoostingClassifier(max_iter=20), "decision_function"),
        (HistGradientBoostingClassifier(min_samples_leaf=500), "decision_function"),
        *(
            (
                HistGradientBoostingClassifier(max_iter=5, max_leaf_nodes=n, min_samples_leaf=1),
                "decision_function",
            )
            for n in (2, 16, 17, 64, 65)
        ),
        (ExtraTreesClassifier(10, min_samples_leaf=2, random_state=0), "predict_proba"),
        (RandomForestClassifier(10, class_weight="balanced", random_state=0), "predict_proba"),
        (DecisionTreeClassifier(random_state=0), "predict_proba"),
        (IsolationForest(n_estimators=10, random_state=0), "decision_function"),
    ],
)
def test_plain_trees_answer_as_scikit_learns(model, ask, fitted, rng):
    stand_in = plain(fitted(model))
    assert isinstance(stand_in, Storable)
    rows = rng.standard_normal((25_000, 4)).round(2) * rng.choice([1, 1e30], (25_000, 4))
    np.testing.assert_allclose(getattr(stand_in, ask)(rows), getattr(model, ask)(rows), atol=1e-13)


@pytest.mark.parametrize(
    "model",
    [
        HistGradientBoostingClassifier(max_iter=5, categorical_features=[0]),
        IsolationForest(n_estimators=5, max_features=2, random_state=0),
    ],
)
def test_trees_that_plain_ones_cannot_match_are_left_as_they_are(model, fitted):
    assert plain(fitted(model)) is model


def test_trees_that_loop_or_point_outside_the_rows_are_refused(fitted):
    trees = plain(fitted(DecisionTreeClassifier(random_state=0))).trees
    with pytest.raises(ValueError, match="outside itself"):
        evolve(trees, children=np.zeros_like(trees.children))
    with pytest.raises(ValueError, match="outside its columns"):
        trees.total(np.zeros((5, 1)))


def test_several_classes_take_the_trees_in_turn(rng):
    rows = rng.standard_normal((500, 3))
    model = HistGradientBoostingClassifier(max_iter=7).fit(rows, rows.argmax(axis=1))
    assert plain(model) is not model
    np.testing.assert_allclose(plain(model).predict_proba(rows), model.predict_proba(rows))


def test_the_compiled_walk_suits_the_installed_scikit_learn(fitted, rng):
    """It rests on private parts. Without it forests still answer, but several times slower."""
    trees = plain(fitted(RandomForestClassifier(5, random_state=0))).trees
    rows = rng.standard_normal((300, 4)).astype(np.float32)
    assert trees._compiled, "scikit-learn's Tree has changed: adapt sklearn_bridge/leaves.py."
    for root, tree in zip(trees.roots, trees._compiled, strict=True):
        assert np.array_equal(root + tree.apply(rows), leaves.walk(trees._nodes, rows, root))


def test_forests_still_answer_if_scikit_learns_trees_change(fitted, monkeypatch, rng):
    model, rows = fitted(RandomForestClassifier(5, random_state=0)), rng.standard_normal((300, 4))
    expected, loaded = model.predict_proba(rows), PlainForest(evolve(plain(model).trees))
    monkeypatch.setattr(leaves, "_stump", lambda: (object, (), {"other": 1}))
    assert loaded.trees._compiled is None
    np.testing.assert_allclose(loaded.predict_proba(rows), expected)


def test_a_plugins_gaps_go_the_way_that_the_booster_learned(rng):
    rows = rng.standard_normal((400, 1))
    labels = np.where(rows[:, 0] > 0, 1, -1)
    rows[labels < 0] = np.where(rng.random(((labels < 0).sum(), 1)) < 0.5, np.nan, rows[labels < 0])
    hypothesis = fit_classifier(HistGradientBoostingClassifier(max_iter=10), rows, labels, rng)
    assert hypothesis.predict(np.array([[np.nan]])) == -1
