"""The rows of a batch that are most worth labelling."""

import numpy as np
import scipy
from numpy.random import Generator

from shiftbench.plugin import Floats, Indices

_CROWDS_SHARE = 0.4  # of the labels
_FEWEST_OF_A_CROWD = 6
_RARE = 0.2  # a class is rarely predicted below this part of an equal share


def choose_rows(scores: Floats, crowds: Indices, count: int, rng: Generator) -> Indices:
    """Return `count` rows: some of each crowd, and then mostly doubtful ones and rare predictions.

    Equal parts of a row's chance follow its doubt, go to the rarely predicted classes, and are
    even, since after a shift the model may be sure and wrong.

    scores: each row's class scores. crowds: each row's crowd.
    """
    numbers = np.unique(crowds[crowds >= 0])
    quota = max(int(_CROWDS_SHARE * count / max(len(numbers), 1)), _FEWEST_OF_A_CROWD)
    doubt, predicted = 1 - scipy.special.softmax(scores, axis=1).max(axis=1), scores.argmax(axis=1)
    is_rare = np.bincount(predicted)[predicted] < _RARE * len(scores) / scores.shape[1]
    chance = 1 + sum(part / max(float(part.mean()), 1e-12) for part in (doubt, is_rare))
    # Sorting by these waiting times draws without replacement, in proportion to the chances.
    turn = rng.exponential(size=len(scores)) / chance
    for number in numbers:
        members = rng.permutation(np.flatnonzero(crowds == number))[:quota]
        turn[members] = np.arange(len(members)) - quota  # the crowds take turns, before all others
    return np.argsort(turn, kind="stable")[:count]
