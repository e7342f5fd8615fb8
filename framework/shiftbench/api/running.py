"""`run`: from a suite to a folder of results, with its report."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from attrs import frozen
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from shiftbench.benchmark.boards.exports import flat_rows
from shiftbench.benchmark.boards.report import as_html
from shiftbench.benchmark.boards.results import Results
from shiftbench.benchmark.running.runner import Run
from shiftbench.benchmark.suite import plan, read_suite
from shiftbench.benchmark.trial import Record
from shiftbench.components.discovery import read_sources
from shiftbench.components.registry import Registry
from shiftbench.output import atomic, command_line, echo
from shiftbench.tables.wording import counted

REPORT_NAME = "index.html"
Specs = str | Sequence[str] | None


def run(
    suite: str | Path | None = None,
    *,
    out: str | Path | None = None,
    setting: Specs = None,
    distribution: Specs = None,
    concept: Specs = None,
    adversary: Specs = None,
    dataset: Specs = None,
    learner: Specs = None,
    seeds: int | None = None,
    train_rows: int | Sequence[int] | None = None,
    test_rows: int | Sequence[int] | None = None,
    variables: Mapping[str, str] | None = None,
    plugins: Sequence[str | Path] = (),
    disable: Sequence[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    debug: bool = False,
    only: Specs = None,
) -> list[dict[str, Any]]:
    """Do what `shiftbench run` does; the arguments are its options.

    Plays the trials that `out` lacks, and writes the store and `index.html` there. Returns one
    flat row for each trial, as `shiftbench export` gives them. A failed trial is a row, not an
    exception.
    """
    grid = {
        "setting": setting,
        "distribution": distribution,
        "concept": concept,
        "adversary": adversary,
        "dataset": dataset,
        "learner": learner,
        "seeds": seeds,
        "train_rows": train_rows,
        "test_rows": test_rows,
        "only": only,
    }
    request = Request(suite, grid, variables or {}, plugins, disable, out)
    records, _ = request.carry_out(jobs=jobs, scheduler=scheduler, timeout=timeout, debug=debug)
    return flat_rows(records)


@frozen(slots=False)
class Request:
    """What to run and where to keep it, from the command line or from Python."""

    suite: str | Path | None
    grid: Mapping[str, Any]
    variables: Mapping[str, str]
    plugins: Sequence[str | Path]
    disabled: Sequence[str]
    out: str | Path | None

    @property
    def folder(self) -> Path:
        name = Path(str(self.suite or "custom").partition("(")[0]).stem
        return Path("results", name) if self.out is None else Path(self.out)

    @cached_property
    def registry(self) -> Registry:
        return Registry.discover(read_sources(self.plugins), self.disabled)

    @property
    def introduction(self) -> list[str]:
        """The paragraphs of a named suite's docstring, unless options have changed what it runs."""
        if self.suite not in self.registry.names("suite") or self._options.keys() - {"seeds"}:
            return []
        docstring = inspect.getdoc(self.registry.find("suite", str(self.suite)).cls) or ""
        return [" ".join(paragraph.split()) for paragraph in docstring.split("\n\n")]

    def prepare(self) -> Run:
        registry = self.registry
        for remark in registry.check_files():
            echo(f"Note: {remark}", err=True)
        definition = {} if self.suite is None else read_suite(self.suite, registry)
        return Run.prepare(plan(definition, self._options, self.variables, registry), registry)

    def carry_out(
        self, *, jobs: int | None, scheduler: str | None, timeout: float | None, debug: bool
    ) -> tuple[list[Record], Results]:
        """Run the trials and write the report. Return their records and the folder's results."""
        prepared = self.prepare()
        with _progress_bar(len(prepared.fingerprints), plain=debug) as progress:
            records = prepared.play(
                self.folder,
                self._command,
                jobs=jobs,
                scheduler=scheduler,
                timeout=timeout,
                debug=debug,
                progress=progress,
            )
        results = Results.read([self.folder])
        with atomic(self.folder / REPORT_NAME) as scratch:
            scratch.write_text(as_html(results, self.registry), encoding="utf-8")
        return records, results

    @property
    def _options(self) -> dict[str, Any]:
        listed = {k: v.tolist() if hasattr(v, "tolist") else v for k, v in self.grid.items()}
        given = {k: list(v) if isinstance(v, range) else v for k, v in listed.items()}
        return {key: value for key, value in given.items() if value not in (None, (), [])}

    @property
    def _command(self) -> str:
        """The command line that gives the same trials."""
        words = ["shiftbench", "run", *([str(self.suite)] if self.suite else [])]
        assignments = [f"{name}={value}" for name, value in self.variables.items()]
        more = {"set": assignments, "plugin": self.plugins, "disable": self.disabled}
        for key, given in (self._options | more).items():
            for value in given if isinstance(given, list | tuple) else [given]:
                words += [f"--{key.replace('_', '-')}", str(value)]
        return command_line(words)


@contextmanager
def _progress_bar(planned: int, *, plain: bool) -> Iterator[Callable[[int, int], None]]:
    """Show progress as a bar on a terminal, or as a line for each tenth of the way in a log."""
    console = Console(stderr=True, force_terminal=False if plain else None)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Trials", total=None)

        def update(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if done == 0:
                echo(f"{counted(total, 'trial')} to run, {planned - total} already done.", err=True)
            elif not console.is_terminal and 10 * done // total > 10 * (done - 1) // total:
                echo(f"{done}/{total} trials", err=True)

        yield update
