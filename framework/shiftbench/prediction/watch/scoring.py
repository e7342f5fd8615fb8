"""Scoring a batch's labels against the predictions that were given at the time."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from attrs import evolve
from numpy.typing import NDArray

from shiftbench.prediction.watch.records import Record, Said, Tally, crowd_name
from shiftbench.tables.labels import LabelCoding


def scored(record: Record, said: Said, labels: dict[int, str], coding: LabelCoding) -> Record:
    """Count what the labels of the drawn rows show. Those of other rows may have been picked."""
    drawn = said.order[: record.drawn]
    given = np.array([row in labels for row in drawn.tolist()], bool)
    truth = np.full(len(drawn), None, object)
    truth[given] = _as_classes((labels[row] for row in drawn[given].tolist()), coding)
    predicted = np.array(record.classes, object)[said.class_indices[drawn]]
    right = predicted == truth
    wrong, guarded, crowds = given & ~right, said.guarded[drawn], said.crowds[drawn]
    refused = {
        crowd_name(number): _counts(inside, inside & ~right)
        for number in np.unique(crowds[guarded]).tolist()
        for inside in [guarded & (crowds == number)]
    }
    classes = {
        name: _counts(right & (truth == name), given & (predicted == name), truth == name)
        for name in record.estimates
    }
    labelled, mistakes = _counts(given, wrong)
    draws = (
        evolve(each, mistakes=int(wrong[each.start : each.stop].sum())) for each in record.draws
    )
    tally = Tally(labelled, mistakes, refused, classes, len(labels) - labelled)
    return evolve(record, draws=tuple(draws), tally=tally)


def _as_classes(labels: Iterable[str], coding: LabelCoding) -> list[str]:
    """Spell each label as its class is spelled. One that the model lacks stays as it is."""
    texts, known = list(labels), coding.spellings
    indices = coding.match(pl.Series(texts, dtype=pl.String)).indices.tolist()
    return [known[at] if 0 <= at < len(known) else t for at, t in zip(indices, texts, strict=True)]


def _counts(*masks: NDArray[np.bool_]) -> list[int]:
    return [int(np.count_nonzero(mask)) for mask in masks]
