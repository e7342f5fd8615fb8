"""The one kind of message: a note. It says whether it belongs on the default screen, and how."""

from collections.abc import Iterable
from typing import Self

# In the order in which they are shown. Each has a short name for the terminal, and a page's title.
HEADINGS = {
    "Rare class": "The rare class",
    "Audit": "The audit",
    "Repaired": "Repaired",
    "Broken": "Broken columns",
    "Crowds": "Crowds",
    "Shift": "The test of shift alone",
    "Columns": "Columns",
    "Learned": "Learned from your labels",
    "Certified": "Certified",
    "Estimated": "Estimated",
    "Measured": "Measured",
    "Caveats": "Not promised",
    "Classes": "By class",
    "Options": "Other options",
}
INPUT = "Notes"  # the heading of the notes on how files and labels were read
ESSENTIAL = 0


class Note(str):
    """One or more sentences under a heading. It is its own text, as the JSON gives it.

    brief: what the default screen says instead, if that is shorter.
    detail: ESSENTIAL is always on the screen, and None never is. The others are shown as far as
        there is room, the lowest first.
    nested: whether it describes what the last note that is not nested has named.
    code, column: what it is about, where a later step has to know.
    """

    heading: str
    brief: str
    detail: int | None
    nested: bool
    code: str
    column: str

    def __new__(
        cls,
        heading: str,
        text: str,
        brief: str = "",
        detail: int | None = ESSENTIAL,
        *,
        nested: bool = False,
        code: str = "",
        column: str = "",
    ) -> Self:
        note = super().__new__(cls, text)
        note.heading, note.brief, note.detail = heading, brief, detail
        note.nested, note.code, note.column = nested, code, column
        return note

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.heading, str(self)

    def in_detail(self) -> "Note":
        """Return the same note for `--verbose` and the report alone."""
        return Note(self.heading, self, detail=None)


def routine(text: str) -> Note:
    """Return a note on the ordinary handling of some input. The screen only counts those."""
    return Note(INPUT, text, detail=None)


def as_note(text: str) -> Note:
    """Take plain text for a warning about the input, which is always shown."""
    return text if isinstance(text, Note) else Note(INPUT, text)


def by_heading(notes: Iterable[Note]) -> dict[str, list[Note]]:
    """Group notes by their heading, and keep their order."""
    sections: dict[str, list[Note]] = {}
    for note in notes:
        sections.setdefault(note.heading, []).append(note)
    return sections
