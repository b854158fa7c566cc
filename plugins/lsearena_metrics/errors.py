"""Summaries of the errors of the frequencies and of the signal."""

import numpy as np

import lsearena

_Z95 = 1.959964  # a 95% interval reaches this many standard errors to each side


def _mean_over_trials(terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and its standard error. NaN stands for a tone that a trial does not have."""
    present = ~np.isnan(terms)
    count = present.sum(axis=-1)
    known = np.where(present, terms, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = known.sum(axis=-1) / count
        spread = np.sum(present * (known - mean[..., None]) ** 2, axis=-1)
        return mean.T, np.sqrt(spread / (count - 1) / count).T


@lsearena.metric(
    units="error",
    better="zero",
    standard_error=lambda errors, weights: _mean_over_trials(weights * errors.T)[1],
)
def bias(errors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each tone's mean signed error."""
    return _mean_over_trials(weights * errors.T)[0]


def _quantiles(errors: np.ndarray, weights: np.ndarray, levels: list[float]) -> np.ndarray:
    """Quantiles of the absolute errors (n, K), where each has the weight (n,) of its trial."""
    present = ~np.isnan(errors)
    sizes = np.abs(errors[present])
    if np.all(weights == 1):
        return np.interp(np.multiply(levels, len(sizes) - 1), np.arange(len(sizes)), np.sort(sizes))
    if not weights.any():  # importance weights can all round to zero in a very short run
        return np.full(len(levels), np.nan)
    per_error = np.broadcast_to(weights, errors.T.shape).T[present]
    return np.quantile(sizes, np.clip(levels, 0, 1), weights=per_error, method="inverted_cdf")


def _error_of_median(errors: np.ndarray, weights: np.ndarray) -> float:
    """The median's standard error, by Woodruff's method.

    The share of errors below the median has an interval, and the quantiles at its ends are an
    interval of the median. A trial's tones count together, as their errors are not independent.
    """
    sides = np.nan_to_num(np.sign(np.abs(errors) - median_error(errors, weights)))
    terms = weights * sides.reshape(len(errors), -1).sum(axis=1) / 2
    reach = _Z95 * np.sqrt(np.sum(terms**2)) / np.sum(weights * ~np.isnan(errors.T))
    ends = _quantiles(errors, weights, [0.5 - reach, 0.5 + reach])
    return float(np.ptp(ends) / (2 * _Z95))


@lsearena.metric(units="error", better="lower", standard_error=_error_of_median, robust=True)
def median_error(errors: np.ndarray, weights: np.ndarray) -> float:
    """The median absolute error over all trials and tones."""
    return float(_quantiles(errors, weights, [0.5])[0])


@lsearena.metric(title="NMSE", better="lower", squared=True)
def nmse(trial: lsearena.Trial) -> float | None:
    """‖ÂX̂ − AX‖²/‖AX‖², from every estimate. A trial without a tone is left out."""
    if not trial.case.tones:
        return None
    error = np.sum(np.abs(trial.fitted - trial.signal) ** 2)
    return float(error / np.sum(np.abs(trial.signal) ** 2))


@lsearena.metric(title="MSE given the order", units="error", better="lower", squared=True)
def mse_given_order(trial: lsearena.Trial) -> float | None:
    """The frequency MSE over the trials in which exactly K tones were found."""
    return float(np.mean(trial.errors**2)) if trial.found == trial.case.tones > 0 else None
