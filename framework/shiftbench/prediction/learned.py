"""What a model keeps of the labels that it has been given since it was trained."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from attrs import frozen

from shiftbench.components.training import Hypothesis
from shiftbench.engine.arrays import Indices, Mask, Rows
from shiftbench.engine.copies import row_keys
from shiftbench.engine.selector import Score
from shiftbench.prediction.confirmed import ConfirmedCrowd
from shiftbench.prediction.identity import BatchIdentity
from shiftbench.storable import Storable
from shiftbench.tables.encoder import Encoded


@frozen(eq=False)
class LabelledRows(Storable):
    """Rows with their labels as they were given, and where each came from.

    batches, positions: the digest of each row's batch or table, and its position there.
    contents: that batch's digest in any order of its rows, or empty text if it is not known.
    reasons: why each row is unfamiliar, or empty text if it is not.
    """

    rows: Rows
    labels: tuple[str, ...]
    batches: tuple[str, ...]
    positions: Indices
    contents: tuple[str, ...]
    reasons: tuple[str, ...]

    @classmethod
    def of(cls, batch: Encoded, identity: BatchIdentity, labels: dict[int, str]) -> "LabelledRows":
        """Take the rows of a batch that have `labels`, by their positions."""
        at, count = np.array(sorted(labels), np.intp), len(labels)
        texts, reasons = tuple(labels[row] for row in at.tolist()), tuple(batch.reasons[at])
        origin = (identity.digest,) * count, at, (identity.content,) * count
        return cls(batch.rows[at], texts, *origin, reasons)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def origins(self) -> list[tuple[str, int]]:
        return list(zip(self.batches, self.positions.tolist(), strict=True))

    @property
    def encoded(self) -> Encoded:
        explanations = tuple(dict.fromkeys(["", *self.reasons]))
        causes = np.array([explanations.index(reason) for reason in self.reasons], np.int32)
        return Encoded(self.rows, causes, explanations, ())

    def only(self, kept: Mask) -> "LabelledRows":
        def take(texts: Sequence[str]) -> tuple[str, ...]:
            return tuple(text for text, is_kept in zip(texts, kept, strict=True) if is_kept)

        origin = take(self.batches), self.positions[kept], take(self.contents)
        return LabelledRows(self.rows[kept], take(self.labels), *origin, take(self.reasons))

    def updated(self, new: "LabelledRows") -> "LabelledRows":
        """Add newer labels, at the end.

        Each replaces the earlier label of its own row, or else that of one equal row in another
        table. So a file of labels may be corrected, or grow, and be given again.
        """
        origins, earlier, tables = set(new.origins), set(self.origins), set(new.batches)
        keys = zip(new.origins, row_keys(new.rows).tolist(), strict=True)
        unplaced = Counter(key for origin, key in keys if origin not in earlier)
        kept = np.array([origin not in origins for origin in self.origins], bool)
        for at, key in enumerate(row_keys(self.rows).tolist()):
            if kept[at] and unplaced[key] and self.batches[at] not in tables:
                unplaced[key] -= 1
                kept[at] = False
        old = self.only(kept)
        return LabelledRows(
            np.vstack([old.rows, new.rows]),
            old.labels + new.labels,
            old.batches + new.batches,
            np.append(old.positions, new.positions),
            old.contents + new.contents,
            old.reasons + new.reasons,
        )

    def locate(self, batch: BatchIdentity) -> tuple[Indices, Indices]:
        """Return the positions of these rows in a batch, and each one's index in `labels`.

        In another order of its batch, a row is known if no other has its values. An equal row of
        another batch is another row, and may have another label.
        """
        digest, content = batch.digest, batch.content
        found = {row: at for at, (name, row) in enumerate(self.origins) if name == digest}
        pairs = enumerate(zip(self.batches, self.contents, strict=True))
        if moved := [at for at, (name, held) in pairs if held == content and name != digest]:
            keys, first, counts = np.unique(batch.keys, return_index=True, return_counts=True)
            lone = dict(zip(keys[counts == 1].tolist(), first[counts == 1].tolist(), strict=True))
            own = BatchIdentity.of(self.rows[moved], batch.columns).keys.tolist()
            found |= {lone[key]: at for at, key in zip(moved, own, strict=True) if key in lone}
        return np.array(list(found), np.intp), np.array(list(found.values()), np.intp)


@frozen
class Scored(Storable):
    """How the model that was in use did on the latest new labels, before it learned from them.

    staleness: how much higher the log-odds of a mistake were than a corrected model expected.
    """

    wrong: int
    count: int
    staleness: float = 0.0

    def __str__(self) -> str:
        return (
            f"Before it learned from them, the model was wrong on {self.wrong:,} of the latest "
            f"{self.count:,} labels ({self.wrong / self.count:.0%}, measured)."
        )


@frozen(eq=False)
class Learned(Storable):
    """Every label so far, of whichever batch, and what follows from them.

    density_ratios: the crowds of each labelled batch that had any.
    uncorrected: the hypothesis as it was trained, if the labels have corrected it.
    """

    labelled: LabelledRows
    density_ratios: tuple[Score, ...] = ()
    confirmed: tuple[ConfirmedCrowd, ...] = ()
    uncorrected: Hypothesis | None = None
    scored: Scored | None = None
