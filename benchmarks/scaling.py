"""The runner's overhead, scaling and memory, the eigensolver, Octave and a long recording."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from scipy.io import wavfile
from scipy.linalg import eigh
from threadpoolctl import threadpool_limits

import lsearena
from lsearena._numerics.kernels import leading_eigenvectors
from lsearena._workers.sandbox import close_idle

SWEEP = lsearena.Scenario(
    samples=20, snapshots=20, frequencies=[-1, 0, 1], snr_db=range(-18, 21, 2), bounds=[]
)
SINGLE = SWEEP.replace(snr_db=10)


def seconds(function, *arguments, repeats=3, **keywords):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        function(*arguments, **keywords)
        times.append(time.perf_counter() - began)
    return min(times)


def command(folder, *arguments):
    """The seconds and the peak memory in GB of a command, with its workers."""
    began, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, "-m", "lsearena", *arguments], cwd=folder, stdout=subprocess.DEVNULL
    )
    while process.poll() is None:
        try:
            peak = max(peak, sum(p.memory_info().rss for p in (process, *process.children(True))))
        except psutil.Error:
            continue
        time.sleep(0.02)
    assert process.returncode == 0
    return time.perf_counter() - began, peak / 1e9


def eigensolver():
    for size, count in ((20, 3), (50, 5)):
        y = np.random.default_rng(0).standard_normal((512, size, size, 2)).view(complex)[..., 0]
        matrices = y @ y.conj().swapaxes(1, 2)
        options = {"subset_by_index": (size - count, size - 1), "check_finite": False}
        with threadpool_limits(1):
            lapack = seconds(lambda m=matrices, o=options: [eigh(one, **o) for one in m])
            ours = seconds(leading_eigenvectors, matrices, count)
        print(f"eigenvectors, M = {size}: {lapack / ours:.1f} times as fast as LAPACK's top K")


def overhead(folder):
    def constant(y, k):
        return np.array([-1.0, 0.0, 1.0])

    (folder / "constant.m").write_text("function w = constant(Y, K)\nw = [-1 0 1];\nend\n")
    for name, scenario, estimator in (
        ("Python, 20 SNR points", SWEEP.replace(trials=5000), constant),
        ("Python, one SNR point", SINGLE.replace(trials=100_000), constant),
        ("Octave", SWEEP, str(folder / "constant.m")),
    ):
        calls = scenario.trials * len(scenario.snr_db)
        whole = seconds(lsearena.run, scenario, [estimator], workers=1) / calls
        print(f"a trial of an estimator that does nothing ({name}): {1e6 * whole:.1f} µs")


def scaling():
    few, many = (
        seconds(lsearena.run, SWEEP.replace(trials=n), ["music"], workers=1) for n in (2000, 20_000)
    )
    print(f"ten times the trials: {many / few:.1f} times as long")
    times = []
    for workers in (1, 2):
        close_idle()  # starting the workers is part of the run
        times.append(
            seconds(lsearena.run, SWEEP.replace(trials=20_000), workers=workers, repeats=1)
        )
    print(
        f"one worker {times[0]:.0f} s, two {times[1]:.0f} s: {times[0] / times[1]:.2f} times as "
        "fast"
    )


def commands(folder):
    close_idle()
    (folder / "big.toml").write_text(
        "samples = 20\nsnapshots = 20\nfrequencies = [-1, 0, 1]\ntrials = 100000\n"
        "snr_db = { start = -18, stop = 20, step = 2 }\n"
    )
    time_axis = np.arange(60 * 48_000) / 48_000
    audio = sum(0.1 * np.cos(2 * np.pi * f * time_axis) for f in (440, 440.5, 1000.1, 7000, 15_000))
    audio += 0.05 * np.random.default_rng(0).standard_normal(len(audio))
    wavfile.write(folder / "minute.wav", 48_000, (audio * 2**15).astype(np.int16))
    for line in (
        "--help",
        "run quickstart",
        "reproduce",
        "run big.toml",
        "estimate minute.wav -k 5",
        "leaderboard --only music --only esprit --only nls",
    ):
        print("lsearena {}: {:.2f} s, {:.2f} GB".format(line, *command(folder, *line.split())))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        eigensolver()
        overhead(Path(scratch))
        scaling()
        commands(Path(scratch))
