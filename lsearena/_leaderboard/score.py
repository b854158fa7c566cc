"""A track's score (docs/leaderboard.md).

A few hundred trials cannot measure an MSE that rare outliers decide. So each tone's squared error
e² is given the loss ln(1 + e²/CRB), whose tails are light. The score is the gap to the CRB, in dB,
at which Gaussian errors would have the same mean loss.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from .._errors import InputError
from .._model.simulator import Simulator
from .._model.units import error_unit
from .._numerics.constants import TINY
from .._numerics.resampling import bootstrap_means
from .._results.reading import bin_width, bound_curve, references, rising, snr_ranges, support_bins
from .._results.schema import NOT_RUN, OUTSIDE

_REPLICATES = 1000  # of the bootstrap, which leaves 25 beyond each end of an interval
_GAPS_DB = np.arange(-100, 700, 0.25)  # the table of losses covers any gap that doubles can have
_LOG_CHI_SQUARED = np.arange(-60, 6, 0.1)  # the density of ln χ² is negligible outside

# Bias can beat the CRB, but not by this much where errors are small against a bin.
_IMPOSSIBLE_DB = -6.0
_IMPOSSIBLE_UNDER_MISMATCH_DB = -20.0  # a method that is built for the true noise can gain more
_SMALL_ERROR = 0.1  # bins
_NARROW_SUPPORT = 4  # bins; a narrower one limits the errors, so "small" shrinks with it
_SURE = 4  # standard errors, so that no honest entry is flagged by chance
_FEWEST_TRIALS = 10  # from which a standard error is believed


@dataclass(frozen=True)
class Scores:
    """The scores of E estimators, in dB.

    Attributes:
        measured: on the trials as they were run, shape (E,).
        resampled: on each bootstrap resample of the trials, shape (replicates, E).
        impossible: which estimators lie far below the bound at some SNR, shape (E,).
    """

    measured: np.ndarray
    resampled: np.ndarray
    impossible: np.ndarray


def track_scores(results: xr.Dataset, simulator: Simulator, name: str) -> Scores:
    """Score a track on the trials that all estimators ran. One that skips it misses every tone."""
    dimensions = simulator.model.dimensions
    reference = _reference(results, simulator, name)
    bounds = reference["trial_tone_bound"].values
    losses = _losses(results, bounds, largest_error(simulator))
    mean_loss = np.nanmean(losses, axis=-1).mean(axis=-1)
    resampled_loss = bootstrap_means(losses, _REPLICATES, name).mean(axis=-1)

    is_mismatched = reference["bound_status"].item() == OUTSIDE
    limit_db = _IMPOSSIBLE_UNDER_MISMATCH_DB if is_mismatched else _IMPOSSIBLE_DB
    scale = bin_width(results) * min(1, support_bins(results) / _NARROW_SUPPORT)
    has_small_errors = np.nan_to_num(bounds).max(axis=-1) < (_SMALL_ERROR * scale) ** 2
    return Scores(
        measured=equivalent_gap(mean_loss, dimensions),
        resampled=equivalent_gap(resampled_loss, dimensions),
        impossible=_is_surely_below(limit_db, losses, has_small_errors, dimensions),
    )


def equivalent_gap(loss: np.ndarray, dimensions: int = 1) -> np.ndarray:
    """Find the gap g, in dB, at which Gaussian errors have this mean of ln(1 + e²/CRB).

    It solves E ln(1 + g·χ²/d) = loss, where χ² has one degree of freedom for each of the d axes.

    >>> errors = np.random.default_rng(0).normal(scale=np.sqrt(2), size=10**5)
    >>> round(float(equivalent_gap(np.log1p(errors**2).mean())), 1)
    3.0
    """
    table = np.log(_gaussian_losses(dimensions))
    return np.interp(np.log(np.maximum(loss, TINY)), table, _GAPS_DB)


@functools.cache
def _gaussian_losses(dimensions: int) -> np.ndarray:
    """Tabulate E ln(1 + g·χ²/d) over the gaps g, by the trapezoid rule in ln χ²."""
    chi_squared = np.exp(_LOG_CHI_SQUARED)
    density = np.exp(dimensions * _LOG_CHI_SQUARED / 2 - chi_squared / 2)
    ratios = np.outer(10 ** (_GAPS_DB / 10), chi_squared / dimensions)
    return np.log1p(ratios) @ density / density.sum()


def largest_error(simulator: Simulator) -> float:
    """Give the largest squared error of any answer, or a large one if there is no period."""
    case = simulator.case
    model = simulator.model
    unit = error_unit(case, model)
    if case.in_angles:
        endfire = unit.of(np.inf)[0]
        widest_angle = np.abs(unit.of(np.array(case.support))).max()
        return float(endfire + widest_angle) ** 2
    width = case.support[1] - case.support[0]
    distance = max(parameter.period for parameter in model.parameters[: model.dimensions]) / 2
    if distance > 2 * max(width, math.pi):  # there is no period, or it dwarfs the support
        distance = 2 * width
    elif case.error != "circular" and model.dimensions == 1:
        # An ordered error is not wrapped, and the truth may lie at an end of the support.
        distance += width / 2
    return float(distance / unit.size.min()) ** 2


def _reference(results: xr.Dataset, simulator: Simulator, name: str) -> xr.Dataset:
    """Select the bound to score against, or raise an InputError if some SNR has none."""
    snr_db = results["snr_db"].values
    candidates = references(results)
    unusable = np.ones(len(snr_db), bool)
    if candidates:
        reference = results.sel(bound=candidates[0])
        curve = bound_curve(results, candidates[0])
        # An infinite bound would make every loss zero.
        has_finite_trials = np.isfinite(reference["trial_tone_bound"].values).any(axis=(1, 2))
        unusable = np.isnan(curve) | (np.isinf(curve) & ~has_finite_trials)
        if "quantised" in simulator.traits:
            unusable |= rising(snr_db, curve)
    if unusable.any():
        raise InputError(
            f"the track '{name}' has no CRB to score against at {snr_ranges(snr_db, unusable)}: "
            "it is not applicable there, is infinite, or rises with the SNR as it does behind a "
            "quantiser. Leave those points out, or add a bound that applies."
        )
    return reference


def _losses(results: xr.Dataset, bounds: np.ndarray, largest: float) -> np.ndarray:
    """Compute each trial's loss per true tone, as (E, SNR points, trials). NaN is a trial not run.

    Args:
        bounds: each tone's CRB, as (SNR points, trials, tones). NaN is a tone that a trial lacks.
        largest: the squared error that a missed, false or failed tone is charged.
    """
    tones = np.maximum(np.sum(~np.isnan(bounds), axis=-1), 1)

    def loss_of(errors: np.ndarray | float) -> np.ndarray:
        return np.nansum(np.log1p(np.minimum(errors, largest) / bounds), axis=-1) / tones

    failed = results["trial_failed"].values
    loss_of_missing_all = loss_of(largest)
    if "trial_detected_error" in results:  # the estimators choose K
        losses = loss_of(np.nan_to_num(results["trial_detected_error"].values, nan=largest))
        false_tones = np.nan_to_num(results["trial_false_tones"].values)
        losses += loss_of_missing_all * false_tones / tones
    elif "trial_tone_error" in results:
        errors = results["trial_tone_error"].values
        losses = loss_of(np.where(failed[..., None] == 1, largest, errors))
    else:  # every estimator was skipped
        losses = loss_of(np.full((*failed.shape, 1), largest))
    has_run = results["not_applicable"].values == ""
    losses[~has_run] = loss_of_missing_all
    if "trial_weight" in results:
        losses = losses * np.nan_to_num(results["trial_weight"].values, nan=1)
    # Under `precision`, some cells have more trials than others, or than the bound has.
    has_bound = ~np.isnan(bounds).all(axis=-1)
    is_common = (failed[has_run] != NOT_RUN).all(axis=0)
    return np.where(has_bound & is_common, losses, np.nan)


def _is_surely_below(
    limit_db: float, losses: np.ndarray, counted: np.ndarray, dimensions: int
) -> np.ndarray:
    """Tell for each estimator whether, at some SNR, its gap is significantly below a limit.

    Args:
        counted: the trials to take the gap over, as (SNR points, trials).
    """
    counted = counted & ~np.isnan(losses)
    trials = counted.sum(axis=-1)
    with np.errstate(all="ignore"):
        mean = np.sum(losses, axis=-1, where=counted) / trials
        variance = np.sum((losses - mean[..., None]) ** 2, axis=-1, where=counted) / (trials - 1)
        highest_db = equivalent_gap(mean + _SURE * np.sqrt(variance / trials), dimensions)
    return np.any((trials >= _FEWEST_TRIALS) & (highest_db < limit_db), axis=-1)
