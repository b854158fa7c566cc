"""The rule by which the key `precision` adds trials to a cell (docs/precision.md)."""

import math

import numpy as np

from .._results.statistics import mean_with_error
from .._scoring.records import weights_of
from .cell import Cell

# An MSE this small is rounding error: the trials have seen nothing yet.
_ROUNDING_MSE = 1e-26
# A cheap bound is so many times as precise, so that it adds little to the error of a gap to it.
_BOUND_FACTOR = 3
# The factor by which the trials grow. Large steps keep the looks at the error few, and with them
# the bias of stopping on a lucky one.
_LEAST_GROWTH = 1.5
_MOST_GROWTH = 4
# The standard error is itself uncertain, so the trials that it calls for get this margin.
_MARGIN = 1.2


def set_next_target(cell: Cell, records: np.ndarray, precision: float, most_per_draw: int) -> None:
    """Raise the cell's target if its mean is not yet precise, or else record why it stops."""
    if cell.is_bound and not cell.plugin.declaration.from_trials:
        precision /= _BOUND_FACTOR
    mean, error = _mean_with_error(cell, records)
    excess = error / (precision * mean) if mean > _ROUNDING_MSE else math.inf
    cannot_improve = cell.is_bound and not 0 < mean < math.inf
    if excess < 1 or cannot_improve:
        cell.stop_reason = "precision"
    elif cell.done >= most_per_draw * cell.draws:
        cell.stop_reason = "max_trials"
    else:
        per_draw = math.ceil(cell.done / cell.draws * _growth(excess))
        cell.target = min(per_draw, most_per_draw) * cell.draws


def _mean_with_error(cell: Cell, records: np.ndarray) -> tuple[float, float]:
    """The bound or the frequency MSE, and its standard error."""
    records = records[records["true_k"] > 0]
    if cell.is_bound:
        values = records["values"][:, 0]
    else:
        values = np.nansum(cell.squared_errors(records), axis=1) / records["true_k"]
    with np.errstate(invalid="ignore"):  # a bound may be infinite
        return mean_with_error(weights_of(records) * values, cell.draws)


def _growth(excess: float) -> float:
    """The factor on the trials, where the standard error is `excess` times the wanted one."""
    if excess < math.sqrt(_MOST_GROWTH):
        return min(max(_MARGIN * excess**2, _LEAST_GROWTH), _MOST_GROWTH)
    return _MOST_GROWTH  # also for NaN, which one trial gives
