"""The examples in the docs, run in order, on small stand-ins for the files that they name."""

import json
import re
from pathlib import Path

import polars as pl
import pytest


@pytest.fixture
def stand_ins(cli, rng):
    def table(count, label, shift=0):
        rows = rng.standard_normal((count, 3)) + shift
        frame = pl.DataFrame(rows.round(3), schema=["Temperature", "Light", "CO2"])
        return frame.with_columns(pl.Series(label, (rows[:, 1] > shift).astype(int)))

    table(300, "outcome").write_csv("train.csv")
    table(100, "outcome").drop("outcome").write_csv("new.csv")
    for name in ("validation", "today"):
        output = 1 / (1 + (-pl.col("Light") - pl.col("CO2")).exp())
        words = pl.col("churn").replace_strict({0: "no", 1: "yes"})
        table(200, "churn").with_columns(words, p_yes=output).write_csv(f"{name}.csv")
    for name in ("tickets", "inbox"):
        vectors = pl.Series("embedding", rng.standard_normal((150, 32)))
        texts = pl.format("message {}", pl.int_range(150)).alias("text")
        table(150, "topic").select("topic", vectors, texts).write_parquet(f"{name}.parquet")


def commands(block):
    """Each shiftbench command's words, and the exit status that a comment gives it."""
    for line in block.text.replace("\\\n", " ").splitlines():
        if found := re.fullmatch(r"(?:\.venv/bin/)?shiftbench (.*?)(?:  +# (.*))?", line):
            status = re.search(r"exit status (\d)", found[2] or "")
            yield found[1], int(status[1]) if status else 0


def with_built_ins(words):
    return words.replace("my-learner", "confidence")


def first_line_in_words(text):
    """Leave out the numbers, which may differ between machines and between audits."""
    return re.sub(r"[\d,.]*\d", "", text.partition("\n")[0])


def test_examples_run(page, blocks, cli, stand_ins):
    if page.parent.name == "tutorial":
        pytest.skip("Its steps need an installation, and have tests of their own.")
    namespace, output = {}, ""
    for block in blocks(page):
        if block.note.startswith("file: "):
            Path(block.note.removeprefix("file: ")).write_text(block.text, encoding="utf-8")
        elif block.note == "pasted":
            assert first_line_in_words(block.text) == first_line_in_words(output), (
                "Run `make docs`."
            )
        elif block.note.startswith("needs: "):  # a package that is no dependency
            compile(block.text, page.name, "exec")
        elif block.language == "python":
            exec(compile(block.text, page.name, "exec"), namespace)
        elif block.language == "sh":
            for words, status in commands(block):
                if block.note != "slow":
                    # In this process, which saves starting workers.
                    debug = " --debug" if words.startswith("run") else ""
                    output = cli(words + debug, status).output
                elif words.startswith("run"):
                    cli(with_built_ins(words) + " --dry-run", status)
    if page.name == "quickstart.md":
        check_the_quickstarts_outcome()


def check_the_quickstarts_outcome():
    """The fours are found, refused and learned, and the certificate is true."""
    truth = pl.read_csv("demo/truth.csv")["digit"]
    first, certified = pl.read_csv("demo/answers.csv"), pl.read_csv("demo/certified.csv")
    fours = first.filter(truth == 4)
    assert (fours["crowd"] == 0).mean() > 0.8
    assert fours["abstain"].mean() > 0.8
    assert (certified["prediction"].filter(truth == 4) == 4).mean() > 0.8
    wrong = (certified["prediction"] != truth).filter(~certified["abstain"])
    assert len(wrong) > 300
    assert wrong.mean() <= 0.1


def test_the_tutorials_edit_does_what_it_says(blocks, cli, root):
    parts = {block.note: block.text for block in blocks(root / "docs/tutorial/README.md")}
    cli("plugin new my-learner --kind learner")
    source = Path("my-learner/src/my_learner/__init__.py")

    def standing():
        run = cli(f"run quick --plugin {source} --learner my-learner --only intersection --debug")
        assert "skipped" not in run.output
        return json.loads(cli("leaderboard results/quick --format json").stdout)[0]

    before, text = standing(), source.read_text().replace("    calibrate,", "    SpectralFilter,")
    body = "".join(f"        {line}\n" for line in parts["part: adapt"].splitlines())
    text = re.sub(r"@frozen\(eq=False\).*?\n\n\n", parts["part: score"], text, flags=re.DOTALL)
    source.write_text(re.sub(r" +def fit\(.*?\n\n\n", body, text, flags=re.DOTALL))
    cli(f"plugin check --plugin {source}")
    after = standing()
    assert after["mean"] < 0.7 * before["mean"]
    assert after["worst_at"].startswith("surest-mistakes")
