"""`shiftbench predict`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from shiftbench.cli import _batch, _next_step
from shiftbench.cli._plugins import complete, discover, plugin_options
from shiftbench.cli._table_options import table_options
from shiftbench.components import defaults

if TYPE_CHECKING:
    from shiftbench.components.registry import Registry
    from shiftbench.engine.arrays import Mask
    from shiftbench.notes import Note
    from shiftbench.prediction.batch import AdaptedBatch
    from shiftbench.prediction.explanation.summary import Summary
    from shiftbench.prediction.fitted import Fitted
    from shiftbench.tables.reader import ReadOptions
    from shiftbench.tables.table import Table

_ROLES = ("label", "positive", "group")
_TRAINING_OPTIONS = (*_ROLES, "model", "degree", "categorical", "ignore", "probabilities")


@click.command("predict")
@click.argument("files", nargs=-1, required=True, type=_batch.TABLE, metavar="[TRAIN] TEST")
@click.option("--label", metavar="COLUMN", help="The column to predict.")
@click.option("--positive", multiple=True, metavar="VALUES", help="Labels that count as positive.")
@click.option(
    "--rejection-rate",
    type=float,
    metavar="R",
    help="Most to refuse of rows like the training rows.  [default: 0.1]",
)
@click.option(
    "--max-amplification",
    type=float,
    metavar="M",
    help="Higher answers more of a shifted batch; 1 is the strictest.  [default: 10]",
)
@click.option(
    "--learner",
    metavar="SPEC",
    shell_complete=complete("learner"),
    help=f"A PQ learner; {defaults.DRIFT_LEARNER} answers more under drift.  "
    f"[default: {defaults.LEARNER}]",
)
@click.option(
    "--model", metavar="SPEC", shell_complete=complete("model"), help=f"[default: {defaults.MODEL}]"
)
@click.option(
    "--crowd-finder",
    metavar="SPEC",
    shell_complete=complete("crowd-finder"),
    help=f"Names the crowds.  [default: {defaults.CROWD_FINDER}]",
)
@click.option(
    "--corrector",
    metavar="SPEC",
    shell_complete=complete("corrector"),
    help=f"Chooses rows to label, and learns from them.  [default: {defaults.CORRECTOR}]",
)
@click.option(
    "--estimator",
    metavar="SPEC",
    shell_complete=complete("learner"),
    help=f"Estimates the error without labels.  [default: {defaults.ESTIMATOR}]",
)
@click.option(
    "--target-error",
    type=float,
    metavar="E",
    help="Answer as many rows as are estimated to have this error among them.",
)
@click.option(
    "--labelled",
    multiple=True,
    type=_batch.TABLE,
    metavar="FILE",
    help="Rows to learn from: a sheet, or any table that has the label. Repeatable.",
)
@click.option(
    "--audited",
    multiple=True,
    type=_batch.TABLE,
    metavar="FILE",
    help="The labelled sheet of `shiftbench audit`, which certifies the target. Needs --load. "
    "Repeatable.",
)
@click.option("--with-probabilities", is_flag=True, help="Also write each class's probability.")
@click.option("--out", type=_batch.OUTPUT, metavar="FILE", help="Write here, as its suffix says.")
@click.option("--save", type=_batch.OUTPUT, metavar="FILE", help="Also write a model file.")
@click.option("--load", type=_batch.INPUT, metavar="FILE", help="A model file, in place of TRAIN.")
@_batch.repair_option
@_batch.batch_options
@_batch.trusted_option
@table_options
@plugin_options
def command(
    files: tuple[Path, ...],
    out: Path | None,
    save: Path | None,
    load: Path | None,
    labelled: tuple[Path, ...],
    audited: tuple[Path, ...],
    report: Path | None,
    verbose: bool,
    with_probabilities: bool,
    repair: bool,
    seed: int | None,
    keep: tuple[str, ...],
    trusted: tuple[str, ...],
    read_options: "ReadOptions",
    plugins: tuple[Path, ...],
    disabled: tuple[str, ...],
    **options: Any,
) -> None:
    """Train on TRAIN, predict each row of TEST, and abstain where that should not be trusted.

    Writes a table with the columns row (counted from 0), prediction, abstain, risk, reason and
    crowd (of foreign rows, or -1). The files may be delimited text, Parquet, xlsx, .npy or .npz,
    gzipped or not; - is standard input. Labels in TEST serve only to report the error.
    """
    chosen = {name: value for name, value in options.items() if value not in (None, ())}
    _check_usage(files, load, chosen)
    _check_sheets(load, labelled, audited)
    _batch.check_outputs(out, [save, report], [*files, load, *labelled, *audited, *plugins])
    if seed is not None:
        chosen["random_state"] = seed

    from attrs import evolve

    from shiftbench.cli import _screen
    from shiftbench.notes import Note
    from shiftbench.prediction.audit.certifying import certify
    from shiftbench.prediction.audit.ledger import Ledger
    from shiftbench.prediction.batch import AdaptedBatch
    from shiftbench.prediction.learning.learning import learn
    from shiftbench.prediction.model_files import manifest
    from shiftbench.prediction.reporting import batch_labels, only_label_column, summarise
    from shiftbench.prediction.saved import Saved
    from shiftbench.prediction.sheets.reading import Sheet, read_labelled_rows
    from shiftbench.tables.reader import read_table
    from shiftbench.tables.roles import kept_columns

    registry, batch_file = discover(plugins, disabled), files[-1]
    with _batch.progress(files) as doing:
        doing("Loading the model" if load else "Training")
        if load:
            saved, notices = manifest.read_model(load, trusted), list[str]()
            fitted = saved.fitted.with_options(**chosen)
            fitted.recipe.check_steps(registry)
        else:
            fitted, notices = _train(files[0], read_options, chosen, keep, registry)
            saved = Saved(fitted)
        ledger = Ledger(saved.audits, manifest.ledger_of(load) if load else None)

        doing("Reading the batch")
        label = fitted.label_coding.column
        table = read_table(batch_file, read_options, fitted.encoder, [*keep, label])
        carried, repaired, about_repair = kept_columns(table, keep), None, list[Note]()
        if repair:
            table, repaired, about_repair = _repaired(fitted, table)
        batch = fitted.encode(table)
        label_table = only_label_column(fitted, table)
        notices += [*table.notices, *batch.notices]
        del table  # it may be large, and the encoded rows are all that is needed from here on

        doing("Adapting to the batch")
        about_labels, step = None, None
        if labelled:
            new, read = read_labelled_rows(labelled, read_options, fitted, batch)
            result = learn(fitted, batch, new, registry)
            fitted, about_labels = result.fitted, [Note("Learned", s) for s in result.sentences]
            notices += [*read, *result.notices]
            target = fitted.recipe.target_error
            step = _next_step.after_learning(target, load, save, files, labelled)
        if load and audited:
            sheet = Sheet.read(audited, read_options, fitted, batch)
            notices += sheet.notices
            sheet.check_target(chosen.get("target_error"))
            adapted = AdaptedBatch.adapt(fitted, batch, registry)
            certified, ledger = certify(sheet, adapted, saved, ledger)
            adapted, about_labels = certified.adapted, certified.notes
            step = _next_step.after_audit(certified, sheet, load, batch_file, audited)
        else:
            adapted = AdaptedBatch.adapt(fitted, batch, registry).meeting_target()
        adapted = evolve(adapted, progress=lambda done: doing(f"Answered {done:,} rows"))

        truth = batch_labels(adapted.fitted, adapted.batch.rows, label_table)
        notices += truth.notices
        try_options = verbose or bool(report)
        summary = summarise(adapted, truth, carried, about_labels, try_options=try_options)
        summary = summary.with_notes(about_repair)
        assert summary.crowds
        step = step or _next_step.after_warnings([*notices, *summary.notes])
        step = step or _next_step.after_predicting(
            adapted, summary.crowds, files, save or load, out
        )
        step = step.with_flag("--repair") if repair else step
        if save:
            saved = Saved(adapted.fitted, adapted.policy, adapted.crowds, ledger.remembered)
            manifest.write_model(saved, save, ledger.path)
        if report:
            title = f"Predictions for {_batch.title(batch_file)}"
            _batch.write_report(summary, title, notices, step, report)

    _write_answers(adapted, summary, carried, repaired, out, with_probabilities=with_probabilities)
    _screen.show_summary(summary, notices, step, verbose=verbose)


def _train(
    file: Path,
    read_options: "ReadOptions",
    chosen: dict[str, Any],
    keep: tuple[str, ...],
    registry: "Registry",
) -> tuple["Fitted", list[str]]:
    """Train with the `chosen` options. Also return the notices on how the file was read."""
    from shiftbench.prediction.recipe import Recipe
    from shiftbench.prediction.training import Roles, train_on_table
    from shiftbench.tables.reader import read_table

    roles = Roles(keep=keep, **{name: chosen[name] for name in chosen if name in _ROLES})
    recipe = Recipe(**{name: chosen[name] for name in chosen if name not in _ROLES})
    recipe.build_learner(registry)  # these refuse a bad option before any file is read
    recipe.check_steps(registry)
    table = read_table(file, read_options, verbatim=[roles.label or ""])
    return train_on_table(table, roles, recipe, registry)


def _repaired(fitted: "Fitted", table: "Table") -> tuple["Table", "Mask", list["Note"]]:
    from shiftbench.prediction.breakage import Repair

    repair = Repair.of(fitted, table)
    return repair.table, repair.rows, list(repair.notes())


def _write_answers(
    adapted: "AdaptedBatch",
    summary: "Summary",
    carried: "Table",
    repaired: "Mask | None",
    out: Path | None,
    *,
    with_probabilities: bool,
) -> None:
    import numpy as np

    from shiftbench.tables.writing import write_table

    answers = adapted.answers
    columns = {
        "row": np.arange(len(answers.kept)),
        "prediction": adapted.fitted.classes[answers.class_indices],
        "abstain": ~answers.kept,
        "risk": answers.risk.round(10),
        "reason": summary.reasons,
    }
    if repaired is not None:
        columns["repaired"] = repaired
    if with_probabilities:
        probabilities = adapted.fitted.probabilities(adapted.batch.rows).round(10)
        names = (f"probability_{name}" for name in adapted.fitted.classes)
        columns |= dict(zip(names, probabilities.T, strict=True))
    assert summary.crowds
    write_table(_batch.with_crowd(_batch.with_kept(columns, carried), summary.crowds.numbers), out)


def _check_sheets(load: Path | None, labelled: tuple[Path, ...], audited: tuple[Path, ...]) -> None:
    if audited and not load:
        raise click.UsageError("An audit is of one saved model. Give it with --load FILE.")
    if labelled and audited:
        raise click.UsageError(
            "Rows that were learned from are no evidence. Learn first, with --labelled and --save, "
            "and then audit the saved model."
        )


def _check_usage(files: tuple[Path, ...], load: Path | None, chosen: dict[str, Any]) -> None:
    if len(files) != (1 if load else 2):
        raise click.UsageError("Give two files, TRAIN and TEST; or --load FILE and TEST alone.")
    if not load and "label" not in chosen:
        raise click.UsageError("Name the column to predict with --label COLUMN.")
    if "model" in chosen and "probabilities" in chosen:
        raise click.UsageError("With --probability no model is fitted. Leave out --model.")
    if load:
        _batch.refuse_settled([name for name in _TRAINING_OPTIONS if name in chosen])
