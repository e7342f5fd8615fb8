"""The ledger, which counts the draws from each batch. Each uses up some of the confidence.

A draw is entered before its rows are shown, and its sheet then carries its turn. So certifying
needs no ledger. Nor does the ledger need a lock: a line is appended in one write, and its place is
whatever the file shows afterwards.
"""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

from attrs import asdict, evolve, frozen

from shiftbench.engine.audit import Levels
from shiftbench.engine.binomial import CONFIDENCE
from shiftbench.errors import InputError
from shiftbench.prediction.identity import BatchIdentity

FORMAT_VERSION = 3
SUFFIX = ".audits"
_FIRST_STEPS = 8 / 9  # of the chance of failure; the rest is for audits that go on
_FIRST_DRAW = 0.9  # of either part; the n-th draw has 1 / (n (n - 1)) of the rest
_MARK = re.compile(r'"mark": "([^"]+)"')


@frozen
class Turn:
    """A draw's place among those from its batch, which decides its levels.

    first_step: how many rows were drawn at first.
    audit: its number among the draws whose first step could pass, or 0 if its own cannot.
    draw: its number among all draws.
    """

    first_step: int
    audit: int = 1
    draw: int = 1

    @property
    def number(self) -> int:
        """Its number for the user. An earlier draw that was too small to pass costs little."""
        return self.audit or self.draw

    @property
    def levels(self) -> Levels:
        """The first draw has 4% for its first step and 0.5% to go on. All draws have 5% in all."""
        first = _FIRST_STEPS * _level(self.audit) if self.audit else 0.0
        return Levels(self.first_step, first, (1 - _FIRST_STEPS) * _level(self.draw))


def _level(number: int) -> float:
    share = _FIRST_DRAW if number == 1 else (1 - _FIRST_DRAW) / (number * (number - 1))
    return (1 - CONFIDENCE) * share


@frozen
class Entry:
    """One draw. Before format 3, it was one step of an audit, and was entered when it was read.

    mark: the batch's digest, the target, and a digest of the draw. In format 1 it was the line.
    rows: how many were drawn at first.
    sketch: a sample of the batch's rows, by which it is known in another order.
    hopeless: whether so few rows could certify nothing, even if none were wrong.
    """

    mark: str
    rows: int = 0
    sketch: tuple[int, ...] = ()
    hopeless: bool = False
    version: int = FORMAT_VERSION

    @property
    def line(self) -> str:
        return json.dumps(asdict(self))


@frozen
class Ledger:
    """A model's draws, in order: those that it remembers, and those in the file at `path`.

    failure: why the last entry is only remembered, if the file could not be written.
    """

    remembered: tuple[str, ...] = ()
    path: Path | None = None
    failure: str = ""

    def entries(self) -> list[Entry]:
        by_mark: dict[str, Entry] = {}
        for line in (*self.remembered, *self._file_lines()):
            for entry in _parse(line.strip(), self.path):
                by_mark.setdefault(entry.mark, entry)
        return list(by_mark.values())

    def lines(self) -> tuple[str, ...]:
        """Return all entries, for a model file to remember."""
        return tuple(entry.line for entry in self.entries())

    def before(self, mark: str, batch: BatchIdentity) -> list[Entry]:
        """Return this batch's entries that came before `mark`: all of them, if that is new."""
        entries, digest = self.entries(), batch.digest
        marks = [entry.mark for entry in entries]
        earlier = entries[: marks.index(mark) if mark in marks else None]
        return [
            each for each in earlier if each.mark.startswith(digest) or batch.overlaps(each.sketch)
        ]

    def turn(self, draw: Entry, batch: BatchIdentity) -> Turn:
        """Return a draw's turn. One that was entered before keeps its turn and its first step."""
        draw = next((each for each in self.entries() if each.mark == draw.mark), draw)
        earlier = self.before(draw.mark, batch)
        audit = 0 if draw.hopeless else 1 + sum(not each.hopeless for each in earlier)
        return Turn(draw.rows, audit, 1 + len(earlier))

    def with_entry(self, entry: Entry) -> "Ledger":
        """Enter a draw, unless it is there already."""
        if any(each.mark == entry.mark for each in self.entries()):
            return evolve(self, failure="")
        failure = self._append(entry.line)
        # Others' lines may have come first, so the file is read again before this one is added.
        lines = tuple(dict.fromkeys([*self.lines(), entry.line]))
        return Ledger(lines, self.path, failure)

    def _append(self, line: str) -> str:
        """Add a line to the file, if there is one. Return why that failed, or empty text."""
        if self.path is None:
            return ""
        try:
            with self.path.open("a+b", buffering=0) as file:
                file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
                start = "" if file.read(1) in (b"", b"\n") else "\n"  # after a torn line
                file.write(f"{start}{line}\n".encode())
                os.fsync(file.fileno())
        except OSError as error:
            return error.strerror or str(error)
        return "" if line in self._file_lines() else "it was cut short"

    def _file_lines(self) -> list[str]:
        try:
            text = self.path.read_text("utf-8-sig", errors="replace") if self.path else ""
        except FileNotFoundError:
            return []
        except OSError as error:
            raise InputError(
                f"Cannot read the ledger of audits, {self.path}: {error.strerror}. Make it "
                "readable, or restore it."
            ) from None
        return text.splitlines()


def ledger_path(model_file: Path) -> Path:
    """Return where a model file's ledger is kept. Links to one model share one ledger."""
    resolved = model_file.resolve()
    return resolved.with_name(resolved.name + SUFFIX)


def refuse_overwriting(path: Path) -> None:
    """Refuse to write anything else where a ledger is, or will be."""
    if SUFFIX in (path.suffix.lower(), path.resolve().suffix.lower()):
        raise InputError(f"{path} has the name of a ledger of audits. Choose another name.")


def _parse(line: str, path: Path | None) -> Iterator[Entry]:
    """Yield a line's entry. Of a line that is torn, yield every mark that is still whole."""
    if not line.startswith("{"):
        yield from [Entry(line, version=1)] if line else []
        return
    try:
        fields = json.loads(line)
        if (version := fields["version"]) <= FORMAT_VERSION:
            sketch, hopeless = tuple(map(int, fields["sketch"])), bool(fields.get("hopeless"))
            yield Entry(str(fields["mark"]), int(fields["rows"]), sketch, hopeless, version)
            return
    except (ValueError, KeyError, TypeError):
        yield from (Entry(mark, version=1) for mark in _MARK.findall(line))
        return
    raise InputError(
        f"The ledger of audits, {path}, has format version {version}, and this release reads up "
        f"to {FORMAT_VERSION}. Upgrade shiftbench."
    )
