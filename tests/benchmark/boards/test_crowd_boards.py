import numpy as np
import pytest

import shiftbench as sb
from shiftbench.benchmark.boards.grids import breakdowns
from shiftbench.benchmark.boards.layout import Layout
from shiftbench.benchmark.boards.ranking import in_reading_order
from shiftbench.benchmark.boards.results import Results
from shiftbench.benchmark.boards.widths import columns_that_fit
from shiftbench.benchmark.curves import augrc, risk_coverage

LEARNERS = ["confidence", "neighbour-distance"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("crowds")
    tables = "olive-area, digit-images, economy-country"
    rows = sb.run(
        dataset=f"subset(dataset=[{tables}], hold_out=true, rows=300, batch=200)",
        adversary=["new-class(share=[0.03, 0.15])", "no-crowd"],
        learner=[f"{name}(degree=1)" for name in LEARNERS],
        seeds=1,
        out=out,
        debug=True,
    )
    return rows, Results.read([out]).boards


def test_each_kind_of_crowd_has_a_board_and_untuned_tables_their_own(run):
    assert [board.title for board in in_reading_order(run[1])] == [
        f"Who best picks the rows to answer if a batch hides {kind}? ({tables} tables)"
        for kind in ("a new class", "nothing harmful")
        for tables in ("untuned", "tuned-on")
    ]


def test_the_board_gives_the_ratios_to_confidence(run):
    rows, (*_, board) = run
    plain, ours = (
        [
            row
            for row in rows
            if row["tuned_on"] and row["adversary.share"] == 0.15 and name in row["learner"]
        ]
        for name in LEARNERS
    )
    aurcs = np.array([[row["aurc"] for row in side] for side in (plain, ours)]) + 0.01
    ratio = np.sqrt(aurcs[1].prod() / aurcs[0].prod())
    layout = Layout.from_board(board)
    by_crowd, _ = breakdowns(board, layout.names)
    column = next(at for at, name in enumerate(by_crowd.columns) if LEARNERS[1] in name)
    assert by_crowd.rows["new-class(share=0.15)"][column].text == f"{ratio:.3f}"


def test_a_narrow_board_keeps_the_crowds_figures_and_names_no_attack(run):
    for board in run[1]:
        layout = Layout.from_board(board, wide=False)
        shown = {layout.headers[column] for column in columns_that_fit(layout, 80)}
        assert {"AURC", "AUGRC"} <= shown
        assert ("crowd answered" in shown) is ("new class" in board.title)  # if there is a crowd
        assert "attack" not in layout.note


def test_augrc_is_the_mean_share_of_all_rows_answered_wrongly(rng):
    risk, wrong = rng.random(50), rng.random(50) < 0.3
    expected = np.mean([np.mean(wrong & (risk <= threshold)) for threshold in risk])
    assert augrc(risk_coverage(risk, wrong)) == pytest.approx(expected)
