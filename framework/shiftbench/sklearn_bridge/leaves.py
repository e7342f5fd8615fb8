"""Three ways to find the leaves that rows reach in many trees. All give the same leaves.

Boosters' small trees take `Masks`, which is several times as fast as walking them. Forests take
scikit-learn's compiled walk. A plain walk serves whatever is left, with any version of it.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from shiftbench.engine.arrays import Floats, Indices, Rows

_MOST_MASK_BYTES = 2**26


class Nodes(NamedTuple):
    """The nodes of several trees, in the arrays that `Trees` holds."""

    roots: Indices
    columns: Indices
    thresholds: Floats
    children: Indices


def walk(nodes: Nodes, rows: Rows, root: int) -> Indices:
    """Return the leaf that each row reaches in the tree that starts at `root`."""
    leaves = np.full(len(rows), root)
    moving, at = np.arange(len(rows)), leaves.copy()
    while len(moving):
        columns = nodes.columns.take(at)
        if columns.min() < 0:
            leaves[moving] = at
            inner = np.flatnonzero(columns >= 0)
            moving, at, columns = moving.take(inner), at.take(inner), columns.take(inner)
        right = rows.take(moving * rows.shape[1] + columns) > nodes.thresholds.take(at)
        at = nodes.children.take(2 * at + right)
    return leaves


def compiled(nodes: Nodes) -> list[Any] | None:
    """Return the trees in scikit-learn's compiled form, or None if that form has changed."""
    try:
        kind, arguments, stump = _stump()
        trees = []
        for start, end in zip(nodes.roots, [*nodes.roots[1:], len(nodes.columns)], strict=True):
            records = np.repeat(stump["nodes"][:1], end - start)
            columns = nodes.columns[start:end]
            children = np.where(columns[:, None] < 0, -1, nodes.children[start:end] - start)
            # scikit-learn follows indices without checking them.
            if not len(records) or children.max() >= len(records):
                return None
            records["left_child"], records["right_child"] = children.T
            records["feature"], records["threshold"] = columns, nodes.thresholds[start:end]
            values = np.repeat(stump["values"][:1], len(records), axis=0)
            sizes = dict.fromkeys(("node_count", "max_depth"), len(records))
            trees.append(kind(*arguments))
            trees[-1].__setstate__(stump | sizes | {"nodes": records, "values": values})
    except (AttributeError, LookupError, TypeError, ValueError):
        return None
    return trees


@cache
def _stump() -> Any:
    """Take a tree of one split apart, as pickle would, to copy what each release adds to trees."""
    from sklearn.tree import DecisionTreeRegressor

    return DecisionTreeRegressor(random_state=0).fit([[0], [1]], [0, 1]).tree_.__reduce__()


@frozen(eq=False)
class Masks:
    """The QuickScorer of Lucchese and others, for trees of at most 64 leaves.

    Each leaf is a bit, from left to right. A split at which a row would go right rules out the
    leaves to its left, and the row's leaf is the first that nothing rules out. What all splits on
    one column rule out depends only on where the row's value lies among their thresholds.

    allowed: for each column, and each such place, a word of leaves for each tree.
    values: of each tree's leaves, in the order of their bits.
    """

    columns: Indices
    thresholds: list[Floats]
    allowed: list[NDArray[np.unsignedinteger]]
    values: Floats

    @classmethod
    def from_nodes(cls, nodes: Nodes, values: Floats, order: Indices) -> "Masks | None":
        """Build the masks with the trees in this `order`, or return None if they are too large."""
        sizes = np.diff(nodes.roots, append=len(nodes.columns))
        bits = next((bits for bits in (16, 32, 64) if sizes.max() < 2 * bits), 0)
        inner = np.flatnonzero(nodes.columns >= 0)
        word = np.dtype(f"u{bits // 8 or 1}")
        splits = len(np.unique(nodes.columns[inner] + 1j * nodes.thresholds[inner]))
        if not bits or not splits or splits * len(sizes) * word.itemsize > _MOST_MASK_BYTES:
            return None
        tree = np.repeat(np.argsort(order), sizes)
        first, count = _spans(nodes, inner)
        table = np.zeros((len(sizes), bits))
        leaves = nodes.columns < 0
        table[tree[leaves], first[leaves]] = values[leaves]
        one = word.type(1)
        left = nodes.children[inner, 0]
        still_possible = ~(((one << count[left].astype(word)) - one) << first[left].astype(word))

        columns, thresholds, allowed = np.unique(nodes.columns[inner]), [], []
        for splits in (nodes.columns[inner] == column for column in columns):
            edges, rank = np.unique(nodes.thresholds[inner[splits]], return_inverse=True)
            words = np.full((len(edges) + 1, len(sizes)), ~word.type(0))
            np.bitwise_and.at(words, (rank + 1, tree[inner[splits]]), still_possible[splits])
            thresholds.append(edges)
            allowed.append(np.bitwise_and.accumulate(words))
        return cls(columns, thresholds, allowed, table)

    def reached(self, rows: Rows) -> Floats:
        """Return the value of each row's leaf in each tree."""
        columns = zip(rows.T[self.columns], self.thresholds, self.allowed, strict=True)
        words = (
            allowed.take(edges.searchsorted(cells), axis=0) for cells, edges, allowed in columns
        )
        left = next(words)
        for word in words:
            left &= word
        first = np.bitwise_count(~left & (left - 1))  # the trailing zeros
        starts = np.arange(0, self.values.size, self.values.shape[1])
        return np.asarray(self.values.take(first + starts))


def _spans(nodes: Nodes, inner: Indices) -> tuple[Indices, Indices]:
    """Return for each node its first leaf's index within its tree, and its number of leaves."""
    first, count = np.zeros(len(nodes.columns), np.intp), np.ones(len(nodes.columns), np.intp)
    levels = [np.intersect1d(nodes.roots, inner)]
    while len(levels[-1]):
        below = np.unique(nodes.children[levels[-1]])
        levels.append(below[nodes.columns[below] >= 0])
    for level in reversed(levels):
        count[level] = count[nodes.children[level]].sum(axis=1)
    for level in levels:
        left, right = nodes.children[level].T
        first[left], first[right] = first[level], first[level] + count[left]
    return first, count
