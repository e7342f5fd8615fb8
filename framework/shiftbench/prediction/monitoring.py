"""Gathering the evidence on whole batches, from a reference table or a saved model."""

from contextlib import suppress

import polars as pl
from attrs import frozen

from shiftbench.components.crowds import CrowdFinder
from shiftbench.components.registry import Registry
from shiftbench.errors import InputError
from shiftbench.prediction import estimates
from shiftbench.prediction.batch import find_crowds
from shiftbench.prediction.breakage import Breakage
from shiftbench.prediction.checking import Checker, ShiftTest
from shiftbench.prediction.class_report import ClassReport
from shiftbench.prediction.explanation.crowds import CrowdReport, Predictions
from shiftbench.prediction.finding import Finding
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.measured import Measured
from shiftbench.prediction.outputs import OutputFaults, Outputs
from shiftbench.prediction.recipe import Recipe
from shiftbench.prediction.reporting import batch_labels, only_label_column
from shiftbench.prediction.targets import read_groups, read_thresholds
from shiftbench.prediction.training import Roles, train_on_table
from shiftbench.prediction.user_model.wrapping import output_columns, output_warnings
from shiftbench.tables.encoder import Encoded
from shiftbench.tables.kinds import may_matter
from shiftbench.tables.label_column import without_label
from shiftbench.tables.labels import LabelCoding
from shiftbench.tables.probabilities import Named, ProbabilityColumns, named_columns, values_beside
from shiftbench.tables.roles import not_features
from shiftbench.tables.table import Table
from shiftbench.tables.wording import quoted


@frozen(eq=False)
class Monitor:
    """A reference table or a saved model, ready to judge any number of batches.

    fitted: estimates each batch's error, if there were labels to train one.
    group: the column that names the batches' groups.
    ignored: the reference's columns that the user has set aside.
    given: the columns of a deployed model's probabilities, if there are no labels to go with them.
    """

    checker: Checker
    fitted: Fitted | None
    finder: CrowdFinder
    registry: Registry
    group: str | None
    max_error: float | None
    ignored: set[str]
    outputs: Outputs | None
    given: ProbabilityColumns | None = None
    notices: tuple[str, ...] = ()

    @classmethod
    def from_model(
        cls,
        fitted: Fitted,
        test: ShiftTest,
        group: str | None,
        max_error: float | None,
        registry: Registry,
    ) -> "Monitor":
        finder = fitted.recipe.build_crowd_finder(registry)
        checker, ignored = (
            Checker.from_model(fitted, test),
            fitted.encoder.resolve_all(fitted.recipe.ignore),
        )
        return cls(checker, fitted, finder, registry, group, max_error, ignored, Outputs.of(fitted))

    @classmethod
    def from_table(
        cls,
        table: Table,
        roles: Roles,
        recipe: Recipe,
        test: ShiftTest,
        max_error: float | None,
        registry: Registry,
    ) -> "Monitor":
        features = without_label(table, roles.label) if roles.label else table
        features, left_out = not_features(features, roles.group, roles.keep)
        named = named_columns(features, recipe.probabilities)
        ignored = features.resolve_all((*recipe.ignore, *left_out))
        values = values_beside(features, named, recipe.categorical, ignored)
        checker = Checker.from_table(values, read_groups(roles.group, features), test)
        fitted, outputs, given = None, None, None
        notices = (*features.notices, *checker.encoder.notices)
        try:
            if roles.label:
                fitted, _ = train_on_table(table, roles, recipe, registry)
                outputs, notices = Outputs.of(fitted), notices + fitted.notices
            elif named:
                given, outputs = _outputs_without_labels(features, named, checker, recipe)
                notices += ("With --label, the probabilities would give an estimated error.",)
        except InputError as error:
            if max_error is not None or named or recipe.threshold:
                raise
            notices += (f"The error is not estimated. {error}",)
        finder = recipe.build_crowd_finder(registry)
        return cls(
            checker,
            fitted,
            finder,
            registry,
            roles.group,
            max_error,
            ignored,
            outputs,
            given,
            notices,
        )

    def examine(self, table: Table, kept: Table) -> Finding:
        """Judge a batch. `kept` holds the columns that identify its rows."""
        checker, fitted, (groups, about_groups) = self.checker, self.fitted, self._groups(table)
        checked = checker.check(table, groups)
        notices = [*self.notices, *table.notices, *checked.batch.notices, *about_groups]
        estimate, encoded = None, None
        try:
            if fitted:
                encoded = fitted.encode(table)
                notices += output_warnings(fitted.user_model, encoded)
                estimate = estimates.estimate(fitted, encoded.rows, self.registry)
        except InputError as error:
            unreadable = fitted and fitted.recipe.probabilities and not encoded
            if self.max_error is not None or unreadable:
                raise
            notices.append(str(error))

        measured, rows, probabilities = Measured(0, 0, len(table)), checked.batch.rows, None
        if fitted and encoded:
            rows = encoded.rows
            truth = batch_labels(fitted, rows, only_label_column(fitted, table))
            measured = Measured.of(fitted.class_indices(rows), truth.indices)
            probabilities = fitted.probabilities(rows)
            crowds = self._crowds_by_model(encoded, kept, estimate)
            notices += truth.notices
        else:
            if self.given:
                probabilities = self.given.read_batch(table, checker.encoder)
            found = checker.find_crowds(self.finder, checked.batch)
            crowds = CrowdReport.describe(
                found, checker.encoder, checker.rows, checked.batch, kept, None
            )
        outputs, tested, test = OutputFaults({}), checked.independent, checker.test
        if self.outputs and probabilities is not None:
            outputs = self.outputs.test(
                rows[tested], probabilities[tested], test.tolerance, test.rng(3)
            )
        classes = None
        if fitted and encoded:
            breakage = Breakage.find(fitted.encoder, fitted.training.reference, encoded)
            classes = ClassReport.of(fitted, rows, truth.indices, estimate=not outputs.broken)
        else:
            breakage = Breakage.find(checker.encoder, checker.reference, checked.batch)
        return Finding(
            breakage=breakage,
            classes=classes,
            checked=checked,
            crowds=crowds,
            notices=notices,
            max_error=self.max_error,
            estimate=estimate,
            measured=measured,
            outputs=outputs,
            untested=self._untested(table, kept),
            doubts_outputs=bool(fitted and output_warnings(fitted.user_model)),
        )

    def _untested(self, table: Table, kept: Table) -> tuple[str, ...]:
        """Name the columns that were left out unasked, and that may tell something of a row."""
        encoder = self.checker.encoder
        table, found = encoder.locate(table)
        aside = {*kept.columns, self.group and table.find(self.group)}
        if self.fitted:
            aside |= output_columns(self.fitted.user_model, self.fitted.encoder, table)
        outputs = (*self.given.names, *self.given.complements) if self.given else ()
        accounted = {*encoder.columns, *self.ignored, *outputs}
        left_out = (found[n] for n in encoder.layouts[-1] if n in found and n not in accounted)
        return tuple(name for name in left_out if name not in aside and may_matter(table, name))

    def _crowds_by_model(
        self, batch: Encoded, kept: Table, estimate: estimates.Estimate | None
    ) -> CrowdReport:
        """Describe the crowds that `predict` would find, with what the model says of them."""
        fitted, predictions = self.fitted, None
        assert fitted
        crowds = find_crowds(fitted, batch, self.registry)
        if crowds.numbers:
            mistakes = None
            if estimate:
                mistakes = estimates.chances_at_estimate(fitted, batch.rows, estimate)
            labels = fitted.classes[fitted.class_indices(batch.rows)]
            predictions = Predictions(labels, mistakes, learned=fitted.learned)
        training = fitted.training.rows
        return CrowdReport.describe(crowds, fitted.encoder, training, batch, kept, predictions)

    def _groups(self, table: Table) -> tuple[pl.Series | None, list[str]]:
        """Return the batch's groups, by the column that was named now or else in training."""
        if self.group or self.fitted is None or self.fitted.groups is None:
            return read_groups(self.group, table), []
        if column := self.fitted.groups.column:
            with suppress(InputError):
                return read_groups(column, table), []
        lacking = f"{table.source} has no column {quoted(column)}" if column else "none are named"
        return None, [
            f"The model was trained on groups, but {lacking}, so the batch's rows count as "
            "independent. Name its groups with --group."
        ]


def _outputs_without_labels(
    table: Table, named: Named, checker: Checker, recipe: Recipe
) -> tuple[ProbabilityColumns, Outputs]:
    """Read the probabilities, and take the classes to be those that they are named for."""
    classes = list(dict.fromkeys(str(label).strip() for label, _ in named))
    coding = LabelCoding.for_classes(
        classes if len(classes) > 1 else [f"not {classes[0]}", *classes]
    )
    given = ProbabilityColumns.fit(table, named, coding)
    chosen = checker.independent_rows(checker.test.rng(4))
    known = given.read(table)[chosen], checker.rows[chosen], checker.encoder.sources
    thresholds = read_thresholds(recipe.threshold, coding)
    return given, Outputs(coding.spellings, given.columns, *known, thresholds=thresholds)
