from pq_focused import PqFocused

from shiftbench.testing import parametrize_with_checks


@parametrize_with_checks([PqFocused()])
def test_it_conforms(component, check):
    check(component)
