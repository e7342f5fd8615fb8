"""Which trials may be compared: the same terms, met by the same learners."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

from attrs import evolve, frozen

from shiftbench.benchmark.boards.names import without_model
from shiftbench.benchmark.boards.tracks import with_tracks
from shiftbench.benchmark.trial import OWN_MODEL, REFITTING_SETTINGS, SAME_MODEL, Record, Trial
from shiftbench.components.learners import SETTINGS

# Here the score depends on the kind of shift. Elsewhere a named board may mix the kinds.
_RANKED_BY_SHIFT = ("pq", "transductive", "tds")


@frozen(order=True)
class Scenario:
    """A problem (a distribution and concept, or a dataset) under one adversary."""

    problem: str
    adversary: str

    @classmethod
    def from_trial(cls, trial: Trial) -> "Scenario":
        return cls(
            trial.dataset or f"{trial.concept} on {trial.distribution}", trial.adversary or ""
        )

    def __str__(self) -> str:
        return f"{self.adversary}, {self.problem}" if self.adversary else self.problem


@frozen
class Terms:
    """The conditions that a board's learners share. `promise` is that of its records."""

    setting: str
    real: bool
    promise: float | None
    train_rows: int | None
    test_rows: int | None
    attacked: bool = False  # real data, into which an adversary planted rows
    crowd: str = ""  # the kind of crowd that those rows are, if they are one
    tuned_on: bool = False  # whether the tables of such a crowd were tuned on
    name: str = ""  # what the suite calls the board

    @classmethod
    def from_record(cls, record: Record) -> "Terms":
        trial, promise = record.trial, record.promise
        real = trial.dataset is not None
        sizes = trial.train_rows, trial.test_rows
        attacked = real and trial.adversary is not None
        crowd = record.metrics.get("crowd", "")
        if record.board and trial.setting not in _RANKED_BY_SHIFT:
            attacked, crowd = False, ""
        tuned_on = bool(crowd and not record.board and record.metrics.get("tuned_on"))
        return cls(trial.setting, real, promise, *sizes, attacked, crowd, tuned_on, record.board)

    @property
    def abstains(self) -> bool:
        """Whether a learner in this setting may refuse single rows."""
        return self.setting in ("pq", "transductive")

    @property
    def natural(self) -> bool:
        """Whether the shift is a real table's own, with no adversary."""
        return self.real and not self.attacked

    @property
    def order(self) -> tuple[float | str, ...]:
        sizes = (self.promise or 0, self.train_rows or 0, self.test_rows or 0)
        crowd = self.crowd, self.tuned_on
        return (SETTINGS.index(self.setting), self.real, self.attacked, *crowd, *sizes, self.name)


@frozen(slots=False)
class Group:
    """The trials of one board. Every learner has a record for each of its (scenario, seed)."""

    terms: Terms
    records: dict[str, dict[tuple[Scenario, int], Record]]  # by learner
    unpaired: int  # trials left out, because not every learner has that seed
    track: str
    partly_met: tuple[str, ...]  # attacks left out, because only some of the learners met them
    declined: dict[str, int]  # by learner, the problems that it declined and another one took
    inadmissible: str = ""  # the rule that its attack broke

    @property
    def set_apart(self) -> bool:
        """Whether its learners stand apart from those that used the suite's model."""
        return self.track == OWN_MODEL and self.terms.setting not in REFITTING_SETTINGS

    @property
    def ranked(self) -> bool:
        """Whether its order means anything. A worse model makes estimates and verdicts easier."""
        easier = self.set_apart and self.terms.setting in ("tds", "estimate")
        return not (easier or self.inadmissible)

    def is_checked(self, learner: str) -> bool:
        """Return whether the judge saw the learner's track in every trial that finished."""
        done = self.finished(learner).values()
        return bool(done) and all(record.metrics.get("track_checked") for record in done)

    @cached_property
    def label_picking_attacks(self) -> list[str]:
        """The attacks on real data that read its labels, or of which that was not recorded."""
        if not self.terms.real:
            return []
        return sorted(
            {
                scenario.adversary
                for learner in self.records
                for (scenario, _), record in self.finished(learner).items()
                if scenario.adversary
                and "crowd" not in record.metrics
                and record.metrics.get("changes_labelling_rule", True)
            }
        )

    @cached_property
    def model(self) -> str:
        """The model that every learner declared in every trial, or "" if there is no such model."""
        done = [record for learner in self.records for record in self.finished(learner).values()]
        models = {str(record.metrics.get("model", "")) for record in done}
        return models.pop() if len(models) == 1 else ""

    @cached_property
    def scenarios(self) -> list[Scenario]:
        return sorted({scenario for cells in self.records.values() for scenario, _ in cells})

    @cached_property
    def sources(self) -> dict[str, str]:
        """The source of each table. A synthetic problem, or a table without one, is its own."""
        stored = {
            scenario.problem: str(record.metrics["source"])
            for cells in self.records.values()
            for (scenario, _), record in cells.items()
            if "source" in record.metrics
        }
        return {scenario.problem: scenario.problem for scenario in self.scenarios} | stored

    @cached_property
    def problems(self) -> list[str]:
        """Its units of evidence. Tables of one source count once."""
        return sorted(set(self.sources.values()))

    @property
    def tuned_on(self) -> int:
        """How many of its problems the built-in learners were tuned on, where that was stored."""
        trials = (item for cells in self.records.values() for item in cells.items())
        return len({self.sources[at.problem] for (at, _), r in trials if r.metrics.get("tuned_on")})

    def finished(self, learner: str) -> dict[tuple[Scenario, int], Record]:
        return {at: record for at, record in self.records[learner].items() if record.status == "ok"}


def comparable(records: Iterable[Record]) -> list[Group]:
    """Split records into groups that can each be ranked fairly. Those set apart come last."""
    by_terms = _by_terms(with_tracks(list(records)))
    groups: list[Group] = []
    for terms in sorted(by_terms, key=lambda terms: terms.order):
        broken = _broken_rules(by_terms[terms])
        for track, in_track in _by_track(by_terms[terms]).items():
            admitted = [r for r in in_track if r.trial.adversary not in broken]
            groups += _by_learners(terms, track, admitted)
            for attack, rule in broken.items():
                played = [r for r in in_track if r.trial.adversary == attack]
                groups += [evolve(g, inadmissible=rule) for g in _by_learners(terms, track, played)]
    return sorted(groups, key=lambda group: (bool(group.inadmissible), group.set_apart))


def _by_terms(records: list[Record]) -> dict[Terms, list[Record]]:
    """Divide records by their terms. A named board's problems may differ in model and sizes."""
    boards = defaultdict(list)
    for record in records:
        terms = Terms.from_record(record)
        pooled = evolve(terms, train_rows=None, test_rows=None) if terms.name else terms
        boards[pooled].append(record)
    by_terms = defaultdict(list)
    for terms, board in boards.items():
        sized = {(Scenario.from_trial(r.trial), Terms.from_record(r)) for r in board}
        sweeps_sizes = len(sized) > len({scenario for scenario, _ in sized})
        for record in _without_models(board) if terms.name else board:
            by_terms[Terms.from_record(record) if sweeps_sizes else terms].append(record)
    return by_terms


def _without_models(records: list[Record]) -> list[Record]:
    """Name each learner without its model and degree, unless only those tell two apart."""
    short = {spec: without_model(spec) for spec in {record.trial.learner for record in records}}
    renamed = [evolve(record.trial, learner=short[record.trial.learner]) for record in records]
    shared = {trial.learner for trial, count in Counter(renamed).items() if count > 1}
    return [
        record if trial.learner in shared else evolve(record, trial=trial)
        for record, trial in zip(records, renamed, strict=True)
    ]


def _by_track(records: list[Record]) -> dict[str, list[Record]]:
    """Divide records by their learner's track. One trial with a model of its own decides it."""
    own_model = {r.trial.learner for r in records if r.metrics.get("track") == OWN_MODEL}
    tracks: dict[str, list[Record]] = {SAME_MODEL: [], OWN_MODEL: []}
    for record in records:
        is_own = record.trial.learner in own_model or record.trial.setting in REFITTING_SETTINGS
        tracks[OWN_MODEL if is_own else SAME_MODEL].append(record)
    return tracks


def _broken_rules(records: list[Record]) -> dict[str | None, str]:
    """Return each attack that broke a rule in any trial, with that rule."""
    return {
        record.trial.adversary: record.metrics["inadmissible"]
        for record in records
        if "inadmissible" in record.metrics
    }


def _by_learners(terms: Terms, track: str, records: list[Record]) -> Iterator[Group]:
    """Yield a group for each set of learners that shared a scenario, on all that they share."""
    cells = _cells(records)
    met: dict[Scenario, set[str]] = defaultdict(set)
    for (scenario, _), cell in cells.items():
        met[scenario] |= cell.keys()
    for learners in sorted({tuple(sorted(s)) for s in met.values()}, key=lambda s: (-len(s), s)):
        members = set(learners)
        shared = {scenario for scenario in met if met[scenario] >= members}
        problems = {scenario.problem for scenario in shared}
        relevant = [scenario for scenario in met if scenario.problem in problems]
        their_cells = {at: cell for at, cell in cells.items() if at[0] in shared}
        paired = {at: cell for at, cell in their_cells.items() if members <= cell.keys()}
        played = sum(len(members & cell.keys()) for cell in their_cells.values())
        partly_met = {s.adversary for s in relevant if s not in shared and met[s] & members}
        if paired:
            table = {name: {at: paired[at][name] for at in sorted(paired)} for name in learners}
            unpaired = played - len(paired) * len(learners)
            declined = _declined_problems([r for r in records if r.trial.learner in members])
            yield Group(terms, table, unpaired, track, tuple(sorted(partly_met - {""})), declined)


def _declined_problems(records: list[Record]) -> dict[str, int]:
    """Count for each learner the problems that it skipped in full, and that another one entered."""
    entered: dict[str, set[str]] = defaultdict(set)
    skipped: dict[str, set[str]] = defaultdict(set)
    for record in records:
        if not record.metrics.get("ended_by_attack"):
            problems = skipped if record.status == "skipped" else entered
            problems[record.trial.learner].add(Scenario.from_trial(record.trial).problem)
    playable = {problem for problems in entered.values() for problem in problems}
    counts = {name: len((skipped[name] & playable) - entered[name]) for name in sorted(skipped)}
    return {name: count for name, count in counts.items() if count}


def _cells(records: list[Record]) -> dict[tuple[Scenario, int], dict[str, Record]]:
    """Return each learner's record in each scenario and seed that not all of them skipped."""
    # A plugin's attack that declines a learner, or fails on it, has not met it.
    records = [record for record in records if not record.metrics.get("ended_by_attack")]
    # A learner may decline a whole problem. Declining only some adversaries counts against it.
    entered = {
        (Scenario.from_trial(r.trial).problem, r.trial.learner)
        for r in records
        if r.status != "skipped"
    }
    cells: dict[tuple[Scenario, int], dict[str, Record]] = defaultdict(dict)
    for record in records:
        scenario, learner = Scenario.from_trial(record.trial), record.trial.learner
        if (scenario.problem, learner) in entered:
            cells[scenario, record.trial.seed][learner] = record
    return {at: c for at, c in cells.items() if any(r.status != "skipped" for r in c.values())}
