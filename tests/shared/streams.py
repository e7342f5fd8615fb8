"""Simulated runs of spot checks, given straight to the alarm."""

import numpy as np

from shiftbench.prediction.watch import alarm

CHECKS = 30


def alarms(rng, errors, limit, delay=0):
    """Return the first batch after which the alarm shows, or None.

    Each mistake's label comes up to `delay` batches late. Right ones never come, as the alarm
    counts them as right anyway.
    """
    count = len(errors)
    wrong = rng.random((count, CHECKS)) < np.reshape(errors, (-1, 1))
    arrival = np.arange(count)[:, None] + rng.integers(delay + 1, size=wrong.shape)

    def shows(now):
        known = (wrong & (arrival <= now))[: now + 1].sum(axis=1)
        evidence = alarm.log_evidence([CHECKS] * len(known), known, [limit] * len(known))
        return alarm.first_alarm(evidence) is not None

    return next(filter(shows, range(count + delay))) if shows(count + delay - 1) else None
