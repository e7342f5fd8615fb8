"""The verdicts of `check` on several batches: one table, and what holds for all of them once."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence

from shiftbench.cli._screen import WIDTH
from shiftbench.engine.verdict import why_undecided
from shiftbench.notes import Note, as_note
from shiftbench.output import printable
from shiftbench.prediction.explanation import estimated, summary
from shiftbench.prediction.finding import Finding
from shiftbench.prediction.monitoring import Monitor
from shiftbench.tables.wording import listing

_TEXT_COLUMNS = ("batch", "verdict")
_LEAST_ROOM = 16  # for the last column, however long the names are


def table(names: Sequence[str], findings: Mapping[str, Finding]) -> list[str]:
    """Lay out a line for each batch. One that has no finding could not be read."""
    rows = [
        {"batch": printable(name)}
        | (findings[name].table_row() if name in findings else {"verdict": "failed"})
        for name in names
    ]
    titles = [title for title in max(rows, key=len) if title != "found"]
    rows.insert(0, {title: title for title in [*titles, "found"]})
    widths = {title: max(len(row.get(title, "")) for row in rows) for title in titles}
    lines = []
    for row in rows:
        start = "  ".join(
            format(row.get(title, ""), f"{'<' if title in _TEXT_COLUMNS else '>'}{width}")
            for title, width in widths.items()
        )
        room = max(WIDTH - len(start) - 2, _LEAST_ROOM)
        found = textwrap.shorten(row.get("found", ""), room, placeholder=" ...")
        lines.append(f"{start}  {found}".rstrip())
    return lines


def notes(
    monitor: Monitor, findings: Mapping[str, Finding], errors: Mapping[str, str]
) -> Iterator[Note]:
    """Explain the table, with each guarantee and each warning once."""
    for name, error in errors.items():
        yield Note("Error", error if name in error else f"{name}: {error}")
    if not findings:
        return
    rule = (
        f"The limit is the flagged share that a shift within the tolerance of "
        f"{monitor.checker.test.tolerance:g} could explain, before sampling error."
    )
    if monitor.max_error is not None:
        rule = f"They compare the error with a --max-error of {monitor.max_error:.1%}."
    if untested := dict.fromkeys(name for each in findings.values() for name in each.untested):
        yield Note("Verdicts", f"They were reached without testing {listing(untested)}.")
    for name, finding in findings.items():
        if finding.accepted is None:
            yield Note("Verdicts", f"{name} is undecided: {why_undecided(finding.verdict)}")
    yield Note("Verdicts", rule)
    verdicts = [finding.verdict for finding in findings.values()]
    promises = summary.promises_for_batches(verdicts, monitor.checker.ordered)
    yield from (each for each in promises if each.heading == "Certified")
    if estimates := [
        finding.estimate
        for finding in findings.values()
        if finding.estimate and finding.error is not None and not finding.by_labels
    ]:
        warning = (
            "This is no guarantee."
            if estimates[0].from_labels or estimates[0].by
            else estimated.SHORT_WARNING
        )
        yield Note("Estimated", f"An error with ~ is an estimate, for all rows. {warning}")
    yield from (each for each in promises if each.heading != "Certified")
    yield from summary.verdict_caveats(
        accepted=any(finding.accepted for finding in findings.values()),
        labelled=all(finding.by_labels for finding in findings.values()),
    )


def notices(findings: Mapping[str, Finding]) -> list[str]:
    """Return each notice once. A warning about some of the batches says which."""
    batches_by_notice: dict[str, list[str]] = {}
    for name, finding in findings.items():
        for notice in dict.fromkeys(finding.notices):
            batches_by_notice.setdefault(notice, []).append(name)
    return [
        notice
        if len(names) == len(findings) or names[0] in notice or as_note(notice).detail is None
        else f"{', '.join(names)}: {notice}"
        for notice, names in batches_by_notice.items()
    ]
