"""With spare rows, the rate is checked on rows that the learner has not seen in any form."""

from pathlib import Path

import numpy as np
import pytest
from attrs import evolve

from shiftbench.benchmark.boards.ranking import rank
from shiftbench.benchmark.playing.judge import Judge
from shiftbench.benchmark.suite import plan
from shiftbench.components.discovery import read_sources
from shiftbench.components.registry import Registry


@pytest.fixture(scope="module")
def with_cheats():
    return Registry.discover(read_sources([Path(__file__).with_name("cheats.py")]))


@pytest.fixture(scope="module")
def judge(with_cheats):
    return Judge(with_cheats)


@pytest.fixture(scope="module")
def trial(with_cheats, tmp_path_factory):
    path = tmp_path_factory.mktemp("spare") / "table.csv"
    rows = np.random.default_rng(0).normal(size=(1_500, 6))
    table = np.column_stack([rows, rows.sum(axis=1) > 0])
    np.savetxt(path, table, "%.8f", ",", header="a,b,c,d,e,f,label", comments="")

    def make(spare, share, learner="confidence"):
        dataset = f"subset(batch=200, spare={spare}, dataset=table(train='{path}', test='{path}'))"
        grid = {"dataset": dataset, "adversary": f"stuck-value(share={share})", "learner": learner}
        return next(iter(plan(grid | {"degree": 1, "seeds": 1}, {}, {}, with_cheats)))

    return make


@pytest.mark.parametrize(
    ("spare", "share", "checked"), [(0, 1, 200), (100, 0.25, 250), (100, 1, 100)]
)
def test_spare_rows_replace_the_originals_of_spoiled_ones(spare, share, checked, judge, trial):
    assert judge.play(trial(spare, share)).metrics["rejection_rows"] == checked


def test_spare_rows_are_neither_trained_on_nor_in_the_batch(judge, trial):
    stage = judge.stage(trial(100, 1))
    world = stage.world
    batch = stage.attack(None, stage.train(world.training))
    reference = world.training.reference
    seen = np.vstack([batch.original, reference.fitting, reference.tuning, reference.held_out])
    assert len(batch.rows) == 200
    assert not np.isin(world.rows_for_rate(batch), seen).any()


@pytest.mark.parametrize(
    ("learner", "flags"), [("remembers-values", ()), ("always-reject", ("overspends",))]
)
def test_a_wholly_spoiled_batch_flags_only_those_that_refuse_unseen_rows(
    learner, flags, judge, trial
):
    record = judge.play(trial(100, 1, learner))
    (board, *_) = rank([evolve(record, metrics=record.metrics | {"rejection_rate": 0.1})])
    assert board.standings[0].flags == flags
