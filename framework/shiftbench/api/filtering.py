"""The engine on plain arrays: `remove_outliers` and `check_shift`."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from shiftbench.engine.arrays import Rows, as_rows
from shiftbench.engine.binomial import CONFIDENCE, rows_needed
from shiftbench.engine.reference import Reference
from shiftbench.engine.selector import Selector
from shiftbench.engine.spectral import SpectralFilter
from shiftbench.engine.verdict import HELD_OUT_NEEDED, Verdict, tolerant_test
from shiftbench.errors import InputError
from shiftbench.extension.components import Distribution
from shiftbench.extension.registry import Registry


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
    seed: int | None = 0,
) -> Selector:
    """Find the rows of `test` to reject, so that no low-degree polynomial is amplified on the rest.

    reference: independent training rows (n, d), a distribution, or its spec, "gaussian(d=8)".
    test: the batch (N, d), which may be anything at all.
    degree: of the polynomials; None chooses one.
    rejection_rate: the most that a fresh reference row's chance of rejection may be.
    max_amplification: stop at this amplification; None goes as low as an unshifted batch.
    confidence: the probability with which the rejection bound holds.
    constants: "paper" runs the printed constants, which make no cut at any feasible size.
    moments: how moments are estimated when the reference has no known basis.

    Returns a selector with `keeps(rows)`, `risk(rows)` and a `certificate`.
    """
    spectral = SpectralFilter(
        degree=degree,
        rejection_rate=rejection_rate,
        max_amplification=max_amplification,
        confidence=confidence,
        constants=constants,
        moments=moments,
    )
    return spectral.fit(*_prepare(reference, test, rows_needed(rejection_rate, confidence), seed))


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
    stand out in polynomials of this degree.

    Returns a verdict with `accepted`, the `flagged` rows, the `limit` on their share and the
    filter's `certificate`.
    """
    prepared = _prepare(reference, test, HELD_OUT_NEEDED, seed)
    return tolerant_test(*prepared, tolerance=tolerance, degree=degree)


def _prepare(
    given: ArrayLike | Distribution | str, test: ArrayLike, needed: int, seed: int | None
) -> tuple[Reference, Rows]:
    if seed is not None and not (isinstance(seed, int | np.integer) and seed >= 0):
        raise InputError(f"seed={seed!r} is not allowed. Use an integer of at least 0, or None.")
    # A child stream: the caller may well have drawn the batch from default_rng(seed) itself, and
    # the held-out rows must be independent of the batch.
    (rng,) = np.random.default_rng(seed).spawn(1)
    if isinstance(given, str):
        given = Registry.discover().build("distribution", given)
    if isinstance(given, Distribution):
        batch = as_rows(test, "test", columns=given.d)
        return Reference.draw(given, rng, needed=needed), batch
    rows = as_rows(given, "reference")
    batch = as_rows(test, "test", columns=rows.shape[1])
    names = [list(getattr(table, "columns", ())) for table in (given, test)]
    if all(names) and names[0] != names[1]:
        raise InputError(
            "The reference and the test frame have different column names. Give the same columns "
            "in the same order."
        )
    return Reference.split(rows, rng, needed=needed)[0], batch
