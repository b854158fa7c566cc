"""The iterative adaptive approach. It is a grid method, so its error has a floor."""

import numpy as np

import lsearena
from lsearena.numerics import grid_peaks

from ._grid import bad_grid, covariance_of, quadratic_form, strongest, unit_covariance
from ._subspace import longer_than

_LONGEST = 1024  # samples, beyond which it is too slow
_LOADING = 1e-7  # of the total power


@lsearena.estimator(
    citation="Yardibi, Li, Stoica, Xue and Baggeroer, Source localization and sensing: a "
    "nonparametric iterative adaptive approach based on weighted least squares, IEEE Trans. "
    "Aerosp. Electron. Syst. 46 (2010)",
    batched=True,
    unsupported=lambda case, oversampling, iterations: (
        bad_grid(oversampling, iterations) or longer_than(_LONGEST, case)
    ),
    handles={"quantised"},
    real_as_pairs=True,
)
def iaa(
    batch: lsearena.Batch,
    k: int,
    *,
    support: tuple[float, float],
    oversampling: int = 32,
    iterations: int = 15,
) -> np.ndarray:
    """The K highest peaks of p, after repeating p(ω) = aᴴR⁻¹R̂R⁻¹a / (aᴴR⁻¹a)².

    R = Σ p aaᴴ, R̂ = YYᴴ/T for Y (M, T), and p starts as the periodogram. Each peak is interpolated
    between grid points.

    Args:
        oversampling: grid points in a bin.
        iterations: of that update.
    """
    powers = spectrum(unit_covariance(batch.covariance()), oversampling * batch.samples, iterations)
    # Near a peak, 1/√p is a parabola, whose vertex places the peak between grid points.
    peaks = grid_peaks(-1 / np.sqrt(powers), 2 * batch.samples, circular=[True])
    indices = peaks.indices[..., 0]
    heights = np.where(np.isfinite(peaks.heights), np.take_along_axis(powers, indices, 1), 0)
    return strongest(indices + peaks.offsets()[..., 0], heights, powers.shape[1], k, support)


def spectrum(sample: np.ndarray, size: int, iterations: int) -> np.ndarray:
    """Iterate p = aᴴR⁻¹R̂R⁻¹a / (aᴴR⁻¹a)² with R = Σ p aaᴴ, from the periodogram: (n, G)."""
    m = sample.shape[1]
    powers = quadratic_form(sample, size) / m**2
    for _ in range(iterations):
        # The loading keeps aᴴR⁻¹R̂R⁻¹a above rounding when the data have no noise.
        inverse = np.linalg.inv(covariance_of(powers, m, _LOADING * powers.sum(axis=1)))
        powers = (
            quadratic_form(inverse @ sample @ inverse, size) / quadratic_form(inverse, size) ** 2
        )
    return powers
