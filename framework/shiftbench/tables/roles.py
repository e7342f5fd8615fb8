"""Columns that serve as something other than a feature: naming groups, or identifying rows."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from attrs import evolve

from shiftbench.tables import kinds
from shiftbench.tables.cells import as_numbers
from shiftbench.tables.table import Table


def kept_columns(table: Table, wanted: Iterable[str]) -> Table:
    """Return the columns to copy into an output, in the order asked."""
    names = [name for each in wanted for name in sorted(table.resolve_all([each]))]
    return evolve(table, frame=pl.DataFrame([table.frame[name] for name in dict.fromkeys(names)]))


def not_features(table: Table, group: str | None, keep: Iterable[str]) -> tuple[Table, list[str]]:
    """Return the table with notices, and the columns that must not be learned from.

    Those are the group's column, and any kept column that numbers the rows.
    """
    left_out = [table.resolve(group)] if group else []
    for name in (table.find(part) for each in keep for part in {each, *each.split(",")}):
        if name and name not in left_out and table.frame.width > 1 + len(left_out):
            values = as_numbers(table.frame[name], table.decimal).values
            if (values == np.round(values)).all() and len(np.unique(values)) == len(values):
                left_out.append(name)
                table = table.noting(kinds.left_out("it is an identifier").note(name))
    return table, left_out
