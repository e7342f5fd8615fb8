"""A summary on standard error: one screen by default, and all of it with `--verbose`."""

import shutil
import sys
import textwrap
from collections.abc import Sequence
from math import ceil
from typing import TYPE_CHECKING

import click

from shiftbench.cli._next_step import NextStep
from shiftbench.notes import ESSENTIAL, Note, as_note, by_heading
from shiftbench.output import printable
from shiftbench.tables.wording import counted

if TYPE_CHECKING:
    from shiftbench.prediction.explanation.summary import Summary

WIDTH = 80
_HEIGHT = 23  # of a screen's 24 lines, one is left for the verdict or the prompt
_MARGIN = len("Certified  ")


def show_summary(
    summary: "Summary", notices: Sequence[str], step: NextStep | None, *, verbose: bool
) -> None:
    show(wrapped(summary.headline), summary.in_order(), notices, step, verbose=verbose)


def show(
    opening: Sequence[str],
    notes: Sequence[Note],
    notices: Sequence[str],
    step: NextStep | None,
    *,
    verbose: bool,
) -> None:
    """Print the `opening` lines, the notes, the notices and the next step.

    Unless `verbose`, details are dropped until it fits the screen. Warnings never are.
    """
    closing = ["", *_step_lines(step)] if step else []
    if verbose:
        sections = by_heading([*notes, *map(as_note, dict.fromkeys(notices))]).values()
        body = [line for section in sections for line in ["", *_lines(section, verbose=True)]]
        say(*opening, *body, *closing)
        return
    shown = [*(each for each in notes if each.detail is not None), *_notes(notices)]
    for detail in sorted({each.detail or ESSENTIAL for each in shown}, reverse=True):
        body = _lines([each for each in shown if (each.detail or ESSENTIAL) <= detail])
        lines = [*opening, "", *body, *closing]
        if _height(lines) <= _HEIGHT:
            break
    else:
        lines = [line for line in lines if line]
    say(*lines)


def show_step(notices: Sequence[str], step: NextStep) -> None:
    """Print all the notices and the next step, for a command that has no summary."""
    notes = [line for notice in notices for line in wrapped(notice, "Note: ")]
    say(*notes, *_step_lines(step))


def say(*lines: str) -> None:
    click.echo(printable("\n".join(lines)), err=True)


def _step_lines(step: NextStep) -> list[str]:
    """Lay out the next step. A command stays on one line, so that it can be pasted."""
    return [*wrapped(step.sentence), *(f"  {command}" for command in step.commands)]


def wrapped(text: str, margin: str = "") -> list[str]:
    """Break text into lines. The first begins with `margin`, and the others align with it."""
    width = min(shutil.get_terminal_size().columns, WIDTH) if sys.stderr.isatty() else WIDTH
    return textwrap.wrap(
        printable(text),
        max(width, 2 * len(margin), 1),
        initial_indent=margin,
        subsequent_indent=" " * len(margin),
        break_on_hyphens=False,
    )


def _notes(notices: Sequence[str]) -> list[Note]:
    """Keep the notices that warn, and count the routine ones."""
    distinct = list(dict.fromkeys(notices))
    notes = [note for note in map(as_note, distinct) if note.detail is not None]
    pointer = "--verbose gives the details."
    if routine := len(distinct) - len(notes):
        pointer = f"--verbose gives the details, and {counted(routine, 'routine note')} on reading."
    return [*notes, Note("More", pointer)]


def _lines(notes: Sequence[Note], *, verbose: bool = False) -> list[str]:
    lines = []
    for heading, section in by_heading(notes).items():
        for number, note in enumerate(section):
            margin = ("" if number else heading).ljust(_MARGIN + (2 if note.nested else 0))
            text = note if verbose else note.brief or note
            lines += wrapped(text, margin)
    return lines


def _height(lines: Sequence[str]) -> int:
    """Count the rows that the lines take, as the terminal folds those that are too long."""
    return sum(max(ceil(len(line) / WIDTH), 1) for line in lines)
