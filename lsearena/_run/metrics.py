"""The metrics' variables of the results."""

import math

import numpy as np

from .._errors import one_line
from .._model.model import frequencies_of
from .._numerics import streams
from .._plugins.plugin import Plugin
from .._results import schema
from .._results.statistics import mean_with_error, rate, weighted_mean
from .._scoring.records import weights_of
from .arrays import Arrays
from .cell import Cell
from .plan import Plan
from .problems import Problems

# So many bootstrap samples give a standard error to about 5%.
_RESAMPLES = 200
# A larger cell has smaller samples than itself, to save time, and their spread is scaled down.
_MOST_RESAMPLED = 2000


class Metrics:
    """Writes a plan's metrics. A variable is declared with its first value, which has its shape."""

    def __init__(self, arrays: Arrays, problems: Problems, plan: Plan) -> None:
        self._arrays = arrays
        self._problems = problems
        self._plan = plan
        self._declared: set[str] = set()

    def add(self, cell: Cell, records: np.ndarray) -> None:
        for column, metric in enumerate(self._plan.trial_metrics):
            self._add_trial_metric(metric, cell, records, column)
        faults = cell.metric_faults() | self._add_cell_metrics(cell, records)
        for label, fault in faults.items():
            message = f"the metric {label} raised {fault}; it is left as NaN."
            self._problems.add("metric", label, message)

    def _add_trial_metric(
        self, metric: Plugin, cell: Cell, records: np.ndarray, column: int
    ) -> None:
        """Average a metric that the workers computed for each trial."""
        self._declare(metric)
        values, own_weights = records["metrics"][:, column].T
        importance = weights_of(records)
        if np.all(own_weights == 1) and cell.simulator.case.sampling == "plain":
            measured = mean_with_error(values, cell.draws)
        else:
            measured = weighted_mean(values, own_weights * importance, cell.draws)
        is_counted = own_weights > 0
        share = math.nan if np.isnan(values).any() else rate(is_counted, importance)

        arrays = self._arrays
        index = arrays.index_of(cell)
        name = metric.label
        arrays.set_with_error(index, name, measured)
        arrays[f"{name}_share"][index] = share
        arrays.set_leading(index, f"trial_{name}", np.where(is_counted, values, np.nan))
        arrays.set_leading(index, f"trial_{name}_weight", own_weights)

    def _add_cell_metrics(self, cell: Cell, records: np.ndarray) -> dict[str, str]:
        """Compute those that take all of a cell's errors. Returns what they raised, by label."""
        if cell.simulator.case.fewest_tones == 0:
            records = records[records["true_k"] > 0]
        errors = frequencies_of(cell.simulator.model, records["errors"])
        if not errors.size:
            return {}
        weights = weights_of(records)
        faults = {}
        for metric in self._plan.cell_metrics:
            try:
                self._add_cell_metric(metric, cell, errors, weights)
            except (Exception, SystemExit) as error:
                faults[metric.label] = one_line(error)
        return faults

    def _add_cell_metric(
        self, metric: Plugin, cell: Cell, errors: np.ndarray, weights: np.ndarray
    ) -> None:
        with np.errstate(all="ignore"):
            # It gets copies, which it is free to change.
            value = np.asarray(metric(errors.copy(), weights.copy()), dtype=float)
            standard_error = _standard_error(metric, errors, weights)
        if value.shape not in ((), errors.shape[1:2], errors.shape[1:]):
            raise ValueError("a metric returns one number, or one per tone")
        self._declare(metric, *("tone", "axis")[: value.ndim])
        index = self._arrays.index_of(cell)
        self._arrays.set_leading(index, metric.label, value)
        standard_error = np.broadcast_to(standard_error, value.shape)
        self._arrays.set_leading(index, f"{metric.label}_se", standard_error)

    def _declare(self, metric: Plugin, *last_dimensions: str) -> None:
        """Add the metric's variables, unless that was done."""
        name = metric.label
        if name in self._declared:
            return
        self._declared.add(name)
        arrays = self._arrays
        declared = metric.declaration
        is_squared_error = declared.squared and declared.units == schema.ERROR
        units = schema.ERROR_SQUARED if is_squared_error else declared.units
        mean, error = schema.with_error(name, _title(metric), units).values()
        arrays.declare(
            name,
            mean,
            *last_dimensions,
            metric=declared.better or "unstated",
            squared=int(declared.squared),
            robust=int(declared.robust),
            citation=declared.citation,
        )
        arrays.declare(f"{name}_se", error, *last_dimensions)
        if metric.interface.per_trial:
            share = mean._replace(long_name=f"share of trials in {name}", units="1")
            weight = schema.Variable("estimator", "trial", f"weight in {name}")
            arrays.declare(f"{name}_share", share)
            arrays.declare(f"trial_{name}", mean._replace(extent="trial"))
            arrays.declare(f"trial_{name}_weight", weight)


def _title(metric: Plugin) -> str:
    """Its declared title followed by its options, or else its label in words."""
    if not metric.declaration.title:
        return metric.label.replace("_", " ")
    _, bracket, options = metric.label.partition("(")
    return metric.declaration.title + bracket + options


def _standard_error(metric: Plugin, errors: np.ndarray, weights: np.ndarray) -> np.ndarray | float:
    """From the function that the metric declares for it, or else from a bootstrap."""
    if len(errors) < 2:
        return math.nan
    if declared := metric.declaration.standard_error:
        return metric.ask(declared, errors.copy(), weights.copy())
    size = min(len(errors), _MOST_RESAMPLED)
    samples = streams.generator("metric").integers(len(errors), size=(_RESAMPLES, size))
    with metric.running() as function:
        values = [function(errors[rows], weights[rows]) for rows in samples]
    return np.std(np.asarray(values, dtype=float), axis=0, ddof=1) * math.sqrt(size / len(errors))
