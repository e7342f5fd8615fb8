"""The engine on plain arrays: `remove_outliers` and `check_shift`."""

import warnings
from contextlib import suppress
from typing import Any, Literal

import numpy as np
from attrs import evolve
from numpy.random import Generator
from numpy.typing import ArrayLike

from shiftbench.components.registry import Registry
from shiftbench.components.scenarios import Distribution
from shiftbench.engine.arrays import Rows, as_rows, column_names, finite, in_order
from shiftbench.engine.binomial import CONFIDENCE, rows_needed
from shiftbench.engine.copies import one_of_each, units
from shiftbench.engine.cuts import SpectralSelector
from shiftbench.engine.precision import frequent_levels, snap
from shiftbench.engine.reference import Reference
from shiftbench.engine.selector import Selector
from shiftbench.engine.spectral import SpectralFilter
from shiftbench.engine.verdict import HELD_OUT_NEEDED, Samples, Verdict, whole_test, why_undecided
from shiftbench.errors import InputError


def remove_outliers(
    reference: ArrayLike | Distribution | str,
    test: ArrayLike,
    *,
    degree: int | None = None,
    rejection_rate: float = 0.1,
    max_amplification: float | None = None,
    confidence: float = CONFIDENCE,
    constants: Literal["calibrated", "paper"] = "calibrated",
    moments: Literal["mean", "median-of-blocks"] = "mean",
    basis: Literal["polynomial", "kernel"] = "polynomial",
    seed: int | None = 0,
) -> Selector:
    """Find the rows of `test` to reject, so that no low-degree polynomial is amplified on the rest.

    A polynomial's amplification is its mean square on the batch over that on the reference.

    reference: independent training rows (n, d), a distribution, or a spec such as "gaussian(d=8)".
    test: the batch (N, d). Nothing is assumed about where its rows come from.
    degree: the degree of the polynomials, or None to choose one.
    rejection_rate: the highest allowed chance of rejecting a fresh reference row.
    max_amplification: stop at this amplification. With None, stop at that of an unshifted batch.
    confidence: the probability with which the rejection bound holds.
    constants: "paper" runs the printed constants, which make no cut at any feasible size.
    moments: how moments are estimated when the reference has no known basis.
    basis: "kernel" filters in the features of a Gaussian kernel, which find a foreign cluster in
        any number of columns.

    Returns a selector with `keeps(rows)`, `risk(rows)` and a `certificate`. The columns of data
    frames are matched by name.
    """
    spectral = SpectralFilter(
        degree=degree,
        rejection_rate=rejection_rate,
        max_amplification=max_amplification,
        confidence=confidence,
        constants=constants,
        moments=moments,
        basis=basis,
    )
    rng = _rng(seed)
    needed = rows_needed(rejection_rate, confidence)
    source = _source(reference)
    names = column_names(reference) or column_names(test)
    if isinstance(source, Distribution):
        batch = as_rows(test, "test", columns=source.d)
        samples = Reference.draw(source, rng, needed=needed)
    else:
        rows, batch = _as_rows(source, test)
        samples = Reference.split(rows, rng, needed=needed)[0].without_odd_rows()
    selector = spectral.fit(samples, batch)
    assert isinstance(selector, SpectralSelector)
    return evolve(selector, names=names)


def check_shift(
    reference: ArrayLike | Distribution | str,
    test: ArrayLike,
    *,
    tolerance: float = 0.05,
    degree: int | None = None,
    seed: int | None = 0,
) -> Verdict:
    """Accept `test` unless it has moved from `reference` by more than `tolerance` explains.

    A batch within `tolerance` in total variation, or of density ratio at most 2, is accepted with
    high probability. Acceptance does not prove that a batch is that close: only that few rows
    stand out in polynomials of this degree, that no single column is stuck, rescaled,
    coarsened or newly missing, and that the columns have not moved together in one direction. The
    tables may have text and gaps, as `PQClassifier`'s may.

    Returns a verdict with `accepted`, the `flagged` rows, the `limit` on their share, the filter's
    `certificate`, and the `columns` that failed, by name or else by index. If no batch could have
    been rejected, it is neither `decided` nor `accepted`, and a warning says why.
    """
    rng, source = _rng(seed), _source(reference)
    if isinstance(source, Distribution) or all(map(_is_plain, (source, test))):
        verdict = _check_arrays(source, test, tolerance, degree, rng)
    else:
        verdict = _check_tables(source, test, tolerance, degree, seed)
    if not verdict.decided:
        warnings.warn(f"The batch was not tested: {why_undecided(verdict)}", stacklevel=2)
    return verdict


def _check_arrays(
    source: Any, test: Any, tolerance: float, degree: int | None, rng: Generator
) -> Verdict:
    if isinstance(source, Distribution):
        samples = Reference.draw(source, rng, needed=HELD_OUT_NEEDED)
        rows = samples.fitting
        batch = as_rows(_gaps_far_away(test), "test", columns=source.d)
    else:
        rows, batch = _as_rows(source, test)
        # A difference in precision alone, as between float32 and float64, is no shift.
        pairs = zip(batch.T, rows.T, strict=True)
        batch = np.column_stack([snap(new, frequent_levels(old)) for new, old in pairs])
        samples = Reference.split(rows, rng, needed=HELD_OUT_NEEDED)[0].without_odd_rows()
    names = column_names(source) or column_names(test) or range(batch.shape[1])
    distinct = Samples(rows[one_of_each(units(rows))], batch[one_of_each(units(batch))], names)
    return whole_test(samples, batch, distinct, distinct, rng, tolerance=tolerance, degree=degree)


def _check_tables(
    reference: Any, test: Any, tolerance: float, degree: int | None, seed: int | None
) -> Verdict:
    from shiftbench.prediction.checking import Checker, ShiftTest  # polars is slow to import
    from shiftbench.tables.table import as_table
    from shiftbench.tables.values import Values

    table, batch = as_table(reference, "The reference"), as_table(test, "The test batch")
    settings = ShiftTest(tolerance=tolerance, degree=degree, seed=seed)
    checker = Checker.from_table(Values.from_table(table), None, settings)
    verdict = checker.check(batch).verdict
    if not table.positional:
        return verdict
    columns, together = (
        tuple(table.columns.index(str(name)) for name in names)
        for names in (verdict.columns, verdict.together)
    )
    return evolve(verdict, columns=columns, together=together)


def _rng(seed: int | None) -> Generator:
    if seed is not None and not (isinstance(seed, int | np.integer) and seed >= 0):
        raise InputError(f"seed={seed!r} is not allowed. Use an integer of at least 0, or None.")
    # A child stream: the caller may well have drawn the batch from default_rng(seed) itself, and
    # the held-out rows must be independent of the batch.
    return np.random.default_rng(seed).spawn(1)[0]


def _source(given: Any) -> Any:
    return Registry.discover().build("distribution", given) if isinstance(given, str) else given


def _as_rows(reference: Any, test: Any) -> tuple[Rows, Rows]:
    rows = as_rows(reference, "reference")
    test = in_order(test, column_names(reference), "test")
    batch = as_rows(test, "test", columns=rows.shape[1])
    return rows, batch


def _is_plain(data: Any) -> bool:
    """Tell whether the data holds finite numbers alone."""
    with suppress(TypeError, ValueError):
        return bool(np.iscomplexobj(data) or np.isfinite(np.asarray(data, dtype=float)).all())
    return False


def _gaps_far_away(data: Any) -> Any:
    """Replace missing values by huge ones, since a known distribution has none."""
    with suppress(TypeError, ValueError):
        return data if np.iscomplexobj(data) else finite(np.asarray(data, dtype=float))
    return data
