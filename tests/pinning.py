"""Records what lsearena makes of the scenarios in release/, through its public names alone.

Run with a release installed, `python tests/pinning.py FOLDER` writes that release's pins.
"""

import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np

import lsearena

RELEASE = Path(__file__).with_name("release")
_TABLES = tomllib.loads((RELEASE / "scenarios.toml").read_text("utf-8"))
SCENARIOS = {name: _TABLES["defaults"] | keys for name, keys in _TABLES["scenarios"].items()}
STORED = ("pair_in_a_support", "all_mismatch", "importance", "unknown_order")


def data(name):
    """What plugins are handed, and the guesses that replace a failure."""
    seen = {"y": [], "rng": [], "noise_variance": [], "frequencies": [], "amplitudes": []}

    def watcher(y, rng, noise_variance):
        seen["y"].append(y[:64])
        seen["rng"].append(rng.random())
        seen["noise_variance"].append(noise_variance)
        return []

    def truth(frequencies, amplitudes):
        seen["frequencies"].append(frequencies)
        seen["amplitudes"].append(amplitudes)
        return 1.0

    scenario = lsearena.Scenario(**SCENARIOS[name]).replace(precision=None, max_trials=None)
    with warnings.catch_warnings(action="ignore", category=lsearena.RunWarning):
        failed = lsearena.run(scenario, [watcher], [truth], debug=True)
    arrays = {key: np.concatenate(list(map(np.ravel, values))) for key, values in seen.items()}
    return arrays | {"guess_errors": failed["trial_frequency_error"].values}


def results(name, renamed=None):
    """`renamed` has today's specs for the plugins that the release ran."""
    scenario = lsearena.Scenario(**SCENARIOS[name])
    lists = scenario.estimators, scenario.bounds
    specs, bounds = ([(renamed or {}).get(spec, spec) for spec in each] for each in lists)
    with warnings.catch_warnings(action="ignore", category=lsearena.RunWarning):
        return lsearena.run(scenario, specs, bounds, debug=True)


def numbers(found):
    texts = ("stop_reason", "bound_status", "side_information", "not_applicable")
    arrays = {
        name: variable.values
        for name, variable in found.data_vars.items()
        if (variable.dtype.kind != "U" or name in texts) and name != "seconds"
    }
    return arrays | {"data_fingerprint": np.array(found.attrs["data_fingerprint"])}


if __name__ == "__main__":
    folder, pins = Path(sys.argv[1]), {}
    for scenario in SCENARIOS:
        found = results(scenario)
        for kind, arrays in (("data", data(scenario)), ("numbers", numbers(found))):
            pins |= {f"{scenario}.{kind}.{key}": array for key, array in arrays.items()}
        if scenario in STORED:
            lsearena.save(found, folder / f"{scenario}.nc")
    np.savez_compressed(folder / "pinned.npz", **pins)
