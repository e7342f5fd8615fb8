"""What a reader sees: titles, widths, intervals, links and single boards."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from attrs import frozen
from matplotlib.figure import Figure

from shiftbench.benchmark.boards import exports, sweeps
from shiftbench.benchmark.boards.layout import Layout
from shiftbench.benchmark.boards.ranking import in_reading_order, rank
from shiftbench.benchmark.boards.references import find_references, listings
from shiftbench.benchmark.boards.terminal import print_boards
from shiftbench.components.parameters import declared_paper
from shiftbench.components.registry import Registry
from shiftbench.pages import charts
from shiftbench_plugins.learners.sandwich import PQSandwich

LONG = "tds-from-pq(learner=pq-local(model=logistic, rejection_rate=0.05))"
NAMES = ["confidence", "pq-guarded(max_amplification=10, filter=false)", LONG]
PLUGIN = """
from attrs import frozen
from shiftbench.plugin import hookimpl
from shiftbench_plugins.learners.sandwich import PQSandwich

@frozen(kw_only=True)
class Mine(PQSandwich):
    name = "mine"
    paper = "https://example.org/mine"

@hookimpl
def shiftbench_learners():
    return [Mine]
"""


@pytest.fixture
def records(made):
    """A small board, and a larger one that comes after it in JSON."""
    small = [r for name in NAMES[:2] for r in made(name, [0.1, 0.2, 0.3], rows=200)]
    return small + [
        record
        for place, name in enumerate(NAMES)
        for record in made(name, [0.1 * place + step for step in (0.1, 0.11, 0.12)], "boundary")
    ]


def test_titles_differ_and_the_largest_comparison_is_first(records, made):
    records += made("confidence", [0.1], "boundary", rows=500)
    assert [board.title for board in in_reading_order(rank(records))] == [
        "Who gives the fewest wrong answers under attack? (1,000 training rows)",
        "Who gives the fewest wrong answers when nothing shifts?",
        "Who gives the fewest wrong answers under attack? (500 training rows)",
    ]


@pytest.mark.parametrize("width", [80, 100, 200])
def test_boards_fit_the_width_with_whole_names(width, records, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    print_boards(rank(records))
    printed = capsys.readouterr().out
    assert max(map(len, printed.splitlines())) <= width
    assert all(name in printed for name in NAMES)
    assert "0.310 (0.285-0.335)" in printed
    assert "0.900" in printed  # the coverage
    assert ("seconds" in printed.partition("2. Who")[0]) is (width == 200)
    assert ("did not fit" in printed) is (width < 200)


def test_an_interval_needs_three_seeds_and_stays_in_range(made):
    two, three = (Layout.from_board(*rank(made("a", e))) for e in ([0.1, 0.9], [0.1, 0.9, 0.8]))
    assert (two.rows[0][2], three.rows[0][2]) == ("0.500", "0.600 (0.000-1.000)")
    assert ["interval" in each.note for each in (two, three)] == [False, True]
    sizes = made("a", [0.1, 0.9], rows=100) + made("a", [0.1, 0.9, 0.8], rows=200)
    rows = [record.flat() | {"test_rows": 50} for record in sizes]
    ((line,),) = sweeps.asked_for(rows, "train_rows", "error").plot().panels.values()
    assert line.ends == [(0.5, 0.5), (0, 1)]


def test_one_board_is_exported_by_the_number_that_it_is_shown_with(records, cli):
    Path("my_run.json").write_bytes(exports.encode(exports.flat_rows(records), [], "json"))
    table = cli("leaderboard my_run.json --board 1 --format latex").stdout
    assert re.findall(r"\\label\{(.*)\}", table) == ["tab:my-run-1"]
    assert "tds-from-pq" in table
    rows = json.loads(cli("leaderboard my_run.json --board 1 --format json").stdout)
    assert {(row["board"], row["position"], row["title"]) for row in rows} == {
        (2, 1, "pq, rejection rate 0.1")
    }
    assert "2. Who gives" in cli("leaderboard my_run.json --board 3", status=2).stderr


def test_a_reader_that_has_gone_is_no_failure():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "shiftbench", "leaderboard", "--published", "nasty"]
    done = subprocess.run(command, stdout=writing, stderr=writing, check=False)
    os.close(writing)
    assert done.returncode == 0


def test_a_plugin_links_to_its_own_paper_and_source():
    registry = Registry.discover({"/private/mine.py": PLUGIN})
    found = find_references(["mine(degree=2)", "mine #v2", "absent"], registry)
    assert list(found) == ["mine(degree=2)"]
    assert found["mine(degree=2)"].paper == "https://example.org/mine"
    (listing,) = listings(found.values())
    assert (listing.file, "".join(text for _, text in listing.pieces)) == ("mine.py", PLUGIN)
    assert dict(listing.pieces)["source-mine"].startswith("class Mine(")


@pytest.mark.parametrize("own", [{}, {"paper": "javascript:alert(1)"}, {"paper": 3}])
def test_only_a_web_address_that_the_class_sets_is_its_paper(own):
    assert declared_paper(PQSandwich) == "https://arxiv.org/abs/2406.02742"
    assert declared_paper(frozen(type("Mine", (PQSandwich,), own))) == ""


def test_many_lines_are_drawn_in_groups_with_short_legends():
    lines = [charts.Line(n, [0, 1], [0, n], f"learner {n}") for n in range(16)]
    figure = Figure(layout="constrained")
    charts.Plot({"": lines}, "x", "y").draw(figure)
    legends = [[text.get_text() for text in part.legends[0].texts] for part in figure.subfigs]
    assert list(map(len, legends)) == [6, 5, 5]
    assert [name for legend in legends for name in legend] == [line.name for line in lines]
