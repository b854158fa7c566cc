"""Quinn's interpolations of three DFT coefficients."""

from typing import Literal

import numpy as np

import lsearena

from ._one_tone import from_bins, highest_bin, needs_one_tone


@lsearena.estimator(
    citation="Quinn, Estimating frequency by interpolation using Fourier coefficients, IEEE Trans. "
    "Signal Process. 42 (1994), and ibid. 45 (1997) for the second",
    batched=True,
    unsupported=needs_one_tone,
    handles={"quantised"},
)
def quinn(
    batch: lsearena.Batch, k: int, *, method: Literal["first", "second"] = "second"
) -> np.ndarray:
    """For y (M, 1), move the highest DFT bin by a combination of two offsets, in bins:

        α± = Re(X±/X₀),    δ₋ = α₋/(1 − α₋),    δ₊ = −α₊/(1 − α₊).

    Args:
        method: the `first` takes δ₊ if both are positive, and otherwise δ₋. The `second` takes
            (δ₋ + δ₊)/2 + κ(δ₊²) − κ(δ₋²).
    """
    peak = highest_bin(batch)
    before = (peak.before / peak.top).real
    after = (peak.after / peak.top).real
    lower = before / (1 - before)
    upper = -after / (1 - after)
    if method == "first":
        return from_bins(peak.bin + np.where((lower > 0) & (upper > 0), upper, lower), batch)
    return from_bins(peak.bin + (lower + upper) / 2 + _kappa(upper**2) - _kappa(lower**2), batch)


def _kappa(x: np.ndarray) -> np.ndarray:
    ratio = (x + 1 - np.sqrt(2 / 3)) / (x + 1 + np.sqrt(2 / 3))
    return np.log(3 * x**2 + 6 * x + 1) / 4 - np.sqrt(6) / 24 * np.log(ratio)
