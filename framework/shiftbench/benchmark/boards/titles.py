"""The question that each board answers, as its title, and the order in which to show them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from math import inf
from statistics import fmean

from shiftbench.benchmark.boards.groups import Group
from shiftbench.benchmark.trial import PROMISES
from shiftbench.components.learners import SETTINGS
from shiftbench.tables.wording import counted

# The built-in kinds of crowd as a title words them, the most important first.
_CROWDS = {
    "new class": "a new class",
    "other population": "another population",
    "spoiled rows": "spoiled rows",
    "harmless or no crowd": "nothing harmful",
}


def titles(groups: Sequence[Group], questions: Sequence[str]) -> list[str]:
    """Return a title for each board. Boards that ask one question also say how they differ."""
    remarks = [_standing_remarks(group) for group in groups]

    def title(index: int) -> str:
        group = groups[index]
        name = group.terms.name
        question = questions[index].format(shift="" if name else f" {_shift(group)}")
        if name:
            question = f"{name[0].upper()}{name[1:]}: {question[0].lower()}{question[1:]}"
        return f"{question} ({', '.join(remarks[index])})" if remarks[index] else question

    def namesakes() -> list[list[int]]:
        by_title = defaultdict(list)
        for index in range(len(groups)):
            by_title[title(index)].append(index)
        return [indices for indices in by_title.values() if len(indices) > 1]

    for describe in _DIFFERENCES:
        for indices in namesakes():
            words = {index: describe(groups[index]) for index in indices}
            if len(set(words.values())) > 1:
                for index, word in words.items():
                    if word:
                        remarks[index].append(word)
    for indices in namesakes():
        for part, index in enumerate(indices, start=1):
            remarks[index].append(f"part {part}")
    return [title(index) for index in range(len(groups))]


def positions(groups: Sequence[Group]) -> list[int]:
    """Return where each group is shown, from 1.

    Named boards go from attacks to drift to crowds. Of the others, a setting's headline is the
    largest comparison with its most accurate model. There a second model has least to add, so the
    board measures selecting.
    """
    errors = _model_errors(groups)

    def priority(index: int) -> tuple[float, ...]:
        group, crowds = groups[index], ["", *_CROWDS]
        terms = group.terms
        return (
            bool(group.inadmissible),
            group.set_apart,
            SETTINGS.index(terms.setting),
            crowds.index(terms.crowd) if terms.crowd in crowds else len(crowds),
            terms.tuned_on,
            terms.real + terms.natural if terms.name else inf,
            errors.get(group.model, inf) if terms.abstains and not terms.name else inf,
            -len(group.records) * len(group.scenarios),
        )

    order = sorted(range(len(groups)), key=priority)
    return [order.index(index) + 1 for index in range(len(groups))]


def _model_errors(groups: Sequence[Group]) -> dict[str, float]:
    """Return the mean error of each model on rows like its training rows, on synthetic boards."""
    errors = defaultdict(list)
    for group in groups:
        if group.model and not group.terms.real:
            for learner in group.records:
                for record in group.finished(learner).values():
                    if "train_error" in record.metrics:
                        errors[group.model].append(record.metrics["train_error"])
    return {model: fmean(each) for model, each in errors.items()}


def terms_label(group: Group) -> str:
    """Return the setting and its terms in a few words. This is `title` in JSON and CSV."""
    terms = group.terms
    data = "attacked real data" if terms.attacked else "real data"
    parts = [f"{terms.setting} on {data}" if terms.real else terms.setting]
    if terms.crowd and not terms.name:
        tables = "tuned-on" if terms.tuned_on else "untuned"
        parts = [f"{terms.setting} on {tables} tables", terms.crowd]
    if terms.promise is not None:
        parts.append(_promise(group))
    if group.set_apart:
        parts.append("own model")
    if group.inadmissible:
        parts.append("inadmissible attack")
    return ", ".join(parts)


def _shift(group: Group) -> str:
    terms = group.terms
    if terms.natural:
        return "when real data drifts"
    if terms.crowd:
        return f"if a batch hides {_CROWDS.get(terms.crowd, terms.crowd)}"
    if all(scenario.adversary == "none" for scenario in group.scenarios):
        return "when nothing shifts"
    return "when real data is attacked" if terms.real else "under attack"


def _standing_remarks(group: Group) -> list[str]:
    """Return what the title says whether or not another board asks the same question."""
    remarks = []
    if group.terms.setting == "transductive":
        remarks.append("transductive")
    if group.terms.crowd and not group.terms.name:
        remarks.append("tuned-on tables" if group.terms.tuned_on else "untuned tables")
    if group.set_apart:
        remarks.append("own model")
    if group.inadmissible:
        remarks.append("inadmissible attack")
    return remarks


def _promise(group: Group) -> str:
    terms = group.terms
    if terms.promise is None:
        return ""
    return f"{PROMISES[terms.setting].replace('_', ' ')} {terms.promise:g}"


def _named_shift(group: Group) -> str:
    return _shift(group) if group.terms.name else ""


def _model(group: Group) -> str:
    return f"model {group.model}" if group.model else ""


def _training_rows(group: Group) -> str:
    return f"{group.terms.train_rows:,} training rows" if group.terms.train_rows else ""


def _test_rows(group: Group) -> str:
    return f"{group.terms.test_rows:,} test rows" if group.terms.test_rows else ""


def _problems(group: Group) -> str:
    problems = group.problems
    return problems[0] if len(problems) == 1 else counted(len(problems), "problem")


def _learners(group: Group) -> str:
    return counted(len(group.records), "learner")


def _adversaries(group: Group) -> str:
    adversaries = {scenario.adversary for scenario in group.scenarios}
    return adversaries.pop() if len(adversaries) == 1 else counted(len(adversaries), "attack")


# What may tell two boards apart, in the order in which it is tried.
_DIFFERENCES: tuple[Callable[[Group], str], ...] = (
    _promise,
    _named_shift,
    _model,
    _training_rows,
    _test_rows,
    _problems,
    _learners,
    _adversaries,
)
