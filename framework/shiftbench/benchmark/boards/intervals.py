"""The 95% interval of a mean."""

from collections.abc import Collection
from math import sqrt

import numpy as np
import scipy

FEWEST_SHOWN = 3  # values. From two, the interval is several times wider than any score.


def half_width(values: Collection[float], choices: int = 1) -> float:
    """Return half of Student's interval, widened if the mean is the largest of `choices`."""
    quantile = scipy.special.stdtrit(len(values) - 1, 1 - 0.025 / choices)
    return float(quantile * np.std(list(values), ddof=1)) / sqrt(len(values))
