"""What a PQ learner answers with: a selector, and the certificate of what it guarantees."""

from abc import ABC, abstractmethod

from attrs import frozen

from shiftbench.engine.arrays import Floats, Mask, Rows, finite
from shiftbench.engine.binomial import CONFIDENCE
from shiftbench.storable import Storable


@frozen(kw_only=True)
class Certificate(Storable):
    """What is guaranteed of one selector.

    rejection_bound: with probability `confidence` over the held-out rows, a fresh reference row is
        rejected with at most this probability, whatever the batch was.
    amplification: the largest (1/N) sum of p(x)^2 over the batch's kept rows, among polynomials of
        at most `degree` with E p^2 = 1 under the reference. None if the selector bounds none.
    exact: whether the reference's moments are known. If not, the amplification is relative to
        estimated ones.
    stop_reason: "converged" (no more amplified than an unshifted batch), "max-amplification",
        "budget" (the rejection rate ran out), "no-cut" (no tail stands out from the reference's),
        "round-limit", "span" (too many reference rows are unlike all others to meet the rate), or,
        for a selector without cuts, "threshold". With a target error it is "estimated" or
        "audited".
    covers: which polynomials the amplification is about, if not those of all the columns.
    error_bound: after an audit, the most that the error among the batch's answered rows is, with
        probability `confidence` over the choice of the audited rows.
    predicted: the class whose answers alone `error_bound` is about, if the audit was of one.
    """

    rejection_bound: float
    confidence: float = CONFIDENCE
    stop_reason: str = "threshold"
    amplification: float | None = None
    degree: int | None = None
    exact: bool = False
    covers: str | None = None
    error_bound: float | None = None
    predicted: str | None = None


class Score(Storable, ABC):
    """An ordering of rows from the most to the least trustworthy."""

    @abstractmethod
    def risk(self, rows: Rows) -> Floats:
        """Return a finite risk for each row, from that row alone. Higher is less trustworthy."""


class Selector(Score):
    """A rule that decides which rows are answered, with a certificate of its guarantee."""

    certificate: Certificate

    @abstractmethod
    def keeps(self, rows: Rows) -> Mask:
        """Return whether each row is answered. The decision must depend on that row alone."""


@frozen(eq=False)
class ThresholdSelector(Selector):
    """Keeps the rows whose risk is at most a threshold."""

    score: Score
    threshold: float
    certificate: Certificate

    def risk(self, rows: Rows) -> Floats:
        return finite(self.score.risk(rows))

    def keeps(self, rows: Rows) -> Mask:
        return self.risk(rows) <= self.threshold
