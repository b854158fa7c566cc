"""The variables of the results that summarise an estimator's trials in one cell.

A cell is one estimator on one case at one SNR, and `records` has a record of each of its n trials.

- What belongs to the estimator as a whole is written at `cell.row`, its index among the plugins.
- `Arrays.set_leading` writes a value for each trial. It fills only the start of the trial axis, as
  other cells may have more trials.
- Standard errors need `cell.draws`, the number of frequency draws that the trials share, as trials
  of the same draw are not independent.
"""

import json

import numpy as np

from .._model.model import fittable, other_parameters, others_by_name
from .._results import schema
from .._results.statistics import effective_count, mean_with_error, rate, rate_with_error
from .._scoring.records import weights_of
from .arrays import Arrays
from .cell import Cell


def add_estimator_cell(arrays: Arrays, cell: Cell, records: np.ndarray) -> None:
    _add_trials(arrays, cell, records)
    has_tone = records["true_k"] > 0
    if has_tone.any():
        _add_errors(arrays, cell, records)
        _add_rates(arrays, cell, records[has_tone])
        _add_assumed_parameters(arrays, cell, records[has_tone])
    # Where K picked the peaks, the estimator has no order of its own.
    if not (cell.plugin.interface.told_k or had_peaks_picked(cell, records)):
        _add_order(arrays, cell, records)
    _add_first_failure(arrays, cell)
    _add_hint(arrays, cell)


def _add_hint(arrays: Arrays, cell: Cell) -> None:
    """Write the mistake of sign or unit that the estimator seems to make, if this cell shows one.

    A cell shows it if undoing the mistake brings the answers near the bound. An estimator on a grid
    is far from the bound at high SNR in any case, so a cell without a hint must not erase one.
    """
    if cell.hint:
        arrays.set(cell.row, hint=cell.hint)


def had_peaks_picked(cell: Cell, records: np.ndarray) -> bool:
    """Whether an estimator that is not told K returned a spectrum, whose K peaks were taken."""
    return not cell.plugin.interface.told_k and bool(records["peaks_picked_by_k"].any())


def _add_trials(arrays: Arrays, cell: Cell, records: np.ndarray) -> None:
    """How many trials there were, how long they took, and which of them went wrong."""
    index = arrays.index_of(cell)
    weights = weights_of(records)
    seconds = records["seconds"][np.isfinite(records["seconds"])]
    arrays.set(
        index,
        failure_rate=rate(records["failed"], weights),
        seconds=seconds.mean(dtype=float) if seconds.size else np.nan,
        trials=len(records),
        effective_trials=effective_count(weights),
        stop_reason=cell.stop_reason,
    )
    arrays.set_leading(index, "trial_failed", records["failed"])
    arrays.set_leading(index, "trial_outlier", records["outlier"])
    if "trial_weight" in arrays:
        arrays.set_leading((index.case, index.snr), "trial_weight", weights)


def _add_errors(arrays: Arrays, cell: Cell, records: np.ndarray) -> None:
    """The mean squared errors, over the trials that have a tone."""
    model = cell.simulator.model
    squared_by_tone = cell.squared_errors(records)
    squared_by_trial = _mean_over_tones(cell, records, squared_by_tone)
    _add_tone_mses(arrays, cell, records, "frequency", squared_by_tone)
    _add_mse(arrays, cell, records, "frequency", squared_by_trial)
    _add_mse(arrays, cell, records, "amplitude", records["amplitude_error"])
    for column, name in enumerate(other_parameters(model)):
        if records["is_estimated"][:, column].any():
            squared = records["errors"][..., model.dimensions + column] ** 2
            _add_tone_mses(arrays, cell, records, name, squared)
            _add_mse(arrays, cell, records, name, _mean_over_tones(cell, records, squared))
    weights = weights_of(records)
    has_tone = records["true_k"] > 0
    arrays.set(
        arrays.index_of(cell),
        circular_mse=np.mean((weights * records["circular_error"])[has_tone]),
        contributing_trials=effective_count((weights * squared_by_trial)[has_tone]),
    )


def _is_k_drawn(cell: Cell) -> bool:
    """Whether K differs between trials. The errors of a trial's absent tones are then NaN."""
    return cell.simulator.case.fewest_tones is not None


def _mean_over_tones(cell: Cell, records: np.ndarray, squared: np.ndarray) -> np.ndarray:
    """Each trial's mean of its squared errors (n, K), which is NaN if it has no tone."""
    true_k = records["true_k"]
    totals = np.nansum(squared, axis=1) if _is_k_drawn(cell) else squared.sum(axis=1)
    return totals / np.where(true_k > 0, true_k, np.nan)


def _add_tone_mses(
    arrays: Arrays, cell: Cell, records: np.ndarray, quantity: str, squared: np.ndarray
) -> None:
    """Write each tone's MSE, from the squared errors (n, K)."""
    index = arrays.index_of(cell)
    name = f"{schema.tone_prefix(quantity)}_mse"
    for tone, weighted in enumerate(squared.T * weights_of(records)):
        present = weighted[records["true_k"] > tone] if _is_k_drawn(cell) else weighted
        arrays.set_with_error((*index, tone), name, mean_with_error(present, cell.draws))


def _add_mse(
    arrays: Arrays, cell: Cell, records: np.ndarray, quantity: str, squared: np.ndarray
) -> None:
    """Write each trial's squared error, shape (n,), and their mean."""
    index = arrays.index_of(cell)
    weighted = (weights_of(records) * squared)[records["true_k"] > 0]
    arrays.set_with_error(index, f"{quantity}_mse", mean_with_error(weighted, cell.draws))
    arrays.set_leading(index, f"trial_{quantity}_error", squared)


def _add_rates(arrays: Arrays, cell: Cell, records: np.ndarray) -> None:
    """The shares of outliers and of resolved tones, from the trials that have a tone."""
    index = arrays.index_of(cell)
    weights = weights_of(records)
    outliers = rate_with_error(records["outlier"], weights, cell.draws)
    arrays.set_with_error(index, "outlier_rate", outliers)
    has_pair = records["true_k"] > 1
    resolved = rate_with_error(records["resolved"][has_pair], weights[has_pair], cell.draws)
    arrays.set_with_error(index, "resolution_probability", resolved)

    if "underdetermined" in cell.simulator.traits:  # any answer then fits exactly
        return
    # An answer that leaves out an unknown has no residual of its own to compare.
    is_partial = _unreturned(records).any(axis=1)
    if not np.any(is_partial & records["outlier"]):
        is_avoidable = records["outlier"] & records["truth_fits_better"]
        avoidable = rate_with_error(is_avoidable, weights, cell.draws)
        arrays.set_with_error(index, "avoidable_outlier_rate", avoidable)
    if cell.plugin.interface.claims_the_least_residual and not is_partial.any():
        arrays.set(index, missed_minimum_rate=rate(records["truth_fits_better"], weights))


def _unreturned(records: np.ndarray) -> np.ndarray:
    """Whether an answer left out each parameter past the frequencies: shape (n, P − d).

    A component has P parameters, of which the first d are frequencies.
    """
    if "is_estimated" not in (records.dtype.names or ()):
        return np.zeros((len(records), 0), dtype=bool)
    return ~records["is_estimated"] & ~records["failed"][:, None]


def _add_assumed_parameters(arrays: Arrays, cell: Cell, records: np.ndarray) -> None:
    """The values at which amplitudes are fitted, for the unknowns that answers left out."""
    is_left_out = [column.any() for column in _unreturned(records).T]
    if not any(is_left_out):
        return
    model = cell.simulator.model
    assumed = others_by_name(model, fittable(np.full(len(model.parameters), np.nan), model))
    pairs = zip(assumed.items(), is_left_out, strict=True)
    text = ", ".join(f"{name} = {value:.6g}" for (name, value), left_out in pairs if left_out)
    arrays.set((cell.row, cell.case_index), assumed_parameters=text)


def _add_order(arrays: Arrays, cell: Cell, records: np.ndarray) -> None:
    """How well the estimator chose the number of tones."""
    index = arrays.index_of(cell)
    weights = weights_of(records)
    is_right = records["found"] == records["true_k"]
    missed = records["missed"]
    false_tones = records["found"] - (records["true_k"] - missed)
    arrays.set_with_error(index, "order_accuracy", rate_with_error(is_right, weights, cell.draws))
    arrays.set_with_error(index, "missed_tones", mean_with_error(weights * missed, cell.draws))
    arrays.set_with_error(index, "false_tones", mean_with_error(weights * false_tones, cell.draws))
    per_trial = {
        "trial_wrong_order": ~is_right,
        "trial_false_tones": false_tones,
        "trial_missed_tones": missed,
    }
    for name, values in per_trial.items():
        if name not in arrays:
            arrays.declare(name, schema.ORDER_TRIALS[name])
        arrays.set_leading(index, name, values)


def _add_first_failure(arrays: Arrays, cell: Cell) -> None:
    """Write the cell's first failure, unless an earlier cell of the estimator had one."""
    failure = cell.failure()
    if failure is None or arrays["first_failure"][cell.row]:
        return
    place = {**arrays.swept_values(cell.case_index), "snr_db": cell.snr_db, "trial": failure.trial}
    arrays.set(cell.row, first_failure=failure.text, first_failure_at=json.dumps(place))
