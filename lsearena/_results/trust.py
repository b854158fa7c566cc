"""Cautions: the cells whose 95% interval may not cover the true MSE (docs/precision.md).

A standard error knows only of the errors that the trials met. These rules mark the cells in which
errors that they did not meet could matter.
"""

import math
from typing import TypeVar

import numpy as np
import xarray as xr

from .intervals import extent_of, margin_db, relative_error
from .outliers import LEAST_TO_EXTRAPOLATE, Curve, likely_rate, may_need_full_rank, outliers_seen
from .reading import (
    bin_width,
    criteria,
    metric_names,
    points,
    reference_curve,
    support_bins,
    swept_keys,
    without_trials,
)

# The values of the column `caution` in results.csv, which programs may read.
HANDFUL = "rests on a handful of trials"
UNSEEN = "unseen outliers could dominate"
SLOW = "outliers fade slowly"
WRAP = "unseen wrap-around could dominate"
ONE_DRAW = "rests on one draw"

_HANDFUL_TRIALS = 12  # a mean of fewer effective terms is too skewed for its interval
# Gaussian errors leave a third of the trials contributing, so in a small run a low count is no
# sign of outliers. It must also be under one in this many.
_HANDFUL_ONE_IN = 10
_WELL_MEASURED = 11  # outliers, which give their rate to 30%
_HARMLESS_BIAS = 0.5  # standard errors; a 95% interval with this bias still covers 92% of the time
# Among surplus estimates, two that nearly coincide can pass for the strongest at any SNR.
_OUTLIERS_PER_WRONG_ORDER = 0.01
_SLOW_TAIL = 5.0  # below this tail index, more trials are no cure, and the caution says so
_INFINITE_VARIANCE = 2.3  # a tail index of 2, and the error of measuring it
_WRAP_REACH = 6.5  # RMS errors; a Gaussian error goes further in under one trial of 10¹⁰
_NOISELESS_DB = 1e3  # stands for an infinite SNR, so that differences of SNRs stay finite

_Values = TypeVar("_Values", np.ndarray, xr.DataArray)


def cautions(results: xr.Dataset) -> xr.DataArray:
    """Give each cell's frequency MSE one of this module's phrases, or "" if it needs none."""
    ordered = without_trials(results).sortby("snr_db")
    mse = ordered["frequency_mse"]
    marks = np.full(mse.shape, "", dtype=object)
    case_indices = np.ndindex(mse.shape[1:-1])
    for index, point in zip(case_indices, points(ordered, swept_keys(ordered)), strict=True):
        marks[:, *index] = _cautions_of_case(ordered.sel(point))
    marked = xr.DataArray(marks.astype(str), mse.coords, mse.dims)
    return marked.sel(snr_db=results["snr_db"])


def metric_cautions(results: xr.Dataset, name: str, of_the_mse: xr.DataArray) -> xr.DataArray:
    """Give the cautions of a metric, which rare outliers can move as they move the MSE.

    A share is bounded, and a robust metric does not feel outliers, so neither is marked. Older
    results do not say which metrics are robust, and only their means over trials are marked.
    """
    is_a_mean = f"trial_{name}" in results
    is_robust = results[name].attrs.get("robust", not is_a_mean)
    if is_robust or extent_of(results, name) == "share":
        return xr.full_like(of_the_mse, "")
    if not is_a_mean:
        return of_the_mse

    weights = results[f"trial_{name}_weight"].fillna(0)
    trials = (weights > 0).sum("trial")
    terms = abs(results[f"trial_{name}"]).fillna(0) * weights
    if "trial_weight" in results:
        terms = terms * results["trial_weight"].fillna(0)
    with np.errstate(all="ignore"):
        contributing = terms.sum("trial") ** 2 / (terms**2).sum("trial")

    # The MSE may have met many outliers, and a mean over some of the trials only a few of them.
    is_outlier = results["trial_outlier"] == 1
    included = (is_outlier & (weights > 0)).sum("trial")
    has_too_few = (included < _WELL_MEASURED) & (included < is_outlier.sum("trial")) & (trials > 0)
    marks = of_the_mse.where(~has_too_few, UNSEEN)
    return marks.where(~_is_a_handful(contributing, trials), HANDFUL)


def with_cautions(results: xr.Dataset) -> xr.Dataset:
    """Drop the trials, and add `caution` for the MSE and `NAME_caution` for each metric."""
    of_the_mse = cautions(results)
    of_metrics = {
        f"{name}_caution": metric_cautions(results, name, of_the_mse)
        for name in metric_names(results)
    }
    return without_trials(results).assign({"caution": of_the_mse, **of_metrics})


def _cautions_of_case(case: xr.Dataset) -> np.ndarray:
    """Mark one case, in shape (estimators, SNR points). A later rule overrides an earlier one."""
    trials = case["trials"].values
    marks = np.full(trials.shape, "", dtype=object)
    with np.errstate(all="ignore"):
        half_width_db = margin_db(relative_error(case), trials)
        marks[_stored(case, "draw_spread_db", default=0) > half_width_db] = ONE_DRAW

        least_rates = _least_outlier_rates(case)
        # A lost tone lands anywhere in the support, so it has the variance of a uniform law.
        outlier_cost = support_bins(case) ** 2 / 12
        wrap_margin = _stored(case, "wrap_margin", default=math.inf)
        for row, (curve, criterion) in enumerate(
            zip(_curves(case), criteria(case).values(), strict=True)
        ):
            tail_index = _tail_index(case, curve, declares_criterion=bool(criterion))
            rate = np.maximum(likely_rate(curve, tail_index), least_rates[row])
            could_be_biased = rate * outlier_cost > _HARMLESS_BIAS * curve.standard_error
            could_be_biased |= _has_infinite_variance(case) & (curve.mse > 0)
            unseen = could_be_biased & ~_has_measured_its_outliers(curve, outlier_cost)
            marks[row, unseen] = SLOW if tail_index < _SLOW_TAIL else UNSEEN

            could_wrap = wrap_margin < _WRAP_REACH * np.sqrt(curve.mse)
            marks[row, could_wrap & (curve.outliers < _WELL_MEASURED)] = WRAP

        marks[_is_a_handful(case["contributing_trials"].values, trials)] = HANDFUL
    has_no_weight = (trials > 0) & (case["effective_trials"].values == 0)
    marks[has_no_weight] = HANDFUL
    return marks


def _stored(case: xr.Dataset, name: str, *, default: float) -> float:
    """Read a number that describes the case. Results of the first release lack these."""
    if name not in case or np.isnan(case[name].item()):
        return default
    return float(case[name].item())


def _curves(case: xr.Dataset) -> list[Curve]:
    """Split a case into a curve for each estimator, with squared errors in bins²."""
    snr_db = np.nan_to_num(case["snr_db"].values, posinf=_NOISELESS_DB)
    mse = case["frequency_mse"].values
    squared_bin = bin_width(case) ** 2
    outliers = outliers_seen(case)
    efficiency = reference_curve(case) / mse
    answered_rate = np.maximum(case["outlier_rate"].values - case["failure_rate"].values, 0)
    return [
        Curve(
            snr_db=snr_db,
            mse=mse[row] / squared_bin,
            standard_error=case["frequency_mse_se"].values[row] / squared_bin,
            trials=case["trials"].values[row],
            rate=case["outlier_rate"].values[row],
            answered_rate=answered_rate[row],
            outliers=outliers[row],
            efficiency=efficiency[row],
        )
        for row in range(len(mse))
    ]


def _least_outlier_rates(case: xr.Dataset) -> np.ndarray:
    """Give each cell's rate of the outliers that noise peaks and wrong orders cause."""
    from_noise_peaks = case["noise_peak_rate"].values if "noise_peak_rate" in case else 0
    wrong_order_rate = np.nan_to_num(1 - case["order_accuracy"].values)
    # Any higher rate would have shown in the trials.
    highest_unseen_rate = LEAST_TO_EXTRAPOLATE / case["trials"].values
    from_wrong_orders = np.minimum(
        _OUTLIERS_PER_WRONG_ORDER * wrong_order_rate, highest_unseen_rate
    )
    return np.maximum(from_noise_peaks, from_wrong_orders)


def _tail_index(case: xr.Dataset, curve: Curve, *, declares_criterion: bool) -> float:
    """Give the α for which this estimator's outliers fade no faster than SNR^−α.

    One that declares its criterion works from the likelihood, so the rank of X does not limit it.
    """
    of_the_laws = _stored(case, "tail_index", default=math.inf)
    of_the_rank = _stored(case, "rank_tail", default=math.inf)
    if not declares_criterion and may_need_full_rank(curve, of_the_rank):
        return min(of_the_laws, of_the_rank)
    return of_the_laws


def _has_infinite_variance(case: xr.Dataset) -> bool:
    """Tell whether the scenario's laws leave the squared errors without a variance."""
    return _stored(case, "tail_index", default=math.inf) < _INFINITE_VARIANCE


def _has_measured_its_outliers(curve: Curve, outlier_cost: float) -> np.ndarray:
    """Tell where there were many outliers, and one more would be within the standard error.

    Many outliers alone are not enough, as they may all be small ones.
    """
    effect_of_one_more = curve.rate / curve.outliers * outlier_cost
    return (curve.outliers >= _WELL_MEASURED) & (effect_of_one_more < curve.standard_error)


def _is_a_handful(contributing: _Values, trials: _Values) -> _Values:
    """Tell where a mean rests on a few trials, given their effective number (Σv)²/Σv².

    >>> _is_a_handful(np.array([5, 5, 300]), trials=np.array([1000, 20, 1000])).tolist()
    [True, False, False]
    """
    are_few = (contributing < _HANDFUL_TRIALS) & (contributing < trials / _HANDFUL_ONE_IN)
    return (contributing > 0) & are_few
