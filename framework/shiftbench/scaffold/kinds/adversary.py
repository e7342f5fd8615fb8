"""A shift for shiftbench."""

from attrs import frozen
from numpy.random import Generator

from shiftbench.plugin import Adversary, Batch, Rows, View, hookimpl, parameter, plant


@frozen
class Example(Adversary):
    """In a share of the rows, overwrite one column with another."""

    name = "example"
    share: float = parameter(0.5, within=(0, 1), always=True, help="Share of rows planted.")

    # `view` has the distribution, the true concept and, after training, the learner's hypothesis.
    def attack(self, rows: Rows, view: View, rng: Generator) -> Batch:
        planted = plant(len(rows), self.share, rng)
        shifted = rows.copy()
        shifted[planted, 0] = rows[planted, -1]
        return Batch(shifted, planted, total_variation=self.share)


@hookimpl
def shiftbench_adversaries() -> list[type[Adversary]]:
    return [Example]
