"""The paper's loop: find an amplified polynomial, cut its tail, and repeat."""

import numpy as np

from shiftbench.engine.arrays import Rows
from shiftbench.engine.constants import Constants, Tails
from shiftbench.engine.cuts import Cuts
from shiftbench.engine.spectrum import KeptRows

MAX_ROUNDS = 40
_DIRECTIONS_A_ROUND = 24


def search(
    cuts: Cuts, batch: Rows, tuning: Rows, constants: Constants, *, allowed: float, budget: float
) -> tuple[Cuts, KeptRows, str]:
    """Extend `cuts` until the amplification is that of an unshifted batch, or at most `allowed`.

    At most `budget` tuning rows are lost. Returns the cuts, the rows that they keep, and why the
    loop ended. The paper takes one eigenvector a round; here one pass over the rows serves several.
    """
    basis, size = cuts.basis, len(batch)
    kept = KeptRows(basis, batch, cuts.keeps(batch))
    reference = tuning[cuts.keeps(tuning)]
    stop = constants.stop(size)
    most = int(np.clip(2**23 // size, 4, _DIRECTIONS_A_ROUND))

    for _ in range(MAX_ROUNDS):
        unshifted = stop(len(kept.rows) / size)
        level = max(unshifted, allowed)
        polynomials = kept.amplified(above=level, most=most)
        if not len(polynomials):
            return cuts, kept, "max-amplification" if allowed > unshifted else "converged"
        on_test = basis.evaluate(kept.rows, polynomials) ** 2
        on_reference = basis.evaluate(reference, polynomials) ** 2
        stays, remains = np.ones(len(kept.rows), bool), np.ones(len(reference), bool)
        reason = "no-cut"

        for polynomial, test, usual in zip(polynomials, on_test, on_reference, strict=True):
            if test[stays].sum() / size <= level:
                continue  # this round's earlier cuts have dealt with it
            tails = Tails.of(test[stays], size, usual[remains]).down_to(0.8 * allowed)
            spare = max(budget - (len(tuning) - remains.sum()), 0)
            if (threshold := constants.threshold(tails, size, spare)) is not None:
                cuts = cuts.then(polynomial, threshold)
                stays &= test <= threshold
                remains &= usual <= threshold
            elif constants.threshold(tails, size, np.inf) is not None:
                reason = "budget"

        if stays.all():
            return cuts, kept, reason
        kept.keep(stays)
        reference = reference[remains]
    return cuts, kept, "round-limit"
