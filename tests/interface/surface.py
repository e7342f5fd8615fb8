"""Everything that a program or a stored file may depend on, one fact a line."""

import inspect
import pkgutil
from importlib import import_module

import attrs
import click

import shiftbench
import shiftbench_plugins
from shiftbench import plugin, testing
from shiftbench.cli import main
from shiftbench.components.hooks import HOOKS
from shiftbench.components.parameters import Component, parameters
from shiftbench.components.registry import Registry
from shiftbench.storable import Storable, stored_name


def arguments(name, function):
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name != "self":
            where = "keyword" if each.kind is each.KEYWORD_ONLY else place
            default = "" if each.default is each.empty else f" = {each.default!r}"
            yield f"{name} argument {where} {each.name}{default}"


def members(name, cls):
    yield from arguments(name, cls) if cls.__init__ is not object.__init__ else [name]
    for member, value in sorted(vars(cls).items()):
        if not member.startswith(("_", "set_")):  # scikit-learn adds the set_*_request methods
            is_method = inspect.isfunction(value) or isinstance(value, classmethod)
            own = f"{name}.{member}"
            yield from arguments(own, getattr(cls, member)) if is_method else [own]
    for member in sorted(getattr(cls, "__abstractmethods__", ())):
        yield f"{name} requires {member}"


def names():
    for module in (shiftbench, plugin, testing):
        for name in module.__all__:
            value, full = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(value):
                yield from arguments(full, value)
            elif inspect.isclass(value) and not issubclass(value, Exception):
                yield from members(full, value)
            else:
                yield full
    yield from (f"hook {hook}" for hook in HOOKS.values())


def flags(command=main, path="shiftbench"):
    for each in command.params:
        default = f" = {each.default}" if type(each.default) in (int, float, str) else ""
        choices = "".join(f" {choice}" for choice in getattr(each.type, "choices", ()))
        yield f"command {path} {' '.join(each.opts)}{choices}{default}"
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from flags(command.get_command(context, name), f"{path} {name}")


def components():
    for (kind, name), entry in sorted(Registry.discover().entries.items()):
        if entry.provider == "shiftbench":
            yield f"{kind} {name}"
            for each in parameters(entry.cls):
                yield f"{kind} {name} {each.name} = {each.spell(each.default)}"


def storable_classes():
    for package in (shiftbench, shiftbench_plugins):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not found.name.startswith(("shiftbench.scaffold", "shiftbench.__main__")):
                for _, cls in inspect.getmembers(import_module(found.name), inspect.isclass):
                    if cls.__module__ == found.name and issubclass(cls, Storable):
                        yield cls


def stored():
    """Only some kinds of component can reach a model file."""
    for cls in storable_classes():
        kind = cls.kind if issubclass(cls, Component) and hasattr(cls, "name") else None
        absent = {"concepts", "conformance", "benchmark", "fitting"} & set(
            cls.__module__.split(".")
        )
        concrete = attrs.has(cls) and not inspect.isabstract(cls)
        if (
            concrete
            and not absent
            and kind in (None, "distribution", "model", "learner", "crowd-finder", "corrector")
        ):
            fields = [] if kind else [field.alias for field in attrs.fields(cls) if field.init]
            yield " ".join(["stored", stored_name(cls), *fields])


def surface():
    return [*names(), *flags(), *components(), *sorted(stored())]


if __name__ == "__main__":
    print(*surface(), sep="\n")
