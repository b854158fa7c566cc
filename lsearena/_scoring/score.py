"""Scoring the answers to some trials against their truth."""

import numpy as np

from .._model.case import has_circular_error
from .._model.distances import in_error_unit, into_window, offsets_from
from .._model.matching import (
    Matching,
    circular_match,
    detected,
    match,
    nearer_than_halfway,
    resolved,
)
from .._model.model import fittable, half_bins
from .._model.trials import Trials
from .._model.units import error_unit
from .answers import Answer, Answers, strongest
from .residuals import truth_fits_better

_LARGEST_FLOAT32 = 1e38


def score(answers: Answers, trials: Trials, records: np.ndarray) -> None:
    """Fill in `records` (see `record_type`), except for their times, weights and metrics."""
    names = records.dtype.names or ()
    if trials.case.tones:
        matched = _match_with_truth(answers, trials, records)
        _score_parameters(answers, trials, matched, records)
        _score_fit(answers, trials, matched, records)
    else:
        _score_noise_alone(answers, trials, records)
    if "found" in names:
        _count_tones(answers, trials, records)
    if "estimates" in names:
        _keep_estimates(answers, trials, records["estimates"])


def _score_noise_alone(answers: Answers, trials: Trials, records: np.ndarray) -> None:
    """With no tone, no answer would be the right one. So a failure counts as one false tone."""
    records["amplitude_error"] = np.nan
    records["circular_error"] = np.nan
    others = answers.estimated.shape[1]
    middle = [sum(trials.case.support) / 2] * trials.model.dimensions
    false_tone = [middle + [np.nan] * others]
    for row in set(range(len(records))) - answers.proposed.keys():
        records["failed"][row] = True
        answers.proposed[row] = Answer(np.array(false_tone), None, (False,) * others)


def _match_with_truth(answers: Answers, trials: Trials, records: np.ndarray) -> Matching:
    """A trial fails if it misses a value, and a random guess takes that value's place."""
    case = trials.case
    model = trials.model
    estimates = answers.theta
    missing = ~np.isfinite(estimates)
    if estimates.shape[2] > 1:
        # A component needs all of its frequencies, and only those others that were estimated.
        missing |= missing[..., : model.dimensions].any(axis=2, keepdims=True)
        missing[..., model.dimensions :] &= answers.estimated[:, None]
    failed = _in_any(missing)
    records["failed"] = failed
    if failed.any():
        estimates = np.where(missing, trials.guesses, estimates)
    return match(estimates, trials.theta, model, case.support, circular=has_circular_error(case))


def _score_parameters(
    answers: Answers, trials: Trials, matched: Matching, records: np.ndarray
) -> None:
    """The errors of θ in the scenario's unit, and whether they are outliers or resolved."""
    case = trials.case
    model = trials.model
    truth = trials.theta
    errors = matched.errors
    circular_errors = matched.circular_errors
    if answers.estimated.size:
        records["is_estimated"] = answers.estimated
        errors = np.where(np.isnan(errors), trials.guesses - truth, errors)
    frequency_errors = errors[..., : model.dimensions]  # a view, which is converted in place
    records["outlier"] = _in_any(np.abs(frequency_errors) > half_bins(model))

    if case.in_angles:
        unit = error_unit(case, model)
        found = unit.of(matched.theta[..., 0])
        true = unit.of(truth[..., 0])
        frequency_errors[..., 0] = found - true
        _, circular_errors = circular_match(found, true, period=np.pi / unit.size[0])
        is_resolved = nearer_than_halfway(found - true, true, period=np.inf)
    else:
        is_resolved = resolved(errors, truth, model)
        if case.error_unit != "rad":
            size = error_unit(case, model).size
            frequency_errors /= size
            circular_errors = circular_errors / size
    records["resolved"] = ~(_in_any(~is_resolved) | records["failed"])
    records["errors"] = errors
    records["circular_error"] = np.minimum(_mean_square(circular_errors), _LARGEST_FLOAT32)


def _score_fit(answers: Answers, trials: Trials, matched: Matching, records: np.ndarray) -> None:
    """The error of X, and whether the truth would have left a lower residual."""
    model = trials.model
    theta = fittable(matched.theta, model)
    amplitudes = model.fit(theta, answers.y)
    is_judged = records["outlier"] | answers.claim_the_least_residual
    rows = slice(None) if is_judged.all() else is_judged  # a slice copies no data
    if is_judged.any() and "underdetermined" not in trials.simulator.traits:
        records["truth_fits_better"][rows] = truth_fits_better(
            model[rows], answers.y[rows], trials.theta[rows], theta[rows], amplitudes[rows]
        )
    failed = records["failed"]
    for row, own in answers.amplitudes.items():
        if not failed[row]:
            own = own[matched.order[row]]
            own = np.where(matched.mirrored[row, :, None, None], own.conj(), own)
            amplitudes[row] = own.reshape(amplitudes.shape[1:])
    amplitudes -= trials.amplitudes
    records["amplitude_error"] = _mean_square(amplitudes)


def _count_tones(answers: Answers, trials: Trials, records: np.ndarray) -> None:
    """How many tones an estimator of unknown order found and missed, and its errors on them."""
    case = trials.case
    model = trials.model
    records["missed"] = case.tones
    records["peaks_picked_by_k"][answers.rows_cut_to_k] = True
    keeps_errors = "detected" in (records.dtype.names or ())
    if keeps_errors:
        records["detected"] = np.nan
    for row, proposed in answers.proposed.items():
        offsets = offsets_from(trials.theta[row], proposed.theta, model, case)
        true, found = detected(offsets, model)
        records["found"][row] = len(proposed.theta)
        records["missed"][row] -= len(true)
        if keeps_errors:
            offsets = in_error_unit(offsets, trials.theta[row], model, case)
            records["detected"][row, true] = np.mean(offsets[true, found] ** 2, axis=1)


def _keep_estimates(answers: Answers, trials: Trials, kept: np.ndarray) -> None:
    """Store them in ascending order and in the error's unit. If not all fit, the strongest."""
    model = trials.model
    unit = error_unit(trials.case, model)
    kept[:] = np.nan
    for row, slots in enumerate(kept):
        answer = strongest(answers.raw(row), answers.y[row], model[row : row + 1], len(slots))
        theta, _ = into_window(answer.theta, model, trials.case.support)
        theta[:, : model.dimensions] = unit.of(theta[:, : model.dimensions])
        slots[: len(theta)] = theta[theta[:, 0].argsort()]


def _mean_square(values: np.ndarray) -> np.ndarray:
    """The mean of |values|² in each trial. It is quicker than a reduction over short axes."""
    parts = np.ascontiguousarray(values).reshape(len(values), -1).view(float)
    return np.einsum("ni,ni->n", parts, parts) / values[0].size


def _in_any(flags: np.ndarray) -> np.ndarray:
    """Whether each trial has a flag set. It too is quicker than a reduction over short axes."""
    return np.logical_or.reduce(np.asfortranarray(flags.reshape(len(flags), -1)), axis=1)
