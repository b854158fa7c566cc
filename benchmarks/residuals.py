"""How often `nls` has the lowest residual of all estimators, above its threshold, on each track."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

import lsearena
from lsearena._leaderboard.suite import read_suite
from lsearena._model.trials import Trials
from lsearena._plugins.registry import registry
from lsearena._results.reading import bound_curve
from lsearena._results.thresholds import threshold
from lsearena._run.plan import Plan
from lsearena._scoring.calling import call_once

TRIALS = int(sys.argv[1]) if len(sys.argv) > 1 else 100


def compare(track):
    threadpool_limits(1)
    scenario = track.scenario.replace(known_order=True)
    own = lsearena.run(scenario, ["nls"], debug=True)
    lowest = threshold(
        own["snr_db"].values, own["frequency_mse"].values[0], bound_curve(own, "crb")
    )
    plan = Plan(scenario.replace(estimators=registry().names("estimator")))
    trials, rng, won = Trials(plan.simulators[0], range(TRIALS)), np.random.default_rng(0), []
    case = trials.case
    applicable = [p for row, p in enumerate(plan.estimators) if (row, 0) not in plan.skipped]
    for snr_db in (snr for snr in scenario.snr_db if snr >= lowest):
        for y in trials.observations(snr_db):
            residuals = {}
            for plugin in applicable:
                found = call_once(
                    plugin, y, case, trials.model, case.noise_variance(snr_db), rng
                ).theta
                a = lsearena.steering(found[np.isfinite(found)], case.samples)
                fitted = a @ np.linalg.lstsq(a, y, rcond=1e-10)[0]  # estimates may coincide
                residuals[plugin.label] = np.sum(np.abs(y - fitted) ** 2)
            won.append(residuals["nls"] <= min(residuals.values()) * (1 + 1e-9))
    return track.name, sum(won), len(won)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for name, wins, total in pool.map(compare, read_suite("standard-v1").tracks):
            print(f"{name}: lowest in {wins} of {total}", flush=True)
