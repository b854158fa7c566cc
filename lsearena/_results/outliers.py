"""How frequent outliers are likely to be at SNRs where the trials met few or none.

The rate p of outliers is extrapolated from the last SNR at which it was measured. Slopes are in
decades of p per 10 dB, so that p ∝ SNR^−α has the slope α, which is called the tail index.
The constants are rules of thumb, whose joint effect benchmarks/report_bands.py measures.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from .statistics import decibels

LEAST_TO_EXTRAPOLATE = 3  # outliers; a rate from fewer is mostly noise
_SPARE_OUTLIERS = 2  # added to a count, to allow for its having been low by chance
_LEAST_SLOPE = 0.5  # the slowest tail that a scenario has, from tones that can coincide
_CONSTANT_SLOPE_DB = 2  # past the last measured rate, the slope is not trusted to grow for this far
_INTEGRATION_POINTS = 33  # the slope is smooth, so the trapezoid rule needs few

# The worst trial in a hundred has about five times the MSE, and errors turn into outliers near a
# quarter of a bin.
_WORST_SHARE = 0.01
_WORST_OVER_MSE = 5
_OUTLIER_ONSET = 0.25**2  # bins²
_JUST_BELOW_ONE = 0.999  # so that an infinite tail index gives a rate of zero

# A method shows that it does not need X to have full rank if its outliers fade faster than that
# would allow, by a margin for the slope's error, and if it ends up near the CRB.
_SLOPE_MARGIN = 1.3
_NEARLY_EFFICIENT = 0.75  # CRB/MSE


class Curve(NamedTuple):
    """One estimator's results in one case, in ascending order of SNR.

    Attributes:
        mse, standard_error: the frequency MSE and its standard error, in bins².
        rate: the measured rate of outliers.
        answered_rate: the part of it that is surely not from failed trials.
        outliers: the effective number of outliers behind that rate.
        efficiency: CRB/MSE.
    """

    snr_db: np.ndarray
    mse: np.ndarray
    standard_error: np.ndarray
    trials: np.ndarray
    rate: np.ndarray
    answered_rate: np.ndarray
    outliers: np.ndarray
    efficiency: np.ndarray


def outliers_seen(results: xr.Dataset) -> np.ndarray:
    """Compute the effective number of outliers in each cell, (p/SE)².

    That is the Poisson count with the same relative error. For rare outliers in plain trials it
    is their number, and under importance sampling it is far more than p times the trials.
    """
    rate = results["outlier_rate"].values
    error = results["outlier_rate_se"].values
    with np.errstate(all="ignore"):
        return np.where(error > 0, (rate / error) ** 2, rate * results["trials"].values)


def likely_rate(curve: Curve, tail_index: float) -> np.ndarray:
    """Estimate the rate of outliers at each SNR, erring high.

    It is the largest of the measured rate, the rate that the MSE's own size implies, and the rate
    extrapolated from a lower SNR.
    """
    rates = np.maximum(curve.rate, _rate_implied_by(curve.mse, tail_index))
    for point in np.flatnonzero(curve.outliers < LEAST_TO_EXTRAPOLATE).tolist():
        measured = np.flatnonzero(curve.outliers[:point] >= LEAST_TO_EXTRAPOLATE)
        if measured.size:
            extrapolated = _extrapolated_rate(curve, measured[-1], point, tail_index)
            rates[point] = max(rates[point], extrapolated)
    return rates


def may_need_full_rank(curve: Curve, rank_tail: float) -> bool:
    """Tell whether an estimator may fail where XXᴴ is nearly singular, as subspace methods do.

    Args:
        rank_tail: the tail index of such failures.
    """
    measured = np.flatnonzero(curve.outliers >= LEAST_TO_EXTRAPOLATE)
    if measured.size == 0:
        return True
    fades_faster = _least_slope_after(curve, measured[-1]) > rank_tail + _SLOPE_MARGIN
    return not fades_faster or curve.efficiency[-1] < _NEARLY_EFFICIENT


def _rate_implied_by(mse: np.ndarray, tail_index: float) -> np.ndarray:
    """Follow a Pareto tail from the worst trial in a hundred out to the onset of outliers.

    >>> _rate_implied_by(np.array([0.00125]), tail_index=2).round(8).tolist()
    [0.0001]
    """
    worst_over_onset = _WORST_OVER_MSE / _OUTLIER_ONSET * mse
    return _WORST_SHARE * np.minimum(worst_over_onset, _JUST_BELOW_ONE) ** tail_index


def _extrapolated_rate(curve: Curve, start: int, point: int, tail_index: float) -> float:
    """Integrate the slope from the SNR of index `start` up to that of index `point`.

    In a light tail −ln p is proportional to the SNR, and so is the slope. It grows like that until
    it reaches the tail index.
    """
    steps_db = np.linspace(0, curve.snr_db[point] - curve.snr_db[start], _INTEGRATION_POINTS)
    first_slope = max(_least_slope_after(curve, start), _LEAST_SLOPE)
    growth = 10 ** (np.maximum(steps_db - _CONSTANT_SLOPE_DB, 0) / 10)
    slopes = np.minimum(first_slope * growth, tail_index)
    fall_db = np.trapezoid(slopes, steps_db)
    return float(curve.rate[start] * 10 ** (-fall_db / 10))


def _least_slope_after(curve: Curve, point: int) -> float:
    """Bound from below how fast outliers fade past a point.

    ln p is concave in dB, so the slopes of the chords on either side of the point both bound it.
    A chord starts from the rate without failures. Otherwise an estimator could steepen it, and so
    shed its cautions, by giving up at low SNR.
    """
    snr_db = curve.snr_db
    rate = curve.rate
    answered_rate = curve.answered_rate
    slopes = [0.0]
    before = point - 1
    if before >= 0 and answered_rate[before] > 0:
        fall_db = decibels(answered_rate[before] / rate[point])
        slopes.append(fall_db / (snr_db[point] - snr_db[before]))
    after = point + 1
    if after < len(snr_db) and answered_rate[point] > 0:
        if curve.outliers[after] > 0:
            highest_rate = rate[after] * (1 + _SPARE_OUTLIERS / curve.outliers[after])
        else:
            highest_rate = _SPARE_OUTLIERS / curve.trials[after]
        fall_db = decibels(answered_rate[point] / highest_rate)
        slopes.append(fall_db / (snr_db[after] - snr_db[point]))
    return float(max(slopes))
