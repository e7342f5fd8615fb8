"""What a model file holds, and a `PQClassifier`."""

from attrs import frozen

from shiftbench.prediction.crowds import BatchCrowds
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.policy import Policy
from shiftbench.storable import Storable


@frozen(eq=False)
class Saved(Storable):
    """A fitted model, and the policy and the crowds of the last batch that it was adapted to.

    crowds: files of format 2 and earlier have none.
    audits: the lines of its ledger, so that they go wherever the file goes.
    """

    fitted: Fitted
    policy: Policy | None = None
    crowds: BatchCrowds | None = None
    audits: tuple[str, ...] = ()
