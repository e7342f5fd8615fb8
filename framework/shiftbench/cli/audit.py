"""`shiftbench audit`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from shiftbench.cli import _batch, _next_step
from shiftbench.cli._plugins import discover, plugin_options
from shiftbench.cli._table_options import table_options

if TYPE_CHECKING:
    from shiftbench.tables.reader import ReadOptions


@click.command("audit")
@click.argument("test", type=_batch.TABLE)
@_batch.sheet_options(rows=300)
@click.option(
    "--target-error", type=float, metavar="E", help="The error to certify among answered rows."
)
@click.option(
    "--predicted",
    metavar="CLASS",
    help="Audit only the answers of this class. Their error is one less the precision.",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    help="Chooses the rows.  [default: a fresh secret one]",
)
@click.option(
    "--audited",
    multiple=True,
    type=_batch.TABLE,
    metavar="FILE",
    help="An earlier sheet to go on from. Its labels are filled in, and count among --rows. "
    "Repeatable.",
)
@_batch.repair_option
@_batch.trusted_option
@table_options
@plugin_options
def command(
    test: Path,
    load: Path,
    target_error: float | None,
    predicted: str | None,
    rows: int,
    seed: int | None,
    audited: tuple[Path, ...],
    out: Path | None,
    repair: bool,
    trusted: tuple[str, ...],
    read_options: "ReadOptions",
    plugins: tuple[Path, ...],
    disabled: tuple[str, ...],
) -> None:
    """Choose rows of TEST at random, and write them as a sheet to label.

    With the labels filled in, `predict --audited` certifies the error among the rows that it
    answers, under any shift at all.
    """
    _batch.check_outputs(out, [], [test, load, *audited, *plugins])

    from shiftbench.cli import _screen
    from shiftbench.prediction.audit.audit import Audit, about_the_ledger, stricter
    from shiftbench.prediction.audit.certifying import go_on, stamp_of
    from shiftbench.prediction.audit.ledger import Ledger
    from shiftbench.prediction.audit.subject import Subject
    from shiftbench.prediction.batch import AdaptedBatch
    from shiftbench.prediction.breakage import Repair
    from shiftbench.prediction.model_files.manifest import ledger_of, read_model
    from shiftbench.prediction.sheets.reading import Sheet
    from shiftbench.prediction.sheets.writing import identifying_columns, sheet_columns
    from shiftbench.prediction.targets import read_class
    from shiftbench.tables.body import EVERY
    from shiftbench.tables.reader import read_table
    from shiftbench.tables.writing import write_table

    registry = discover(plugins, disabled)
    with _batch.progress([test]) as doing:
        doing("Reading")
        saved = read_model(load, trusted)
        fitted = saved.fitted
        table = read_table(test, read_options, like=fitted.encoder, verbatim=[EVERY])
        table = Repair.of(fitted, table).table if repair else table
        batch = fitted.encode(table)
        earlier = Sheet.read(audited, read_options, fitted, batch) if audited else None
        if target_error is None:
            target_error = earlier.stamp.target if earlier else fitted.recipe.target_error
        only = earlier.stamp.predicted if earlier else None
        if predicted is not None:
            only = read_class(predicted, fitted.label_coding, "--predicted")
        doing("Adapting to the batch")
        adapted = AdaptedBatch.adapt(
            fitted.with_options(target_error=target_error), batch, registry
        )
        subject, ledger = Subject.of(adapted, only), Ledger(saved.audits, ledger_of(load))
        if earlier:
            audit, ledger = go_on(earlier, subject, rows, seed, ledger)
        else:
            audit, ledger = Audit.draw(subject, rows, seed, ledger)
    labels = earlier.labels if earlier else {}
    columns = sheet_columns(fitted, stamp_of(audit), audit.rows, table, labels)
    write_table(columns, out, typed_in=fitted.label_coding.spellings)
    if hopeless := audit.why_hopeless():
        step = _next_step.NextStep(f"Do not label this sheet. {hopeless}")
    else:
        label_column, blank = list(columns)[2], len({*audit.rows.tolist()} - labels.keys())
        keep = identifying_columns(fitted, table)
        step = _next_step.after_drawing_audit(label_column, blank, load, test, out, keep)
    step = step.with_flag("--repair") if repair else step
    notices = [*table.notices, *batch.notices, *(earlier.notices if earlier else ())]
    notices += [*audit.warnings(), *audit.about_recall()]
    _screen.show_step([*notices, *stricter(audit.turn.number), *about_the_ledger(ledger)], step)
