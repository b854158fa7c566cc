"""The variables of the results that only `keep_trials` gives."""

import numpy as np

from .._model.model import Model, frequencies_of, other_parameters
from .._model.tone_counts import by_tone_count
from .._model.units import error_unit
from .._results import schema
from .._store.spool import Spool
from .arrays import Arrays
from .cell import Cell


def add_errors(arrays: Arrays, cell: Cell, records: np.ndarray) -> None:
    """The squared error of each trial's tones."""
    _add_tone_trials(arrays, cell, "trial_tone_error", cell.squared_errors(records))
    if not cell.plugin.interface.order_is_known:
        _add_tone_trials(arrays, cell, "trial_detected_error", records["detected"])


def add_bounds(arrays: Arrays, cell: Cell, records: np.ndarray, trials_per_draw: int) -> None:
    """The frequency bound of each trial's tones."""
    if cell.plugin.declaration.quantity != "frequency":
        return
    # A bound that was computed once for each shared draw is repeated for that draw's trials.
    count = max(len(records), trials_per_draw * cell.draws)
    values = np.resize(records["tones"][:, 0], (count, cell.simulator.case.tones))
    _add_tone_trials(arrays, cell, "trial_tone_bound", values)


def _add_tone_trials(arrays: Arrays, cell: Cell, name: str, values: np.ndarray) -> None:
    """Write values (n, K). A bound may have run more trials than the results hold."""
    if name not in arrays:
        arrays.declare(name, schema.TONE_TRIALS[name], "tone")
    arrays.set_leading(arrays.index_of(cell), name, values[: arrays.sizes["trial"]])


def most_estimates(cells: list[Cell], spool: Spool) -> int:
    """The most tones that an estimator returned in one trial of these cells."""
    most = 0
    for cell in cells:
        is_found = np.isfinite(cell.records(spool)["estimates"][..., 0])
        most = max(most, is_found.sum(axis=1).max())
    return most


def add_truth_and_estimates(arrays: Arrays, cell: Cell, records: np.ndarray) -> None:
    """Each trial's parameters. The dimension `estimate` must have the size `most_estimates`."""
    index = arrays.index_of(cell)
    model = cell.simulator.model
    for name, values in _by_parameter(model, _truth(cell, len(records))).items():
        variable = _declared(arrays, "true", name, values, first="", along="tone")
        arrays.set_leading((index.case, index.snr), variable, values)
    estimates = records["estimates"][:, : arrays.sizes["estimate"]]
    for name, values in _by_parameter(model, estimates).items():
        variable = _declared(arrays, "estimated", name, values, first="estimator", along="estimate")
        arrays.set_leading(index, variable, values)


def _truth(cell: Cell, count: int) -> np.ndarray:
    """θ of the first trials, with the frequencies in the unit of the errors."""
    case = cell.simulator.case
    model = cell.simulator.model
    theta = np.full((count, case.tones, len(model.parameters)), np.nan)
    for rows, trials in by_tone_count(cell.simulator.at(cell.snr_db), range(count)):
        theta[rows, : trials.case.tones] = trials.theta
    frequencies = theta[..., : model.dimensions]
    frequencies[...] = error_unit(case, model).of(frequencies)
    return theta


def _by_parameter(model: Model, theta: np.ndarray) -> dict[str, np.ndarray]:
    columns = {"frequencies": frequencies_of(model, theta)}
    for column, name in enumerate(other_parameters(model), model.dimensions):
        columns[name] = theta[..., column]
    return columns


def _declared(
    arrays: Arrays, kind: str, parameter: str, values: np.ndarray, *, first: str, along: str
) -> str:
    """The name of the variable for values (n, K) or (n, K, d), which is declared if it is new.

    `first` is its dimension before the cases, if any, and `along` is that of the components.
    """
    name = f"{kind}_{parameter}"
    if name not in arrays:
        units = schema.ERROR if parameter == "frequencies" else ""
        variable = schema.Variable(first, "trial", f"{kind} {parameter}", units)
        arrays.declare(name, variable, *(along, "axis")[: values.ndim - 1])
    return name
