"""Accepting or rejecting batches as a whole: by the tolerant test, or by their estimated error."""

from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl
from attrs import asdict, evolve, frozen

from shiftbench.components.crowds import NO_CROWD, CrowdFinder
from shiftbench.components.registry import Registry
from shiftbench.engine.verdict import Verdict
from shiftbench.errors import InputError
from shiftbench.notes import Note
from shiftbench.prediction import estimates
from shiftbench.prediction.batch import find_crowds
from shiftbench.prediction.checking import Checker, ShiftTest
from shiftbench.prediction.explanation.crowds import CrowdReport, Predictions
from shiftbench.prediction.explanation.summary import Summary
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.recipe import Recipe
from shiftbench.prediction.targets import read_groups
from shiftbench.prediction.training import Roles, train_on_table
from shiftbench.prediction.user_model.wrapping import output_warnings
from shiftbench.tables.encoder import Encoded
from shiftbench.tables.label_column import without_label
from shiftbench.tables.probabilities import named_columns, values_beside
from shiftbench.tables.roles import not_features
from shiftbench.tables.table import Table
from shiftbench.tables.wording import counted, listing, quoted


@frozen(eq=False)
class Finding:
    """What was found of one batch. `accepted` is the verdict's, unless `--max-error` was given."""

    accepted: bool
    verdict: Verdict
    tolerance: float
    estimate: estimates.Estimate | None
    summary: Summary
    crowds: CrowdReport
    notices: list[str]

    def fields(self) -> dict[str, Any]:
        """Return what `check --json` prints."""
        verdict, estimate = self.verdict, self.estimate
        assert verdict.flagged is not None
        assert verdict.certificate
        return {
            "accepted": self.accepted,
            "tolerance": self.tolerance,
            "rows": len(verdict.flagged),
            "flagged": int(verdict.flagged.sum()),
            "flagged_share": float(verdict.flagged.mean()),
            "limit": verdict.limit,
            "columns": verdict.columns,
            "together": verdict.together,
            "estimated_error": estimate.error if estimate else None,
            "held_out_error": estimate.held_out if estimate else None,
            "certificate": asdict(verdict.certificate),
            "moved": [
                {"column": m.column.name, "distance": m.distance} for m in self.summary.moved
            ],
            "notices": self.notices,
            **self.crowds.fields(),
        }

    def table_row(self) -> dict[str, str]:
        """Return the cells of this batch in a table of several, by their columns' titles."""
        flagged = self.verdict.flagged
        assert flagged is not None
        cells = {
            "verdict": "accepted" if self.accepted else "rejected",
            "rows": f"{len(flagged):,}",
            "flagged": f"{flagged.mean():.1%}",
            "limit": f"{self.verdict.limit:.1%}",
        }
        if self.estimate:
            cells["error"] = f"~{self.estimate.error:.1%}"
        found = []
        if self.crowds.profiles:
            share = sum(profile.share for profile in self.crowds.profiles)
            found.append(f"{counted(len(self.crowds.profiles), 'crowd')} ({share:.0%})")
        elif self.crowds.crowds.search == "moved":
            found.append("all moved")
        if columns := self.verdict.columns or self.verdict.together:
            found.append(f"column {listing(map(str, columns), 1)}")
        return cells | {"found": "; ".join(found)}

    @property
    def needs_attention(self) -> bool:
        """Whether the batch is rejected, holds a crowd or has moved as a whole."""
        moved = self.crowds.crowds.search == "moved"
        return not self.accepted or bool(self.crowds.profiles) or moved

    @property
    def flagged_rows(self) -> Any:
        return np.flatnonzero(self.summary.reasons != "")

    @property
    def crowd_rows(self) -> Any:
        return np.flatnonzero(self.crowds.numbers != NO_CROWD)


@frozen(eq=False)
class Monitor:
    """A reference table or a saved model, ready to judge any number of batches.

    fitted: estimates each batch's error, if there were labels to train one.
    group: the column that names the batches' groups.
    """

    checker: Checker
    fitted: Fitted | None
    finder: CrowdFinder
    registry: Registry
    group: str | None
    max_error: float | None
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
        return cls(Checker.from_model(fitted, test), fitted, finder, registry, group, max_error)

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
        values = values_beside(features, named, recipe.categorical, (*recipe.ignore, *left_out))
        checker = Checker.from_table(values, read_groups(roles.group, features), test)
        fitted, notices = None, (*features.notices, *checker.encoder.notices)
        try:
            if roles.label:
                fitted, _ = train_on_table(table, roles, recipe, registry)
                notices += fitted.notices
            elif named:
                notices += ("With --label, the probabilities would give an estimated error.",)
        except InputError as error:
            if max_error is not None or named:
                raise
            notices += (f"The error is not estimated. {error}",)
        finder = recipe.build_crowd_finder(registry)
        return cls(checker, fitted, finder, registry, roles.group, max_error, notices)

    def examine(self, table: Table, kept: Table) -> Finding:
        """Judge a batch. `kept` holds the columns that identify its rows."""
        groups, about_groups = self._groups(table)
        checked = self.checker.check(table, groups)
        notices = [*self.notices, *table.notices, *checked.batch.notices, *about_groups]
        estimate, encoded = None, None
        try:
            if self.fitted:
                encoded = self.fitted.encode(table)
                notices += output_warnings(self.fitted.user_model, encoded)
                estimate = estimates.estimate(self.fitted, encoded.rows, self.registry)
        except InputError as error:
            unreadable = self.fitted and self.fitted.recipe.probabilities and not encoded
            if self.max_error is not None or unreadable:
                raise
            notices.append(str(error))
        summary = checked.summary().with_notes(estimate.notes() if estimate else [])
        accepted = checked.verdict.accepted
        if estimate and self.max_error is not None:
            accepted = estimate.error <= self.max_error
            headline = (
                f"{'Accepted' if accepted else 'Rejected'}: the error is estimated at "
                f"{estimate.error:.1%}, against a --max-error of {self.max_error:.1%}."
            )
            outcome = "accept" if checked.verdict.accepted else "reject"
            brief = f"The test of shift alone would {outcome} the batch."
            by_shift = Note("Shift", summary.headline, brief)
            summary = evolve(summary.with_notes([by_shift]), headline=headline)
        tolerance = self.checker.test.tolerance
        if encoded:
            crowds = self._crowds_by_model(encoded, kept, estimate)
        else:
            checker, batch = self.checker, checked.batch
            found = checker.find_crowds(self.finder, batch)
            crowds = CrowdReport.describe(found, checker.encoder, checker.rows, batch, kept, None)
        summary = summary.with_crowds(crowds)
        return Finding(accepted, checked.verdict, tolerance, estimate, summary, crowds, notices)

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
