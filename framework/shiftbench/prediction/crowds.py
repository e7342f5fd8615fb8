"""The crowds of one batch: those of values that training never had, and those of a finder."""

from typing import Literal, TypeAlias

import numpy as np
from attrs import evolve, frozen
from numpy.random import Generator

from shiftbench.components.crowds import FALSE_SHARE, NO_CROWD, Comparison, CrowdFinder, Crowds
from shiftbench.engine.arrays import Indices, Rows, blocks, rows_at_once
from shiftbench.engine.copies import one_of_each, units
from shiftbench.engine.reference import Reference
from shiftbench.errors import InputError
from shiftbench.storable import Storable
from shiftbench.tables.encoder import Encoded

FEWEST_ROWS = 8  # of a batch, or of a crowd of unfamiliar values
_ROWS_AT_ONCE = 50_000
# A large batch is judged by a sample of so many values, within these limits on its rows.
_SAMPLE_VALUES, _SAMPLE_ROWS = 5_000_000, (10_000, 50_000)
_WHOLE_BATCH = 0.5  # a larger foreign share is no crowd

Search: TypeAlias = Literal["done", "moved", "too-small", "no-columns", "no-groups"]


@frozen(eq=False)
class BatchCrowds(Storable):
    """A rule that gives any row its crowd in one batch, numbered from the largest.

    search: "done", "moved" if the batch has moved as a whole, or why it could not be searched.
    foreign_share: the estimated share of the batch that training does not explain, named or not.
    false_share: the estimated share of the batch that is ordinary and yet named, if there is one.
    causes: each kind of unfamiliar value that is so common as to make a crowd.
    clusters: the finder's crowds, if it found any.
    numbers: the crowd's number for each of the causes, and then for each of the clusters.
    """

    search: Search
    foreign_share: float = 0.0
    false_share: float | None = 0.0
    causes: tuple[str, ...] = ()
    clusters: Crowds | None = None
    numbers: tuple[int, ...] = ()

    @classmethod
    def find(
        cls,
        finder: CrowdFinder,
        reference: Reference,
        batch: Encoded,
        rng: Generator,
        groups: tuple[Rows, Indices] | None = None,
    ) -> "BatchCrowds":
        """Find the crowds. `groups` holds the training rows and their groups, if they have any."""
        if not reference.columns or len(batch.rows) < FEWEST_ROWS:
            return cls("too-small" if reference.columns else "no-columns")
        distinct = _distinct_sample(batch.rows, reference.columns, rng)
        causes = _common_causes(reference, batch, distinct)
        tested = distinct[~np.isin(batch.explanations, causes)[batch.causes[distinct]]]
        part = len(tested) / len(distinct)
        if part < 1 - _WHOLE_BATCH:
            return cls("moved", 1 - part)

        clusters = finder.find(Comparison(reference, batch.rows, tested, groups), rng)
        if not isinstance(clusters, Crowds):
            raise InputError(
                f"{finder.name} returned a {type(clusters).__name__} from `find`. Return a "
                f"`Crowds`; `shiftbench plugin check {finder.name}` tests that."
            )
        assigned = _assign(clusters, batch.rows)
        foreign, false = clusters.shares() or (float(np.mean(assigned[tested] != NO_CROWD)), None)
        foreign_share = 1 - part * (1 - foreign)
        if foreign > _WHOLE_BATCH:
            return cls("moved", foreign_share)
        count = int(assigned.max()) + 1
        false_share = None if false is None else part * false
        found = cls("done", foreign_share, false_share, causes, clusters if count else None)
        indices = found._with_causes(batch, assigned)
        sizes = np.bincount(indices[indices != NO_CROWD], minlength=len(causes) + count)
        return evolve(found, numbers=tuple(np.argsort(np.argsort(-sizes, kind="stable")).tolist()))

    def assign(self, batch: Encoded) -> Indices:
        """Return each row's crowd, or NO_CROWD. It depends on that row alone."""
        indices = self._with_causes(batch, _assign(self.clusters, batch.rows))
        # In other rows a finder's rule may name a cluster that had no row in the batch.
        return np.array([*self.numbers, NO_CROWD])[np.minimum(indices, len(self.numbers))]

    def _with_causes(self, batch: Encoded, clusters: Indices) -> Indices:
        """Return for each row its index into `numbers`, or NO_CROWD."""
        indices = np.where(clusters == NO_CROWD, NO_CROWD, clusters + len(self.causes))
        for index, cause in enumerate(self.causes):
            if cause in batch.explanations:
                indices[batch.causes == batch.explanations.index(cause)] = index
        return indices


def _assign(clusters: Crowds | None, rows: Rows) -> Indices:
    assigned = np.full(len(rows), NO_CROWD)
    if clusters is not None:
        for block in blocks(len(rows), rows_at_once(rows, _ROWS_AT_ONCE)):
            assigned[block] = clusters.assign(rows[block])
    return assigned


def _distinct_sample(rows: Rows, columns: int, rng: Generator) -> Indices:
    """Return the positions of a sample of the rows. Copies of a row are no further evidence."""
    most = int(np.clip(_SAMPLE_VALUES // rows.shape[1], *_SAMPLE_ROWS))
    if len(rows) <= most:
        return one_of_each(units(rows[:, :columns]))
    picks = rng.choice(len(rows), most, replace=False)
    return picks[one_of_each(units(rows[picks, :columns]))]


def _common_causes(reference: Reference, batch: Encoded, distinct: Indices) -> tuple[str, ...]:
    """Return the kinds of unfamiliar value that are far more common than among held-out rows.

    The kernel may not see them: a gap, for one, is encoded as the median.
    """
    usual = (reference.forfeited.sum() + 1) / (len(reference.forfeited) + 1)
    fewest = max(usual * len(distinct) / FALSE_SHARE, FEWEST_ROWS)
    common = np.flatnonzero(np.bincount(batch.causes[distinct]) >= fewest)
    return tuple(batch.explanations[cause] for cause in common if cause)
