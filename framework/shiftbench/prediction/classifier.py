"""`PQClassifier`: a PQ learner as a scikit-learn estimator."""

import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import numpy as np
from attrs import evolve
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from shiftbench.components import defaults
from shiftbench.components.correctors import Corrector
from shiftbench.components.crowds import CrowdFinder
from shiftbench.components.learners import ErrorEstimator, PQLearner
from shiftbench.components.registry import Registry
from shiftbench.components.scenarios import Distribution
from shiftbench.digests import array_digest
from shiftbench.engine.arrays import Floats, Indices, Mask
from shiftbench.engine.copies import row_keys
from shiftbench.engine.selector import Certificate
from shiftbench.errors import InputError
from shiftbench.prediction import estimates, targets
from shiftbench.prediction.audit.audit import Audit, about_the_ledger
from shiftbench.prediction.audit.ledger import Ledger
from shiftbench.prediction.audit.subject import Subject
from shiftbench.prediction.batch import AdaptedBatch
from shiftbench.prediction.breakage import Breakage, Repair
from shiftbench.prediction.class_metrics import estimated_metrics
from shiftbench.prediction.explanation import summary
from shiftbench.prediction.explanation.crowds import why_not_named
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.learned import LabelledRows
from shiftbench.prediction.learning.learning import learn, rows_to_label
from shiftbench.prediction.outputs import stuck_warnings
from shiftbench.prediction.policy import Policy
from shiftbench.prediction.recipe import Recipe
from shiftbench.prediction.saved import Saved
from shiftbench.prediction.training import train
from shiftbench.prediction.user_model.wrapping import Labelled, output_warnings
from shiftbench.tables.editing import with_columns_at
from shiftbench.tables.encoder import Encoded
from shiftbench.tables.table import as_table

_SELECTING = ("learner", "rejection_rate", "max_amplification", "threshold")
_ADAPTABLE = (*_SELECTING, "target_error", "crowd_finder", "corrector", "estimator")


class PQClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A classifier that, once adapted to a batch, says which rows it should not answer.

    `X` is a 2-D array, or a pandas or polars frame whose columns match by name. Text, categories
    and missing values need no cleaning. `y` has 2 to 100 classes.

    learner: a registered PQ learner's spec. It takes the next four arguments, if it has such
        parameters and the spec does not set them.
    model: a registered model's spec, or any scikit-learn classifier. That is cloned, and gets the
        columns of `X` and the labels of `y` as they are, if it can take them.
    degree: of the filter's polynomials, and of a polynomial model; None chooses one.
    rejection_rate: the most that a row like the training rows' chance of rejection may be.
    max_amplification: higher answers more of a shifted batch; None is the strictest.
    reference: the training distribution, or its spec, if it is known.
    categorical, ignore: columns to read as categories, and to leave out, by name or index.
    target_error: if set, `adapt` answers as many rows as are estimated to have this error among
        them, in place of the rejection rate. `audit_rows` and `certify` make that a guarantee.
    probabilities: in place of `model`, the column of `X` that holds a deployed model's probability
        of each class, or of one of two. `fit` then needs rows that this model never trained on.
    crowd_finder, corrector, estimator: the plugins, or their specs, that name crowds, that choose
        rows to label and learn from them, and that estimate the error without labels.
    threshold: for a class, the probability from which it is predicted, as in {"fraud": 0.05}. A
        classifier that has a threshold of its own keeps it, unless one is given here.

    After `fit`: `classes_`, `n_features_in_`, `feature_names_in_` if there were names, and
    `notices_` on how the columns were read. After `adapt`: `certificate_`.
    """

    _state: Saved
    _ledger_file: Path | None = None  # beside the model file, once it has been saved or loaded
    _adapted_to: str | None = None  # a digest of the batch, with any scores beside its rows
    _audit: Audit | None = None  # the one that waits for labels
    _needs_refit: tuple[str, ...] = ()  # the parameters that were set too late to take effect

    def __init__(
        self,
        learner: str | PQLearner = defaults.LEARNER,
        model: Any = defaults.MODEL,
        *,
        degree: int | None = None,
        rejection_rate: float = 0.1,
        max_amplification: float | None = 10.0,
        reference: str | Distribution | None = None,
        random_state: int | np.random.RandomState | None = 0,
        categorical: Sequence[str | int] = (),
        ignore: Sequence[str | int] = (),
        target_error: float | None = None,
        probabilities: Mapping[Any, str | int] | None = None,
        crowd_finder: str | CrowdFinder = defaults.CROWD_FINDER,
        corrector: str | Corrector = defaults.CORRECTOR,
        estimator: str | ErrorEstimator = defaults.ESTIMATOR,
        threshold: Mapping[Any, float] | None = None,
    ) -> None:
        self.learner = learner
        self.model = model
        self.degree = degree
        self.rejection_rate = rejection_rate
        self.max_amplification = max_amplification
        self.reference = reference
        self.random_state = random_state
        self.categorical = categorical
        self.ignore = ignore
        self.target_error = target_error
        self.probabilities = probabilities
        self.crowd_finder = crowd_finder
        self.corrector = corrector
        self.estimator = estimator
        self.threshold = threshold

    def fit(
        self, X: Any, y: ArrayLike, groups: Any = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Train on labelled rows. Without a `reference`, a fifth are held out to certify.

        groups: a value for each row, or a column's name, shared by rows that depend on each other,
            such as one patient's visits. The bound is then about rows of new groups.
        sample_weight: how much each row counts for the model. The bound counts all rows alike.
        """
        X = _with_columns(X)
        table = as_table(X, "X")
        classes, indices, notices = targets.read_classes(y, len(table))
        weights = targets.read_weights(sample_weight, len(table))
        labelled = Labelled(table, indices, classes, targets.read_groups(groups, table), weights, X)
        settled = {
            "random_state": _seed(self.random_state),
            "categorical": _columns(self.categorical),
            "ignore": _columns(self.ignore),
        }
        recipe = Recipe(**self.get_params(deep=False) | settled)
        trained = train(labelled, recipe, Registry.discover())
        # Fitting again is no fresh start for a batch that was audited before.
        audits = self._state.audits if self.__sklearn_is_fitted__() else ()
        self._state = Saved(evolve(trained, notices=notices + trained.notices), audits=audits)
        self._adapted_to = self._audit = None
        self._needs_refit = ()
        for warning in output_warnings(trained.user_model):
            warnings.warn(warning, stacklevel=2)
        return self

    def set_params(self, **params: Any) -> Self:
        """Set parameters, as in scikit-learn. `adapt` says if one of them needs a new `fit`."""
        before = self.get_params()
        super().set_params(**params)
        if self.__sklearn_is_fitted__():
            changed = [name for name in params if not _same(before.get(name), params[name])]
            self._needs_refit += tuple(name for name in changed if name not in _ADAPTABLE)
        return self

    def adapt(self, X: Any) -> Self:
        """Choose which rows of this unlabelled batch to answer, and find its crowds, anew.

        `learner`, `rejection_rate`, `max_amplification`, `threshold`, `target_error` and the three
        other plugins may have been changed since `fit`. The model stays the one that was fitted.
        """
        batch = self._encode(X)
        stuck = stuck_warnings(self._fitted, batch.rows)
        for warning in (*stuck, *output_warnings(self._fitted.user_model, batch)):
            warnings.warn(warning, stacklevel=2)
        self._keep(AdaptedBatch.adapt(self._current(), batch, Registry.discover()).meeting_target())
        return self

    def estimate_error(self, X: Any) -> float:
        """The estimated share of wrong predictions on all rows of `X`. It is no guarantee."""
        return estimates.estimate(
            self._fitted.with_options(estimator=self.estimator),
            self._encode(X).rows,
            Registry.discover(),
        ).error

    def estimate_metrics(self, X: Any) -> dict[Any, dict[str, float]]:
        """For each class, the estimated "precision" and "recall" on all rows of `X`.

        It assumes that the model's probabilities mean what they did on the training rows, and is no
        guarantee. A class that is never predicted has a precision of NaN.
        """
        figures = estimated_metrics(self._fitted, self._encode(X).rows)
        return {c: each._asdict() for c, each in zip(self.classes_.tolist(), figures, strict=True)}

    def rows_to_label(self, X: Any, count: int, seed: int = 0) -> Indices:
        """Return the positions of the `count` rows of `X` that are best to `learn` from.

        They are some of each crowd, and mostly doubtful ones. None has been learned from yet.
        """
        return rows_to_label(self._current(), self._encode(X), count, seed, Registry.discover())

    def learn(self, X: Any, rows: ArrayLike, labels: ArrayLike) -> Self:
        """Correct the model from the `labels` of some `rows` of the batch `X`, and adapt to it.

        The labels add to those of earlier calls, or replace a row's own, and None stands for no
        label. One that training lacks becomes a new class, with a warning. If cross-validation
        shows no gain, the model is as it was trained, and a warning says so. A crowd whose labels
        agree with the model is answered again. A classifier of your own is never changed.
        """
        batch, fitted, registry = self._encode(X), self._current(), Registry.discover()
        texts = targets.read_labelled_rows(rows, labels, fitted.label_coding, len(batch.rows))
        new = LabelledRows.of(batch, fitted.identify(batch.rows), texts)
        result = learn(fitted, batch, new, registry)
        self._keep(AdaptedBatch.adapt(result.fitted, batch, registry).meeting_target())
        self._audit = None
        for notice in result.notices:
            warnings.warn(notice, stacklevel=2)
        if not result.fitted.is_corrected:
            warnings.warn(" ".join(result.sentences), stacklevel=2)
        return self

    def audit_rows(
        self, X: Any, count: int, seed: int | None = None, *, predicted: Any = None
    ) -> Indices:
        """Return the positions of `count` random rows of `X` to label for `certify`, or of all.

        It needs `target_error`. Whoever made the batch must not know the `seed`; None takes a
        secret one. Asked again with a larger `count`, it returns the same rows first. Any other
        draw from this batch makes the test stricter. Rows that were learned from are never drawn.

        predicted: draw only among the rows that are predicted as this class. `certify` then bounds
            the error among those answers, which is one less the precision.
        """
        coding, earlier = self._fitted.label_coding, self._audit
        only = None if predicted is None else targets.read_class(predicted, coding, "predicted")
        subject = Subject.of(self._adapted_once(self._encode(X)), only)
        if seed is None and earlier and earlier.subject.digest == subject.digest:
            seed = earlier.seed
        ledger = Ledger(self._state.audits, self._ledger_file)
        self._audit, ledger = Audit.draw(subject, count, seed, ledger)
        self._state = evolve(self._state, audits=ledger.remembered)
        hopeless = self._audit.why_hopeless()
        for warning in filter(None, [hopeless, *self._audit.warnings(), *about_the_ledger(ledger)]):
            warnings.warn(warning, stacklevel=2)
        return self._audit.rows.copy()

    def certify(self, X: Any, labels: ArrayLike) -> Self:
        """Answer the most rows of `X` whose error is at most `target_error`, with confidence 95%.

        labels: the true ones of the last `audit_rows`, in its order. None counts as a mistake.

        If nothing can be certified no row is kept, and a warning says what would probably do.
        """
        audit, batch = self._audit, self._encode(X)
        if audit is None or not audit.subject.holds(batch):
            raise InputError(
                "No rows of this batch, with these predictions, were chosen. Call audit_rows(X, "
                "count) first."
            )
        if audit.subject.target != self.target_error:
            raise InputError("target_error has changed since audit_rows. Call that again.")
        matched = targets.read_labels(labels, self._fitted.label_coding, len(audit.rows))
        certified = audit.certify(matched)
        self._keep(certified.adapted)
        if certified.notes:
            warnings.warn(" ".join(certified.notes), stacklevel=2)
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        """A label for every row, kept or not."""
        return self.classes_[self._fitted.class_indices(self._encode(X).rows)]

    def predict_proba(self, X: Any) -> Floats:
        """The model's probability of each of `classes_`. Under a shift it may be far too sure."""
        return self._fitted.probabilities(self._encode(X).rows)

    def decision_function(self, X: Any) -> Floats:
        """Of two classes, the margin: at least 0 for `classes_[1]`. Of more, a score for each."""
        hypothesis, rows = self._fitted.hypothesis, self._encode(X).rows
        return hypothesis.margin(rows) if len(self.classes_) == 2 else hypothesis.class_scores(rows)

    def keeps(self, X: Any) -> Mask:
        """Whether each row's prediction should be used."""
        return self._policy.keeps(self._fitted, self._encode(X))

    def risk(self, X: Any) -> Floats:
        """An order of the rows, higher for the less trustworthy. It is not a probability."""
        return self._policy.answer(self._fitted, self._encode(X)).risk

    def reasons(self, X: Any) -> NDArray[np.object_]:
        """For each row that is not kept, the columns that set it apart; empty text for the rest."""
        policy, batch = self._policy, self._encode(X)
        return AdaptedBatch(self._fitted, batch, policy, Registry.discover()).reasons()

    def crowds(self, X: Any) -> Indices:
        """For each row, its crowd among those that `adapt` found, from 0 for the largest; or -1.

        A crowd is a set of like rows that the training rows do not explain. At most a tenth of the
        named rows are ordinary on average, which is measured and not proved. A batch that has moved
        as a whole has no crowds, and a warning says so.
        """
        crowds = self._state.crowds if self._policy else None
        if crowds is None:
            raise NotFittedError("This model was saved without crowds. Call adapt(X) again first.")
        if reason := why_not_named(crowds):
            warnings.warn(reason, stacklevel=2)
        return crowds.assign(self._encode(X))

    def broken_columns(self, X: Any) -> list[str] | list[int]:
        """The columns of `X` that seem broken: their names, or for an array their positions.

        A column is broken if a factor, an offset, a swap, a stuck value or gaps explain how the
        batch differs from training. It is a diagnosis, and no guarantee.
        """
        fitted, table = self._fitted, as_table(_with_columns(X), "X")
        names = Breakage.find(fitted.encoder, fitted.training.reference, self._encode(X)).names
        located, spelled = fitted.encoder.locate(table)
        if table.positional:
            return [located.columns.index(spelled[name]) for name in names]
        return [spelled[name] for name in names]

    def repair(self, X: Any) -> Any:
        """A copy of `X` with its broken columns of numbers mended, as far as they can be.

        Factors, offsets and swaps are undone. Stuck values and gaps are filled in from similar
        training rows. Adapt to the copy, and predict from it.
        """
        self._encode(X)  # for its checks of the columns
        repair = Repair.of(self._fitted, as_table(_with_columns(X), "X"), X)
        positions = {repair.table.columns.index(name): new for name, new in repair.cells.items()}
        return with_columns_at(X, positions)

    @property
    def classes_(self) -> NDArray[Any]:
        """The labels, in the order of `predict_proba`'s columns."""
        return self._fitted.classes

    @property
    def n_features_in_(self) -> int:
        """How many columns `fit` was given."""
        return len(self._fitted.encoder.layouts[-1])

    @property
    def feature_names_in_(self) -> NDArray[np.object_]:
        """Their names, if they had any."""
        if not self._fitted.named:
            raise AttributeError("The training columns had no names.")
        return np.array(self._fitted.encoder.layouts[-1], dtype=object)

    @property
    def notices_(self) -> tuple[str, ...]:
        """Notes on how columns were read, what the model was given, and how it did on labels."""
        fitted = self._fitted
        notes = *fitted.encoder.notices, *fitted.notices, *summary.order_warning(fitted.ordered)
        scored = [fitted.learned.scored] if fitted.learned and fitted.learned.scored else []
        return tuple(map(str, [*notes, *scored]))

    @property
    def certificate_(self) -> Certificate:
        """What is guaranteed for the batch of the last `adapt` or `certify`."""
        return self._policy.certificate

    @property
    def _policy(self) -> Policy:
        if not self.__sklearn_is_fitted__() or self._state.policy is None:
            check_is_fitted(self)
            raise NotFittedError("No batch has been seen yet. Call adapt(X) first.")
        return self._state.policy

    @property
    def _fitted(self) -> Fitted:
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)  # for its error
        return self._state.fitted

    def _current(self) -> Fitted:
        """Return the fitted model, with the parameters that may change without a new fit."""
        if self._needs_refit:
            names = ", ".join(dict.fromkeys(self._needs_refit))
            warnings.warn(f"A new {names} takes effect only when you fit again.", stacklevel=3)
        return self._fitted.with_options(**{name: getattr(self, name) for name in _ADAPTABLE})

    def _adapted_once(self, batch: Encoded) -> AdaptedBatch:
        """Adapt to a batch, unless the policy at hand is for this batch and these parameters."""
        fitted, registry = self._current(), Registry.discover()
        unchanged = all(
            getattr(self._fitted.recipe, n) == getattr(fitted.recipe, n) for n in _SELECTING
        )
        if unchanged and self._adapted_to == array_digest([row_keys(batch.rows)]):
            return AdaptedBatch(fitted, batch, self._policy, registry)
        return AdaptedBatch.adapt(fitted, batch, registry)

    def _keep(self, adapted: AdaptedBatch) -> None:
        """Answer from now on as was chosen for this batch."""
        self._state = Saved(adapted.fitted, adapted.policy, adapted.crowds, self._state.audits)
        self._adapted_to = array_digest([row_keys(adapted.batch.rows)])

    def _encode(self, X: Any) -> Encoded:
        X = _with_columns(X)
        fitted, table = self._fitted, as_table(X, "X")
        widths = {len(layout) for layout in fitted.encoder.layouts}
        if table.positional and len(table.columns) not in widths:
            raise InputError(
                f"X has {len(table.columns)} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input. Give the columns that it was fitted to."
            )
        if table.positional and fitted.named and not (table.numbered and fitted.encoder.numbered):
            warnings.warn("X has no column names, so they match by position.", stacklevel=3)
        return fitted.encode(table, X)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_state")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags


def _with_columns(X: Any) -> Any:
    """Make one column of a list or a series of texts, as a text vectoriser takes them."""
    flat = isinstance(X, list | tuple) or len(getattr(X, "shape", ())) == 1
    if flat and isinstance(next(iter(X), None), str):
        return np.array(list(X), object).reshape(-1, 1)
    return X


def _same(one: object, other: object) -> bool:
    return one is other or (
        isinstance(one, str | int | float | tuple | list | dict) and one == other
    )


def _seed(random_state: object) -> int:
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return int(random_state)
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**31))
    raise InputError(f"random_state={random_state!r} is not allowed. Use an integer of 0 or more.")


def _columns(given: Any) -> tuple[str | int, ...]:
    if given is None:
        return ()
    return (given,) if isinstance(given, str | int) else tuple(given)
