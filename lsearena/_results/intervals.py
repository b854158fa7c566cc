"""The 95% confidence intervals of means over trials (docs/precision.md).

An MSE has one interval, which `log_margin` defines. Figures, tables, thresholds and cautions all
take it from there.
"""

import math
from typing import Literal

import numpy as np
import xarray as xr

# The values that a mean's terms can take: those in [0, 1], non-negative ones, or any.
Extent = Literal["share", "positive", "any"]

TAIL = 0.025  # the probability beyond each end of a 95% interval
QUANTILES = (TAIL, 1 - TAIL)  # the ends of a bootstrap's percentile interval
_Z95 = 1.959964  # the normal quantile at 1 − TAIL
_DB_PER_LOG = 10 / math.log(10)

RATES = (
    "failure_rate",
    "outlier_rate",
    "avoidable_outlier_rate",
    "missed_minimum_rate",
    "resolution_probability",
    "order_accuracy",
)
_COUNTS = ("missed_tones", "false_tones")


def student_quantile(trials: np.ndarray | float, tail: float = TAIL) -> np.ndarray:
    """Find the value that Student's t, for a mean of `trials`, exceeds with probability `tail`."""
    from scipy.special import stdtrit

    return -stdtrit(np.asarray(trials) - 1, tail)


def log_margin(
    relative_error: np.ndarray | float, trials: np.ndarray | float, tail: float = TAIL
) -> np.ndarray:
    """Compute the half-width h of an MSE's interval, which runs from MSE·e⁻ʰ to MSE·eʰ.

    It is Student's interval for ln MSE, whose standard error is SE/MSE by the delta method. Unlike
    MSE ± 1.96·SE it stays positive, and it reaches further up than down, as squared errors do.

    Args:
        relative_error: the standard error over the mean. Any mean of non-negative terms will do.
        trials: the number of trials in the mean.
        tail: the probability beyond each end.

    >>> round(float(log_margin(0.05, trials=1000)), 4)
    0.0981
    """
    return student_quantile(trials, tail) * relative_error


def margin_db(relative_error: np.ndarray | float, trials: np.ndarray | float) -> np.ndarray:
    """Compute the same half-width in dB, where the interval is symmetric.

    >>> round(float(margin_db(0.05, trials=1000)), 2)
    0.43
    """
    return _DB_PER_LOG * log_margin(relative_error, trials)


def relative_error(results: xr.Dataset, name: str = "frequency_mse") -> np.ndarray:
    """Divide a variable's standard error by its value. The result is NaN where both are zero."""
    with np.errstate(all="ignore"):
        return results[f"{name}_se"].values / results[name].values


def wilson_interval(share: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Compute Wilson's score interval, (p + z²/2n ± z·√(p(1 − p)/n + z²/4n²)) / (1 + z²/n).

    It has a width even where every trial agreed:

    >>> low, high = wilson_interval(np.array(0.0), np.array(100))
    >>> float(low), round(float(high), 3)
    (0.0, 0.037)
    """
    divisor = 1 + _Z95**2 / trials
    centre = (share + _Z95**2 / (2 * trials)) / divisor
    margin = _Z95 * np.sqrt(share * (1 - share) / trials + (_Z95 / trials) ** 2 / 4) / divisor
    # Rounding would leave these ends just short of 0 and 1.
    low = np.where(share == 0, 0, centre - margin)
    high = np.where(share == 1, 1, centre + margin)
    return low, high


def interval(results: xr.Dataset, name: str, extent: Extent) -> tuple[np.ndarray, np.ndarray]:
    """Compute the 95% interval of a variable that has a standard error.

    Args:
        results: results, or any slice of them.
        name: the variable.
        extent: a share gets Wilson's interval, a mean of non-negative terms that of `log_margin`,
            and any other mean Student's.

    Returns:
        The lower and the upper ends, each in the variable's shape.
    """
    mean = results[name].values
    error = results[f"{name}_se"].values
    counted = results["trials"] * results.get(f"{name}_share", 1)
    trials = counted.broadcast_like(results[name]).transpose(*results[name].dims).values
    with np.errstate(all="ignore"):
        if extent == "share":
            # Weighted trials count as the number of plain ones that has the same standard error.
            equivalent_trials = np.where(error > 0, mean * (1 - mean) / error**2, trials)
            return wilson_interval(mean, equivalent_trials)
        if extent == "positive":
            margin = log_margin(error / mean, trials)
            return mean * np.exp(-margin), mean * np.exp(margin)
        margin = student_quantile(trials) * error
        return mean - margin, mean + margin


def extent_of(results: xr.Dataset, name: str) -> Extent:
    """Tell what values the trials behind a variable can take, as far as the results show."""
    if name in RATES:
        return "share"
    attributes = results[name].attrs
    if name.endswith("_mse") or name in _COUNTS or attributes.get("squared"):
        return "positive"
    values = results.get(f"trial_{name}")
    if values is None or (values < 0).any():
        return "any"
    is_pure_number = attributes.get("units", "1") in ("", "1")
    touches_an_end = ((values == 0) | (values == 1)).any()
    if is_pure_number and touches_an_end and not (values > 1).any():
        return "share"
    return "positive"
