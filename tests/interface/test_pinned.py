import runpy
from collections import Counter
from pathlib import Path

from shiftbench.storable import stored_name

HERE = Path(__file__).parent
SURFACE = runpy.run_path(str(HERE / "surface.py"))


def test_the_public_interface_is_the_pinned_one():
    pinned = set((HERE.parent / "fixtures" / "interface.txt").read_text().splitlines())
    current = set(SURFACE["surface"]())
    assert pinned - current == set(), "Released programs and files depend on these. Restore them."
    assert current - pinned == set(), "Make these private, or add them to interface.txt."


def test_no_two_storable_classes_share_a_name():
    counts = Counter(stored_name(cls) for cls in SURFACE["storable_classes"]())
    assert [name for name, count in counts.items() if count > 1] == []
