"""A run that is wholly reused, with its spot check, as a share of the run that it saves."""

import os
import tempfile
import warnings
from pathlib import Path

import numpy as np

import lsearena
from lsearena._workers import sandbox

SOURCE = """
import time
import numpy as np

def method(y, k, *, seconds=0.0):
    until = time.process_time() + seconds
    while time.process_time() < until:
        pass
    u = np.linalg.svd(y, full_matrices=False)[0][:, :k]
    return np.angle(np.linalg.eigvals(np.linalg.pinv(u[:-1]) @ u[1:]))
"""
WORKERS, POINTS = 2, 10
RUNS = [(0.001, 10_000), (0.1, 120), (1.0, 12), (4.0, 3)]  # seconds a trial, and trials a point


def clocks():
    """Processor time, with that of the workers that have ended, and elapsed time."""
    *spent, elapsed = os.times()
    return np.array([sum(spent), elapsed])


def measure(folder, seconds, trials):
    (file := folder / "costly.py").write_text(SOURCE)
    scenario = lsearena.Scenario(
        samples=20, snapshots=20, tones=3, snr_db=range(POINTS), trials=trials, bounds=[]
    )

    def timed():
        began, spec = clocks(), f"{file}:method(seconds={seconds})"
        lsearena.run(scenario, [spec], workers=WORKERS, store=folder / "store")
        sandbox.close_idle()
        return clocks() - began

    return timed(), timed()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Seconds a trial | Trials in all | First run | Processor time | Elapsed time |")
    print("|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for seconds, trials in RUNS:
            first, second = measure(Path(folder), seconds, trials)
            assert first[0] > seconds * trials * POINTS, "the workers' time was not counted"
            shares = " | ".join(f"{share:.1%}" for share in second / first)
            print(f"| {seconds:g} | {trials * POINTS:,} | {first[1]:.0f} s | {shares} |")
