"""A track's score: a loss with light tails, given as a gap to the CRB (docs/leaderboard.md)."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from .._errors import InputError
from .._model.simulator import Simulator
from .._model.units import error_unit
from .._numerics.resampling import bootstrap_means
from .._results.reading import bound_curve, references, rising, snr_ranges
from .._results.schema import OUTSIDE

_REPLICATES = 1000
_GAPS_DB = np.arange(-100, 700, 0.25)
# Bias can beat the CRB, but not by this much where errors are small against a bin.
_IMPOSSIBLE_DB = -6.0
_IMPOSSIBLE_UNDER_MISMATCH_DB = -20.0
_SMALL_ERROR = 0.1  # bins


@dataclass(frozen=True)
class Scores:
    """In dB, by estimator: as measured (E,), and over resampled trials (replicates, E).

    `impossible` marks the estimators that lie far below the bound at some SNR.
    """

    measured: np.ndarray
    resampled: np.ndarray
    impossible: np.ndarray


@functools.cache
def _gaussian_losses(dimensions: int) -> np.ndarray:
    """E ln(1 + g·χ²_d/d) at each of the gaps g, by the trapezoid rule in ln χ²."""
    logs = np.arange(-60, 6, 0.1)
    weights = np.exp(dimensions * logs / 2 - np.exp(logs) / 2)
    ratios = np.outer(10 ** (_GAPS_DB / 10), np.exp(logs) / dimensions)
    return np.log1p(ratios) @ weights / weights.sum()


def equivalent_gap(loss: np.ndarray, dimensions: int = 1) -> np.ndarray:
    """The gap in dB at which Gaussian errors have this mean of ln(1 + e²/CRB)."""
    table = np.log(_gaussian_losses(dimensions))
    return np.interp(np.log(np.maximum(loss, 1e-300)), table, _GAPS_DB)


def largest_error(simulator: Simulator) -> float:
    """The largest squared error that any answer can have, or a large one if there is no period."""
    case, model = simulator.case, simulator.model
    width, unit = case.support[1] - case.support[0], error_unit(case, model)
    if case.in_angles:
        return float(unit.of(np.inf)[0] + np.abs(unit.of(np.array(case.support))).max()) ** 2
    reach = max(parameter.period for parameter in model.parameters[: model.dimensions]) / 2
    if reach > 2 * max(width, math.pi):
        reach = 2 * width
    elif case.error != "circular" and model.dimensions == 1:
        reach += width / 2
    return float(reach / unit.size.min()) ** 2


def _reference(results: xr.Dataset, simulator: Simulator, name: str) -> xr.Dataset:
    snr, known = results["snr_db"].values, references(results)
    curve = bound_curve(results, known[0] if known else "")
    unusable = np.isnan(curve) | (rising(snr, curve) & ("quantised" in simulator.traits))
    if known:  # an infinite bound would make every loss zero
        tone_bounds = results["trial_tone_bound"].sel(bound=known[0])
        unusable |= np.isinf(curve) & ~np.isfinite(tone_bounds.values).any(axis=(1, 2))
    if unusable.any():
        raise InputError(
            f"the track '{name}' has no CRB to score against at {snr_ranges(snr, unusable)}: it "
            "is not applicable there, is infinite, or rises with the SNR as it does behind a "
            "quantiser. Leave those points out, or add a bound that applies."
        )
    return results.sel(bound=known[0])


def _losses(results: xr.Dataset, reference: xr.Dataset, worst: float) -> np.ndarray:
    """Each trial's loss per true tone, shape (E, SNR points, trials). NaN is a trial not run."""
    bounds = reference["trial_tone_bound"].values
    tones = np.maximum(np.sum(~np.isnan(bounds), axis=-1), 1)
    charge = np.nansum(np.log1p(worst / bounds), axis=-1) / tones
    failed = results["trial_failed"].values
    if "trial_detected_error" in results:  # nobody is told K
        errors = np.nan_to_num(results["trial_detected_error"].values, nan=worst)
        extra = charge * np.nan_to_num(results["trial_false_tones"].values) / tones
    elif "trial_tone_error" in results:
        errors = np.where(failed[..., None] == 1, worst, results["trial_tone_error"].values)
        extra = 0.0
    else:  # no estimator applies
        errors, extra = np.full((*failed.shape, 1), worst), 0.0
    losses = np.nansum(np.log1p(np.minimum(errors, worst) / bounds), axis=-1) / tones + extra
    ran = results["not_applicable"].values == ""
    losses[~ran] = charge
    if "trial_weight" in results:
        losses = losses * np.nan_to_num(results["trial_weight"].values, nan=1)
    # Under `precision`, some cells have more trials than others, or than the bound has.
    has_bound = ~np.isnan(bounds).all(axis=-1)
    return np.where(has_bound & (failed[ran] >= 0).all(axis=0), losses, np.nan)


def track_scores(results: xr.Dataset, simulator: Simulator, name: str) -> Scores:
    """On the trials that all estimators ran. One that skips the track misses every tone."""
    reference, dimensions = _reference(results, simulator, name), simulator.model.dimensions
    bounds = reference["trial_tone_bound"].values
    losses = _losses(results, reference, largest_error(simulator))
    is_outside = reference["bound_status"].item() == OUTSIDE
    limit = _IMPOSSIBLE_UNDER_MISMATCH_DB if is_outside else _IMPOSSIBLE_DB
    scale = results["bin_width"].item() * min(1, results["support_bins"].item() / 4)
    local = np.nan_to_num(bounds).max(axis=-1) < (_SMALL_ERROR * scale) ** 2
    return Scores(
        equivalent_gap(np.nanmean(losses, axis=-1).mean(axis=-1), dimensions),
        equivalent_gap(bootstrap_means(losses, _REPLICATES, name).mean(axis=-1), dimensions),
        _surely_below(losses, local, limit, dimensions),
    )


def _surely_below(
    losses: np.ndarray, counted: np.ndarray, limit_db: float, dimensions: int
) -> np.ndarray:
    """Whether at some SNR the gap over the counted trials is four standard errors under a limit."""
    counted = counted & ~np.isnan(losses)
    count = counted.sum(axis=-1)
    with np.errstate(all="ignore"):
        mean = np.sum(losses, axis=-1, where=counted) / count
        spread = np.sum((losses - mean[..., None]) ** 2, axis=-1, where=counted) / (count - 1)
        highest = equivalent_gap(mean + 4 * np.sqrt(spread / count), dimensions)
    return np.any((count >= 10) & (highest < limit_db), axis=-1)
