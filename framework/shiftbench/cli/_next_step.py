"""The one thing to do after each command, with the commands to paste for it."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click
from click.core import ParameterSource

from shiftbench.cli._table_options import READING_OPTIONS
from shiftbench.output import command_line

if TYPE_CHECKING:
    from shiftbench.prediction.audit.audit import Certified
    from shiftbench.prediction.batch import AdaptedBatch
    from shiftbench.prediction.explanation.crowds import CrowdReport
    from shiftbench.prediction.finding import Finding
    from shiftbench.prediction.sheets.reading import Sheet

_USUAL_TARGET, _AUDIT_ROWS = 0.1, 200
_STANDARD_INPUT = Path("-")
# By the names of their parameters: the options that every command takes, those with which both
# `predict` and `check` train, and those of `predict` alone.
_COMMON = (*READING_OPTIONS, "trusted", "plugins", "disabled")
_TRAINING = (
    *("label", "ignore", "categorical", "group", "keep"),
    *("probabilities", "threshold", "seed"),
)
_PREDICTING = (
    *_TRAINING,
    *("positive", "model", "degree", "learner"),
    *("rejection_rate", "max_amplification", "target_error"),
    *("crowd_finder", "corrector", "estimator"),
)


class NextStep(NamedTuple):
    """A sentence that says what to do, and the commands that do it, in order."""

    sentence: str
    commands: tuple[str, ...] = ()

    def with_flag(self, flag: str) -> "NextStep":
        """Add a flag to the commands that predict or audit, which must see the same rows."""
        starts = ("shiftbench predict", "shiftbench audit")
        commands = (f"{each} {flag}" if each.startswith(starts) else each for each in self.commands)
        return NextStep(self.sentence, tuple(commands))


_CHECK_THE_MODEL = NextStep(
    "Next, check the model and whatever feeds it, before using its outputs."
)
_CHECK_THE_COLUMNS = NextStep(
    "Next, see the note on your model's probabilities. The figures hold only if those are sound."
)
_CHECK_THE_LABELS = NextStep(
    "Next, do not rely on the predictions: the batch's own labels contradict them. Check that they "
    "are coded as in training, and if so learn from them with `predict --labelled`."
)


def after_warnings(notes: Iterable[str]) -> NextStep | None:
    """Return the step that comes before any other, if the model or the labels call for one."""
    codes = {getattr(note, "code", "") for note in notes}
    steps = {"stuck-model": _CHECK_THE_MODEL, "refuted": _CHECK_THE_LABELS}
    return next((step for code, step in steps.items() if code in codes), None)


def after_predicting(
    adapted: "AdaptedBatch",
    crowds: "CrowdReport",
    files: tuple[Path, ...],
    model: Path | None,
    out: Path | None,
) -> NextStep:
    """Suggest labelling if the batch needs it. `model` is the file that holds the model, if any."""
    from shiftbench.prediction.user_model.wrapping import output_warnings

    answers = adapted.answers
    if _needs_labels(adapted, crowds):
        return _label_rows(files, model, out, _PREDICTING, suspect_data=not crowds.profiles)
    if output_warnings(adapted.fitted.user_model):
        return _CHECK_THE_COLUMNS
    if answers.kept.all():
        remark = "" if adapted.policy.has_threshold else " No row stood out."
        return NextStep(f"Next, use the predictions.{remark}")
    if not answers.kept.any():
        return NextStep("Next, see the column reason, which says why no row was answered.")
    return NextStep(
        "Next, use the rows where abstain is false. The column reason explains the rest."
    )


def _needs_labels(adapted: "AdaptedBatch", report: "CrowdReport") -> bool:
    """Return whether a crowd, a moved batch or many refusals call for labels to learn from."""
    mostly_refused = bool(adapted.answers.kept.mean() < 0.5)
    if report.crowds.search == "moved":
        return mostly_refused or not adapted.policy.confirmed
    return bool(report.unconfirmed) or (report.crowds.search == "done" and mostly_refused)


def after_checking(
    finding: "Finding", reference: Path, batch: Path, model: Path | None, name: str = ""
) -> NextStep:
    """Suggest what to do about one batch. It needs a `name` if it is one of several."""
    from shiftbench.tables.wording import listing

    has_crowd = bool(finding.crowds.profiles)
    if finding.accepted is None:
        return NextStep(f"Next, do not take {name or 'the batch'} for tested. Mend that first.")
    if finding.outputs.broken and not has_crowd:
        return _CHECK_THE_MODEL
    if (
        finding.by_labels
        and (finding.is_refuted or finding.max_error is not None)
        and not finding.accepted
    ):
        return _CHECK_THE_LABELS
    if not finding.needs_attention and finding.doubts_outputs:
        return _CHECK_THE_COLUMNS
    if not finding.needs_attention and finding.untested:
        return NextStep(
            f"Next, if {listing(finding.untested, 3)} can change the label, add embeddings of it "
            "and check again. If not, say so with --ignore."
        )
    if not finding.needs_attention:
        return NextStep(f"Next, use {'the batches' if name else 'the batch'}. Nothing stands out.")
    if has_crowd and not finding.crowds.unconfirmed and model:
        return _step(
            f"Next, predict {name or 'the batch'}: earlier labels have confirmed its crowds.",
            ["predict", "--load", model, batch, *_given("keep"), "--out", _table(None, "answers")],
        )
    if model or finding.estimate:
        suspect_data = not has_crowd or bool(finding.verdict.columns)
        files = (reference, batch)
        return _label_rows(files, model, None, _TRAINING, suspect_data=suspect_data, name=name)
    sentence = (
        f"Next, look at what stands out in {name or 'the batch'}. To label its rows, `shiftbench "
        "label` needs a model from `shiftbench predict --label COLUMN --save FILE`."
    )
    rows = ("--crowds", "crowds.csv") if has_crowd else ("--rows", "flagged.csv")
    outputs = rows[0], unused_name(None, rows[1]), "--report", unused_name(None, "check.html")
    options = _given(*_TRAINING, "tolerance", "degree")
    return _step(sentence, ["check", reference, batch, *options, *outputs])


def after_writing_sheet(
    column: str, count: int, model: Path, batch: Path, sheet_file: Path | None, keep: list[str]
) -> NextStep:
    """Say how to fill in the sheet of `label`, and how to learn from it."""
    return _step(
        f"Fill in the column {column!r} for {count:,} rows, with a new name for a new class. "
        "Leave it blank where you cannot tell. Then:",
        [*_learn_command(model, (batch,), (sheet_file,)), *_repeated("--keep", keep)],
    )


def after_drawing_audit(
    column: str, count: int, model: Path, batch: Path, sheet_file: Path | None, keep: list[str]
) -> NextStep:
    """Say how to fill in the sheet of `audit`, and how to certify from it."""
    outputs = "--out", _table(sheet_file, "answers"), *_repeated("--keep", keep)
    return _step(
        f"Fill in the column {column!r} for {count:,} rows. A blank counts as a mistake. Then:",
        ["predict", "--load", model, batch, "--audited", sheet_file or "SHEET", *outputs],
    )


def after_learning(
    target: float | None,
    loaded: Path | None,
    saved: Path | None,
    files: tuple[Path, ...],
    sheets: tuple[Path, ...],
) -> NextStep:
    batch, sheet_file = files[-1], sheets[-1]
    if saved is None:
        return _step(
            "Nothing was saved. Next, to keep what was learned and audit it, add --save:",
            [*_learn_command(loaded, files, sheets), *_given(*_PREDICTING)],
        )
    target = target or _USUAL_TARGET
    options = "--target-error", target, "--rows", _AUDIT_ROWS
    return _step(
        f"Next, to certify an error of at most {target:g}, label some random rows:",
        ["audit", "--load", saved, batch, *options, "--out", _table(sheet_file, "audit")],
    )


def after_audit(
    certified: "Certified", sheet: "Sheet", model: Path, batch: Path, sheets: tuple[Path, ...]
) -> NextStep:
    sheet_file = sheets[-1]
    if certified.further:
        more, certified_rows = certified.further
        total = sheet.stamp.count + more
        larger = unused_name(sheet_file, f"sheet-{total}{sheet_file.suffix or '.csv'}")
        options = *_repeated("--audited", sheets), "--rows", total, "--out", larger
        return _step(
            f"Next, {more:,} more labels would probably certify {certified_rows:,} rows:",
            ["audit", "--load", model, batch, *options],
        )
    if certified.adapted.policy.certificate.error_bound is not None:
        return NextStep("Next, use the rows where abstain is false: more labels would add little.")
    return _step(
        "Next, correct the model from these labels. More would add little to this audit.",
        [*_learn_command(model, (batch,), sheets), *_given("keep")],
    )


def unused_name(beside: Path | None, name: str) -> Path:
    """Return a path that no file has and that this command was not given, for the next to write.

    It is in the folder of `beside`, or in the current one if that is None, a pipe or a device.
    """
    folder = beside.parent if beside and (beside.is_file() or not beside.exists()) else Path()
    wanted, given = folder / name, click.get_current_context().params.values()
    numbered = (wanted.with_stem(f"{wanted.stem}-{number}") for number in itertools.count(2))
    candidates = itertools.chain([wanted], numbered)
    return next(path for path in candidates if not path.exists() and path not in given)


def as_command(*words: object) -> str:
    """Return a command line that a shell reads as these words."""
    return command_line(["shiftbench", *map(_as_argument, words)])


def _table(beside: Path | None, stem: str) -> Path:
    """Name a table for the next command to write: a workbook beside a workbook, or else CSV."""
    is_workbook = beside is not None and beside.suffix.lower() == ".xlsx"
    return unused_name(beside, f"{stem}.xlsx" if is_workbook else f"{stem}.csv")


def _repeated(option: str, values: Iterable[object]) -> list[object]:
    return [word for value in values for word in (option, value)]


def _label_rows(
    files: tuple[Path, ...],
    model: Path | None,
    out: Path | None,
    training_options: tuple[str, ...],
    *,
    suspect_data: bool,
    name: str = "",
) -> NextStep:
    """Suggest `label` for the last of `files`, after saving a model if no file holds one yet."""
    opening = "Next, unless the data is faulty," if suspect_data else "Next,"
    rows, commands = f"rows of {name}" if name else "some rows", []
    sentence = f"{opening} label {rows} to correct the model:"
    if model is None:
        model = unused_name(out, "model.zip")
        outputs = "--out", out or unused_name(None, "answers.csv"), "--save", model
        commands.append(["predict", *files, *_given(*training_options), *outputs])
        sentence = f"{opening} save the model and label {rows} to correct it:"
    commands.append(["label", "--load", model, files[-1], "--out", _table(out, "sheet")])
    return _step(sentence, *commands)


def _learn_command(
    model: Path | None, files: tuple[Path, ...], sheets: tuple[Path | None, ...]
) -> list[object]:
    learned = unused_name(model, f"{model.stem}-learned{model.suffix}" if model else "model.zip")
    labelled = _repeated("--labelled", (sheet or "SHEET" for sheet in sheets))
    outputs = "--save", learned, "--out", _table(sheets[-1] or model, "answers")
    return ["predict", *(["--load", model] if model else []), *files, *labelled, *outputs]


def _step(sentence: str, *commands: list[Any]) -> NextStep:
    """Return a step whose commands read files and load plugins as the running command does."""
    if any(_STANDARD_INPUT in words for words in commands):
        sentence = f"{sentence.rstrip(':.')}. Give the same standard input again:"
    return NextStep(sentence, tuple(as_command(*words, *_given(*_COMMON)) for words in commands))


def _given(*names: str) -> Iterator[object]:
    """Yield the flag and the value of each of these options that the user typed."""
    context = click.get_current_context()
    for option in context.command.params:
        name = option.name or ""
        if name in names and context.get_parameter_source(name) == ParameterSource.COMMANDLINE:
            for value in context.params[name] if option.multiple else [context.params[name]]:
                yield from (option.opts[0], value)


def _as_argument(word: object) -> str:
    looks_like_option = isinstance(word, Path) and str(word).startswith("-") and str(word) != "-"
    return f"./{word}" if looks_like_option else str(word)
