"""The sentences around a board: its rules, its scope, its caveats and the key to its marks."""

from collections import Counter, defaultdict

from shiftbench.benchmark.boards.groups import Group
from shiftbench.benchmark.boards.intervals import FEWEST_SHOWN
from shiftbench.benchmark.boards.pairs import FEWEST_TESTED
from shiftbench.benchmark.boards.ranking import Board
from shiftbench.benchmark.trial import REFITTING_SETTINGS
from shiftbench.tables.wording import counted

_RULES = {
    "nasty": "an adversary replaces some of the training rows",
    "estimate": "a learner estimates its model's error on a batch without labels",
    "discovery": "a method names the batch's rows that training does not explain, as crowds",
    "correction": "a method asks for the labels of a few of the batch's rows, to correct a model",
}
_MOST_NAMED = 3  # adversaries, in a sentence


def rules(group: Group) -> str:
    """Say what a learner may do in the group's setting."""
    setting, promise = group.terms.setting, group.terms.promise
    if group.terms.abstains:
        rule = "a learner may refuse rows"
        if promise is not None:
            rule += f", but at most {100 * promise:g}% of unshifted ones"
    elif setting in ("tds", "testable"):
        rule = f"a learner accepts or rejects a whole {'batch' if setting == 'tds' else 'sample'}"
        if promise is not None:
            rule += f", and should tolerate a shift in up to {100 * promise:g}% of it"
    else:
        rule = _RULES[setting]
    return f"In the {setting} setting {rule}."


def scope(group: Group) -> str:
    """Say what the learners were run on."""
    adversaries = sorted({scenario.adversary for scenario in group.scenarios} - {""})
    tables, problems = len(group.sources), len(group.problems)
    where = counted(tables, "table" if group.terms.real else "problem")
    if tables == 1:
        (where,) = group.sources
    elif problems < tables:
        where += f" of {counted(problems, 'source')}"
    if tuned := group.tuned_on:
        where += f" ({tuned} tuned on)"
    if len(adversaries) > _MOST_NAMED:
        where += f", against {len(adversaries)} adversaries"
    elif adversaries:
        where += f", against {', '.join(adversaries)}"
    trials = [record.trial for cells in group.records.values() for record in cells.values()]
    (train_rows, test_rows), *other_sizes = {(each.train_rows, each.test_rows) for each in trials}
    if train_rows is not None and not other_sizes:
        batch = "" if group.terms.setting in REFITTING_SETTINGS else f" and {test_rows:,} test"
        where += f". {train_rows:,} training{batch} rows"
    return f"{where}. {_on_seeds(group)}"


def remarks(board: Board) -> str:
    """Say what the figures and marks of the board's table mean."""
    sentences = ["All figures are measured.", *_on_evidence(board)]
    if any(standing.tied for standing in board.standings):
        tested = any(standing.tested for standing in board.standings)
        shared = "neighbours of which no two are told apart" if tested else "equal scores"
        sentences.append(f"= marks {shared}.")
    if any(standing.unlike for standing in board.standings):
        sentences.append("† marks a model or degree that differs from the others'.")
    if any(standing.flags for standing in board.standings):
        sentences.append("A flag in square brackets places a learner below all that have none.")
    if unpaired := board.group.unpaired:
        sentences.append(f"Left out: {unpaired} trials with seeds that not all have run.")
    return " ".join(sentences)


def caveats(group: Group, names: dict[str, str]) -> list[str]:
    """Return the sentences that a reader needs before comparing the group's figures."""
    sentences = []
    if group.inadmissible:
        sentences.append(f"Not ranked: the attack {group.inadmissible}.")
    if group.set_apart:
        sentences.append("These learners did not predict as the suite's model does.")
        if not group.ranked and not group.inadmissible:
            sentences.append("They are not ranked, since a worse model makes this task easier.")
    unchecked = [n for key, n in names.items() if group.finished(key) and not group.is_checked(key)]
    if unchecked and group.terms.setting not in REFITTING_SETTINGS:
        who = "these learners" if len(unchecked) == len(names) else ", ".join(unchecked)
        sentences.append(f"The track of {who} is inferred: an earlier release did not check it.")
    for learner, count in group.declined.items():
        others = counted(count, "other table" if group.terms.real else "other problem")
        sentences.append(f"{names[learner]} declined {others}, so this board may flatter it.")
    if attacks := ", ".join(group.label_picking_attacks):
        sentences.append(
            f"Picking real rows by their labels changes the labelling rule, so {attacks} may be "
            "more than covariate shift."
        )
    if attacks := ", ".join(group.partly_met):
        sentences.append(
            f"Not all of these learners have met {attacks}; those that have are ranked again on a "
            "board of their own."
        )
    return sentences


def on_worst_attacks(board: Board, names: dict[str, str]) -> str:
    group = board.group
    if group.terms.crowd or len({scenario.adversary for scenario in group.scenarios}) < 2:
        return ""
    victims = defaultdict(list)
    for standing in board.standings:
        if worst := standing.worst_scenario:
            victims[worst.adversary].append(names[standing.learner])
    if not victims:
        return ""
    unbeaten = any(standing.worst_scenario is None for standing in board.standings)
    named = {attack: ", ".join(learners) for attack, learners in victims.items()}
    commonest = max(victims, key=lambda attack: len(victims[attack]))
    if len(victims[commonest]) > 2 and not unbeaten:
        del named[commonest]  # so that it comes last
        named[commonest] = "the others" if named else "every learner"
    return f" The worst attack is {'; '.join(f'{at} for {who}' for at, who in named.items())}."


def _on_seeds(group: Group) -> str:
    """Count the seeds, which differ between scenarios if a run was stopped or an attack added."""
    cells = {at for by_cell in group.records.values() for at in by_cell}
    counts = Counter(scenario for scenario, _ in cells).values()
    if min(counts) == max(counts):
        return f"{counted(max(counts), 'seed')}."
    complete = len(counts) * max(counts)
    return f"{min(counts)} to {max(counts)} seeds: {len(cells)} of {complete} trials a learner."


def _on_evidence(board: Board) -> list[str]:
    units = max(len(standing.losses.units) for standing in board.standings)
    if not units:
        return ["No trial finished."]
    sentences = []
    if units >= FEWEST_SHOWN:
        sentences.append(f"In brackets is a 95% interval over {board.unit}s.")
    if any(standing.tested for standing in board.standings):
        if board.unit == "seed":
            sentences.append("The verdicts hold for this one problem, and may not for others.")
    elif any(standing.comparisons for standing in board.standings):
        more = "Run more with --seeds" if board.unit == "seed" else "Add tables or concepts"
        sentences.append(
            f"With {counted(units, board.unit)} the order is untested, and may be chance. {more}: "
            f"a test needs {FEWEST_TESTED}."
        )
    return sentences
