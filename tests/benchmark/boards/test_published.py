"""The results that ship must be of this code's versions. If they are not, run `make publish`.

That a version still gives the same results is for the replays to show.
"""

import json
import shutil
from pathlib import Path

import pytest
from attrs import evolve

import shiftbench as sb
from shiftbench.benchmark.boards import exports
from shiftbench.benchmark.boards.overview import overviews
from shiftbench.benchmark.boards.published import on_the_same_terms, read_published
from shiftbench.benchmark.boards.ranking import in_reading_order
from shiftbench.benchmark.boards.results import Results
from shiftbench.benchmark.boards.stamps import Differences, Stamp
from shiftbench.benchmark.identity.fingerprint import Fingerprints
from shiftbench.benchmark.identity.versions import Versions
from shiftbench.benchmark.suite import plan

SUITES = ("arena", "paper", "pq", "tds", "nasty", "real", "untuned", "crowds", "estimate", "local")
FIXTURES = Path(__file__).parents[2] / "fixtures"
LEARNER = "que(removed=0.01)"


@pytest.mark.parametrize("suite", SUITES)
def test_they_are_the_suites_trials_at_the_current_versions(suite, registry):
    records, runs = read_published(suite, registry)
    assert {r.trial for r in records} == set(
        plan(registry.build("suite", suite).definition(), {}, {}, registry)
    )
    assert not any(record.failed for record in records)
    assert {run.command for run in runs} == {f"shiftbench run {suite}"}
    versions = Versions(registry, Fingerprints(registry))
    for record in records:
        for column, current in versions.columns(record.trial).items():
            stamps = Stamp.parse(current), Stamp.parse(record.metrics[column])
            assert Differences.among(stamps) == Differences([], []), record.trial


def test_they_take_under_three_megabytes(registry):
    assert sum(registry.build("suite", suite).published().stat().st_size for suite in SUITES) < 3e6


def rivals(result):
    """The learners that share a board with LEARNER."""
    rows = json.loads(result.stdout)
    boards = {row["board"] for row in rows if "0.01" in row["learner"]}
    return [row["learner"] for row in rows if row["board"] in boards]


@pytest.mark.parametrize(
    "name",
    [
        "results-first-release/results.sqlite",
        "results-second-release/results.sqlite",
        "results-second-release/export.parquet",
        "results-second-release/export.csv",
        "results-second-release/export.json",
    ],
)
def test_what_a_release_wrote_joins_them(name, cli):
    result = cli(f"leaderboard {shutil.copy(FIXTURES / name, '.')} --published nasty --format json")
    assert {"nasty-l1(degree=3)", "no-filter(degree=3)"} < set(rivals(result))
    assert not any("#" in learner for learner in rivals(result))
    notices = " ".join(result.stderr.split())
    assert "no longer" not in notices
    assert ("could not be checked" in notices) is ("first" in name)


def test_a_release_still_joins_on_the_scenarios_whose_versions_have_not_risen(registry):
    def republished(record):
        version = 2 if record.trial.adversary.startswith("label-flips") else 1
        words = f"setting:v1 distribution:v1 concept:v1 adversary:v{version}"
        columns = {"scenario_digest": words, "learner_digest": "learner:v1 learner.model:v2"}
        return evolve(record, metrics=record.metrics | columns)

    published = [republished(record) for record in read_published("nasty", registry)[0]]
    released, _ = exports.read(FIXTURES / "results-second-release/export.parquet")
    joining, (notice, *others) = on_the_same_terms(released, published, "nasty")
    assert joining == [r for r in released if r.trial.adversary.startswith("leverage")] != []
    assert notice.startswith("Left out: 2 trials on scenarios that are no longer the published")
    assert "What differs: the adversary's version (v1 here, v2 published)." in notice
    assert "used v1 of the model l1, and the published ones v2" in " ".join(others)


def test_a_learner_of_ones_own_stands_among_them_unless_the_scenario_changed(cli):
    options = {"adversary": "label-flips(share=0.05)", "seeds": 1, "debug": True}
    rows = sb.run("nasty", learner=LEARNER, out="own", **options)
    assert "nasty-l1(degree=3)" in rivals(cli("leaderboard own --published nasty --format json"))

    def refusal(**changes):
        Path("other.json").write_text(json.dumps([row | changes for row in rows]))
        return " ".join(cli("leaderboard other.json --published nasty", status=2).stderr.split())

    assert "differs: the setting's version (v99 here," in refusal(scenario_digest="setting:v99")
    assert "What differs: the rows that were drawn" in refusal(sample_digest="0")
    assert "None of these trials is on a scenario" in refusal(train_rows=77)
    assert "estimate, local, nasty" in cli("leaderboard --published quick", 2).stderr


def test_the_headline_of_pq_is_the_board_with_the_more_accurate_model():
    boards = in_reading_order(Results.read([], "pq").boards)
    assert [board.group.model for board in boards] == ["subspace", "logistic"]


def test_the_arenas_overviews_have_no_gap_and_no_flag():
    shown = overviews(Results.read([], "arena").boards)
    assert [len(each.learners) for each in shown] == [13, 3, 3]
    assert all(each.win_rate(learner) for each in shown for learner in each.learners)
    assert not any(s.flags for each in shown for board in each.boards for s in board.standings)
