"""Notes on estimators that lie significantly below a bound, with the likely cause."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from .._results import schema
from .._results.intervals import log_margin, relative_error
from .._results.reading import (
    ScenarioKeys,
    bin_width,
    has_infinite_mean,
    labels,
    quantities,
    rising,
)
from .notes import DOMINANT_SHARE, Note, Priority, has_fixed_frequencies

_FALSE_ALARM = 0.01  # for one bound, over all cells of a report
_LEAST_GAP = 1e-3  # in ln MSE; a smaller gap is of no interest, however sure it is
_MANY_OUTLIERS = 0.01  # of the trials; errors then reach the ends of the support
_LARGE_ERROR = 1 / 6  # bins; three times an RMS error of this size is an outlier
_FAR_BELOW = 0.4  # MSE/bound, which is 4 dB and more than a mild bias gains


def below_bounds(case: xr.Dataset, keys: ScenarioKeys, cells: int) -> Iterator[Note]:
    """Write the notes of one case.

    Args:
        cells: how many cells the whole report has, for Bonferroni's correction.
    """
    for name in labels(case, "bound"):
        bound = case.sel(bound=name)
        if bound["bound_kind"] == "ceiling" or has_infinite_mean(case, name):
            continue
        holds = bound["bound_status"] == "lower bound"
        priority = Priority.BELOW_A_BOUND if holds else Priority.REMARK
        for quantity in quantities(case):
            subject = "The MSE" if quantity == "frequency" else f"The {quantity} MSE"
            is_below = _is_significantly_below(bound, quantity, level=_FALSE_ALARM / cells)
            for row in np.flatnonzero(is_below.any(axis=1)):
                causes = _likely_causes(bound.isel(estimator=row), quantity, keys)
                for cause in dict.fromkeys(causes[is_below[row]]):
                    yield Note(
                        priority,
                        f"{subject} is significantly below {name}: {{}}. Likely cause: {cause}.",
                        labels(case)[row],
                        is_below[row] & (causes == cause),
                    )


def _is_significantly_below(bound: xr.Dataset, quantity: str, level: float) -> np.ndarray:
    """Tell in which cells the upper end of the MSE's interval, at this level, is below a bound."""
    curve = bound[f"{quantity}_bound"].values
    mse = bound[f"{quantity}_mse"].values
    # `bound_se` belongs to the bound on the frequencies, or else to that on the amplitudes.
    measured_curve = bound["frequency_bound"].fillna(bound["amplitude_bound"]).values
    trials = np.maximum(bound["trials"].values, 2)  # Student's t needs a degree of freedom
    with np.errstate(all="ignore"):
        of_mse = np.where(mse > 0, relative_error(bound, f"{quantity}_mse"), 0)
        of_bound = np.nan_to_num(bound["bound_se"].values / measured_curve)
        margin = log_margin(np.hypot(of_mse, of_bound), trials, tail=level)
        return (np.log(curve / mse) > np.maximum(margin, _LEAST_GAP)) & np.isfinite(curve)


def _likely_causes(pair: xr.Dataset, quantity: str, keys: ScenarioKeys) -> np.ndarray:
    """Name the likeliest cause at each SNR, for one estimator and one bound."""
    curve = pair[f"{quantity}_bound"].values
    mse = pair[f"{quantity}_mse"].values
    is_fixed = has_fixed_frequencies(pair, keys)
    is_bayesian = bool(pair["bound_bayesian"])
    repeats_draws = keys.get("draws", 1 if is_fixed else "per-trial") != "per-trial"
    has_sensor = bool(keys.get("sensor")) or "sensor" in str(keys.get("sweep"))
    frequency_error = curve if quantity == "frequency" else pair["frequency_mse"].values
    has_large_errors = frequency_error > (_LARGE_ERROR * bin_width(pair)) ** 2
    has_large_errors |= pair["outlier_rate"].values > _MANY_OUTLIERS
    side_information = _biasing_side_information(pair, keys)
    true_value = "a tone" if quantity == "frequency" else f"a true {quantity}"

    # The first that holds is taken.
    causes: list[tuple[bool | np.ndarray, str]] = [
        (
            is_bayesian and repeats_draws,
            "fixed frequencies under a Bayesian bound, which averages over them",
        ),
        (
            pair["bound_status"].item() == schema.OUTSIDE,
            f"the curve is {schema.OUTSIDE}, as {pair['bound_note'].item()}",
        ),
        (
            has_sensor & rising(pair["snr_db"].values, curve),
            "a quantiser, behind which estimators are biased",
        ),
        (
            pair["bound_kind"].item() == "approximation",
            "the curve is an approximation, not a bound",
        ),
        (is_bayesian, "outliers too rare for these trials to meet"),
        (
            has_large_errors,
            "bias from a bounded support, as errors cannot grow as fast as the bound",
        ),
        (pair["bound_top_share"].values > DOMINANT_SHARE, "a few draws dominate the bound's mean"),
        (
            is_fixed & (mse < _FAR_BELOW * curve),
            f"{true_value} on the estimator's grid, where rounding removes the error",
        ),
        (
            bool(side_information),
            f"side information ({side_information}), which biases it towards the truth",
        ),
        (is_fixed, f"{true_value} on the estimator's grid, or another bias towards the truth"),
    ]
    conditions = [np.broadcast_to(holds, curve.shape) for holds, _ in causes]
    likeliest = np.select(conditions, [text for _, text in causes], "bias")
    relied_on = pair["bound_relies_on"].item() if "bound_relies_on" in pair else ""
    if not relied_on:
        return likeliest
    return np.char.add(f"an untrue declaration ({relied_on}), or else ", likeliest)


def _biasing_side_information(own: xr.Dataset, keys: ScenarioKeys) -> str:
    """List what the estimator was given that can draw it to the truth."""
    biasing = {"noise_variance", "prior"}
    if "support" in keys:  # the default support says nothing
        biasing.add("support")
    given = own["side_information"].item().split(", ")
    return ", ".join(name for name in given if name in biasing)
