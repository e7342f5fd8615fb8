"""The tolerant test on a user's tables. It counts the flagged rows, and tests each column."""

import numpy as np
import polars as pl
from attrs import evolve, frozen
from numpy.random import Generator

from shiftbench.components.crowds import CrowdFinder
from shiftbench.engine.arrays import Floats, Indices, Rows
from shiftbench.engine.copies import one_of_each, units
from shiftbench.engine.reference import Reference
from shiftbench.engine.verdict import HELD_OUT_NEEDED, Samples, Verdict, whole_test
from shiftbench.prediction.crowds import BatchCrowds
from shiftbench.prediction.explanation import drift, faults, summary
from shiftbench.prediction.explanation.reasons import ColumnStatistics
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.split import SplitTable, units_of
from shiftbench.prediction.targets import group_numbers
from shiftbench.tables.encoder import Encoded, Encoder
from shiftbench.tables.table import Table
from shiftbench.tables.values import Values
from shiftbench.tables.vectors import VECTOR


@frozen(kw_only=True)
class ShiftTest:
    """The settings of the tolerant test."""

    tolerance: float
    degree: int | None
    seed: int | None

    def rng(self, step: int) -> Generator:
        return np.random.default_rng(self.seed).spawn(step + 1)[step]


@frozen(eq=False)
class Checked:
    """The outcome of testing one batch.

    faults: what is wrong with each column that failed. remarks: what is odd about the others.
    independent: one row of each set of copies or group, which are those that columns are tested on.
    """

    checker: "Checker"
    verdict: Verdict
    batch: Encoded
    faults: list[str]
    remarks: list[str]
    independent: Indices

    def summary(self, headline: str, *, accepted: bool, labelled: bool) -> summary.Summary:
        checker, flagged = self.checker, self.verdict.flagged
        assert flagged is not None
        return summary.summarise_verdict(
            headline,
            self.verdict,
            summary.verdict_caveats(accepted=accepted, labelled=labelled),
            self.faults,
            self.remarks,
            checker.ordered,
            drift.moved_most(checker.encoder, checker.rows, self.batch.rows),
            ColumnStatistics.fit(checker.encoder, checker.rows, self.batch.rows).reasons(
                self.batch, flagged
            ),
        )


@frozen(eq=False, kw_only=True)
class Checker:
    """A reference table, ready to test batches. Their unfamiliar rows count as flagged.

    rows: all its encoded rows. groups: their groups, if any were named.
    values: its columns as they were read, which a saved model lacks.
    """

    encoder: Encoder
    rows: Rows
    reference: Reference
    ordered: tuple[str, ...]
    test: ShiftTest
    groups: pl.Series | None
    values: Values | None = None

    @classmethod
    def from_table(cls, values: Values, groups: pl.Series | None, test: ShiftTest) -> "Checker":
        parts = SplitTable.draw(values, test.rng(0), HELD_OUT_NEEDED, groups=groups)
        return cls(
            encoder=parts.encoder,
            rows=parts.encoded.rows,
            reference=parts.reference(parts.encoded.rows),
            ordered=parts.ordered,
            test=test,
            groups=groups,
            values=values,
        )

    @classmethod
    def from_model(cls, fitted: Fitted, test: ShiftTest) -> "Checker":
        reference, width = fitted.training.reference, len(fitted.encoder.sources)
        samples = reference.fitting, reference.tuning, reference.held_out
        fitting, tuning, held_out = (rows[:, :width] for rows in samples)
        groups = fitted.groups.numbers if fitted.groups else None
        return cls(
            encoder=fitted.encoder,
            rows=fitted.training.rows[:, :width],
            reference=evolve(reference, fitting=fitting, tuning=tuning, held_out=held_out, extra=0),
            ordered=fitted.ordered,
            test=test,
            groups=None if groups is None else pl.Series(groups),
        )

    def check(self, table: Table, groups: pl.Series | None = None) -> Checked:
        """Test a batch. With its `groups`, the test counts one row of each."""
        rng, tolerance, values = self.test.rng(1), self.test.tolerance, self.encoder.values(table)
        batch = self.encoder.encode(values)
        independent = _one_of_each(units_of(values, values.matrix(), groups), rng)
        if self.values:
            names = list(values.units)
            new, old = np.split(values.matrix(self.values), [len(table)])
        else:
            names, new, old = list(self.encoder.sources), batch.rows, self.rows
        distinct = self.independent_rows(rng)
        # A vector is tested as a whole, by the rows and by the direction in which they moved.
        plain = np.flatnonzero([values.units[name] != VECTOR for name in names])
        verdict = whole_test(
            self.reference,
            batch.rows,
            Samples(old[np.ix_(distinct, plain)], new[np.ix_(independent, plain)], plain.tolist()),
            Samples(self.rows[distinct], batch.rows[independent], self.encoder.sources),
            rng,
            tolerance=tolerance,
            degree=self.test.degree,
            unfamiliar=batch.unfamiliar,
            counted=slice(None) if groups is None else independent,
        )
        broken: dict[str, str] = {}
        for at in map(int, verdict.columns):
            broken.setdefault(names[at], self._fault(names[at], values, old[:, at], new[:, at]))
        remarks = faults.became_constant(self.values, values, list(broken)) if self.values else []
        verdict = evolve(verdict, columns=tuple(broken))
        return Checked(self, verdict, batch, list(broken.values()), remarks, independent)

    def independent_rows(self, rng: Generator) -> Indices:
        """Choose one of its rows from each set of copies or group."""
        if self.values:
            return _one_of_each(units_of(self.values, self.values.matrix(), self.groups), rng)
        return _one_of_each(
            units(self.rows) if self.groups is None else self.groups.to_numpy(), rng
        )

    def find_crowds(self, finder: CrowdFinder, batch: Encoded) -> BatchCrowds:
        grouped = None if self.groups is None else (self.rows, group_numbers(self.groups))
        return BatchCrowds.find(finder, self.reference, batch, self.test.rng(2), grouped)

    def _fault(self, name: str, batch: Values, old: Floats, new: Floats) -> str:
        """Say what is wrong with a column, from its own cells or else from its encoded values."""
        if self.values:
            return faults.describe(name, self.values.cells[name], batch.cells[name])
        if np.isin(old, (0, 1)).all():
            return faults.describe_indicator(name)
        return faults.describe(name, old, new)


def _one_of_each(unit: Indices, rng: Generator) -> Indices:
    order = rng.permutation(len(unit))
    return np.sort(order[one_of_each(unit[order])])
