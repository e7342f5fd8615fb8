"""The product as it is installed, outside the checkout."""

import json

from shiftbench.components.hooks import KINDS


def test_the_wheel_runs_quick_predicts_and_ranks_the_tutorials_learner(installed, tmp_path, root):
    where = installed.run("python", "-c", "import shiftbench_plugins as p; print(p.__file__)")
    assert where.startswith(str(tmp_path))
    assert len(list(tmp_path.glob("env/lib/*/site-packages/shiftbench*/py.typed"))) == 2

    rows = "".join(f"{n % 17},{n % 5 / 2},{n % 17 > 8}\n" for n in range(200))
    (tmp_path / "rows.csv").write_text(f"a,b,label\n{rows}")
    predict = ["predict", "rows.csv", "rows.csv", "--label", "label", "--report", "page.html"]
    assert len(installed.run("shiftbench", *predict).splitlines()) == 201

    installed.run(
        "shiftbench", "run", "quick", "--only", "intersection", "--learner", "pq-sandwich"
    )
    installed.install(root / "docs" / "tutorial")
    installed.run("shiftbench", "plugin", "check", "pq-focused")
    installed.run("shiftbench", "run", "quick", "--only", "intersection", "--learner", "pq-focused")
    board = json.loads(
        installed.run("shiftbench", "leaderboard", "results/quick", "--format", "json")
    )
    scores = {
        row["learner"]: row["score"] for row in board if row["board"] == 1 and not row["flags"]
    }
    assert scores["pq-focused"] < scores["pq-sandwich"]


def test_a_new_package_of_each_kind_installs_passes_its_test_and_runs(installed):
    names = [f"my-{kind}" for kind in KINDS]
    for kind, name in zip(KINDS, names, strict=True):
        installed.run("shiftbench", "plugin", "new", name, "--kind", kind)
    installed.install(*(f"./{name}" for name in names))
    listed = json.loads(installed.run("shiftbench", "list", "--json"))
    assert [row["name"] for row in listed if row["name"] == row["provider"]] == names
    assert "skipped" not in installed.run("python", "-m", "pytest", "-q", *names)

    own = [f"--{kind}=my-{kind}" for kind in ("distribution", "concept", "adversary", "dataset")]
    learner = "--learner=my-learner(model=my-model)"
    installed.run("shiftbench", "run", "my-suite", *own, learner, "--seeds=1", "--jobs=1")
    rows = json.loads(installed.run("shiftbench", "export", "results/my-suite"))
    assert [row["status"] for row in rows] == ["ok", "ok"]
