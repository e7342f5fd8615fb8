"""Telling drift from attack: whether spot checks show that refused rows may be answered."""

from collections.abc import Collection, Sequence

from shiftbench.engine.binomial import lower_bound, upper_bound
from shiftbench.prediction.watch.records import Record

RECENT = 12  # batches; older labels show nothing about today's rows
_CONFIDENCE = 0.9


def is_trusted(
    records: Sequence[Record], crowd: str, broken: Collection[str], limit: float
) -> bool:
    """Pool a crowd's refused spot checks, from the latest batch back, until they decide.

    A batch counts only if its sheet has come back, and if the columns that are `broken` now were
    broken then. A blank on such a sheet counts as a mistake.
    """
    count = mistakes = 0
    for record in reversed(records[-RECENT:]):
        if record.tally.labelled and set(broken) <= set(record.broken):
            checked, wrong = record.tally.refused.get(crowd, (0, 0))
            count, mistakes = count + checked, mistakes + wrong
            if count and lower_bound(mistakes, count, _CONFIDENCE) > limit:
                return False
            if count and upper_bound(mistakes, count, _CONFIDENCE) <= limit:
                return True
    return False
