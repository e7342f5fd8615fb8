"""The components on offer, and how a spec string becomes one."""

import inspect
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from types import NoneType
from typing import Any

from attrs import Factory, frozen

from shiftbench.components.discovery import (
    BUILT_IN,
    Plugin,
    from_sources,
    installed,
    load_components,
)
from shiftbench.components.parameters import Component, Parameter, parameters
from shiftbench.components.specs import Spec, parse
from shiftbench.errors import InputError, did_you_mean

DISABLE_VARIABLE = "SHIFTBENCH_DISABLE"


@frozen
class Entry:
    """A registered component class."""

    cls: type[Component]
    provider: str

    @property
    def summary(self) -> str:
        return " ".join((inspect.getdoc(self.cls) or "").split("\n\n")[0].split())


@frozen
class Problem:
    """Why a plugin, or one of its components, is not available."""

    plugin: str
    provider: str
    cause: str
    whole: bool = True  # whether the whole plugin is unavailable, or just one component

    def __str__(self) -> str:
        return f"Plugin {self.plugin} (from {self.provider}): {self.cause}"


_BUILT_IN_COMPONENTS: dict[str, tuple[list[type[Component]], list[str]]] = {}


def _components(plugin: Plugin) -> tuple[list[type[Component]], list[str]]:
    """Fire a plugin's hooks. The built-in ones never change, and are asked once."""
    if plugin.provider != BUILT_IN:
        return load_components(plugin)
    if plugin.name not in _BUILT_IN_COMPONENTS:
        _BUILT_IN_COMPONENTS[plugin.name] = load_components(plugin)
    return _BUILT_IN_COMPONENTS[plugin.name]


@frozen
class Registry:
    """Component classes by kind and name. There is no global one: each process builds its own."""

    sources: dict[str, str] = Factory(dict)
    disabled: tuple[str, ...] = ()
    entries: dict[tuple[str, str], Entry] = Factory(dict)
    problems: list[Problem] = Factory(list)

    @classmethod
    def discover(
        cls, sources: Mapping[str, str] | None = None, disabled: Sequence[str] = ()
    ) -> "Registry":
        """Load plugin files' `sources`, and the entry points and providers not `disabled`."""
        off = {*disabled, *os.environ.get(DISABLE_VARIABLE, "").replace(",", " ").split()}
        plugins = [each for each in installed() if not off & {each.name, each.provider}]
        registry = cls(dict(sources or {}), tuple(sorted(off)))
        for plugin in plugins + from_sources(registry.sources):
            registry.add(plugin)
        return registry

    def add(self, plugin: Plugin) -> None:
        """Register a plugin's components, or record why not."""
        try:
            classes, faults = _components(plugin)
        except (Exception, SystemExit) as error:
            named = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            self.problems.append(Problem(plugin.name, plugin.provider, f"{named}{error}"))
            return
        self.problems.extend(Problem(plugin.name, plugin.provider, f, whole=False) for f in faults)
        for cls in classes:
            holder = self.entries.setdefault((cls.kind, cls.name), Entry(cls, plugin.provider))
            if holder.cls is not cls:
                cause = f"The {cls.kind} name {cls.name} is taken by {holder.provider}. Rename it."
                self.problems.append(Problem(plugin.name, plugin.provider, cause, whole=False))

    def check_files(self) -> list[str]:
        """Raise an error if a plugin file did not load, and return the files' lesser problems."""
        files = {Path(path).name for path in self.sources}
        problems = [each for each in self.problems if each.provider in files]
        if broken := [each for each in problems if each.whole]:
            raise InputError(f"{broken[0]}\nCorrect the file, or leave it out.")
        return [str(each) for each in problems]

    def names(self, kind: str) -> list[str]:
        return sorted(name for each, name in self.entries if each == kind)

    def is_built_in(self, cls: type) -> bool:
        return Entry(cls, BUILT_IN) in self.entries.values()

    def find(self, kind: str, name: str) -> Entry:
        if (kind, name) in self.entries:
            return self.entries[kind, name]
        others = [each for each, registered in self.entries if registered == name]
        hint = f" It is a name of the kind {others[0]}." if others else ""
        raise InputError(
            f"There is no {kind} named {name!r}.{hint or did_you_mean(name, self.names(kind))} "
            f"`shiftbench list {kind}` shows them all.{self._problem_lines}"
        )

    def named(self, name: str) -> list[Entry]:
        """Return the components of any kind that have this name, or raise an error if none does."""
        if found := [entry for entry in self.entries.values() if entry.cls.name == name]:
            return found
        hint = did_you_mean(name, sorted({registered for _, registered in self.entries}))
        raise InputError(
            f"Nothing is named {name!r}.{hint} `shiftbench list` shows every name; a new plugin "
            f"must be installed first.{self._problem_lines}"
        )

    @property
    def _problem_lines(self) -> str:
        return "".join(f"\n{problem}" for problem in self.problems)

    def expand(self, kind: str, text: str, /, **given: Any) -> list[Any]:
        """Build every component that a spec stands for. There are several if it has lists."""
        return [self._build(kind, spec, **given) for spec in parse(text)]

    def build(self, kind: str, text: str, /, **given: Any) -> Any:
        """Build the one component that a spec stands for.

        `given` supplies values for parameters that the component has and the spec leaves out. A
        component of the same kind among its parameters, such as a wrapped learner, gets them too.
        """
        specs = parse(text)
        if len(specs) > 1:
            raise InputError(f"{text!r} is a grid, and one {kind} is needed. Remove the lists.")
        return self._build(kind, specs[0], **given)

    def _build(self, kind: str, spec: Spec, /, **given: Any) -> Component:
        cls = self.find(kind, spec.word).cls
        declared = {each.name: each for each in parameters(cls)}
        values = {key: value for key, value in given.items() if key in declared}
        for key, (value,) in spec.arguments:
            if key not in declared:
                raise InputError(
                    f"{cls.name} has no parameter {key!r}.{did_you_mean(key, declared)} "
                    f"Its parameters are: {', '.join(declared) or 'none'}."
                )
            values[key] = self._value(cls, declared[key], value, given)
        for key, each in declared.items():
            if each.kind and isinstance(chosen := values.get(key, each.default), str):
                passed = given if each.kind == kind else {}
                values[key] = self.build(each.kind, chosen, **passed)
        return cls(**values)

    def _value(self, cls: type[Component], declared: Parameter, spec: Spec, given: Any) -> Any:
        """Read a value as the parameter's type. One that does not fit is left to the validator."""
        word = spec.word
        if NoneType in declared.types and word.lower() == "none" and not spec.quoted:
            return None
        if declared.kind:
            passed = given if declared.kind == cls.kind else {}
            return word if spec.quoted else self._build(declared.kind, spec, **passed)
        if spec.arguments:
            raise InputError(f"{cls.name}: {declared.name} must be {declared.allowed}.")
        if bool in declared.types and word.lower() in ("true", "false"):
            return word.lower() == "true"
        if str not in declared.types:
            for number in (float,) if float in declared.types else (int, float):
                with suppress(ValueError):
                    return number(word)
        return word
