"""The rows of a batch that are most worth labelling."""

import numpy as np
from numpy.random import Generator

from shiftbench.plugin import Floats, Indices

_CROWDS_SHARE = 0.4  # of the labels
_FEWEST_OF_A_CROWD = 6
_BY_DOUBT = 0.5  # the share of a row's chance that follows its doubt; the rest is even


def choose_rows(doubt: Floats, crowds: Indices, count: int, rng: Generator) -> Indices:
    """Return `count` rows: some of each crowd, and then mostly doubtful ones.

    Sure rows have a chance too, since after a shift the model may be sure and wrong.

    doubt: each row's chance of a mistake, as the model has it. crowds: each row's crowd.
    """
    numbers = np.unique(crowds[crowds >= 0])
    quota = max(int(_CROWDS_SHARE * count / max(len(numbers), 1)), _FEWEST_OF_A_CROWD)
    chance = 1 - _BY_DOUBT + _BY_DOUBT * doubt / max(float(doubt.mean()), 1e-12)
    # Sorting by these waiting times draws without replacement, in proportion to the chances.
    turn = rng.exponential(size=len(doubt)) / chance
    for number in numbers:
        members = rng.permutation(np.flatnonzero(crowds == number))[:quota]
        turn[members] = np.arange(len(members)) - quota  # the crowds take turns, before all others
    return np.argsort(turn, kind="stable")[:count]
