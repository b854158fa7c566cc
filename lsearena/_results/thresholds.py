"""The SNR from which an MSE stays within 3 dB of the CRB, and how well the trials tell it."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from .reading import reference_bound, reference_curve
from .statistics import Z95, decibels

THRESHOLD_GAP_DB = 3.0
_LEVEL = 0.005  # of each cell's lower edge, as any one of them can raise the threshold


class Threshold(NamedTuple):
    """The estimate is NaN if the MSE never gets there. An edge is infinite past the SNR grid."""

    estimate: float
    low: float
    high: float


def threshold(snr_db: np.ndarray, mse: np.ndarray, crb: np.ndarray) -> float:
    """Interpolated between grid points; NaN if the MSE never gets there.

    At very low SNR a bounded error also falls below the CRB, so the search starts from the top.
    """
    excess = decibels(mse / crb) - THRESHOLD_GAP_DB
    if not excess[-1] <= 0:
        return float("nan")
    above = np.flatnonzero(excess > 0)
    if not above.size:
        return float(snr_db[0])
    last = above[-1]
    share = excess[last] / (excess[last] - excess[last + 1])
    return float(snr_db[last] + share * (snr_db[last + 1] - snr_db[last]))


def relative_error_of_gap(own: xr.Dataset, bound: str) -> np.ndarray:
    """Of one estimator's MSE over a bound, as if their errors were independent."""
    curve = own.sel(bound=bound) if bound in own["bound"] else None
    with np.errstate(all="ignore"):
        of_bound = 0 if curve is None else (curve["bound_se"] / curve["frequency_bound"]).values
        of_mse = own["frequency_mse_se"].values / own["frequency_mse"].values
    return np.hypot(of_mse, np.nan_to_num(of_bound))


def threshold_interval(own: xr.Dataset, doubtful: np.ndarray) -> Threshold:
    """For one estimator in one case. `doubtful` cells may have a far higher MSE than they show.

    The threshold lies above the last point that is surely over 3 dB, and at or below the point
    from which all are surely under it.
    """
    from scipy.special import gammaincinv

    snr, mse, crb = own["snr_db"].values, own["frequency_mse"].values, reference_curve(own)
    if np.isnan(mse[-1] / crb[-1]):
        return Threshold(math.nan, math.nan, math.nan)
    error, limit = relative_error_of_gap(own, reference_bound(own)), 10 ** (THRESHOLD_GAP_DB / 10)
    with np.errstate(all="ignore"):
        count = 1 / np.maximum(error, 1e-6) ** 2  # a few outliers make it a Poisson count
        over = np.flatnonzero(mse / crb * gammaincinv(count, _LEVEL) / count > limit)
        open_ = np.flatnonzero(doubtful | ~(mse / crb * np.exp(Z95 * error) <= limit))
    edges = np.r_[-math.inf, snr, math.inf]
    low, high = edges[over.max(initial=-1) + 1], edges[open_.max(initial=-1) + 2]
    return Threshold(threshold(snr, mse, crb), float(low), float(high))
