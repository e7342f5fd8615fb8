"""One small trial of each built-in component and setting, and the figures that it gave.

    python tests/replay/replays.py [NAME]... [--unreleased]

records the entries that are new or whose versions have risen. It refuses to change any other,
unless --unreleased says that the versions of the NAMEs have been in no release.
"""

import argparse
import json
import math
import re
import sys
import tempfile
from contextlib import chdir
from importlib.metadata import version
from pathlib import Path
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from shiftbench.benchmark.identity.fingerprint import Fingerprints
from shiftbench.benchmark.identity.versions import Versions
from shiftbench.benchmark.playing.judge import Judge
from shiftbench.benchmark.playing.settings import SETTINGS
from shiftbench.benchmark.trial import Trial
from shiftbench.components.learner_copy import LearnerCopy
from shiftbench.components.parameters import parameters
from shiftbench.components.registry import Registry

FIXTURE = Path(__file__).parents[1] / "fixtures/replays.txt"
CONSTRAINTS = Path(__file__).parents[2] / "constraints.txt"
COMMAND = "python tests/replay/replays.py"
# Rounding differs between processors, and iterative solvers magnify it. One row of a batch that is
# answered otherwise moves a share by 1 / 600, which is far outside this.
RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-4, 1e-6

KINDS = ("learner", "model", "adversary", "distribution", "concept", "dataset")
KINDS += ("crowd-finder", "corrector")
# The other parts of a trial are plain ones, so that one change touches few entries.
PLAIN_LEARNERS = {
    "pq": "confidence",
    "transductive": "confidence",
    "tds": "tds-moments",
    "testable": "testable-l1",
    "nasty": "no-filter",
    "estimate": "atc",
    "discovery": "name-crowds",
    "correction": "learn-from-labels",
}
PLAIN_SCENARIO = {
    "distribution": "gaussian(d=4)",
    "concept": "halfspace(noise=0.05)",
    "adversary": "mean-shift(share=0.3)",
    "train_rows": 800,
    "test_rows": 600,
}
RECIPE = "city-rain"  # small, and no row of it repeats
CROWD_TABLE = "subset(dataset=olive-area, hold_out=true)"
FLOODED = {
    "dataset": "subset(dataset=weather-city)",
    "adversary": "flood",
    "learner": "confidence(degree=1)",
}
CUBE = {"distribution": "hypercube(d=8)"}
# The setting pq deals repeated rows into halves by a hash, which their last bits would change.
SEARCHED = {"setting": "transductive", "learner": "pq-chow", "concept": "halfspace"}
# What an entry needs beyond that, to be suitable or to reach its own code.
SPECIAL = {
    "adversary adaptive": SEARCHED,
    "adversary flood": dict.fromkeys(PLAIN_SCENARIO) | FLOODED,
    "adversary lookalikes": SEARCHED,
    "adversary poisoner": {"learner": "nasty-l1"},
    "adversary subcube": CUBE,
    "concept decision-tree": CUBE,
    "concept formula": CUBE,
    "setting testable": {"adversary": "mean-shift(share=0.03)"},
    "learner testable-l1": {"adversary": "far-outliers(share=0.03)"},
    # These keep away from where rounding decides: rows on the concept's very boundary, and the
    # model `subspace`, whose last digits the filter's cuts at a high degree magnify.
    "adversary moment-matching": {"concept": "halfspace(noise=0.05, offset=0.3)"},
    "corrector refit": {"learner": "learn-from-labels(corrector=refit(model=logistic))"},
    "model subspace": {"concept": "intersection(noise=0.05)"},
    "learner pq-local": {"learner": "pq-local(model=logistic, opinion=none)"},
    "learner domain-local": {"learner": "domain-local(model=logistic, opinion=none)"},
    "learner tds-from-pq": {"learner": "tds-from-pq(learner=pq-sandwich)"},
    "dataset subset": {"dataset": CROWD_TABLE},
    "dataset mnist-images": {"dataset": "subset(dataset=mnist-images, rows=200, batch=100)"},
    "dataset split": {"dataset": "split(table='train.csv', train='a < 0.5')"},
}


def entry_names(registry):
    """Name every entry. Of the datasets that are recipes for one loader, one stands for all."""
    recipe = registry.find("dataset", RECIPE).cls
    names = [f"setting {name}" for name in SETTINGS]
    for (kind, name), entry in registry.entries.items():
        another_recipe = kind == "dataset" and entry.cls.load is recipe.load and name != RECIPE
        if kind in KINDS and registry.is_built_in(entry.cls) and not another_recipe:
            names.append(f"{kind} {name}")
    return sorted(names)


def trial_for(entry, registry):
    kind, name = entry.split()
    setting = name if kind == "setting" else "pq"
    if kind in ("learner", "adversary"):
        setting = registry.build(kind, name).settings[0]
    fields = {"learner": PLAIN_LEARNERS[setting]} | ({} if kind == "dataset" else PLAIN_SCENARIO)
    if kind == "model":
        fields["learner"] = f"confidence(model={name})"
    elif kind == "crowd-finder":
        fields |= {"setting": "discovery", "learner": f"name-crowds(finder={name})"}
    elif kind == "corrector":
        fields |= {"setting": "correction", "learner": f"learn-from-labels(corrector={name})"}
    elif kind == "dataset":
        fields |= {"dataset": name, "learner": "confidence(degree=1)"}
    elif kind == "adversary" and registry.build(kind, name).crowd:
        fields = {"learner": "confidence(degree=1)", "dataset": CROWD_TABLE, "adversary": name}
    elif kind != "setting":
        fields[kind] = name
    return Trial(seed=0, **{"setting": setting} | fields | SPECIAL.get(entry, {}))


class Player:
    """Plays the entries' trials. The tables that they read are written to `folder`."""

    def __init__(self, registry, folder):
        self.registry, self.folder, self.judge = registry, folder, Judge(registry)
        self.versions = Versions(registry, Fingerprints(registry))
        rng = np.random.default_rng(0)
        for name, shift in (("train.csv", 0), ("test.csv", 1)):
            lines = ["a,b,c,colour,label"]
            for a, b, c, noise in rng.normal(shift / 2, size=(900, 4)):
                colour, label = rng.choice(["red", "green", "blue"]), int(b - c + noise > 0)
                lines.append(f"{a:.5f},{b:.5f},{c:.5f},{colour},{label}")
            (folder / name).write_bytes("\n".join(lines).encode())

    def play(self, entry):
        """Return the versions of the trial's parts, and its figures."""
        trial = trial_for(entry, self.registry)
        queries = patch.object(LearnerCopy, "adapt", autospec=True, side_effect=LearnerCopy.adapt)
        with chdir(self.folder), threadpool_limits(1), queries as adapt:
            words = " ".join(self.versions.columns(trial).values()).split()
            stage = self.judge.stage(trial)
            figures = SETTINGS[trial.setting].play(stage) | stage.diagnostics
            if trial.setting == "tds":
                figures["shift_to_reject"] = shift_to_reject(stage)
        training = stage.world.training
        arrays = {"training": training.rows, "held_out": training.reference.held_out}
        if adapt.called:  # an adversary's whole search counts, and not just the batch that won
            arrays["queries"] = np.vstack([call.args[1] for call in adapt.call_args_list])
            figures["queries"] = adapt.call_count
        for name in ("rows", "labels", "predictions", "kept", "risk"):
            arrays[name] = getattr(stage.outcome, name)
        figures |= {f"{name}_checksum": checksum(a) for name, a in arrays.items() if a is not None}
        figures |= defaults(entry, self.registry)
        pairs = (word.split(":v") for word in words if ":v" in word)
        return {
            "versions": {part: int(version) for part, version in pairs},
            "figures": {name: rounded(v) for name, v in figures.items() if v is not None},
        }


def defaults(entry, registry):
    """A spec leaves its defaults out, so a change to one changes what the spec means."""
    kind, name = entry.split()
    declared = () if kind == "setting" else parameters(registry.find(kind, name).cls)
    return {f"default.{each.name}": each.spell(each.default) for each in declared}


def shift_to_reject(stage):
    """A verdict is one bit, so bisect for the size of shift that turns it."""
    training, clean = stage.world.training, stage.world.fresh.rows[:256]
    hypothesis = stage.ask("train", object, training)
    accepted, rejected = 0.0, 2.0
    for _ in range(11):
        shift = (accepted + rejected) / 2
        if stage.ask("adapt", object, training, hypothesis, clean + shift).accepted:
            accepted = shift
        else:
            rejected = shift
    return rejected


def checksum(array):
    """A weighted mean, which moves with any value or its place, and only a little with rounding."""
    values = np.arcsinh(np.ravel(array).astype(float))
    return np.mean(values * np.random.default_rng(0).uniform(0, 2, len(values)))


def rounded(value):
    return value if isinstance(value, str) else float(f"{float(value):.7g}")


def changes(recorded, played):
    """Describe the recorded figures that came out otherwise. A new figure is no change."""

    def same(old, new):
        if isinstance(old, float) and isinstance(new, float):
            return math.isclose(old, new, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)
        return old == new

    now = played["figures"]
    return [
        f"{name} was {old} and is {now.get(name)}"
        for name, old in recorded["figures"].items()
        if not same(old, now.get(name))
    ]


def other_libraries():
    """Name the numerical libraries that are not of the release in constraints.txt."""
    pins = dict(re.findall(r"^([\w-]+)==(\S+)", CONSTRAINTS.read_text(), re.MULTILINE))
    return [
        f"{name} {version(name)} (recorded with {pins[name]})"
        for name in ("numpy", "scipy", "scikit-learn")
        if version(name).split(".")[:2] != pins[name].split(".")[:2]
    ]


def has_risen(recorded, played):
    """Whether a part's version has risen, and none has fallen."""
    steps = [played["versions"].get(part, old) - old for part, old in recorded["versions"].items()]
    return max(steps) > 0 and min(steps) >= 0


def read(path=FIXTURE):
    lines = filter(None, path.read_text().splitlines())
    return {name: json.loads(rest) for name, rest in (line.split(": ", 1) for line in lines)}


def record(entries, player, *, unreleased=False, path=FIXTURE):
    """Bring the entries up to date, and return those that it refuses to, with their changes."""
    recorded, refused = read(path), {}
    for entry in entries:
        old, new = recorded.get(entry), player.play(entry)
        if old and old["versions"] == new["versions"] and not changes(old, new):
            continue
        if old is None or unreleased or has_risen(old, new):
            recorded[entry] = new
            print(f"Recorded {entry}.")
        else:
            refused[entry] = changes(old, new) or ["its versions differ"]
    current = [name for name in entry_names(player.registry) if name in recorded]
    # With blank lines between them, git merges changes to neighbouring entries.
    path.write_text("\n".join(f"{name}: {json.dumps(recorded[name])}\n" for name in current))
    return refused


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="such as pq-local; default: all")
    parser.add_argument("--unreleased", action="store_true", help="keep the NAMEs' versions")
    arguments, registry = parser.parse_args(), Registry.discover()
    entries = entry_names(registry)
    if unknown := set(arguments.names) - {entry.split()[1] for entry in entries}:
        parser.error(f"There is no entry for {', '.join(sorted(unknown))}.")
    if arguments.unreleased and not arguments.names:
        parser.error("--unreleased needs the names of the entries.")
    if others := other_libraries():
        parser.error(f"This is {', '.join(others)}. Record in the .venv of `make setup`.")
    chosen = [each for each in entries if not arguments.names or each.split()[1] in arguments.names]
    with tempfile.TemporaryDirectory() as folder:
        refused = record(chosen, Player(registry, Path(folder)), unreleased=arguments.unreleased)
    for entry, found in refused.items():
        print(f"Refused {entry}, since no version has risen: {'; '.join(found)}.")
    return 1 if refused else 0


if __name__ == "__main__":
    sys.exit(main())
