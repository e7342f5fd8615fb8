"""The two exceptions that are part of the interface."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral


class InputError(ValueError):
    """The caller's input cannot be used. The message names the cause and the remedy."""


class Unsuitable(InputError):
    """A component declines a combination that makes no sense; a trial is then skipped."""


def did_you_mean(word: str, names: Iterable[str]) -> str:
    """Return a sentence that suggests the closest names, with a leading space, or "" if none."""
    close = get_close_matches(word, list(names), n=3, cutoff=0.6)
    return f" Did you mean {' or '.join(map(repr, close))}?" if close else ""


def check_count(name: str, value: object, least: int) -> None:
    """Refuse anything but an integer of at least `least`."""
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}. Use an integer of at least {least}.")
