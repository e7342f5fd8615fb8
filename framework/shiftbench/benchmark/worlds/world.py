"""A trial's world: the training sample, the truth behind it, and the batches that come next."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy as shallow_copy
from functools import cached_property

from attrs import evolve, frozen
from numpy.random import Generator

from shiftbench.benchmark.worlds import validation
from shiftbench.benchmark.worlds.watching import WatchedArray, private_copy
from shiftbench.components.learner_copy import LearnerCopy
from shiftbench.components.scenarios import Adversary, Batch, Distribution, View
from shiftbench.components.training import Hypothesis, Training
from shiftbench.engine.arrays import Indices, Labels, Mask, Rows
from shiftbench.engine.reference import Reference

FRESH_ROWS = 20_000


@frozen(eq=False)
class Sample:
    """Labelled rows, with what only the judge may know of them. A dataset has no `truth`."""

    rows: Rows
    labels: Labels
    truth: Labels | None = None
    planted: Mask | None = None
    total_variation: float | None = None
    classes: int = 2
    original: Rows | None = None  # the rows before the attack
    relabelled: bool = False  # whether the adversary gave labels other than the concept's
    picked_by_labels: bool | None = None  # whether the adversary read a dataset's labels
    altered: bool = False  # whether each planted row was made from its original

    def part(self, which: slice | Indices) -> "Sample":
        arrays = {
            name: getattr(self, name) for name in ("rows", "labels", "truth", "planted", "original")
        }
        taken = {
            name: validation.read_only(a[which]) for name, a in arrays.items() if a is not None
        }
        return evolve(self, **taken)  # type: ignore[arg-type]

    def noiseless(self) -> "Sample":
        """Return the same rows with the concept's labels."""
        assert self.truth is not None
        return evolve(self, labels=self.truth)


class World(ABC):
    """What the trials of one problem and seed share."""

    rng: Callable[..., Generator]
    distribution: Distribution
    training: Training
    fresh: Sample  # from the training distribution, and shown to no learner

    def __init__(self) -> None:
        self.probed: dict[str, str | None] = {}  # what `checks` found of each learner
        self._last_attack: tuple[object, Hypothesis | None, Sample] | None = None

    def attack(
        self,
        adversary: Adversary,
        count: int,
        hypothesis: Hypothesis | None,
        copy: LearnerCopy | None,
        rng: Generator,
    ) -> Sample:
        """Return the adversary's version of `count` clean rows.

        The last attack is kept, since the next learner often has the same hypothesis.
        """
        request, target, _ = self._last_attack or (None, None, None)
        is_same = request == (adversary, count, copy) and target is hypothesis
        if self._last_attack is None or not is_same:
            clean, source = self._clean(count, rng), f"{adversary.name}.attack"
            attacking, labelling = rng.spawn(2)
            # It gets copies, so that whatever it does to them, it is judged by the originals.
            view = evolve(self._view(), hypothesis=private_copy(hypothesis), learner=copy)
            batch = adversary.attack(validation.read_only(clean.copy()), view, attacking)
            validation.require(batch, Batch, source)
            checked = Batch(
                validation.rows(batch.rows, clean.shape, source),
                validation.mask(batch.planted, count, source),
                float(validation.numbers(batch.total_variation, (), source)),
                None if batch.labels is None else validation.labels(batch.labels, count, source),
                altered=bool(batch.altered and adversary.crowd),
            )
            sample = evolve(
                self._labelled(checked, labelling),
                original=clean,
                planted=checked.planted,
                total_variation=checked.total_variation,
                picked_by_labels=self._labels_were_read(view),
            )
            self._last_attack = (adversary, count, copy), hypothesis, sample
        return self._last_attack[2]

    def batch_size(self, batches: int) -> int:
        """Return the size of each batch, for a trial that states none."""
        return len(self.fresh.rows) // 2

    def rows_for_rate(self, batch: Sample) -> Rows:
        """Return the fresh rows on which a selector that saw `batch` is held to its rate."""
        return self.fresh.rows

    @cached_property
    def selectors_training(self) -> tuple[Training, WatchedArray]:
        """The training set with its held-out labels watched, and those labels."""
        assert self.training.held_out_labels is not None
        labels = WatchedArray(self.training.held_out_labels)
        training = shallow_copy(self.training)  # unlike `evolve`, this shares the fitted models
        object.__setattr__(training, "held_out_labels", labels)
        return training, labels

    def _labels_were_read(self, view: View) -> bool | None:
        """Return whether an adversary read real labels, or None if a concept gives the labels."""
        return None

    @property
    @abstractmethod
    def attackers_training(self) -> Training:
        """A training set for an adversary's copy of the learner, without the held-out rows."""

    @abstractmethod
    def _clean(self, count: int, rng: Generator) -> Rows: ...

    @abstractmethod
    def _view(self) -> View: ...

    @abstractmethod
    def _labelled(self, batch: Batch, rng: Generator) -> Sample: ...


def made_read_only(reference: Reference) -> Reference:
    """Make the reference's arrays read-only, since trials share them, and return it."""
    for part in (reference.fitting, reference.tuning, reference.held_out, reference.forfeited):
        part.flags.writeable = False
    return reference
