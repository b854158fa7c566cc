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

Point = dict[str, Any]
# Below this tail index of a tone's energy, the mean of a bound that divides by it is infinite.
_INFINITE_MEAN = 1.35
_SWEEPABLE = sweepable(Scenario)


def scenario_keys(results: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(results.attrs["scenario"]))


def labels(results: xr.Dataset, axis: str = "estimator") -> list[str]:
    return [str(label) for label in results[axis].values]


def require_label(results: xr.Dataset, label: str, axis: str = "estimator") -> None:
    if label not in (known := labels(results, axis)):
        raise InputError(f"the results have no {axis} '{label}'. {suggest(label, known)}")


def swept_keys(results: xr.Dataset) -> list[str]:
    return [str(key) for key in results["frequency_mse"].dims if key not in ("estimator", "snr_db")]


def points(results: xr.Dataset, keys: list[str]) -> Iterator[Point]:
    for values in itertools.product(*(results[key].values.tolist() for key in keys)):
        yield dict(zip(keys, values, strict=True))


def cases(results: xr.Dataset) -> Iterator[tuple[Point, xr.Dataset]]:
    """Each case's swept values and its slice of the results, in ascending order of SNR."""
    if not results.indexes["snr_db"].is_monotonic_increasing:
        results = results.sortby("snr_db")
    for point in points(results, swept_keys(results)):
        yield point, results.sel(point)


def without_trials(results: xr.Dataset) -> xr.Dataset:
    return results.drop_dims("trial", errors="ignore")


def describe(point: Point, results: xr.Dataset) -> str:
    """For example "T = 10, separation = 0.5 bins"."""
    parts, shown = [], shown_names(results) if point else {}
    for key, value in point.items():
        attributes, known = results[key].attrs, _SWEEPABLE.get(key)
        name = shown.get(key) or (known and known.symbol) or attributes.get("long_name", key)
        text = shown.get(value, value) if isinstance(value, str) else f"{value:g}"
        if value == np.inf:
            parts.append("no noise")
        elif isinstance(value, str) and key not in shown and (value in shown or " = " in value):
            parts.append(text)  # it speaks for itself
        else:
            parts.append(f"{name} = {text} {attributes.get('units', '')}".strip())
    return ", ".join(parts)


def unit_of(variable: xr.DataArray) -> str:
    """As figures and tables print it; empty for a pure number."""
    units = str(variable.attrs.get("units", "")).replace("^2", "²")
    return "" if units == "1" else units


def metric_names(results: xr.Dataset) -> list[str]:
    return [str(name) for name, variable in results.data_vars.items() if "metric" in variable.attrs]


def shown_names(results: xr.Dataset) -> dict[str, str]:
    """The scenario's `labels`: what figures and tables call a plugin, a key or its value."""
    return dict(scenario_keys(results).get("labels", {}))


def snr_ranges(snr_db: np.ndarray, chosen: np.ndarray) -> str:
    """The chosen points of an ascending grid, such as "-10 to -4, 8 dB"."""
    if np.isinf(snr_db).all():
        return "no noise"
    runs = [
        list(run)
        for flag, run in itertools.groupby(range(len(snr_db)), lambda i: chosen[i])
        if flag
    ]
    texts = [f"{snr_db[r[0]]:g}" + (f" to {snr_db[r[-1]]:g}" if len(r) > 1 else "") for r in runs]
    return ", ".join(texts) + " dB"


def bound_curve(case: xr.Dataset, label: str, quantity: str = "frequency") -> np.ndarray:
    """A bound against SNR; NaN if the results do not have it."""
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
    """NaN if it or its mean is infinite, and from where it rises with the SNR.

    It rises behind a quantiser. Any estimator would seem far better than the bound there.
    """
    label = reference_bound(case, quantity)
    curve = bound_curve(case, label, quantity)
    is_unusable = np.isinf(curve) | has_infinite_mean(case, label) | (not _is_a_bound(case, label))
    return np.where(is_unusable | rising(case["snr_db"].values, curve), np.nan, curve)


def rising(snr_db: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """The points at which a curve lies above its value at some lower SNR."""
    return np.any((snr_db[:, None] > snr_db) & (curve[:, None] > curve * (1 + 1e-9)), axis=1)


def with_relative_gap(results: xr.Dataset) -> xr.Dataset:
    """With |MSE − bound|/MSE, if the scenario's `relative_to` names a bound."""
    wanted = str(scenario_keys(results).get("relative_to")).lower()
    name = next((label for label in labels(results, "bound") if label.lower() == wanted), None)
    if name is None or results["frequency_bound"].sel(bound=name).isnull().all():
        return results
    gap = abs(1 - results["frequency_bound"].sel(bound=name, drop=True) / results["frequency_mse"])
    title = f"relative gap to {shown_names(results).get(name, name)}"
    gap = gap.transpose(*results["frequency_mse"].dims).drop_attrs(deep=False)
    return results.assign(relative_gap=gap.assign_attrs(long_name=title, units="1"))


def floor_label(results: xr.Dataset) -> str | None:
    """The first bound from trials that holds for every estimator here, if there is one."""
    for label in labels(results, "bound") if "bound_from_trials" in results else ():
        bound = results[["bound_from_trials", "bound_bayesian", "bound_status"]].sel(bound=label)
        holds = (bound["bound_status"] == "lower bound").any()
        if bound["bound_from_trials"] and bound["bound_bayesian"] and holds:
            return label
    return None


def criteria(results: xr.Dataset) -> dict[str, str]:
    """What each estimator declares that it computes, or "", by its label."""
    specs = results["estimator_spec"].values.tolist()
    found = [DEFAULTS["criteria"].get(spec.partition("(")[0], "") for spec in specs]
    if "estimator_criterion" in results:
        declared = results["estimator_criterion"].values.tolist()
        found = [own or older for own, older in zip(declared, found, strict=True)]
    return dict(zip(labels(results), found, strict=True))


def best_label(results: xr.Dataset) -> str | None:
    """The estimator whose MSE is about the least possible, if it was run."""
    best = (label for label, own in criteria(results).items() if own == "posterior_mean")
    return next(best, None)


def remedies(case: xr.Dataset) -> set[str]:
    """The changes that apply to a case. Older results do not say, so they get no such advice."""
    return set(case["case_remedies"].item().split(", ")) if "case_remedies" in case else set()


def quantities(results: xr.Dataset) -> list[str]:
    """What has an MSE: the frequency, any decay or other parameter, and the amplitude."""
    bounded = [
        str(name).removesuffix("_bound")
        for name, variable in results.data_vars.items()
        if str(name).endswith("_bound") and "tone" not in variable.dims
    ]
    others = [name for name in bounded if f"{name}_mse" in results]
    return list(dict.fromkeys(["frequency", *sorted(others, key="amplitude".__eq__)]))


def weighted(case: xr.Dataset, name: str) -> np.ndarray:
    """A per-trial variable times the trials' weights, NaN where a trial was not run."""
    values = case[name].values
    if values.dtype.kind == "i":
        values = np.where(values == schema.NOT_RUN, np.nan, values)
    return values * case["trial_weight"].values if "trial_weight" in case else values
