"""Questions that reports and comparisons ask of a results Dataset."""

import itertools
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from .._defaults import DEFAULTS
from .._errors import InputError, suggest
from .._model.scenario import Scenario
from .._model.sweeps import sweepable
from . import schema

# A value for each of some swept keys. A value is a number or a word.
Point = dict[str, Any]
# The scenario's keys as the results store them, in JSON.
ScenarioKeys = dict[str, Any]

# The mean of a bound that divides by a tone's energy is infinite up to a tail index of 1. The rest
# allows for the error of measuring that index.
_INFINITE_MEAN = 1.35
_ROUNDING = 1e-9  # a smaller relative rise of a curve is not a rise
_FEWEST_SAMPLES = 2
_LEAST_MSE_CRITERION = "posterior_mean"  # a value of an estimator's `criterion`, whatever its name
_SWEEPABLE = sweepable(Scenario)


def scenario_keys(results: xr.Dataset) -> ScenarioKeys:
    """Read the keys of the scenario that was run."""
    return dict(json.loads(results.attrs["scenario"]))


def labels(results: xr.Dataset, axis: str = "estimator") -> list[str]:
    """List the labels of the estimators, or of the bounds."""
    return [str(label) for label in results[axis].values]


def require_label(results: xr.Dataset, label: str, axis: str = "estimator") -> None:
    """Raise an InputError unless the results have this estimator or bound."""
    known = labels(results, axis)
    if label not in known:
        raise InputError(f"the results have no {axis} '{label}'. {suggest(label, known)}")


def swept_keys(results: xr.Dataset) -> list[str]:
    """List the swept keys other than the SNR, in the order of their dimensions."""
    return [str(key) for key in results["frequency_mse"].dims if key not in ("estimator", "snr_db")]


def points(results: xr.Dataset, keys: list[str]) -> Iterator[Point]:
    """Yield every combination of these keys' values. The last key varies fastest."""
    for values in itertools.product(*(results[key].values.tolist() for key in keys)):
        yield dict(zip(keys, values, strict=True))


def cases(results: xr.Dataset) -> Iterator[tuple[Point, xr.Dataset]]:
    """Yield each case's swept values and its slice of the results, in ascending order of SNR."""
    if not results.indexes["snr_db"].is_monotonic_increasing:
        results = results.sortby("snr_db")
    for point in points(results, swept_keys(results)):
        yield point, results.sel(point)


def without_trials(results: xr.Dataset) -> xr.Dataset:
    """Drop the per-trial variables, which make every selection slow."""
    return results.drop_dims("trial", errors="ignore")


def describe(point: Point, results: xr.Dataset) -> str:
    """Put a point into words, such as "T = 10, separation = 0.5 bins"."""
    if not point:
        return ""
    names = shown_names(results)
    return ", ".join(_describe_value(results[key], value, names) for key, value in point.items())


def _describe_value(coordinate: xr.DataArray, value: float | str, names: dict[str, str]) -> str:
    key = str(coordinate.name)
    if value == np.inf:
        return "no noise"
    if isinstance(value, str):
        text = names.get(value, value)
        explains_itself = value in names or " = " in value
        if explains_itself and key not in names:
            return text
    else:
        text = f"{value:g}"
    symbol = _SWEEPABLE[key].symbol if key in _SWEEPABLE else None
    name = names.get(key) or symbol or coordinate.attrs.get("long_name", key)
    return f"{name} = {text} {coordinate.attrs.get('units', '')}".strip()


def bin_width(case: xr.Dataset) -> float:
    """Read the width of a DFT bin in one case, in the unit of the errors."""
    if "bin_width" in case:
        return float(case["bin_width"].item())
    return 2 * np.pi / _samples(case)


def support_bins(case: xr.Dataset) -> float:
    """Read the width of the support in one case, in bins."""
    if "support_bins" in case:
        return float(case["support_bins"].item())
    return _samples(case)


def _samples(case: xr.Dataset) -> int:
    """Read M. The first release stored no widths, and M stands in for them."""
    if "samples" in case:
        return int(case["samples"].item())
    return int(scenario_keys(case).get("samples", _FEWEST_SAMPLES))


def unit_of(variable: xr.DataArray) -> str:
    """Give the unit as figures and tables print it. A pure number has none."""
    units = str(variable.attrs.get("units", "")).replace("^2", "²")
    return "" if units == "1" else units


def metric_names(results: xr.Dataset) -> list[str]:
    """List the variables that come from the scenario's `metrics`."""
    return [str(name) for name, variable in results.data_vars.items() if "metric" in variable.attrs]


def shown_names(results: xr.Dataset) -> dict[str, str]:
    """The scenario's `labels`: what figures and tables call a plugin, a key or its value."""
    return dict(scenario_keys(results).get("labels", {}))


def snr_ranges(snr_db: np.ndarray, chosen: np.ndarray) -> str:
    """Put the chosen points of an ascending grid into words.

    >>> snr_ranges(np.array([-10, -4, 0, 8]), np.array([True, True, False, True]))
    '-10 to -4, 8 dB'
    """
    if np.isinf(snr_db).all():
        return "no noise"
    texts = []
    for is_chosen, group in itertools.groupby(range(len(snr_db)), lambda index: chosen[index]):
        if is_chosen:
            run = snr_db[list(group)]
            texts.append(f"{run[0]:g}" if len(run) == 1 else f"{run[0]:g} to {run[-1]:g}")
    return ", ".join(texts) + " dB"


def bound_curve(case: xr.Dataset, label: str, quantity: str = "frequency") -> np.ndarray:
    """Read a bound against the SNR. It is NaN if the results do not have it."""
    if label not in labels(case, "bound"):
        return np.full(case.sizes["snr_db"], np.nan)
    return case[f"{quantity}_bound"].sel(bound=label).values


def has_infinite_mean(case: xr.Dataset, label: str) -> bool:
    """Whether this bound divides by a tone's energy, and that is often near zero."""
    fades = "amplitude_tail" in case and case["amplitude_tail"].item() < _INFINITE_MEAN
    return fades and label in DEFAULTS["reference"]["given_amplitudes"] and _is_a_bound(case, label)


def _is_a_bound(case: xr.Dataset, label: str) -> bool:
    """A user's function may have a reference's name. It stands in only if it declares as much."""
    if label not in labels(case, "bound"):
        return False
    return case["bound_kind"].values[labels(case, "bound").index(label)] == "lower bound"


def references(case: xr.Dataset, quantity: str = "frequency") -> list[str]:
    """The bounds with values that gaps may be measured from. Those that hold here come first."""
    candidates = DEFAULTS["reference"]["amplitude" if quantity == "amplitude" else "frequency"]
    known = [
        name
        for name in candidates
        if _is_a_bound(case, name) and not np.isnan(bound_curve(case, name, quantity)).all()
    ]
    return sorted(
        known, key=lambda name: case["bound_status"].sel(bound=name).item() == schema.OUTSIDE
    )


def reference_bound(case: xr.Dataset, quantity: str = "frequency") -> str:
    """The label of the bound that gaps and thresholds are measured from in this case."""
    known = sorted(references(case, quantity), key=lambda name: has_infinite_mean(case, name))
    return known[0] if known else DEFAULTS["reference"]["frequency"][0]


def reference_curve(case: xr.Dataset, quantity: str = "frequency") -> np.ndarray:
    """Read the bound that gaps and thresholds are measured from, against the SNR.

    It is NaN where it or its mean is infinite, and where it rises with the SNR as it does behind a
    quantiser. Any estimator would seem far better than the bound there.
    """
    label = reference_bound(case, quantity)
    curve = bound_curve(case, label, quantity)
    is_unusable = np.isinf(curve) | has_infinite_mean(case, label) | (not _is_a_bound(case, label))
    return np.where(is_unusable | rising(case["snr_db"].values, curve), np.nan, curve)


def rising(snr_db: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """Find the points at which a curve lies above its value at some lower SNR.

    >>> rising(np.array([0, 10, 20]), np.array([3.0, 1.0, 2.0])).tolist()
    [False, False, True]
    """
    has_higher_snr = snr_db[:, None] > snr_db
    has_higher_value = curve[:, None] > curve * (1 + _ROUNDING)
    return np.any(has_higher_snr & has_higher_value, axis=1)


def with_relative_gap(results: xr.Dataset) -> xr.Dataset:
    """Add `relative_gap`, |MSE − bound|/MSE, if the scenario's `relative_to` names a bound."""
    wanted = str(scenario_keys(results).get("relative_to")).lower()
    name = next((label for label in labels(results, "bound") if label.lower() == wanted), None)
    if name is None:
        return results
    bound = results["frequency_bound"].sel(bound=name, drop=True)
    if bound.isnull().all():
        return results
    mse = results["frequency_mse"]
    gap = abs(1 - bound / mse).transpose(*mse.dims).drop_attrs(deep=False)
    title = f"relative gap to {shown_names(results).get(name, name)}"
    return results.assign(relative_gap=gap.assign_attrs(long_name=title, units="1"))


def floor_label(results: xr.Dataset) -> str | None:
    """Find the first bound from trials that holds for every estimator here, if there is one."""
    if "bound_from_trials" not in results:
        return None
    for label in labels(results, "bound"):
        bound = results[["bound_from_trials", "bound_bayesian", "bound_status"]].sel(bound=label)
        holds = (bound["bound_status"] == "lower bound").any()
        if bound["bound_from_trials"] and bound["bound_bayesian"] and holds:
            return label
    return None


def criteria(results: xr.Dataset) -> dict[str, str]:
    """Tell what each estimator declares that it computes, or "", by its label.

    Older results do not store that, so defaults.toml gives it for the installed estimators.
    """
    found = {}
    for row, label in enumerate(labels(results)):
        stored = ""
        if "estimator_criterion" in results:
            stored = str(results["estimator_criterion"].values[row])
        name = str(results["estimator_spec"].values[row]).partition("(")[0]
        found[label] = stored or DEFAULTS["criteria"].get(name, "")
    return found


def best_label(results: xr.Dataset) -> str | None:
    """Find the estimator that computes the posterior mean, whose MSE is the least possible."""
    for label, criterion in criteria(results).items():
        if criterion == _LEAST_MSE_CRITERION:
            return label
    return None


def remedies(case: xr.Dataset) -> set[str]:
    """Read the changes that a report may advise. Older results do not say, and get no advice."""
    if "case_remedies" not in case:
        return set()
    return set(case["case_remedies"].item().split(", "))


def quantities(results: xr.Dataset) -> list[str]:
    """List what has an MSE: the frequency, any decay or other parameter, and last the amplitude."""
    bounded = [
        str(name).removesuffix("_bound")
        for name, variable in results.data_vars.items()
        if str(name).endswith("_bound") and "tone" not in variable.dims
    ]
    others = [name for name in bounded if f"{name}_mse" in results and name != "frequency"]
    return ["frequency", *sorted(others, key=lambda name: name == "amplitude")]


def per_trial(case: xr.Dataset, name: str) -> np.ndarray:
    """Read a per-trial variable, with NaN where a trial was not run."""
    values = case[name].values
    if values.dtype.kind == "i":
        return np.where(values == schema.NOT_RUN, np.nan, values)
    return values


def weighted(case: xr.Dataset, name: str) -> np.ndarray:
    """Read a per-trial variable times the trials' importance weights, if they have any."""
    values = per_trial(case, name)
    return values * case["trial_weight"].values if "trial_weight" in case else values
