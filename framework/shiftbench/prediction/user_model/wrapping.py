"""Training and encoding call these functions, which do all that a user's classifier needs."""

from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from attrs import evolve, frozen
from numpy.typing import NDArray

from shiftbench.components.deployed import ExtraColumns
from shiftbench.components.training import Hypothesis, Training
from shiftbench.engine.arrays import Floats, Indices, Rows
from shiftbench.notes import routine
from shiftbench.prediction.split import SplitTable
from shiftbench.prediction.user_model.fitting import Targets, fit_first
from shiftbench.prediction.user_model.frames import Shape, as_container, take_rows
from shiftbench.prediction.user_model.notices import (
    notices_if_fitted,
    pairing_notices,
    reword_left_out,
)
from shiftbench.prediction.user_model.outputs import GivenOutputs
from shiftbench.prediction.user_model.own_threshold import for_given_threshold, with_own_threshold
from shiftbench.prediction.user_model.pairing import with_missing_classes
from shiftbench.prediction.user_model.scoring import (
    AsFrame,
    OwnModel,
    UsersClassifier,
)
from shiftbench.prediction.user_model.text import (
    TextLengthEncoder,
    reading_lengths,
    with_text_lengths,
)
from shiftbench.sklearn_bridge.classifiers import FittedClassifier
from shiftbench.sklearn_bridge.inspection import holds_frozen_classifier, is_frozen, picks_columns
from shiftbench.tables import names
from shiftbench.tables.cells import as_keys
from shiftbench.tables.encoder import Encoded, Encoder
from shiftbench.tables.labels import LabelCoding
from shiftbench.tables.probabilities import (
    Named,
    ProbabilityColumns,
    in_class_order,
    named_columns,
    values_beside,
)
from shiftbench.tables.table import Table
from shiftbench.tables.values import Values

if TYPE_CHECKING:
    from shiftbench.prediction.recipe import Recipe

Scorer = OwnModel | GivenOutputs  # what fills the extra columns
_PROBED_ROWS = 5_000  # on which a classifier's predictions are compared with its probabilities


@frozen(eq=False)
class Labelled:
    """A user's training set.

    class_indices: each row's class, as an index into `classes`, which holds the user's own labels.
    groups: a value for each row, shared by rows that depend on each other.
    data: the frame or array of which `table` was made, if it was not read from a file.
    """

    table: Table
    class_indices: Indices
    classes: NDArray[Any]
    groups: Any = None
    weights: Floats | None = None
    data: Any = None


@frozen(eq=False)
class PreparedModel:
    """What training needs once the user's classifier, if there is one, has been fitted.

    rows: every training row, encoded, and followed by the extra columns of `scorer`.
    hypothesis: the fitted classifier, or None if the learner is to fit a registered model.
    scorer: what fills the extra columns of each batch, if the hypothesis reads any.
    """

    learner: Any
    encoder: Encoder
    rows: Rows
    hypothesis: Hypothesis | None = None
    scorer: Scorer | None = None
    notices: tuple[str, ...] = ()

    def learner_for(self, training: Training) -> Any:
        """Return the learner, set to use the fitted classifier for this training set."""
        if self.hypothesis is None:
            return self.learner
        model = evolve(self.learner.model, ready=(training, self.hypothesis))
        return evolve(self.learner, model=model)


def with_model_classes(recipe: "Recipe", given: Labelled) -> Labelled:
    """Add to the training set the classes that a frozen or deployed model has and `y` lacks."""
    model = recipe.model
    is_estimator = hasattr(model, "get_params") and not isinstance(model, type)
    if recipe.probabilities:
        _, others = in_class_order(_named(recipe, given), LabelCoding.for_classes(given.classes))
        model_classes = [*given.classes.tolist(), *(label for label, _ in others)]
    elif is_estimator and holds_frozen_classifier(model):
        model_classes = np.asarray(getattr(model, "classes_", ())).tolist()
    else:
        return given
    classes = with_missing_classes(given.classes, model_classes)
    new_indices = np.array([classes.tolist().index(label) for label in given.classes.tolist()])
    return evolve(given, classes=classes, class_indices=new_indices[given.class_indices])


def training_values(recipe: "Recipe", learner: Any, given: Labelled) -> Values:
    """Read the columns that are to be split and encoded."""
    values = values_beside(given.table, _named(recipe, given), recipe.categorical, recipe.ignore)
    if not _has_user_classifier(learner):
        return values
    return with_text_lengths(values, given.table.resolve_all(recipe.ignore))


def prepare_model(
    recipe: "Recipe", learner: Any, given: Labelled, parts: SplitTable, used: Indices
) -> PreparedModel:
    """Fit the user's classifier to the `used` rows, if the learner has one.

    It gets the user's own columns if it can take them, and otherwise the encoded ones.
    """
    encoder, encoded, table = parts.encoder, parts.encoded, given.table
    if recipe.probabilities:
        return _prepare_outputs(recipe, learner, given, parts, used)
    if not _has_user_classifier(learner):
        return PreparedModel(learner, encoder, encoded.rows)
    notices = notices_if_fitted(recipe.model)
    data = as_container(given.data, table)
    shape = Shape.from_table(data, table, _columns_for(recipe, table))
    text_columns = _text_columns(recipe, table, encoder)
    encoder = reading_lengths(encoder, text_columns)

    forms = _table_forms(recipe, table, shape, encoder)
    tables = [form.present(data, table, encoder) if form else encoded.rows for form in forms]
    tables = [take_rows(each, used) for each in tables]
    fit = fit_first(recipe.model, tables, _targets(given, used), recipe.rng("model"))
    sample = take_rows(
        tables[fit.table_index], np.arange(0, len(used), 1 + len(used) // _PROBED_ROWS)
    )
    classifier = with_own_threshold(fit.classifier, sample)
    if recipe.threshold:
        classifier = for_given_threshold(classifier, sample)
    notices += pairing_notices(classifier, given.classes, given.class_indices)
    form = forms[fit.table_index]
    if form is None:
        why = "it cannot tell which numbers are categories"
        if encoder.vectors:
            why = "each number of a vector is a column"
        if fit.failure:
            why = f"it could not take yours ({fit.failure})"
        notices += (f"Your model was given encoded columns: {why}.",)
        return PreparedModel(learner, encoder, encoded.rows, classifier, None, notices)

    without = ", without the ignored ones" if len(form.columns) < len(table.columns) else ""
    notices += (routine(f"Your model was given your own columns{without}."),)
    encoder = reword_left_out(encoder, form.columns, text_columns)
    hypothesis, scorer = _as_hypothesis(OwnModel(classifier, form), recipe, table, encoder)
    rows = _with_scores(encoded, encoder, scorer, table, given.data).rows
    return PreparedModel(learner, encoder, rows, hypothesis, scorer, notices)


def _prepare_outputs(
    recipe: "Recipe", learner: Any, given: Labelled, parts: SplitTable, used: Indices
) -> PreparedModel:
    """Score the rows by their probabilities. The learner's model reads those scores."""
    table, indices, coding = (
        given.table,
        given.class_indices,
        LabelCoding.for_classes(given.classes),
    )
    columns = ProbabilityColumns.fit(table, _named(recipe, given), coding)
    scorer = GivenOutputs.fit(columns, table, coding.spellings, indices, used)
    rows = _with_scores(parts.encoded, parts.encoder, scorer, table, None).rows
    notices = tuple(scorer.notices(coding.spellings, indices))
    return PreparedModel(learner, parts.encoder, rows, None, scorer, notices)


def _named(recipe: "Recipe", given: Labelled) -> Named:
    return named_columns(given.table, recipe.probabilities, LabelCoding.for_classes(given.classes))


def users_classifier(scorer: Scorer | None, trained: Hypothesis) -> FittedClassifier | None:
    """Return the user's classifier, whether it fills extra columns or is the hypothesis."""
    held = trained.own if isinstance(trained, AsFrame) else scorer
    found = held.fitted if isinstance(held, OwnModel) else trained
    return found if isinstance(found, FittedClassifier) else None


def output_warnings(scorer: Scorer | None, batch: Encoded | None = None) -> tuple[str, ...]:
    """Say what looks wrong with a deployed model's outputs: on a batch, or on the reference."""
    if not isinstance(scorer, GivenOutputs):
        return ()
    return scorer.warnings if batch is None else scorer.batch_warnings(batch.rows)


def output_columns(scorer: Scorer | None, encoder: Encoder, table: Table) -> set[str]:
    """Name the columns of a batch that hold a deployed model's outputs."""
    if not isinstance(scorer, GivenOutputs):
        return set()
    renamed, found = encoder.locate(table)
    outputs = {found.get(name) for name in (*scorer.columns.names, *scorer.columns.complements)}
    return {old for old, new in zip(table.columns, renamed.columns, strict=True) if new in outputs}


def encode_batch(encoder: Encoder, scorer: Scorer | None, table: Table, data: Any) -> Encoded:
    """Encode a batch, and put the scorer's columns after each row's encoded ones.

    data: the frame or array of which `table` was made, if there is one.
    """
    batch = _with_scores(encoder.transform(table), encoder, scorer, table, data)
    return evolve(batch, notices=batch.notices + output_warnings(scorer, batch))


def _with_scores(
    batch: Encoded, encoder: Encoder, scorer: Scorer | None, table: Table, data: Any
) -> Encoded:
    if scorer is None:
        return batch
    data = None if data is None else as_container(data, table)
    return evolve(batch, rows=np.hstack([batch.rows, scorer.scores(data, table, encoder, batch)]))


def _has_user_classifier(learner: Any) -> bool:
    return isinstance(getattr(learner, "model", None), UsersClassifier)


def _targets(given: Labelled, used: Indices) -> Targets:
    weights = None if given.weights is None else given.weights[used]
    groups = None if given.groups is None else as_keys(given.groups).to_numpy()[used]
    return Targets(given.classes, given.class_indices[used], weights, groups)


def _text_columns(recipe: "Recipe", table: Table, encoder: Encoder) -> tuple[str, ...]:
    """Name the columns that are encoded only because `training_values` measured their texts."""
    texts = [name for name in encoder.columns if table.frame[name].dtype == pl.String]
    others = [name for name in table.columns if name not in texts]
    readable = Values.from_table(table, recipe.categorical, others).units
    return tuple(name for name in texts if name not in readable)


def _table_forms(
    recipe: "Recipe", table: Table, shape: Shape, encoder: Encoder
) -> list[Shape | None]:
    """List the forms in which to offer the table, best first. None stands for the encoded rows."""
    picks = picks_columns(recipe.model)
    if _codes_as_numbers(recipe, table, shape) and not picks:
        return [None]
    if encoder.vectors and not picks:
        return [None, shape]
    forms: list[Shape | None] = [shape]
    if shape.numeric == (False,):
        forms.append(evolve(shape, flat=True))
    moved = encoder.sources[: len(shape.columns)] != shape.columns
    if not (picks and moved) and not isinstance(encoder, TextLengthEncoder):
        forms.append(None)
    return forms


def _as_hypothesis(
    model: OwnModel, recipe: "Recipe", table: Table, encoder: Encoder
) -> tuple[Hypothesis, OwnModel | None]:
    """Return a hypothesis on encoded rows, and the scorer if that reads extra columns."""
    shape = model.shape
    unchanged = encoder.sources == shape.columns and all(shape.numeric)
    filled = any(getattr(part, "had_missing", False) for part in encoder.parts)
    if shape.container == "numpy" and unchanged and not filled:
        return model.fitted, None
    if recipe.reference is not None:
        floats = evolve(shape, types=("Float64",) * len(shape.types))
        return AsFrame(evolve(model, shape=floats)), None
    return ExtraColumns(model.fitted.classes), model.with_sample(table)


def _columns_for(recipe: "Recipe", table: Table) -> list[str]:
    """Name the columns that a frozen model was fitted to, or else all but the ignored ones."""
    if is_frozen(recipe.model):
        wanted = [names.tidy(str(name)) for name in getattr(recipe.model, "feature_names_in_", ())]
        found = names.match(wanted, table.columns)
        if wanted and len(found) == len(wanted):
            return [found[name] for name in wanted]
        if getattr(recipe.model, "n_features_in_", 0) == len(table.columns):
            return list(table.columns)
    ignored = table.resolve_all(recipe.ignore)
    return [name for name in table.columns if name not in ignored]


def _codes_as_numbers(recipe: "Recipe", table: Table, shape: Shape) -> bool:
    """Tell whether a column that was named as categorical would reach the model as numbers."""
    codes = table.resolve_all(recipe.categorical)
    kinds = zip(shape.columns, shape.numeric, shape.types, strict=True)
    return any(name in codes and numeric and kind != "category" for name, numeric, kind in kinds)
