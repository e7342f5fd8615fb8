"""Broken columns are named, and are mended only on request."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from click.testing import CliRunner

import shiftbench as sb
from shiftbench.cli import main

NAMES = ["height", "weight", "age", "pulse", "reach", "stride"]
STRUCK = 150


def people(count, seed):
    rng = np.random.default_rng(seed)
    size = rng.normal(size=(count, 1))
    values = [66, 150, 40, 70, 30, 12] + (size + 0.4 * rng.normal(size=(count, 6))) * [
        3,
        20,
        8,
        6,
        2,
        1,
    ]
    table = pd.DataFrame(values, columns=NAMES).assign(site=rng.choice(["a", "b", "c"], count))
    return table, np.where(values[:, 0] + values[:, 1] / 10 > 81, "tall", "short")


def broken(fault):
    table, labels = people(1000, 1)
    rows = table.index < STRUCK
    if fault == "swap":
        table.loc[rows, ["height", "age"]] = table.loc[rows, ["age", "height"]].to_numpy()
    else:
        height = table["height"][rows]
        new = {"factor": height * 2.54, "offset": height - 30, "stuck": 0.0, "gaps": np.nan}
        table.loc[rows, "height"] = new[fault]
    return table, labels


@pytest.fixture(scope="module")
def model():
    return sb.PQClassifier(model="logistic").fit(*people(2000, 0))


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


@pytest.fixture(scope="module")
def saved(model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("broken")
    table, labels = people(2000, 0)
    table.assign(kind=labels).to_csv(folder / "train.csv", index=False)
    broken("factor")[0].to_csv(folder / "test.csv", index=False)
    files = folder / "train.csv", folder / "test.csv"
    done = run("predict", *files, "--label=kind", "--model=logistic", "--save", folder / "m.zip")
    assert "'height' is 2.54 times too large in 150 rows" in done.stderr
    assert "repaired" not in done.stdout.splitlines()[0]
    return folder


@pytest.mark.parametrize("fault", ["factor", "offset", "stuck", "swap", "gaps"])
def test_a_fault_is_named_and_repair_lowers_the_error(model, fault):
    table, labels = broken(fault)
    before = table.copy()
    assert model.broken_columns(table) == (["height", "age"] if fault == "swap" else ["height"])
    mended = model.repair(table)
    pd.testing.assert_frame_equal(table, before)
    pd.testing.assert_frame_equal(mended[STRUCK:], table[STRUCK:])
    truth = people(1000, 1)[0]["height"]
    assert (mended["height"] - truth)[:STRUCK].abs().mean() < 0.5 * truth.std()
    assert np.mean(model.predict(mended) != labels) < np.mean(model.predict(table) != labels)


def test_nothing_is_blamed_for_a_clean_batch_or_a_new_kind_of_row(model):
    clean = people(1000, 2)[0]
    new_kind = clean.copy()
    new_kind.loc[:STRUCK, NAMES] += np.array([9, -60, 24, -18, 6, -3])
    assert model.broken_columns(clean) == model.broken_columns(new_kind) == []
    pd.testing.assert_frame_equal(model.repair(clean), clean)


def test_a_category_can_be_stuck_or_missing(model):
    clean = people(500, 3)[0]
    assert model.broken_columns(clean.assign(site="b")) == ["site"]
    assert model.broken_columns(clean.assign(site=clean["site"].where(clean.index > 99))) == [
        "site"
    ]


def test_an_array_has_positions_and_each_table_keeps_its_type():
    known, labels = people(2000, 0)
    model = sb.PQClassifier(model="logistic").fit(known[NAMES].to_numpy(), labels)
    batch = broken("factor")[0][NAMES].to_numpy()
    assert model.broken_columns(batch) == [0]
    np.testing.assert_allclose(model.repair(batch), people(1000, 1)[0][NAMES], rtol=0.01)
    named = sb.PQClassifier(model="logistic").fit(known[NAMES], labels)
    mended = named.repair(pl.DataFrame(batch, NAMES)[NAMES[::-1]])
    np.testing.assert_allclose(mended[NAMES].to_numpy(), model.repair(batch))


def test_spoiled_rows_are_ranked_by_whether_the_fault_changed_their_prediction(model):
    table, labels = broken("factor")
    risk, wrong = model.adapt(table).risk(table)[:STRUCK], (model.predict(table) != labels)[:STRUCK]
    assert 0.3 < wrong.mean() < 0.7
    assert np.mean(risk[wrong][:, None] > risk[~wrong]) > 0.95


def test_check_names_the_fault_in_json_and_on_the_page(saved):
    for source in (["--load", saved / "m.zip"], [saved / "train.csv", "--ignore=kind"]):
        done = run("check", *source, saved / "test.csv", "--json", "--report", saved / "page.html")
        [fault] = json.loads(done.stdout)["broken_columns"]
        assert fault == {"column": "height", "fault": "factor", "rows": STRUCK, "value": 2.54}
        page = (saved / "page.html").read_text()
        assert "2.54 times too large" in page
        assert "`" not in page


def test_repair_marks_its_rows_and_an_audit_certifies_the_predictions_that_were_given(saved):
    common = "--load", saved / "m.zip", saved / "test.csv"
    done = run("predict", *common, "--repair", "--out", saved / "answers.csv")
    assert "Changed 150 rows" in done.stderr
    answers = pd.read_csv(saved / "answers.csv")
    assert answers["repaired"].tolist() == [row < STRUCK for row in range(1000)]

    path = saved / "sheet.csv"
    drawn = run("audit", *common, "--repair", "--target-error=0.1", "--seed=0", "--out", path)
    assert "--repair" in drawn.stderr
    sheet = pd.read_csv(path)
    sheet.assign(kind=broken("factor")[1][sheet["row"]]).to_csv(path, index=False)
    assert "At most 10.0%" in run("predict", *common, "--repair", "--audited", path).stderr
    unrepaired = run("predict", *common, "--audited", path)
    assert unrepaired.exit_code
    assert "--repair" in unrepaired.stderr


def test_given_probabilities_are_named_but_not_repaired(tmp_path):
    for name, (table, labels) in {"a": people(2000, 0), "b": broken("factor")}.items():
        chance = 1 / (1 + np.exp(81 - table["height"] - table["weight"] / 10))
        table.assign(kind=labels, p=chance).to_csv(tmp_path / f"{name}.csv", index=False)
    common = (
        "predict",
        tmp_path / "a.csv",
        tmp_path / "b.csv",
        "--label=kind",
        "--probability=tall=p",
    )
    assert "'height' is 2.54 times too large" in run(*common).stderr
    assert "no model to ask" in run(*common, "--repair").stderr


def test_twenty_crowds_are_kept_apart_and_counted(tmp_path):
    rng = np.random.default_rng(0)
    clean, kinds = rng.normal(size=(6000, 10)), np.repeat(range(20), 40)
    planted = 2 * rng.normal(size=(20, 10))[kinds] + 0.1 * rng.normal(size=(800, 10))
    np.save(tmp_path / "a.npy", clean[:3000])
    np.save(tmp_path / "b.npy", np.vstack([planted, clean[3000:]]))
    done = run("check", tmp_path / "a.npy", tmp_path / "b.npy", "--json")
    crowds = json.loads(done.stdout)["crowds"]
    assert len(crowds) >= 15
    assert f"There are {len(crowds)} crowds in all" in done.stderr
    assert all(c["columns"][0]["share"] > 3 * c["columns"][0]["training_share"] for c in crowds)
