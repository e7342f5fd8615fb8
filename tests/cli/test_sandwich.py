import json

import pytest
from click.testing import CliRunner

from shiftbench.cli import main

ONCE = """
from attrs import frozen
from shiftbench.plugin import DegreeBound, Polynomials, Sandwich, hookimpl

@frozen
class Once(Sandwich):
    "The constants, at degree 2 alone."
    name = "once"
    def covers(self, concept, distribution):
        return True
    def bound(self, concept, distribution, gap):
        return DegreeBound("unknown")
    def construct(self, member, distribution, degree):
        if degree == 2:
            return Polynomials(lambda rows: 0 * rows[:, 0] - 1, lambda rows: 0 * rows[:, 0] + 1, 4)

@hookimpl
def shiftbench_sandwiches():
    return [Once]
"""


def run(*arguments):
    return CliRunner().invoke(main, ["sandwich", *arguments])


def report(*arguments):
    return json.loads(run("--json", *arguments).stdout)


def test_the_defaults_show_a_gaussian_halfspace():
    result = run()
    assert result.exit_code == 0
    assert "4 2.382 halfspaces" in " ".join(result.stdout.split())
    assert "asymptotic only" in result.stdout


def test_the_feature_limit_does_not_apply():
    gaps = report("--degree", "24", "--distribution", "gaussian(d=1000)")["gaps"]
    assert [row["degree"] for row in gaps] == list(range(1, 25))
    assert gaps[-1]["gap"] == pytest.approx(1.137, abs=0.001)


def test_a_tree_shows_the_better_construction_and_proved_degrees():
    arguments = ("--concept", "decision-tree", "--distribution", "hypercube", "--degree", "3")
    shown = report(*arguments)
    assert shown["gaps"][1]["sandwich"] == "small-cube"
    assert shown["gaps"][2] == {"degree": 3, "gap": 0, "sandwich": "decision-trees", "built_at": 3}
    assert [row["degree"] for row in shown["bounds"]] == [3, 8]
    assert "asymptotic" not in run(*arguments).stdout


def test_the_seed_picks_the_member():
    arguments = ("--distribution", "hypercube", "--degree", "2", "--seed")
    first, again, other = (report(*arguments, seed)["gaps"] for seed in "112")
    assert first == again != other


@pytest.mark.parametrize(
    "concept", ["halfspace", "intersection", "halfspace-function", "halfspace-tree", "formula"]
)
def test_a_large_cube_has_only_asymptotic_bounds(concept):
    shown = run("--concept", concept, "--distribution", "hypercube(d=20)").stdout
    assert "No polynomials can be constructed" in shown
    assert f"{concept}s: asymptotic only" in shown


def test_a_pair_that_nothing_covers_is_not_an_error():
    result = run("--distribution", "student-t")
    assert result.exit_code == 0
    assert "No sandwich covers this pair" in result.stdout


def test_a_plugins_pair_counts_for_higher_degrees(tmp_path):
    (tmp_path / "once.py").write_text(ONCE)
    shown = run("--distribution", "laplace", "--degree", "3", "--plugin", str(tmp_path / "once.py"))
    rows = [
        " ".join(line.split()) for line in shown.stdout.splitlines() if line[:6].strip().isdigit()
    ]
    assert rows == ["2 4 once", "3 4 once (the pair of degree 2)"]


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["--degree", "0"], "Use 1 to 40"),
        (["--degree", "41"], "Use 1 to 40"),
        (["--gap", "0"], "above 0"),
        (["--gap", "nan"], "above 0"),
        (["--seed", "-1"], "x>=0"),
        (["--concept", "halfspce"], "Did you mean 'halfspace'"),
        (["--concept", "halfspace(offset=[0, 1])"], "Remove the lists"),
        (["--concept", "decision-tree(depth=9)"], "lower depth or more columns"),
    ],
)
def test_bad_input_names_its_remedy(arguments, remedy):
    result = run(*arguments)
    assert result.exit_code == 2
    assert remedy in result.stderr
