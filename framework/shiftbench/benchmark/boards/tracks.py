"""Which track a trial is in, given the trials beside which it is ranked.

The judge records whether a learner predicted as the model that it fitted. That model must also be
the board's. Earlier releases recorded no track, so theirs is inferred from the model's error.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

from attrs import evolve

from shiftbench.benchmark.boards.stamps import model_version
from shiftbench.benchmark.trial import OWN_MODEL, REFITTING_SETTINGS, SAME_MODEL, Metrics, Record

_SAME_ERROR = 2e-4  # another processor may round a few of 20,000 predictions the other way
_SAME_CHECKSUM = 1e-5
_ERROR_BETWEEN_VERSIONS = 0.05  # an earlier version of a model errs a little otherwise


def with_tracks(records: Sequence[Record]) -> list[Record]:
    """Return the records, with a track for each that finished."""
    by_world = _by_world(records)
    inferred = [
        _in_track(record, _inferred_track(record, by_world[_world(record)]))
        if record.status == "ok" and "track" not in record.metrics
        else record
        for record in records
    ]
    from_suites = [record for record in inferred if record.metrics.get("model_from_suite")]
    return held_to_models(inferred, from_suites)


def held_to_models(records: Sequence[Record], standard: Sequence[Record]) -> list[Record]:
    """Move to the own-model track each record whose model is not that of the `standard` ones."""
    by_world = _by_world(r for r in standard if r.metrics.get("track") != OWN_MODEL)
    return [
        _in_track(record, OWN_MODEL)
        if record.status == "ok"
        and (others := by_world.get(_world(record)))
        and not any(_could_share_a_model(record, other) for other in others)
        else record
        for record in records
    ]


def with_another_fit(records: Sequence[Record], standard: Sequence[Record]) -> list[Record]:
    """Return the records whose model is the `standard` one in name and version, but not in fit.

    A library's version can do that, as scikit-learn's does to its booster.
    """
    by_world = _by_world(r for r in standard if r.metrics.get("track") != OWN_MODEL)

    def is_refitted(record: Record) -> bool:
        same_fit = [
            _is_same_fit(record.metrics, other.metrics)
            for other in by_world.get(_world(record), ())
            if _model(other.metrics) == _model(record.metrics)
            and model_version(other) == model_version(record)
        ]
        return bool(same_fit) and not any(same_fit)

    return [r for r in records if r.metrics.get("track") == SAME_MODEL and is_refitted(r)]


def _is_same_fit(ours: Metrics, theirs: Metrics) -> bool:
    """Compare the judge's checksums or, for an earlier release's results, the models' errors."""
    for name, slack in (("judged_checksum", _SAME_CHECKSUM), ("train_error", _SAME_ERROR)):
        if name in ours and name in theirs:
            return bool(abs(ours[name] - theirs[name]) <= slack)
    return True


def _inferred_track(record: Record, world: Sequence[Record]) -> str:
    """Take the commonest error among learners that declare one model to be that model's."""
    metrics = record.metrics
    if record.trial.setting in REFITTING_SETTINGS:
        return OWN_MODEL
    if "train_error" not in metrics or not any("model" in other.metrics for other in world):
        return SAME_MODEL
    errors = [
        other.metrics["train_error"]
        for other in world
        if "train_error" in other.metrics
        and _model(other.metrics) == _model(metrics)
        and model_version(other) == model_version(record)
    ]
    commonest = max(sorted(errors), key=errors.count)
    agrees = "model" in metrics and abs(metrics["train_error"] - commonest) <= _SAME_ERROR
    return SAME_MODEL if agrees else OWN_MODEL


def _could_share_a_model(record: Record, other: Record) -> bool:
    ours, theirs = record.metrics, other.metrics
    if "train_error" not in ours or "train_error" not in theirs:
        return True  # the first release stored nothing to tell by
    difference: float = abs(ours["train_error"] - theirs["train_error"])
    if _model(ours) != _model(theirs):
        return difference == 0  # some models ignore the degree
    if ours.get("track_checked"):
        return True
    same_version = model_version(record) == model_version(other)
    return difference <= (_SAME_ERROR if same_version else _ERROR_BETWEEN_VERSIONS)


def _model(metrics: Metrics) -> tuple[object, object]:
    """Return the model and degree that the judge fitted, or else those that were declared."""
    if "judged_model" in metrics:
        return metrics["judged_model"], metrics.get("judged_degree")
    return metrics.get("model"), metrics.get("model_degree")


def _in_track(record: Record, track: str) -> Record:
    return evolve(record, metrics=record.metrics | {"track": track})


def _by_world(records: Iterable[Record]) -> dict[Hashable, list[Record]]:
    found = defaultdict(list)
    for record in records:
        if record.status == "ok":
            found[_world(record)].append(record)
    return found


def _world(record: Record) -> Hashable:
    return record.trial.setting, record.trial.world
