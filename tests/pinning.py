"""Records what lsearena makes of a release's scenarios, through its public names alone.

With a release installed, `python tests/pinning.py tests/release/VERSION` writes its pins.
"""

import contextlib
import json
import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np
import surface

import lsearena

RELEASES = Path(__file__).with_name("release")


def tables(version):
    return tomllib.loads((RELEASES / version / "scenarios.toml").read_text("utf-8"))


def scenario_of(version, name):
    found = tables(version)
    return lsearena.Scenario(**found["defaults"] | found["scenarios"][name])


def run(version, *arguments):
    """In the release's folder, where its own parts lie."""
    quiet = warnings.catch_warnings(action="ignore", category=lsearena.RunWarning)
    with contextlib.chdir(RELEASES / version), quiet:
        return lsearena.run(*arguments, debug=True)


def data(version, name):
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
        return np.ones(len(frequencies))

    scenario = scenario_of(version, name).replace(precision=None, max_trials=None)
    failed = run(version, scenario, [watcher], [truth])
    arrays = {key: np.concatenate(list(map(np.ravel, values))) for key, values in seen.items()}
    return arrays | {"guess_errors": failed["trial_frequency_error"].values}


def results(version, name, renamed=None):
    """`renamed` has today's specs for the plugins that the release ran."""
    scenario = scenario_of(version, name)
    lists = scenario.estimators, scenario.bounds
    specs, bounds = ([(renamed or {}).get(spec, spec) for spec in each] for each in lists)
    return run(version, scenario, specs, bounds)


def residual(trial):
    """What least squares leaves of the data at the estimates."""
    if not trial.found:
        return np.linalg.norm(trial.y) ** 2
    found = trial.estimate
    others = [*(found.parameters or {}).values(), found.decays]
    theta = np.column_stack([found.frequencies, *(v for v in others if v is not None)])
    basis = trial.model.basis(theta[None])[0]
    return np.linalg.norm(trial.y - basis @ np.linalg.lstsq(basis, trial.y)[0]) ** 2


def residuals_of_nls(version, name):
    scenario = scenario_of(version, name).replace(metrics=[residual])
    return run(version, scenario, ["nls"], [])["trial_residual"].values


def numbers(found):
    texts = ("stop_reason", "bound_status", "side_information", "not_applicable")
    arrays = {
        name: variable.values
        for name, variable in found.data_vars.items()
        if (variable.dtype.kind != "U" or name in texts) and name != "seconds"
    }
    return arrays | {"data_fingerprint": np.array(found.attrs["data_fingerprint"])}


def write_pins(folder):
    version = folder.name
    pins = {}
    for name in tables(version)["scenarios"]:
        found = results(version, name)
        kinds = {"data": data(version, name), "numbers": numbers(found)}
        if "nls" in scenario_of(version, name).estimators:
            kinds["nls"] = {"residuals": residuals_of_nls(version, name)}
        for kind, arrays in kinds.items():
            pins |= {f"{name}.{kind}.{key}": array for key, array in arrays.items()}
        if name in tables(version)["stored"]:
            with contextlib.chdir(folder):
                lsearena.save(found, f"{name}.nc")
    np.savez_compressed(folder / "pinned.npz", **pins)
    (folder / "surface.json").write_text(json.dumps(surface.today(), indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    write_pins(Path(sys.argv[1]).resolve())
