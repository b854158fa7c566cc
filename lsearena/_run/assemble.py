"""Building the Dataset from a plan whose cells are filled."""

from collections.abc import Collection

import xarray as xr

from .._errors import InputError
from .._model.model import other_parameters
from .._model.sweeps import swept
from .._results import schema
from .._store.spool import Spool
from . import kept_trials
from .arrays import Arrays
from .bound_cells import add_bound_cell
from .descriptions import describe_bounds, describe_cases, describe_estimators
from .estimator_cells import add_estimator_cell, had_peaks_picked
from .metrics import Metrics
from .plan import Plan
from .problems import Problems


def assemble(plan: Plan, spool: Spool, given_up: Collection[int]) -> tuple[xr.Dataset, list[str]]:
    """The results, and the problems to warn of. `given_up` holds rows of the plan."""
    arrays = Arrays(plan)
    for name, variable in _variables(plan).items():
        arrays.declare(name, variable)
    problems = Problems()
    peaks_picked = _add_cells(arrays, problems, plan, spool)
    describe_cases(arrays, problems, plan)
    describe_estimators(arrays, problems, plan, given_up=given_up, peaks_picked=peaks_picked)
    describe_bounds(arrays, plan)
    return arrays.dataset(), problems.messages


def _variables(plan: Plan) -> dict[str, schema.Variable]:
    """Those that the results have whatever the estimators return."""
    variables = dict(schema.VARIABLES)
    if all(simulator.case.sampling == "plain" for simulator in plan.simulators):
        del variables["trial_weight"]
    for simulator in plan.simulators:
        for name in other_parameters(simulator.model):
            variables |= schema.parameter_variables(name)
    return variables


def _add_cells(arrays: Arrays, problems: Problems, plan: Plan, spool: Spool) -> set[int]:
    """Write every cell. Returns the rows of the estimators whose peaks were picked by K."""
    keep_trials = plan.scenario.keep_trials
    cells = sorted(plan.cells, key=lambda cell: (cell.case_index, cell.snr_db))
    of_estimators = [cell for cell in cells if not cell.is_bound]
    if keep_trials is True:
        arrays.sizes["estimate"] = kept_trials.most_estimates(of_estimators, spool)
    metrics = Metrics(arrays, problems, plan)
    # A metric that replaces a variable is added last, so that nothing writes over it.
    metrics_go_last = any(metric.label in arrays for metric in plan.metrics)

    peaks_picked = set()
    for cell in cells:
        records = cell.records(spool)  # only one cell's are in memory at a time
        if cell.is_bound:
            add_bound_cell(arrays, problems, cell, records)
            if keep_trials:
                kept_trials.add_bounds(arrays, cell, records, plan.scenario.trials)
            continue
        add_estimator_cell(arrays, cell, records)
        if had_peaks_picked(cell, records):
            peaks_picked.add(cell.row)
        if not metrics_go_last:
            metrics.add(cell, records)
        if keep_trials:
            kept_trials.add_errors(arrays, cell, records)
        if keep_trials is True:
            kept_trials.add_truth_and_estimates(arrays, cell, records)
    if metrics_go_last:
        for cell in of_estimators:
            metrics.add(cell, cell.records(spool))
    return peaks_picked


def check_metric_names(plan: Plan) -> None:
    """Refuse a metric whose label cannot name a variable of the results."""
    # A metric replaces an optional variable of its name, as it may be older than that variable.
    optional = schema.VARIABLES.keys() - {*schema.REQUIRED[1], "trial_weight"}
    dimensions = {*swept(plan.scenario), "snr_db", "estimator", "bound", "trial", "tone"}
    taken = {*_variables(plan), *dimensions} - optional
    if not all(estimator.interface.told_k for estimator in plan.estimators):
        taken.update(schema.ORDER_TRIALS)
    for metric in plan.metrics:
        label = metric.label
        is_taken = label in taken or (metric.interface.per_trial and f"trial_{label}" in taken)
        if is_taken or "/" in label or not label[0].isalpha():
            raise InputError(f"'{label}' cannot name a variable of the results. Rename it.")
