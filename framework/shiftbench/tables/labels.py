"""The label column: from the user's values to +1 and -1, and back in the user's own spelling."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from attrs import evolve, frozen
from numpy.typing import ArrayLike, NDArray

from shiftbench.errors import InputError
from shiftbench.storable import Storable
from shiftbench.tables.cells import MISSING, as_keys, is_number
from shiftbench.tables.table import Table
from shiftbench.tables.wording import counted, listing, option, quoted


def split_label(table: Table, name: str | int) -> tuple[Table, Table]:
    """A training table's features and its label column, both without the rows that have no label.

    A test table needs no splitting: the encoder passes over its label and `encode` finds it.
    """
    column = table.resolve(name)
    labelled = (_training_keys(table.frame[column]) != "").to_numpy()
    if not labelled.any():
        raise InputError(f"Column {quoted(column)} of {table.source} is empty. Give it labels.")
    if not labelled.all():
        table = table.take(labelled).noting(
            f"Left out {counted(int((~labelled).sum()), 'row')} without a label, the first at "
            f"{table.where(int(labelled.argmin()))}."
        )
    labels = evolve(table, frame=table.frame[column].to_frame(), layouts=((column,),), notices=())
    return without_label(table, column), labels


def without_label(table: Table, name: str) -> Table:
    """The features alone. A batch may then come with or without that column."""
    column = table.resolve(name)
    if table.frame.width == 1:
        raise InputError(
            f"{table.source} has only the label column, {quoted(column)}. "
            f"Add features, or check {option('separator')}."
        )
    features = pl.DataFrame([cells for cells in table.frame if cells.name != column])
    return evolve(table, frame=features, layouts=(table.columns, tuple(features.columns)))


@frozen
class LabelCoding(Storable):
    """Two groups of label values, each as `cells.as_keys` spells it."""

    column: str
    negative: tuple[str, ...]
    positive: tuple[str, ...]
    spellings: tuple[str, str]  # of -1 and of +1
    notices: tuple[str, ...] = ()

    @classmethod
    def fit(cls, labels: Table, positive: Iterable[object] = ()) -> "LabelCoding":
        """From the labels that `split_label` gives. Of two values, the greater is +1 by default."""
        cells = labels.frame.to_series()
        keys = _training_keys(cells)
        seen = pl.DataFrame({"key": keys, "text": cells.cast(pl.String)}).filter(keys != "")
        usual = seen.group_by("key", "text").len().sort("len", "text")
        spelled = dict(zip(usual["key"], usual["text"], strict=True))  # the commonest comes last
        values = sorted(spelled, key=_natural)
        what = f"Column {quoted(cells.name)} of {labels.source}"
        found = f"{counted(len(values), 'value')}: {listing(map(spelled.__getitem__, values), 12)}"
        if len(values) < 2:
            raise InputError(f"{what} has {found}. Training needs rows of two classes.")

        chosen = _chosen(positive, values)
        if not chosen and len(values) > 2:
            rarest = int(keys.eq(usual["key"][0]).arg_max() or 0)
            raise InputError(
                f"{what} has {found} (the rarest is at {labels.line_word} {labels.lines[rarest]})"
                f". A label needs two: say which count as positive with {option('positive')}."
            )
        chosen = chosen or values[1:]
        rest = [value for value in values if value not in chosen]
        if not rest or len(rest) == len(values):
            raise InputError(
                f"{what} has {found}, and {'none' if rest else 'all'} of them would be positive. "
                f"Name some but not all with {option('positive')}."
            )
        absent = [value for value in chosen if value not in spelled]
        notice = f"{what} never has {listing(absent)}, given as positive."
        group = "|".join(spelled.get(value, value) for value in chosen)
        spellings = (spelled[rest[0]] if len(rest) == 1 else f"not {group}", group)
        return cls(cells.name, tuple(rest), tuple(chosen), spellings, (notice,) if absent else ())

    def encode(self, table: Table) -> NDArray[np.int64]:
        """+1 or -1 for each row, and 0 where the label is missing or unknown or has no column.

        Where the negative class is "not positive", a value that training never had is negative.
        """
        name = table.find(self.column)
        if name is None:
            return np.zeros(len(table), dtype=np.int64)
        known = {value.lower() for value in self.negative + self.positive}
        keys = as_keys(table.frame[name], tuple(word for word in MISSING if word not in known))
        negative = keys != "" if len(self.negative) > 1 else keys.is_in(self.negative)
        return np.where(keys.is_in(self.positive).to_numpy(), 1, np.where(negative, -1, 0))

    def decode(self, signs: ArrayLike) -> NDArray[np.object_]:
        """The user's spelling of each +1 and -1."""
        return np.array(self.spellings, dtype=object)[(np.asarray(signs) > 0).astype(np.intp)]


def _training_keys(cells: pl.Series) -> pl.Series:
    """A word such as NA is a missing label, unless it is the only other class, as in EU or NA."""
    keys = as_keys(cells)
    present = keys.filter(keys != "").unique()
    if len(present) == 1 and not is_number(present[0]):
        return as_keys(cells, ("", "nan"))
    return keys


def _chosen(positive: Iterable[object], values: list[str]) -> list[str]:
    """The keys of the positive values. Text that is no label's value may be a list: "6,7,8"."""
    folded = {value.lower(): value for value in values} | {value: value for value in values}
    chosen: set[str] = set()
    for item in map(str, [positive] if isinstance(positive, str) else positive):
        whole, *parts = as_keys(pl.Series([item, *item.split(",")]), ("",))
        for key in [whole] if whole in folded else parts:
            chosen.add(folded.get(key) or folded.get(key.lower(), key))
    return sorted(chosen - {""}, key=_natural)


def _natural(key: str) -> tuple[float, str]:
    """Numbers by value, then words by the alphabet; + after -, as a sign should be."""
    try:
        return float(key) if is_number(key) else np.inf, "~" if key == "+" else key.lower() + key
    except ValueError:
        return np.inf, key
