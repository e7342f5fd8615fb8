import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

from shiftbench_plugins.concepts.halfspaces import Halfspace, Intersection
from shiftbench_plugins.distributions.products import Gaussian, Hypercube
from shiftbench_plugins.sandwiches.halfspaces import Halfspaces, Intersections
from shiftbench_plugins.sandwiches.line import line_pair
from shiftbench_plugins.sandwiches.polytope import _bounds


def exact_powers(series):
    """A Hermite series in powers of t, lowest first, with no rounding."""
    powers = [Fraction(0)] * len(series.coef)
    for n, coefficient in enumerate(series.coef):
        for m in range(n // 2 + 1):
            pairings = math.comb(n, 2 * m) * math.prod(range(1, 2 * m, 2))
            powers[n - 2 * m] += Fraction(coefficient) * (-1) ** m * pairings
    return powers


def signs_taken(powers, level, start, direction):
    """The signs of polynomial - level on a closed half-line: {0} if it has a root. By Sturm."""
    chain = [[powers[0] - level, *powers[1:]], [n * c for n, c in enumerate(powers)][1:]]
    while len(chain[-1]) > 1:
        rest, divisor = list(chain[-2]), chain[-1]
        while len(rest) >= len(divisor):
            factor = rest.pop() / divisor[-1]
            for place, c in enumerate(divisor[:-1], len(rest) - len(divisor) + 1):
                rest[place] -= factor * c
        chain.append([-c / abs(rest[-1]) for c in rest])
    near = [sum(c * Fraction(start) ** n for n, c in enumerate(each)) for each in chain]
    far = [each[-1] * direction ** (len(each) - 1) for each in chain]
    changes = [sum(a * b < 0 for a, b in itertools.pairwise(values)) for values in (near, far)]
    return {(near[0] > 0) - (near[0] < 0)} if changes[0] == changes[1] else {0}


def assert_holds_on_the_whole_line(offset, degree):
    pair = line_pair(offset, degree)
    assert max(pair.lower.degree(), pair.upper.degree()) <= degree
    for side, sign in ((pair.lower, -1), (pair.upper, 1)):
        for label in (-1, 1):
            assert signs_taken(exact_powers(side), label, -offset, label) == {sign}


def test_the_exact_check_finds_a_dip_that_a_grid_would_miss():
    powers = [Fraction(10**6) - Fraction(1, 10**20), Fraction(-2000), Fraction(1)]
    assert signs_taken(powers, 0, 0.0, 1) == {0}
    assert signs_taken(powers, 0, 0.0, -1) == {1}


@pytest.mark.parametrize(
    ("offset", "degree"), [(0.0, 4), (0.0, 24), (1.0, 16), (0.75, 17), (-4.0, 12), (100.0, 8)]
)
def test_the_pair_holds_on_the_whole_line_in_exact_arithmetic(offset, degree):
    assert_holds_on_the_whole_line(offset, degree)


@given(st.floats(-8, 8).map(lambda offset: round(offset, 3)), st.integers(4, 9))
def test_any_offset_has_a_pair(offset, degree):
    assert_holds_on_the_whole_line(offset, degree)


@pytest.mark.parametrize(("offset", "degree"), [(0.0, 4), (1.0, 4), (-2.0, 6)])
def test_the_gap_is_the_least_that_another_solver_finds_on_a_grid(offset, degree):
    norms = np.sqrt(special.factorial(np.arange(degree + 1)))
    t = np.append(np.linspace(-12, 12, 2000), -offset + np.array([-1e-9, 1e-9]))
    features = np.polynomial.hermite_e.hermevander(t, degree) / norms
    length, labels = np.linalg.norm(features, axis=1), np.sign(t + offset)
    clears = optimize.LinearConstraint(
        np.kron(np.diag([-1, 1]), features / length[:, None]), np.kron([-1, 1], labels / length)
    )
    best = optimize.minimize(
        lambda both: np.sum(np.subtract(*np.split(both, 2)) ** 2),
        np.kron([-1.0, 1.0], np.eye(degree + 1)[0]),
        constraints=clears,
        method="SLSQP",
        tol=1e-10,
    )
    assert line_pair(offset, degree).gap == pytest.approx(best.fun, rel=1e-3)


@pytest.mark.parametrize(
    ("sandwich", "concept", "degree"),
    [
        (Halfspaces(), Halfspace(), 1),
        (Halfspaces(), Halfspace(offset=1.0), 5),
        (Intersections(), Intersection(count=1), 4),
        (Intersections(), Intersection(count=2), 3),
        (Intersections(), Intersection(count=2), 9),
        (Intersections(), Intersection(count=4), 8),
    ],
)
def test_pairs_enclose_the_member_with_the_stated_gap_and_degree(sandwich, concept, degree, rng):
    gaussian = Gaussian(d=3)
    member = concept.draw(gaussian, rng)
    pair = sandwich.construct(member, gaussian, degree)

    rows = gaussian.sample(20_000, rng) * rng.choice([0.3, 1, 3, 100], (20_000, 1))
    assert (pair.lower(rows) <= member.predict(rows) + 1e-12).all()
    assert (pair.upper(rows) >= member.predict(rows) - 1e-12).all()

    nodes, weights = special.roots_hermitenorm(degree + 3)
    grid = np.indices((len(nodes),) * 3).reshape(3, -1).T
    rows, mass = nodes[grid], (weights / weights.sum())[grid].prod(axis=1)
    assert pair.gap == pytest.approx(mass @ (pair.upper(rows) - pair.lower(rows)) ** 2)
    assert pair.gap <= 4
    for side in (pair.lower, pair.upper):
        coefficients = gaussian.basis(degree).combine(rows, mass * side(rows))
        assert coefficients @ coefficients == pytest.approx(mass @ side(rows) ** 2, rel=1e-10)


def test_an_intersection_gains_from_degree(rng):
    member = Intersection().draw(Gaussian(), rng)
    gaps = [Intersections().construct(member, Gaussian(), degree).gap for degree in (1, 8, 16)]
    assert gaps[0] == pytest.approx(4)
    assert gaps[0] - 0.1 > gaps[1] > gaps[2] + 0.1


def test_nothing_is_built_past_the_limits(rng):
    halfspace = Halfspace().draw(Gaussian(), rng)
    wide = Intersection(count=8).draw(Gaussian(), rng)
    assert Halfspaces().construct(halfspace, Gaussian(), 41) is None
    assert Halfspaces().construct(halfspace, Hypercube(), 4) is None
    assert Intersections().construct(wide, Gaussian(), 4) is None


@pytest.mark.parametrize("faces", [2, 3])
def test_every_candidate_encloses_the_intersection_even_if_the_average_omits_it(faces, rng):
    projections = 2 * rng.standard_normal((faces, 20_000))
    lowers, uppers = _bounds(projections, line_pair(1.0, 4 * faces), line_pair(1.0, 4))
    inside = (projections >= -1).all(axis=0)
    assert (lowers <= inside).all()
    assert (uppers >= inside).all()
