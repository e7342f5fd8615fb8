"""The cache of fitted models. A new `DiskCache` on a new `Training` stands for a new run."""

import importlib
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from threading import Thread

import numpy as np
import pytest
from attrs import evolve, frozen

import shiftbench as sb
from shiftbench.benchmark.cache import entries, keys
from shiftbench.benchmark.cache.disk import DiskCache
from shiftbench.benchmark.cache.folder import CacheFolder
from shiftbench.benchmark.running.sandbox import Sandbox
from shiftbench.components.caching import using_cache
from shiftbench.components.measuring import recording
from shiftbench.components.training import Clock
from shiftbench.plugin import Hypothesis, Model, Reference, Training, record_diagnostics

FITS = []
DRIFT = [0.0]


@frozen(eq=False)
class Leaning(Hypothesis):
    weights: object
    held: object = None

    def margin(self, rows):
        return rows @ self.weights + DRIFT[0]


@frozen
class Counted(Model):
    name = "counted"
    pause: float = 0.0
    holds: str = ""

    def fit(self, training, degree, rng):
        FITS.append(self)
        time.sleep(self.pause)
        record_diagnostics(rounds=3)
        held = {"set": {1}, "shared": (training.rows, training.basis(None), training.basis(1))}
        return Leaning(training.labels @ training.rows + rng.random(), held.get(self.holds))


def new_training(**changes):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(900, 3))
    reference, _ = Reference.split(rows, rng)
    labels = np.where(reference.fitting[:, 0] + rng.normal(size=len(reference.fitting)) > 0, 1, -1)
    return evolve(Training(reference.fitting, labels, reference), **changes)


@pytest.fixture
def folder(tmp_path):
    FITS.clear()
    return CacheFolder(tmp_path / "cache", 1e9)


def fit(folder, model=None, degree=None, training=None):
    with using_cache(DiskCache(folder, min_seconds=0)):
        return (training or new_training()).fit(model or Counted(), degree)


@pytest.mark.parametrize("spec", ["ensemble(trees=4)", "boosted(trees=4)", "logistic", "subspace"])
def test_a_loaded_model_answers_bit_for_bit(spec, folder, registry, rng, monkeypatch):
    model, rows = registry.build("model", spec), 3 * rng.normal(size=(3_000, 3))
    expected = new_training().fit(model, 2).class_scores(rows)
    fit(folder, model, 2)
    monkeypatch.delattr(type(model), "fit")
    assert fit(folder, model, 2).class_scores(rows).tobytes() == expected.tobytes()


def test_whatever_a_fit_can_read_is_in_its_key(folder):
    base = new_training()
    changes = [
        {},
        {"seed": 1},
        {"degree": 1},
        {"rows": base.rows + 1e-12},
        {"labels": -base.labels},
        {"weights": np.ones(len(base.rows))},
        {"reference": evolve(base.reference, tuning=base.reference.tuning[1:])},
    ]
    for _ in range(2):
        for change in changes:
            fit(folder, training=new_training(**change))
        fit(folder, degree=2)
        fit(folder, Counted(pause=1e-6))
        assert len(FITS) == len(changes) + 2


def test_editing_the_model_refits_and_editing_a_learner_does_not(folder, tmp_path, monkeypatch):
    package = tmp_path / "edited_plugin"
    package.mkdir()
    (package / "__init__.py").write_text("from edited_plugin import learner, model\n")
    (package / "learner.py").write_text("")
    (package / "helper.py").write_text("")
    (package / "model.py").write_text("from edited_plugin.helper import *\n")
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module("edited_plugin")
    model = frozen(type("Edited", (Counted,), {"__module__": "edited_plugin.model"}))()
    counts = []
    for name in ("learner", "learner", "model", "helper"):
        with (package / f"{name}.py").open("a") as file:
            file.write("# edited\n")
        fit(folder, model)
        counts.append(len(FITS))
    assert counts == [1, 1, 2, 3]

    with using_cache(DiskCache(folder, min_seconds=0)):  # an edit after the code was imported
        time.sleep(0.02)
        (package / "helper.py").write_text("")
        new_training().fit(model, None)
    assert (len(FITS), len(list(folder.path.iterdir()))) == (4, 3)
    for name in [name for name in sys.modules if name.startswith("edited_plugin")]:
        del sys.modules[name]


def test_an_upgrade_refits_and_a_new_package_does_not(folder, monkeypatch):
    versions, counts = entries.installed_versions(), []
    for change in ({}, {"newcomer": "1"}, {"attrs": "0"}):
        monkeypatch.setattr(entries, "installed_versions", lambda change=change: versions | change)
        fit(folder)
        counts.append(len(FITS))
    assert counts == [1, 1, 2]


@pytest.mark.parametrize("damage", ["empty", "cut", "zeroed", "other answers"])
def test_a_damaged_entry_is_refitted_and_replaced(damage, folder, monkeypatch):
    fit(folder)
    (entry,) = folder.path.iterdir()
    data = entry.read_bytes()
    broken = {"empty": b"", "cut": data[:-40], "zeroed": data[:80] + bytes(40) + data[120:]}
    entry.write_bytes(broken.get(damage, data))
    if damage == "other answers":
        monkeypatch.setitem(globals(), "DRIFT", [1e-9])
    fit(folder)
    fit(folder)
    assert len(FITS) == 2


def test_a_loaded_model_shares_the_very_rows_and_bases(folder):
    fit(folder, Counted(holds="shared"))
    training = new_training()
    rows, automatic, linear = fit(folder, Counted(holds="shared"), training=training).held
    assert len(FITS) == 1
    assert rows is training.rows
    assert automatic is training.basis(None)
    assert linear is training.basis(1)


def test_a_learner_gets_the_time_and_diagnostics_of_a_loaded_fit(folder):
    fit(folder, Counted(pause=0.3))
    with using_cache(DiskCache(folder)):
        training, clocks, diagnostics = new_training(), [Clock(), Clock()], {}
        for clock in clocks:  # the first loads it, and the second finds it in memory
            with clock.timing(training), recording(diagnostics):
                training.fit(Counted(pause=0.3), None)
    assert (len(FITS), diagnostics) == (1, {"rounds": 3})
    assert min(clock.seconds for clock in clocks) >= 0.3


def test_callers_at_the_same_time_fit_once(folder):
    with ThreadPoolExecutor(3) as pool:
        fitted = list(pool.map(lambda _: fit(folder, Counted(pause=0.3)), range(3)))
    assert len(FITS) == len({each.weights.tobytes() for each in fitted}) == 1


def test_what_cannot_be_stored_is_only_fitted(folder, tmp_path):
    assert fit(folder, Counted(holds="set")).held == {1}
    assert not list(folder.path.iterdir())
    (tmp_path / "file").touch()
    assert isinstance(fit(CacheFolder(tmp_path / "file" / "cache", 1e9)), Leaning)


def test_the_least_recently_used_entry_goes_and_other_files_stay(tmp_path):
    folder, (a, b, c, huge) = CacheFolder(tmp_path, 250), (letter * 64 for letter in "abcd")
    (tmp_path / "notes.fit").write_bytes(bytes(1_000))
    for when, key in enumerate((a, b)):
        folder.write(key, bytes(100))
        os.utime(tmp_path / f"{key}.fit", (when, when))
    folder.read(a)
    folder.write(c, bytes(100))
    folder.write(huge, bytes(300))
    assert {path.stem for path in tmp_path.iterdir()} == {a, c, "notes"}


def test_the_environment_turns_it_off_or_is_refused(monkeypatch, tmp_path):
    assert CacheFolder.from_environment() is None
    monkeypatch.setenv("SHIFTBENCH_CACHE", str(tmp_path))
    monkeypatch.setenv("SHIFTBENCH_CACHE_MB", "2GB")
    with pytest.raises(sb.InputError, match="number of megabytes"):
        CacheFolder.from_environment()


def test_a_run_into_another_folder_reuses_the_fit(tmp_path, monkeypatch, small, untimed):
    grid = small | {"learner": "confidence(model=ensemble(trees=30))", "seeds": 1, "jobs": 1}
    monkeypatch.setenv("SHIFTBENCH_CACHE", str(tmp_path / "cache"))
    runs, files = [], []
    for out in ("first", "second"):
        runs.append(untimed(sb.run(out=tmp_path / out, **grid)))
        files.append({path: path.stat().st_ino for path in (tmp_path / "cache").iterdir()})
    assert runs[0] == runs[1]
    assert files[0]
    assert files[0] == files[1]  # a refit would have replaced its file


@pytest.mark.parametrize(
    "metadata", ["lib.egg-info/PKG-INFO", "lib.egg-info", "lib-1.dist-info/METADATA"]
)
def test_a_library_is_seen_however_it_was_installed(metadata, tmp_path, monkeypatch):
    (path := tmp_path / metadata).parent.mkdir(exist_ok=True)
    monkeypatch.setattr(sys, "path", [str(tmp_path)])
    for version in ("1.0", "2.0"):
        path.write_text(f"Name: Lib\nVersion: {version}\n\nVersion: of the description\n")
        assert keys.installed_versions.__wrapped__() == {"lib": version}


def test_those_who_waited_in_vain_report_it_and_fit_side_by_side(folder):
    waits = [[], [], []]

    def fit_unstorable(waited):
        with using_cache(DiskCache(folder, on_wait=waited.append)):
            new_training().fit(Counted(pause=0.5, holds="set"), None)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(fit_unstorable, waits))
    assert len(FITS) == 3
    assert sorted(map(bool, waits)) == [False, True, True]


def test_a_workers_waiting_does_not_count_towards_the_timeout():
    """A program stands in for the worker: it waits for 1 s, and says so as it goes."""
    program = "import time\nfor _ in range(10): print(0.2); time.sleep(0.1)\nprint('{}')"
    sandbox, pipes = Sandbox({}), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", program], text=True, **pipes) as process:
        sandbox._process = process
        sandbox._replies.put(process.stdout.readline())
        Thread(target=lambda: list(map(sandbox._replies.put, process.stdout)), daemon=True).start()
        assert sandbox._exchange({}, 0.5) == {}


def test_without_a_home_folder_there_is_no_cache(monkeypatch):
    for name in ("SHIFTBENCH_CACHE", "XDG_CACHE_HOME", "HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(pytest.importorskip("pwd"), "getpwuid", {}.__getitem__)
    assert CacheFolder.from_environment() is None


@pytest.mark.skipif(sys.platform == "win32", reason="no such permissions")
@pytest.mark.parametrize(("others", "mode"), [([], 0o700), (["notes.txt"], 0o755)])
def test_only_its_owner_can_read_what_an_existing_folder_gets(folder, others, mode):
    folder.path.mkdir()
    folder.path.chmod(0o755)
    for name in others:
        (folder.path / name).touch()
    fit(folder)
    [entry] = folder.path.glob("*.fit")
    assert (folder.path.stat().st_mode & 0o777, entry.stat().st_mode & 0o777) == (mode, 0o600)
