"""A plugin that plays `PQClassifier("pq-local", "subspace")`, told nothing but the training rows.

shiftbench run --plugin benchmarks/rows_alone.py --learner rows-alone --adversary adaptive --seeds 4
"""

from attrs import frozen

import shiftbench as sb
from shiftbench.plugin import PQLearner, hookimpl, parameter
from shiftbench_plugins.learners.local import PQLocal
from shiftbench_plugins.models.subspace import Subspace


@frozen
class RowsAlone(PQLearner):
    """pq-local, with a reference that is split off the training rows."""

    name = "rows-alone"
    rejection_rate: float = parameter(0.1, help="Most of the training distribution to reject.")

    def train(self, training, rng):
        return self._fitted(training).hypothesis

    def adapt(self, training, hypothesis, batch, rng):
        own = self._fitted(training).training
        return PQLocal(model=Subspace(), rejection_rate=self.rejection_rate).adapt(
            own, hypothesis, batch, rng
        )

    def _fitted(self, training):
        model = sb.PQClassifier(
            "pq-local", "subspace", max_amplification=None, random_state=training.seed
        )
        return training.remember(self, lambda: model.fit(training.rows, training.labels)._fitted)


@hookimpl
def shiftbench_learners():
    return [RowsAlone]
