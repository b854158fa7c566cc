"""Installs the built wheel as a user would, and runs the main commands outside the checkout.

It takes the newest Python on this machine, or the one that is named: `try_wheel.py [PYTHON]`.
"""

import json
import math
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SUITE = """
name = "small"
version = 1

[tracks.pair]
samples = 16
snapshots = 8
tones = 2
min_separation = 0.8
snr_db = [0, 10, 20]
trials = 50
"""
TONES_HZ = [50.0, 137.5]


def newest_python():
    names = (f"python3.{minor}" for minor in range(11, 30))
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    found = [sys.executable, *filter(None, map(shutil.which, names))]
    found += map(str, pyenv.glob("versions/*/bin/python3"))
    return max(found, key=version_of)


def version_of(python):
    """Empty for one that does not start, as with a shim of pyenv's."""
    printed = subprocess.run([python, "--version"], capture_output=True, text=True).stdout
    return [int(number) for number in re.findall(r"\d+", printed)]


def install(python, folder):
    """Returns the command `lsearena`."""
    subprocess.run([python, "-m", "venv", folder / "venv"], check=True)
    scripts = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin")
    pip = [scripts / "python", "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
    subprocess.run([*pip, "install", "--no-compile", *folder.glob("*.whl")], check=True)
    return scripts / "lsearena"


def write_inputs(folder):
    readme = (ROOT / "README.md").read_text("utf-8")
    estimator = re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1]
    (folder / "my_file.py").write_text(estimator, "utf-8")
    (folder / "suite.toml").write_text(SUITE)
    noise = random.Random(0)
    rows = ["time (s),level"]
    for sample in range(1000):
        level = sum(math.cos(2 * math.pi * hz * sample / 1000) for hz in TONES_HZ)
        rows.append(f"{sample / 1000},{level + noise.gauss(0, 0.1)}")
    (folder / "hum.csv").write_text("\n".join(rows))


def main(python):
    print("Trying the wheel on Python", ".".join(map(str, version_of(python))), flush=True)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        program = install(python, folder)
        write_inputs(folder)
        environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTHON")}

        def lsearena(*arguments, status=0):
            print("$ lsearena", *arguments, flush=True)
            done = subprocess.run(
                [program, *arguments],
                cwd=folder,
                env=environment,
                capture_output=True,
                encoding="utf-8",
            )
            assert done.returncode == status, done.stdout + done.stderr
            assert "Traceback" not in done.stderr, done.stderr
            return done.stdout

        assert "‖X‖²" in lsearena("run", "quickstart")
        assert (folder / "results/quickstart/report.html").is_file()
        mine = ("--estimator", "my_file.py:my_estimator")
        assert "my_estimator" in lsearena("run", "quickstart", *mine, "--trials", "50", "-o", "own")
        lsearena("check", "own/results.nc")
        assert "my_estimator" in lsearena(
            "leaderboard", "suite.toml", "--only", "nls", *mine, "-o", "board"
        )
        (folder / "my_file.py").write_text("def my_estimator(y, k): return [0.0] * k")
        lsearena("check", "own/results.nc", status=1)
        tones = json.loads(lsearena("estimate", "hum.csv", "--json"))["frequencies_hz"]
        assert sorted(round(tone, 1) for tone in tones) == TONES_HZ, tones
    print("The wheel works.")


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else newest_python())
