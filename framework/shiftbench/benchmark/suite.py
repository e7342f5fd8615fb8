"""From a suite and options to the list of trials."""

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from math import prod
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from shiftbench.benchmark.parts import GridTrials, among_their_like, part
from shiftbench.benchmark.trial import Trial, build_trial
from shiftbench.components.learners import SETTINGS
from shiftbench.components.registry import Registry
from shiftbench.errors import InputError, did_you_mean

MAX_TRIALS = 100_000
MAX_ROWS = 10_000_000
_SYNTHETIC = {"distribution": "gaussian", "concept": "halfspace", "adversary": "none"}
_COUNTS = {  # default, least, most
    "seeds": (3, 1, MAX_TRIALS),
    "first_seed": (0, 0, 10**9),
    "train_rows": (20_000, 20, MAX_ROWS),
    "test_rows": (10_000, 1, MAX_ROWS),
}
_SCENARIO = {*_SYNTHETIC, "dataset"}
_SIZES = ("train_rows", "test_rows")
_GRID_KEYS = ("setting", *_SYNTHETIC, "dataset", "learner", "model", "degree", "board", *_COUNTS)


def read_suite(suite: str | Path, registry: Registry) -> Mapping[str, Any]:
    """Return the definition in a TOML file, or that of a registered suite."""
    if isinstance(suite, str) and not suite.lower().endswith(".toml"):
        definition: Mapping[str, Any] = registry.build("suite", suite).definition()
        return definition
    try:
        raw = Path(suite).read_bytes()
        is_utf16 = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(raw.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {suite}: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{suite} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{suite} is not valid TOML: {error}. Correct that line.") from None


def plan(
    definition: Mapping[str, Any],
    options: Mapping[str, Any],
    variables: Mapping[str, str],
    registry: Registry,
) -> dict[Trial, str]:
    """Return every trial once, with its board's name or "". Those of one world come together.

    A suite's top-level keys are defaults for each [[grid]], and `options` replace both. But the
    option "only" picks a part of the suite, and so do datasets that the suite already has.
    """
    options = dict(options)
    only = _texts("only", options.pop("only")) if "only" in options else []
    trials = _on_its_own_datasets(definition, options, variables, registry)
    trials = part(trials or _all_grids(definition, options, variables, registry), only, registry)
    order = {world: index for index, world in enumerate(dict.fromkeys(t.world for t in trials))}
    return dict(sorted(trials.items(), key=lambda item: order[item[0].world]))


def _on_its_own_datasets(
    definition: Mapping[str, Any],
    options: Mapping[str, Any],
    variables: Mapping[str, str],
    registry: Registry,
) -> dict[Trial, str]:
    """Return the suite's trials on the datasets of the options, if it has all of those."""
    if options.keys() & _SCENARIO != {"dataset"}:
        return {}
    texts = _texts("dataset", options["dataset"])
    wanted = [each.spec for text in texts for each in registry.expand("dataset", text)]
    others = {key: value for key, value in options.items() if key != "dataset"}
    try:
        return part(_all_grids(definition, others, variables, registry), wanted, registry)
    except InputError:  # it lacks one, or its own datasets cannot be built
        return {}


def _all_grids(
    definition: Mapping[str, Any],
    options: Mapping[str, Any],
    variables: Mapping[str, str],
    registry: Registry,
) -> dict[Trial, str]:
    _check_keys(definition, (*_GRID_KEYS, "description", "variables", "grid"))
    declared, grids = definition.get("variables", {}), definition.get("grid", [{}])
    if not isinstance(declared, Mapping):
        raise InputError("The suite's `variables` is not a table. Write it as [variables].")
    if not (isinstance(grids, list) and grids and all(isinstance(g, Mapping) for g in grids)):
        raise InputError("The suite's `grid` is not a list of tables. Write each as [[grid]].")
    _check_keys(variables, tuple(declared), what="variable")

    planned: set[Trial] = set()
    entries: list[GridTrials] = []
    for overrides in grids:
        _check_keys(overrides, _GRID_KEYS)
        grid = {
            key: value for key, value in {**definition, **overrides}.items() if key in _GRID_KEYS
        }
        # Options that name one sort of scenario leave out the suite's scenarios of the other.
        if (
            "dataset" in options
            and not options.keys() & {"distribution", "concept"}
            and _on_datasets(options, registry)
        ):
            crowds = _plants_crowds(grid, {**declared, **variables}, registry)
            dropped = _SYNTHETIC.keys() - ({"adversary"} if crowds else set())
            grid = {key: value for key, value in grid.items() if key not in dropped}
        elif options.keys() & _SYNTHETIC and not _attacks_its_datasets(grid, options, registry):
            grid.pop("dataset", None)
        room = MAX_TRIALS - len(planned)
        if not isinstance(board := grid.get("board", ""), str):
            raise InputError(f'board = {board!r} is not allowed. Give one "name".')
        filled = {**declared, **variables}
        played = list(_expand({**grid, **options}, filled, registry, room))
        field = _field(grid, filled, registry) if board and "learner" in options else None
        # On other scenarios than the suite's, its name for the board would mislead.
        name = "" if options.keys() & _SCENARIO else board.strip()
        entries.append(GridTrials(name, played, field))
        planned.update(played)
    return among_their_like(entries, registry)


def _field(
    grid: Mapping[str, Any], variables: Mapping[str, Any], registry: Registry
) -> list[Trial] | None:
    """Return the trials of the grid's own learners, or None if it has none that can be built."""
    try:
        return list(_expand(grid, variables, registry, MAX_TRIALS))
    except InputError:
        return None


def _attacks_its_datasets(
    grid: Mapping[str, Any], options: Mapping[str, Any], registry: Registry
) -> bool:
    """Return whether the options only swap the grid's attacks for others that suit datasets."""
    only_attacks = options.keys() & _SYNTHETIC == {"adversary"}
    return only_attacks and "adversary" in grid and _on_datasets(options, registry)


def _plants_crowds(
    grid: Mapping[str, Any], variables: Mapping[str, Any], registry: Registry
) -> bool:
    """Return whether the grid's adversaries are all crowds, which any other dataset can take."""
    if not {"dataset", "adversary"} <= grid.keys():
        return False
    texts = (_fill(text, variables) for text in _texts("adversary", grid["adversary"]))
    return all(each.crowd for text in texts for each in registry.expand("adversary", text))


def _on_datasets(options: Mapping[str, Any], registry: Registry) -> bool:
    """Whether every adversary among the options, if there is any, attacks datasets."""
    texts = _texts("adversary", options["adversary"]) if "adversary" in options else []
    return all(each.on_datasets for text in texts for each in registry.expand("adversary", text))


def _expand(
    grid: Mapping[str, Any], variables: Mapping[str, Any], registry: Registry, room: int
) -> Iterator[Trial]:
    def components(kind: str, **given: Any) -> list[Any]:
        texts = [
            _fill(text, variables) for text in _texts(kind, grid.get(kind, _SYNTHETIC.get(kind)))
        ]
        return [each for text in texts for each in registry.expand(kind, text, **given)]

    if "learner" not in grid:
        raise InputError(
            "No learner to run. Name a suite, as in `shiftbench run quick`, or give --learner."
        )
    seeds, first = (_count(key, grid.get(key)) for key in ("seeds", "first_seed"))
    sizes = [[_count(key, each) for each in _several(key, grid.get(key))] for key in _SIZES]
    chosen = _texts("setting", grid["setting"]) if "setting" in grid else []
    _check_keys(dict.fromkeys(chosen), SETTINGS, what="setting")
    shared = {key: _several(key, grid[key]) for key in ("model", "degree") if key in grid}
    choices = [dict(zip(shared, values, strict=True)) for values in product(*shared.values())]
    contestants = [
        {"setting": setting, "learner": learner.spec, **_suite_model(given, registry)}
        for given in choices
        for learner in components("learner", **given)
        for setting in chosen or learner.settings[:1]
    ]
    datasets = components("dataset") if "dataset" in grid else []
    adversaries = components("adversary")
    # Beside datasets, an adversary that can attack them does. Others need a synthetic problem.
    planting = [each for each in adversaries if each.on_datasets and datasets]
    is_synthetic = not datasets or bool(grid.keys() & {"distribution", "concept"})
    if not is_synthetic:
        adversaries = [each for each in adversaries if "adversary" in grid and not each.on_datasets]
    kinds = components("distribution"), components("concept"), adversaries
    axes: list[list[Any]] = [*([each.spec for each in axis] for axis in kinds), *sizes]
    unattacked = [None] if is_synthetic or adversaries or not planting else []
    real = [
        (attack.dataset_for(dataset).spec, attack.spec) if attack else (dataset.spec, None)
        for dataset, attack in product(datasets, [*unattacked, *planting])
    ]

    if (count := seeds * len(contestants) * (prod(map(len, axes)) + len(real))) > room:
        raise InputError(
            f"The grid has {count + MAX_TRIALS - room:,} trials or more; the limit is "
            f"{MAX_TRIALS:,}. Use fewer seeds or shorter lists, or split it into several runs."
        )
    scenarios: list[dict[str, Any]] = [
        dict(zip([*_SYNTHETIC, *_SIZES], values, strict=True)) for values in product(*axes)
    ]
    scenarios += [{"dataset": dataset, "adversary": adversary} for dataset, adversary in real]
    for seed, scenario, contestant in product(range(first, first + seeds), scenarios, contestants):
        yield build_trial(seed=seed, **scenario, **contestant)


def _suite_model(given: Mapping[str, Any], registry: Registry) -> dict[str, Any]:
    """Return the fields that tell the judge which model to fit, if the grid names one."""
    if "model" not in given:
        return {}
    (text,) = _texts("model", given["model"])
    return {"suite_model": registry.build("model", text).spec, "suite_degree": given.get("degree")}


def _texts(key: str, value: object) -> list[str]:
    values: list[Any] = list(value) if isinstance(value, list | tuple) else [value]
    if not values or not all(isinstance(each, str) for each in values):
        raise InputError(f'{key} = {value!r} is not allowed. Give "text", or a list of "texts".')
    return values


def _several(key: str, value: object) -> list[Any]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    if not (values := list(value)):
        raise InputError(f"{key} = [] is not allowed. Give at least one value.")
    return values


def _count(key: str, value: object) -> int:
    default, least, most = _COUNTS[key]
    if value is None:
        return default
    if isinstance(value, np.integer):
        value = int(value)
    if type(value) is not int or not least <= value <= most:
        raise InputError(f"{key} = {value!r} is not allowed. Use an integer, {least} to {most:,}.")
    return value


def _fill(text: str, variables: Mapping[str, Any]) -> str:
    """Replace each ${name}. Quotes in a value are doubled, as a quoted word in a spec needs."""
    if not variables:
        return text
    escaped = {name: str(value).replace("'", "''") for name, value in variables.items()}
    return Template(text).safe_substitute(escaped)


def _check_keys(
    given: Mapping[str, Any], allowed: tuple[str, ...], what: str = "suite key"
) -> None:
    for key in given:
        if key not in allowed:
            raise InputError(
                f"There is no {what} {key!r}.{did_you_mean(key, allowed)} "
                f"The choices are: {', '.join(allowed) or 'none'}."
            )
