"""The methods that ours are measured against, given the same model, data and budget."""

from shiftbench.plugin import Corrector, CrowdFinder, Learner, hookimpl
from shiftbench_plugins.baselines.crowds import AdaDetect, Hdbscan
from shiftbench_plugins.baselines.disagreement import Detectron, Rejectron
from shiftbench_plugins.baselines.earlier_default import EarlierDefault
from shiftbench_plugins.baselines.forest import DomainForest
from shiftbench_plugins.baselines.novelty import Isolation, KnnDistance, Mahalanobis
from shiftbench_plugins.baselines.opinion import DomainLocal, SecondOpinion
from shiftbench_plugins.baselines.pointwise import Energy, Neighbours, RelativeMahalanobis, Sirc
from shiftbench_plugins.baselines.refitting import Refit
from shiftbench_plugins.baselines.robust import NoFilter, QuantumEntropy, Sever
from shiftbench_plugins.baselines.scoring import (
    Confidence,
    DomainClassifier,
    DomainConfidence,
    DomainMargin,
    NoAbstain,
)
from shiftbench_plugins.baselines.simple import PaddedError, ThreeHalfspaces, TrimmedMean
from shiftbench_plugins.baselines.two_sample import (
    ChowTest,
    ClassifierTest,
    KolmogorovSmirnov,
    MaximumMeanDiscrepancy,
    MomentTest,
)


@hookimpl
def shiftbench_learners() -> list[type[Learner]]:
    return [
        NoAbstain,
        Confidence,
        Mahalanobis,
        KnnDistance,
        Isolation,
        Energy,
        Neighbours,
        RelativeMahalanobis,
        Sirc,
        DomainForest,
        EarlierDefault,
        DomainClassifier,
        DomainConfidence,
        DomainMargin,
        DomainLocal,
        SecondOpinion,
        Rejectron,
        Detectron,
        MomentTest,
        ChowTest,
        KolmogorovSmirnov,
        MaximumMeanDiscrepancy,
        ClassifierTest,
        NoFilter,
        Sever,
        QuantumEntropy,
        ThreeHalfspaces,
        TrimmedMean,
        PaddedError,
    ]


@hookimpl
def shiftbench_crowd_finders() -> list[type[CrowdFinder]]:
    return [AdaDetect, Hdbscan]


@hookimpl
def shiftbench_correctors() -> list[type[Corrector]]:
    return [Refit]
