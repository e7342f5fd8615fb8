"""Everything that a plugin may import. The built-in plugins use nothing else."""

from shiftbench.engine.arrays import Floats, Labels, Mask, Rows
from shiftbench.engine.basis import Basis
from shiftbench.engine.product import ProductBasis
from shiftbench.engine.reference import Reference
from shiftbench.engine.selector import Certificate, Score, Selector, calibrate
from shiftbench.engine.spectral import SpectralFilter
from shiftbench.engine.verdict import Verdict, tolerant_test
from shiftbench.errors import InputError, Unsuitable
from shiftbench.extension.components import (
    Adversary,
    Batch,
    Concept,
    Dataset,
    Distribution,
    Pair,
    Suite,
    View,
    plant,
)
from shiftbench.extension.hooks import hookimpl
from shiftbench.extension.learners import (
    Learner,
    NastyLearner,
    PQLearner,
    TDSLearner,
    TestableLearner,
)
from shiftbench.extension.parameters import parameter
from shiftbench.extension.sandwich import DegreeBound, Polynomials, Sandwich
from shiftbench.extension.training import Hypothesis, Model, Training

__all__ = [
    "Adversary",
    "Basis",
    "Batch",
    "Certificate",
    "Concept",
    "Dataset",
    "DegreeBound",
    "Distribution",
    "Floats",
    "Hypothesis",
    "InputError",
    "Labels",
    "Learner",
    "Mask",
    "Model",
    "NastyLearner",
    "PQLearner",
    "Pair",
    "Polynomials",
    "ProductBasis",
    "Reference",
    "Rows",
    "Sandwich",
    "Score",
    "Selector",
    "SpectralFilter",
    "Suite",
    "TDSLearner",
    "TestableLearner",
    "Training",
    "Unsuitable",
    "Verdict",
    "View",
    "calibrate",
    "hookimpl",
    "parameter",
    "plant",
    "tolerant_test",
]
