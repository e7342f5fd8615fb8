"""Crowd finders, correctors and estimators are plugins, and `predict` uses those it is given."""

import shutil
from importlib import import_module

import numpy as np
import polars as pl
import pytest
from attrs import frozen

import shiftbench as sb
from shiftbench import conformance, plugin
from shiftbench.testing import check_component

PLUGINS = "--plugin far.py --plugin mender.py"


def scaffold(kind):
    return import_module(f"shiftbench.scaffold.kinds.{kind}")


@pytest.mark.parametrize("kind", ["crowd_finder", "corrector", "tds", "testable", "nasty"])
def test_a_scaffold_conforms(kind, registry):
    component = scaffold(kind).Example()
    checks = conformance.checks_for(component)
    assert {conformance.run_check(c, component, registry).status for c in checks} == {"ok"}


def test_scaffolded_steps_change_what_predict_does_and_are_saved(cli):
    cli("example demo")
    for name, kind in (("far", "crowd-finder"), ("mender", "corrector")):
        cli(f"plugin new {name} --kind {kind}")
        shutil.copy(f"{name}/src/{name}/__init__.py", f"{name}.py")
    truth = pl.read_csv("demo/truth.csv")["digit"]
    train = "predict demo/train.csv demo/batch.csv --label digit --model logistic --degree 1"
    found = []
    for name, options in (("own", "--crowd-finder far --corrector mender"), ("usual", "")):
        first = cli(f"{train} --learner confidence --save {name} {options} {PLUGINS}")
        cli(f"label --load {name} demo/batch.csv --rows 60 --out {name}.csv {PLUGINS}")
        sheet = pl.read_csv(f"{name}.csv")
        sheet.with_columns(digit=truth[sheet["row"]]).write_csv(f"{name}.csv")
        second = cli(f"predict --load {name} demo/batch.csv --labelled {name}.csv {PLUGINS}")
        before, after = (pl.read_csv(each.stdout.encode()) for each in (first, second))
        assert np.mean(after["prediction"].to_numpy() == truth.to_numpy()) > 0.9
        found.append((before["crowd"], sheet["row"], after["prediction"]))
    assert not any(own.equals(usual) for own, usual in zip(*found, strict=True))


def test_the_estimator_that_is_named_is_used_and_saved(rng, tmp_path):
    rows = rng.standard_normal((600, 3))
    labels, batch = rows[:, 0] + 0.3 * rng.standard_normal(600) > 0, rows[:200] * [0.1, 1, 1]
    model = sb.PQClassifier("confidence", "logistic", degree=1, estimator="held-out-error")
    sb.save(model.fit(rows, labels), tmp_path / "model")
    loaded = sb.load(tmp_path / "model")
    assert loaded.estimate_error(batch) == loaded.estimate_error(rows) < 0.2
    assert loaded.set_params(estimator="cbpe").estimate_error(batch) > 0.25


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"crowd_finder": "kernel-filtr"}, "Did you mean 'kernel-filter'"),
        ({"corrector": 3}, "is no Corrector"),
        ({"estimator": "confidence"}, "is no ErrorEstimator"),
    ],
)
def test_a_wrong_step_is_refused_before_training(options, message, rng):
    rows = rng.standard_normal((100, 2))
    with pytest.raises(sb.InputError, match=message):
        sb.PQClassifier(**options).fit(rows, rows[:, 0] > 0)


@frozen(eq=False)
class Highest(plugin.Crowds):
    def assign(self, rows):
        return np.where(rows[:, -1] >= np.quantile(rows[:, -1], 0.9), 0, -1)


@frozen
class AlwaysATenth(plugin.CrowdFinder):
    name = "always-a-tenth"

    def find(self, comparison, rng):
        return Highest()


@frozen
class Careless(scaffold("corrector").Example):
    name = "careless"

    def choose(self, hypothesis, rows, crowds, count, rng):
        return rng.integers(len(rows), size=count)

    def cross_validate(self, feedback, rng):
        return np.eye(feedback.training.classes)[feedback.class_indices]

    def correct(self, feedback, rng):
        return feedback.hypothesis


@pytest.mark.parametrize(
    ("component", "failures"),
    [
        (AlwaysATenth(), "each_row_alone.*clean_batches"),
        (Careless(), "distinct_rows.*a_new_class.*cross_validation"),
    ],
)
def test_the_checks_fail_a_step_that_is_wrong(component, failures):
    with pytest.raises(AssertionError, match=f"(?s){failures}"):
        check_component(component)
