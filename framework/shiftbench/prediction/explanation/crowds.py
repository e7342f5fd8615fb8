"""A batch's crowds as a person reads them: their size, columns, typical rows and predictions."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import asdict, frozen
from numpy.typing import NDArray

from shiftbench.components.crowds import NO_CROWD
from shiftbench.engine.arrays import Floats, Indices, Mask, Rows, evenly
from shiftbench.engine.bases.kernel import Standardiser
from shiftbench.engine.reference import column_weights
from shiftbench.notes import ESSENTIAL, Note
from shiftbench.prediction.confirmed import in_any
from shiftbench.prediction.crowds import FEWEST_ROWS, BatchCrowds
from shiftbench.prediction.explanation.contrasts import Contrast, contrasts
from shiftbench.prediction.learned import Learned
from shiftbench.tables.encoder import Encoded, Encoder
from shiftbench.tables.table import Table
from shiftbench.tables.vectors import holds_vectors
from shiftbench.tables.wording import counted, quoted
from shiftbench.tables.writing import text_cells

_SHOWN = 3  # columns, typical rows and predicted classes of a crowd
_ON_SCREEN = 2  # crowds
_SAMPLE = 1_000  # training rows, for the scale and the picture
_MOST_CANDIDATES = 5_000  # for a crowd's typical rows
_MOSTLY = 0.75  # of a crowd's rows, that earlier labels must cover to confirm it
_WORTH_TELLING = 0.1  # of the batch, that is foreign and in no crowd


@frozen(eq=False)
class Predictions:
    """What a model says of each row of a batch.

    mistakes: each row's estimated chance of a mistake, if the error was estimated.
    answered: which rows are answered, if a selector was applied.
    learned: the labels that the model has learned from, which may have confirmed a crowd.
    """

    labels: NDArray[Any]
    mistakes: Floats | None = None
    answered: Mask | None = None
    learned: Learned | None = None


@frozen(kw_only=True)
class Profile:
    """One crowd. The fields are the keys that `check --json` prints.

    typical_rows: each one's number under "row", and the kept columns' cells under "kept".
    predicted_as: how many of its rows get each label, the commonest first.
    error_if_wrong: the batch's estimated error if all of the crowd's rows were predicted wrongly.
    """

    crowd: int
    rows: int
    share: float
    unfamiliar: str | None
    columns: list[Contrast]
    typical_rows: list[dict[str, Any]]
    predicted_as: dict[str, int]
    error_if_wrong: float | None


@frozen(eq=False)
class CrowdReport:
    """The crowds of a batch, with each row's crowd in `numbers` and a sample of `training`.

    confirmed: the crowds that are mostly rows like those whose labels agreed with the model.
    """

    crowds: BatchCrowds
    numbers: Indices
    training: Rows
    batch: Rows
    standardiser: Standardiser
    profiles: list[Profile]
    predictions: Predictions | None
    confirmed: frozenset[int]

    @classmethod
    def describe(
        cls,
        crowds: BatchCrowds,
        encoder: Encoder,
        training: Rows,
        batch: Encoded,
        kept: Table,
        predictions: Predictions | None,
    ) -> "CrowdReport":
        """Describe the crowds of a batch. `kept` holds the columns that identify its rows."""
        numbers, width = crowds.assign(batch), len(encoder.sources)
        training, rows = training[:, :width], batch.rows[:, :width]
        sample = evenly(training, _SAMPLE)
        causes = dict(zip(crowds.numbers, crowds.causes, strict=False))
        weights = column_weights(width, encoder.vectors)
        standardiser = Standardiser.fit(sample, weights, encoder.vectors)
        profiles = []
        for number in np.unique(numbers[numbers != NO_CROWD]).tolist():
            members = np.flatnonzero(numbers == number)
            labels = predictions.labels[members].tolist() if predictions else []
            profile = Profile(
                crowd=number,
                rows=len(members),
                share=len(members) / len(rows),
                unfamiliar=causes.get(number),
                columns=[
                    contrast
                    for contrast in contrasts(encoder, training, rows[members])
                    # An unfamiliar value is encoded as another one, which would mislead.
                    if f" {contrast.column} " not in f" {causes.get(number, '')} "
                ][:_SHOWN],
                typical_rows=_typical_rows(standardiser, rows, members, kept),
                predicted_as=dict(Counter(map(str, labels)).most_common()),
                error_if_wrong=_error_if_wrong(predictions, numbers == number),
            )
            profiles.append(profile)
        confirmed = _confirmed_crowds(predictions, batch, numbers)
        return cls(crowds, numbers, sample, rows, standardiser, profiles, predictions, confirmed)

    @property
    def unconfirmed(self) -> list[Profile]:
        """The crowds about which labels have not shown the model to be right."""
        return [profile for profile in self.profiles if profile.crowd not in self.confirmed]

    def fields(self) -> dict[str, Any]:
        """Return what `check --json` prints about crowds."""
        return {
            "crowds": [asdict(profile) for profile in self.profiles],
            "crowd_search": self.crowds.search,
            "foreign_share": self.crowds.foreign_share,
        }

    def notes(self) -> Iterator[Note]:
        """Describe each crowd, how sure the search is, and what the crowds mean for the error."""
        crowds, count = self.crowds, len(self.numbers)
        if reason := why_not_named(crowds):
            yield Note("Crowds", reason)
            return
        for rank, profile in enumerate(self.profiles):
            yield from self._describe(profile, rank)
        if smaller := len(self.profiles) > _ON_SCREEN:
            total = f"There are {len(self.profiles)} crowds in all"
            yield Note("Crowds", f"{total}.", f"{total}; --verbose lists them.")
        named = int(np.count_nonzero(self.numbers != NO_CROWD))
        if named and crowds.false_share is not None:
            rows = f"the {named:,} rows in crowds" if smaller else f"these {named:,} rows"
            ordinary = (
                f"About {max(round(crowds.false_share * count), 1):,} of {rows} may be ordinary"
            )
            yield Note(
                "Crowds",
                f"{ordinary} ones. On average at most a tenth are; that is measured, not proved.",
                f"{ordinary} (estimated, not proved).",
            )
        elif not named:
            yield Note("Crowds", "No crowd of foreign rows stands out.")
        unnamed = crowds.foreign_share - named / count
        if unnamed >= max(_WORTH_TELLING, 2 / np.sqrt(count)):
            sentence = f"About {unnamed:.0%} of the batch seems foreign, but cannot be singled out."
            yield Note("Crowds", sentence)
        yield from self._about_error()

    def _about_error(self) -> Iterator[Note]:
        """Say what the estimated error would be if the unconfirmed crowds were all wrong."""
        doubted = self.unconfirmed
        total = _error_if_wrong(self.predictions, np.isin(self.numbers, [p.crowd for p in doubted]))
        if total is None or not doubted:
            return
        number, error = doubted[0].crowd, doubted[0].error_if_wrong
        sentence = f"If crowd {number} were all wrong, it would be about {error:.1%}"
        if len(doubted) == 1:
            yield Note("Estimated", f"{sentence}.", detail=2)
        else:
            every = "every unconfirmed crowd" if self.confirmed else "every crowd"
            brief = f"If {every} were all wrong, it would be about {total:.1%}."
            yield Note("Estimated", f"{sentence}; if {every} were, {total:.1%}.", brief, 2)

    def _describe(self, profile: Profile, rank: int) -> Iterator[Note]:
        """Describe one crowd. The default screen shows only the largest."""
        is_minor = rank >= _ON_SCREEN

        def about(sentence: str, detail: int, brief: str = "") -> Note:
            return Note("Crowds", sentence, brief, None if is_minor else detail, nested=True)

        name = f"Crowd {profile.crowd}: {counted(profile.rows, 'row')} ({profile.share:.1%})"
        answered = ""
        if self.predictions and self.predictions.answered is not None:
            count = np.count_nonzero(self.predictions.answered[self.numbers == profile.crowd])
            answered = f"; {count:,} answered"
        yield Note(
            "Crowds",
            f"{name} that training does not explain{answered}.",
            f"{name} unlike the training rows{answered}.",
            detail=None if is_minor else ESSENTIAL,
        )
        if profile.crowd in self.confirmed:
            yield about("Earlier labels confirmed the predictions for such rows.", detail=1)
        traits = [f"{contrast}." for contrast in profile.columns]
        if profile.unfamiliar:
            traits.insert(0, f"Each is unfamiliar: {profile.unfamiliar}.")
        elif not traits:
            traits = ["No single column sets them apart, only a combination."]
        for position, trait in enumerate(traits):
            yield about(trait, detail=1 + 3 * position)
        rows = [_row_in_words(typical) for typical in profile.typical_rows]
        typical_rows = about(f"Typical rows: {', '.join(rows)}.", detail=2)
        if profile.typical_rows[0]["kept"]:  # such cells say most about a crowd, but take room
            brief = f"Typical row: {rows[0]}."
            typical_rows = about(typical_rows, 2, brief)
        yield typical_rows
        if labels := list(profile.predicted_as.items())[:_SHOWN]:
            shares = (f"{quoted(label)} ({size / profile.rows:.0%})" for label, size in labels)
            yield about(f"Predicted as {', '.join(shares)}.", detail=4)


def why_not_named(crowds: BatchCrowds) -> str:
    """Return why no crowd could be named, or empty text if the search went as usual."""
    return {
        "done": "",
        "moved": "The batch has moved as a whole, so no crowd is named. Training does not explain "
        f"about {crowds.foreign_share:.0%} of it.",
        "too-small": f"No crowd is looked for in a batch of under {FEWEST_ROWS} rows.",
        "no-columns": "No crowd is looked for, since no column holds numbers or categories.",
        "no-groups": "No crowd is looked for, since the model file is older than crowds and lacks "
        "its rows' groups. Train it again.",
    }[crowds.search]


def _typical_rows(
    standardiser: Standardiser, rows: Rows, members: Indices, kept: Table
) -> list[dict[str, Any]]:
    """Return the members that are nearest to their median."""
    members = members[:: 1 + len(members) // _MOST_CANDIDATES]
    points = standardiser(rows[members])
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    typical = np.sort(members[np.argsort(distances, kind="stable")[:_SHOWN]])
    cells = {
        name: text_cells(kept.cells(name).gather(typical))
        for name in kept.columns
        if not holds_vectors(kept.cells(name))
    }
    return [
        {"row": row, "kept": {name: texts[at] for name, texts in cells.items()}}
        for at, row in enumerate(typical.tolist())
    ]


def _row_in_words(typical: dict[str, Any]) -> str:
    cells = ", ".join(f"{name} {quoted(text)}" for name, text in typical["kept"].items())
    return f"{typical['row']} ({cells})" if cells else str(typical["row"])


def _confirmed_crowds(
    predictions: Predictions | None, batch: Encoded, numbers: Indices
) -> frozenset[int]:
    """Return the crowds that the estimated error need not doubt. Without one, there are none."""
    if predictions is None or predictions.mistakes is None or predictions.learned is None:
        return frozenset()
    inside = in_any(predictions.learned.confirmed, batch)
    named = np.unique(numbers[numbers != NO_CROWD]).tolist()
    return frozenset(number for number in named if inside[numbers == number].mean() >= _MOSTLY)


def _error_if_wrong(predictions: Predictions | None, wrong: Mask) -> float | None:
    if predictions is None or predictions.mistakes is None:
        return None
    return float(np.where(wrong, 1.0, predictions.mistakes).mean())
