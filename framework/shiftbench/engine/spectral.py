"""Spectral outlier removal: the search for cuts, and the held-out rows that certify them."""

from numbers import Real
from typing import Literal, get_args

import numpy as np
from attrs import evolve, frozen

from shiftbench.engine.arrays import LARGEST, Labels, Mask, Rows, evenly, finite
from shiftbench.engine.bases.basis import Basis
from shiftbench.engine.bases.kernel import KernelBasis
from shiftbench.engine.bases.whitening import Moments, WhitenedBasis
from shiftbench.engine.binomial import CONFIDENCE, check_probability, upper_bound
from shiftbench.engine.calibration import Classifier, find_threshold, protect_rare_classes
from shiftbench.engine.constants import CalibratedConstants, Constants, PaperConstants
from shiftbench.engine.cuts import Cuts, SpectralSelector
from shiftbench.engine.lens import Lens, PiecewiseBasis, Seen, through
from shiftbench.engine.reference import AUTOMATIC_FEATURES, Reference
from shiftbench.engine.search import search
from shiftbench.engine.selector import Certificate, Score, Selector
from shiftbench.engine.spectrum import KeptRows
from shiftbench.errors import InputError

_NO_LEVERAGE_LIMIT = 1e12


@frozen(kw_only=True)
class SpectralFilter:
    """A filter that rejects rows until no low-degree polynomial is amplified on the rest.

    A polynomial's amplification is its mean square on the batch over that on the reference. A cut
    rejects the rows on which one amplified polynomial is large. A row's leverage is the largest
    square that a polynomial of mean square 1 can have there, and rows beyond a limit on it are
    rejected first.

    degree: the degree of the polynomials, or None to choose one.
    rejection_rate: the highest allowed chance of rejecting a fresh reference row.
    max_amplification: stop at this amplification, and raise the leverage limit by this factor. With
        None, stop at the amplification of an unshifted batch.
    confidence: the probability with which the rejection bound holds.
    constants: "paper" runs the printed constants, which make no cut at any feasible size.
    moments: how moments are estimated when the reference has no known basis.
    most_features: the largest size of an estimated basis of all columns, when the degree is None.
    basis: "kernel" uses the features of a Gaussian kernel instead of polynomials. They find
        clusters in any number of columns, but not single rows that lie far out.
    """

    degree: int | None = None
    rejection_rate: float = 0.1
    max_amplification: float | None = None
    confidence: float = CONFIDENCE
    constants: Literal["calibrated", "paper"] = "calibrated"
    moments: Moments = "mean"
    most_features: int = AUTOMATIC_FEATURES
    basis: Literal["polynomial", "kernel"] = "polynomial"

    def __attrs_post_init__(self) -> None:
        check_probability("rejection_rate", self.rejection_rate)
        check_probability("confidence", self.confidence)
        limit: object = self.max_amplification
        if limit is not None and not (isinstance(limit, Real) and 1 <= float(limit) <= 1e12):
            raise InputError(f"max_amplification={limit!r} is out of range. Use 1 to 1e12.")
        choices = {
            "constants": ("calibrated", "paper"),
            "moments": get_args(Moments),
            "basis": ("polynomial", "kernel"),
        }
        for name, allowed in choices.items():
            if (value := getattr(self, name)) not in allowed:
                raise InputError(f"{name}={value!r} is not known. Use one of {allowed}.")
        if self.basis == "kernel" and (self.degree is not None or self.constants == "paper"):
            raise InputError(
                "basis='kernel' has no degree and no printed constants. Leave those out, or use "
                "basis='polynomial'."
            )

    def fit(
        self,
        reference: Reference,
        batch: Rows,
        *,
        then: Score | None = None,
        share: float = 1.0,
        classes: Classifier | None = None,
        lens: Lens | None = None,
    ) -> Selector:
        """Filter `batch`, and return a selector that applies the same cuts to any rows.

        then: a score. Whatever the cuts leave of the rejection rate is spent on the rows that it
            finds riskiest. Rejecting more can only lower the amplification.
        share: the part of the rejection rate that the cuts may use.
        classes: a hypothesis. With it, no predicted class is rejected just for being rare.
        lens: with a lens, the cuts use polynomials of its coordinates, in each of its parts.
        """
        allowed = reference.allowance(self.rejection_rate, self.confidence)
        fitted_lens, viewed_reference, basis = self._space(reference, batch, lens)
        viewed_batch = fitted_lens(batch) if fitted_lens else batch
        held_out = reference.held_out
        # Leave a margin of one standard deviation, or the held-out rows often veto the last cut.
        budget = share * max(allowed - allowed**0.5, 0) / len(held_out)
        labels = None if classes is None else classes.predict(reference.tuning)
        constants = self._constants(basis, viewed_reference, budget, labels)
        cuts, kept, reason = self._search(basis, viewed_reference, viewed_batch, constants, budget)

        # The held-out rows choose only how far to go along the one nested sequence.
        survived = np.where(reference.forfeited, 0, cuts.survived(viewed_reference.held_out))
        # Rows that are lost whatever they choose can loosen the bound, but undo no cut.
        lost = int(np.count_nonzero(survived == 0))
        steps = int(np.sort(np.append(survived, cuts.steps))[max(allowed, lost)])
        rejected = survived < steps
        spent = int(rejected.sum())
        threshold = LARGEST
        if steps < cuts.steps:
            cuts, spent = _stopped_early(
                cuts, steps, viewed_reference.held_out, survived == 0, allowed
            )
            kept = KeptRows(basis, viewed_batch, cuts.keeps(viewed_batch))
            reason = "budget"
        elif then is not None:
            risks = finite(then.risk(held_out))
            threshold, spent = find_threshold(risks, rejected, allowed)
            if classes is not None:
                then = protect_rare_classes(
                    then, threshold, classes, held_out, risks, rejected, self.rejection_rate
                )
            # Score the whole batch, not just the kept rows, so that a model can cache its answer.
            kept.keep(finite(then.risk(batch))[kept.indices] <= threshold)

        certificate = Certificate(
            rejection_bound=upper_bound(spent, len(survived), self.confidence),
            confidence=self.confidence,
            stop_reason="span" if lost > allowed else reason,
            amplification=kept.amplification(),
            degree=basis.degree,
            exact=_is_exact(basis),
            covers=_coverage(basis, fitted_lens),
        )
        return SpectralSelector(
            cuts, held_out.shape[1], certificate, then, threshold, seen=fitted_lens
        )

    def _space(
        self, reference: Reference, batch: Rows, lens: Lens | None
    ) -> tuple[Seen | None, Reference, Basis]:
        """Return the fitted lens if any, the reference as seen through it, and the basis."""
        if self.basis == "kernel":
            if lens is not None:
                raise InputError("basis='kernel' takes no lens. Leave one of them out.")
            weights = reference.column_weights
            return (
                None,
                reference,
                KernelBasis.fit(reference.fitting, batch, weights, reference.vectors),
            )
        if lens is None:
            basis = reference.basis(self.degree, self.moments, most=self.most_features)
            return None, reference, basis
        choices = self.degree, self.moments
        return reference._cache.get_or_compute(
            (lens, *choices), lambda: through(lens, reference, *choices)
        )

    def _search(
        self, basis: Basis, reference: Reference, batch: Rows, constants: Constants, budget: float
    ) -> tuple[Cuts, KeptRows, str]:
        """Find cuts that cost at most `budget`, a share of the tuning rows."""
        cuts = Cuts(basis, constants.leverage_limits, np.empty((0, basis.size)), np.empty(0))
        tuning = reference.tuning
        allowed = self.max_amplification or 0.0

        # On a large batch most cuts can be found on a part, so their rows never enter the matrix.
        pilot = max(8 * basis.size, 8_000)
        stages = [evenly(batch, pilot), batch] if len(batch) > 4 * pilot else [batch]
        for rows in stages:
            cuts, kept, reason = search(
                cuts, rows, tuning, constants, allowed=allowed, budget=budget * len(tuning)
            )
        return cuts, kept, reason

    def _constants(
        self, basis: Basis, reference: Reference, budget: float, labels: Labels | None
    ) -> Constants:
        if self.constants == "paper":
            alpha = self.rejection_rate / 2
            delta = 1 - self.confidence
            return PaperConstants(
                reference.columns, basis.degree, alpha, delta, len(reference.tuning)
            )
        exact = _is_exact(basis)
        # A kernel's features are bounded, and a limit would only refuse the batch's own landmarks.
        looseness = _NO_LEVERAGE_LIMIT if self.basis == "kernel" else self.max_amplification or 1.0
        return reference._cache.get_or_compute(
            (basis, budget, looseness, None if labels is None else labels.tobytes()),
            lambda: CalibratedConstants.measure(
                basis, reference, budget, looseness, labels, exact=exact
            ),
        )


def _is_exact(basis: Basis) -> bool:
    return not isinstance(basis, WhitenedBasis | PiecewiseBasis | KernelBasis)


def _coverage(basis: Basis, fitted_lens: Seen | None) -> str | None:
    if isinstance(basis, KernelBasis):
        return f"in {basis.size} features of a Gaussian kernel"
    return fitted_lens.describe() if fitted_lens else None


def _stopped_early(
    cuts: Cuts, steps: int, held_out: Rows, rejected: Mask, allowed: int
) -> tuple[Cuts, int]:
    """Return the first `steps` of the cuts, and the count of rejected rows to certify.

    If those steps leave out a leverage limit, the held-out rows set one. A row far beyond all of
    them is then refused, even when the rows that are `rejected` already exceed the rate.
    """
    limit, spent = find_threshold(finite(cuts.basis.leverage(held_out)), rejected, allowed)
    if steps >= len(cuts.leverage_limits):
        return cuts.first(steps), spent
    limits = np.array([LARGEST, np.clip(limit, cuts.leverage_limits[-1], LARGEST)])
    return evolve(cuts.first(1), leverage_limits=limits), spent
