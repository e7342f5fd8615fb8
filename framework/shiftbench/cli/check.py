"""`shiftbench check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from shiftbench.cli import _batch, _next_step
from shiftbench.cli._plugins import discover, plugin_options
from shiftbench.cli._table_options import table_options

if TYPE_CHECKING:
    from shiftbench.components.registry import Registry
    from shiftbench.prediction.finding import Finding
    from shiftbench.prediction.monitoring import Monitor
    from shiftbench.tables.reader import ReadOptions
    from shiftbench.tables.table import Table

UNTESTED, REJECTED = 2, 3
_COLUMN_OPTIONS = ("ignore", "categorical", "probabilities")


@click.command("check")
@click.argument("reference", type=_batch.TABLE)
@click.argument("test", nargs=-1, type=_batch.TABLE)
@click.option(
    "--tolerance",
    default=0.05,
    show_default=True,
    metavar="T",
    help="Accept a batch with up to this share of its rows changed at will.",
)
@click.option("--label", metavar="COLUMN", help="A label column. The error is then estimated too.")
@click.option("--load", type=_batch.INPUT, metavar="FILE", help="A model, in place of REFERENCE.")
@click.option(
    "--max-error",
    type=click.FloatRange(0, 1),
    metavar="E",
    help="Reject by the error instead, as measured or else estimated: if it is above this.",
)
@click.option("--rows", type=_batch.OUTPUT, metavar="FILE", help="Write the flagged rows.")
@click.option("--crowds", type=_batch.OUTPUT, metavar="FILE", help="Write the rows of the crowds.")
@click.option("--json", "as_json", is_flag=True, help="Print each verdict as a JSON object.")
@_batch.batch_options
@_batch.trusted_option
@table_options
@plugin_options
def command(
    reference: Path,
    test: tuple[Path, ...],
    load: Path | None,
    max_error: float | None,
    rows: Path | None,
    crowds: Path | None,
    as_json: bool,
    report: Path | None,
    verbose: bool,
    read_options: "ReadOptions",
    plugins: tuple[Path, ...],
    disabled: tuple[str, ...],
    **options: Any,
) -> None:
    """Accept or reject each batch TEST, given the rows in REFERENCE.

    Small shifts are tolerated. Prints "accepted" or "rejected", and exits with 3 if any batch is
    rejected. One that could not have been is "undecided", with exit status 2. With --load, every
    file is a batch. One file may be -, for standard input.
    """
    batches = (reference, *test) if load else test
    if not batches:
        raise click.UsageError("Give REFERENCE and at least one TEST; or --load FILE and batches.")
    if load:
        _batch.refuse_settled([name for name in ("label", *_COLUMN_OPTIONS) if options[name]])
    if max_error is not None and not (load or options["label"]):
        raise click.UsageError("--max-error needs a model. Give --label COLUMN, or --load FILE.")
    if options["threshold"] and not (load or options["label"] or options["probabilities"]):
        raise click.UsageError("--threshold needs a model. Give --label, --probability or --load.")
    inputs = [reference, *test, load, *plugins]
    _batch.check_outputs(rows, [crowds, report], inputs)
    _batch.check_outputs(crowds, [], inputs)

    from shiftbench.errors import InputError
    from shiftbench.tables.reader import read_table
    from shiftbench.tables.roles import kept_columns

    registry, keep = discover(plugins, disabled), options["keep"]
    names = _batch.titles(batches)
    findings: dict[str, Finding] = {}
    flagged: dict[str, dict[str, Any]] = {}
    crowded: dict[str, dict[str, Any]] = {}
    errors: dict[str, str] = {}
    with _batch.progress([reference, *test]) as doing:
        doing("Loading the model" if load else "Training" if options["label"] else "Reading")
        monitor = _monitor(reference, load, max_error, read_options, registry, options)
        for name, path in zip(names, batches, strict=True):
            doing(f"Testing {name}")
            try:
                table = read_table(path, read_options, monitor.checker.encoder, verbatim=keep)
                carried = kept_columns(table, keep)
                finding = findings[name] = monitor.examine(table, carried)
            except InputError as error:
                if len(batches) == 1:
                    raise
                errors[name] = str(error)
                continue
            flagged[name] = _row_columns(finding, table, carried, finding.flagged_rows)
            crowded[name] = _row_columns(finding, table, carried, finding.crowd_rows)
        step = _choose_step(findings, dict(zip(names, batches, strict=True)), reference, load)
        if report and step:
            _write_report(findings, max_error, step, report)
    for listed, destination in ((flagged, rows), (crowded, crowds)):
        if destination and findings:
            _write_rows(listed, destination, named=len(batches) > 1)
    _print_verdicts(names, findings, errors, as_json)
    _explain(monitor, names, findings, errors, step, verbose=verbose)
    decisions = {finding.accepted for finding in findings.values()}
    if errors or decisions != {True}:
        raise SystemExit(REJECTED if False in decisions and not errors else UNTESTED)


def _monitor(
    reference: Path,
    load: Path | None,
    max_error: float | None,
    read_options: "ReadOptions",
    registry: "Registry",
    options: dict[str, Any],
) -> "Monitor":
    from shiftbench.prediction.checking import ShiftTest
    from shiftbench.prediction.model_files.manifest import read_model
    from shiftbench.prediction.monitoring import Monitor
    from shiftbench.prediction.recipe import Recipe
    from shiftbench.prediction.training import Roles
    from shiftbench.tables.reader import read_table

    seed = options["seed"] or 0
    test = ShiftTest(tolerance=options["tolerance"], degree=options["degree"], seed=seed)
    if load:
        fitted = read_model(load, options["trusted"]).fitted
        if options["threshold"]:
            fitted = fitted.with_options(threshold=options["threshold"])
        return Monitor.from_model(fitted, test, options["group"], max_error, registry)
    roles = Roles(label=options["label"], group=options["group"], keep=options["keep"])
    chosen = {name: options[name] for name in (*_COLUMN_OPTIONS, "threshold")}
    recipe = Recipe(**chosen, random_state=seed)
    table = read_table(reference, read_options, verbatim=[roles.label] if roles.label else [])
    return Monitor.from_table(table, roles, recipe, test, max_error, registry)


def _choose_step(
    findings: dict[str, "Finding"], paths: dict[str, Path], reference: Path, load: Path | None
) -> _next_step.NextStep | None:
    """Suggest what to do about the first rejected batch, or else the first that needs attention."""
    if not findings:
        return None
    name = min(
        findings,
        key=lambda name: (bool(findings[name].accepted), not findings[name].needs_attention),
    )
    if len(findings) < len(paths) and not findings[name].needs_attention:
        return _next_step.NextStep("Next, correct the files that failed, and check them again.")
    shown_name = name if len(paths) > 1 else ""
    return _next_step.after_checking(findings[name], reference, paths[name], load, shown_name)


def _write_report(
    findings: dict[str, "Finding"], max_error: float | None, step: _next_step.NextStep, path: Path
) -> None:
    from shiftbench.prediction.explanation.report import batches_page

    if len(findings) == 1:
        [(name, finding)] = findings.items()
        _batch.write_report(finding.summary, f"Check of {name}", finding.notices, step, path)
        return
    fields = [{"batch": name} | finding.fields() for name, finding in findings.items()]
    table = [finding.table_row() for finding in findings.values()]
    summaries = [finding.summary for finding in findings.values()]
    _batch.write_page(batches_page(fields, table, summaries, max_error), path)


def _row_columns(finding: "Finding", table: "Table", kept: "Table", rows: Any) -> dict[str, Any]:
    columns = {"row": rows, "line": table.lines[rows], "reason": finding.summary.reasons[rows]}
    return _batch.with_crowd(_batch.with_kept(columns, kept, rows), finding.crowds.numbers[rows])


def _write_rows(listed: dict[str, dict[str, Any]], path: Path, *, named: bool) -> None:
    import numpy as np

    from shiftbench.tables.writing import write_table

    tables = [
        {"batch": np.full(len(columns["row"]), name)} | columns if named else columns
        for name, columns in listed.items()
    ]
    write_table({name: np.concatenate([t[name] for t in tables]) for name in tables[0]}, path)


def _print_verdicts(
    names: list[str], findings: dict[str, "Finding"], errors: dict[str, str], as_json: bool
) -> None:
    import json

    from shiftbench.output import printable

    if as_json:
        fields = {name: {"accepted": None, "error": error} for name, error in errors.items()}
        fields |= {name: finding.fields() for name, finding in findings.items()}
        listed = [{"batch": name} | fields[name] for name in names]
        click.echo(json.dumps(listed if len(names) > 1 else listed[0], indent=2))
        return
    for name in names:
        finding = findings.get(name)
        word = finding.word if finding else "failed"
        click.echo(printable(f"{word} {name}") if len(names) > 1 else word)


def _explain(
    monitor: "Monitor",
    names: list[str],
    findings: dict[str, "Finding"],
    errors: dict[str, str],
    step: _next_step.NextStep | None,
    *,
    verbose: bool,
) -> None:
    """Print the summary of one batch, or a table of several."""
    from shiftbench.cli import _screen, _verdicts

    if len(names) == 1:
        finding = findings[names[0]]
        _screen.show_summary(finding.summary, finding.notices, step, verbose=verbose)
        return
    if verbose:
        for name, finding in findings.items():
            _screen.say("", f"== {name} ==")
            _screen.show_summary(finding.summary, finding.notices, None, verbose=True)
    notes = list(_verdicts.notes(monitor, findings, errors))
    notices = [] if verbose else _verdicts.notices(findings)
    _screen.say("")
    _screen.show(_verdicts.table(names, findings), notes, notices, step, verbose=verbose)
