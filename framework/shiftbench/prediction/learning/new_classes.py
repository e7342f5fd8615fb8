"""Labels that training lacks: new classes, unless they look like typing errors."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np
import polars as pl
from attrs import evolve, frozen
from numpy.typing import NDArray

from shiftbench.engine.arrays import Mask
from shiftbench.engine.crowd_ratio import CrowdRatio
from shiftbench.errors import InputError
from shiftbench.prediction.fitted import Fitted
from shiftbench.prediction.learned import LabelledRows
from shiftbench.tables.encoder import Encoded
from shiftbench.tables.labels import MAX_CLASSES, LabelCoding, group_spellings
from shiftbench.tables.wording import counted, listing, quoted

_FEWEST_RENAMED = 5
_UNUSUAL = 0.2  # the p-value up to which a row may be of a new class


@frozen(eq=False)
class Classes:
    """The user's label for each class, the coding that finds them, and notices on new ones."""

    labels: NDArray[Any]
    coding: LabelCoding
    notices: tuple[str, ...]


def with_new_classes(classes: NDArray[Any], coding: LabelCoding, texts: Sequence[str]) -> Classes:
    """Add a class for each label among `texts` that names none.

    A label that occurs once and is nearly a class's name is taken for a typing error, and left out.
    """
    unknown = Counter(coding.match(pl.Series(texts, dtype=pl.String)).unknown)
    groups, _ = group_spellings(unknown + Counter(coding.spellings[:1]))
    new, notices = list[tuple[str, ...]](), []
    for group in (group for group in groups if group[0] in unknown):
        rows, name = sum(unknown[text] for text in group), quoted(group[0])
        similar = get_close_matches(group[0], [*coding.spellings, *(g[0] for g in new)], n=1)
        if similar and rows == 1:
            notices.append(
                f"The label {name} was left out: it occurs once, and looks like a typing error for "
                f"{quoted(similar[0])}. Correct it, or give it to a second row."
            )
            continue
        new.append(group)
        hint = f" for {quoted(similar[0])}" if similar else ""
        notices.append(
            f"Training has no class {name}, so it is taken for a new one ({counted(rows, 'row')}). "
            f"If it is a typing error{hint}, correct it and learn again."
        )
    names = tuple(group[0] for group in new)
    if len(classes) + len(names) > MAX_CLASSES:
        raise InputError(
            f"The labels name {len(names)} new classes, such as {listing(names, 3)}, and a model "
            f"has at most {MAX_CLASSES}. Check that they are in the right column."
        )
    coding = evolve(coding, values=(*coding.values, *new), spellings=(*coding.spellings, *names))
    return Classes(_appended(classes, names), coding, tuple(notices))


def refuse_renaming(fitted: Fitted, batch: Encoded, new: LabelledRows, outside: Mask) -> None:
    """Refuse new names that are identifiers, or that stand where the known classes belong.

    outside: which of the newly labelled rows are in no crowd.
    """
    matched = fitted.label_coding.match(pl.Series(new.labels))
    names, is_new = list(matched.unknown), matched.indices == len(fitted.classes)
    if len(names) == 1 and outside[is_new].any() and fitted.training.reference.columns:
        # One new class may be too small to be named a crowd, but its rows are still unusual.
        outside = outside & (
            CrowdRatio.fit(fitted.training.reference, batch.rows).p_values(new.rows) > _UNUSUAL
        )
    predicted = fitted.class_indices(new.rows)
    unnamed = outside & ~np.isin(predicted, matched.indices)
    replaced = np.count_nonzero(unnamed & is_new)
    are_identifiers = len(names) >= max(_FEWEST_RENAMED, is_new.sum() / 2, len(new) / 4)
    if are_identifiers or replaced >= max(_FEWEST_RENAMED, outside.sum() / 4):
        known = [str(each) for each in fitted.classes.tolist()]
        raise InputError(
            f"The labels {listing(names, 4)} are none of the model's classes, {listing(known, 4)}, "
            "and stand where those belong. Use the classes' own names. If a class is really new, "
            "also label a few rows of the known ones."
        )


def _appended(classes: NDArray[Any], names: tuple[str, ...]) -> NDArray[Any]:
    """Add the names to the classes, as numbers if those are numbers and the names can be."""
    if not names:
        return classes
    if all(isinstance(each, Real) and not isinstance(each, bool) for each in classes.tolist()):
        with suppress(ValueError):
            numbers = [int(value) if value.is_integer() else value for value in map(float, names)]
            return np.append(classes, numbers)
    if classes.dtype.kind == "U":
        return np.append(classes, names)
    return np.array([*classes.tolist(), *names], object)
