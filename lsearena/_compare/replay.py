"""`lsearena.replay`: making a run's trials again, to look at the ones that went wrong."""

import io
import os
import textwrap
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .._errors import InputError, suggest
from .._files import write_atomically
from .._model.distances import into_window
from .._model.fingerprint import data_fingerprint, joint_fingerprint
from .._model.handed import is_informative
from .._model.model import frequencies_of, other_parameters
from .._model.scenario import Scenario
from .._model.simulator import Simulator
from .._model.sweeps import coordinate, swept
from .._model.tone_counts import one_trial
from .._model.trials import Trials
from .._numerics.constants import TINY
from .._plugins.plugin import Plugin, resolve, simulators
from .._report import style
from .._results.reading import Point, describe, require_label, swept_keys, unit_of
from .._results.rerun import relocated, stored_scenario
from .._results.storage import load_whole, require_whole, results_file
from .._run.plan import Plan
from .._scoring.answers import BadAnswer
from .._scoring.calling import caller_for
from .trial_figure import draw_trial

_MOST_PLOTTED = 24  # more panels are too small to read
_TITLE_WIDTH = 40  # characters, which fit above a panel
_SAME_VALUE = 1e-9  # a swept value, as typed, may differ from the stored one by rounding


@dataclass(frozen=True, eq=False)
class ReplayedTrial:
    """One trial of a run, as `replay` made it again.

    Attributes:
        index: its index among the trials of its cell.
        point: its value of each swept key, and its `snr_db`.
        title: both of those in words, such as "trial 4, T = 2, SNR = 20 dB".
        y: the data, shape (M, T).
        frequencies: the true ones in rad/sample, shape (K,), or (K, d) in several dimensions.
        amplitudes: the true X, shape (K, T).
        parameters: the true decays, or a signal's own parameters, by name. Each has shape (K,).
        noise_variance: σ² in this trial.
        squared_error: the mean over its tones that the results hold, in `unit`.
        unit: that of the results' `frequency_mse`.
        estimates: the frequencies that today's estimator gives, if it was called and did not fail.
        failure: what was wrong with its answer, or "".
    """

    index: int
    point: dict[str, float | str]
    title: str
    y: np.ndarray = field(repr=False)
    frequencies: np.ndarray
    amplitudes: np.ndarray = field(repr=False)
    parameters: dict[str, np.ndarray]
    noise_variance: float
    squared_error: float
    unit: str
    _case_index: int = field(repr=False)
    _trials: Trials = field(repr=False)
    estimates: np.ndarray | None = None
    failure: str = ""


def replay(
    results: xr.Dataset | str | os.PathLike[str],
    estimator: str,
    *,
    worst: int = 5,
    at: Mapping[str, float | str] | None = None,
    trial: int | None = None,
    call: bool = False,
    output: str | os.PathLike[str] | None = None,
) -> list[ReplayedTrial]:
    """Make an estimator's worst trials again, with their truth, as `lsearena replay` does.

    A trial is worse the larger its error is against the median error of its cell.

    Args:
        results: a Dataset or a results file. The plugin files that it names are run.
        estimator: the label of an estimator in the results.
        worst: how many trials to return, at most.
        at: choose only among the cells with these swept values, such as `{"snr_db": 10}`.
        trial: choose only among the trials with this index.
        call: also run today's estimator on them, in this process, and let its exceptions through.
        output: a folder for worst_1.npz and so on, and their figure worst.png. Without one,
            nothing is written.

    Returns:
        A list of `ReplayedTrial`, with the worst first.

    Raises:
        InputError: if there is no such trial, or the data that are generated today differ.
    """
    if not isinstance(worst, int | np.integer) or worst < 1:
        raise InputError(f"worst must be a whole number of at least 1, not {worst!r}.")
    if not isinstance(at, Mapping | None):
        raise InputError(f'at must be a dictionary such as {{"snr_db": 10}}, not {at!r}.')
    if not isinstance(results, xr.Dataset | str | os.PathLike):
        raise InputError(f"a {type(results).__name__} is not results. Pass a Dataset or its file.")
    if isinstance(results, xr.Dataset):
        file = None
        require_whole(results, "the Dataset")
    else:
        file = results_file(results)
        results = load_whole(file)
    source = "the Dataset" if file is None else str(file)
    require_label(results, estimator)
    scenario = stored_scenario(results, file)
    _require_axes(results, scenario, source)

    errors = results["trial_frequency_error"].sel(estimator=estimator, drop=True)
    errors = errors.transpose(*swept_keys(results), "snr_db", "trial")
    errors = errors.assign_coords(trial=np.arange(errors.sizes["trial"]))
    chosen = _worst_of(errors, _is_allowed(errors, at or {}, trial, source), worst)
    if not chosen:
        raise InputError(
            f"{source} has no such trial of {estimator}. Check the point and the trial's index."
        )
    cases = _simulators_of(scenario, results, source)
    replayed = [_made_again(error, scenario, cases, results) for error in chosen]

    if output is not None:  # before the call, so that an exception leaves the trials behind
        _save(replayed, Path(output))
    if call:
        plan = _plan_for(estimator, scenario, results, file)
        replayed = [_with_answer(each, plan.plugin_at(0, each._case_index)) for each in replayed]
        if output is not None:
            _save(replayed, Path(output))
    return replayed


def _require_axes(results: xr.Dataset, scenario: Scenario, source: str) -> None:
    """Raise an InputError for a selection that no longer shows which trial an error is from."""
    lost = [key for key in swept(scenario) if key not in results.dims]
    if lost:
        raise InputError(f"{source} has lost its {lost[0]} axis. Select values with a list.")
    if results.sizes.get("trial", 0) < results["trials"].values.max(initial=0):
        raise InputError(f"{source} has lost some of its trials. Give all of them.")


def _is_allowed(
    errors: xr.DataArray, at: Mapping[str, float | str], trial: int | None, source: str
) -> xr.DataArray:
    """Mark the trials that `at` and `trial` leave to choose from."""
    keys = [str(key) for key in errors.dims if key != "trial"]
    allowed = errors.notnull()
    for key, value in at.items():
        if key not in keys:
            raise InputError(f"'{key}' is not swept in {source}. {suggest(key, keys)}")
        allowed = allowed & _equals(errors[key], value)
    if trial is not None:
        allowed = allowed & (errors["trial"] == trial)
    return allowed


def _equals(swept_values: xr.DataArray, value: float | str) -> xr.DataArray:
    if swept_values.dtype.kind == "U":
        return swept_values == str(value)
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(
            f"cannot read {swept_values.name}={value}. Write a number, as in snr_db=10."
        ) from None
    # An infinite SNR equals itself, but has no distance from itself.
    return (swept_values == number) | (abs(swept_values - number) < _SAME_VALUE)


def _worst_of(errors: xr.DataArray, allowed: xr.DataArray, count: int) -> list[xr.DataArray]:
    """Choose the errors that are the largest multiples of their cell's median.

    Returns:
        Single errors, whose coordinates say where they lie.
    """
    with warnings.catch_warnings(action="ignore"):  # cells that were not run
        multiples = (errors / (errors.median("trial") + TINY)).where(allowed).values
    # A sweep of another estimator's option repeats this one's trials, which count only once.
    distinct: dict[tuple[int, int, float], xr.DataArray] = {}
    for flat_index in np.argsort(-multiples, axis=None, kind="stable"):
        index = np.unravel_index(flat_index, multiples.shape)
        if len(distinct) == count or np.isnan(multiples[index]):
            break
        snr_index = int(index[-2])
        trial_index = int(index[-1])
        distinct.setdefault((snr_index, trial_index, float(multiples[index])), errors[index])
    return list(distinct.values())


def _simulators_of(scenario: Scenario, results: xr.Dataset, source: str) -> list[Simulator]:
    """Load the scenario's cases, and make sure that they generate the data of the results."""
    cases = simulators(scenario)
    fingerprint = joint_fingerprint([data_fingerprint(case) for case in cases])
    if fingerprint != results.attrs["data_fingerprint"]:
        raise InputError(
            f"the data generated here do not match the fingerprint in {source}, so its trials "
            "cannot be made again. Use the versions that it names, or run it again."
        )
    return cases


def _case_index(scenario: Scenario, point: Point) -> int:
    """Find a point among the scenario's cases by its values, as a Dataset may be a selection."""
    index = 0
    for key, values in swept(scenario).items():
        index = index * len(values) + coordinate(values).index(point[key])
    return index


def _made_again(
    error: xr.DataArray, scenario: Scenario, cases: list[Simulator], results: xr.Dataset
) -> ReplayedTrial:
    point = {key: error[key].item() for key in (*swept(scenario), "snr_db")}
    snr_db = point["snr_db"]
    index = int(error["trial"])
    case_index = _case_index(scenario, point)
    trials = one_trial(cases[case_index].at(snr_db), index)
    other_values = trials.theta[0].T[trials.model.dimensions :]
    return ReplayedTrial(
        index=index,
        point=point,
        title=f"trial {index}, {describe(point, results)}",
        y=trials.observations(snr_db)[0],
        frequencies=trials.frequencies[0],
        amplitudes=trials.amplitudes[0],
        parameters=dict(zip(other_parameters(trials.model), other_values, strict=True)),
        noise_variance=float(trials.noise_variance_of(0, snr_db)),
        squared_error=float(error),
        unit=unit_of(results["frequency_mse"]),
        _case_index=case_index,
        _trials=trials,
    )


def _plan_for(label: str, scenario: Scenario, results: xr.Dataset, file: Path | None) -> Plan:
    """Plan a run of today's estimator alone, which gives it the options of each case."""
    spec = results["estimator_spec"].sel(estimator=label).item()
    if not spec:
        raise InputError(
            f"{label} was a Python callable or a set of answers, which results "
            "do not keep. Call it yourself on the trial's y."
        )
    plugin = resolve(relocated(spec, results, file), "estimator", known_order=scenario.known_order)
    return Plan(scenario.replace(estimators=[plugin], trials=1))


def _with_answer(replayed: ReplayedTrial, plugin: Plugin) -> ReplayedTrial:
    """Call the estimator as the run did, with the same random stream."""
    trials = replayed._trials
    model = trials.model
    rng = trials.generator("estimator", 0, float(replayed.point["snr_db"]))
    try:
        with plugin.context():
            caller = caller_for(plugin, trials, replayed.noise_variance)
            # The estimator may write into its data.
            theta = caller.answers(replayed.y[None].copy(), model, [rng])[0].theta
    except BadAnswer as error:
        return replace(replayed, failure=str(error))
    except Exception as error:
        error.add_note(f"This was {replayed.title}.")
        raise
    estimates = frequencies_of(model, into_window(theta, model, trials.case.support)[0])
    return replace(replayed, estimates=estimates)


def _save(replayed: list[ReplayedTrial], folder: Path) -> None:
    """Write worst_1.npz and so on, and one figure of them all."""
    for rank, each in enumerate(replayed, 1):
        stream = io.BytesIO()
        np.savez(stream, **_arrays(each))
        write_atomically(folder / f"worst_{rank}.npz", stream.getvalue())
    style.save_figure(_figure(replayed[:_MOST_PLOTTED]), folder / "worst", ["png"])


def _arrays(replayed: ReplayedTrial) -> dict[str, Any]:
    """Gather a trial's file. Where a swept key has the name of a true value, that one is kept."""
    model = replayed._trials.model
    arrays: dict[str, Any] = {
        **replayed.point,
        "y": replayed.y,
        "frequencies": replayed.frequencies,
        "amplitudes": replayed.amplitudes,
        "noise_variance": replayed.noise_variance,
        "support": replayed._trials.case.support,
        "trial": replayed.index,
        "frequency_error": replayed.squared_error,
        **replayed.parameters,
    }
    if is_informative(model, "positions"):
        arrays["positions"] = model.positions[0]
    if model.sensing_matrix is not None:
        arrays["sensing_matrix"] = model.sensing_matrix
    if replayed.estimates is not None:
        arrays["estimates"] = replayed.estimates
    return arrays


def _figure(replayed: list[ReplayedTrial]) -> Figure:
    figure, grid = style.panel_grid(len(replayed), legend_rows=1, share_y=False)
    for axes, each in zip(grid, replayed, strict=True):
        entries = draw_trial(axes, each._trials, each.y, each.estimates)
        title = textwrap.fill(each.title, _TITLE_WIDTH)
        axes.set_title(f"{title}\nsquared error {each.squared_error:.2g} {each.unit}", fontsize=9)
    style.add_legend(figure, entries, columns=2)
    return figure
