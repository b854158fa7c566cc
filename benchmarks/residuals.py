"""How often `nls` has the lowest residual of all estimators, above its threshold, on each track."""

import sys
import warnings

import numpy as np

import lsearena
from lsearena._leaderboard.suite import read_suite
from lsearena._plugins.registry import registry
from lsearena._results.reading import bound_curve
from lsearena._results.thresholds import threshold

TRIALS = int(sys.argv[1]) if len(sys.argv) > 1 else 100
ROUNDING = 1e-9


def residual(trial):
    """Of the K frequencies that are scored, since further tones would always fit better."""
    a = lsearena.steering(trial.frequencies + trial.errors, trial.case.samples)
    fitted = a @ np.linalg.lstsq(a, trial.y, rcond=1e-10)[0]  # estimates may coincide
    return np.sum(np.abs(trial.y - fitted) ** 2)


def excess_of_nls(track):
    """Its residual over the lowest of any estimator, less 1, for each SNR and trial."""
    scenario = track.scenario.replace(known_order=True, error_unit="rad")
    own = lsearena.run(scenario, ["nls"])
    lowest = threshold(
        own["snr_db"].values, own["frequency_mse"].values[0], bound_curve(own, "crb")
    )
    above = [snr_db for snr_db in scenario.snr_db if snr_db >= lowest]
    if not above:
        return np.empty(0)
    scenario = scenario.replace(snr_db=above, trials=TRIALS, metrics=[residual])
    residuals = lsearena.run(scenario, registry().names("estimator"), [])["trial_residual"]
    return (residuals.sel(estimator="nls") / residuals.min("estimator")).values - 1


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsearena.RunWarning)
    print("| Track | Lowest in | Largest excess |")
    for track in read_suite("standard-v1").tracks:
        excess = excess_of_nls(track)
        won, worst = np.sum(excess < ROUNDING), excess.max(initial=0)
        print(f"| {track.name} | {won} of {excess.size} | {worst:.1e} |", flush=True)
