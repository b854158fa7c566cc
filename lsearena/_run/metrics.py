"""The metrics' variables of the results, and the trials that are kept on request."""

import math

import numpy as np

from .._errors import InputError, one_line
from .._model.case import shared_draws
from .._model.model import frequencies_of, other_parameters
from .._model.tone_counts import by_tone_count
from .._model.units import error_unit
from .._numerics import streams
from .._plugins.plugin import Plugin
from .._results import schema
from .._results.statistics import mean_with_error, rate, weighted_mean
from .._scoring.records import weights_of
from .arrays import Arrays
from .cell import Cell
from .plan import Plan

Index = tuple[int, ...]
_RESAMPLES = 200
_MOST_RESAMPLED = 2000


def check_metric_names(plan: Plan, taken: set[str]) -> None:
    for metric in plan.metrics:
        if metric.label in taken or "/" in metric.label or not metric.label[0].isalpha():
            raise InputError(f"'{metric.label}' cannot name a variable of the results. Rename it.")


def _declare(arrays: Arrays, metric: Plugin, *more: str) -> None:
    declared, name = metric.declaration, metric.label
    units = (
        schema.ERROR_SQUARED
        if declared.squared and declared.units == schema.ERROR
        else declared.units
    )
    title = (
        declared.title + name[len(name.partition("(")[0]) :]
        if declared.title
        else name.replace("_", " ")
    )
    (_, value), (_, error) = schema.with_error(name, title, units).items()
    described = {
        "metric": declared.better or "unstated",
        "squared": int(declared.squared),
        "robust": int(declared.robust),
    }
    arrays.declare(name, value, *more, **described, citation=declared.citation)
    arrays.declare(f"{name}_se", error, *more)
    if metric.interface.per_trial:
        arrays.declare(
            f"{name}_share", value._replace(long_name=f"share of trials in {name}", units="1")
        )
        arrays.declare(f"trial_{name}", value._replace(extent="trial"))
        arrays.declare(
            f"trial_{name}_weight", schema.Variable("estimator", "trial", f"weight in {name}")
        )


def add_trial_metrics(
    arrays: Arrays, plan: Plan, cell: Cell, index: Index, records: np.ndarray
) -> None:
    sampling, draws = weights_of(records), shared_draws(cell.simulator.case)
    for column, metric in enumerate(plan.trial_metrics):
        name, (values, own) = metric.label, records["metrics"][:, column].T
        if f"trial_{name}" not in arrays:
            _declare(arrays, metric)
        if np.all(own == 1) and "weight" not in (records.dtype.names or ()):
            mean, error = mean_with_error(values, draws)
        else:
            mean, error = weighted_mean(values, own * sampling, draws)
        share = math.nan if np.isnan(values).any() else rate(own > 0, sampling)
        arrays.set(index, **{name: mean, f"{name}_se": error, f"{name}_share": share})
        per_trial = {
            f"trial_{name}": np.where(own > 0, values, np.nan),
            f"trial_{name}_weight": own,
        }
        arrays.set((*index, slice(len(records))), **per_trial)


def add_cell_metrics(
    arrays: Arrays, plan: Plan, cell: Cell, index: Index, records: np.ndarray, declared: set[str]
) -> dict[str, str]:
    """Those that take a cell's errors at once. Returns what each of them raised, if anything."""
    counted = records[records["count"] > 0] if cell.simulator.case.fewest_tones == 0 else records
    errors, weights = frequencies_of(cell.simulator.model, counted["errors"]), weights_of(counted)
    faults = {}
    for metric in plan.cell_metrics if errors.size else ():
        try:
            with np.errstate(all="ignore"):
                value = np.asarray(metric(errors.copy(), weights.copy()), dtype=float)
                standard_error = _standard_error(metric, errors, weights)
            if value.shape not in ((), errors.shape[1:2], errors.shape[1:]):
                raise ValueError("a metric returns one number, or one per tone")
            if metric.label not in declared:
                _declare(arrays, metric, *("tone", "axis")[: value.ndim])
                declared.add(metric.label)
            place = (*index, *map(slice, value.shape))
            arrays.set(place, **{metric.label: value})
            arrays.set(place, **{f"{metric.label}_se": standard_error})
        except (Exception, SystemExit) as error:
            faults[metric.label] = one_line(error)
    return faults


def _standard_error(metric: Plugin, errors: np.ndarray, weights: np.ndarray) -> np.ndarray | float:
    if len(errors) < 2:
        return math.nan
    if own := metric.declaration.standard_error:
        return metric.ask(own, errors.copy(), weights.copy())
    size = min(len(errors), _MOST_RESAMPLED)
    picks = streams.generator("metric").integers(len(errors), size=(_RESAMPLES, size))
    with metric.running() as function:
        values = [function(errors[rows], weights[rows]) for rows in picks]
    return np.std(np.asarray(values, dtype=float), axis=0, ddof=1) * math.sqrt(size / len(errors))


def add_kept_trials(arrays: Arrays, cell: Cell, index: Index, records: np.ndarray) -> None:
    """Each trial's truth and estimates. The caller has sized the dimension `estimate`."""
    model, run = cell.simulator.model, slice(len(records))
    names, dimensions = ["frequencies", *other_parameters(model)], model.dimensions
    truth = np.full((len(records), cell.simulator.case.tones, len(model.parameters)), np.nan)
    for rows, trials in by_tone_count(cell.simulator.at(cell.snr_db), range(len(records))):
        truth[rows, : trials.case.tones] = trials.theta
    truth[..., :dimensions] = error_unit(cell.simulator.case, model).of(truth[..., :dimensions])
    kinds = (
        ("true", "", "tone", truth),
        ("estimated", "estimator", "estimate", records["estimates"]),
    )
    for kind, axis, dimension, theta in kinds:
        columns = [frequencies_of(model, theta), *np.moveaxis(theta[..., dimensions:], 2, 0)]
        for name, values in zip(names, columns, strict=True):
            if (variable := f"{kind}_{name}") not in arrays:
                described = schema.Variable(
                    axis, "trial", f"{kind} {name}", schema.ERROR * (name == names[0])
                )
                arrays.declare(variable, described, *(dimension, "axis")[: values.ndim - 1])
            values = values[:, : arrays[variable].shape[3 + bool(axis)]]
            arrays.set(
                (*index[not axis :], run, *map(slice, values.shape[1:])), **{variable: values}
            )
