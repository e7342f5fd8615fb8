"""The features of a Gaussian kernel, which can single out a cluster that no low degree can.

They are Nystrom's: a row's kernel values at a few landmarks, whitened by the landmarks' own kernel
matrix. Time and memory are linear in the rows and in the columns.
"""

import numpy as np
from attrs import frozen

from shiftbench.engine.arrays import Floats, Rows, Spans, blocks, evenly
from shiftbench.engine.bases.basis import Basis
from shiftbench.storable import Storable

LANDMARKS = 300
# Rows of the batch that the reference is credited with in every direction. It is more than one, so
# that an ordinary row is never amplified just for being a landmark.
RIDGE = 2.0
_LINEAR_UP_TO = 2.0  # standard deviations; a column's farther values are compressed
_NEIGHBOUR = 20
_WIDTH = 4.0  # the squared width is this multiple of the squared distance to that neighbour
_SAMPLE = 2_000  # rows from which the scales are estimated
_PROBES = 200  # rows from which the width is estimated
_MANY_COLUMNS = 16
_SMALLEST_EIGENVALUE = 1e-3
_VALUES_AT_ONCE = 2**18


@frozen(eq=False)
class Standardiser(Storable):
    """Puts the first columns of a row on one scale, on which no single value can dominate."""

    centre: Floats
    scale: Floats
    weights: Floats

    @classmethod
    def fit(cls, rows: Rows, weights: Floats, vectors: Spans = ()) -> "Standardiser":
        """Fit it to the first `len(weights)` columns. `Reference.standardiser` supplies those."""
        rows = np.clip(rows[:, : len(weights)], -1e100, 1e100)
        low, centre, high = np.quantile(rows, [0.005, 0.5, 0.995], axis=0, method="nearest")
        scale = np.clip(rows, low, high).std(axis=0)
        scale = np.where(high > low, scale, np.ptp(rows, axis=0))
        ranges = np.ptp(rows, axis=0)
        narrow, wide = np.quantile(ranges, [0.3, 0.9])
        if not vectors and len(ranges) >= _MANY_COLUMNS and wide <= 2 * narrow:
            # Pixels and embeddings share a unit, and a column that hardly varies matters little.
            scale = np.full(len(scale), np.sqrt(rows.var(axis=0).mean()))
        indicator = ((rows == 0) | (rows == 1)).all(axis=0)
        for start, stop in vectors:
            scale[start:stop] = np.sqrt(rows[:, start:stop].var(axis=0).mean())
            indicator[start:stop] = False
        return cls(centre, np.where(indicator | (scale == 0), 1.0, scale), weights)

    def __call__(self, rows: Rows) -> Rows:
        with np.errstate(over="ignore"):
            standard = (rows[:, : len(self.centre)] - self.centre) / (_LINEAR_UP_TO * self.scale)
        np.clip(standard, -1e6, 1e6, out=standard)
        return np.asarray(np.arcsinh(standard, out=standard) * (_LINEAR_UP_TO * self.weights))


@frozen(eq=False)
class Kernel(Storable):
    """Maps each row to a vector of length 1, so that products of two approximate the kernel."""

    standardiser: Standardiser
    landmarks: Rows
    width: float  # squared
    whitening: Floats

    @classmethod
    def fit(
        cls, clean: Rows, batch: Rows, weights: Floats, count: int = LANDMARKS, vectors: Spans = ()
    ) -> "Kernel":
        """Take half of the landmarks from each side, so that a crowd has some of its own.

        weights: how much each of the first columns counts. Any others are passed over.
        vectors: the runs of columns that share a scale.
        """
        sample = evenly(clean, _SAMPLE)
        standardiser = Standardiser.fit(sample, weights, vectors)
        sample, foreign = standardiser(sample), standardiser(evenly(batch, count // 2))
        landmarks = np.vstack([evenly(sample, count - len(foreign)), foreign])
        width = _WIDTH * _neighbour_distance(sample)
        values, axes = np.linalg.eigh(np.exp(-squared_distances(landmarks, landmarks) / width))
        kept = values > _SMALLEST_EIGENVALUE
        return cls(standardiser, landmarks, width, axes[:, kept] / np.sqrt(values[kept]))

    @property
    def size(self) -> int:
        return int(self.whitening.shape[1])

    def features(self, rows: Rows) -> Floats:
        features = np.empty((len(rows), self.size))
        scaled = 2 * self.landmarks.T / self.width
        offsets = np.vecdot(self.landmarks, self.landmarks) / self.width
        for block in blocks(len(rows), max(_VALUES_AT_ONCE // max(scaled.shape), 256)):
            # A factor common to all of a row's values cancels below. Taking out the largest keeps
            # a far row from underflowing, and gives it the features of its nearest landmarks.
            exponents = self.standardiser(rows[block]) @ scaled
            exponents -= offsets
            exponents -= exponents.max(axis=1, keepdims=True)
            np.maximum(exponents, -50, out=exponents)
            whitened = np.exp(exponents, out=exponents) @ self.whitening
            features[block] = whitened / np.sqrt(np.vecdot(whitened, whitened))[:, None]
        return features


@frozen(eq=False)
class KernelBasis(Basis):
    """The linear functions of a kernel's features, orthonormal under the reference and a ridge."""

    kernel: Kernel
    whitening: Floats
    degree: int = 1

    @classmethod
    def fit(cls, clean: Rows, batch: Rows, weights: Floats, vectors: Spans = ()) -> "KernelBasis":
        kernel = Kernel.fit(clean, batch, weights, vectors=vectors)
        moments = cls(kernel, np.eye(kernel.size)).gram(clean) / len(clean)
        values, axes = np.linalg.eigh(moments)
        return cls(kernel, axes / np.sqrt(values + RIDGE / min(len(batch), len(clean))))

    @property
    def size(self) -> int:
        return self.kernel.size

    def features(self, rows: Rows) -> Floats:
        return self.kernel.features(rows) @ self.whitening

    def evaluate(self, rows: Rows, coefficients: Floats) -> Floats:
        values = np.empty((*coefficients.shape[:-1], len(rows)))
        for block in blocks(len(rows), _SAMPLE):
            values[..., block] = (
                coefficients @ self.whitening.T @ self.kernel.features(rows[block]).T
            )
        return values


def squared_distances(rows: Rows, others: Rows) -> Floats:
    """Return the squared distance from each of `rows` to each of `others`."""
    lengths = np.vecdot(rows, rows)[:, None] + np.vecdot(others, others)
    return np.asarray(np.maximum(lengths - 2 * rows @ others.T, 0))


def _neighbour_distance(sample: Rows) -> float:
    """Return a typical squared distance to a near neighbour. Equal rows are no neighbours."""
    distances = squared_distances(evenly(sample, _PROBES), sample)
    distances[distances < 1e-9] = np.inf
    rank = min(_NEIGHBOUR, len(sample) // 10)
    typical = float(np.median(np.partition(distances, rank, axis=1)[:, rank]))
    return typical if np.isfinite(typical) else 1.0
