"""Estimates from how sure the hypothesis is on the batch."""

import numpy as np
from attrs import frozen
from numpy.random import Generator

from shiftbench_plugins.estimators.estimating import Estimating, Evidence


@frozen(kw_only=True)
class CalibratedConfidence(Estimating):
    """Baseline: the mean chance of a mistake, calibrated on held-out rows, as in NannyML's CBPE."""

    name = "cbpe"

    def error(self, evidence: Evidence, rng: Generator) -> float:
        chances = evidence.hypothesis.mistake_chances
        return float(chances(evidence.batch, evidence.held_out, evidence.wrong).mean())


@frozen(kw_only=True)
class ThresholdedConfidence(Estimating):
    """Baseline: the batch's share under the confidence that matches the held-out error (ATC)."""

    name = "atc"
    paper = "https://arxiv.org/abs/2201.04234"

    def error(self, evidence: Evidence, rng: Generator) -> float:
        held_out, batch = map(evidence.hypothesis.top_margin, (evidence.held_out, evidence.batch))
        held_out = np.sort(held_out)
        # Rows that tie with the threshold count in the same part as the held-out ones do.
        low, high = (
            np.searchsorted(held_out, batch, "left"),
            np.searchsorted(held_out, batch, "right"),
        )
        under = (evidence.wrong.sum() - low) / np.maximum(high - low, 1)
        return float(np.clip(under, 0, 1).mean())
