"""A watch's records as people and programs read them, with their intervals and the alarm."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from shiftbench.engine.binomial import lower_bound, upper_bound
from shiftbench.prediction.watch import alarm
from shiftbench.prediction.watch.records import Record
from shiftbench.prediction.watch.trust import RECENT

_ONE_SIDED = 0.975
_LEAST_MISS = 0.15  # estimates without labels miss by about this on real streams
_FEWEST_LABELS = 5  # for a measured precision or recall


def history(
    records: Sequence[Record], limit: float, descriptions: list[str]
) -> list[dict[str, Any]]:
    """Return a dict for each batch. `descriptions` has one for each crowd, by its number."""
    raised_at, first_seen, entries = _alarm(records, limit), dict[str, str](), []
    misses: list[float] = []
    for record in records:
        tally, error = record.tally, _error(record, max([_LEAST_MISS, *misses[-RECENT:]]))
        if tally.labelled and record.estimate is not None:
            misses.append(abs(error["error"] - record.estimate))
        crowds = [
            {
                "name": name,
                "rows": rows,
                "share": rows / record.rows,
                "first_seen": first_seen.setdefault(name, record.name),
                "description": descriptions[int(name.split()[-1])],
            }
            for name, rows in record.crowds.items()
        ]
        entries.append(
            {
                "batch": record.name,
                "rows": record.rows,
                "coverage": record.answered / record.rows,
                "answered_by_labels": record.trusted,
                **error,
                "estimated_error": record.estimate,
                "spot_checks": record.drawn,
                "labelled": tally.labelled,
                "other_labels": tally.others,
                "classes": {name: _class(record, name) for name in record.estimates},
                "alarm": raised_at is not None and record.number >= raised_at,
                "corrected": record.corrected,
                "drifted": record.drifted,
                "crowds": crowds,
                "broken_columns": record.broken,
                "moved": record.moved,
            }
        )
    return entries


def _alarm(records: Sequence[Record], limit: float) -> int | None:
    """Return the number of the batch whose labels raised the alarm, if any have."""
    draws = sorted(((d, r) for r in records for d in r.draws), key=lambda pair: pair[0].step)
    evidence = alarm.log_evidence(
        [draw.stop - draw.start for draw, _ in draws],
        [draw.mistakes for draw, _ in draws],
        # All of a batch's mistakes may be among the rows that its earlier draws have left.
        [limit * record.rows / (record.rows - draw.start) for draw, record in draws],
    )
    step = alarm.first_alarm(evidence)
    return None if step is None else draws[step][1].number


def _error(record: Record, miss: float) -> dict[str, Any]:
    """Give the plain mean of the labels, and else the estimate with its largest recent `miss`."""
    tally, error, source, ends = record.tally, record.estimate, "estimated", [0.0, 1.0]
    if tally.labelled:
        error, source = tally.mistakes / tally.labelled, "measured"
        possible = tally.mistakes + record.drawn - tally.labelled  # a blank may be anything
        ends = _interval(tally.mistakes, possible, record.drawn, exact=record.drawn == record.rows)
    elif error is not None:
        ends = np.clip([error - miss, error + miss], 0, 1).tolist()
    return {"error": error, "interval": ends, "source": source}


def _class(record: Record, name: str) -> dict[str, Any]:
    """Give a precision and a recall, each with the interval that the labels allow."""
    hits, *counts = record.tally.classes.get(name, (0, 0, 0))
    complete, figures = record.tally.labelled == record.rows, {}
    estimates = record.estimates[name]
    for metric, count, estimate in zip(("precision", "recall"), counts, estimates, strict=True):
        measured = count >= (1 if complete else _FEWEST_LABELS)
        ends = _interval(hits, hits, count, exact=complete)
        value = None if estimate is None else min(max(estimate, ends[0]), ends[1])
        figures[metric] = {
            "value": hits / count if measured else value,
            "interval": ends,
            "source": "measured" if measured else "estimated",
        }
    return figures


def _interval(fewest: int, most: int, count: int, *, exact: bool) -> list[float]:
    """Bound a share at 95%, from so many of `count` random rows; or of all rows, if `exact`."""
    if not count:
        return [0.0, 1.0]
    if exact:
        return [fewest / count, most / count]
    return [lower_bound(fewest, count, _ONE_SIDED), upper_bound(most, count, _ONE_SIDED)]
