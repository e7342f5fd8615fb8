"""Rows of the training distribution, split by the job they do, and the basis they define."""

from typing import Protocol

import numpy as np
from attrs import evolve, field, frozen
from numpy.random import Generator
from numpy.typing import NDArray

from shiftbench.engine.arrays import LARGEST, WIDE, Floats, Mask, Rows, Spans, evenly
from shiftbench.engine.bases.basis import Basis, check_degree, feature_count
from shiftbench.engine.bases.kernel import Standardiser
from shiftbench.engine.bases.whitening import Moments, WhitenedBasis
from shiftbench.engine.binomial import CONFIDENCE, allowance, rows_needed
from shiftbench.engine.copies import units
from shiftbench.engine.memory import IdentityCache
from shiftbench.engine.odd_cells import UsualRange
from shiftbench.engine.split import MOST_FITTING, Split
from shiftbench.errors import InputError
from shiftbench.storable import Storable

DRAWN_ROWS = 20_000  # for each job, when the distribution can be sampled
AUTOMATIC_FEATURES = 1_000
_BASIS_VALUES = 2**23  # of a wide table's fitting rows, that are enough to estimate a basis
_MOST_ODD = 0.2  # of the rows; where more have an odd value, that is how the table is
_SCALE_ROWS = 3_000
_VECTOR_COUNTS_AS = 8  # in a distance, a vector weighs as much as this many columns at most


class Source(Protocol):
    """What the engine needs of a known distribution."""

    def sample(self, count: int, rng: Generator) -> Rows: ...

    def basis(self, degree: int) -> Basis | None: ...


@frozen(eq=False)
class Reference(Storable):
    """Three disjoint samples of the training distribution, each with its own job.

    fitting: rows for estimating a basis or a score.
    tuning: rows for choosing thresholds on what was fitted.
    held_out: rows that only decide how much to reject. If anything else looks at them, the
        rejection bound is void.
    forfeited: which held-out rows count as rejected whatever the selector says. It is for a caller
        that rejects some rows by a rule of its own.
    source: the distribution itself, if it is known.
    extra: how many of the last columns hold something other than data, such as a model's output. No
        polynomial uses them.
    vectors: the start and stop of each run of columns that is one vector, and so has one scale.
    """

    fitting: Rows
    tuning: Rows
    held_out: Rows
    forfeited: Mask
    source: Source | None = None
    extra: int = field(default=0, kw_only=True)
    vectors: Spans = field(default=(), kw_only=True)
    _cache: IdentityCache = field(factory=IdentityCache, init=False, repr=False)

    @classmethod
    def draw(cls, source: Source, rng: Generator, *, needed: int = 0) -> "Reference":
        """Sample a known distribution, holding out at least `needed` rows."""
        fitting = DRAWN_ROWS if source.basis(1) is not None else MOST_FITTING // 2
        held_out = max(DRAWN_ROWS, min(needed, 50 * DRAWN_ROWS))
        samples = [source.sample(count, rng) for count in (fitting, DRAWN_ROWS, held_out)]
        return cls(samples[0], samples[1], samples[2], np.zeros(held_out, bool), source)

    @classmethod
    def split(
        cls, rows: Rows, rng: Generator, *, needed: int = 0
    ) -> tuple["Reference", NDArray[np.intp]]:
        """Split rows at random. Also returns the indices of those held out, in their order.

        A fifth are held out, or `needed` if that is more. If that would take over half, none are.
        Copies of a row stay in one sample, and copies of a held-out row are not used.
        """
        split = Split.draw(units(rows), rng, needed)
        return reference_of(rows, split), split.held_out

    def without_odd_rows(self) -> "Reference":
        """Set aside the few rows with a value far beyond the rest of its column, such as -999.

        In a short table they would set every scale and limit, and the filter would pass whatever
        is nearer than they are. Those that are held out are forfeited, so the bound covers them.
        """
        if not len(self.tuning):
            return self
        parts = self.fitting, self.tuning
        usual = UsualRange.fit(parts, self.columns)
        odd = [usual.is_left_by(part) for part in parts]
        if max(mask.mean() for mask in odd) > _MOST_ODD:
            return self
        fitting, tuning = (p[~m] if m.any() else p for p, m in zip(parts, odd, strict=True))
        forfeited = self.forfeited | usual.is_left_by(self.held_out)
        return evolve(self, fitting=fitting, tuning=tuning, forfeited=forfeited)

    @property
    def columns(self) -> int:
        """The number of columns that hold data, which is all but the `extra` ones."""
        return int(self.fitting.shape[1]) - self.extra

    @property
    def column_weights(self) -> Floats:
        """How much each column counts in a distance, so that no vector drowns the others."""
        return column_weights(self.columns, self.vectors)

    def standardiser(self, rows: Rows) -> Standardiser:
        """Return the map that puts the columns on one scale, as they vary in a sample of `rows`.

        If no column holds data, it takes a model's scores in their place.
        """
        weights = self.column_weights if self.columns else np.ones(rows.shape[1])
        return Standardiser.fit(evenly(rows, _SCALE_ROWS), weights, self.vectors)

    @property
    def _basis_rows(self) -> int:
        """How many rows a basis is estimated from. Of a large, wide table a part is enough."""
        if self.columns < WIDE:
            return len(self.fitting)
        return min(len(self.fitting), max(_BASIS_VALUES // self.columns, 10 * self.columns))

    def allowance(self, rejection_rate: float, confidence: float = CONFIDENCE) -> int:
        """Return how many held-out rows a selector may reject and still be certified."""
        needed = rows_needed(rejection_rate, confidence)
        if len(self.held_out) < needed or not len(self.tuning):
            raise InputError(
                f"Too few reference rows to certify a rejection rate of {rejection_rate:g}: that "
                f"needs at least {max(2 * needed, 6):,} rows, of which {needed:,} are held out. "
                "Give more training rows, or allow a higher rejection rate. Copies of a row count "
                "once."
            )
        return allowance(len(self.held_out), rejection_rate, confidence)

    def basis(
        self,
        degree: int | None = None,
        moments: Moments = "mean",
        *,
        most: int = AUTOMATIC_FEATURES,
    ) -> Basis:
        """Return the exact basis if one is known, and otherwise an estimate.

        With `degree=None` a degree is chosen, at which an estimate has at most `most` features.
        """
        if degree is None:
            return self._cache.get_or_compute(
                ("automatic basis", moments, most), lambda: self._automatic(moments, most)
            )
        return self._cache.get_or_compute(
            ("basis", degree, moments), lambda: self._basis_with_degree(degree, moments)
        )

    def _basis_with_degree(self, degree: int, moments: Moments) -> Basis:
        if self.source is not None and (exact := self.source.basis(degree)) is not None:
            return exact
        check_degree(self.columns, degree)
        return self._estimate(degree, moments, self._basis_rows // 4)

    def _estimate(self, degree: int, moments: Moments, features: int) -> Basis:
        """Estimate a basis on as many leading components as give at most `features` features."""
        components = sum(feature_count(c, degree) <= features for c in range(1, self.columns + 1))
        fitting = self.fitting[: self._basis_rows, : self.columns]
        tuning = self.tuning[:, : self.columns]
        tame = self.source is None
        return WhitenedBasis.fit(
            fitting, tuning, degree, most=max(components, 2), tame=tame, moments=moments
        )

    def _automatic(self, moments: Moments, most: int) -> Basis:
        """Use degree 3 if there are rows enough; else 2, on leading components if need be, or 1."""
        if self.source is not None and self.source.basis(1) is not None:
            affordable = [k for k in (2, 3) if feature_count(self.columns, k) <= 2_000]
            return self.basis(max(affordable, default=1))
        features = min(self._basis_rows // 10, most)
        for degree, columns in ((3, self.columns), (2, min(self.columns, 3))):
            if feature_count(columns, degree) <= features:
                basis = self._estimate(degree, moments, features)
                # Discrete columns have rare combinations, which leave a high degree's span.
                outside_span = np.isinf(basis.leverage_above(self.tuning, LARGEST)).sum()
                if outside_span <= 0.01 * len(self.tuning):
                    return basis
        return self._estimate(1, moments, min(self._basis_rows // 4, most))


def column_weights(columns: int, vectors: Spans) -> Floats:
    """Return a weight of 1 for each column, but less for the many columns of a vector."""
    weights = np.ones(columns)
    for start, stop in vectors:
        weights[start:stop] = np.sqrt(min(_VECTOR_COUNTS_AS / (stop - start), 1))
    return weights


def reference_of(rows: Rows, split: Split) -> Reference:
    """Make the reference whose three samples are those parts of `rows`."""
    parts = rows[split.fitting], rows[split.tuning], rows[split.held_out]
    return Reference(*parts, np.zeros(len(split.held_out), bool))
