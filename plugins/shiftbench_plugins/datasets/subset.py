"""Any dataset, made ready for a crowd: cut to size, and perhaps with a class held out."""

from pathlib import Path

import numpy as np
from attrs import evolve, frozen
from numpy.random import Generator

from shiftbench.plugin import Dataset, Labels, Pair, Unsuitable, class_labels, parameter

_LARGEST_CROWD = 0.15  # as a share of the batch, that a held-out class can fill without repeats
_TEST_ROWS = 3  # for each row of a batch


@frozen
class Subset(Dataset):
    """Part of another dataset, with training rows set aside to be the ordinary rows of a batch.

    The batch and the spare rows take at most a third of the training rows. With `hold_out`, the
    seed chooses a class, and all its rows move to the test table, where every answer to them is
    wrong. The batch is then small enough for that class to fill 15% of it. Columns stay as the
    whole dataset encoded them.
    """

    name = "subset"
    added_parameters = ("spare",)
    dataset: Dataset = parameter(
        "digit-images", kind="dataset", always=True, help="The dataset to take a part of."
    )
    hold_out: bool = parameter(False, help="Whether training lacks one of the classes.")
    rows: int = parameter(3_000, within=(100, 10**7), help="Most rows to train and certify on.")
    batch: int = parameter(1_000, within=(20, 20_000), help="Most rows of a batch.")
    spare: int = parameter(
        0, within=(0, 20_000), help="Most rows that only the judge sees, to check the rate on."
    )

    def files(self) -> tuple[Path, ...]:
        return self.dataset.files()

    @property
    def tuned_on(self) -> bool:
        return self.dataset.tuned_on

    @property
    def source(self) -> str:
        return self.dataset.source

    def load(self, rng: Generator) -> Pair:
        pair = self.dataset.load(rng)
        batch = self.batch
        if self.hold_out:
            pair = _without_class(pair, self._class_to_hold_out(pair, rng))
            batch = min(batch, int(np.sum(pair.test_labels == pair.classes) / _LARGEST_CROWD))
        aside = min(batch + self.spare, len(pair.train_rows) // 3)
        batch = aside * batch // (batch + self.spare) if self.spare else aside
        train = rng.permutation(len(pair.train_rows))[: self.rows + aside]
        test = rng.permutation(len(pair.test_rows))
        if self.hold_out:  # thinning must leave enough of the new class
            new = pair.test_labels[test] == pair.classes
            test = np.append(test[new][:batch], test[~new])
        test = test[: _TEST_ROWS * self.batch]
        return Pair(
            pair.train_rows[train],
            pair.train_labels[train],
            pair.test_rows[test],
            pair.test_labels[test],
            classes=pair.classes,
            vectors=pair.vectors,
            batch_rows=batch,
            spare_rows=aside - batch,
            scored=pair.scored,
        )

    def _class_to_hold_out(self, pair: Pair, rng: Generator) -> int:
        """Choose among the classes that can fill a crowd, or else among the larger half."""
        if pair.scored:
            raise Unsuitable("A deployed model cannot forget a class. Use another kind of crowd.")
        if pair.classes < 3:
            raise Unsuitable(
                f"{self.dataset.name} has two classes, and holding one out needs three or more. "
                "Use another kind of crowd, such as other-population."
            )
        counts = np.bincount(pair.train_labels, minlength=pair.classes)
        enough = min(_LARGEST_CROWD * self.batch, float(np.median(counts)))
        return int(rng.choice(np.flatnonzero(counts >= enough)))


def _without_class(pair: Pair, held: int) -> Pair:
    """Move a class to the test table, where it joins any other class that training lacks."""
    classes = pair.classes - 1
    new_labels: Labels = np.append(np.insert(class_labels(classes), held, classes), classes)
    moved = pair.train_labels == held
    return evolve(
        pair,
        train_rows=pair.train_rows[~moved],
        train_labels=new_labels[pair.train_labels[~moved]],
        test_rows=np.vstack([pair.test_rows, pair.train_rows[moved]]),
        test_labels=new_labels[np.append(pair.test_labels, pair.train_labels[moved])],
        classes=classes,
    )
