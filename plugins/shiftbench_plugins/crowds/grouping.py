"""Dividing foreign rows into crowds, by the direction in which they depart from training.

Where a row lies would not do: rows with one broken column are as scattered as the classes are. But
each departs from its nearest training rows in the same way, and so do the rows of a new class.
"""

from typing import Any

import numpy as np
import scipy
from attrs import frozen

from shiftbench.plugin import (
    Floats,
    Indices,
    Reference,
    Rows,
    Standardiser,
    Storable,
    evenly,
    squared_distances,
)

NO_CROWD = -1
FEWEST_ROWS = 8  # fewer are strays
_CLEAN_ROWS, _NEIGHBOURS = 1_000, 100
_CLUSTERED_ROWS, _ROWS_AT_ONCE = 600, 2_000
_SAME_CROWD = 0.3  # the cosine above which two mean departures are those of one crowd
_SMALLEST_KIND = 0.04  # of a crowd
_ONE_KIND = 0.05  # a smaller spread of departures is not divided
_ALIKE = 0.12  # the least cosine of a row's departure with its crowd's


@frozen(eq=False)
class Departures(Storable):
    """Maps a row to the unit vector from its nearest clean rows to it, on the kernel's scale."""

    standardiser: Standardiser
    clean: Rows

    @classmethod
    def fit(cls, reference: Reference) -> "Departures":
        sample = evenly(reference.fitting[:, : reference.columns], _CLEAN_ROWS)
        standardiser = reference.standardiser(sample)
        return cls(standardiser, standardiser(sample))

    def __call__(self, rows: Rows) -> Floats:
        departures = self.standardiser(rows)
        rank = min(_NEIGHBOURS, len(self.clean) // 5)
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            block = slice(start, start + _ROWS_AT_ONCE)
            distances = squared_distances(departures[block], self.clean)
            near = distances <= np.partition(distances, rank, axis=1)[:, [rank]]
            departures[block] -= near @ self.clean / near.sum(axis=1, keepdims=True)
        return _unit(departures)


@frozen(eq=False)
class Grouping(Storable):
    """`directions` holds each crowd's mean departure, as a unit vector."""

    departures: Departures
    directions: Floats

    @classmethod
    def fit(cls, reference: Reference, foreign: Rows) -> "Grouping | None":
        """Split the tree of average linkage until both branches depart alike.

        Return None if the foreign rows are only strays.
        """
        departures = Departures.fit(reference)
        points = departures(evenly(foreign, _CLUSTERED_ROWS))
        # Half the squared distance of unit vectors is one less their cosine.
        distances = scipy.spatial.distance.pdist(points, "sqeuclidean") / 2
        tree = scipy.cluster.hierarchy.to_tree(
            scipy.cluster.hierarchy.linkage(distances, "average")
        )
        nodes, directions = [tree], []

        def total(node: Any) -> Floats:
            return np.asarray(points[node.pre_order()].sum(axis=0))

        while nodes:
            if (node := nodes.pop()).count < FEWEST_ROWS:
                continue
            left, right = _unit(np.array([total(node.left), total(node.right)]))
            if left @ right > _SAME_CROWD:
                directions.append(total(node))
            else:
                nodes += [node.left, node.right]
        return cls(departures, _unit(np.array(directions))) if directions else None

    def by_kind(self, foreign: Rows) -> "Grouping":
        """Divide each crowd that is made of several tight clusters. Together they may stand out."""
        crowds = self.assign(foreign)
        members = (foreign[crowds == crowd] for crowd in np.unique(crowds[crowds != NO_CROWD]))
        kinds = (_kinds(self.departures(evenly(rows, _CLUSTERED_ROWS))) for rows in members)
        return Grouping(self.departures, _unit(np.vstack(list(kinds))))

    def assign(self, foreign: Rows) -> Indices:
        """Return the crowd that each row departs most like, or NO_CROWD if it is like none."""
        cosines = self.departures(foreign) @ self.directions.T
        return np.where(cosines.max(axis=1) > _ALIKE, cosines.argmax(axis=1), NO_CROWD)


def _kinds(points: Floats) -> Floats:
    """Return the direction of each dense cluster of some departures, or of all as one."""
    from sklearn.cluster import HDBSCAN

    whole: Floats = points.sum(axis=0, keepdims=True)
    if len(points) < 2 * FEWEST_ROWS or points.var(axis=0).sum() < _ONE_KIND:
        return whole
    fewest = max(FEWEST_ROWS, int(_SMALLEST_KIND * len(points)))
    labels = HDBSCAN(fewest, allow_single_cluster=True, copy=True).fit_predict(points)
    kinds = [points[labels == label].sum(axis=0) for label in range(labels.max() + 1)]
    return np.array(kinds) if len(kinds) > 1 else whole


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12))
