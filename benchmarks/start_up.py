"""A run of ten trials with its report, over that of another install: `start_up.py PYTHON`.

Give both installs the same packages. They take turns, so that they meet the same machine.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ESTIMATOR = """
import numpy as np

def highest_bins(y, k):
    return np.argsort(-np.abs(np.fft.fft(y[:, 0], 256)))[:k] * 2 * np.pi / 256
"""
ARGUMENTS = ["run", "quickstart", "--trials", "10", "--estimator", "mine.py:highest_bins"]
TURNS = 9


def seconds(python):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mine.py").write_text(ESTIMATOR)
        began = time.perf_counter()
        subprocess.run(
            [python, "-m", "lsearena", *ARGUMENTS], cwd=folder, check=True, capture_output=True
        )
        return time.perf_counter() - began


def main(other_python):
    turns = [(seconds(sys.executable), seconds(other_python)) for _ in range(TURNS + 1)][1:]
    here, there = map(statistics.median, zip(*turns, strict=True))
    ratio = statistics.median(ours / theirs for ours, theirs in turns)
    print(f"{here:.2f} s here and {there:.2f} s there; the median ratio is {ratio:.2f}")


if __name__ == "__main__":
    main(sys.argv[1])
