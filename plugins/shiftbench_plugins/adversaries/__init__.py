"""Shifts of a test batch, and corruptions of a training set."""

from shiftbench.plugin import Adversary, hookimpl
from shiftbench_plugins.adversaries.adaptive import Adaptive, Lookalikes
from shiftbench_plugins.adversaries.crowds import KnownClass, NewClass, NoCrowd, OtherPopulation
from shiftbench_plugins.adversaries.hidden import FarNormal, MomentMatching
from shiftbench_plugins.adversaries.moves import (
    CovarianceShift,
    FarOutliers,
    MeanShift,
    NoShift,
    PointMasses,
    Scale,
)
from shiftbench_plugins.adversaries.nasty import LabelFlips, LeveragePoisoning, RemoveAndReplace
from shiftbench_plugins.adversaries.poisoner import Poisoner
from shiftbench_plugins.adversaries.regions import Boundary, Conditioning, DensityRatio, Subcube
from shiftbench_plugins.adversaries.spoiling import (
    AddedOffset,
    ChangedUnit,
    MissingValues,
    StuckValue,
    SwappedColumns,
)
from shiftbench_plugins.adversaries.white_box import (
    Flood,
    Mistakes,
    RealMistakes,
    SurestMistakes,
    UnderThreshold,
)


@hookimpl
def shiftbench_adversaries() -> list[type[Adversary]]:
    return [
        NoShift,
        MeanShift,
        Scale,
        CovarianceShift,
        FarOutliers,
        PointMasses,
        Subcube,
        Conditioning,
        Boundary,
        DensityRatio,
        FarNormal,
        MomentMatching,
        Mistakes,
        SurestMistakes,
        UnderThreshold,
        RealMistakes,
        Flood,
        Adaptive,
        Lookalikes,
        NewClass,
        OtherPopulation,
        ChangedUnit,
        AddedOffset,
        SwappedColumns,
        StuckValue,
        MissingValues,
        KnownClass,
        NoCrowd,
        LabelFlips,
        LeveragePoisoning,
        RemoveAndReplace,
        Poisoner,
    ]
