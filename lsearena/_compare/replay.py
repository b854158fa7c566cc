"""Making a run's trials again, to look at the ones that went wrong."""

import io
import textwrap
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .._errors import InputError, suggest
from .._files import write_atomically
from .._model.distances import into_window
from .._model.fingerprint import data_fingerprint, joint_fingerprint
from .._model.model import frequencies_of, other_parameters
from .._model.tone_counts import one_trial
from .._model.trials import Trials
from .._plugins.plugin import Plugin, resolve, simulators
from .._report import style
from .._results.reading import Point, describe, points, require_label, swept_keys, unit_of
from .._results.rerun import relocated, stored_scenario
from .._run.plan import Plan
from .._scoring.calling import caller_for
from .trial_figure import draw_trial

_MOST_PLOTTED = 24


@dataclass
class Replayed:
    place: Point
    where: str
    case_index: int
    trial: Trials
    error: float
    unit: str
    estimates: np.ndarray | None = None

    @property
    def title(self) -> str:
        return f"trial {self.trial.indices[0]}, {self.where}"

    @property
    def y(self) -> np.ndarray:
        return self.trial.observations(self.place["snr_db"])[0]

    def call(self, plugin_at: Callable[[int], Plugin]) -> None:
        plugin = plugin_at(self.case_index)
        snr, case = self.place["snr_db"], self.trial.case
        rng = self.trial.generator("estimator", 0, snr)
        model = self.trial.model
        with plugin.context():
            caller = caller_for(plugin, self.trial, self.trial.noise_variance_of(0, snr))
            theta = caller.answers(self.y[None], model, [rng])[0].theta
        self.estimates = frequencies_of(model, into_window(theta, model, case.support)[0])


def worst_trials(
    results: xr.Dataset, file: Path, label: str, count: int, at: Point, trial: int | None
) -> list[Replayed]:
    """The trials whose error is the largest multiple of their cell's median error."""
    require_label(results, label)
    keys = [*swept_keys(results), "snr_db"]
    errors = results["trial_frequency_error"].sel(estimator=label)
    with warnings.catch_warnings(action="ignore"):  # cells that were not run
        excess = errors / (errors.median("trial") + 1e-300)
    for key, value in at.items():
        if key not in keys:
            raise InputError(f"'{key}' is not swept in {file}. {suggest(key, keys)}")
        excess = excess.where(_is_at(results[key], key, value))
    if trial is not None:
        excess = excess.where(excess["trial"] == trial)
    flat = excess.transpose(*errors.dims).values.ravel()
    # A sweep of another estimator's option repeats this one's trials.
    distinct: dict[tuple[int, float], int] = {}
    for index in np.argsort(-flat, kind="stable"):
        if len(distinct) == count or np.isnan(flat[index]):
            break
        within_case = index % (errors.sizes["snr_db"] * errors.sizes["trial"])
        distinct.setdefault((within_case, flat[index]), index)
    chosen = list(distinct.values())
    if not chosen:
        raise InputError(f"{file} has no such trial of {label}. Check --at and --trial.")

    cases = simulators(stored_scenario(results, file))
    fingerprint = joint_fingerprint(list(map(data_fingerprint, cases)))
    if fingerprint != results.attrs["data_fingerprint"]:
        raise InputError(
            f"the data generated here do not match the fingerprint in {file}, so its trials "
            "cannot be made again. Use the versions that it names, or run it again."
        )
    places, replayed = list(points(results, keys)), []
    for index in chosen:
        cell, number = divmod(int(index), errors.sizes["trial"])
        case = cell // results.sizes["snr_db"]
        error = float(errors.values.ravel()[index])
        replayed.append(
            Replayed(
                places[cell],
                describe(places[cell], results),
                case,
                one_trial(cases[case].at(places[cell]["snr_db"]), number),
                error,
                unit_of(results["frequency_mse"]),
            )
        )
    return replayed


def _is_at(coordinate: xr.DataArray, key: str, text: str) -> xr.DataArray:
    if coordinate.dtype.kind == "U":
        return coordinate == text
    try:
        return (coordinate == float(text)) | (abs(coordinate - float(text)) < 1e-9)
    except ValueError:
        raise InputError(
            f"cannot read --at {key}={text}. Write a number, as in snr_db=10."
        ) from None


def stored_estimator(results: xr.Dataset, file: Path, label: str) -> Callable[[int], Plugin]:
    """Today's estimator, with the options that it has in each case."""
    if not (spec := results["estimator_spec"].sel(estimator=label).item()):
        raise InputError(f"{label} was a Python callable. Call it yourself on the saved y.")
    scenario = stored_scenario(results, file)
    plugin = resolve(relocated(spec, results, file), "estimator", known_order=scenario.known_order)
    return partial(Plan(scenario.replace(estimators=[plugin], trials=1)).plugin_at, 0)


def save_trials(replayed: list[Replayed], folder: Path) -> None:
    """worst_1.npz and so on, and one figure of them all."""
    for rank, one in enumerate(replayed, 1):
        trial = one.trial
        arrays: dict[str, Any] = {
            "y": one.y,
            "frequencies": trial.frequencies[0],
            "amplitudes": trial.amplitudes[0],
            "noise_variance": trial.noise_variance_of(0, one.place["snr_db"]),
            "support": trial.case.support,
            "trial": trial.indices[0],
            "frequency_error": one.error,
            **{
                k: v
                for k, v in one.place.items()
                if k not in ("frequencies", "amplitudes", "support")
            },
        }
        model = trial.model
        arrays |= zip(other_parameters(model), trial.theta[0].T[model.dimensions :], strict=True)
        if model.traits & {"positions", "planar"}:
            arrays["positions"] = model.positions[0]
        if model.sensing_matrix is not None:
            arrays["sensing_matrix"] = model.sensing_matrix
        if one.estimates is not None:
            arrays["estimates"] = one.estimates
        np.savez(stream := io.BytesIO(), **arrays)
        write_atomically(folder / f"worst_{rank}.npz", stream.getvalue())
    style.save_figure(_figure(replayed[:_MOST_PLOTTED]), folder / "worst", ["png"])


def _figure(replayed: list[Replayed]) -> Figure:
    figure, grid = style.panel_grid(len(replayed), 1, share_y=False)
    for axes, one in zip(grid, replayed, strict=True):
        entries = draw_trial(axes, one.trial, one.y, one.estimates)
        axes.set_title(
            f"{textwrap.fill(one.title, 40)}\nsquared error {one.error:.2g} {one.unit}", fontsize=9
        )
    style.add_legend(figure, entries, 2)
    return figure
