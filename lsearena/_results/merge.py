"""Joining results from different runs of the same trials."""

import json
from collections.abc import Iterable

import numpy as np
import xarray as xr

from .._errors import InputError
from .._model.scenario import Scenario
from .reading import ScenarioKeys, labels, scenario_keys, swept_keys
from .schema import NOT_RUN, PLUGIN_FILES

# Keys that leave a trial's data and its score alone.
_FREE_KEYS = {
    "name",
    "estimators",
    "bounds",
    "metrics",
    "timeout",
    "relative_to",
    "labels",
    "figure",
    "keep_trials",
    "batch_size",
}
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
# The two axes along which runs are joined, and the variable that tells a repeat on each.
_AXES = {"estimator": "frequency_mse", "bound": "frequency_bound"}
_SAME_NUMBERS = 1e-6  # a relative difference that rounding on another machine can explain


def merge(runs: dict[str, xr.Dataset]) -> xr.Dataset:
    """Merge several runs, given by their names, into one Dataset.

    A label in two runs counts once if its numbers agree, and otherwise gets its run's name.
    """
    (first_name, merged), *others = runs.items()
    for name, other in others:
        reason = _why_trials_differ(merged, other)
        if reason:
            raise InputError(
                f"{first_name} and {name} cannot be merged, as their trials differ: {reason}. "
                "Run both from the same scenario file."
            )
        aligned = other.sel(snr_db=merged["snr_db"])
        additions = aligned
        for axis in _AXES:
            additions = _without_repeats(merged, additions, axis, name)
        added = labels(additions)
        repeated = [
            label
            for label in labels(aligned)
            if label not in added and f"{label} ({name})" not in added
        ]
        merged = join(merged, additions)
        _fill_gaps(merged, aligned, repeated)
    return merged


def _fill_gaps(merged: xr.Dataset, other: xr.Dataset, repeated: list[str]) -> None:
    """Give the estimators that are in both runs the metrics of the other run too, in place."""
    for name, variable in other.data_vars.items():
        if "estimator" in variable.dims and variable.dtype.kind == "f" and variable.ndim > 1:
            for label in repeated:
                values = variable.sel(estimator=label).values
                padded = merged[name].values[labels(merged).index(label)]
                target = padded[tuple(slice(size) for size in values.shape)]
                np.copyto(target, values, where=np.isnan(target))


def _keys_with_defaults(results: xr.Dataset) -> ScenarioKeys:
    """A key that a later release added is absent from an earlier one's file."""
    fields = Scenario.model_fields.items()
    defaults = {key: field.default for key, field in fields if not field.is_required()}
    keys = defaults | scenario_keys(results)
    return keys | {"snr_db": sorted(keys["snr_db"])}


def _why_trials_differ(first: xr.Dataset, second: xr.Dataset) -> str | None:
    one = _keys_with_defaults(first)
    two = _keys_with_defaults(second)

    def differences_in(keys: Iterable[str]) -> list[str]:
        differing = [key for key in keys if one.get(key) != two.get(key)]
        return [f"{key} is {one.get(key)} and {two.get(key)}" for key in differing]

    same_data = first.attrs["data_fingerprint"] == second.attrs["data_fingerprint"]
    differences = differences_in(_SCORING_KEYS if same_data else sorted({*one, *two} - _FREE_KEYS))
    if first["frequency_mse"].dims != second["frequency_mse"].dims:
        differences.append("they sweep different keys")
    elif not differences and not all(first[key].equals(second[key]) for key in swept_keys(first)):
        differences.append("they sweep different values")
    if same_data and one["error_unit"] != "rad":  # these two scale the errors
        differences += differences_in(["sample_rate", "spacing"])
    if differences:
        return "; ".join(differences)
    if not same_data:
        return "the scenarios agree but the data's fingerprints do not, so compare NumPy versions"
    return None


def _without_repeats(merged: xr.Dataset, other: xr.Dataset, axis: str, name: str) -> xr.Dataset:
    """Drop the labels of `other` that repeat merged ones, and rename those that only clash."""
    new_labels = {}
    for label in labels(other, axis):
        if label not in labels(merged, axis):
            new_labels[label] = label
            continue
        old = merged[_AXES[axis]].sel({axis: label})
        new = other[_AXES[axis]].sel({axis: label})
        if not np.allclose(old, new, rtol=_SAME_NUMBERS, atol=0, equal_nan=True):
            new_labels[label] = f"{label} ({name})"
    kept = other.isel({axis: np.isin(labels(other, axis), list(new_labels))})
    return kept.assign_coords({axis: np.array(list(new_labels.values()), dtype=str)})


def join(first: xr.Dataset, second: xr.Dataset) -> xr.Dataset:
    """Join the estimators and the bounds of two runs, whose labels must be distinct."""
    names = dict.fromkeys([*first.data_vars, *second.data_vars])
    variables = {name: _joined_variable(str(name), first, second) for name in names}
    coordinates = {name: first[name].variable for name in first.coords}
    for axis in _AXES:
        joined_labels = np.array(labels(first, axis) + labels(second, axis), str)
        coordinates[axis] = xr.Variable(axis, joined_labels)
    merged = xr.Dataset(variables, coordinates, dict(first.attrs))
    merged.encoding[PLUGIN_FILES] = {
        **second.encoding.get(PLUGIN_FILES, {}),
        **first.encoding.get(PLUGIN_FILES, {}),
    }
    keys = _joined_keys(merged, scenario_keys(first), scenario_keys(second))
    versions = json.loads(second.attrs["versions"]) | json.loads(first.attrs["versions"])
    return merged.assign_attrs(scenario=json.dumps(keys), versions=json.dumps(versions))


def _joined_variable(name: str, first: xr.Dataset, second: xr.Dataset) -> xr.Variable:
    template = first[name] if name in first else second[name]
    axis = next((axis for axis in _AXES if axis in template.dims), None)
    lengths = {
        dimension: max(first.sizes.get(dimension, 0), second.sizes.get(dimension, 0))
        for dimension in ("trial", "estimate")
    }
    parts = []
    for run in (first, second):
        part = run[name] if name in run else _blank(template, run, axis)
        parts.append(_padded(part.variable, lengths))
    joined = xr.Variable.concat(parts, axis) if axis else parts[0].fillna(parts[1])
    return xr.Variable(joined.dims, joined.values, template.attrs)


def _blank(template: xr.DataArray, run: xr.Dataset, axis: str | None) -> xr.DataArray:
    """Make what a run that lacks a variable contributes to it."""
    if axis is None:
        return template
    blank = {"U": "", "b": False}.get(template.dtype.kind, np.nan)
    return template.isel({axis: slice(0)}).reindex({axis: run[axis]}, fill_value=blank)


def _padded(variable: xr.Variable, lengths: dict[str, int]) -> xr.Variable:
    widths = {
        dimension: (0, length - variable.sizes[dimension])
        for dimension, length in lengths.items()
        if dimension in variable.dims
    }
    if not widths:
        return variable
    return variable.pad(widths, constant_values=NOT_RUN if variable.dtype.kind == "i" else np.nan)


def _joined_keys(merged: xr.Dataset, first: ScenarioKeys, second: ScenarioKeys) -> ScenarioKeys:
    """Give the keys of a scenario that would run all that was merged."""
    keys = dict(first)
    for axis in _AXES:
        specs = merged[f"{axis}_spec"].values.tolist()
        pairs = zip(specs, labels(merged, axis), strict=True)
        keys[f"{axis}s"] = [spec or label for spec, label in pairs]
    shown_names = second.get("labels", {}) | first.get("labels", {})
    if shown_names:
        keys["labels"] = shown_names
    keys["metrics"] = list(dict.fromkeys([*first["metrics"], *second["metrics"]]))
    return keys
