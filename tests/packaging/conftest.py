import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


class Installation:
    """A new environment with the built wheel, which borrows only the dependencies from this one."""

    def __init__(self, home):
        self.home = home
        venv.create(home / "env", symlinks=True)
        (site,) = home.glob("env/lib/*/site-packages")
        (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
        build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", home, ROOT]
        subprocess.run(build, check=True, capture_output=True)
        self.install(*home.glob("*.whl"))

    def run(self, program, *words):
        command = [self.home / "env" / "bin" / program, *words]
        result = subprocess.run(command, cwd=self.home, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def install(self, *packages):
        offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
        self.run("python", "-m", "pip", "install", *offline, *packages)


@pytest.fixture
def installed(tmp_path):
    return Installation(tmp_path)


@pytest.fixture
def root():
    return ROOT
