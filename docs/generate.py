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

from claims import claims, draw_dimension
from click.testing import CliRunner

from shiftbench.benchmark.boards.names import without_model
from shiftbench.benchmark.boards.ranking import Board, Standing, in_reading_order
from shiftbench.benchmark.boards.results import Results
from shiftbench.benchmark.boards.text import markdown_table
from shiftbench.cli import main
from shiftbench.components.defaults import EARLIER_LEARNER
from shiftbench.components.hooks import KINDS
from shiftbench.components.parameters import parameters
from shiftbench.components.registry import Registry
from shiftbench.pages import charts
from shiftbench.prediction.explanation.crowds import CrowdReport
from shiftbench.prediction.explanation.picture import crowd_picture
from shiftbench.prediction.model_files.manifest import read_model
from shiftbench.prediction.recipe import Recipe
from shiftbench.tables.reader import read_table
from shiftbench.tables.roles import kept_columns

DOCS = Path(__file__).resolve().parent
_PART = re.compile(r"(<!-- generated: (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)
_PASTED = re.compile(r"(<!-- pasted -->\n```text\n).*?(```)", re.DOTALL)
_SHELL = re.compile(r"```sh\n(.*?)```", re.DOTALL)


def catalogue() -> Iterator[str]:
    registry = _registry()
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
    return in_reading_order(Results.read([], suite).boards)


@cache
def _registry() -> Registry:
    return Registry.discover()


@cache
def _default() -> str:
    """Return the spec of the learner that `predict` uses, as a named board spells it."""
    return without_model(Recipe().build_learner(_registry()).spec)


def _name(standing: Standing) -> str:
    spec = without_model(standing.learner)
    if spec == _default():
        return "the default"
    return spec.partition("(")[0] + (" without its filter" if "filter=false" in spec else "")


def _is_baseline(standing: Standing) -> bool:
    name = standing.learner.partition("(")[0]
    return _registry().find("learner", name).summary.startswith("Baseline")


def _verdict(board: Board, one: Standing, other: Standing) -> str:
    """Return the verdict on the first learner, with the difference and its interval."""
    comparison, difference = one.comparisons[other.learner], board.criterion.difference
    ends = " to ".join(map(difference, comparison.interval or ())) or "untested"
    return f"{comparison.verdict}: {difference(comparison.effect)} ({ends})"


def headline(*suites: str) -> Iterator[str]:
    """Yield, for each board, the default or else our best beside the best baseline."""
    rows = []
    for board in (board for suite in suites for board in _boards(suite)):
        field = [e for e in board.standings if e.tested and _name(e) != EARLIER_LEARNER]
        ours = [each for each in field if not _is_baseline(each)]
        baseline = next(filter(_is_baseline, field), None)
        if ours and baseline:
            own = next((each for each in ours if _name(each) == "the default"), ours[0])
            scores = [f"{each.score:.3f}, {_name(each)}" for each in (own, baseline)]
            what = f"{board.name}: {board.criterion.title}" if board.name else board.title
            count = str(len(board.group.problems))
            rows.append([what, count, *scores, _verdict(board, own, baseline)])
    headers = ["Board and score", "Problems", "shiftbench", "Best baseline", "shiftbench is"]
    yield markdown_table(headers, [False, True, False, False, False], rows)


def parts(suite: str) -> Iterator[str]:
    """Yield the default beside its earlier version, itself without the filter, and confidence."""
    rivals, rows = (EARLIER_LEARNER, "pq-guarded without its filter", "confidence"), []
    for board in _boards(suite):
        named = {_name(each): each for each in board.standings}
        if own := named.get("the default"):
            verdicts = (_verdict(board, own, named[rival]).partition(" (")[0] for rival in rivals)
            rows.append([f"{board.name}: {board.criterion.title}", *verdicts])
    headers = [
        "The default is",
        "against its earlier version",
        "against filter=false",
        "against confidence",
    ]
    yield markdown_table(headers, [False] * 4, rows)


_MAKERS: dict[str, Callable[..., Iterator[str]]] = {
    make.__name__: make for make in (catalogue, claims, headline, parts)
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
    command, _, status = line.partition("# exit status")
    words = shlex.split(command, comments=True)[1:]
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    if result.exit_code != int(status or 0):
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
    draw_dimension(DOCS / "figures" / "dimension.png")
    for page in (DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))):
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            page.write_text(with_pasted_runs(regenerated(page.read_text("utf-8"))), "utf-8")
            if page.name == "quickstart.md":
                draw_crowd(Path("demo"), DOCS / "figures" / "crowd.png")
