import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from shiftbench.plugin import InputError, Unsuitable
from shiftbench_plugins.concepts import shiftbench_concepts
from shiftbench_plugins.concepts.formulas import Formula, Leaf
from shiftbench_plugins.concepts.halfspaces import Halfspace, Intersection
from shiftbench_plugins.concepts.trees import DecisionTree, HalfspaceFunction, HalfspaceTree
from shiftbench_plugins.distributions import shiftbench_distributions
from shiftbench_plugins.distributions.products import Gaussian, Hypercube

LARGER = [
    Intersection(count=8),
    HalfspaceFunction(count=5),
    HalfspaceTree(depth=4),
    DecisionTree(depth=6, size=9),
    Formula(size=40, depth=3),
]
CORNERS = np.array(list(itertools.product([-1.0, 1.0], repeat=8)))


def walk(node, values):
    while not isinstance(node, int):
        node = node.above if values[node.test] >= 0 else node.below
    return node


def holds(node, row):
    if isinstance(node, Leaf):
        return (row[node.column] >= 0) != node.negated
    return (all if node.conjunction else any)(holds(each, row) for each in node.inputs)


def leaf_depths(node):
    if isinstance(node, int | Leaf):
        return [0]
    children = node.inputs if hasattr(node, "inputs") else (node.below, node.above)
    return [depth + 1 for child in children for depth in leaf_depths(child)]


@pytest.mark.parametrize("distribution", [cls() for cls in shiftbench_distributions()], ids=repr)
def test_members_are_not_nearly_constant(distribution, rng):
    rows = distribution.sample(10_000, rng)
    for concept in [cls() for cls in shiftbench_concepts()] + LARGER:
        # A quarter, less four standard errors of the sample that chose the member and of this one.
        assert 0.217 < np.mean(concept.draw(distribution, rng).predict(rows) > 0) < 0.783, concept


@pytest.mark.parametrize("cls", shiftbench_concepts())
def test_the_generator_alone_chooses_the_member(cls, registry):
    concept = registry.build("concept", cls.name)
    first, again, other = (
        concept.draw(Gaussian(), np.random.default_rng(seed)).margin(CORNERS) for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("offset", [0.0, 1.0, -2.5])
def test_a_halfspace_has_a_unit_normal_and_its_offset(offset, rng):
    member = Halfspace(offset=offset).draw(Gaussian(), rng)
    margins = member.margin(Gaussian().sample(20_000, rng))
    assert member.margin(np.zeros((1, 8))) == [offset]
    assert stats.kstest(margins, stats.norm(offset).cdf).pvalue > 0.001


def test_an_intersection_needs_every_face(rng):
    member, rows = Intersection(count=3).draw(Gaussian(), rng), Gaussian().sample(500, rng)
    inside = [all(normal @ row + member.offset >= 0 for normal in member.normals) for row in rows]
    assert np.array_equal(member.predict(rows) > 0, inside)


@given(arrays(float, (6, 8), elements=st.floats(-1e300, 1e300)), st.integers(0, 100))
def test_trees_and_formulas_follow_their_rule_at_any_scale(rows, seed):
    rng = np.random.default_rng(seed)
    tree = DecisionTree(depth=4, size=7).draw(Hypercube(), rng)
    formula = Formula(size=11, depth=3).draw(Hypercube(), rng)
    assert list(tree.predict(rows)) == [walk(tree.root, row) for row in rows]
    assert list(formula.predict(rows) > 0) == [holds(formula, row) for row in rows]
    assert np.isfinite([tree.margin(rows), formula.margin(rows)]).all()


@pytest.mark.parametrize("concept", [HalfspaceFunction(), HalfspaceTree(depth=3)], ids=repr)
def test_rules_over_halfspaces_follow_their_tree_across_blocks(concept, rng):
    member, rows = concept.draw(Gaussian(), rng), Gaussian().sample(9000, rng)
    assert list(member.predict(rows)) == [walk(member.root, v) for v in rows @ member.normals.T]


@pytest.mark.parametrize("concept", [DecisionTree(depth=5), Formula(size=8, depth=2)], ids=repr)
def test_on_the_cube_the_squared_margin_counts_the_flips_to_the_other_label(concept, rng):
    member = concept.draw(Hypercube(), rng)
    labels = member.predict(CORNERS)
    flips = np.where(labels[:, None] != labels, (8 - CORNERS @ CORNERS.T) / 2, np.inf).min(axis=1)
    np.testing.assert_allclose(member.margin(CORNERS) ** 2, flips)


@pytest.mark.parametrize(("size", "depth"), [(2, 2), (5, 3), (8, 3), (20, 6)])
def test_size_and_depth_are_as_asked(size, depth, rng):
    tree = DecisionTree(size=size, depth=depth).draw(Hypercube(), rng)
    formula = Formula(size=size, depth=depth).draw(Hypercube(), rng)
    for depths in (leaf_depths(tree.root), leaf_depths(formula)):
        assert len(depths) == size
        assert max(depths) <= depth


def test_impossible_requests_name_their_remedy(rng):
    with pytest.raises(InputError, match="smaller size, or depth=4"):
        DecisionTree(depth=3, size=9)
    with pytest.raises(Unsuitable, match="lower depth or more columns"):
        DecisionTree(depth=3).draw(Hypercube(d=2), rng)
    with pytest.raises(Unsuitable, match=r"nearly constant.*greater depth"):
        Formula(size=6, depth=1).draw(Hypercube(), rng)
