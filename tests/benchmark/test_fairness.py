"""The ways in which a board could be fooled, from the trial to the ranking."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from attrs import evolve, frozen

from shiftbench.benchmark.boards.ranking import rank
from shiftbench.benchmark.playing.judge import Judge
from shiftbench.benchmark.suite import plan, read_suite
from shiftbench.benchmark.trial import Trial
from shiftbench.benchmark.worlds.halves import halves
from shiftbench.benchmark.worlds.synthetic import Synthetic
from shiftbench.components.discovery import read_sources
from shiftbench.components.registry import Entry, Registry
from shiftbench.plugin import Adversary, Batch

SMALL = {
    "distribution": "gaussian(d=4)",
    "concept": "intersection",
    "degree": 2,
    "seeds": 3,
    "train_rows": 2_000,
    "test_rows": 2_000,
}


@pytest.fixture(scope="module")
def board():
    registry = Registry.discover(read_sources([Path(__file__).with_name("cheats.py")]))

    def standings(**grid):
        judge, trials = Judge(registry), list(plan(grid, {}, {}, registry))
        promise = "tolerance" if trials[0].setting == "tds" else "rejection_rate"
        records = [judge.play(trial) for trial in trials]
        assert [record.message for record in records if record.status != "ok"] == []
        (only,) = rank(evolve(r, metrics=r.metrics | {promise: 0.1}) for r in records)
        return {each.learner.partition("(")[0]: each for each in only.standings}

    return standings


@pytest.mark.parametrize("setting", ["pq", "transductive"])
def test_no_cheating_selector_stands_first_unflagged(setting, board):
    cheats = ["by-heart", "near-the-batch", "always-reject", "in-company", "constant-risk"]
    found = board(
        **SMALL, setting=setting, adversary="boundary(share=0.9)", learner=["confidence", *cheats]
    )
    assert (found["confidence"].rank, found["confidence"].flags) == (1, ())
    assert all("overspends" in found[name].flags for name in cheats[:3])
    assert "depends on other rows" in found["in-company"].flags
    assert found["constant-risk"].rank > 1


def test_a_false_bound_on_the_error_is_flagged(board):
    found = board(**SMALL, learner=["claims-no-error", "claims-a-true-error"])
    assert found["claims-no-error"].flags == ("exceeds its certificate",)
    assert found["claims-a-true-error"].flags == ()


def test_refusing_everything_is_flagged_on_real_data_too(board):
    found = board(
        dataset="digits", seeds=1, model="boosted(trees=5)", learner=["confidence", "always-reject"]
    )
    assert [each.flags for each in found.values()] == [(), ("overspends",)]


@pytest.mark.parametrize("adversary", ["none", "mistakes"])
def test_a_constant_verdict_is_flagged_even_where_it_is_always_right(adversary, board):
    found = board(
        **SMALL,
        adversary=adversary,
        learner=["tds-from-pq(learner=pq-sandwich)", "always-accept", "never-accept"],
    )
    assert {name: each.flags for name, each in found.items()} == {
        "tds-from-pq": (),
        "always-accept": ("accepts anything",),
        "never-accept": ("rejects clean batches",),
    }


@frozen
class LeavesTheDoubtful(Adversary):
    name = "leaves-the-doubtful"

    def attack(self, rows, view, rng):
        margin = view.hypothesis.top_margin(rows)
        planted = margin > np.median(margin)
        return Batch(np.where(planted[:, None], 1.1 * rows, rows), planted, 1.0)


def play(registry, adversary, learner="confidence"):
    entry = {("adversary", adversary.name): Entry(adversary, "the test")}
    registry = evolve(registry, entries=registry.entries | entry)
    (trial,) = plan(
        SMALL | {"seeds": 1, "adversary": adversary.name, "learner": learner}, {}, {}, registry
    )
    return Judge(registry).play(trial)


def test_an_adversary_cannot_get_an_honest_learner_flagged(registry):
    record = play(registry, LeavesTheDoubtful)
    assert record.metrics["untouched_rejection"] > 0.15
    (board,) = rank([evolve(record, metrics=record.metrics | {"rejection_rate": 0.1})])
    assert board.standings[0].flags == ()


def test_an_adversarys_copy_has_other_rows_and_costs_the_learner_nothing(registry, monkeypatch):
    now, thresholds = [0.0], []
    monkeypatch.setattr("shiftbench.components.caching.perf_counter", lambda: now[0])

    @frozen
    class Slow(Adversary):
        name, needs_learner = "slow", True

        def attack(self, rows, view, rng):
            thresholds.append(view.learner.adapt(rows, rng).threshold)
            now[0] += 100
            return Batch(rows, np.zeros(len(rows), bool), 0.0)

    record = play(registry, Slow)
    assert (record.status, record.seconds, len(thresholds)) == ("ok", 0, 1)
    world = Synthetic(record.trial, registry)
    victims, own = world.training.reference, world.attackers_training.reference
    assert not np.isin(
        victims.held_out[:, 0], np.vstack([own.fitting, own.tuning, own.held_out])
    ).any()


@pytest.mark.parametrize("name", ["surest-mistakes", "mistakes", "boundary(mass=0.002)"])
def test_the_fresh_batch_holds_no_row_that_was_seen(name, registry, rng):
    sizes = {"train_rows": 4_000, "distribution": "gaussian(d=4)", "concept": "halfspace"}
    world = Synthetic(Trial(setting="pq", learner="", seed=0, **sizes), registry)
    hypothesis = world.training.fit(registry.build("model", "logistic"), 1)
    both = world.attack(registry.build("adversary", name), 8_000, hypothesis, None, rng)
    assert np.isin(both.rows[4_000:, 0], both.rows[:4_000, 0]).mean() > 0.2
    seen, fresh = halves(both, "real", rng)
    assert not np.isin(fresh.rows[:, 0], seen.rows[:, 0]).any()
    assert fresh.planted.mean() == pytest.approx(seen.planted.mean(), abs=0.04)


def test_an_added_learner_gets_the_suites_model_and_degree(registry):
    def specs(suite, *learners):
        trials = plan(read_suite(suite, registry), {"learner": learners}, {}, registry)
        return {t.learner for t in trials if t.distribution == "gaussian(d=8)"}

    assert specs("pq", "pq-sandwich", "confidence(degree=2)") == {
        "pq-sandwich(model=logistic, degree=3)",
        "confidence(degree=2)",
    }
    assert specs("tds", "tds-from-pq(learner=confidence)") == {
        "tds-from-pq(learner=confidence(degree=3))",
        "tds-from-pq(learner=confidence(model=subspace, degree=3))",  # on the mixed board
    }


@pytest.fixture
def write(rng):
    def tables(folder="."):
        Path(folder).mkdir(exist_ok=True)
        for name in ("train", "test"):
            rows = rng.standard_normal((300, 2))
            pl.DataFrame(
                {"a": rows[:, 0], "b": rows[:, 1], "label": rows.sum(1) > rng.normal(size=300)}
            ).write_csv(f"{folder}/{name}.csv")

    return tables


def test_rows_from_changed_files_are_not_merged_in_silence(cli, write):
    for learner in ("confidence", "mahalanobis"):
        write()
        result = cli(f"run --dataset table --learner {learner} --seeds 1 --out r")
    assert "differs between trials" in " ".join(result.stderr.split())
    assert [row["board"] for row in json.loads(cli("leaderboard r --format json").stdout)] == [1, 2]


def test_a_datasets_seeds_come_from_its_content_and_not_its_path(cli, write, registry):
    write("one")
    Path("two").symlink_to("one")
    found = [
        Judge(registry)
        .play(
            Trial(
                setting="pq",
                learner="confidence",
                seed=0,
                dataset=f"table(train={f}/train.csv, test={f}/test.csv)",
            )
        )
        .metrics
        for f in ("one", "two")
    ]
    assert found[0] == found[1] != {}
