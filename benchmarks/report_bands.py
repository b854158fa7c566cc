"""How often a report's unmarked bands cover the long-run MSE, where they are hardest to trust.

The long run of a seed is that of all the other seeds together, each with 1,000 trials.
Usage: python benchmarks/report_bands.py [SEEDS]
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import lsearena
from lsearena._model.scenario_file import as_scenario
from lsearena._results.intervals import interval
from lsearena._results.trust import cautions

SEEDS = int(sys.argv[1]) if len(sys.argv) > 1 else 60
COMMON = {"samples": 16, "snr_db": range(-10, 51, 5), "bounds": ["crb"], "metrics": []}
APART = {"min_separation": 0.4, "error": "circular"}
CASES = {
    "one tone on the whole circle, ordered error": {"tones": 1, "snapshots": 4},
    "a fixed pair half a bin apart, T = 1": {"frequencies": [0.5], "separation": 0.5},
    "T = K = 3": {"tones": 3, "snapshots": 3, **APART},
    "T = 4, K = 3": {"tones": 3, "snapshots": 4, **APART},
    "T = 6, K = 3": {"tones": 3, "snapshots": 6, **APART},
    "Gaussian amplitudes, T = 1": {"tones": 2, "amplitudes": "gaussian", **APART},
    "Gaussian amplitudes, T = 2": {"tones": 1, "snapshots": 2, "amplitudes": "gaussian", **APART},
    "Gaussian amplitudes, T = 4": {"tones": 2, "snapshots": 4, "amplitudes": "gaussian", **APART},
    "Student-t noise": {"tones": 2, "snapshots": 10, "noise": "student_t(dof=2.5)", **APART},
}
SCENARIOS = {name: lsearena.Scenario(**COMMON | keys) for name, keys in CASES.items()}
SCENARIOS["`quickstart`"] = as_scenario("quickstart").replace(bounds=["crb"], metrics=[])


def one_seed(name, seed):
    threadpool_limits(1)
    warnings.simplefilter("ignore")
    results = lsearena.run(SCENARIOS[name].replace(seed=seed), debug=True)
    low, high = interval(results, "frequency_mse", "positive")
    return results["frequency_mse"].values, low, high, cautions(results).values == ""


if __name__ == "__main__":
    print("| Case | Cells unmarked | Of those, covered | Marked ones covered |\n|---|--:|--:|--:|")
    with ProcessPoolExecutor() as pool:
        for name in SCENARIOS:
            runs = pool.map(partial(one_seed, name), range(1000, 1000 + SEEDS))
            mse, low, high, clear = map(np.array, zip(*runs, strict=True))
            long_run = (mse.sum(axis=0) - mse) / (SEEDS - 1)
            covered = (low <= long_run) & (long_run <= high)
            shares = [f"{covered[at].mean():.0%}" if at.any() else "–" for at in (clear, ~clear)]
            print(
                f"| {name} | {clear.sum():,} of {clear.size:,} | {' | '.join(shares)} |", flush=True
            )
