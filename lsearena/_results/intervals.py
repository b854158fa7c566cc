"""The 95% intervals that figures and tables give for a mean over trials."""

from typing import Literal

import numpy as np
import xarray as xr

from .statistics import Z95

Extent = Literal["share", "positive", "any"]
RATES = (
    "failure_rate",
    "outlier_rate",
    "avoidable_outlier_rate",
    "missed_minimum_rate",
    "resolution_probability",
    "order_accuracy",
)


def extent_of(results: xr.Dataset, name: str) -> Extent:
    """What values the trials behind a variable can take, as far as the results show."""
    if name in RATES:
        return "share"
    if name.endswith("_mse") or name in ("missed_tones", "false_tones"):
        return "positive"
    if results[name].attrs.get("squared"):
        return "positive"
    if (trials := results.get(f"trial_{name}")) is None or (trials < 0).any():
        return "any"
    is_pure_number = results[name].attrs.get("units", "1") in ("", "1")
    at_the_ends = ((trials == 0) | (trials == 1)).any()
    return "share" if is_pure_number and at_the_ends and not (trials > 1).any() else "positive"


def interval(case: xr.Dataset, name: str, extent: Extent) -> tuple[np.ndarray, np.ndarray]:
    """The edges, in the variable's shape.

    A share gets Wilson's interval, which has a width even where every trial agreed. A mean of
    positive terms gets one that is symmetric in its logarithm. Others get Student's.
    """
    from scipy.special import stdtrit

    mean, error = case[name].values, case[f"{name}_se"].values
    counted = case["trials"] * case.get(f"{name}_share", 1)
    count = counted.broadcast_like(case[name]).transpose(*case[name].dims).values
    with np.errstate(all="ignore"):
        if extent == "share":
            count = np.where(error > 0, mean * (1 - mean) / error**2, count)
            centre = (mean + Z95**2 / (2 * count)) / (1 + Z95**2 / count)
            reach = Z95 * np.sqrt(mean * (1 - mean) / count + (Z95 / count) ** 2 / 4)
            reach /= 1 + Z95**2 / count
            return np.where(mean == 0, 0, centre - reach), np.where(mean == 1, 1, centre + reach)
        reach = stdtrit(count - 1, 0.975) * error
        if extent == "positive":
            return mean * np.exp(-reach / mean), mean * np.exp(reach / mean)
        return mean - reach, mean + reach
