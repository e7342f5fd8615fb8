"""What a board is ranked by, and the columns that stand beside its score."""

from collections.abc import Callable
from math import exp, log

from attrs import frozen

from shiftbench.benchmark.trial import Metrics

_EQUIVALENT_RATIO, _EQUIVALENT_SHARE = 1.02, 0.01


@frozen
class Column:
    """The mean of one measurement, over the trials to which it applies.

    meaning: a sentence that explains the title, where the column is shown.
    relative: the value is the logarithm of a ratio, so its mean is shown as a geometric mean.
    largest: the largest value is shown, and not the mean.
    essential: the score could mislead without it, so a narrow board keeps it.
    """

    key: str
    title: str
    value: Callable[[Metrics], float | None]
    meaning: str = ""
    relative: bool = False
    largest: bool = False
    essential: bool = False


@frozen
class Criterion:
    """A loss for each trial. Lower is better.

    question: the board's title, with a place for its kind of shift.
    by_worst: a problem's loss is that of its worst adversary, and not the mean.
    relative: the loss is the logarithm of a ratio, so its mean is shown as a geometric mean.
    aspect: what tells its board from another of the same trials.
    """

    question: str
    title: str
    loss: Callable[[Metrics], float]
    meaning: str
    columns: tuple[Column, ...] = ()
    by_worst: bool = False
    relative: bool = False
    aspect: str = ""

    @property
    def ranked_by(self) -> str:
        return f"{'worst' if self.by_worst else 'mean'} {self.title}"

    @property
    def margin(self) -> float:
        """The largest difference in loss at which two learners are equivalent."""
        return log(_EQUIVALENT_RATIO) if self.relative else _EQUIVALENT_SHARE

    def shown(self, loss: float) -> float:
        return exp(loss) if self.relative else loss

    def difference(self, effect: float) -> str:
        """Return a difference in loss as a signed percentage of a ratio, or as a signed share."""
        if not self.relative:
            return f"{effect:+z.3f}"
        change = exp(effect) - 1
        return f"{change:+z.1%}" if abs(change) < 0.0995 else f"{change:+.0%}"
