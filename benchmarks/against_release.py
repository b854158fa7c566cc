"""Today's times over those of another install: `against_release.py PYTHON [PART OF A NAME]`.

The rows are those of speed.py and long_snapshot.py, and the subspace methods together. Both
installs run as servers on one core and take turns, so that they meet the same machine.
"""

import json
import os
import statistics
import subprocess
import sys
import time
import warnings

import long_snapshot
import speed

import lsearena

STARTS = 3
REPEATS = 2
SHARE_OF_THE_CALLS = 8  # of speed.py's


def runs():
    """By name: a scenario's keys, and whether the whole run is timed or only its estimator."""
    for (samples, snapshots), frequencies in speed.SIZES.items():
        for grid, snr_db in speed.GRIDS.items():
            keys = {
                "samples": samples,
                "snapshots": snapshots,
                "frequencies": frequencies.tolist(),
                "snr_db": snr_db.tolist(),
                "trials": speed.CALLS[samples] // SHARE_OF_THE_CALLS // len(snr_db),
            }
            size = f"M = {samples}, T = {snapshots}, {grid}"
            for name in speed.ESTIMATORS:
                yield f"`{name}`, {size}", (keys | {"estimators": [name]}, True)
            if len(snr_db) > 1:
                together = keys | {"estimators": ["music", "root_music", "esprit"]}
                yield f"the subspace methods, {size}", (together, True)
    for name, samples, tones, apart in long_snapshot.CASES:
        keys = long_snapshot.keys_of(name, samples, tones, apart) | {"estimators": [name]}
        yield f"`{name}`, one snapshot of {samples}, K = {tones}, {apart} bins apart", (keys, False)


def serve():
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        keys, is_whole = json.loads(line)
        began = time.perf_counter()
        results = lsearena.run(lsearena.Scenario(**keys, bounds=[]), workers=1)
        elapsed = time.perf_counter() - began
        assert results["failure_rate"].mean() < 0.5, "the time of a failure says nothing"
        print(elapsed if is_whole else results["seconds"].item(), flush=True)


def seconds(server, run):
    print(json.dumps(run), file=server.stdin, flush=True)
    return float(server.stdout.readline())


def main(other_python, part_of_name=""):
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    chosen = {name: run for name, run in runs() if part_of_name in name}
    times = {name: [] for name in chosen}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    for _ in range(STARTS):  # one process can be 10% slower than the next, for its whole life
        with (
            subprocess.Popen([sys.executable, __file__], **pipes) as here,
            subprocess.Popen([other_python, __file__], **pipes) as there,
        ):
            for name, run in chosen.items():
                turns = [(seconds(here, run), seconds(there, run)) for _ in range(REPEATS + 1)]
                times[name] += turns[1:]  # the first loads the kernels
    print("| Run | Ratio of the best times | Median ratio |\n|---|--:|--:|")
    for name, turns in times.items():
        ours, theirs = map(min, zip(*turns, strict=True))  # the least disturbed of each
        median = statistics.median(here / there for here, there in turns)
        print(f"| {name} | {ours / theirs:.2f} | {median:.2f} |")


if __name__ == "__main__":
    if sys.argv[1:]:
        main(*sys.argv[1:])
    else:
        serve()
