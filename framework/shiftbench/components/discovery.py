"""Loading plugins, each behind its own error boundary.

pluggy's own loader stops at the first import error, drops duplicate names in silence and loses
each result's provider, so the entry points are walked here.
"""

import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial
from importlib.metadata import entry_points
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType

import attrs
import pluggy
from attrs import frozen

from shiftbench.components import hooks
from shiftbench.components.parameters import NAME, Component, parameters
from shiftbench.digests import text_digest
from shiftbench.errors import InputError, did_you_mean

FILE_MODULE = "shiftbench_file_"
BUILT_IN = "shiftbench"  # the provider of the plugins that are installed with the core


@frozen
class Plugin:
    """Something that may provide components: an entry point, or a file."""

    name: str
    provider: str
    load: Callable[[], object]


def installed() -> list[Plugin]:
    """Return the entry points, with the built-ins first so that nobody can take their names."""
    return _installed(tuple((folder, _modified_time(folder)) for folder in sys.path))


def _modified_time(folder: str) -> int:
    try:
        return Path(folder).stat().st_mtime_ns
    except OSError:
        return 0


@lru_cache(maxsize=1)
def _installed(folder_times: object) -> list[Plugin]:
    """Read the entry points. `folder_times` is only the cache's key: installing changes it."""
    found = [
        Plugin(point.name, point.dist.name if point.dist else point.module, point.load)
        for point in entry_points(group="shiftbench")
    ]
    return sorted(found, key=lambda each: (each.provider != BUILT_IN, each.provider, each.name))


def read_sources(files: Iterable[str | Path]) -> dict[str, str]:
    """Read plugin files as text, by path, so that they can be sent to a worker elsewhere."""
    try:
        return {str(Path(file).resolve()): decode_source(Path(file).read_bytes()) for file in files}
    except (OSError, SyntaxError, UnicodeError) as error:
        raise InputError(f"Cannot read a plugin file: {error}. Give a .py file's path.") from None


def from_sources(sources: Mapping[str, str]) -> list[Plugin]:
    return [
        Plugin(Path(path).stem, Path(path).name, partial(_import_source, path, source))
        for path, source in sources.items()
    ]


def load_components(plugin: Plugin) -> tuple[list[type[Component]], list[str]]:
    """Import a plugin and call its hooks. Also return the faults that spoil only one hook.

    Whatever else is wrong with it is raised.
    """
    module = plugin.load()
    if (needed := getattr(module, "SHIFTBENCH_API", 1)) > hooks.API_VERSION:
        raise InputError(
            f"It needs plugin API {needed}, and this is {hooks.API_VERSION}. Upgrade shiftbench."
        )
    manager = pluggy.PluginManager("shiftbench")
    manager.add_hookspecs(hooks)
    manager.register(module)
    implemented = [caller.name for caller in manager.get_hookcallers(module) or ()]
    try:
        manager.check_pending()
    except pluggy.PluginValidationError:
        wrong = next(name for name in implemented if name not in hooks.HOOKS.values())
        hint = did_you_mean(wrong, hooks.HOOKS.values())
        raise InputError(f"There is no hook {wrong}.{hint}") from None
    if not implemented:
        raise InputError("It implements no hook. Decorate a shiftbench_* function with @hookimpl.")
    found: list[type[Component]] = []
    faults = []
    for interface, hook in hooks.HOOKS.items():
        results = getattr(manager.hook, hook)()  # pluggy leaves out any None
        if hook in implemented and not results:
            faults.append(f"{hook} returned nothing. End it with `return [...]`, even if empty.")
        for classes in results:
            if isinstance(classes, type):
                raise InputError(f"{hook} must return a list, such as [{classes.__name__}].")
            found += (_checked(cls, interface, hook) for cls in classes)
    return found, faults


def _checked(cls: object, interface: type[Component], hook: str) -> type[Component]:
    if not (isinstance(cls, type) and issubclass(cls, interface)):
        raise InputError(f"{hook} returned {cls!r}. Return subclasses of {interface.__name__}.")
    title = cls.__name__
    if taken := {"kind", "name", "spec"} & {each.name for each in parameters(cls)}:
        word = min(taken)
        remedy = ' Set the component\'s name without an annotation: name = "my-name".'
        hint = remedy if word == "name" else ""
        raise InputError(
            f"{title} has a parameter called {word}, which every component needs for itself. "
            f"Rename it.{hint}"
        )
    if not NAME.fullmatch(str(getattr(cls, "name", ""))):
        raise InputError(f'{title} needs a name in lower case with hyphens: name = "my-name".')
    if inspect.isabstract(cls):
        missing = ", ".join(sorted(cls.__abstractmethods__))  # type: ignore[attr-defined]
        raise InputError(f"{title} does not implement {missing}.")
    if "__attrs_attrs__" not in vars(cls):
        raise InputError(f"{title} is not an attrs class. Decorate it with @attrs.frozen.")
    for each in parameters(cls):
        if each.default is attrs.NOTHING:
            raise InputError(f"{title}.{each.name} has no default. Every parameter needs one.")
    return cls


def _import_source(path: str, source: str) -> ModuleType:
    """Run a file's text as a module that is named after that text, once for each text."""
    name = f"{FILE_MODULE}{text_digest(source)[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        vars(module).update(__file__=path, __source__=source)
        if (folder := str(Path(path).parent)) not in sys.path:
            sys.path.append(folder)  # so that it can import the modules beside it
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
