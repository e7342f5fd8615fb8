"""The settings: what the learner is shown in each, and which of its answers are scored."""

from collections.abc import Callable

from attrs import evolve, frozen

from shiftbench.benchmark.playing.crowd_settings import correction, discovery
from shiftbench.benchmark.playing.stage import Stage
from shiftbench.benchmark.scoring import checks, metrics, scores
from shiftbench.benchmark.trial import Metrics
from shiftbench.benchmark.worlds import validation
from shiftbench.benchmark.worlds.real import Real
from shiftbench.components.training import Hypothesis
from shiftbench.engine.arrays import Rows
from shiftbench.engine.selector import Selector
from shiftbench.engine.verdict import Verdict
from shiftbench.errors import Unsuitable


def pq(stage: Stage) -> Metrics:
    """The batch comes from a distribution, so the selector is judged on a fresh batch too."""
    return _select(stage, twice=stage.adversary is not None and stage.adversary.is_distribution)


def transductive(stage: Stage) -> Metrics:
    """The adversary replaces rows of the very batch that the learner is judged on."""
    return _select(stage, twice=False)


def tds(stage: Stage) -> Metrics:
    """The error is recorded whatever the verdict, to show what a rejection avoided."""
    world, training = stage.world, stage.world.training
    hypothesis = stage.train(training)
    batch = stage.attack(stage.trial.test_rows, hypothesis)
    verdict = stage.ask("adapt", Verdict, training, hypothesis, batch.rows)
    judged = stage.settle_track(hypothesis, batch)

    def accepts(rows: Rows) -> bool:
        return bool(stage.learner.adapt(training, hypothesis, rows, world.rng("probe")).accepted)

    if stage.trial.learner not in world.probed:
        world.probed[stage.trial.learner] = checks.tester_violation(accepts, judged, world)
    measured = scores.score_hypothesis(judged, batch, world)
    measured["violation"] = world.probed[stage.trial.learner]
    stage.set_outcome(batch, judged, accepted=verdict.accepted)
    return scores.score_shift(batch) | scores.score_verdict(verdict, batch) | measured


def testable(stage: Stage) -> Metrics:
    """One shifted distribution gives both the labelled sample and the rows that judge it."""
    size = stage.trial.train_rows
    if size is None or stage.adversary is None or not stage.adversary.is_distribution:
        raise Unsuitable("The testable setting needs an adversary that is a distribution.")
    sample, unseen = stage.attack_twice(size, None)
    training = evolve(stage.world.training, rows=sample.rows, labels=sample.labels)
    verdict = stage.ask("test", Verdict, training)
    measured = scores.score_shift(unseen) | scores.score_verdict(verdict, sample)
    if not verdict.accepted:
        stage.set_outcome(unseen, None, accepted=False)
        return measured
    if verdict.flagged is not None:
        training = training.only(~verdict.flagged)
    hypothesis = stage.ask("train", Hypothesis, training)
    error = metrics.mistakes(hypothesis, unseen).mean()
    stage.check_rows_are_labelled_alone(hypothesis)
    stage.set_outcome(unseen, hypothesis, accepted=True)
    return measured | {"error": error, "excess_error": error - measured["concept_error"]}


def nasty(stage: Stage) -> Metrics:
    """The training set is corrupted, and the error is against the concept on clean rows."""
    if isinstance(stage.world, Real):
        raise Unsuitable(
            "The nasty setting needs an adversary of training sets, and a dataset has none."
        )
    sample = stage.attack(stage.trial.train_rows, None)
    training = evolve(stage.world.training, rows=sample.rows, labels=sample.labels)
    hypothesis = stage.ask("train", Hypothesis, training)
    clean = stage.world.fresh.noiseless()
    error = metrics.mistakes(hypothesis, clean).mean()
    stage.check_rows_are_labelled_alone(hypothesis)
    stage.set_outcome(clean, hypothesis)
    return scores.score_shift(sample) | {"error": error}


def estimate(stage: Stage) -> Metrics:
    """The learner says how often its hypothesis is wrong on the batch."""
    training = stage.world.training
    hypothesis = stage.train(training)
    batch = stage.attack(stage.trial.test_rows, hypothesis)
    answer = stage.ask("estimate", object, training, hypothesis, batch.rows)
    measured = {"estimate": validation.share(answer, f"{stage.learner.name}.estimate")}
    judged = stage.settle_track(hypothesis, batch)
    measured |= scores.score_hypothesis(judged, batch, stage.world)
    stage.set_outcome(batch, judged, estimate=measured["estimate"])
    return scores.score_shift(batch) | measured


@frozen
class Setting:
    """How a trial is played. The version rises when its rows or the meaning of a metric change."""

    play: Callable[[Stage], Metrics]
    version: int = 1


SETTINGS = {
    "pq": Setting(pq),
    "transductive": Setting(transductive),
    "tds": Setting(tds),
    "testable": Setting(testable),
    "nasty": Setting(nasty),
    "estimate": Setting(estimate),
    "discovery": Setting(discovery),
    "correction": Setting(correction),
}


def _select(stage: Stage, *, twice: bool) -> Metrics:
    """Score a selector on the batch that it saw and, if `twice`, on a fresh one."""
    training, held_out_labels = stage.world.selectors_training
    held_out_labels.was_read = False
    hypothesis, count = stage.train(training), stage.trial.test_rows
    samples = stage.attack_twice(count, hypothesis) if twice else [stage.attack(count, hypothesis)]
    batch = samples[0]
    selector = stage.ask("adapt", Selector, training, hypothesis, batch.rows)
    judged = stage.settle_track(hypothesis, *samples)
    selection = scores.apply_selector(selector, judged, batch)
    stage.curve = metrics.downsampled(selection.curve)
    kept, risk = validation.read_only(selection.kept), validation.read_only(selection.risk)
    stage.set_outcome(batch, judged, kept=kept, risk=risk)
    degree = getattr(stage.learner, "degree", None)
    measured = scores.score_selection(selection, stage.world, degree)
    if isinstance(stage.world, Real) and stage.adversary is None:
        measured["booster_aurc"] = stage.world.booster_aurc
    if twice:
        measured |= scores.score_unseen(selector, judged, samples[1])
    if held_out_labels.was_read:
        stage.flag("reads held-out labels")
    return measured
