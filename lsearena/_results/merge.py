"""Joining results from different runs of the same trials."""

import json

import numpy as np
import xarray as xr

from .._errors import InputError
from .._model.scenario import Scenario
from .reading import labels, scenario_keys, swept_keys
from .schema import NOT_RUN, PLUGIN_FILES

# Keys that leave a trial's data and its score alone.
_FREE_KEYS = {"name", "estimators", "bounds", "metrics", "timeout", "relative_to"}
_FREE_KEYS |= {"labels", "figure", "keep_trials", "batch_size"}
# Keys that the fingerprint of the data does not cover.
_SCORING_KEYS = (
    "trials",
    "snr_db",
    "error",
    "known_order",
    "precision",
    "max_trials",
    "error_unit",
)


def merge(runs: dict[str, xr.Dataset]) -> xr.Dataset:
    """One Dataset from several, by their names. A label used twice gets its run's name."""
    (first_name, merged), *others = runs.items()
    for name, other in others:
        if reason := _why_trials_differ(merged, other):
            raise InputError(
                f"{first_name} and {name} cannot be merged, as their trials differ: {reason}. "
                "Run both from the same scenario file."
            )
        whole = other = other.sel(snr_db=merged["snr_db"])
        for axis, values in (("estimator", "frequency_mse"), ("bound", "frequency_bound")):
            other = _without_repeats(merged, other, axis, values, name)
        repeated = [
            each for each in labels(whole) if not {each, f"{each} ({name})"} & {*labels(other)}
        ]
        merged = join(merged, other)
        _fill_gaps(merged, whole, repeated)
    return merged


def _fill_gaps(merged: xr.Dataset, other: xr.Dataset, repeated: list[str]) -> None:
    """An estimator that is in both runs keeps the metrics of either."""
    for name, variable in other.data_vars.items():
        if "estimator" in variable.dims and variable.dtype.kind == "f" and variable.ndim > 1:
            for label in repeated:
                values = variable.sel(estimator=label).values
                place = merged[name].values[labels(merged).index(label)]
                place = place[tuple(map(slice, values.shape))]
                np.copyto(place, values, where=np.isnan(place))


def _why_trials_differ(first: xr.Dataset, second: xr.Dataset) -> str | None:
    # A key that a later release added is absent from an earlier one's file.
    fields = Scenario.model_fields.items()
    defaults = {key: field.default for key, field in fields if not field.is_required()}
    one, two = defaults | scenario_keys(first), defaults | scenario_keys(second)
    for keys in (one, two):
        keys["snr_db"] = sorted(keys["snr_db"])
    same_data = first.attrs["data_fingerprint"] == second.attrs["data_fingerprint"]
    relevant = _SCORING_KEYS if same_data else sorted({*one, *two} - _FREE_KEYS)
    differences = [
        f"{k} is {one.get(k)} and {two.get(k)}" for k in relevant if one.get(k) != two.get(k)
    ]
    if first["frequency_mse"].dims != second["frequency_mse"].dims:
        differences.append("they sweep different keys")
    elif not differences and not all(first[key].equals(second[key]) for key in swept_keys(first)):
        differences.append("they sweep different values")
    for key in ("sample_rate", "spacing") if same_data and one["error_unit"] != "rad" else ():
        differences += [f"{key} is {one[key]} and {two[key]}"] * (one[key] != two[key])
    if differences or same_data:
        return "; ".join(differences) or None
    return "the scenarios agree but the data's fingerprints do not, so compare NumPy versions"


def _without_repeats(
    merged: xr.Dataset, other: xr.Dataset, axis: str, values: str, name: str
) -> xr.Dataset:
    renamed = {}
    for label in labels(other, axis):
        if label not in labels(merged, axis):
            renamed[label] = label
            continue
        old, new = (run[values].sel({axis: label}) for run in (merged, other))
        if not np.allclose(old, new, rtol=1e-6, atol=0, equal_nan=True):
            renamed[label] = f"{label} ({name})"
    kept = other.isel({axis: np.isin(labels(other, axis), list(renamed))})
    return kept.assign_coords({axis: np.array(list(renamed.values()), dtype=str)})


def _absent(template: xr.DataArray, run: xr.Dataset, axis: str | None) -> xr.DataArray:
    """What a run that lacks this variable contributes to it."""
    if axis is None:
        return template
    blank = {"U": "", "b": False}.get(template.dtype.kind, np.nan)
    return template.isel({axis: slice(0)}).reindex({axis: run[axis]}, fill_value=blank)


def join(first: xr.Dataset, second: xr.Dataset) -> xr.Dataset:
    """The estimators and bounds of both. The labels must be distinct."""
    longest = {
        d: max(run.sizes.get(d, 0) for run in (first, second)) for d in ("trial", "estimate")
    }
    variables = {}
    for name in dict.fromkeys([*first.data_vars, *second.data_vars]):
        template = first[name] if name in first else second[name]
        axis = next((axis for axis in ("estimator", "bound") if axis in template.dims), None)
        parts = []
        for run in (first, second):
            part = (run[name] if name in run else _absent(template, run, axis)).variable
            if short := {d: (0, n - part.sizes[d]) for d, n in longest.items() if d in part.dims}:
                part = part.pad(
                    short, constant_values=NOT_RUN if part.dtype.kind == "i" else np.nan
                )
            parts.append(part)
        joined = xr.Variable.concat(parts, axis) if axis else parts[0].fillna(parts[1])
        variables[name] = xr.Variable(joined.dims, joined.values, template.attrs)
    coordinates = {name: first[name].variable for name in first.coords}
    for axis in ("estimator", "bound"):
        coordinates[axis] = xr.Variable(
            axis, np.array(labels(first, axis) + labels(second, axis), str)
        )
    merged = xr.Dataset(variables, coordinates, dict(first.attrs))
    files = [run.encoding.get(PLUGIN_FILES, {}) for run in (first, second)]
    merged.encoding[PLUGIN_FILES] = files[1] | files[0]
    keys = scenario_keys(first)
    for axis in ("estimator", "bound"):
        specs = zip(merged[f"{axis}_spec"].values.tolist(), labels(merged, axis), strict=True)
        keys[f"{axis}s"] = [spec or label for spec, label in specs]
    if shown := scenario_keys(second).get("labels", {}) | keys.get("labels", {}):
        keys["labels"] = shown
    keys["metrics"] = list(dict.fromkeys([*keys["metrics"], *scenario_keys(second)["metrics"]]))
    versions = json.loads(second.attrs["versions"]) | json.loads(first.attrs["versions"])
    return merged.assign_attrs(scenario=json.dumps(keys), versions=json.dumps(versions))
