"""Handwritten digits, some of which the training set never shows."""

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import Dataset, Pair, parameter


@frozen
class Digits(Dataset):
    """Odd against even in scikit-learn's 8x8 digits; the highest digits appear only at test time.

    The images and their labels are by E. Alpaydin and C. Kaynak, from the UCI Machine Learning
    Repository.
    """

    name = "digits"
    tuned_on = True
    source = "digit-images"
    unseen: int = parameter(2, within=(0, 8), help="How many digits training lacks.")

    def load(self, rng: Generator) -> Pair:
        from sklearn.datasets import load_digits

        rows, digits = load_digits(return_X_y=True)
        labels = np.where(digits % 2, 1, -1)
        test = rng.random(len(rows)) < 0.3
        train = ~test & (digits < 10 - self.unseen)
        return Pair(rows[train], labels[train], rows[test], labels[test])
