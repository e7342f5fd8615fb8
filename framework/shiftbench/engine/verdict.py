"""The tolerant test: accept a batch unless the filter removes more than a small shift explains."""

from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np
from attrs import evolve, field, frozen
from numpy.random import Generator

from shiftbench.engine.arrays import Indices, Mask, Rows
from shiftbench.engine.binomial import lower_bound, rows_needed
from shiftbench.engine.cells import broken_columns, moved_together
from shiftbench.engine.reference import Reference
from shiftbench.engine.selector import Certificate, Selector
from shiftbench.engine.spectral import SpectralFilter
from shiftbench.errors import InputError

_FILTER_RATE = 0.25  # generous: the ratio of the tails limits the cuts, as in the paper
HELD_OUT_NEEDED = rows_needed(0.1)  # with fewer, the rejection bound lets nearly any batch pass


@frozen(eq=False)
class Verdict:
    """Whether a batch is accepted. A test that works by removing rows also gives its evidence.

    flagged: which rows the test removed.
    limit: the share of removed rows that a tolerated shift could explain.
    certificate: the guarantee of the selector that removed them.
    columns: the columns that each rule out a tolerated shift, by name or else by index.
    together: the heaviest columns of a weighted sum that rules it out, if no single column does.
    decided: False if no batch of this size could have been rejected by its rows. `check_shift` then
        does not accept it either.
    """

    accepted: bool = field(converter=bool)
    flagged: Mask | None = field(default=None, repr=False)
    limit: float | None = None
    certificate: Certificate | None = None
    columns: tuple[str | int, ...] = field(default=(), kw_only=True)
    together: tuple[str | int, ...] = field(default=(), kw_only=True)
    decided: bool = field(default=True, kw_only=True)

    @classmethod
    def from_flags(cls, flagged: Mask, limit: float, certificate: Certificate) -> "Verdict":
        """Accept unless the flagged share is above `limit` by more than sampling error."""
        least_share = lower_bound(int(flagged.sum()), len(flagged), certificate.confidence)
        return cls(least_share <= limit, flagged, limit, certificate)


def tolerant_test(
    reference: Reference,
    batch: Rows,
    *,
    tolerance: float,
    degree: int | None = None,
    flagged: Mask | None = None,
) -> Verdict:
    """Accept every batch within `tolerance` in total variation, or of density ratio at most 2.

    A selector that rejects at most r of the reference rejects at most tolerance + r of the first
    kind of batch and 2r of the second. The limit is the larger, and at least the paper's
    2 * tolerance. `flagged` marks rows that the caller has rejected already.
    """
    selector, limit = _flagging(reference, batch, tolerance, degree)
    removed = ~selector.keeps(batch)
    if flagged is not None:
        removed = removed | flagged
    return Verdict.from_flags(removed, limit, selector.certificate)


def _flagging(
    reference: Reference, batch: Rows, tolerance: float, degree: int | None
) -> tuple[Selector, float]:
    """Return the test's selector, and the share of a tolerated batch that it may reject."""
    given: object = tolerance
    if not isinstance(given, Real) or not 0 <= tolerance < 0.5:
        raise InputError(f"tolerance={tolerance!r} is out of range. Use 0 or more, below 0.5.")
    if len(reference.held_out) < HELD_OUT_NEEDED:
        raise InputError(
            f"Too few reference rows to test a batch. Give at least {2 * HELD_OUT_NEEDED}. Copies "
            "of a row count once."
        )
    selector = SpectralFilter(degree=degree, rejection_rate=_FILTER_RATE).fit(reference, batch)
    return selector, 2 * max(tolerance, selector.certificate.rejection_bound)


class Samples(NamedTuple):
    """Independent rows of the reference and of the batch, and what each column is called."""

    reference: Rows
    batch: Rows
    names: Sequence[str | int]


def whole_test(
    reference: Reference,
    batch: Rows,
    cells: Samples,
    rows: Samples,
    rng: Generator,
    *,
    tolerance: float,
    degree: int | None,
    unfamiliar: Mask | None = None,
    counted: Indices | slice = slice(None),
) -> Verdict:
    """Test the batch by its rows, then each column of `cells`, then weighted sums of `rows`.

    unfamiliar: the rows that count as flagged in any case. counted: those that the test counts.
    """
    selector, limit = _flagging(reference, batch[counted], tolerance, degree)
    flagged = ~selector.keeps(batch) | (False if unfamiliar is None else unfamiliar)
    broken = broken_columns(cells.reference, cells.batch, tolerance, rng) if cells.names else {}
    heaviest = [] if broken else moved_together(rows.reference, rows.batch, tolerance, rng)
    by_rows = Verdict.from_flags(flagged[counted], limit, selector.certificate)
    if_all_were = Verdict.from_flags(np.ones_like(flagged[counted]), limit, selector.certificate)
    return evolve(
        by_rows,
        accepted=by_rows.accepted and not (broken or heaviest or if_all_were.accepted),
        flagged=flagged,
        columns=tuple(dict.fromkeys(cells.names[at] for at in broken)),
        together=tuple(dict.fromkeys(rows.names[at] for at in heaviest)),
        decided=bool(broken or heaviest) or not if_all_were.accepted,
    )


def why_undecided(verdict: Verdict) -> str:
    """Say why no batch could have been rejected, and what would help."""
    assert verdict.certificate
    if verdict.certificate.stop_reason == "span" or verdict.certificate.rejection_bound > 0.4:
        return (
            "no batch can be rejected, since too many reference rows have values that no other "
            "has. Leave out the column that holds them, or give more rows."
        )
    return "with so few rows no batch can be rejected, even if all are flagged. Give more rows."
