"""A density of a table's numeric columns, from which any of them can be left out exactly.

It is a mixture of Student's t distributions, after a monotone map that tames each column's tail.
"""

import numpy as np
import scipy
from attrs import frozen

from shiftbench.engine.arrays import Floats, Indices, Rows
from shiftbench.engine.bases.kernel import squared_distances
from shiftbench.storable import Storable

_FREEDOM = 5.0
_MOST_COMPONENTS, _ROUNDS = 12, 8
_ROWS_PER_COLUMN = 4  # that each component should have
_RIDGE = 0.01  # of a column's variance
_FAR = 1e50


@frozen(eq=False)
class Warp(Storable):
    """Maps each column by arcsinh((x - centre) / scale), which is linear or like a logarithm."""

    centre: Floats
    scale: Floats

    @classmethod
    def fit(cls, values: Rows) -> "Warp":
        """Choose for each column the map after which it is likeliest to be Gaussian."""
        values = np.clip(values, -_FAR, _FAR)
        low, middle = np.quantile(values, [0.001, 0.5], axis=0)
        spread = np.abs(values - middle).mean(axis=0) + 1e-30
        warps = [cls(middle, 3 * spread), cls(low, spread), cls(low, spread / 5)]
        fits = [w.log_slope(values).mean(0) - np.log(w(values).std(0) + 1e-30) for w in warps]
        best = np.argmax(fits, axis=0), np.arange(values.shape[1])
        return cls(
            np.array([w.centre for w in warps])[best], np.array([w.scale for w in warps])[best]
        )

    def __call__(self, values: Floats) -> Floats:
        return np.asarray(np.arcsinh((np.clip(values, -_FAR, _FAR) - self.centre) / self.scale))

    def log_slope(self, values: Floats) -> Floats:
        return np.asarray(-np.log(np.hypot(np.clip(values, -_FAR, _FAR) - self.centre, self.scale)))

    def of(self, columns: Indices | int) -> "Warp":
        return Warp(self.centre[columns], self.scale[columns])


@frozen(eq=False)
class Expected:
    """What each of some rows' other columns say of one column. Arrays are (rows, components)."""

    warp: Warp
    weights: Floats
    means: Floats
    scales: Floats

    def log_density(self, values: Floats) -> Floats:
        """Return the log-density of each row's value, up to a constant."""
        squares = ((self.warp(values)[:, None] - self.means) / self.scales) ** 2
        density = (self.weights / self.scales / (1 + squares / _FREEDOM) ** 3).sum(axis=1)
        return np.asarray(np.log(density + 1e-300) + self.warp.log_slope(values))


@frozen(eq=False)
class Mixture(Storable):
    """Its arrays have a first axis of components. Columns are named by their position in it."""

    warp: Warp
    log_weights: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def fit(cls, values: Rows) -> "Mixture":
        """Divide the rows by k-means, and shrink each part's covariance towards their mean one."""
        warp, (count, width) = Warp.fit(values), values.shape
        points = warp(values)
        variances = points.var(axis=0) + 1e-12
        parts = _k_means(
            points / np.sqrt(variances),
            int(np.clip(count // (_ROWS_PER_COLUMN * (width + 5)), 1, _MOST_COMPONENTS)),
        )
        members = [points[parts == part] for part in np.unique(parts)]
        sizes, means = np.array(list(map(len, members))), np.array([m.mean(0) for m in members])
        scatters = np.array([(m - c).T @ (m - c) for m, c in zip(members, means, strict=True)])
        pooled = scatters.sum(axis=0) / count
        covariances = (scatters + width * pooled) / (sizes + width)[:, None, None]
        return cls(warp, np.log(sizes / count), means, covariances + np.diag(_RIDGE * variances))

    def surprises(self, values: Rows, kept: Indices) -> Floats:
        """Return how much each row's log-density gains if each `kept` column is left out."""
        points, whole, without = self.warp(values), [], []
        for part in range(len(self.means)):
            precision, pulls, distances, constant = self._seen_by(part, points, kept)
            whole.append(constant + _log_tail(distances, len(kept)))
            shorter = np.maximum(distances[:, None] - pulls**2 / np.diag(precision), 0)
            without.append(
                constant - np.log(np.diag(precision)) / 2 + _log_tail(shorter, len(kept) - 1)
            )
        return np.asarray(np.logaddexp.reduce(without) - np.logaddexp.reduce(whole)[:, None])

    def expected(self, values: Rows, kept: Indices, columns: Indices) -> list[Expected]:
        """Return the distribution of each of `columns`, given the `kept` ones."""
        points, logs, means, scales = self.warp(values), [], [], []
        for part, covariance in enumerate(self.covariances):
            precision, pulls, distances, constant = self._seen_by(part, points, kept)
            across = covariance[np.ix_(kept, columns)]
            left = np.diag(covariance)[columns] - np.sum(across * (precision @ across), axis=0)
            logs.append(constant + _log_tail(distances, len(kept)))
            means.append(self.means[part, columns] + pulls @ across)
            scales.append(np.sqrt(np.outer((_FREEDOM + distances) / (_FREEDOM + len(kept)), left)))
        weights = scipy.special.softmax(np.transpose(logs), axis=1)
        return [
            Expected(self.warp.of(column), weights, mean, scale)
            for column, mean, scale in zip(
                columns, np.transpose(means), np.transpose(scales), strict=True
            )
        ]

    def _seen_by(
        self, part: int, points: Rows, kept: Indices
    ) -> tuple[Floats, Floats, Floats, float]:
        """Return a component's precision, its product with each row, distances, and a constant."""
        covariance = self.covariances[part][np.ix_(kept, kept)]
        precision, centred = np.linalg.inv(covariance), points[:, kept] - self.means[part, kept]
        pulls = centred @ precision
        constant = self.log_weights[part] - np.linalg.slogdet(covariance)[1] / 2
        return precision, pulls, np.vecdot(pulls, centred), float(constant)


def _log_tail(distances: Floats, width: int) -> Floats:
    return np.asarray(-(_FREEDOM + width) / 2 * np.log1p(distances / _FREEDOM))


def _k_means(points: Rows, count: int) -> Indices:
    centres = points[np.linspace(0, len(points) - 1, count).astype(int)]
    for _ in range(_ROUNDS):
        parts = squared_distances(points, centres).argmin(axis=1)
        centres = np.array([points[parts == part].mean(axis=0) for part in np.unique(parts)])
    return np.asarray(parts)
