"""How near `bayes_floor` comes to `posterior_mean`, and what it costs beside `nls`."""

import sys
import time
import warnings

import numpy as np

import lsearena
from lsearena._model.scenario_file import as_scenario

HALF_CIRCLE = {"samples": 16, "unit": "bins", "support": [-4, 4], "sampling": "importance"}
FEW = {**HALF_CIRCLE, "snr_db": [-30, -10, -4, 0, 4, 10, 20], "trials": 3000}
MANY = {"unit": "bins", "min_separation": 1, "sampling": "importance", "trials": 600}
CASES = {
    "K = 1": {**FEW, "tones": 1},
    "K = 2, half a bin apart": {**FEW, "tones": 2, "min_separation": 0.5},
    "the same with 20,000 trials": {
        **FEW,
        "tones": 2,
        "min_separation": 0.5,
        "snr_db": [0],
        "trials": 20_000,
    },
    "the same, Gaussian, T = 5": {
        **FEW,
        "tones": 2,
        "min_separation": 0.5,
        "snapshots": 5,
        "amplitudes": "gaussian",
        "snr_db": [-30, -10, -4, 0, 10, 20],
    },
    "K = 2, within 1.6 bins": {
        **FEW,
        "tones": 2,
        "support": [-0.8, 0.8],
        "sampling": "plain",
        "snr_db": [0, 10, 20, 30],
    },
    "K = 3, M = 20, T = 10": {
        **MANY,
        "tones": 3,
        "samples": 20,
        "snapshots": 10,
        "support": [-8, 8],
        "snr_db": [-24, -16, -14, -12, -10, -8, -6, 10],
        "trials": 1500,
    },
    "K = 5, M = 32, T = 4": {
        **MANY,
        "tones": 5,
        "samples": 32,
        "snapshots": 4,
        "support": [-13, 13],
        "snr_db": [-24, -14, -11, -9, -7, -5, 10],
    },
    "K = 8, M = 64, T = 1": {
        **MANY,
        "tones": 8,
        "samples": 64,
        "support": [-26, 26],
        "snr_db": [-24, -15, -9, -7, -5, -3, 10],
    },
}


def shares(keys):
    """The floor over the MSE at each SNR, with a standard error that counts their pairing."""
    scenario = lsearena.Scenario(**keys, metrics=[], keep_trials="errors")
    results = lsearena.run(scenario, ["posterior_mean"], ["bayes_floor"]).squeeze(
        ["estimator", "bound"]
    )
    weights = results.get("trial_weight", 1)
    floor, error = (
        (weights * results[name].mean("tone")).values
        for name in ("trial_tone_bound", "trial_tone_error")
    )
    ratio = floor.mean(axis=1) / error.mean(axis=1)
    spread = np.std(floor - ratio[:, None] * error, axis=1) / error.mean(axis=1)
    return zip(scenario.snr_db, ratio, spread / np.sqrt(floor.shape[1]), strict=True)


def seconds(estimators, bounds):
    scenario = as_scenario("quickstart").replace(trials=256, metrics=[])
    lsearena.run(scenario.replace(trials=1), estimators, bounds, debug=True)
    began = time.process_time()
    results = lsearena.run(scenario, estimators, bounds, debug=True)
    return time.process_time() - began, results


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    results = seconds(["nls"], [])[1]
    ratio = seconds([], ["bayes_floor"])[0] / float((results["seconds"] * results["trials"]).sum())
    print(f"On quickstart, the floor costs {ratio:.1f} times nls.\n")
    print("| Case | The floor over the posterior mean's MSE, by SNR in dB |\n|---|---|")
    for name, keys in CASES.items():
        if any(word in name for word in sys.argv[1:] or [""]):
            cells = (f"{snr:g}: {share:.2f} ± {error:.2f}" for snr, share, error in shares(keys))
            print(f"| {name} | {'; '.join(cells)} |", flush=True)
