"""Scoring the answers to some trials against their truth."""

import numpy as np

from .._model.matching import (
    circular_match,
    detected,
    in_error_unit,
    into_window,
    match,
    offsets_between,
    offsets_from,
)
from .._model.model import Model, half_bins, is_mirrored
from .._model.trials import Trials
from .._model.units import error_unit
from .answers import Answer, Answers, fittable, strongest
from .residuals import truth_fits_better

# An estimate on a line with no period counts as no farther away, so that its square is finite.
_FARTHEST = 1e30


def score(answers: Answers, trials: Trials, records: np.ndarray) -> None:
    """Fill in `records` (see `record_type`), except for their times, weights and metrics."""
    names = records.dtype.names or ()
    if trials.case.tones:
        _score_errors(answers, trials, records)
    else:
        records["amplitude_error"] = records["circular_error"] = np.nan
        _charge_failures_in_noise(answers, trials, records)
    if "found" in names:
        _count_tones(answers, trials, records)
    if "estimates" in names:
        _keep_estimates(answers, trials, records["estimates"])


def _charge_failures_in_noise(answers: Answers, trials: Trials, records: np.ndarray) -> None:
    """With no tone, no answer would be the right one. So a failure counts as one false tone."""
    model = trials.model
    middle = [sum(trials.case.support) / 2] * model.dimensions
    others = [np.nan] * (len(model.parameters) - model.dimensions)
    for row in set(range(len(records))) - answers.proposed.keys():
        records["failed"][row] = True
        answers.proposed[row] = Answer(np.array([middle + others]), None, (False,) * len(others))


def _score_errors(answers: Answers, trials: Trials, records: np.ndarray) -> None:
    case, model, truth, dimensions = (
        trials.case,
        trials.model,
        trials.theta,
        trials.model.dimensions,
    )
    estimates, missing = answers.theta, ~np.isfinite(answers.theta)
    if len(model.parameters) > 1:
        missing |= missing[..., :dimensions].any(axis=2, keepdims=True)
        missing[..., dimensions:] &= answers.gave[:, None]
    records["failed"] = failed = _in_any(missing)
    if failed.any():
        estimates = np.where(missing, trials.guesses, estimates)
    if model.parameters[0].period == np.inf:
        estimates = np.clip(estimates, -_FARTHEST, _FARTHEST)

    circular = case.error == "circular" and not case.in_angles  # 90° is no neighbour of −90°
    matched = match(estimates, truth, model, case.support, circular=circular)
    errors, around = matched.errors, matched.circular_errors
    if answers.gave.size:
        records["gave"] = answers.gave
        errors = np.where(np.isnan(errors), trials.guesses - truth, errors)
    records["outlier"] = _in_any(np.abs(errors[..., :dimensions]) > half_bins(model))
    records["resolved"] = _resolved(errors, truth, model) & ~failed
    if case.in_angles:
        unit = error_unit(case, model)
        found, true = (unit.of(theta[..., 0]) for theta in (matched.theta, truth))
        errors[..., 0], around = found - true, circular_match(found, true, np.pi / unit.size[0])[1]
        records["resolved"] = _nearer_than_halfway(found - true, true, np.inf) & ~failed
    elif case.error_unit != "rad":
        size = error_unit(case, model).size
        errors[..., :dimensions], around = errors[..., :dimensions] / size, around / size
    records["errors"] = errors
    records["circular_error"] = np.minimum(_mean_square(around), 1e38)

    answered = fittable(matched.theta, model)
    amplitudes = model.fit(answered, answers.y)
    rows = np.flatnonzero(records["outlier"] | answers.claim_the_least_residual)
    if rows.size and "underdetermined" not in trials.simulator.traits:
        records["truth_fits_better"][rows] = truth_fits_better(
            model[rows], answers.y[rows], truth[rows], answered[rows], amplitudes[rows]
        )
    for row, own in answers.amplitudes.items():
        if not failed[row]:
            own = own[matched.order[row]]
            own = np.where(matched.mirrored[row, :, None, None], own.conj(), own)
            amplitudes[row] = own.reshape(amplitudes.shape[1:])
    amplitudes -= trials.amplitudes
    records["amplitude_error"] = _mean_square(amplitudes)


def _count_tones(answers: Answers, trials: Trials, records: np.ndarray) -> None:
    model = trials.model
    records["missed"], records["picked"][answers.picked] = trials.case.tones, True
    errors = records["detected"] if "detected" in (records.dtype.names or ()) else None
    if errors is not None:
        errors[:] = np.nan
    for row, proposed in answers.proposed.items():
        offsets = offsets_from(trials.theta[row], proposed.theta, model, trials.case)
        records["found"][row] = len(proposed.theta)
        true, found = detected(offsets, model)
        records["missed"][row] -= len(true)
        if errors is not None:
            offsets = in_error_unit(offsets, trials.theta[row], model, trials.case)
            errors[row, true] = np.mean(offsets[true, found] ** 2, axis=1)


def _keep_estimates(answers: Answers, trials: Trials, kept: np.ndarray) -> None:
    """In ascending order and in the error's unit. If there is no room, the strongest."""
    case, model, unit = trials.case, trials.model, error_unit(trials.case, trials.model)
    kept[:] = np.nan
    for row, place in enumerate(kept):
        answer = strongest(answers.raw(row), answers.y[row], model[row : row + 1], len(place))
        theta = into_window(answer.theta, model, case.support)[0]
        theta[:, : model.dimensions] = unit.of(theta[:, : model.dimensions])
        place[: len(theta)] = theta[theta[:, 0].argsort()]


def _mean_square(values: np.ndarray) -> np.ndarray:
    """For each trial. Like the next function, it is quicker than a reduction over short axes."""
    parts = np.ascontiguousarray(values).reshape(len(values), -1).view(float)
    return np.einsum("ni,ni->n", parts, parts) / values[0].size


def _in_any(flags: np.ndarray) -> np.ndarray:
    return np.logical_or.reduce(np.asfortranarray(flags.reshape(len(flags), -1)), axis=1)


def _resolved(errors: np.ndarray, truth: np.ndarray, model: Model) -> np.ndarray:
    """Whether every error is below half the distance to that tone's nearest neighbour."""
    if model.dimensions == 1:
        period = np.inf if is_mirrored(model) else model.parameters[0].period
        return _nearer_than_halfway(errors[..., 0], truth[..., 0], period)
    distances = np.linalg.norm(offsets_between(truth, truth, model)[0], axis=3)
    room = np.where(np.eye(truth.shape[1]), np.inf, distances).min(axis=2) / 2
    return np.all(np.linalg.norm(errors, axis=2) < room, axis=1)


def _nearer_than_halfway(errors: np.ndarray, truth: np.ndarray, period: float) -> np.ndarray:
    gaps = np.diff(np.hstack([truth[:, -1:] - period, truth, truth[:, :1] + period]))
    return ~_in_any(2 * np.abs(errors) >= np.minimum(gaps[:, :-1], gaps[:, 1:]))
