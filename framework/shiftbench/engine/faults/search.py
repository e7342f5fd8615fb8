"""Telling a fault in a few columns from a new kind of row.

1. Leave out the columns that are stuck, and then one by one those whose values are surprising
   beside the rest of their rows, up to a fifth of all.
2. For each, find the factor, offset or swap under which part of the batch is likeliest.
3. Call it a fault only if the mended rows look like training rows in every numeric column.
"""

from collections.abc import Iterator

import numpy as np
import scipy
from attrs import evolve, frozen

from shiftbench.engine.arrays import Floats, Indices, Rows, evenly
from shiftbench.engine.copies import one_of_each, row_keys, units
from shiftbench.engine.faults.faults import ColumnFaults, Fault, Spoiled
from shiftbench.engine.faults.mixture import Expected, Mixture
from shiftbench.engine.reference import Reference

_MOST_ROWS, _MOST_COLUMNS = 1_500, 200  # rows of each sample, and numeric columns
_FEWEST_ROWS, _MOSTLY = 8, 0.8
_SIGNIFICANT = 4.0  # standard errors
_TAILS = np.array([0.5, 0.2, 0.05, 0.01])  # of the training rows' surprises
_LEAST_GAIN = 12.0  # in the batch's log-likelihood
_ALIKE = 0.12  # the largest difference in a column's distribution, beyond sampling error
_SHARES = np.array([0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 0.9, 0.999])
_UNITS = np.array([1.609344, 1.8, 2, 2.20462, 2.54, 3.28084, 3.6, 10, 12, 60, 100, 1e3, 1e6])

Faults = tuple[Fault, ...]


@frozen(eq=False)
class _Usual:
    """The numeric columns of training: their density, and rows that it was not fitted to."""

    numeric: Indices
    mixture: Mixture
    clean: Rows
    unseen: Rows

    @classmethod
    def of(cls, reference: Reference) -> "_Usual | None":
        fitting, tuning = (_sample(part) for part in (reference.fitting, reference.tuning))
        is_numeric = np.count_nonzero(np.diff(np.sort(fitting, axis=0), axis=0), axis=0) > 1
        for start, stop in (*reference.vectors, (reference.columns, None)):
            is_numeric[start:stop] = False
        numeric = np.flatnonzero(is_numeric)
        if not 0 < len(numeric) <= _MOST_COLUMNS or len(tuning) < _FEWEST_ROWS:
            return None
        clean = np.vstack([fitting, tuning])
        return cls(numeric, Mixture.fit(fitting[:, numeric]), clean, tuning[:, numeric])


def find_faults(reference: Reference, batch: Rows) -> ColumnFaults | None:
    """Return the batch's broken columns, if it has any. It never sees the held-out rows."""
    sample = _sample(batch)
    return reference._cache.get_or_compute(
        ("faults", row_keys(sample).tobytes()), lambda: _search(reference, sample)
    )


def _sample(rows: Rows) -> Rows:
    return evenly(rows, _MOST_ROWS)


def _search(reference: Reference, batch: Rows) -> ColumnFaults | None:
    usual = reference._cache.get_or_compute(("usual",), lambda: _Usual.of(reference))
    if usual is None or len(batch) < _FEWEST_ROWS:
        return None
    values, clean = (
        batch[one_of_each(units(batch))][:, usual.numeric],
        usual.clean[:, usual.numeric],
    )
    stuck, most = _stuck(clean, values), max(len(usual.numeric) // 5, 2)
    left_out = _surprising(usual, values, [fault.column for fault in stuck], most)
    if not 0 < len(left_out) <= most:
        return None
    sound = np.setdiff1d(np.arange(len(usual.numeric)), left_out)
    expected = dict(
        zip(left_out, usual.mixture.expected(values, sound, np.array(left_out)), strict=True)
    )
    evidence = _Evidence(values, clean, sound, expected)
    swaps = [swap for swap in _swaps(values, expected) if evidence.confirms(swap)]
    known = {fault.column: fault for fault in stuck}
    others = [
        (known.get(at) or _best_change(at, values, clean[:, at], expected[at]),)
        for at in left_out
        if not any(fault.column == at for swap in swaps for fault in swap)
    ]
    groups = filter(evidence.confirms, evidence.joined([*swaps, *others]))
    spoiled = tuple(Spoiled(faults, evidence.gain(faults)[1]) for faults in groups)
    if not spoiled:
        return None
    scale = reference.standardiser(usual.clean)
    return ColumnFaults(spoiled, usual.numeric, sound, usual.mixture, usual.clean, scale)


def _excess(seen: Floats, usual: Floats, counts: tuple[int, int]) -> Floats:
    """Return by how many standard errors shares of the batch exceed those of training."""
    angles = 2 * (np.arcsin(np.sqrt(seen)) - np.arcsin(np.sqrt(usual + 0.3 / counts[1]).clip(0, 1)))
    return np.asarray(angles / np.sqrt(1 / counts[0] + 1 / counts[1]))


def _stuck(clean: Rows, values: Rows) -> list[Fault]:
    """Return the stuck columns. One at a common value shows only beside the others."""
    found = {fault.column: fault for fault in _spikes(clean, values)}
    for first in list(found.values())[:1]:
        rows = values[values[:, first.column] == first.value]
        found = {fault.column: fault for fault in _spikes(clean, rows, _MOSTLY)} | found
    return list(found.values())


def _spikes(clean: Rows, values: Rows, enough: float = 1.0) -> Iterator[Fault]:
    """Yield each column in which one value alone has become twice as common, or common `enough`."""
    for column, (old, new) in enumerate(zip(np.sort(clean.T), values.T, strict=True)):
        levels, counts = np.unique(new, return_counts=True)
        usual = (old.searchsorted(levels, "right") - old.searchsorted(levels)) / len(old)
        seen = counts / len(new)
        excess = _excess(seen, usual, (len(new), len(old)))
        rises = np.where(excess > _SIGNIFICANT / 2, seen - usual, 0)
        at = rises.argmax()
        is_common = seen[at] >= min(2 * usual[at], enough)
        if is_common and excess[at] > 1.5 * _SIGNIFICANT and rises[at] > _MOSTLY * rises.sum():
            yield Fault(column, "stuck", float(levels[at]), max(float(usual[at]), 0.5 / len(old)))


def _surprising(usual: _Usual, values: Rows, left_out: list[int], most: int) -> list[int]:
    """Go on leaving out the column that most raises the batch's density, relative to training."""
    while len(left_out) < min(most, len(usual.numeric)):
        kept = np.setdiff1d(np.arange(len(usual.numeric)), left_out)
        old, new = (usual.mixture.surprises(rows, kept) for rows in (usual.unseen, values))
        limits = np.quantile(old, 1 - _TAILS, axis=0)[:, None]
        shares = (new > limits).mean(axis=1), (old > limits).mean(axis=1)
        significant = _excess(*shares, (len(new), len(old))).max(axis=0) > _SIGNIFICANT
        if not significant.any():
            break
        gains = np.where(significant, new.mean(axis=0) - old.mean(axis=0), -np.inf)
        left_out = [*left_out, int(kept[np.argmax(gains)])]
    return left_out


def _gain(log_ratios: Floats) -> tuple[float, float]:
    """Return the rise in log-likelihood if some share of the rows is spoiled, and that share."""
    gains = np.log(1 + np.outer(_SHARES, np.expm1(np.minimum(log_ratios, 300)))).sum(axis=1)
    return float(gains.max()), float(_SHARES[gains.argmax()])


def _best_change(column: int, values: Rows, clean: Floats, expected: Expected) -> Fault:
    """Start from moving each end of the batch's values onto training's, and climb from there."""
    cells, seen = values[:, column], expected.log_density(values[:, column])

    def gain(fault: Fault) -> float:
        return _gain(fault.log_ratios(values, expected, seen))[0]

    def climbed(fault: Fault, step: float) -> Fault:
        best = gain(fault)
        for size in step * 0.5 ** np.arange(8):
            for value in fault.value + np.array([size, -size]) * (
                fault.value if fault.kind == "factor" else 1
            ):
                if (reached := gain(other := evolve(fault, value=float(value)))) > best:
                    fault, best = other, reached
        return fault

    odd = cells[np.argsort(seen)[: max(len(cells) // 20, _FEWEST_ROWS)]]
    points = np.array([0.1, 0.5, 0.9])
    new = np.concatenate(
        [np.quantile(cells, points), np.quantile(odd, points), np.repeat(np.median(odd), 3)]
    )
    old = np.tile(np.quantile(clean, points), 3)
    offsets = [Fault(column, "offset", float(each)) for each in new - old]
    ratios = new[old * new != 0] / old[old * new != 0]
    factors = [Fault(column, "factor", float(each)) for each in (*ratios, 2.0, 0.5)]
    offset, factor = (
        climbed(max(offsets, key=gain), clean.std() / 2),
        climbed(max(factors, key=gain), 0.3),
    )
    units = np.concatenate([_UNITS, 1 / _UNITS, [-1]])
    unit = evolve(factor, value=float(units[np.abs(factor.value / units - 1).argmin()]))
    is_unit = abs(factor.value / unit.value - 1) < 0.03 or gain(unit) > gain(factor) - 2
    return offset if gain(offset) > gain(factor) else unit if is_unit else factor


def _swaps(values: Rows, expected: dict[int, Expected]) -> Iterator[Faults]:
    """Yield each cycle of the assignment of columns that best fits the most surprising rows."""
    columns = list(expected)
    if len(columns) < 2:
        return
    fits = np.array([[expected[at].log_density(values[:, c]) for c in columns] for at in columns])
    odd = np.argsort(np.trace(fits))[: max(len(values) // 10, _FEWEST_ROWS)]
    _, sources = scipy.optimize.linear_sum_assignment(fits[:, :, odd].sum(axis=2), maximize=True)
    graph = np.eye(len(columns))[sources]
    count, cycles = scipy.sparse.csgraph.connected_components(graph)
    for members in (np.flatnonzero(cycles == cycle) for cycle in range(count)):
        if len(members) > 1:
            yield tuple(Fault(columns[at], "swap", columns[sources[at]]) for at in members)


@frozen(eq=False)
class _Evidence:
    """The numeric columns of the batch and of training, and what the sound ones expect."""

    values: Rows
    clean: Rows
    sound: Indices
    expected: dict[int, Expected]

    def gain(self, faults: Faults) -> tuple[float, float]:
        ratios = [fault.log_ratios(self.values, self.expected[fault.column]) for fault in faults]
        return _gain(np.sum(ratios, axis=0))

    def joined(self, candidates: list[Faults]) -> list[Faults]:
        """Join the faults that are likelier to strike the same rows than to strike separately."""
        groups: list[Faults] = []
        for faults in candidates:
            if (alone := self.gain(faults)[0]) < _LEAST_GAIN:
                continue
            gains = [self.gain(each + faults)[0] - self.gain(each)[0] for each in groups]
            if max(gains, default=0) >= alone:
                groups[int(np.argmax(gains))] += faults
            else:
                groups.append(faults)
        return groups

    def confirms(self, faults: Faults) -> bool:
        """Tell whether the rows that they strike are unlike training, and like it once mended."""
        (gain, share), values, clean = self.gain(faults), self.values, self.clean
        weights = Spoiled(faults, share).chances(values, self.expected)
        if gain < _LEAST_GAIN or np.count_nonzero(weights > 0.5) < _FEWEST_ROWS:
            return False
        limit = _ALIKE + 1.5 * np.sqrt(weights @ weights / weights.sum() ** 2 + 1 / len(clean))

        def differs(column: int, cells: Floats) -> bool:
            return bool(_distance(cells, weights, clean[:, column]) > limit)

        return (
            any(f.kind == "stuck" or differs(f.column, values[:, f.column]) for f in faults)
            and not any(f.kind != "stuck" and differs(f.column, f.undone(values)) for f in faults)
            and not any(differs(column, values[:, column]) for column in self.sound)
        )


def _distance(new: Floats, weights: Floats, old: Floats) -> float:
    """Return the largest gap between two distribution functions, forgiving a slight shift."""
    order, old = np.argsort(new), np.sort(old)
    slack = 0.1 * np.abs(old - np.median(old)).mean()
    upper = np.cumsum(weights[order]) / weights.sum()
    lower = upper - weights[order] / weights.sum()
    above = upper - old.searchsorted(new[order] + slack, "right") / len(old)
    below = old.searchsorted(new[order] - slack) / len(old) - lower
    return float(max(above.max(), below.max()))
