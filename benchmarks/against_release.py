"""The time of the standard model here, over that in another install: `against_release.py PYTHON`.

Both run as servers on one core and take turns, so that they meet the same machine.
"""

import json
import os
import statistics
import subprocess
import sys
import time

SWEEP = list(range(-18, 21, 2))
SMALL = {"samples": 20, "snapshots": 20, "frequencies": [-0.9, 0, 0.9], "snr_db": SWEEP}
DRAWN = {"samples": 20, "snapshots": 10, "tones": 3, "min_separation": 0.4, "snr_db": SWEEP}
LARGE = {"samples": 50, "snapshots": 100, "frequencies": [-1.1, -0.5, 0, 0.5, 1.1], "snr_db": SWEEP}
LONG = {"samples": 1024, "tones": 16, "min_separation": 0.0123, "snr_db": 10, "bounds": []}
SUBSPACE = {"estimators": ["music", "root_music", "esprit"], "bounds": []}
RUNS = {
    "`music`, `root_music` and `esprit`, M = T = 20": SMALL | SUBSPACE | {"trials": 2048},
    "`music`, `root_music` and `esprit`, M = 50, T = 100": LARGE | SUBSPACE | {"trials": 512},
    "`valse` on one snapshot of 1,024 samples": LONG | {"trials": 3, "estimators": ["valse"]},
    "`music`, `esprit` and `nls` with `crb` and `crb_x`, drawn tones": DRAWN | {"trials": 512},
    "those at M = 50, T = 100": LARGE | {"trials": 128},
    "`music` alone": SMALL | {"trials": 2048, "estimators": ["music"]},
    "`esprit` at one SNR": SMALL | {"trials": 16384, "estimators": ["esprit"], "snr_db": [10]},
    "`root_music`, `matrix_pencil` and `iaa`": DRAWN
    | {"trials": 64, "estimators": ["root_music", "matrix_pencil", "iaa"]},
    "a Python function that does nothing": SMALL | {"trials": 4096, "estimators": []},
}
STARTS, REPEATS = 5, 2


def nothing(y, k):
    return [0.0, 0.1, 0.2]


def serve():
    import lsearena

    for line in sys.stdin:
        scenario = lsearena.Scenario(**json.loads(line))
        began = time.perf_counter()
        lsearena.run(scenario, scenario.estimators or [nothing], workers=1)
        print(time.perf_counter() - began, flush=True)


def seconds(server, keys):
    print(json.dumps(keys), file=server.stdin, flush=True)
    return float(server.stdout.readline())


def main(other_python, part_of_name=""):
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    times = {name: [] for name in RUNS if part_of_name in name}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    for _ in range(STARTS):  # one process can be 10% slower than the next, for its whole life
        with (
            subprocess.Popen([sys.executable, __file__], **pipes) as here,
            subprocess.Popen([other_python, __file__], **pipes) as there,
        ):
            for name in times:
                keys = RUNS[name]
                turns = [(seconds(here, keys), seconds(there, keys)) for _ in range(REPEATS + 1)]
                times[name] += turns[1:]
    for name, turns in times.items():
        ours, theirs = map(min, zip(*turns, strict=True))  # the least disturbed of each
        median = statistics.median(here / there for here, there in turns)
        print(f"| {name} | {ours / theirs:.2f} | {median:.2f} |")


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else serve()
