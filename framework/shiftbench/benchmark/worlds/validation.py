"""Checks on what plugins return, so that a wrong answer fails its trial and is never scored."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from shiftbench.components.training import class_labels
from shiftbench.engine.arrays import Floats, Indices, Labels, Mask, Rows
from shiftbench.errors import InputError


class BadAnswer(InputError):
    """A plugin returned something that its interface does not allow."""


def numbers(answer: object, shape: tuple[int, ...], source: str) -> Floats:
    array = _shaped(answer, shape, source)
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise BadAnswer(f"{source} returned NaN, infinity or no numbers. Return finite numbers.")
    return array.astype(np.float64, copy=False)


def share(answer: object, source: str) -> float:
    if not 0 <= (number := float(numbers(answer, (), source))) <= 1:
        raise BadAnswer(f"{source} returned {number:g}. Return a share, from 0 to 1.")
    return number


def mask(answer: object, count: int, source: str) -> Mask:
    array = _shaped(answer, (count,), source)
    if array.dtype != bool:
        raise BadAnswer(f"{source} returned values of type {array.dtype}. Return booleans.")
    return array


def positions(answer: object, count: int, among: int, source: str) -> Indices:
    array = _shaped(answer, (count,), source)
    if array.dtype.kind not in "iu" or len(np.intersect1d(array, np.arange(among))) < count:
        raise BadAnswer(f"{source} must return {count} distinct integers, from 0 to {among - 1}.")
    return array


def labels(
    answer: object, count: int, source: str, classes: int = 2, *, new: bool = False
) -> Labels:
    """Check an array of labels. `new` also allows that of a class which training lacks."""
    array = numbers(answer, (count,), source)
    valid = [*class_labels(classes), classes] if new else class_labels(classes)
    if not np.isin(array, valid).all():
        allowed = "+1 and -1" if classes == 2 else f"0 to {classes - 1}"
        raise BadAnswer(f"{source} returned labels other than {allowed}. Return only those.")
    return read_only(array.astype(np.int64))


def rows(answer: object, shape: tuple[int, ...], source: str) -> Rows:
    return read_only(numbers(answer, shape, source))


def require(answer: object, interface: type, source: str) -> None:
    if not isinstance(answer, interface):
        found = type(answer).__name__
        raise BadAnswer(f"{source} returned a {found}. Return a {interface.__name__}.")


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Return a view that cannot be written to, since trials share their samples."""
    view = array.view()
    view.flags.writeable = False
    return view


def _shaped(answer: object, shape: tuple[int, ...], source: str) -> NDArray[Any]:
    array = np.asarray(answer)
    if array.shape != shape:
        raise BadAnswer(f"{source} returned shape {array.shape}. Return shape {shape}.")
    return array
