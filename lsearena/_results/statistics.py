"""Means and rates over trials, with their standard errors."""

import math

import numpy as np


def mean_with_error(values: np.ndarray, draws: int = 1) -> tuple[float, float]:
    """Compute the mean of n trials and its standard error, √(s²/n).

    The draws of the truth are held fixed, as they are in the bounds. So s² is the pooled variance
    within the draws, Σ(v − mean of its draw)²/(n − draws), as for a stratified sample.

    Args:
        values: one value for each trial. Their number is a multiple of `draws`.
        draws: how many sets of tones the trials share. Trial j belongs to draw j mod `draws`.

    Returns:
        The mean, and its standard error. That is NaN with only one trial for each draw.

    >>> mean_with_error(np.array([1.0, 3.0]))
    (2.0, 1.0)
    >>> mean_with_error(np.array([1.0, 3.0, 1.0, 3.0]), draws=2)
    (2.0, 0.0)
    """
    trials = len(values)
    if trials == 0:
        return math.nan, math.nan
    # np.mean and np.var are slower, and a run calls this a dozen times for each cell.
    by_draw = values.reshape(-1, draws)
    draw_means = by_draw.sum(axis=0, dtype=float) / len(by_draw)
    mean = float(draw_means.sum() / draws)
    if len(by_draw) < 2:
        return mean, math.nan
    deviations = (by_draw - draw_means).ravel()
    variance = deviations @ deviations / (trials - draws)
    return mean, float(np.sqrt(variance / trials))


def weighted_mean(values: np.ndarray, weights: np.ndarray, draws: int = 1) -> tuple[float, float]:
    """Compute the ratio estimator m = Σwv/Σw and its standard error.

    By the delta method, m varies as the plain mean of w(v − m)/mean(w) does. Bessel's correction
    counts only the trials with a weight, so weights of 1 and 0 give the plain mean of a subset.

    >>> weighted_mean(np.array([1.0, 3.0, 99.0, 99.0]), np.array([1, 1, 0, 0]))[0]
    2.0
    """
    mean_weight = weights.mean()
    if not mean_weight > 0:
        return math.nan, math.nan
    mean = float(np.mean(weights * values) / mean_weight)
    counted = np.count_nonzero(weights)
    if counted < 2:
        return mean, math.nan
    _, error = mean_with_error(weights * (values - mean) / mean_weight, draws)
    # This takes out the correction n/(n − 1) for all trials, and puts in that for those counted.
    correction = counted / (counted - 1) * (1 - 1 / len(values))
    return mean, error * float(np.sqrt(correction))


def rate(flags: np.ndarray, weights: np.ndarray) -> float:
    """Estimate the probability of an event from importance-weighted trials, as Σwf/n.

    The weights average 1 only in the long run. So an event that is commoner than its complement
    is measured through the complement, which keeps the estimate within [0, 1].

    >>> rate(np.array([True, True, True, False]), np.array([2, 2, 2, 0.5]))
    0.875
    """
    of_event = np.mean(weights * flags)
    of_complement = np.mean(weights * ~flags)
    return float(of_event if of_event <= of_complement else 1 - of_complement)


def rate_with_error(flags: np.ndarray, weights: np.ndarray, draws: int) -> tuple[float, float]:
    """Compute `rate`, and the standard error of the rarer of the event and its complement."""
    if len(flags) == 0:
        return math.nan, math.nan
    probability = rate(flags, weights)
    rarer = flags if probability <= 0.5 else ~flags
    _, error = mean_with_error(weights * rarer, draws)
    return probability, error


def effective_count(values: np.ndarray) -> float:
    """Compute Kish's effective sample size (Σv)²/Σv² of non-negative terms.

    It is the number of terms if all are equal, and nearly 1 if one of them dominates.

    >>> effective_count(np.array([3.0, 3.0, 0.0]))
    2.0
    """
    largest = values.max(initial=0)
    if not largest > 0:
        return 0.0
    scaled = values / largest  # the squares of tiny terms would underflow
    return float(scaled.sum() ** 2 / np.sum(scaled**2))


def decibels(ratio: np.ndarray | float) -> np.ndarray:
    """Convert a ratio of powers to dB. Zero gives −∞, without a warning."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(ratio)
