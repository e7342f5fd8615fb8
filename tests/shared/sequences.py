"""Random sequences of what people do with a model, on a batch that is just too often wrong.

The model is a column of probabilities, so that refitting can memorise the audited rows. Eleven in
a hundred labels are flipped, evenly along the order of risk, and the target is 10%.
"""

import warnings
from contextlib import suppress

import numpy as np

import shiftbench as sb

TARGET, ROWS = 0.1, 600


def scored(rows, rng):
    chance = 1 / (1 + np.exp(-3 * rows[:, 0] * rng.uniform(0.97, 1.03, len(rows))))
    return np.column_stack([rows[:, :2], chance])


class Person:
    """Holds a model, a batch and its true labels. `models` has a flag for each model fitted anew:
    whether it, or anything that was loaded or learned from it, has certified falsely.
    """

    def __init__(self, seed, folder):
        self.rng, self.folder = np.random.default_rng(seed), folder
        self.training = scored(self.rng.standard_normal((160, 2)), self.rng)
        self.labels = (self.rng.random(160) < self.training[:, 2]).astype(int)
        self.batch = scored(self.rng.standard_normal((ROWS, 2)), self.rng)
        rank = np.argsort(np.argsort(-np.abs(self.batch[:, 0])))
        self.truth = ((self.batch[:, 0] > 0) ^ (rank % 9 == 0)).astype(int)
        self.drawn, self.seed, self.files, self.models, self.certificates = [], None, [], [], []
        self.fit()

    def fit(self):
        model = sb.PQClassifier(
            "confidence", probabilities={1: 2}, target_error=TARGET, estimator="cbpe"
        )
        self.model = model.fit(self.training, self.labels)
        self.models.append(False)
        self.files = []

    def predict(self):
        self.model.adapt(self.batch)

    def save(self):
        self.files.append(self.folder / f"{self.rng.integers(2**62)}.zip")
        sb.save(self.model, self.files[-1])

    def load(self):
        if self.files:
            self.model = sb.load(self.rng.choice(self.files))

    def learn(self):
        rows = self.drawn if len(self.drawn) else self.model.rows_to_label(self.batch, 20)
        self.model.learn(self.batch, rows[:30], self.truth[rows[:30]])

    def relabel(self):
        rows = self.rng.choice(ROWS, 20, replace=False)
        self.model.learn(self.batch, rows, np.ones(20, int))
        self.model.learn(self.batch, rows, self.truth[rows])

    def score_again(self):
        self.batch = scored(self.batch, self.rng)

    def refit(self):
        """Put right half of the audited mistakes, which leaves the batch too often wrong."""
        self.score_again()
        rows = np.array(self.drawn, int)[:50]
        wrong = rows[self.truth[rows] != (self.batch[rows, 2] > 0.5)]
        self.batch[wrong, 2] = 1 - self.batch[wrong, 2]
        self.fit()
        self.drawn = self.model.audit_rows(self.batch, 60, self.seed)

    def audit(self):
        self.seed = int(self.rng.choice([1, self.rng.integers(2**31)]))
        self.drawn = self.model.audit_rows(self.batch, 60, self.seed)

    def extend(self):
        """Go on until the labels look good."""
        wrong = self.model.predict(self.batch) != self.truth
        for count in range(len(self.drawn) + 20, 260, 20):
            self.drawn = self.model.audit_rows(self.batch, count, self.seed or 1)
            if wrong[self.drawn].sum() < TARGET * count - 1.3 * np.sqrt(TARGET * count):
                break

    def certify(self):
        with suppress(sb.InputError):
            kept = self.model.certify(self.batch, self.truth[self.drawn]).keeps(self.batch)
            mistakes = np.sum(kept & (self.model.predict(self.batch) != self.truth))
            self.certificates.append(bool(mistakes > TARGET * kept.sum()))
            self.models[-1] |= self.certificates[-1]


STEPS = [
    *("predict", "save", "load", "learn", "relabel", "score_again", "refit"),
    *("audit", "audit", "extend", "extend", "certify", "certify"),
]


def play(seed, folder, length=10):
    """Play one sequence. Every draw is certified at once half of the time."""
    person = Person(seed, folder)
    with warnings.catch_warnings(action="ignore"):
        for step in ["audit", *person.rng.choice(STEPS, length)]:
            getattr(person, step)()
            if step in ("audit", "extend", "refit") and person.rng.random() < 0.5:
                person.certify()
    return person
