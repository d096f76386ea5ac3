"""relcore, installed outside the checkout into an empty environment. It needs the package index, and takes minutes."""

import os
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

from tests.files import ROOT


def call(*command, folder):
    variables = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "PREFECT"))}
    variables |= {"PREFECT_HOME": str(folder / "prefect")}
    ran = subprocess.run(list(map(str, command)), cwd=folder, env=variables, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_when_installed(tmp_path, source):
    """With the versions that a user gets, and not those of constraints.txt. From git, it is the last commit."""
    call(sys.executable, "-m", "venv", "venv", folder=tmp_path)
    programs, wanted = tmp_path / "venv" / "bin", f"git+{ROOT.as_uri()}"
    if source == "wheel":
        call(programs / "pip", "wheel", "--no-deps", ROOT, folder=tmp_path)
        (wanted,) = tmp_path.glob("relcore-*.whl")
        with zipfile.ZipFile(wanted) as wheel:
            assert not [name for name in wheel.namelist() if "__pycache__" in name or name.startswith("tests")]
    call(programs / "pip", "install", "--no-compile", wanted, folder=tmp_path)
    found = call(programs / "python", "-c", "import flows; print(flows.__file__)", folder=tmp_path)
    assert found.startswith(str(tmp_path))
    assert "Results are in relcore-demo" in call(programs / "relcore", "demo", folder=tmp_path)
    assert "sampled" in set(pd.read_parquet(tmp_path / "relcore-demo" / "ranking.parquet")["method"])
    assert "</html>" in (tmp_path / "relcore-demo" / "report.html").read_text()
