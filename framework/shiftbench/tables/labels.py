"""The one matcher of labels: for training, for scoring a batch, for sheets and for Python."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import polars as pl
from attrs import frozen
from numpy.typing import NDArray

from shiftbench.errors import InputError
from shiftbench.storable import Storable
from shiftbench.tables.cells import MISSING, as_strings, is_number
from shiftbench.tables.spellings import FORMS, as_value, without_padding
from shiftbench.tables.table import Table
from shiftbench.tables.wording import counted, listing, option, quoted

NO_LABEL = -1
MAX_CLASSES = 100
_FEW_ROWS = 5
_FEW_FRACTIONS = 12  # such as half stars
# What data sets write for a label that is withheld or not yet known.
_PLACEHOLDER = re.compile(r"-(1|9+|100)([.,]0+)?|-+|unknown|unlabell?ed|none|pending|tbd", re.I)
_WHOLE = re.compile(r"(-?\d+)(\.0)?")


@frozen(eq=False)
class MatchedLabels:
    """Labels as the indices of their classes.

    indices: NO_LABEL for a blank, and one past the last class for a word that names none.
    unknown: those words, with how often each occurs, the commonest first.
    placeholders: the words, such as -1, that were taken for blanks.
    """

    indices: NDArray[np.intp]
    unknown: dict[str, int]
    placeholders: tuple[str, ...] = ()

    @property
    def notices(self) -> tuple[str, ...]:
        notices = []
        if self.unknown:
            notices.append(
                f"{sum(self.unknown.values()):,} labels are of no class that training had, and "
                f"count as mistakes: {listing(self.unknown)}. If they are misspelt, correct them."
            )
        if self.placeholders:
            notices.append(f"{listing(self.placeholders)} is no class, and counts as no label.")
        return tuple(notices)


@frozen
class LabelCoding(Storable):
    """The classes of a label column.

    values: for each class, the spellings that it had in training.
    spellings: each class's name in the answers.
    """

    column: str
    values: tuple[tuple[str, ...], ...]
    spellings: tuple[str, ...]
    notices: tuple[str, ...] = ()

    @classmethod
    def for_classes(cls, classes: Iterable[object]) -> "LabelCoding":
        """Return the coding of classes that were given in Python, and not read from a column."""
        names = tuple(map(str, classes))
        return cls("label", tuple((name,) for name in names), names)

    @classmethod
    def fit(
        cls, labels: Table, positive: Iterable[object] = (), *, verbatim: bool = False
    ) -> "LabelCoding":
        """Find the classes of a table of one column. They are in order, the positive one last."""
        cells = labels.frame.to_series()
        texts = label_texts(cells)
        counts = Counter(dict(texts.value_counts(name="rows").rows()))
        groups, notices = group_spellings(counts, verbatim=verbatim)
        groups.sort(key=lambda group: _natural_order(group[0]))
        names = tuple(group[0] for group in groups)
        subject = f"Column {quoted(cells.name)} of {labels.source}"
        found = f"{subject} has {counted(len(names), 'value')}: {listing(names, 12)}"
        if len(names) < 2:
            raise InputError(f"{found}. Training needs rows of two classes.")
        coding = cls(cells.name, tuple(groups), names, notices=notices)
        if chosen := coding._positive_values(positive):
            return coding._in_two_classes(chosen, subject, found)

        sizes = [sum(counts[text] for text in group) for group in groups]
        fractions = all(map(is_number, names)) and any(_natural_order(n)[0] % 1 for n in names)
        if cause := why_not_classes(sizes, fractions):
            raise InputError(
                f"{found}. {cause} Group the values, or say which count as positive with "
                f"{option('positive')}."
            )
        rare = [name for name, size in zip(names, sizes, strict=True) if size < _FEW_ROWS]
        if rare and len(names) > 2:
            notices += (
                f"{subject} has classes of under {_FEW_ROWS} rows, which may be misspelt: "
                f"{listing(rare)}. The first is at "
                f"{labels.where(int(texts.eq(rare[0]).arg_max() or 0))}.",
            )
        return cls(cells.name, coding.values, names, notices=notices)

    def with_classes(self, names: Sequence[str]) -> "LabelCoding":
        """Return the same with further classes, each in its place in the order."""
        if not names:
            return self
        classes = dict(zip(self.spellings, self.values, strict=True)) | {n: (n,) for n in names}
        spellings = tuple(sorted(classes, key=_natural_order))
        return LabelCoding(
            self.column, tuple(map(classes.__getitem__, spellings)), spellings, self.notices
        )

    def match(self, cells: pl.Series) -> MatchedLabels:
        """Give each cell the class that it names, in the strictest form in which it names any.

        A cell that names two classes in that form, or none in any, is unknown.
        """
        texts, unknown_index = label_texts(cells), len(self.values)
        counts = dict(texts.value_counts(name="rows", sort=True).rows())
        lookups = [(form, self._classes_by(form)) for form in FORMS]

        def index_of(text: str) -> int:
            matches = (classes[form(text)] for form, classes in lookups if form(text) in classes)
            if text and (indices := next(matches, None)):
                return min(indices) if len(indices) == 1 else unknown_index
            return NO_LABEL if text.strip().lower() in MISSING else unknown_index

        found = {text: index_of(text) for text in counts}
        indices = texts.replace_strict(found, return_dtype=pl.Int64).to_numpy().astype(np.intp)
        unknown = {text: counts[text] for text in counts if found[text] == unknown_index}
        return MatchedLabels(indices, unknown)

    def match_column(self, table: Table) -> MatchedLabels:
        """Match a table's label column, if it has one. A placeholder such as -1 is no label."""
        if (name := table.find(self.column)) is None:
            return MatchedLabels(np.full(len(table), NO_LABEL), {})
        cells = table.frame[name]
        matched = self.match(cells)
        blanks = [text for text in matched.unknown if _PLACEHOLDER.fullmatch(text.strip())]
        if not blanks or self._is_coded_by_sign(matched):
            return matched
        is_blank = label_texts(cells).is_in(blanks).to_numpy()
        unknown = {text: count for text, count in matched.unknown.items() if text not in blanks}
        return MatchedLabels(np.where(is_blank, NO_LABEL, matched.indices), unknown, tuple(blanks))

    def _is_coded_by_sign(self, matched: MatchedLabels) -> bool:
        """Tell whether the labels are -1 and 1 where training had 0 and 1. Then -1 is no blank."""
        known = matched.indices[(matched.indices >= 0) & (matched.indices < len(self.values))]
        used = {as_value(self.spellings[index]) for index in np.unique(known)}
        return len(self.values) == 2 and used == {"1"} and "-1" in map(as_value, matched.unknown)

    def refuse_retyped(self, cells: pl.Series, source: str) -> None:
        """Refuse labels in which a spreadsheet may have turned one class into another.

        It writes both 1.1 and 1.10 as 1.1, so of two such classes only one spelling is left.
        """
        classes_by_value = self._classes_by(as_value)
        spellings = defaultdict[str, set[str]](set)
        for text in label_texts(cells).unique():
            spellings[as_value(text)].add(text)
        for value, indices in classes_by_value.items():
            if len(indices) > 1 and len(spellings[value]) == 1:
                names = [self.values[index][0] for index in sorted(indices)]
                raise InputError(
                    f"A spreadsheet takes the classes {listing(names)} for one value, and {source} "
                    f"has only {listing(spellings[value])}, so it may have retyped the others. "
                    f"Write these labels in brackets, as [{names[-1]}]."
                )

    def _classes_by(self, form: Callable[[str], str]) -> dict[str, set[int]]:
        classes = defaultdict[str, set[int]](set)
        for index, (values, name) in enumerate(zip(self.values, self.spellings, strict=True)):
            for text in (*values, name):
                classes[form(text)].add(index)
        return dict(classes)

    def _positive_values(self, positive: Iterable[object]) -> dict[str, int | None]:
        """Return each value's class, if it has one. Text that is no label may be a list: "6,7"."""
        chosen: dict[str, int | None] = {}
        for item in map(str, [positive] if isinstance(positive, str) else positive):
            texts = [item, *(part.strip() for part in item.split(",") if part.strip())]
            indices = self.match(pl.Series(texts)).indices.tolist()
            whole, *parts = [
                (self.spellings[index], index) if 0 <= index < len(self.values) else (text, None)
                for text, index in zip(texts, indices, strict=True)
            ]
            chosen.update(parts if whole[1] is None else [whole])
        return {text: chosen[text] for text in sorted(chosen, key=_natural_order)}

    def _in_two_classes(
        self, chosen: dict[str, int | None], subject: str, found: str
    ) -> "LabelCoding":
        rest = [group for index, group in enumerate(self.values) if index not in chosen.values()]
        if not rest or len(rest) == len(self.values):
            raise InputError(
                f"{found}, and {'none' if rest else 'all'} of them would be positive. "
                f"Name some but not all with {option('positive')}."
            )
        notices = self.notices
        if absent := [text for text, index in chosen.items() if index is None]:
            notices += (f"{subject} never has {listing(absent)}, given as positive.",)
        positives = [(text,) if at is None else self.values[at] for text, at in chosen.items()]
        values = tuple(tuple(t for group in side for t in group) for side in (rest, positives))
        name = "|".join(chosen)
        names = (rest[0][0] if len(rest) == 1 else f"not {name}", name)
        return LabelCoding(self.column, values, names, notices=notices)


def label_texts(cells: pl.Series) -> pl.Series:
    """Return the cells as text, which is empty where a cell is blank."""
    cells = cells.alias("label")
    if cells.dtype.is_float():
        cells = cells.fill_nan(None)
    texts = as_strings(cells).alias("label").fill_null("")
    return texts.set(texts.str.strip_chars() == "", "")


def group_spellings(
    counts: Counter[str], *, verbatim: bool = False
) -> tuple[list[tuple[str, ...]], tuple[str, ...]]:
    """Group the spellings of training labels into classes, the commonest first, with a notice.

    Spellings are one class if they differ only in case or padding, or where all are whole numbers,
    in a trailing ".0". Single letters keep their case, and nothing is merged into just one class.
    """
    texts = sorted(counts, key=lambda text: (-counts[text], text))
    all_whole = all(_WHOLE.fullmatch(text.strip()) for text in texts)
    alike = defaultdict[str, list[str]](list)
    for text in texts:
        bare = without_padding(text).removesuffix(".0" if all_whole else "")
        alike[bare.casefold() if len(bare) > 1 else bare].append(text)
    if verbatim or len(alike) < 2 or len(alike) == len(texts):
        return [(text,) for text in texts], ()
    merged = "; ".join([listing(group) for group in alike.values() if len(group) > 1][:5])
    notice = f"Labels that differ only in case, padding or '.0' are one class: {merged}."
    return [tuple(group) for group in alike.values()], (notice,)


def why_not_classes(counts: Sequence[int], fractions: bool) -> str:
    """Return why values with so many rows each cannot be classes, or empty text if they can.

    fractions: whether all are numbers, and some are not whole.
    """
    hardly_repeat = len(counts) > 2 and sum(counts) < 2 * len(counts)
    if fractions and (len(counts) > _FEW_FRACTIONS or hardly_repeat):
        return "That looks like a continuous quantity, and a label must be a class."
    if len(counts) > MAX_CLASSES:
        return f"That is too many classes: the limit is {MAX_CLASSES}."
    if len(counts) > 20 and sum(counts) < 4 * len(counts):
        return "With so few rows each, that looks like a quantity or an identifier."
    return ""


def _natural_order(text: str) -> tuple[float, str]:
    """Numbers come by value, and then words by the alphabet. As a sign, + comes after -."""
    if is_number(text) or text.lower() in ("true", "false"):
        try:
            return float(as_value(text)), text
        except ValueError:
            return np.inf, text
    return np.inf, "~" if text == "+" else text.lower() + text
