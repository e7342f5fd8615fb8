"""One table, divided into training and test rows by conditions on its columns."""

from pathlib import Path
from typing import Any

from attrs import evolve, frozen
from numpy.random import Generator

from shiftbench.plugin import InputError, Pair, read_pair
from shiftbench_plugins.datasets.packaged import files_of, read_table

_MOST_ROWS = (20_000, 10_000)
_DRAWN = "drawn_for_training"  # the column that holds a random division


@frozen(kw_only=True)
class Division:
    """A recipe for a pair. Conditions, and a label that is no column's name, are SQL expressions.

    The columns that `train`, `test` and `label` use are not used as features.

    tables: files, or tables of packages, as in packaged.py. `select` calls them `t`, `t2`, `t3`...
    select: an SQL query that makes one table of them.
    train: empty for a random four fifths of the rows, of the classes that have `fewest`.
    test: empty for all other rows, including those on which `train` is NULL.
    fewest: training classes with fewer rows are dropped from training. Their test rows stay.
    """

    tables: tuple[str, ...]
    label: str
    train: str = ""
    test: str = ""
    select: str = "SELECT * FROM t"
    ignore: str = ""
    categorical: str = ""
    fewest: int = 0

    def files(self) -> tuple[Path, ...]:
        return tuple(file for table in self.tables for file in files_of(table))

    def pair(self, rng: Generator, **reading: Any) -> Pair:
        train, test = self.frames(rng, **reading)
        return read_pair(train, test, label=train.columns[-1], categorical=self.categorical)

    def frames(self, rng: Generator, **reading: Any) -> tuple[Any, Any]:
        """Return the two tables, sampled down to 20,000 and 10,000 rows, with the label last."""
        import polars as pl

        reading["codes"] = [self.label, *filter(None, map(str.strip, self.categorical.split(",")))]
        tables = {
            f"t{at + 1 if at else ''}": read_table(table, reading)
            for at, table in enumerate(self.tables)
        }
        try:
            table = pl.SQLContext(tables).execute(self.select).collect()
            train, test = self._divided(table) if self.train else self._at_random(table, rng)
        except pl.exceptions.PolarsError as error:
            raise InputError(
                f"Cannot divide {self.tables[0]}: {str(error).splitlines()[0]}. Write conditions "
                "in SQL, such as year <= 2015, with text in single quotes and odd names in double."
            ) from None
        for name, side in (("train", train), ("test", test)):
            if side.is_empty():
                raise InputError(f"No labelled row of {self.tables[0]} meets `{name}`. Change it.")
        train, test = (
            side.filter(rng.permutation(len(side)) < most)
            for side, most in zip((train, test), _MOST_ROWS, strict=True)
        )
        if not self.train:
            return train, test
        return train.filter(pl.len().over(train.columns[-1]) >= self.fewest), test

    def _at_random(self, table: Any, rng: Generator) -> tuple[Any, Any]:
        import polars as pl

        table = table.filter(pl.len().over(self._label(table)) >= self.fewest)
        drawn = pl.Series(_DRAWN, rng.permutation(len(table)) >= len(table) // 5)
        return evolve(self, train=_DRAWN)._divided(table.with_columns(drawn))

    def _label(self, table: Any) -> Any:
        import polars as pl

        return pl.col(self.label) if self.label in table.columns else pl.sql_expr(self.label)

    def _divided(self, table: Any) -> tuple[Any, Any]:
        import polars as pl

        label = self._label(table)
        train = pl.sql_expr(self.train).fill_null(False)
        test = ~train & pl.sql_expr(self.test) if self.test else ~train
        used = {name for each in (label, train, test) for name in each.meta.root_names()}
        used |= {name.strip() for name in self.ignore.split(",")} - {""}
        if self.label in table.columns:
            name = self.label
        else:
            name = "label_" if "label" in set(table.columns) - used else "label"
        table = table.filter(label.is_not_null())
        features = table.drop(used).columns
        train, test = (
            table.filter(side).select(*features, label.alias(name)) for side in (train, test)
        )
        return train, test
