"""Migrations turn the fields that an earlier format version stored into today's.

A field that was added with a default needs nothing here.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

Fields: TypeAlias = dict[str, Any]


def _classes_for_two_sides(fields: Fields) -> Fields:
    negative, positive = fields.pop("negative"), fields.pop("positive")
    return fields | {"values": (negative, positive)}


def _no_open_ended_class(fields: Fields) -> Fields:
    """A word that training lacks used to count as the negative class."""
    return {name: value for name, value in fields.items() if name != "open_ended"}


# By the last version that stored the class in the old way, in order.
_MIGRATIONS: list[tuple[int, str, Callable[[Fields], Fields]]] = [
    (1, "shiftbench.LabelCoding", _classes_for_two_sides),
    (2, "shiftbench.LabelCoding", _no_open_ended_class),
]
_BECAME_PLUGINS = ("Clusters", "Corrected", "Departures", "Grouping", "Similarity")
_RENAMED: dict[str, tuple[int, str]] = {
    "shiftbench.Learned": (3, "shiftbench.FlatLearned"),
    "shiftbench.Crowds": (3, "shiftbench.BatchCrowds"),
    **{f"shiftbench.{name}": (3, f"shiftbench_plugins.{name}") for name in _BECAME_PLUGINS},
}


def migrated(name: str, fields: Fields, version: int) -> tuple[str, Fields]:
    """Return today's name and fields, for those that this format version stored of an object."""
    for last, changed, migrate in _MIGRATIONS:
        if version <= last and name == changed:
            fields = migrate(dict(fields))
    last, renamed = _RENAMED.get(name, (0, name))
    return (renamed if version <= last else name), fields
