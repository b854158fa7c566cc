"""The threshold: the SNR from which an MSE stays within 3 dB of the CRB (docs/precision.md)."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from .intervals import log_margin, relative_error
from .reading import reference_bound, reference_curve
from .statistics import decibels

THRESHOLD_GAP_DB = 3.0
# Any one point that is wrongly found above the limit raises the threshold's lower end. So each
# point is tested at a fifth of the 2.5% that the end may miss by.
_LEVEL_OF_A_POINT = 0.005
_LEAST_RELATIVE_ERROR = 1e-6  # keeps the equivalent count of an exact MSE finite


class Threshold(NamedTuple):
    """A threshold in dB, with its 95% interval.

    Attributes:
        estimate: NaN if the MSE is not within 3 dB of the CRB at the highest SNR.
        low, high: points of the SNR grid, or infinite where the grid does not bound the threshold.
            Both are NaN where there is no MSE or no CRB.
    """

    estimate: float
    low: float
    high: float


def threshold(snr_db: np.ndarray, mse: np.ndarray, crb: np.ndarray) -> float:
    """Find where MSE/CRB last falls through 3 dB, by linear interpolation in dB.

    At very low SNR a bounded error also lies below the CRB, so only the last crossing counts.

    Args:
        snr_db: the grid, in ascending order.
        mse, crb: their values on it.

    Returns:
        The SNR in dB. It is the lowest of the grid if the MSE is never above the limit, and NaN if
        it is still above it at the highest.

    >>> round(threshold(np.array([0, 10]), mse=np.array([10, 1]), crb=np.ones(2)), 6)
    7.0
    """
    excess_db = decibels(mse / crb) - THRESHOLD_GAP_DB
    if not excess_db[-1] <= 0:
        return math.nan
    above = np.flatnonzero(excess_db > 0)
    if above.size == 0:
        return float(snr_db[0])
    last = above[-1]
    fraction = excess_db[last] / (excess_db[last] - excess_db[last + 1])
    return float(snr_db[last] + fraction * (snr_db[last + 1] - snr_db[last]))


def relative_error_of_gap(own: xr.Dataset, bound: str) -> np.ndarray:
    """Compute the relative standard error of one estimator's MSE over a bound.

    The two relative errors add in squares, as if they were independent.
    """
    if bound not in own["bound"]:
        return relative_error(own)
    curve = own.sel(bound=bound)
    with np.errstate(all="ignore"):
        of_bound = curve["bound_se"].values / curve["frequency_bound"].values
    return np.hypot(relative_error(own), np.nan_to_num(of_bound))


def threshold_interval(own: xr.Dataset, doubtful: np.ndarray) -> Threshold:
    """Estimate the threshold of one estimator in one case, with its interval.

    The lower end is the last point that is significantly above the limit of 3 dB. The upper end is
    the point from which the MSE's whole interval stays below the limit.

    Args:
        own: the results of that estimator and case, in ascending order of SNR.
        doubtful: the points with a caution. Their true MSE may be far higher than it looks, so
            they never count as below the limit.
    """
    snr_db = own["snr_db"].values
    mse = own["frequency_mse"].values
    crb = reference_curve(own)
    if np.isnan(mse[-1] / crb[-1]):
        return Threshold(math.nan, math.nan, math.nan)
    error = relative_error_of_gap(own, reference_bound(own))
    limit = 10 ** (THRESHOLD_GAP_DB / 10)
    with np.errstate(all="ignore"):
        gap = mse / crb
        is_above = _is_significantly_above(limit, gap, error)
        is_below = ~doubtful & (gap * np.exp(log_margin(error, own["trials"].values)) <= limit)
    low = snr_db[is_above][-1] if is_above.any() else -math.inf
    stays_below = np.logical_and.accumulate(is_below[::-1])[::-1]
    high = snr_db[stays_below][0] if stays_below.any() else math.inf
    return Threshold(threshold(snr_db, mse, crb), float(low), float(high))


def _is_significantly_above(limit: float, gap: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Test whether MSE/CRB exceeds a limit, given its relative standard error.

    Just below the threshold an MSE rests on a handful of outliers, and its interval does not
    cover there. So this is the exact test of a Poisson count, of the n = 1/error² equal outliers
    that would have that error. Their expected number is above the quantile of Gamma(n).
    """
    from scipy.special import gammaincinv

    count = 1 / np.maximum(error, _LEAST_RELATIVE_ERROR) ** 2
    return gap * gammaincinv(count, _LEVEL_OF_A_POINT) / count > limit
