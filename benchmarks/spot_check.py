"""What the spot check costs, as a share of the run of about a minute that it saves."""

import tempfile
import time
import warnings
from pathlib import Path

import lsearena
from lsearena._run.schedule import Schedule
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


def seconds_checking(run):
    """The time in the spot check of this run, which includes starting its workers."""
    spent, check = [], Schedule._check

    def timed(*arguments):
        began = time.perf_counter()
        check(*arguments)
        spent.append(time.perf_counter() - began)

    Schedule._check = timed
    try:
        run()
    finally:
        Schedule._check = check
    return sum(spent)


def measure(folder, seconds, trials):
    (file := folder / "costly.py").write_text(SOURCE)
    scenario = lsearena.Scenario(
        samples=20, snapshots=20, tones=3, snr_db=range(POINTS), trials=trials, bounds=[]
    )

    def run():
        sandbox.close_idle()
        spec = f"{file}:method(seconds={seconds})"
        return lsearena.run(scenario, [spec], workers=WORKERS, store=folder / "store")

    began = time.perf_counter()
    run()
    return time.perf_counter() - began, seconds_checking(run)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Seconds a trial | Trials in all | First run | Spot check | Share |")
    print("|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for seconds, trials in RUNS:
            first, check = measure(Path(folder), seconds, trials)
            cells = f"{seconds:g} | {trials * POINTS:,} | {first:.0f} s | {check:.1f} s"
            print(f"| {cells} | {check / first:.1%} |", flush=True)
