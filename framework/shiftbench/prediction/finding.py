"""The decision on one batch: by its labels, its estimated error, its outputs and its rows."""

from functools import cached_property
from typing import Any

import numpy as np
from attrs import asdict, evolve, frozen

from shiftbench.components.crowds import NO_CROWD
from shiftbench.engine.verdict import Verdict, why_undecided
from shiftbench.notes import Note
from shiftbench.prediction.breakage import Breakage
from shiftbench.prediction.checking import Checked
from shiftbench.prediction.class_report import ClassReport, if_trivial
from shiftbench.prediction.estimates import Estimate
from shiftbench.prediction.explanation.crowds import CrowdReport
from shiftbench.prediction.explanation.summary import Summary
from shiftbench.prediction.measured import Measured
from shiftbench.prediction.outputs import STUCK, OutputFaults
from shiftbench.tables.wording import counted, listing, option

WORDS = {True: "accepted", False: "rejected", None: "undecided"}
_NAMES_SHOWN = 3


@frozen(eq=False, kw_only=True)
class Finding:
    """What was found of one batch.

    doubts_outputs: whether a warning concerns the probabilities of the reference rows.
    untested: the columns that were left out, though they may matter.
    """

    checked: Checked
    crowds: CrowdReport
    breakage: Breakage
    notices: list[str]
    max_error: float | None = None
    estimate: Estimate | None = None
    measured: Measured
    outputs: OutputFaults
    doubts_outputs: bool = False
    untested: tuple[str, ...] = ()
    classes: ClassReport | None = None

    @property
    def verdict(self) -> Verdict:
        """The verdict on the rows and the columns alone."""
        return self.checked.verdict

    @property
    def accepted(self) -> bool | None:
        """The decision, or None if no batch of this size could have been rejected."""
        return self._decision()[0]

    @property
    def word(self) -> str:
        return WORDS[self.accepted]

    @property
    def by_labels(self) -> bool:
        """Whether the batch's labels tell its error, in place of the estimate."""
        return self.measured.outranks(self.estimate.error if self.estimate else 1.0)

    @property
    def estimated_error(self) -> float | None:
        """The estimate, unless it rests on the outputs of a broken model."""
        return self.estimate.error if self.estimate and not self.outputs.broken else None

    @property
    def error(self) -> float | None:
        return self.measured.error if self.by_labels else self.estimated_error

    @property
    def is_refuted(self) -> bool:
        """Whether the labels show more mistakes than a tolerated shift could bring."""
        estimate, tolerance = self.estimate, self.checked.checker.test.tolerance
        return estimate is not None and self.measured.is_beyond(
            estimate.held_out, estimate.held_out_rows, tolerance
        )

    @property
    def needs_attention(self) -> bool:
        """Whether it is not accepted, holds a crowd, has moved as a whole or is broken."""
        moved, broken = self.crowds.crowds.search == "moved", self.breakage.columns
        found = self.crowds.profiles or moved or broken or self.outputs.broken
        return not self.accepted or bool(found)

    def _decision(self) -> tuple[bool | None, str]:
        """Return the decision, and its ground."""
        if self.max_error is None:
            return self._by_shift()
        if self.error is None:
            return False, "the model's outputs are unlike before, so no estimate is believed."
        source = (
            "the batch's labels show an error of" if self.by_labels else "the error is estimated at"
        )
        ground = f"{source} {self.error:.1%}, against a --max-error of {self.max_error:.1%}."
        return self.error <= self.max_error, ground

    def _by_shift(self) -> tuple[bool | None, str]:
        verdict, tolerance = self.verdict, self.checked.checker.test.tolerance
        assert verdict.flagged is not None
        by_rows = (
            f"{verdict.flagged.sum():,} of {counted(len(verdict.flagged), 'row')} flagged "
            f"({verdict.flagged.mean():.1%}). A shift within the tolerance of {tolerance:g} could "
            f"explain {verdict.limit:.1%}, plus sampling error."
        )
        if self.is_refuted:
            cause = f"the error of {self.measured.error:.1%} against the batch's labels"
        elif verdict.columns:
            cause = listing(map(str, verdict.columns), _NAMES_SHOWN)
        elif verdict.together:
            names = listing(map(str, verdict.together), _NAMES_SHOWN)
            return False, f"the columns moved together too far, led by {names}. {by_rows}"
        elif verdict.decided and not verdict.accepted:
            return False, by_rows
        elif STUCK in self.outputs.sentences:
            return False, f"the model's outputs are stuck. {by_rows}"
        elif self.outputs.sentences:
            cause = "the model's outputs"
        elif not verdict.decided:
            return None, why_undecided(verdict)
        else:
            return True, by_rows
        return False, f"no tolerated shift explains {cause}. {by_rows}"

    @property
    def headline(self) -> str:
        accepted, ground = self._decision()
        opening = WORDS[accepted].capitalize()
        if accepted and self.untested:
            opening += f", but without testing {listing(self.untested, _NAMES_SHOWN)}"
        return f"{opening}: {ground}"

    @cached_property
    def summary(self) -> Summary:
        """Put it all in words."""
        notes = [
            Note("Columns", fault, detail=self._detail_of_output(rank))
            for rank, fault in enumerate(self.outputs.sentences.values())
        ]
        notes += self.breakage.notes()
        if self.untested:
            remedy = f"{option('categorical')} or a column of embeddings; if not, use --ignore"
            text = f"Not tested: {listing(self.untested)}. If that matters, use {remedy}."
            notes.append(Note("Columns", text, detail=None))
        if self.max_error is not None:
            accepted, ground = self._by_shift()
            outcome = {True: "accept", False: "reject", None: "leave undecided"}[accepted]
            brief = f"The test of shift alone would {outcome} the batch."
            notes.append(Note("Shift", f"{WORDS[accepted].capitalize()}: {ground}", brief))
        for note in self.estimate.notes() if self.estimate else ():
            outranked = self.by_labels or self.outputs.broken
            notes.append(note.in_detail() if outranked and note.heading == "Estimated" else note)
        notes += self.measured.notes()
        if self.classes:
            notes += self.classes.notes()
            if self.max_error is not None:
                notes += (
                    Note("Caveats", s) for s in if_trivial(self.classes.fitted, self.max_error)
                )
        about_shift = self.checked.summary(
            self.headline, accepted=bool(self.accepted), labelled=self.by_labels
        )
        if self.outputs.sentences and not about_shift.moved:  # "no column has moved" would jar
            others = [note for note in about_shift.notes if note.code != "nothing-moved"]
            about_shift = evolve(about_shift, notes=others)
        return about_shift.with_notes(notes).with_crowds(self.crowds)

    def _detail_of_output(self, rank: int) -> int | None:
        """Moved outputs are no news once the rows have failed, unless the model is broken."""
        is_news = self.outputs.broken or self.verdict.accepted or not self.verdict.decided
        return rank if is_news and rank < _NAMES_SHOWN else None

    def fields(self) -> dict[str, Any]:
        """Return what `check --json` prints."""
        verdict, estimate = self.verdict, self.estimate
        assert verdict.flagged is not None
        assert verdict.certificate
        return {
            "accepted": self.accepted,
            "tolerance": self.checked.checker.test.tolerance,
            "rows": len(verdict.flagged),
            "flagged": int(verdict.flagged.sum()),
            "flagged_share": float(verdict.flagged.mean()),
            "limit": verdict.limit,
            "columns": tuple(dict.fromkeys((*verdict.columns, *self.outputs.columns))),
            "together": verdict.together,
            "broken_columns": self.breakage.fields(),
            "outputs": list(self.outputs.sentences),
            "untested": self.untested,
            "measured_error": self.measured.error,
            "labelled_rows": self.measured.labelled,
            "estimated_error": self.estimated_error,
            "held_out_error": estimate.held_out if estimate else None,
            "classes": self.classes.fields() if self.classes else {},
            "certificate": asdict(verdict.certificate),
            "moved": [
                {"column": m.column.name, "distance": m.distance} for m in self.summary.moved
            ],
            "notices": self.notices,
            **self.crowds.fields(),
        }

    def table_row(self) -> dict[str, str]:
        """Return the cells of this batch in a table of several, by their columns' titles."""
        flagged = self.verdict.flagged
        assert flagged is not None
        cells = {
            "verdict": self.word,
            "rows": f"{len(flagged):,}",
            "flagged": f"{flagged.mean():.1%}",
            "limit": f"{self.verdict.limit:.1%}",
        }
        if self.error is not None:
            cells["error"] = f"{'' if self.by_labels else '~'}{self.error:.1%}"
        found = ["mistakes"] if self.is_refuted else []
        if self.outputs.broken or (self.outputs.sentences and self.verdict.accepted):
            found.append("model's outputs")
        if self.crowds.profiles:
            share = sum(profile.share for profile in self.crowds.profiles)
            found.append(f"{counted(len(self.crowds.profiles), 'crowd')} ({share:.0%})")
        elif self.crowds.crowds.search == "moved":
            found.append("moved, within tolerance" if self.verdict.accepted else "all moved")
        if broken := self.breakage.names:
            found.append(f"broken {listing(broken, 1)}")
        elif columns := self.verdict.columns or self.verdict.together:
            found.append(f"column {listing(map(str, columns), 1)}")
        return cells | {"found": "; ".join(found)}

    @property
    def flagged_rows(self) -> Any:
        return np.flatnonzero(self.summary.reasons != "")

    @property
    def crowd_rows(self) -> Any:
        return np.flatnonzero(self.crowds.numbers != NO_CROWD)
