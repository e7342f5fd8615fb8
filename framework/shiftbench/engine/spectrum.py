"""The kept rows' second-moment matrix, kept up to date, and its top eigenpairs."""

import numpy as np
import scipy

from shiftbench.engine.arrays import Floats, Mask, Rows
from shiftbench.engine.basis import Basis

_DENSE_BELOW = 200


class KeptRows:
    """The rows of a batch still kept, and (1/N) sum phi phi' over them; N is the whole batch."""

    def __init__(self, basis: Basis, batch: Rows, kept: Mask) -> None:
        self.basis, self.total = basis, len(batch)
        self.rows = batch[kept]
        self.matrix = basis.gram(self.rows) / self.total

    def keep(self, stays: Mask) -> None:
        """Drop the other rows: by a downdate, unless starting afresh is less work."""
        if 2 * stays.sum() < len(stays):
            self.matrix = self.basis.gram(self.rows[stays]) / self.total
        elif not stays.all():
            self.matrix -= self.basis.gram(self.rows[~stays]) / self.total
        self.rows = self.rows[stays]

    def amplification(self) -> float:
        return top_eigenvalue(self.matrix)

    def amplified(self, above: float, most: int) -> Floats:
        """Up to `most` top eigenvectors with eigenvalues above a level, as rows, the top first."""
        values, vectors = _top_eigenpairs(self.matrix, most)
        return vectors[values > above]


def top_eigenvalue(matrix: Floats) -> float:
    """The largest eigenvalue of a positive semidefinite matrix."""
    return max(float(_top_eigenpairs(matrix, 1)[0][0]), 0.0)


def _top_eigenpairs(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """By Lanczos, or densely when the matrix is small or Lanczos fails (as on a zero matrix)."""
    try:
        if len(matrix) < _DENSE_BELOW:
            values, vectors = np.linalg.eigh(matrix)
        else:
            rng = np.random.default_rng(0)  # only the start vector; it keeps results repeatable
            values, vectors = scipy.sparse.linalg.eigsh(
                matrix, count, which="LA", tol=1e-9, rng=rng
            )
    except scipy.sparse.linalg.ArpackError:
        values, vectors = np.linalg.eigh(matrix)
    return values[::-1][:count], vectors.T[::-1][:count]
