"""The variables of the results that summarise a bound's trials in one cell."""

import math

import numpy as np

from .._model.model import other_parameters
from .._results import schema
from .._results.statistics import mean_with_error
from .arrays import Arrays
from .cell import Cell
from .problems import Problems, last_line

# `bound_top_share` is the share of the mean that comes from the largest draw in so many.
_TOP_ONE_IN = 100
# Among fewer draws, the largest has a large share by necessity.
_FEWEST_FOR_A_TOP_SHARE = 5


def add_bound_cell(arrays: Arrays, problems: Problems, cell: Cell, records: np.ndarray) -> None:
    records = records[records["true_k"] > 0]
    if not len(records):
        return
    with np.errstate(invalid="ignore", over="ignore"):  # a bound may be infinite
        _add_means(arrays, cell, records)
        _add_spread(arrays, cell, records["values"][:, 0] * records["weight"])
    if failure := cell.failure():
        index = arrays.index_of(cell)
        label = cell.plugin.label
        reason = last_line(failure.text)
        arrays.set((index.plugin, index.case), bound_note=f"it failed: {reason}")
        problems.add("bound", label, f"the bound {label} failed and is left as NaN: {reason}.")


def _add_means(arrays: Arrays, cell: Cell, records: np.ndarray) -> None:
    """The bound on its own quantity and on each other parameter, and the same for each tone."""
    index = arrays.index_of(cell)
    values = records["values"] * records["weight"][:, None]
    of_tones = records["tones"] * records["weight"][:, None, None]
    quantities = [cell.plugin.declaration.quantity, *other_parameters(cell.simulator.model)]
    for column, quantity in enumerate(quantities):
        arrays[f"{quantity}_bound"][index] = values[:, column].mean()
        if quantity == "amplitude":  # which has no variable for each tone
            continue
        tone_bounds = arrays[f"{schema.tone_prefix(quantity)}_bound"][index]
        for tone in range(records["true_k"].max()):
            tone_bounds[tone] = of_tones[records["true_k"] > tone, column, tone].mean()


def _add_spread(arrays: Arrays, cell: Cell, values: np.ndarray) -> None:
    """How the bound varies over the trials, from each one's weighted value."""
    index = arrays.index_of(cell)
    declared = cell.plugin.declaration
    is_exact = len(values) == cell.draws  # it was computed once for each shared draw
    arrays.set(
        index,
        bound_se=0.0 if is_exact else mean_with_error(values, cell.draws)[1],
        bound_trials=len(values),
    )
    if declared.from_trials:  # only its mean is then a bound
        return
    arrays.set(index, bound_top_share=_top_share(cell, values))
    if declared.quantity == "frequency":
        arrays.set(index, bound_mean_root=np.sqrt(values).mean())


def _top_share(cell: Cell, values: np.ndarray) -> float:
    """The share of the mean that comes from the few draws of θ with the largest bounds."""
    is_drawn_per_trial = cell.simulator.drawn_per_trial & {"frequencies", "parameters"}
    by_draw = values if is_drawn_per_trial else values.reshape(-1, cell.draws).mean(axis=0)
    if len(by_draw) < _FEWEST_FOR_A_TOP_SHARE:
        return math.nan
    top = math.ceil(len(by_draw) / _TOP_ONE_IN)
    return np.sort(by_draw)[-top:].sum() / by_draw.sum()
