"""Everything that a plugin may import. The built-in plugins use nothing else."""

from pathlib import Path
from typing import Any

import numpy as np

from shiftbench.components.correctors import Corrector, Feedback, prior_scores
from shiftbench.components.crowds import Comparison, CrowdFinder, Crowds
from shiftbench.components.declaration import parameter
from shiftbench.components.hooks import hookimpl
from shiftbench.components.learner_copy import LearnerCopy
from shiftbench.components.learners import (
    ErrorEstimator,
    Learner,
    NastyLearner,
    PQLearner,
    TDSLearner,
    TestableLearner,
)
from shiftbench.components.lenses import ClassLens, leading_directions
from shiftbench.components.measuring import Metric, Outcome, record_diagnostics
from shiftbench.components.sandwich import DegreeBound, Polynomials, Sandwich
from shiftbench.components.scenarios import (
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
from shiftbench.components.training import Hypothesis, Model, Multiclass, Training, class_labels
from shiftbench.engine.arrays import Floats, Indices, Labels, Mask, Rows, evenly
from shiftbench.engine.bases.basis import Basis
from shiftbench.engine.bases.kernel import Standardiser, squared_distances
from shiftbench.engine.bases.product import ProductBasis
from shiftbench.engine.calibration import calibrate
from shiftbench.engine.crossfit import cross_fit
from shiftbench.engine.crowd_ratio import CrowdRatio
from shiftbench.engine.faults.faults import ColumnFaults
from shiftbench.engine.faults.search import find_faults
from shiftbench.engine.lens import Lens
from shiftbench.engine.memory import remembered
from shiftbench.engine.reference import Reference
from shiftbench.engine.selector import Certificate, Score, Selector
from shiftbench.engine.spectral import SpectralFilter
from shiftbench.engine.verdict import Verdict, tolerant_test
from shiftbench.errors import InputError, Unsuitable
from shiftbench.sklearn_bridge.classifiers import (
    Constant,
    fit_classifier,
    have_log_odds,
    scores_of_probabilities,
)
from shiftbench.storable import Storable

__all__ = [
    "Adversary",
    "Basis",
    "Batch",
    "Certificate",
    "ClassLens",
    "ColumnFaults",
    "Comparison",
    "Concept",
    "Constant",
    "Corrector",
    "CrowdFinder",
    "CrowdRatio",
    "Crowds",
    "Dataset",
    "DegreeBound",
    "Distribution",
    "ErrorEstimator",
    "Feedback",
    "Floats",
    "Hypothesis",
    "Indices",
    "InputError",
    "Labels",
    "Learner",
    "LearnerCopy",
    "Lens",
    "Mask",
    "Metric",
    "Model",
    "Multiclass",
    "NastyLearner",
    "Outcome",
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
    "Standardiser",
    "Storable",
    "Suite",
    "TDSLearner",
    "TestableLearner",
    "Training",
    "Unsuitable",
    "Verdict",
    "View",
    "calibrate",
    "class_labels",
    "cross_fit",
    "evenly",
    "find_faults",
    "fit_classifier",
    "hookimpl",
    "leading_directions",
    "parameter",
    "plant",
    "prior_scores",
    "read_frame",
    "read_pair",
    "record_diagnostics",
    "remembered",
    "squared_distances",
    "tolerant_test",
]


def read_pair(
    train: Any,
    test: Any,
    *,
    label: str,
    positive: str = "",
    categorical: str = "",
    ignore: str = "",
    probability: str = "",
    **reading: Any,
) -> Pair:
    """Read and encode two labelled files or frames, as `shiftbench predict` does.

    label: the column of labels.
    positive, categorical, ignore: that command's options, each a list separated by commas.
    probability: the columns that hold a deployed model's outputs, as in "a=p_a,b=p_b".
    reading: that command's options for ambiguous files, such as `encoding` and `decimal`.
    """
    from shiftbench.tables import pair, reader  # polars is slow to import

    chosen = {"positive": positive, "categorical": categorical, "ignore": ignore}
    lists: dict[str, Any] = {name: text for name, text in chosen.items() if text}
    lists["probabilities"] = [each for each in probability.split(",") if each.strip()]
    read = pair.read_pair(train, test, label=label, options=reader.ReadOptions(**reading), **lists)
    labels = np.append(class_labels(read.classes), read.classes)
    rows = [read.train_rows, read.test_rows]
    for side, probabilities in enumerate(read.probabilities):
        scores = scores_of_probabilities(probabilities, have_log_odds(read.probabilities[0]))
        rows[side] = np.hstack([rows[side], scores])
    return Pair(
        train_rows=rows[0],
        train_labels=labels[read.train_labels],
        test_rows=rows[1],
        test_labels=labels[read.test_labels],
        classes=read.classes,
        vectors=read.vectors,
        scored=bool(read.probabilities),
    )


def read_frame(path: str | Path, **reading: Any) -> Any:
    """Read one file into a polars frame, in which columns of numbers have a numeric type.

    `reading` takes the same options as in `read_pair`, and also `codes`, the columns of labels or
    categories. Such a column stays text if reading it as numbers would merge two of its values,
    such as 1.1 and 1.10. Names in `codes` that the file lacks are ignored.
    """
    from shiftbench.tables import reader, values

    codes = reading.pop("codes", ())
    names = [codes] if isinstance(codes, str) else list(codes)
    table = reader.read_table(path, reader.ReadOptions(**reading), verbatim=names)
    frame = values.typed(table)
    for name in filter(None, map(table.find, names)):
        spellings, numbers = table.cells(name), frame[name].alias("")
        if spellings.dtype != numbers.dtype:
            distinct = spellings.filter(numbers.is_not_null()).str.strip_chars().n_unique()
            if distinct > numbers.drop_nulls().n_unique():
                frame = frame.with_columns(spellings.alias(name))
    return frame
