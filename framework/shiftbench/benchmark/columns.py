"""The columns that a trial's specs decide, however it ends."""

from shiftbench.benchmark.trial import Metrics, Trial
from shiftbench.components.parameters import nested_components, parameters
from shiftbench.components.registry import Registry


def parameter_columns(trial: Trial, registry: Registry) -> Metrics:
    """Return its parameters, such as `learner.rejection_rate`, with the defaults."""
    columns: Metrics = {}
    for kind, spec in trial.specs.items():
        for path, component in nested_components(registry.build(kind, spec)).items():
            columns[f"{path}.name"] = component.name
            for each in parameters(type(component)):
                value = getattr(component, each.name)
                is_plain = value is None or isinstance(value, int | float | str)
                columns[f"{path}.{each.name}"] = value if is_plain else each.spell(value)
    return columns


def dataset_columns(trial: Trial, registry: Registry) -> Metrics:
    """Return what a board must know of a trial's dataset, and of a crowd that is planted in it."""
    if not trial.dataset:
        return {}
    dataset = registry.build("dataset", trial.dataset)
    columns = {"source": str(dataset.source), "tuned_on": dataset.tuned_on}
    crowd = trial.adversary and registry.build("adversary", trial.adversary).crowd
    return columns | {"crowd": crowd} if crowd else columns
