"""From a labelled table to a trained model: split the rows, encode them, and fit the model."""

from typing import Any

import numpy as np
from attrs import evolve, frozen

from shiftbench.components.learners import check_classes
from shiftbench.components.registry import Registry
from shiftbench.components.training import Training, class_labels
from shiftbench.engine.arrays import WIDE
from shiftbench.engine.binomial import rows_needed
from shiftbench.engine.reference import Reference
from shiftbench.notes import as_note
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.groups import Groups
from shiftbench.prediction.recipe import Recipe
from shiftbench.prediction.split import SplitTable
from shiftbench.prediction.targets import group_numbers, read_groups, read_thresholds
from shiftbench.prediction.user_model import wrapping
from shiftbench.prediction.user_model.wrapping import Labelled
from shiftbench.tables.label_column import read_training_labels
from shiftbench.tables.labels import LabelCoding
from shiftbench.tables.probabilities import named_columns, with_named_classes
from shiftbench.tables.roles import not_features
from shiftbench.tables.table import Table

_LARGE = 10_000_000  # values; such a table is not copied for the reference


@frozen(kw_only=True)
class Roles:
    """The columns of a training table that are more than features.

    positive: the labels that count as positive. keep: columns that are copied into the output.
    """

    label: str | None = None
    positive: tuple[str, ...] = ()
    group: str | None = None
    keep: tuple[str, ...] = ()


def train_on_table(
    table: Table, roles: Roles, recipe: Recipe, registry: Registry
) -> tuple[Fitted, list[str]]:
    """Train on a table that holds its labels in a column. Also return notes on how it was read."""
    assert roles.label is not None
    features, labels, coding = read_training_labels(
        table, roles.label, roles.positive, recipe.categorical
    )
    features, left_out = not_features(features, roles.group, roles.keep)
    recipe = evolve(recipe, ignore=(*recipe.ignore, *left_out))
    if named := named_columns(features, recipe.probabilities, coding):
        coding, named = with_named_classes(coding, named)
        recipe = evolve(recipe, probabilities=named)
    classes, groups = np.array(coding.spellings, object), read_groups(roles.group, features)
    labelled = Labelled(features, coding.match_column(labels).indices, classes, groups)
    fitted = evolve(train(labelled, recipe, registry), coding=coding)
    notices = features.notices + coding.notices + fitted.encoder.notices + fitted.notices
    # The user expects that a kept column of text is not learned from, and needs no remedy for it.
    notes = map(as_note, notices)
    return fitted, [n for n in notes if not (n.code == "free-text" and n.column in roles.keep)]


def train(labelled: Labelled, recipe: Recipe, registry: Registry) -> Fitted:
    """Train on rows whose labels are given beside them."""
    labelled = wrapping.with_model_classes(recipe, labelled)
    classes, groups, weights = labelled.classes, labelled.groups, labelled.weights
    learner: Any = recipe.build_learner(registry, classes)
    check_classes(learner, len(classes))
    recipe.check_steps(registry)
    read_thresholds(recipe.threshold, LabelCoding.for_classes(classes))  # before any long work
    rng, needed = recipe.rng("reference"), rows_needed(learner.rejection_rate)
    values = wrapping.training_values(recipe, learner, labelled)
    drawn = None
    if recipe.reference is None:
        parts = SplitTable.draw(
            values, rng, needed, groups=groups, class_indices=labelled.class_indices
        )
    else:
        parts = SplitTable.whole(values)
        distribution = recipe.known_distribution(parts.encoder, registry)
        drawn = Reference.draw(distribution, rng, needed=needed)
    used = np.flatnonzero(parts.split.used & (weights is None or weights > 0))

    prepared = wrapping.prepare_model(recipe, learner, labelled, parts, used)
    rows, labels = prepared.rows, class_labels(len(classes))[labelled.class_indices]
    if rows.shape[1] >= WIDE and rows.size > _LARGE and weights is groups is drawn is None:
        used, learned_from, reference = parts.in_one_array(rows)
    else:
        learned_from, reference = rows[used], drawn or parts.reference(rows)
    training = Training(
        learned_from,
        labels[used],
        reference,
        seed=recipe.random_state,
        classes=len(classes),
        weights=None if weights is None else weights[used],
        held_out_labels=None if drawn else labels[parts.split.held_out],
    )
    fitted = Fitted(
        recipe=recipe,
        encoder=prepared.encoder,
        classes=classes,
        coding=None,
        named=not labelled.table.positional,
        training=training,
        hypothesis=prepared.learner_for(training).train(training, recipe.rng("train")),
        user_model=prepared.scorer,
        ordered=parts.ordered,
        notices=prepared.notices,
    )
    fitted = fitted.with_model(fitted.hypothesis)
    if groups is None or drawn:
        return fitted
    column = groups.name if groups.name in labelled.table.columns else None
    held_out = rows[~parts.split.used]
    return evolve(fitted, groups=Groups(held_out, column, group_numbers(groups)[used]))
