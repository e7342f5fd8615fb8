"""The results that ship with a suite, and whether a user's trials may stand beside them."""

from collections import defaultdict
from collections.abc import Sequence

from attrs import evolve

from shiftbench.benchmark.boards import exports
from shiftbench.benchmark.boards.groups import Scenario
from shiftbench.benchmark.boards.stamps import Differences, model_version, scenario_stamp
from shiftbench.benchmark.boards.tracks import held_to_models, with_another_fit
from shiftbench.benchmark.scoring.admissibility import exceeds
from shiftbench.benchmark.store import Provenance
from shiftbench.benchmark.trial import REFITTING_SETTINGS, Record, Trial
from shiftbench.components.registry import Registry
from shiftbench.errors import InputError
from shiftbench.tables.wording import counted

_HEADLINE = "arena"
_PLACING = ("board", "source")  # the columns that say where a trial counts
_ROWS = "the rows that were drawn or read"
_ROWS_OF_A_TABLE = 2_000  # for sampling error, since a trial on a dataset states no size
_DIGESTED = {"judge": "the code that plays and measures a trial", "dataset": "the dataset's files"}


def published_suites(registry: Registry) -> list[str]:
    """Return the suites whose results ship, the headline first."""
    names = sorted(registry.names("suite"), key=lambda name: name != _HEADLINE)
    return [name for name in names if registry.build("suite", name).published()]


def read_published(suite: str, registry: Registry) -> tuple[list[Record], list[Provenance]]:
    if (path := registry.build("suite", suite).published()) is None:
        others = published_suites(registry)
        raise InputError(
            f"The suite {suite} has no published results. Use one of: {', '.join(others)}."
        )
    return exports.read(path)


def on_the_same_terms(
    records: Sequence[Record], published: Sequence[Record], suite: str
) -> tuple[list[Record], list[str]]:
    """Return the records on the published problems, under any attack, and notices of the others."""
    finished_last = sorted(published, key=lambda record: record.status == "ok")
    cells = {_cell(record.trial): record for record in finished_last}
    # A new attack is checked against any published trial of its problem.
    problems = {_problem(record.trial): record for record in finished_last}
    attacks = {record.trial.adversary: record for record in published}
    new_attacks = {
        _cell(record.trial): _with_adversary_of(
            problems[_problem(record.trial)], attacks.get(record.trial.adversary, record)
        )
        for record in records
        if _cell(record.trial) not in cells and _problem(record.trial) in problems
    }
    cells |= new_attacks
    shared = [record for record in records if _cell(record.trial) in cells]
    again = f"`shiftbench run {suite} --learner NAME`"
    if not shared:
        example = f", such as {_described(records[0].trial)}" if records else ""
        raise InputError(
            f"None of these trials is on a scenario of the published {suite} results{example}. "
            f"Run {again}, with no other sizes, distributions or concepts."
        )
    joining, left_out = _divide_by_changes(shared, cells)
    if not joining:
        causes, (example_trial, *_) = next(iter(left_out.items()))
        raise InputError(
            f"The scenario {Scenario.from_trial(example_trial)} is no longer the published one. "
            f"What differs: {causes}. Run {again} again with the release as it is published; "
            f"or run all of `shiftbench run {suite}`, and leave out --published."
        )
    notices = [
        f"Left out: {counted(len(trials), 'trial')} on scenarios that are no longer the published "
        f"ones, such as {Scenario.from_trial(trials[0])}. What differs: {causes}. "
        f"To take them in, run {again} again."
        for causes, trials in left_out.items()
    ]
    if lacking := len(records) - len(shared):
        notices.append(
            f"Left out: {counted(lacking, 'trial')} on scenarios or seeds that {suite} lacks."
        )
    if unchecked := sum(r.status == "ok" and "sample_digest" not in r.metrics for r in joining):
        notices.append(
            f"The rows of {counted(unchecked, 'trial')} could not be checked against the published "
            f"ones, since the first release stored no digest of them. To check, run {again} again."
        )
    theirs = _model_versions(published)
    for model, versions in _model_versions(joining).items():
        if model in theirs and (others := versions - theirs[model]):
            notices.append(
                f"These trials used {min(others)} of the model {model}, and the published ones "
                f"{max(theirs[model])}, so a difference may be the model's. Run {again} again."
            )
    if refitted := with_another_fit(joining, published):
        notices.append(
            f"In {counted(len(refitted), 'trial')} the suite's model is another fit than the "
            f"published one, as on {Scenario.from_trial(refitted[0].trial)}, so a difference may "
            "be the model's. Another version of scikit-learn does that. Install the versions in "
            f"shiftbench's constraints.txt, and run {again} again into a new folder."
        )
    limits = _largest_attacks(published)
    joining = [_held_to_limit(r, limits) if _cell(r.trial) in new_attacks else r for r in joining]
    return held_to_models(_placed_like(joining, published), published), notices


def _placed_like(records: Sequence[Record], published: Sequence[Record]) -> list[Record]:
    """Give each record the published board and source of its scenario, whatever its own suite said.

    A new attack goes where its problem's attacks of the same kind are.
    """

    def kind(record: Record) -> tuple[Trial, str]:
        return _problem(record.trial), record.metrics.get("crowd", "")

    by_cell = {_cell(record.trial): record for record in published}
    by_promise = {(_cell(record.trial), record.promise): record for record in published}
    by_kind = {kind(record): record for record in published}
    placed = []
    for record in records:
        cell = _cell(record.trial)
        alike = by_promise.get((cell, record.promise)) or by_cell.get(cell)
        theirs = (alike or by_kind.get(kind(record), record)).metrics
        kept = {name: value for name, value in record.metrics.items() if name not in _PLACING}
        placed.append(
            evolve(record, metrics=kept | {n: theirs[n] for n in _PLACING if n in theirs})
        )
    return placed


def _with_adversary_of(published: Record, record: Record) -> Record:
    """Return the published record with the version of the other record's adversary in its stamp."""
    theirs, ours = (str(r.metrics.get("scenario_digest", "")).split() for r in (published, record))
    words = [word for word in theirs if not word.startswith("adversary")]
    words += [word for word in ours if word.startswith("adversary")]
    return evolve(published, metrics=published.metrics | {"scenario_digest": " ".join(words)})


def _attack_size(record: Record) -> float:
    """Return the smaller of two bounds on how far the attack moved the distribution."""
    metrics = record.metrics
    return float(min(metrics.get("planted_share", 0), metrics.get("total_variation", 1)))


def _largest_attacks(published: Sequence[Record]) -> dict[Trial, float]:
    largest: dict[Trial, float] = defaultdict(float)
    for record in published:
        problem = evolve(_problem(record.trial), seed=0)
        largest[problem] = max(largest[problem], _attack_size(record))
    return largest


def _held_to_limit(record: Record, limits: dict[Trial, float]) -> Record:
    """Mark an attack as inadmissible if it is larger than any published one on its problem."""
    trial = record.trial
    limit = limits[evolve(_problem(trial), seed=0)]
    rows = trial.train_rows if trial.setting in REFITTING_SETTINGS else trial.test_rows
    if not exceeds(_attack_size(record), limit, rows or _ROWS_OF_A_TABLE):
        return record
    rule = f"exceeds the board's share of {limit:.2g}"
    return evolve(record, metrics={"inadmissible": rule} | record.metrics)


def _model_versions(records: Sequence[Record]) -> dict[str, set[str]]:
    """Return the versions of each model that the learners were fitted with."""
    found = defaultdict(set)
    for record in records:
        if "model" in record.metrics:
            found[record.metrics["model"]].add(model_version(record))
    return found


def _divide_by_changes(
    records: Sequence[Record], cells: dict[Trial, Record]
) -> tuple[list[Record], dict[str, list[Trial]]]:
    """Return the records on unchanged scenarios, and the other trials by what has changed."""
    changes = [_changes(record, cells[_cell(record.trial)]) for record in records]
    # A trial that did not finish has no digest of its rows. It goes the way of those that did.
    other_rows = {
        (record.trial.world, record.fingerprint)
        for record, causes in zip(records, changes, strict=True)
        if _ROWS in causes
    }
    unchanged, changed = [], defaultdict(list)
    for record, causes in zip(records, changes, strict=True):
        if not causes and (record.trial.world, record.fingerprint) not in other_rows:
            unchanged.append(record)
        else:
            changed["; ".join(causes) or _ROWS].append(record.trial)
    return unchanged, changed


def _cell(trial: Trial) -> Trial:
    return evolve(trial, learner="")


def _problem(trial: Trial) -> Trial:
    """Return the trial without its learner, and without the name of any adversary that it has."""
    return evolve(trial, learner="", adversary="any" if trial.adversary else None)


def _described(trial: Trial) -> str:
    sizes = f", {trial.train_rows:,} and {trial.test_rows:,} rows" if trial.train_rows else ""
    return f"{trial.setting}, {Scenario.from_trial(trial)}{sizes}"


def _changes(record: Record, published: Record) -> list[str]:
    """Say how the record's scenario differs from the published one."""
    ours, theirs = scenario_stamp(record), scenario_stamp(published)
    differences = Differences.among([ours, theirs])
    causes = [
        f"the {part}'s version ({ours.version(part)} here, {theirs.version(part)} published)"
        for part in differences.versions
    ]
    causes += [_DIGESTED.get(part, f"the {part}'s code") for part in differences.digests]
    if len({each.metrics.get("sample_digest") for each in (record, published)} - {None}) > 1:
        causes.append(_ROWS)
    return causes
