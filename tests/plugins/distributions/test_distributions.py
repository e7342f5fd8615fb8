import numpy as np
import pytest
from scipy import special, stats

from shiftbench.plugin import InputError
from shiftbench_plugins.distributions import shiftbench_distributions
from shiftbench_plugins.distributions.products import Gaussian, Hypercube, Laplace, UniformBox
from shiftbench_plugins.distributions.spherical import StudentT, UniformBall


@pytest.mark.parametrize("cls", shiftbench_distributions())
def test_rows_are_isotropic(cls, rng):
    rows = cls(d=3).sample(50_000, rng)
    moments = np.column_stack([rows, (rows[:, :, None] * rows[:, None] - np.eye(3)).reshape(-1, 9)])
    assert (np.abs(moments.mean(axis=0)) <= 4.5 * moments.std(axis=0) / len(rows) ** 0.5).all()


@pytest.mark.parametrize("cls", shiftbench_distributions())
def test_every_distribution_is_registered_and_can_give_no_rows(cls, registry, rng):
    assert registry.build("distribution", f"{cls.name}(d=1)").sample(0, rng).shape == (0, 1)


@pytest.mark.parametrize(
    ("distribution", "law"),
    [
        (Gaussian(2), stats.norm()),
        (UniformBox(2), stats.uniform(-(3**0.5), 12**0.5)),
        (Laplace(2), stats.laplace(scale=0.5**0.5)),
        (UniformBall(2), stats.semicircular(scale=2)),
        (StudentT(2, freedom=3), stats.t(3, scale=3**-0.5)),
    ],
)
def test_a_column_has_the_named_law(distribution, law, rng):
    assert stats.kstest(distribution.sample(20_000, rng)[:, 1], law.cdf).pvalue > 0.001


def quadrature(cls):
    if cls is Hypercube:
        return np.array([-1.0, 1.0]), np.ones(2)
    if cls is Laplace:
        nodes, weights = special.roots_laguerre(20)
        return np.append(nodes, -nodes) * 0.5**0.5, np.tile(weights, 2)
    if cls is UniformBox:
        nodes, weights = special.roots_legendre(20)
        return nodes * 3**0.5, weights
    return special.roots_hermitenorm(20)


@pytest.mark.parametrize("cls", [Gaussian, Hypercube, UniformBox, Laplace])
@pytest.mark.parametrize("degree", [1, 2, 12])
def test_exact_bases_are_orthonormal(cls, degree):
    nodes, weights = quadrature(cls)
    grid = np.indices((len(nodes),) * 2).reshape(2, -1).T
    basis = cls(d=2).basis(degree)
    gram = basis.gram(nodes[grid], (weights / weights.sum())[grid].prod(axis=1))
    np.testing.assert_allclose(gram, np.eye(basis.size), atol=1e-9)


@pytest.mark.parametrize("cls", [Gaussian, Hypercube, UniformBox, Laplace])
@pytest.mark.parametrize("degree", [0, 10**9])
def test_a_degree_out_of_range_is_refused(cls, degree):
    with pytest.raises(InputError, match="out of range"):
        cls().basis(degree)


def test_student_t_needs_a_variance():
    with pytest.raises(InputError, match="above 2"):
        StudentT(freedom=2)
