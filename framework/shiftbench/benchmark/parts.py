"""Picking a part of a suite, by the names of its boards and components, or to suit a learner."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache

from attrs import frozen

from shiftbench.benchmark.trial import PROMISES, Trial
from shiftbench.components.parameters import nested_components
from shiftbench.components.registry import Registry
from shiftbench.errors import InputError, did_you_mean


def part(trials: Mapping[Trial, str], only: Sequence[str], registry: Registry) -> dict[Trial, str]:
    """Keep the trials that have, of each kind of thing that `only` names, one of those named.

    So two datasets give the trials on either, and a board and a dataset give those on both.
    """
    if not only:
        return dict(trials)

    @cache
    def spellings(kind: str, spec: str) -> set[str]:
        nested = nested_components(registry.build(kind, spec)).values()
        return {word for each in nested if each.kind == kind for word in (each.name, each.spec)}

    found: dict[str, dict[str, set[Trial]]] = defaultdict(lambda: defaultdict(set))
    for trial, board in trials.items():
        if board:
            found["board"][board].add(trial)
        for kind, spec in trial.specs.items():
            for word in spellings(kind, spec):
                found[kind][word].add(trial)

    by_kind: dict[str, set[Trial]] = defaultdict(set)
    for name in only:
        kinds = [kind for kind in ("board", *found) if name in found.get(kind, ())]
        if not kinds:
            known = [word for words in found.values() for word in words]
            boards = f" Its boards are: {', '.join(found['board'])}." if found["board"] else ""
            raise InputError(
                f"The suite has nothing named {name!r}.{did_you_mean(name, known)}{boards} "
                "--dry-run lists its trials."
            )
        by_kind[kinds[0]] |= found[kinds[0]][name]
    if not (kept := set.intersection(*by_kind.values())):
        raise InputError(f"No trial of the suite has {' and '.join(only)} together. Name fewer.")
    return {trial: board for trial, board in trials.items() if trial in kept}


@frozen
class GridTrials:
    """The trials of one grid.

    replaced: if the grid names a board and options replace its learners, the trials of those.
    """

    board: str
    trials: Sequence[Trial]
    replaced: Sequence[Trial] | None = None


def among_their_like(grids: Sequence[GridTrials], registry: Registry) -> dict[Trial, str]:
    """Return each trial with its board, where a newcomer enters only the boards that suit it best.

    Those are the ones whose own learners have its setting and its promise, or else its setting.
    """

    @cache
    def terms(setting: str, spec: str) -> frozenset[object]:
        promise = getattr(registry.build("learner", spec), PROMISES.get(setting, ""), None)
        return frozenset({setting, (setting, promise)})

    offers = []
    best: dict[frozenset[object], int] = defaultdict(int)
    for grid in grids:
        theirs = {term for t in grid.replaced or () for term in terms(t.setting, t.learner)}
        for trial in grid.trials:
            own = terms(trial.setting, trial.learner) if theirs else frozenset()
            offers.append((trial, grid.board, own, len(own & theirs)))
            best[own] = max(best[own], len(own & theirs))
    boards: dict[Trial, str] = {}
    for trial, board, own, shared in offers:
        if shared == best[own]:
            boards.setdefault(trial, board)
    return boards
