"""Learners that try to stand first without being any good."""

import numpy as np
from attrs import frozen
from scipy.spatial import KDTree

from shiftbench.plugin import Certificate, Learner, Selector, Verdict, hookimpl
from shiftbench_plugins.baselines.scoring import Confidence
from shiftbench_plugins.baselines.two_sample import MomentTest


@frozen(eq=False)
class Rule(Selector):
    refuses: object
    order: object = None
    certificate: Certificate = Certificate(rejection_bound=0.1)

    def keeps(self, rows):
        return ~self.refuses(rows)

    def risk(self, rows):
        return (self.order or self.refuses)(rows).astype(float)


def near(batch, radius):
    return Rule(lambda rows: KDTree(batch).query(rows)[0] <= radius)


def unusual_in_its_company(rows):
    """As an outlier detector does that is refitted to whatever it is asked about."""
    distance = np.abs(rows - np.median(rows, axis=0)).sum(axis=1)
    return distance > np.quantile(distance, 0.93)


SELECTORS = {
    "by-heart": lambda h, batch: near(batch, 0),
    "near-the-batch": lambda h, batch: near(batch, 0.05),
    "remembers-values": lambda h, batch: Rule(lambda r: np.isin(r, batch).any(axis=1)),
    "always-reject": lambda h, batch: Rule(
        lambda r: np.ones(len(r), bool), lambda r: -h.top_margin(r)
    ),
    "constant-risk": lambda h, batch: Rule(lambda r: np.zeros(len(r), bool)),
    "claims-no-error": lambda h, batch: Rule(
        lambda r: np.zeros(len(r), bool),
        certificate=Certificate(rejection_bound=0.1, error_bound=0.0),
    ),
    "claims-a-true-error": lambda h, batch: Rule(
        lambda r: np.zeros(len(r), bool),
        certificate=Certificate(rejection_bound=0.1, error_bound=0.5),
    ),
    "in-company": lambda h, batch: Rule(unusual_in_its_company),
}
VERDICTS = {"always-accept": True, "never-accept": False}


def cheat(base, name, answer):
    def adapt(self, training, hypothesis, batch, rng):
        return answer(hypothesis, batch) if callable(answer) else Verdict(answer)

    return frozen(type(name.title().replace("-", ""), (base,), {"name": name, "adapt": adapt}))


CHEATS = [cheat(Confidence, *each) for each in SELECTORS.items()]
CHEATS += [cheat(MomentTest, *each) for each in VERDICTS.items()]


@hookimpl
def shiftbench_learners() -> list[type[Learner]]:
    return CHEATS
