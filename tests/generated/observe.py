"""Runs drawn keys, and keeps each trial's truth, data and answers beside the results."""

import itertools
import warnings
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import xarray as xr
from generated import users
from generated.reference.scoring import Scale
from generated.reference.setting import Setting
from generated.reference.waveforms import TONE

import lsearena


@dataclass
class Case:
    """One point of the sweep. `trials[estimator][point]` lists a cell's trials in order."""

    setting: Setting
    results: xr.Dataset
    trials: dict

    @property
    def points(self):
        """For each SNR, the trials of the estimator that has most."""
        return [max(cells, key=len) for cells in zip(*self.trials.values(), strict=True)]


@dataclass
class Run:
    keys: dict
    results: xr.Dataset
    cases: list
    warnings: list


def run_keys(keys):
    """The results, and the warnings that came with them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = lsearena.run(lsearena.Scenario(**users.as_plugin(keys)), debug=True)
    return results, caught


def observe(keys):
    first, *bundled = keys["estimators"]
    if not isinstance(first, users.StandIn):
        return record(keys)
    # A first run tells the stand-in estimator the truth behind the data.
    rehearsal = keys | {"estimators": [users.silent], "bounds": [], "metrics": []}
    rehearsal["trials"] = keys.get("max_trials", keys["trials"])
    for key in ("precision", "max_trials", "relative_to"):
        rehearsal.pop(key, None)
    known = [
        (case.setting, trial)
        for case in record(rehearsal).cases
        for trials in case.points
        for trial in trials
    ]
    return record(keys | {"estimators": [users.stand_in(first.name, known), *bundled]})


def record(keys):
    seen = []
    covariances = {}

    def recorded(trial):
        seen.append(trial)
        return len(seen) - 1

    @lsearena.bound(batched=True)
    def covariance_probe(truth):
        for x, covariance in zip(truth.amplitudes, truth.amplitude_covariance, strict=True):
            covariances[x.tobytes()] = covariance
        return np.full(len(truth.amplitudes), np.nan)

    probed = keys | {"metrics": [*keys["metrics"], recorded]}
    if keys.get("correlation") and "crb_stochastic" in keys["bounds"] and "signal" not in keys:
        probed["bounds"] = [*keys["bounds"], covariance_probe]
    results, caught = run_keys(probed)
    cases = []
    for setting, part in split(keys, results):
        trials = {}
        for label in part.estimator.values:
            trials[str(label)] = [
                [copy_trial(setting, seen[int(index)], covariances) for index in row[row >= 0]]
                for row in part.trial_recorded.sel(estimator=label).values
            ]
        for trial in itertools.chain(*next(iter(trials.values()))):
            trial.has_own_amplitudes = users.returns_amplitudes(setting)
        cases.append(Case(setting, part, trials))
    return Run(keys, results, cases, caught)


def split(keys, results):
    if "sweep" not in keys:
        return [(Setting(keys), results)]
    [(key, values)] = keys["sweep"].items()
    return [
        (Setting(keys | {key: value}), results.sel({key: users.as_plugin(value)}))
        for value in values
    ]


def as_theta(setting, frequencies, others):
    columns = [np.reshape(frequencies, (-1, setting.axes))]
    missing = np.full(len(columns[0]), np.nan)
    for name in setting.unknowns:
        values = others.get(name)
        columns.append(np.reshape(missing if values is None else values, (-1, 1)))
    return np.hstack(columns)


def scale_of(setting, trial):
    """A run measures the bin and the period of a signal that is no tone, so those are its own."""
    declared = trial.model.parameters
    resolutions = np.array([parameter.resolution for parameter in declared])
    bins = resolutions[: setting.axes]
    periods = np.array([parameter.period or np.inf for parameter in declared[: setting.axes]])
    if setting.signal is TONE:
        bins = 2 * np.pi / setting.lengths
        periods = setting.periods
    own = resolutions[setting.axes :][: len(setting.signal.unknowns)]
    return Scale(trial.case.support, bins, periods, own)


def copy_trial(setting, trial, covariances):
    estimate = trial.estimate
    others = {"decay": estimate.decays, **(estimate.parameters or {})}
    return SimpleNamespace(
        theta=as_theta(setting, trial.frequencies, trial.parameters),
        amplitudes=trial.amplitudes,
        covariance=covariances.get(trial.amplitudes.tobytes()),
        clean=trial.signal,
        y=trial.y,
        noise_variance=trial.noise_variance,
        positions=np.array(trial.model.positions[0], dtype=float),
        sensing_matrix=trial.model.sensing_matrix,
        declared=trial.model.parameters,
        scale=scale_of(setting, trial),
        estimated_theta=as_theta(setting, estimate.frequencies, others),
        estimated_amplitudes=estimate.amplitudes,
        has_own_amplitudes=False,
        errors=np.reshape(trial.errors, (-1, setting.axes)),
    )
