"""Naming and repairing broken columns, on the arena's untuned tables."""

import numpy as np
import pytest

import shiftbench as sb
from shiftbench.components.registry import Registry

REGISTRY = Registry.discover()
VARIABLES = REGISTRY.build("suite", "arena").definition()["variables"]
FAULTS = ("changed-unit", "added-offset", "swapped-columns", "stuck-value", "missing-values")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def tables(variable, options=""):
    """For each table of a list, yield a model, a clean batch, its labels and a new class."""
    for name in VARIABLES[variable].replace(",", " ").split():
        rng = np.random.default_rng(0)
        pair = REGISTRY.build("dataset", f"subset(rows=2000, dataset={name}{options})").load(rng)
        batch, known = np.split(rng.permutation(len(pair.train_rows)), [pair.batch_rows])
        model = sb.PQClassifier().fit(pair.train_rows[known], pair.train_labels[known])
        new = pair.test_rows[~np.isin(pair.test_labels, pair.train_labels)]
        yield model, pair.train_rows[batch], pair.train_labels[batch], new


def test_faults(report):
    rng, overlaps, errors, blamed = np.random.default_rng(1), {}, [], []
    for model, rows, labels, _ in tables("numeric"):
        blamed.append(bool(model.broken_columns(rows)))
        numeric = np.flatnonzero([len(np.unique(column)) > 2 for column in rows.T])
        for name in FAULTS:
            for share in (0.15, 1):
                fault, spoiled = REGISTRY.build("adversary", name), rows.copy()
                count = max(round(fault.columns * len(numeric)), fault.fewest_columns())
                columns, struck = rng.permutation(numeric)[:count], rng.random(len(rows)) < share
                spoiled[np.ix_(struck, columns)] = fault.spoil(rows[:, columns], rng)[struck]
                named, true = set(model.broken_columns(spoiled)), set(columns.tolist())
                overlaps.setdefault(share, []).append(len(named & true) / len(named | true))
                versions = spoiled, model.repair(spoiled), rows
                errors.append([np.mean(model.predict(each) != labels) for each in versions])
    for share, found in overlaps.items():
        report(
            f"overlap with the true columns, at a share of {share}", np.mean(found), at_least=0.7
        )
    report("clean batches with a column blamed", np.mean(blamed), at_most=0.1)
    broken, repaired, clean = np.mean(errors, axis=0)
    for what, error in {"broken": broken, "repaired": repaired, "unspoiled": clean}.items():
        report(f"error on {what} batches", error)
    assert repaired < broken


def test_a_new_class(report):
    blamed = []
    for model, rows, _, new in tables("many_classes", ", hold_out=true"):
        assert len(new)
        blamed.append(bool(model.broken_columns(np.vstack([rows, new[: len(rows) // 6]]))))
    report("batches with a new class and a column blamed", np.mean(blamed), at_most=0.1)
    assert len(blamed) >= 20
