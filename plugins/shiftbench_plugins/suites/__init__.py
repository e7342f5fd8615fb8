"""Named grids. Each is the TOML file of its name, just as a user would write one."""

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from attrs import frozen

from shiftbench.plugin import Suite, hookimpl


class _Packaged(Suite):
    def definition(self) -> Mapping[str, Any]:
        return tomllib.loads((files(__name__) / f"{self.name}.toml").read_text(encoding="utf-8"))

    def published(self) -> Path | None:
        path = Path(__file__).with_name("published") / f"{self.name}.parquet"
        return path if path.is_file() else None


@frozen
class Quick(_Packaged):
    """A first look at PQ learning, under attack, drift and a new class. About a minute.

    A PQ learner is trained on labelled rows from one distribution, P, and is then given a batch
    from any other, Q. It may refuse rows rather than answer them wrongly. Those named pq-... have
    a filter that refuses rows where the batch is far denser than the training set. The other
    learners are baselines.

    Eight problems a board settle only large differences. `shiftbench leaderboard --published`
    shows the arena, which has more problems and more learners.
    """

    name = "quick"


@frozen
class Arena(_Packaged):
    """One field of learners against every threat, on problems that nothing was tuned on.

    The threats are an adaptive attack, floods of a model's mistakes, drift, a new class and broken
    columns. Crowd finders and correctors have boards of their own. It needs the extra `data`.
    """

    name = "arena"


@frozen
class Paper(_Packaged):
    """Each row of the paper's tables, in each setting that it is claimed for."""

    name = "paper"


@frozen
class PQ(_Packaged):
    """Every general PQ learner and baseline against fixed and adaptive attacks."""

    name = "pq"


@frozen
class TDS(_Packaged):
    """Tolerant learners and classical two-sample tests, over shifts of growing size."""

    name = "tds"


@frozen
class Nasty(_Packaged):
    """Filters for a corrupted training set, over growing noise rates."""

    name = "nasty"


@frozen
class Real(_Packaged):
    """PQ and TDS learners on the twenty natural shifts that may be tuned on. Needs `data`."""

    name = "real"


@frozen
class Untuned(_Packaged):
    """Selectors and error estimates on twelve shifts that nothing was tuned on. Needs `data`."""

    name = "untuned"


@frozen
class Crowds(_Packaged):
    """Real batches with a new class, another population or spoiled rows in them. Needs `data`."""

    name = "crowds"


@frozen
class Local(_Packaged):
    """pq-local with and without its filter, and the strongest baseline, on more problems."""

    name = "local"


@frozen
class Estimate(_Packaged):
    """Estimates of a batch's error, on the natural shifts and under attack. Needs `data`."""

    name = "estimate"


@hookimpl
def shiftbench_suites() -> list[type[Suite]]:
    return [Quick, Arena, Paper, PQ, TDS, Nasty, Real, Untuned, Crowds, Estimate, Local]
