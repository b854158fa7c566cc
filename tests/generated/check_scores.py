"""Each error, rate and metric is the reference's, from the same answers."""

from collections import defaultdict

import numpy as np
from generated.findings import EXACT_TRIALS
from generated.reference import metrics, model, scoring

# In a fit that is worse conditioned, X depends on where a solver cuts the rank.
WORST_CONDITION = 1e4
UNDECIDED = object()
RATES = (
    "outlier_rate",
    "resolution_probability",
    "failure_rate",
    "order_accuracy",
    "avoidable_outlier_rate",
)


def check(case, found):
    for label, points in case.trials.items():
        for point, trials in enumerate(points):
            if 0 < len(trials) <= EXACT_TRIALS:
                cell = case.results.sel(estimator=label).isel(snr_db=point)
                check_cell(case.setting, cell, trials, found)


def check_cell(setting, cell, trials, found):
    where = f"for {cell.estimator.item()} at {cell.snr_db.item()} dB"
    weights = cell.trial_weight.values if "trial_weight" in cell else np.ones(len(trials))
    weights = weights[: len(trials)]
    check_kept(setting, cell, trials, found)
    columns = defaultdict(list)
    for trial, weight in zip(trials, weights, strict=True):
        for name, value in score(setting, trial, found).items():
            columns[name].append((value, weight))
    for name, column in columns.items():
        if any(value is UNDECIDED for value, _ in column):
            found.counts["undecided scores"] += 1
            continue
        if name in metrics.BY_SPEC:
            expected = metric_mean(column)
            share = weighted_mean([(value is not None, weight) for value, weight in column], True)
            found.equal("a metric's share", cell[f"{name}_share"], share, where=f"{name} {where}")
        else:
            expected = weighted_mean(column, name in RATES)
        found.equal(name, cell[name], expected, relative=1e-6, where=where)
    if "bias" in setting.metrics and not isinstance(setting.tones, dict):
        errors = np.array([trial.errors for trial in trials])
        found.equal("bias", cell.bias, metrics.bias(errors, weights), where=where)
    if "median_error" in setting.metrics and not isinstance(setting.tones, dict) and weights.any():
        low, high = metrics.median_error_range(errors, weights)
        median = cell.median_error.item()
        found.require("median_error", low - 1e-9 <= median <= high + 1e-9, f"{median} {where}")
    if setting.sampling == "plain" and not setting.draws and not isinstance(setting.tones, dict):
        squares = [np.mean(trial.errors**2) for trial in trials]
        error = np.std(squares, ddof=1) / np.sqrt(len(squares))
        found.equal("frequency_mse_se", cell.frequency_mse_se, error, where=where)


def metric_mean(column):
    """Each value is None, a number, or a number and a weight of its own."""
    total = 0
    count = 0
    for value, weight in column:
        if value is not None:
            number, share = value if isinstance(value, tuple) else (value, 1)
            total += weight * share * number
            count += weight * share
    return total / count if count else np.nan


def weighted_mean(column, is_rate):
    """Importance weights have a mean of 1, so the sum is divided by the number of trials."""
    mean = np.mean([weight * np.asarray(value, dtype=float) for value, weight in column], axis=0)
    if is_rate and mean > np.mean([weight for _, weight in column]) / 2:
        return 1 - np.mean([weight * (1 - value) for value, weight in column])
    return mean


def check_kept(setting, cell, trials, found):
    for index, trial in enumerate(trials):
        kept = cell.true_frequencies.values[index, : len(trial.theta)]
        found.equal("true_frequencies", kept, setting.in_error_unit(trial.theta[:, : setting.axes]))
        kept = cell.estimated_frequencies.values[index]
        estimates = scoring.canonical(
            setting, trial.scale, trial.estimated_theta[:, : setting.axes]
        )
        expected = np.sort(setting.in_error_unit(estimates).ravel())
        found.equal(
            "estimated_frequencies", np.sort(kept[~np.isnan(kept)]), expected, absolute=1e-5
        )


def score(setting, trial, found):
    """This trial's term in each variable of the results."""
    axes = setting.axes
    truth = trial.theta[:, :axes]
    theta = trial.estimated_theta.copy()
    has_unknowns = not np.isnan(theta).any()
    theta[np.isnan(theta)] = 0
    fit, _, condition = model.least_squares(setting, trial, theta)
    decided = condition < WORST_CONDITION and has_unknowns
    amplitudes = trial.estimated_amplitudes if trial.has_own_amplitudes else fit
    fitted = model.as_data(setting, model.steering(setting, trial.positions, theta) @ amplitudes)
    terms = {"failure_rate": False}
    scored = truth
    if len(truth):
        scored = scored_estimates(setting, trial, theta, decided, found)
        terms = error_terms(setting, trial, theta, scored, decided, found)
    outcome = metrics.Outcome(
        setting,
        trial.scale,
        truth,
        theta[:, :axes],
        scored[:, :axes],
        trial.errors,
        trial.clean,
        fitted,
    )
    for spec in setting.metrics:
        if spec in metrics.BY_SPEC:
            terms[spec] = metrics.BY_SPEC[spec](outcome)
    if "nmse" in terms and not decided:
        terms["nmse"] = UNDECIDED
    if not setting.known_order:
        pairs = scoring.most_pairs(outcome.near())
        terms["order_accuracy"] = len(theta) == len(truth)
        terms["missed_tones"] = len(truth) - pairs
        terms["false_tones"] = len(theta) - pairs
    return terms


def scored_estimates(setting, trial, theta, decided, found):
    """The K estimates that count. Where the run had to guess, they are read from its errors."""
    tones = len(trial.theta)
    if len(theta) == tones or (len(theta) > tones and decided):
        return theta[scoring.strongest(setting, trial, theta)]
    truth = trial.theta[:, : setting.axes]
    implied = setting.to_radians(setting.in_error_unit(truth) + trial.errors, setting.error_unit)
    offsets = scoring.offsets(setting, trial.scale, implied, theta[:, : setting.axes])
    used = scoring.most_pairs(np.all(abs(offsets) < 1e-5, axis=-1))
    found.equal("the estimates that are scored", used, min(tones, len(theta)))
    return implied


def truth_fits_better(setting, trial, scored):
    """NaN for an answer without some unknown. Undecided where a guess or rounding settles it."""
    answer = trial.estimated_theta
    if len(answer) >= len(trial.theta) and np.isnan(answer).all(axis=0).any():
        return np.nan
    incomplete = np.isnan(trial.estimated_theta).any() or scored.shape != trial.theta.shape
    guessed_angle = setting.in_angles and len(trial.estimated_theta) < len(trial.theta)
    if incomplete or guessed_angle:
        return UNDECIDED
    _, at_truth, truth_condition = model.least_squares(setting, trial, trial.theta)
    _, at_answer, answer_condition = model.least_squares(setting, trial, scored)
    tied = abs(at_truth - at_answer) < 1e-9 * np.sum(abs(trial.y) ** 2)
    if tied or max(truth_condition, answer_condition) > WORST_CONDITION:
        return UNDECIDED
    return at_truth < at_answer


def error_terms(setting, trial, theta, scored, decided, found):
    truth = trial.theta[:, : setting.axes]
    failed = len(theta) < len(truth)
    known = not failed and (decided or len(theta) == len(truth))
    errors = trial.errors
    radians = setting.to_radians(errors, setting.error_unit)
    if setting.in_angles:
        radians = scored - truth if not known else None
    if known:
        order, radians, errors = scoring.match(setting, trial.scale, trial.theta, scored)
        found.equal("a trial's errors", trial.errors, errors, absolute=1e-5)
    outlier = scoring.is_outlier(trial.scale, radians)
    circular = scoring.circular_errors(setting, trial.scale, truth, scored[:, : setting.axes])
    if setting.signal.unknowns:
        circular = setting.in_error_unit(scoring.short_way(radians, trial.scale.periods))
    terms = {
        "frequency_mse": np.mean(errors**2),
        "circular_mse": np.mean(circular**2),
        "failure_rate": failed,
        "outlier_rate": outlier,
    }
    if not isinstance(setting.tones, dict):
        terms["tone_mse"] = np.mean(errors**2, axis=1)
    if len(truth) > 1:
        resolved = not failed and scoring.is_resolved(setting, trial.scale, truth, errors)
        terms["resolution_probability"] = resolved
    terms["avoidable_outlier_rate"] = outlier and truth_fits_better(setting, trial, scored)
    terms["amplitude_mse"] = UNDECIDED
    for index, name in enumerate(setting.unknowns, setting.axes):
        terms[f"{name}_mse"] = UNDECIDED
        if known and decided:
            terms[f"{name}_mse"] = np.mean((scored[order, index] - trial.theta[:, index]) ** 2)
    if known and decided:
        answer = scored[order]
        answer[:, : setting.axes] = scoring.canonical(
            setting, trial.scale, answer[:, : setting.axes]
        )
        mirrored = np.zeros(len(answer), dtype=bool)
        if setting.real and setting.axes == 1:
            given = scored[order, 0]
            mirrored = np.isclose(np.exp(1j * (answer[:, 0] + given)), 1) & (answer[:, 0] != given)
        elif setting.real:
            mirrored = ~np.isclose(np.exp(1j * answer), np.exp(1j * (truth + radians))).all(axis=1)
            answer[mirrored] *= -1
        amplitudes, _, _ = model.least_squares(setting, trial, answer)
        if trial.has_own_amplitudes:
            rows = trial.estimated_amplitudes.reshape(len(theta), -1)
            amplitudes = rows[scoring.strongest(setting, trial, theta)[order]]
            amplitudes[mirrored] = amplitudes[mirrored].conj()
        difference = amplitudes.ravel() - trial.amplitudes.ravel()
        terms["amplitude_mse"] = np.mean(abs(difference) ** 2)
    return terms
