"""How often the leaderboard's intervals cover the long-run score and threshold, on each track.

The long run of a seed is that of all the other seeds' trials together.
Usage: python benchmarks/board_intervals.py [SEEDS [TRACK ...]]
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from lsearena._leaderboard.board import run_suite
from lsearena._leaderboard.suite import read_suite
from lsearena._results.reading import reference_curve
from lsearena._results.thresholds import threshold

SEEDS = int(sys.argv[1]) if len(sys.argv) > 1 else 40
ESTIMATORS = ["nls", "music", "matrix_pencil"]
SUITE = read_suite("standard")


def one_seed(track, seed):
    threadpool_limits(1)
    warnings.simplefilter("ignore")
    # The floor is only drawn, and would take most of the time.
    bounds = [bound for bound in track.scenario.bounds if bound != "bayes_floor"]
    scenario = track.scenario.replace(seed=seed, bounds=bounds)
    suite = replace(SUITE, tracks=[replace(track, scenario=scenario)])
    board = run_suite(suite, ESTIMATORS, debug=True)
    results = board.results[track.name]
    return {
        s.estimator: s.measures
        | {"mse": results["frequency_mse"].sel(estimator=s.estimator).values}
        | {"crb": reference_curve(results)}
        for s in board.standings[track.name]
        if s.measures
    }


def coverage(runs, snr_db):
    """Of one estimator: how many scores and thresholds were covered, and how many were bounded."""
    counts = np.zeros(3, int)
    for index, own in enumerate(runs):
        others = runs[:index] + runs[index + 1 :]
        score, mse, crb = (np.mean([r[k] for r in others], 0) for k in ("score_db", "mse", "crb"))
        level = np.nan_to_num(threshold(snr_db, mse, crb), nan=np.inf)
        counts += [
            own["score_low_db"] <= score <= own["score_high_db"],
            own["threshold_low_db"] <= level <= own["threshold_high_db"],
            own["threshold_high_db"] < np.inf,
        ]
    return counts


if __name__ == "__main__":
    print("| Track | Scores covered | Thresholds covered | With an upper end |\n|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for track in (t for t in SUITE.tracks if t.name in sys.argv[2:] or not sys.argv[2:]):
            runs = list(pool.map(partial(one_seed, track), range(1000, 1000 + SEEDS)))
            snr_db = np.array(track.scenario.snr_db)
            counts = [
                coverage([run[name] for run in runs], snr_db) if name in runs[0] else ["–"] * 3
                for name in ESTIMATORS
            ]
            columns = (", ".join(map(str, column)) for column in zip(*counts, strict=True))
            print(f"| {track.name} | {' | '.join(columns)} |", flush=True)
