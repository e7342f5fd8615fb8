"""The components that make a scenario: where rows, labels and shifts come from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
from attrs import field, frozen
from numpy.random import Generator

from shiftbench.components.learner_copy import LearnerCopy
from shiftbench.components.parameters import Component, declare
from shiftbench.components.training import Hypothesis
from shiftbench.engine.arrays import Floats, Labels, Mask, Rows, Spans
from shiftbench.engine.bases.basis import Basis


@frozen
class Distribution(Component, ABC):
    """A training distribution on `d` columns."""

    kind = "distribution"
    domain: ClassVar[Literal["real", "cube", "table"]] = "real"
    d: int = declare(8, within=(1, 1000), always=True, help="Number of columns.")

    @abstractmethod
    def sample(self, count: int, rng: Generator) -> Rows:
        """Draw independent rows, as an array of shape (count, d)."""

    def basis(self, degree: int) -> Basis | None:
        """Return the orthonormal polynomials up to `degree`, or None to have them estimated."""
        return None


@frozen(kw_only=True)
class Concept(Component, ABC):
    """A class of labelling rules, and the noise on their labels."""

    kind = "concept"
    noise: float = declare(0.0, within=(0, 0.5), help="Share of training labels flipped.")
    noise_at: Literal["random", "boundary"] = declare(
        "random", help="Flip labels anywhere, or those nearest the boundary."
    )

    @abstractmethod
    def draw(self, distribution: Distribution, rng: Generator) -> Hypothesis:
        """Draw a member of the class. Its absolute margin is a row's distance to the boundary."""


@frozen
class View:
    """What an adversary knows about the trial.

    distribution: the training distribution.
    concept: the true labelling rule.
    hypothesis: the learner's classifier. It is None when the adversary corrupts a training set,
        since nothing has been trained yet.
    learner: a copy of the learner under test, if the adversary sets `needs_learner`.
    noise: a function that gives each row's chance of a flipped label, if labels are noisy.
    """

    distribution: Distribution
    concept: Hypothesis
    hypothesis: Hypothesis | None = None
    learner: LearnerCopy | None = field(default=None, kw_only=True)
    noise: Callable[[Rows], Floats] | None = field(default=None, kw_only=True)


@frozen(eq=False)
class Batch:
    """The rows that an adversary returns.

    planted: which rows, or labels, it changed.
    total_variation: an upper bound on the distance from the training distribution.
    labels: the labels, if the adversary sets them. Otherwise the concept labels the rows.
    altered: whether each planted row was made from the row that it replaces, and so keeps that
        row's label. It is for crowds in a dataset.
    """

    rows: Rows
    planted: Mask
    total_variation: float
    labels: Labels | None = None
    altered: bool = field(default=False, kw_only=True)


class Adversary(Component, ABC):
    """An attack or a shift, which turns clean rows into a test batch or a bad training set."""

    kind = "adversary"
    # The settings that it attacks. "pq" implies "estimate", "discovery" and "correction", unless it
    # needs the learner.
    settings: ClassVar[tuple[str, ...]] = ("pq", "transductive", "tds", "testable", "nasty")
    # Whether its rows are a sample of one distribution, so that any half of them is one too.
    is_distribution: ClassVar[bool] = True
    # Whether it wants `view.learner`. It then attacks each learner afresh.
    needs_learner: ClassVar[bool] = False
    # Whether it attacks datasets too. There the domain is "table": it may plant only rows that the
    # distribution samples, which are the test table's.
    on_datasets: ClassVar[bool] = False
    # If it models an accident rather than an attack, the kind of crowd that it plants, such as
    # "new class". On datasets each kind has its own boards, which rank by AURC.
    crowd: ClassVar[str] = ""

    @abstractmethod
    def attack(self, rows: Rows, view: View, rng: Generator) -> Batch:
        """Return a batch of the same shape as `rows`, or raise Unsuitable to skip the trial."""

    def dataset_for(self, dataset: "Dataset") -> "Dataset":
        """Return the dataset to use when a run names this one. By default it is the same."""
        return dataset


@frozen(eq=False)
class Pair:
    """A dataset's training and test tables, as finite numbers.

    classes: the number of classes in the training table. Two have the labels -1 and +1, and more
        have 0, 1, 2... A test row of any other class has the label `classes`.
    vectors: the start and stop of each run of columns that is one vector, such as an embedding.
    batch_rows: how many training rows are set aside, to be the clean rows of an adversary's batch.
        By default an eighth are, and a batch has half of those.
    spare_rows: how many are set aside beside `batch_rows`, and are in no batch. The judge checks
        the rejection rate on them, even if an adversary spoils all the others.
    scored: whether each row ends in a deployed model's score for each class. That model then
        replaces the model of the suite and of each learner.
    """

    train_rows: Rows
    train_labels: Labels
    test_rows: Rows
    test_labels: Labels
    classes: int = field(default=2, kw_only=True)
    vectors: Spans = field(default=(), kw_only=True)
    batch_rows: int | None = field(default=None, kw_only=True)
    spare_rows: int = field(default=0, kw_only=True)
    scored: bool = field(default=False, kw_only=True)


class Dataset(Component, ABC):
    """A real pair of tables, standing in for a distribution, a concept and an adversary."""

    kind = "dataset"
    # Parameters added after results were published. At their defaults they do not affect seeds.
    added_parameters: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def load(self, rng: Generator) -> Pair:
        """Return the two tables. `rng` is for a dataset that splits or samples its rows."""

    def files(self) -> tuple[Path, ...]:
        """Return the files that it reads, so that a run can tell when they have changed."""
        return ()

    @property
    def tuned_on(self) -> bool:
        """Whether the built-in learners were tuned on it. Boards of crowds keep such data apart."""
        return False

    @property
    def source(self) -> str:
        """What its rows come from. On a board, datasets of one source count as one problem."""
        return self.spec


class Suite(Component, ABC):
    """A named grid of trials."""

    kind = "suite"

    @abstractmethod
    def definition(self) -> Mapping[str, Any]:
        """Return the suite as a mapping, with the same keys as a suite's TOML file."""

    def published(self) -> Path | None:
        """Return the file of its published results, if any, for `leaderboard --published`."""
        return None


def plant(count: int, share: float, rng: Generator) -> Mask:
    """Return a mask that picks `share` of `count` rows at random, rounding the number down."""
    return np.less(rng.permutation(count), int(share * count + 1e-9))
