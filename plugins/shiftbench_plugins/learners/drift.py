"""The learner for drift: it refuses by the model's doubt, foreign crowds and gross faults."""

from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import (
    CrowdRatio,
    Hypothesis,
    PQLearner,
    Rows,
    Selector,
    Training,
    calibrate,
    parameter,
)
from shiftbench_plugins import fitting
from shiftbench_plugins.learners.ordering import REACH, drift_order
from shiftbench_plugins.learners.selectors import Reordered


@frozen(kw_only=True)
class PQDrift(fitting.Fitting, PQLearner):
    """For drift: refuse likely mistakes, foreign crowds and gross faults. No guard against attack.

    A gross fault is a value far outside the training range, or one at which a column of the batch
    has collapsed, as a stuck sensor's does. The rejection bound is certified as for any learner.
    """

    name = "pq-drift"
    paper = "https://arxiv.org/abs/2406.02742"
    version = 2
    multiclass = True
    rejection_rate: float = fitting.rejection_rate_parameter()
    reach: float = parameter(
        REACH, within=(0, 1e6), help="Standard deviations beyond the training range that may pass."
    )
    filter: bool = fitting.filter_parameter()

    def adapt(
        self, training: Training, hypothesis: Hypothesis, batch: Rows, rng: Generator
    ) -> Selector:
        crowd = CrowdRatio.fit(training.reference, batch) if self.filter else None
        order = drift_order(training, hypothesis, batch, crowd, self.rejection_rate, self.reach)
        selector = calibrate(order, training.reference, self.rejection_rate, classes=hypothesis)
        return Reordered(selector, order, selector.certificate)
