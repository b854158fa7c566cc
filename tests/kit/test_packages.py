"""Really building and installing: lsearena's wheel, the example plugin, and a new one."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def install(project, target):
    flags = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--target", target]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", *flags, project], check=True, capture_output=True
    )


def python(site, *arguments):
    environment = {**os.environ, "PYTHONPATH": str(site)}
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=site.parent,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_wheel_carries_everything(tmp_path):
    install(ROOT, site := tmp_path / "site")
    for source, installed in [
        ("lsearena", "lsearena"),
        ("scenarios", "lsearena/scenarios"),
        *((p, p.name) for p in ROOT.glob("plugins/lsearena_*")),
    ]:
        files = [p for p in (ROOT / source).rglob("*.*") if "__pycache__" not in p.parts]
        assert files
        assert [
            p for p in files if not (site / installed / p.relative_to(ROOT / source)).exists()
        ] == []
    probe = "from lsearena._model.scenario_file import locate; print(locate('quickstart'))"
    assert python(site, "-c", probe).startswith(str(site.resolve()))
    # Most of the gallery's scenarios name a Python file that lies beside them.
    probe = "import lsearena; print(len(lsearena.sample('deepfreq', 2, snr_db=0).y))"
    assert python(site, "-c", probe) == "2\n"


@pytest.mark.long
def test_a_new_package_and_the_example_install_and_work(cli, tmp_path):
    assert cli("new", "my-method").status == 0
    for project in (tmp_path / "my-method", ROOT / "plugins/example"):
        install(project, site := tmp_path / "site")
    assert "2 passed" in python(site, "-m", "pytest", "-q", "my-method")
    script = """
import lsearena
from lsearena._kit.verify import verify
assert {finding.level for name in ("my_method", "kay") for finding in verify(name)} == {"ok"}
scenario = lsearena.Scenario(samples=16, tones=1, snr_db=30, error="circular")
results = lsearena.run(scenario, ["kay"], ["rife_boorstyn", "crb"], workers=1).squeeze()
print(*results.frequency_bound.values)
print(results.frequency_mse.item(), results.frequency_mse_se.item())
"""
    closed_form, crb, mse, error = map(float, python(site, "-c", script).split())
    assert closed_form == pytest.approx(crb)
    assert abs(mse - crb) < 4 * error


@pytest.mark.parametrize("name", ["music", "json", "class", "1st", "a b", "taken"])
def test_new_refuses_bad_names(name, refused, write):
    kept = write("taken/notes.txt", "mine")
    assert name in refused("new", name)
    assert kept.read_text() == "mine"
