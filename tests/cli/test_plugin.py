from pathlib import Path

import pytest


def test_check_passes_a_new_plugin_and_fails_it_once_it_is_broken(cli):
    cli("plugin new tilt --kind adversary")
    source = Path("tilt/src/tilt/__init__.py")
    assert "ok       adversary tilt(share=0.5)" in cli(f"plugin check --plugin {source}").stdout
    source.write_text(source.read_text().replace("rows.copy()", "rows"))
    assert "Work on a .copy()" in cli(f"plugin check tilt --plugin {source}", status=1).stdout
    source.write_text(source.read_text().replace("adversaries", "adversarys"))
    assert (
        "Did you mean 'shiftbench_adversaries'" in cli(f"plugin check --plugin {source}", 1).stdout
    )


def test_check_names_a_hook_that_forgets_its_return(cli):
    hook = "from shiftbench.plugin import hookimpl\n@hookimpl\ndef shiftbench_models():\n    "
    Path("mine.py").write_text(hook + "[]")
    assert "shiftbench_models returned nothing" in cli("plugin check --plugin mine.py", 1).stdout
    assert "shiftbench_models returned nothing" in cli("list model --plugin mine.py").output


def test_check_takes_a_spec(cli):
    assert "2 checked, 0 failed" in cli("plugin check 'laplace(d=[2, 3])'").stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plugin new ../up --kind model", "cannot name a component"),
        ("plugin new MyModel --kind model", "lower-case"),
        ("plugin new logistic --kind model", "Choose another name"),
        ("plugin new random --kind model", "Choose another name"),
        ("plugin new taken --kind model", "exists already"),
        ("plugin new mine --kind models", "'model'"),
        ("plugin check logistik", "Did you mean 'logistic'"),
    ],
)
def test_bad_input_writes_nothing(line, message, cli, tmp_path):
    (tmp_path / "taken").mkdir()
    assert message in cli(line, status=2).stderr
    assert [path.name for path in tmp_path.rglob("*")] == ["taken"]
