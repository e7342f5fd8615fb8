"""A built-in whose results change must raise its version. `replays.py` records the new ones."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

from shiftbench.components.registry import Registry

replays = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("replays.py"))))
ENTRIES = replays.entry_names(Registry.discover())


@pytest.fixture(scope="module")
def player(registry, tmp_path_factory):
    return replays.Player(registry, tmp_path_factory.mktemp("tables"))


def test_the_entries_are_those_of_the_built_ins():
    assert list(replays.read()) == ENTRIES, f"Run `{replays.COMMAND}`."


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_version_gives_what_it_gave(entry, player):
    recorded, played = replays.read().get(entry), player.play(entry)
    assert recorded, f"{entry} has no entry. Run `{replays.COMMAND}`."
    assert played["versions"] == recorded["versions"], f"Run `{replays.COMMAND}`."
    if replays.changes(recorded, played) and (others := replays.other_libraries()):
        pytest.skip(f"It gives other figures with {', '.join(others)}.")
    assert not replays.changes(recorded, played), (
        f"Raise the version of the part that changed, and run `{replays.COMMAND}`."
    )


def test_a_small_change_is_caught_and_recorded_only_with_a_higher_version(
    registry, tmp_path, monkeypatch
):
    entry, path = "distribution laplace", tmp_path / "replays.txt"
    laplace = registry.find("distribution", "laplace").cls
    sample = laplace.sample

    def record(**options):
        return replays.record([entry], replays.Player(registry, tmp_path), path=path, **options)

    def stretch(factor):
        monkeypatch.setattr(laplace, "sample", lambda *given: factor * sample(*given))

    path.touch()
    assert record() == {}
    first = path.read_text()
    stretch(1.001)
    assert entry in record()
    assert path.read_text() == first
    monkeypatch.setattr(laplace, "version", 99, raising=False)
    assert record() == {}
    second = path.read_text()
    stretch(1.002)
    assert entry in record()
    assert record(unreleased=True) == {}
    assert len({first, second, path.read_text()}) == 3
