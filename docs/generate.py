"""Rewrite the parts of the manual that come from the code or from the published results.

A table lies between `<!-- generated: WHAT -->` and `<!-- end -->`, where WHAT is a function of
this file and its arguments. A test keeps these current. A block after `<!-- pasted -->` holds
the output of the command before it.
"""

import re
import shlex
import tempfile
from collections.abc import Callable, Iterator
from contextlib import chdir
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from click.testing import CliRunner

from shiftbench.benchmark.boards.details import crowd_figures
from shiftbench.benchmark.boards.intervals import FEWEST_SEEDS, ends_of_mean, surely_worse
from shiftbench.benchmark.boards.layout import Layout, rank_label
from shiftbench.benchmark.boards.overview import overview_markdown
from shiftbench.benchmark.boards.ranking import Board, Standing, in_reading_order
from shiftbench.benchmark.boards.results import Results
from shiftbench.benchmark.boards.text import markdown_table
from shiftbench.cli import main
from shiftbench.components.hooks import KINDS
from shiftbench.components.parameters import parameters
from shiftbench.components.registry import Registry
from shiftbench.pages import charts
from shiftbench.prediction.explanation.crowds import CrowdReport
from shiftbench.prediction.explanation.picture import crowd_picture
from shiftbench.prediction.model_files.manifest import read_model
from shiftbench.tables.reader import read_table
from shiftbench.tables.roles import kept_columns
from shiftbench.tables.wording import counted

DOCS = Path(__file__).resolve().parent
_PART = re.compile(r"(<!-- generated: (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)
_PASTED = re.compile(r"(<!-- pasted -->\n```text\n).*?(```)", re.DOTALL)
_SHELL = re.compile(r"```sh\n(.*?)```", re.DOTALL)
_SUITES = ("pq", "local", "untuned", "real", "crowds", "tds", "estimate", "nasty")
_EXTRA_COLUMNS = ("if harmless", "error answered", "by confidence", "worst at")
_DEFAULT = r"pq-guarded\((?!.*filter=false).*max_amplification=10"
_LOCAL = r"pq-local(?!.*filter=false)"
# The README's rows: a situation, its suite, setting and kind of crowd, and our learner for it.
_HEADLINES = (
    ("A new class in the batch: AURC over confidence's", "crowds", "pq", "new class", _DEFAULT),
    ("Spoiled rows in the batch: the same", "crowds", "pq", "spoiled rows", _DEFAULT),
    ("Rows of another population: the same", "crowds", "pq", "other population", _DEFAULT),
    ("Drift of a whole table: AURC over a plain booster's", "untuned", "pq", "", _DEFAULT),
    ("The same drift: miss of the estimated error", "untuned", "estimate", "", r"blend(?!.*gain)"),
    ("The worst known attack on a sharp model: share answered wrongly", "pq", "pq", "", _LOCAL),
    ("The same, with the default learner", "pq", "pq", "", _DEFAULT),
    ("The same, with a logistic model", "pq", "pq", "", rf"(?!.*subspace){_DEFAULT}"),
)


def catalogue() -> Iterator[str]:
    registry = Registry.discover()
    for kind in KINDS:
        yield f"## {kind.replace('-', ' ').capitalize()}\n"
        yield "| Name | Summary | Parameters |\n| --- | --- | --- |"
        for name in registry.names(kind):
            if (entry := registry.find(kind, name)).provider == "shiftbench":
                own = ", ".join(f"`{each.name}`" for each in parameters(entry.cls))
                yield f"| `{name}` | {entry.summary} | {own} |"
        yield ""


@cache
def _boards(suite: str) -> list[Board]:
    """Return the suite's published boards, the headline first. There may be none."""
    if Registry.discover().build("suite", suite).published() is None:
        return []
    return in_reading_order(Results.read([], suite).boards)


def _unpublished(suite: str) -> str:
    return f"No results are published. `make publish PUBLISHED={suite}` measures them."


def overview() -> Iterator[str]:
    yield overview_markdown()


def boards(suite: str, setting: str = "") -> Iterator[str]:
    """Yield the suite's boards, or those of one setting, with only their main columns."""
    if not _boards(suite):
        yield _unpublished(suite)
    for board in _boards(suite):
        if setting not in ("", board.group.terms.setting):
            continue
        layout = Layout.from_board(board, wide=not board.group.terms.natural)
        wanted = {*layout.headers[:3], *layout.essential, *_EXTRA_COLUMNS}
        shown = [i for i, header in enumerate(layout.headers) if header in wanted]
        rows = [[row[i] for i in shown] for row in layout.rows]
        headers, numeric = [layout.headers[i] for i in shown], [layout.numeric[i] for i in shown]
        yield f"**{layout.title}** Suite `{suite}`: {layout.scope}\n"
        yield markdown_table(headers, numeric, rows) + "\n"


def _find(board: Board, pattern: str) -> Standing | None:
    """Return the best learner whose spec starts with the pattern."""
    return next((each for each in board.standings if re.match(pattern, each.learner)), None)


@cache
def _baseline_pattern() -> str:
    registry = Registry.discover()
    entries = {name: registry.find("learner", name) for name in registry.names("learner")}
    names = [name for name, entry in entries.items() if entry.summary.startswith("Baseline")]
    return rf"(?:{'|'.join(names)})(?:\(|$)"


def _comparison(board: Board, ours: str, baseline: str) -> list[str] | None:
    """Return cells for the best learner of each pattern, and for their paired test."""
    first, second = _find(board, ours), _find(board, baseline)
    if not first or not second or first.score is None or second.score is None:
        return None
    if None in (first.interval, second.interval) or first.losses.shape[1] != second.losses.shape[1]:
        verdict = "untested"
    elif surely_worse(first.losses, second.losses):
        verdict = "the baseline wins"
    else:
        verdict = "ours wins" if surely_worse(second.losses, first.losses) else "not told apart"
    cells = [f"{each.score:.3f}, {_short_name(each)}" for each in (first, second)]
    return [*cells, verdict]


def _short_name(standing: Standing) -> str:
    if re.match(_DEFAULT, standing.learner):
        return "the default"
    return standing.learner.partition("(")[0]


def _comparison_table(headers: list[str], rows: list[list[str]]) -> str:
    return markdown_table([*headers, "Paired test"], [False] * (len(headers) + 1), rows)


def headline() -> Iterator[str]:
    """Yield the README's table. Its real tables are only those that nothing was tuned on."""
    rows = []
    for situation, suite, setting, crowd, ours in _HEADLINES:
        for board in _boards(suite):
            terms = board.group.terms
            wanted = (terms.setting, terms.crowd, terms.tuned_on) == (setting, crowd, False)
            if wanted and (cells := _comparison(board, ours, _baseline_pattern())):
                rows.append([situation, *cells])
                break
    yield _comparison_table(["Situation and figure", "shiftbench", "Best baseline"], rows)


def baselines() -> Iterator[str]:
    """Yield our best learner beside the best baseline, for every board."""
    ours = rf"(?!{_baseline_pattern()})(?!.*(?:filter=false|gain=1))"
    rows = [
        [f"{suite} {board.position}", board.title, *cells]
        for suite in _SUITES
        for board in _boards(suite)
        if (cells := _comparison(board, ours, _baseline_pattern()))
    ]
    yield _comparison_table(["Board", "Question", "Our best", "Best baseline"], rows)


def forest() -> Iterator[str]:
    """Yield the default beside the same learner with a forest, for every board of crowds."""
    rows = [
        [board.group.terms.crowd, _tables(board), *cells]
        for board in _boards("crowds")
        if (cells := _comparison(board, _DEFAULT, "domain-forest"))
    ]
    headers = ["Crowd", "Tables", "With the kernel filter", "With the forest"]
    yield _comparison_table(headers, rows) if rows else _unpublished("crowds")


def _tables(board: Board) -> str:
    return "tuned-on" if board.group.terms.tuned_on else "untuned"


def filtering() -> Iterator[str]:
    """Yield pq-local with and without its filter, under each one's worst attack on each problem."""
    rows = []
    for board in (*_boards("pq"), *_boards("local")):
        patterns = _LOCAL, r"pq-local.*filter=false", "domain-local"
        learners = [found.learner for pattern in patterns if (found := _find(board, pattern))]
        if len(learners) < len(patterns):
            continue
        model = next(iter(board.group.finished(learners[0]).values())).metrics["model"]
        for problem in dict.fromkeys(scenario.problem for scenario in board.group.scenarios):
            ours, without, baseline = (_worst(board, learner, problem) for learner in learners)
            saved = f"{np.mean(without - ours):+.3f}"
            if len(ours) >= FEWEST_SEEDS:
                saved += " ({:+.3f} to {:+.3f})".format(*ends_of_mean(without - ours))
            means = [f"{losses.mean():.3f}" for losses in (ours, without, baseline)]
            rows.append([problem, model, str(len(ours)), *means, saved])
    headers = ["problem", "model", "seeds", "pq-local", "without its filter", "domain-local"]
    yield markdown_table([*headers, "the filter saves"], [False, False, *[True] * 5], rows)


def _worst(board: Board, learner: str, problem: str) -> Any:
    """Return the loss for each seed, in the problem's scenario with the highest mean."""
    done = sorted(board.group.finished(learner).items(), key=lambda item: item[0])
    losses = [
        [board.criterion.loss(record.metrics) for (at, _), record in done if at == scenario]
        for scenario in board.group.scenarios
        if scenario.problem == problem
    ]
    return np.array(max(losses, key=sum))


def crowds(*kind: str) -> Iterator[str]:
    """Yield a table for the tuned-on and one for the untuned tables, under one kind of crowd."""
    if not _boards("crowds"):
        yield _unpublished("crowds")
    for each in _boards("crowds"):
        if each.group.terms.crowd == " ".join(kind):
            yield from crowd_table(each)


def crowd_table(board: Board) -> Iterator[str]:
    group, names = board.group, Layout.from_board(board).names
    adversaries = sorted({scenario.adversary for scenario in group.scenarios})
    confidence = next(name for name in names if name.startswith("confidence"))

    def cell(learner: str, adversary: str) -> str:
        ours, plain = (crowd_figures(board, name, adversary) for name in (learner, confidence))
        if ours is None or plain is None:
            return "-"
        if ours[1] is None or not plain[1]:
            return f"{ours[0]:.2f}"
        return f"{ours[0]:.2f}, {ours[1] / plain[1]:.2f}"

    rows = [
        [
            rank_label(standing),
            " ".join([names[standing.learner], *(f"[{flag}]" for flag in standing.flags)]),
            *(cell(standing.learner, adversary) for adversary in adversaries),
        ]
        for standing in board.standings
    ]
    tables = len({scenario.problem for scenario in group.scenarios})
    yield f"On {counted(tables, f'{_tables(board)} table')}:\n"
    shares = (re.sub(r"\(share=([\d.]+)\)", _as_percent, each) for each in adversaries)
    numeric = [True, False, *[True] * len(adversaries)]
    yield markdown_table(["rank", "learner", *shares], numeric, rows) + "\n"


def _as_percent(share: re.Match[str]) -> str:
    return f" {float(share[1]):.0%}"


_MAKERS: dict[str, Callable[..., Iterator[str]]] = {
    make.__name__: make
    for make in (catalogue, overview, boards, headline, baselines, forest, filtering, crowds)
}


def regenerated(text: str) -> str:
    """Return a page with its generated tables made anew."""

    def part(found: re.Match[str]) -> str:
        name, *words = found[2].split()
        return found[1] + "\n".join(_MAKERS[name](*words)).rstrip() + "\n" + found[3]

    return _PART.sub(part, text)


def with_pasted_runs(text: str) -> str:
    """Run a page's commands in the working folder, as far as its last pasted block."""
    done = 0

    def block(found: re.Match[str]) -> str:
        nonlocal done
        lines = "".join(_SHELL.findall(text, done, found.start())).replace("\\\n", " ").splitlines()
        outputs = [_run(line) for line in lines if line.startswith("shiftbench ")]
        done = found.end()
        return found[1] + outputs[-1] + found[2]

    return _PASTED.sub(block, text)


def _run(line: str) -> str:
    result = CliRunner().invoke(main, shlex.split(line, comments=True)[1:], catch_exceptions=False)
    if result.exit_code:
        raise SystemExit(f"`{line}` failed:\n{result.output}")
    return result.output


def draw_crowd(folder: Path, picture: Path) -> None:
    """Draw the crowd that the quickstart found, from the files that it left in `folder`."""
    saved, table = read_model(folder / "model.zip", ()), read_table(folder / "batch.csv")
    fitted = saved.fitted
    assert saved.crowds
    training, batch = fitted.training.rows, fitted.encode(table)
    report = CrowdReport.describe(
        saved.crowds, fitted.encoder, training, batch, kept_columns(table, ()), None
    )
    charts.save(crowd_picture(report, 0), picture)


if __name__ == "__main__":
    for page in (DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))):
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            page.write_text(with_pasted_runs(regenerated(page.read_text("utf-8"))), "utf-8")
            if page.name == "quickstart.md":
                draw_crowd(Path("demo"), DOCS / "figures" / "crowd.png")
