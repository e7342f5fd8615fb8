"""The package that `shiftbench plugin new` writes.

The modules in `kinds` are its source, with "example" for the name. They are real modules so that
they are linted and type-checked, but nothing imports them.
"""

import keyword
import shutil
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template

from shiftbench.components.hooks import KINDS
from shiftbench.components.parameters import NAME
from shiftbench.components.registry import Registry
from shiftbench.errors import InputError

_PREDICT = "predict demo/train.csv demo/batch.csv --label digit --out demo/answers.csv"


def _joining(suite: str, options: str) -> tuple[str, str]:
    """Return the commands that put a plugin beside a suite's published results."""
    return f"run {suite} {options}", f"leaderboard results/{suite} --published {suite}"


_COMMANDS = {
    "learner": ("run quick --learner {name}", *_joining("arena", "--learner {name}")),
    "adversary": ("run quick --adversary {name}", *_joining("pq", "--adversary {name}")),
    "sandwich": ("sandwich --distribution 'hypercube(d=4)' --degree 4",),
    "model": ("run quick --learner 'pq-guarded(model={name})'",),
    "suite": ("run {name}",),
    "metric": ("run quick", "plot results/quick --x learner --y {name} --out {name}.pdf"),
    "estimator": (
        "run estimate --dataset email-spam --learner {name}",
        *_joining("estimate", "--only 'mixed shifts' --learner {name}"),
    ),
    "tds": _joining("tds", "--only 'mixed families' --learner {name}"),
    "testable": _joining("paper", "--only sandwiching --seeds 1 --learner {name}"),
    "nasty": _joining("nasty", "--only 'mixed families' --learner {name}"),
    "crowd-finder": (
        "example demo",
        _PREDICT + " --crowd-finder {name}",
        *_joining("arena", "--learner 'name-crowds(finder={name})'"),
    ),
    "corrector": (
        "example demo",
        _PREDICT + " --corrector {name} --save demo/model.zip",
        *_joining("arena", "--learner 'learn-from-labels(corrector={name})'"),
    ),
}


def write_package(name: str, kind: str, parent: Path, registry: Registry) -> Path:
    """Write parent/name, whole or not at all. Returns the path of the component's source."""
    module = name.replace("-", "_")
    folder = parent / name
    if not NAME.fullmatch(name) or len(name) > 40:
        raise InputError(
            f"{name!r} cannot name a component. Use up to 40 lower-case letters, digits and "
            "hyphens, starting with a letter, as in my-learner."
        )
    if folder.exists():
        raise InputError(f"{folder} exists already. Choose another name, or move it away.")
    taken = registry.names(kind if kind in KINDS else "learner")
    if name in taken or keyword.iskeyword(module) or find_spec(module):
        raise InputError(f"A {kind} or a Python module is called {name}. Choose another name.")

    source = (files(__name__) / "kinds" / f"{kind.replace('-', '_')}.py").read_text(
        encoding="utf-8"
    )
    title = "".join(word.capitalize() for word in module.split("_"))
    if f" {title}" in source or keyword.iskeyword(title):  # it would hide something in the module
        title += "Plugin"
    values = {"name": name, "module": module, "title": title, "kind": kind}
    values["steps"] = "\n".join(next_steps(name, kind, "."))

    def filled(template: str) -> str:
        return Template((files(__name__) / template).read_text(encoding="utf-8")).substitute(values)

    code = Path("src", module, "__init__.py")
    contents = {
        code: source.replace("Example", title).replace('"example"', f'"{name}"'),
        code.with_name("py.typed"): "",
        Path("tests", f"test_{module}.py"): filled("test.txt"),
        Path("pyproject.toml"): filled("pyproject.txt"),
        Path("README.md"): filled("readme.txt"),
    }
    folder.mkdir()
    try:
        for path, text in contents.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_text(text, encoding="utf-8")
    except BaseException:
        shutil.rmtree(folder)
        raise
    return folder / code


def next_steps(name: str, kind: str, folder: str) -> list[str]:
    """Return the commands that install, check and first run a new plugin."""
    commands = _COMMANDS.get(kind, [f"run quick --{kind} {{name}}"])
    return [
        f"pip install --editable {folder}",
        f"shiftbench plugin check {name}",
        f"pytest {folder}",
        *(f"shiftbench {each.format(name=name)}" for each in commands),
    ]
