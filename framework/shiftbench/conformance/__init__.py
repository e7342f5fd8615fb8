"""Checks that a component behaves as its interface promises."""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias

from attrs import evolve, frozen

from shiftbench.benchmark.playing.judge import explain
from shiftbench.components.parameters import Component
from shiftbench.components.registry import Entry, Registry
from shiftbench.conformance import learners, scenarios, steps
from shiftbench.conformance.probes import expect
from shiftbench.errors import Unsuitable

Check: TypeAlias = Callable[[Any, Registry], None]


@frozen
class Outcome:
    check: str
    status: Literal["ok", "skipped", "failed"]
    message: str = ""


def checks_for(component: Component) -> list[Check]:
    found: list[Check] = [spec_parses_back]
    for interface, interface_checks in (scenarios.CHECKS | learners.CHECKS | steps.CHECKS).items():
        if isinstance(component, interface):
            found += interface_checks
    return found


def run_check(check: Check, component: Component, registry: Registry) -> Outcome:
    """Run one check on a component, which need not be registered."""
    entry = {(component.kind, component.name): Entry(type(component), "the test")}
    try:
        check(component, evolve(registry, entries=registry.entries | entry))
    except Unsuitable as reason:
        return Outcome(check.__name__, "skipped", str(reason))
    except (Exception, SystemExit) as error:
        return Outcome(check.__name__, "failed", explain(error))
    return Outcome(check.__name__, "ok")


def spec_parses_back(component: Component, registry: Registry) -> None:
    again = registry.build(component.kind, component.spec)
    expect(
        again == component and hash(again) == hash(component),
        f"The spec {component.spec} does not build an equal component. Use @attrs.frozen, with "
        "parameters that are numbers, text, booleans or other components.",
    )
