from collections import Counter

import pytest

from shiftbench import InputError
from shiftbench.benchmark.running.runner import Run
from shiftbench.benchmark.suite import plan, read_suite

SUITE = """
seeds = 2
learner = "pq-sandwich(degree=[1, 2])"
[variables]
d = "4"
[[grid]]
distribution = "gaussian(d=${d})"
adversary = ["none", "scale"]
[[grid]]
dataset = "digits"
"""


@pytest.fixture
def planned(registry, tmp_path):
    def trials(text=SUITE, variables=None, encoding="utf-8", **options):
        (tmp_path / "suite.toml").write_text(text, encoding=encoding)
        return plan(
            read_suite(tmp_path / "suite.toml", registry), options, variables or {}, registry
        )

    return trials


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_grids_inherit_the_top_level(encoding, planned):
    trials = planned(encoding=encoding)
    assert len(set(trials)) == len(trials) == 2 * 2 * (2 + 1)
    assert {t.distribution or t.dataset for t in trials} == {"gaussian(d=4)", "digits"}


def test_options_replace_a_suites_axes(planned):
    assert {t.learner for t in planned(learner=["confidence"])} == {"confidence"}
    assert {t.dataset for t in planned(dataset=["digits"])} == {"digits"}
    assert {t.distribution for t in planned(variables={"d": "6"})} == {"gaussian(d=6)", None}


def test_two_spellings_are_one_trial(planned):
    spellings = ["pq-sandwich(degree=2)", "pq-sandwich( rejection_rate=0.10, degree=2 )"]
    assert len(planned("seeds = 1", learner=spellings)) == 1


def test_randomness_follows_the_scenario_and_never_the_learner(planned):
    draws = {}
    for trial in planned():
        draws.setdefault(trial.rng("samples").random(), set()).add((trial.dataset, trial.seed))
    assert sorted(map(len, draws.values())) == [1] * 4


def test_every_built_in_suite_is_within_the_limits(registry):
    for name in registry.names("suite"):
        trials = plan(read_suite(name, registry), {}, {}, registry)
        assert len(Run.prepare(trials, registry).fingerprints) >= 20


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("learner = ", "not valid TOML"),
        ("seeds = 1", "No learner"),
        ('lerner = "confidence"', "Did you mean 'learner'"),
        ("learner = 3", 'Give "text"'),
        ('learner = "confidence"\nseeds = 0', "seeds = 0"),
        ('learner = "confidence"\nseeds = true', "seeds = True"),
        ('learner = "confidence"\nsetting = "qp"', "no setting 'qp'"),
        ('learner = "confidence"\n[grid]', r"\[\[grid\]\]"),
        ('learner = "confidence(degree=[1, 2])"\nseeds = 60000', "the limit is 100,000"),
        ('learner = "pq-sandwich(degree=9)"', "24,310 features"),
        ('learner = "confidence"\ntrain_rows = 10000000\ndistribution = "gaussian(d=99)"', "GB"),
        ('learner = "confidence"\ndataset = "table(train=absent.csv)"', "absent.csv"),
    ],
)
def test_a_bad_suite_is_refused_before_any_work(text, message, planned, registry):
    with pytest.raises(InputError, match=message):
        Run.prepare(planned(text), registry)


NAMED = """
seeds = 1
learner = ["confidence", "no-abstain"]
[[grid]]
board = "attack"
concept = ["halfspace", "intersection"]
adversary = ["scale", "mistakes"]
[[grid]]
board = "new class"
dataset = ["digit-images", "olive-area"]
adversary = "new-class"
"""


def test_a_grid_names_its_board_unless_options_change_its_scenarios(planned):
    assert Counter(planned(NAMED).values()) == {"attack": 8, "new class": 4}
    assert set(planned(NAMED, learner=["energy"], seeds=2).values()) == {"attack", "new class"}
    assert set(planned(NAMED, dataset=["storm-kind"]).values()) == {""}


@pytest.mark.parametrize(
    ("learner", "boards"),
    [
        ("energy", {"attack", "new class"}),
        ("name-crowds", {"naming"}),
        ("learn-from-labels(labels=100)", {"100 labels"}),
        ("atc", {"attack", "new class", "naming"}),  # no board has its setting
    ],
)
def test_a_newcomer_enters_the_boards_of_its_like(learner, boards, planned):
    fields = {
        "naming": "name-crowds",
        "30 labels": "learn-from-labels(labels=30)",
        "100 labels": "learn-from-labels(labels=100)",
    }
    grid = '[[grid]]\nboard = "{}"\nlearner = "{}"\ndataset = "olive-area"\n'
    suite = NAMED + "".join(grid.format(*each) for each in fields.items())
    assert set(planned(suite, learner=[learner]).values()) == boards


@pytest.mark.parametrize(
    ("only", "count"),
    [
        (["attack"], 8),
        (["olive-area"], 2),
        (["olive-area", "digit-images"], 4),
        (["attack", "halfspace", "mistakes"], 2),
        (["new class", "confidence"], 2),
    ],
)
def test_only_picks_a_part_of_a_suite(only, count, planned):
    picked = planned(NAMED, only=only)
    assert len(picked) == count
    assert picked.items() <= planned(NAMED).items()


@pytest.mark.parametrize(
    ("only", "message"),
    [(["atack"], "Did you mean 'attack'"), (["attack", "olive-area"], "together")],
)
def test_a_part_that_the_suite_lacks_is_refused(only, message, planned):
    with pytest.raises(InputError, match=message):
        planned(NAMED, only=only)


def test_a_dataset_of_the_suite_is_played_as_the_suite_plays_it(registry):
    crowds = read_suite("crowds", registry)
    picked = plan(crowds, {"dataset": ["economy-country"]}, {}, registry)
    whole = plan(crowds, {}, {}, registry)
    assert set(picked) == {trial for trial in whole if "economy-country" in trial.dataset}
    assert all("hold_out=true" in trial.dataset for trial in picked)
