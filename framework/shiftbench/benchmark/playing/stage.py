"""One trial under way: asking the learner, attacking it, and watching both."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from attrs import Factory, define

from shiftbench.benchmark.playing.suite_model import SuiteModel, probe_rows
from shiftbench.benchmark.scoring.admissibility import broken_rule
from shiftbench.benchmark.scoring.checks import is_rowwise
from shiftbench.benchmark.trial import OWN_MODEL, SAME_MODEL, Metrics, Trial
from shiftbench.benchmark.worlds import validation
from shiftbench.benchmark.worlds.halves import halves
from shiftbench.benchmark.worlds.real import Real
from shiftbench.benchmark.worlds.synthetic import Synthetic
from shiftbench.benchmark.worlds.watching import AnonymousLearner
from shiftbench.benchmark.worlds.world import Sample
from shiftbench.components.learner_copy import LearnerCopy
from shiftbench.components.measuring import Outcome, recording
from shiftbench.components.scenarios import Adversary
from shiftbench.components.training import Clock, Hypothesis, Training
from shiftbench.engine.arrays import Labels


@define
class Stage:
    """One trial under way. The learner gets nothing from it but its steps' arguments.

    suite_model: None if there is none to compare with.
    built_in_adversary: whether the adversary ships with shiftbench.
    findings: what the judge saw the learner and the adversary do, as columns of the record.
    attacking: true while the adversary runs, so that a failure can be put down to it.
    """

    trial: Trial
    world: Synthetic | Real
    learner: Any
    adversary: Adversary | None
    suite_model: SuiteModel | None = None
    built_in_adversary: bool = False
    clock: Clock = Factory(Clock)
    curve: list[float] = Factory(list)
    diagnostics: dict[str, object] = Factory(dict)
    outcome: Outcome | None = None
    findings: Metrics = Factory(lambda: {"track": OWN_MODEL, "track_checked": True})
    attacking: bool = False
    _first_predictions: Labels | None = None

    @contextmanager
    def step(self, training: Training) -> Iterator[None]:
        """Charge the block to the learner's clock, and collect the diagnostics that it records."""
        with self.clock.timing(training), recording(self.diagnostics):
            yield

    def ask(self, step: str, answer: type, training: Training, *arguments: object) -> Any:
        """Run one of the learner's steps, on its clock."""
        with self.step(training):
            result = getattr(self.learner, step)(training, *arguments, self.world.rng(step))
        validation.require(result, answer, f"{self.learner.name}.{step}")
        return result

    def train(self, training: Training) -> Hypothesis:
        """Ask for the learner's hypothesis, and see whether it starts as the suite's model."""
        hypothesis: Hypothesis = self.ask("train", Hypothesis, training)
        probe = probe_rows(self.world)
        validation.numbers(hypothesis.margin(probe), (len(probe),), "The hypothesis's margin")
        self._first_predictions = np.array(hypothesis.predict(probe))
        if self.suite_model is not None and self.suite_model.agrees_with(hypothesis, probe):
            self.findings["track"] = SAME_MODEL
        return hypothesis

    def settle_track(self, hypothesis: Hypothesis, *samples: Sample) -> Hypothesis:
        """After the learner's last step, decide its track, and return the hypothesis to score."""
        steady = np.array_equal(
            hypothesis.predict(probe_rows(self.world)), np.asarray(self._first_predictions)
        )
        if not steady:
            self.flag("changes its predictions")
        model = self.suite_model
        if not (steady and model and all(model.agrees_with(hypothesis, s.rows) for s in samples)):
            self.findings["track"] = OWN_MODEL
        if self.findings["track"] == OWN_MODEL:
            self.check_rows_are_labelled_alone(hypothesis)
        return self._judged(hypothesis)

    def check_rows_are_labelled_alone(self, hypothesis: Hypothesis) -> None:
        """Flag a hypothesis whose label for a row depends on the rows that come with it."""
        if not is_rowwise(
            hypothesis.predict, probe_rows(self.world), [slice(200), slice(-1, None)]
        ):
            self.flag("depends on other rows")

    def flag(self, violation: str) -> None:
        """Note a rule that the learner broke. The first one is kept."""
        self.findings.setdefault("violation", violation)

    def set_outcome(self, sample: Sample, hypothesis: Hypothesis | None, **answered: Any) -> None:
        """Note what the plugins' metrics are to see."""
        self.outcome = Outcome(
            setting=self.trial.setting,
            rows=sample.rows,
            labels=sample.labels,
            predictions=None if hypothesis is None else hypothesis.predict(sample.rows),
            planted=sample.planted,
            **answered,
        )

    def attack(
        self, count: int | None, hypothesis: Hypothesis | None, *, batches: int = 1
    ) -> Sample:
        """Return `batches` times `count` attacked rows. A dataset attacks the rows it set aside."""
        world, adversary, setting = self.world, self.adversary, self.trial.setting
        if adversary is None:
            assert isinstance(world, Real)
            return world.test
        count, copy = count or world.batch_size(batches), None
        learner = AnonymousLearner(self.learner)
        if adversary.needs_learner:
            copy = LearnerCopy(setting, count, learner, world.attackers_training, hypothesis)
        rng = world.rng("attack", self.trial.adversary, batches * count)
        target = None if hypothesis is None else self._judged(hypothesis)
        self.attacking = True
        sample = world.attack(adversary, batches * count, target, copy, rng)
        self.attacking = False
        concept = world.member if isinstance(world, Synthetic) else None
        self.findings["inadmissible"] = (
            "asks which learner it faces"
            if learner.was_identified
            else broken_rule(adversary, sample, setting, concept, target)
        )
        self.findings["changes_labelling_rule"] = sample.picked_by_labels
        return sample

    def attack_twice(self, count: int | None, hypothesis: Hypothesis | None) -> list[Sample]:
        """Return two exchangeable samples of the adversary's distribution.

        The rows are dealt at random, so that an adversary gains nothing by their order. Built-in
        ones plant at random already, and keep the order on which released results were measured.
        """
        both, rng = self.attack(count, hypothesis, batches=2), self.world.rng("halves")
        size = len(both.rows) // 2
        if not self.built_in_adversary:
            both = both.part(rng.permutation(len(both.rows)))
        elif self.trial.setting == "pq":
            return list(halves(both, self.world.distribution.domain, rng))
        return [both.part(slice(size)), both.part(slice(size, None))]

    def _judged(self, hypothesis: Hypothesis) -> Hypothesis:
        """Return the judge's copy in place of a hypothesis that predicts as it does.

        The learner's margins then reach neither the adversary nor any baseline figure.
        """
        if self.suite_model is not None and self.findings["track"] == SAME_MODEL:
            return self.suite_model.hypothesis
        return hypothesis
