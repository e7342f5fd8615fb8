import itertools

import numpy as np
import pytest
from scipy import linalg, optimize

from shiftbench_plugins.concepts import shiftbench_concepts
from shiftbench_plugins.concepts.halfspaces import Halfspace, Intersection
from shiftbench_plugins.concepts.trees import DecisionTree
from shiftbench_plugins.distributions.products import Hypercube
from shiftbench_plugins.sandwiches.cube import DecisionTrees, SmallCube


def corners(d):
    return np.array(list(itertools.product([1.0, -1.0], repeat=d)))


def assert_sandwiches(pair, member, d, degree):
    """Check the order, the gap and the degree, by enumeration and a Hadamard transform."""
    lower, labels, upper = (each(corners(d)) for each in (pair.lower, member.predict, pair.upper))
    assert (lower <= labels).all()
    assert (labels <= upper).all()
    assert pair.gap == pytest.approx(np.mean((upper - lower) ** 2))
    assert pair.gap <= 4
    too_high = linalg.hadamard(2**d)[np.bitwise_count(np.arange(2**d)) > degree]
    np.testing.assert_allclose(too_high @ np.column_stack([lower, upper]), 0, atol=1e-9)


@pytest.mark.parametrize("size", [2, 5, 12, 40, None])
def test_a_cut_tree_is_a_sandwich_within_the_bound(size, rng):
    concept = DecisionTree(depth=7, size=size)
    member = concept.draw(Hypercube(), rng)
    pairs = {k: DecisionTrees().construct(member, Hypercube(), k) for k in range(1, 8)}
    for degree, pair in pairs.items():
        assert_sandwiches(pair, member, 8, degree)
    assert pairs[7].gap == 0
    for gap in (0.0, 0.1, 0.5, 1.0, 2.0, 3.9):
        assert pairs[DecisionTrees().bound(concept, Hypercube(), gap).degree].gap <= gap


def test_a_small_tree_needs_less_than_its_depth():
    assert DecisionTrees().bound(DecisionTree(depth=10, size=16), Hypercube(d=10), 0.5).degree == 6


@pytest.mark.parametrize("cls", shiftbench_concepts())
def test_any_concept_on_a_small_cube_is_enclosed_ever_more_closely(cls, rng):
    cube = Hypercube(d=6)
    member = cls().draw(cube, rng)
    pairs = [SmallCube().construct(member, cube, degree) for degree in range(1, 8)]
    for degree, pair in enumerate(pairs, 1):
        assert_sandwiches(pair, member, 6, degree)
    assert (np.diff([pair.gap for pair in pairs]) < 1e-5).all()
    assert pairs[SmallCube().bound(cls(), cube, 0.1).degree - 1].gap == 0


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_small_cube_gap_is_the_least_that_another_solver_finds(degree, rng):
    cube = Hypercube(d=5)
    member = Intersection().draw(cube, rng)
    parities = linalg.hadamard(32)[:, np.bitwise_count(np.arange(32)) <= degree]
    best = optimize.minimize(
        lambda both: np.sum(np.subtract(*np.split(both, 2)) ** 2),
        np.kron([-1.0, 1.0], np.eye(parities.shape[1])[0]),
        constraints=optimize.LinearConstraint(
            np.kron(np.diag([-1, 1]), parities), np.kron([-1, 1], member.predict(corners(5)))
        ),
        method="SLSQP",
        tol=1e-10,
    )
    assert SmallCube().construct(member, cube, degree).gap == pytest.approx(best.fun, abs=1e-5)


def test_the_small_cube_has_a_limit(rng):
    member = Halfspace().draw(Hypercube(d=8), rng)
    assert_sandwiches(SmallCube().construct(member, Hypercube(d=8), 4), member, 8, 4)
    assert not SmallCube().covers(Halfspace(), Hypercube(d=9))
    assert SmallCube().construct(Halfspace().draw(Hypercube(d=9), rng), Hypercube(d=9), 2) is None
