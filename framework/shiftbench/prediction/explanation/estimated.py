"""Estimates in words. Each comes with how far such estimates were found to miss."""

from collections.abc import Iterator

from shiftbench.notes import Note

# Measured as docs/results.md says. A test keeps these alike with it.
MEAN_MISS, WORST_MISS = 0.08, 0.43
TARGETS_MISSED = 0.58

_MISSES = f"missed by {100 * MEAN_MISS:.0f} points on average"
SHORT_WARNING = (
    f"This is no guarantee: on real shifts it {_MISSES}, {100 * WORST_MISS:.0f} at worst."
)


def about_error(error: float, held_out: float, held_out_rows: int, by: str) -> Iterator[Note]:
    """State an estimate. `by` names its estimator, unless that is the default."""
    estimate = f"About {error:.1%} of all rows are predicted wrongly"
    if by:
        yield Note("Estimated", f"{estimate}, by {by}. This is no guarantee.")
    else:
        yield Note(
            "Estimated",
            f"{estimate}. This is no guarantee: on twelve natural shifts it {_MISSES} and "
            f"{100 * WORST_MISS:.0f} at worst, and an adversary can fool it.",
            f"{estimate}. {SHORT_WARNING}",
        )
    sentence = f"The error is {held_out:.1%} on {held_out_rows:,} held-out training rows."
    yield Note("Measured", sentence, detail=5)


def about_corrected_error(error: float) -> Iterator[Note]:
    estimate = f"About {error:.1%} of all rows are predicted wrongly, by the corrected model's own"
    yield Note(
        "Estimated",
        f"{estimate} probabilities. This is no guarantee, and assumes a batch like the one that "
        "was labelled.",
        f"{estimate} probabilities. This is no guarantee.",
    )


def about_target(target: float, filtered: bool, overruled: int) -> Iterator[Note]:
    """Say what a target did. `overruled` counts the answered rows that the filter refuses."""
    yield Note(
        "Estimated",
        f"The answered rows are estimated to have an error of at most {target:.1%}. On twenty "
        f"natural shifts, such a target was missed in {TARGETS_MISSED:.0%} of the cases.",
    )
    if filtered:
        yield Note(
            "Estimated",
            "The batch has moved, so the rows that the filter refuses stay refused, whatever the "
            "estimate. An audit can certify them.",
        )
    elif overruled:
        sentence = f"The estimate overrules the filter for {overruled:,} of the answered rows."
        yield Note("Estimated", sentence)
