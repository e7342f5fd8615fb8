"""A crowd among the training rows, seen from the side from which it stands out most."""

import numpy as np

from shiftbench.components.crowds import NO_CROWD
from shiftbench.engine.arrays import evenly
from shiftbench.pages import charts
from shiftbench.prediction.explanation.crowds import CrowdReport

_MOST_POINTS = 1_000  # of the batch
_FEWEST_POINTS = 30  # of a crowd, if it has so many rows


def crowd_picture(report: CrowdReport, crowd: int) -> charts.Scatter:
    """Project on a ridge regression that tells the crowd from training, and on a component."""
    from sklearn.decomposition import PCA
    from sklearn.linear_model import Ridge

    standardise = report.standardiser
    drawn_share = min(_MOST_POINTS / len(report.batch), 1)
    batch = {}
    for number in np.unique(report.numbers).tolist():
        rows = report.batch[report.numbers == number]
        batch[number] = standardise(evenly(rows, max(int(drawn_share * len(rows)), _FEWEST_POINTS)))
    training = standardise(report.training)
    both = np.vstack([training, batch[crowd]])
    in_crowd = np.arange(len(both)) >= len(training)
    # A heavy penalty, so that many columns cannot separate any rows at all.
    across = Ridge(alpha=standardise.weights @ standardise.weights).fit(both, in_crowd).coef_
    across /= max(np.linalg.norm(across), 1e-300)
    rest = both - np.outer(both @ across, across)
    with np.errstate(all="ignore"):  # nothing is left of a single column
        up = PCA(1, random_state=0).fit(rest).components_[0]
    axes = np.column_stack([across, up])
    ordinary = batch.pop(NO_CROWD, training[:0])
    return charts.Scatter(
        {"training": training @ axes, "rest of the batch": ordinary @ axes}
        | {f"crowd {number}": points @ axes for number, points in batch.items()},
        f"the direction that sets crowd {crowd} apart",
        "the widest other direction",
    )
