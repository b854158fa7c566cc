"""Which measured MSEs cannot be trusted to their error bars (docs/precision.md)."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .intervals import extent_of
from .reading import (
    criteria,
    metric_names,
    points,
    reference_curve,
    scenario_keys,
    swept_keys,
    without_trials,
)
from .statistics import Z95, decibels

HANDFUL = "rests on a handful of trials"
UNSEEN = "unseen outliers could dominate"
SLOW = "outliers fade slowly"
WRAP = "unseen wrap-around could dominate"
ONE_DRAW = "rests on one draw"

_FEW_TRIALS = 12
_WELL_MEASURED = 11  # outliers, which give their rate to 30%
_ANCHOR = 3  # outliers, from which a rate is extrapolated
_HARMLESS = 0.5  # standard errors; a bias of this size leaves a band 92% of its 95%
# Among surplus estimates, two that nearly coincide can pass for the strongest at any SNR.
_OUTLIERS_PER_WRONG_ORDER = 0.01
_SLOW_TAIL = 5.0
_INFINITE_VARIANCE = 2.3  # a tail index of 2, and the error of measuring it
_NEARLY_EFFICIENT = 0.75
_WRAP_REACH = 6.5  # standard deviations


class Curve(NamedTuple):
    """One estimator in one case, in ascending order of SNR. Squared errors are in bins²."""

    snr_db: np.ndarray
    mse: np.ndarray
    error: np.ndarray
    trials: np.ndarray
    rate: np.ndarray  # of outliers
    seen: np.ndarray  # their effective number
    efficiency: np.ndarray


def cautions(results: xr.Dataset) -> xr.DataArray:
    """One of this module's phrases, or "", for each cell."""
    ordered = without_trials(results).sortby("snr_db")
    template, keys = ordered["frequency_mse"], swept_keys(ordered)
    marks = np.full(template.shape, "", dtype=object)
    for place, point in zip(np.ndindex(template.shape[1:-1]), points(ordered, keys), strict=True):
        marks[:, *place] = _of_a_case(ordered.sel(point))
    marked = xr.DataArray(marks.astype(str), template.coords, template.dims)
    return marked.sel(snr_db=results["snr_db"])


def metric_cautions(results: xr.Dataset, name: str, of_the_mse: xr.DataArray) -> xr.DataArray:
    """The same for a metric, which rare outliers can move as they move the MSE.

    A share cannot hide them, and a robust metric does not feel them. Older results do not say
    which metrics are robust, and only their means over trials are marked.
    """
    is_a_mean = f"trial_{name}" in results
    if results[name].attrs.get("robust", not is_a_mean) or extent_of(results, name) == "share":
        return xr.full_like(of_the_mse, "")
    if not is_a_mean:
        return of_the_mse
    weights = results[f"trial_{name}_weight"].fillna(0)
    counted = (weights > 0).sum("trial")
    terms = abs(results[f"trial_{name}"]).fillna(0) * weights
    if "trial_weight" in results:
        terms = terms * results["trial_weight"].fillna(0)
    with np.errstate(all="ignore"):
        contributing = terms.sum("trial") ** 2 / (terms**2).sum("trial")
    # The MSE may have met many outliers, and a mean over some of the trials few of them.
    is_outlier = results["trial_outlier"] == 1
    within = (is_outlier & (weights > 0)).sum("trial")
    misses_them = (within < _WELL_MEASURED) & (within < is_outlier.sum("trial")) & (counted > 0)
    marks = of_the_mse.where(~misses_them, UNSEEN)
    return marks.where(~_is_a_handful(contributing, counted), HANDFUL)


def _is_a_handful(contributing: Any, trials: Any) -> Any:
    """Gaussian errors leave a third of the trials contributing, so few trials are no sign."""
    return (contributing > 0) & (contributing < np.minimum(_FEW_TRIALS, trials / 10))


def with_cautions(results: xr.Dataset) -> xr.Dataset:
    """Without the trials, and with `caution` for the MSE and `NAME_caution` for each metric."""
    of_the_mse = cautions(results)
    of_metrics = {
        f"{name}_caution": metric_cautions(results, name, of_the_mse)
        for name in metric_names(results)
    }
    return without_trials(results).assign({"caution": of_the_mse, **of_metrics})


def outliers_seen(case: xr.Dataset) -> np.ndarray:
    """Their effective number, which under importance sampling is not their share of the trials."""
    rate = case["outlier_rate"].values
    error = case["outlier_rate_se"].values
    with np.errstate(all="ignore"):
        return np.where(error > 0, (rate / error) ** 2, rate * case["trials"].values)


def _risk(case: xr.Dataset, name: str, default: float) -> float:
    """Results of the first release lack these."""
    return default if name not in case or np.isnan(case[name].item()) else case[name].item()


def _of_a_case(case: xr.Dataset) -> np.ndarray:
    samples = case["samples"].item() if "samples" in case else scenario_keys(case).get("samples", 2)
    bin_width = case["bin_width"].item() if "bin_width" in case else 2 * np.pi / samples
    mse, error, trials, rate, contributing = (
        case[name].values
        for name in (
            *("frequency_mse", "frequency_mse_se", "trials"),
            *("outlier_rate", "contributing_trials"),
        )
    )
    seen = outliers_seen(case)
    # A lost tone lands anywhere in the support.
    cost = (case["support_bins"].item() if "support_bins" in case else samples) ** 2 / 12
    tail, rank = _risk(case, "tail_index", math.inf), _risk(case, "rank_tail", math.inf)
    unavoidable = case["noise_peak_rate"].values if "noise_peak_rate" in case else 0
    marks = np.full(mse.shape, "", dtype=object)
    by_likelihood = list(map(bool, criteria(case).values()))
    with np.errstate(all="ignore"):
        band, efficiency = decibels(1 + Z95 * error / mse), reference_curve(case) / mse
        wrong_order = np.nan_to_num(1 - case["order_accuracy"].values)
        by_wrong_order = np.minimum(_OUTLIERS_PER_WRONG_ORDER * wrong_order, _ANCHOR / trials)
        marks[_risk(case, "draw_spread_db", 0) > band] = ONE_DRAW
        in_bins = mse / bin_width**2, error / bin_width**2
        for row, values in enumerate(zip(*in_bins, trials, rate, seen, efficiency, strict=True)):
            curve = Curve(np.nan_to_num(case["snr_db"].values, posinf=1e3), *values)
            needs_rank = not by_likelihood[row] and _may_need_rank(curve, rank)
            own_tail = min(tail, rank) if needs_rank else tail
            least_rate = np.maximum(unavoidable, by_wrong_order[row])
            likely_rate = np.maximum(_likely_rate(curve, own_tail), least_rate)
            unseen = likely_rate * cost > _HARMLESS * curve.error
            unseen |= (tail < _INFINITE_VARIANCE) & (curve.mse > 0)
            # Many outliers may be small ones, and still miss the few large ones that count.
            measured = (curve.seen >= _WELL_MEASURED) & (
                curve.rate / curve.seen * cost < curve.error
            )
            marks[row, unseen & ~measured] = SLOW if own_tail < _SLOW_TAIL else UNSEEN
        near_the_edge = _risk(case, "wrap_margin", math.inf) < _WRAP_REACH * np.sqrt(in_bins[0])
        marks[near_the_edge & (seen < _WELL_MEASURED)] = WRAP
        marks[_is_a_handful(contributing, trials)] = HANDFUL
        marks[(trials > 0) & (case["effective_trials"].values == 0)] = HANDFUL  # no weight is left
    return marks


def _slope_after(curve: Curve, anchor: int) -> float:
    """At least how fast outliers fade past this point, in decades per 10 dB.

    The logarithm of their rate is concave in dB, so the slopes on either side both bound it.
    """
    slopes, snr, rate = [0.0], curve.snr_db, curve.rate
    if anchor > 0 and rate[anchor - 1] > 0:
        slopes.append(decibels(rate[anchor - 1] / rate[anchor]) / (snr[anchor] - snr[anchor - 1]))
    if (after := anchor + 1) < len(snr):
        seen = curve.seen[after]
        most = rate[after] * (1 + 2 / seen) if seen > 0 else 2 / curve.trials[after]
        slopes.append(decibels(rate[anchor] / most) / (snr[after] - snr[anchor]))
    return float(max(slopes))


def _may_need_rank(curve: Curve, rank_tail: float) -> bool:
    """Subspace methods fail where XXᴴ is nearly singular. Others can show that they do not."""
    anchors = np.flatnonzero(curve.seen >= _ANCHOR)
    is_steeper = anchors.size > 0 and _slope_after(curve, anchors[-1]) > rank_tail + 1.3
    return not is_steeper or curve.efficiency[-1] < _NEARLY_EFFICIENT


def _likely_rate(curve: Curve, tail: float) -> np.ndarray:
    """The rate of outliers at each SNR, also where the trials met none."""
    # The worst trial in a hundred has about five times the MSE, and errors turn gross near a
    # quarter of a bin.
    rates = np.maximum(curve.rate, 0.01 * np.minimum(80 * curve.mse, 0.999) ** tail)
    for point in np.flatnonzero(curve.seen < _ANCHOR):
        if not (anchors := np.flatnonzero(curve.seen[:point] >= _ANCHOR)).size:
            continue
        anchor = anchors[-1]
        steps = np.linspace(0, curve.snr_db[point] - curve.snr_db[anchor], 33)
        # In light tails ln p falls as the SNR does, so the slope in dB grows up to the tail index.
        first = max(_slope_after(curve, anchor), 0.5)
        slopes = np.minimum(first * 10 ** ((steps - steps[-1].clip(max=2)) / 10).clip(0), tail)
        fall = np.trapezoid(slopes, steps)
        rates[point] = max(rates[point], curve.rate[anchor] * 10 ** (-fall / 10))
    return rates
