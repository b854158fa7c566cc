"""Powers on the grid ω = 2πg/G, and the Toeplitz covariances that they make."""

import numpy as np
import scipy

from lsearena.numerics import wrap
from lsearena_fitting.limits import TINY

from ._peaks import form_coefficients, power_coefficients

_ROUNDING = 1e-15  # of the largest value
_LOADING = 1e-9  # keeps a covariance without noise invertible


def toeplitz(column: np.ndarray) -> np.ndarray:
    """Hermitian Toeplitz matrices (n, M, M) from their first columns (n, M)."""
    m = column.shape[1]
    both_ways = np.hstack([column[:, :0:-1].conj(), column])
    return np.lib.stride_tricks.sliding_window_view(both_ways, m, axis=1)[..., ::-1].copy()


def covariance_of(powers: np.ndarray, samples: int, noise: np.ndarray | float) -> np.ndarray:
    """Σ_g p_g a_g a_gᴴ + σ²I, for powers (n, G)."""
    column = scipy.fft.rfft(powers)[:, :samples].conj()
    column[:, 0] += noise
    return toeplitz(column)


def quadratic_form(matrices: np.ndarray, size: int) -> np.ndarray:
    """a_gᴴ H a_g on the grid, for positive semidefinite H (n, M, M)."""
    return _positive_on_grid(form_coefficients(matrices), size)


def correlation_energy(vectors: np.ndarray, size: int) -> np.ndarray:
    """‖a_gᴴV‖² on the grid, for V (n, M, T)."""
    return _positive_on_grid(power_coefficients(vectors), size)


def _positive_on_grid(coefficients: np.ndarray, size: int) -> np.ndarray:
    """Rounding must not leave a zero or a negative value, as the solvers take roots and divide."""
    values = scipy.fft.irfft(coefficients, size, norm="forward")
    return np.maximum(values, _ROUNDING * values.max(axis=1, keepdims=True) + TINY, out=values)


def strongest(
    places: np.ndarray, strengths: np.ndarray, size: int, k: int, support: tuple[float, float]
) -> np.ndarray:
    """The K strongest peaks in the support, or NaN.

    Both arrays have shape (n, C). Places are in steps of a grid with `size` points, and a
    strength of 0 marks no peak.
    """
    step = 2 * np.pi / size
    low, high = support
    centre = (low + high) / 2
    omega = wrap(step * places, centre)
    strengths = strengths * (np.abs(omega - centre) <= (high - low) / 2 + step)
    best = np.argsort(-strengths, axis=1)[:, :k]
    found = np.clip(np.take_along_axis(omega, best, axis=1), low, high)
    return np.where(np.take_along_axis(strengths, best, axis=1) > 0, found, np.nan)


def unit_covariance(covariance: np.ndarray) -> np.ndarray:
    return covariance / np.trace(covariance, axis1=1, axis2=2).real[:, None, None]


def bad_grid(oversampling: int, iterations: int) -> str | None:
    if oversampling < 2 or iterations < 1:
        return "oversampling must be at least 2, and iterations at least 1"
    return None


def lobes(powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each lobe's centre of mass and total power, since a tone shares itself out on the grid."""
    count, size = powers.shape
    index = powers.argmin(axis=1)[:, None] + np.arange(size)  # cut the circle at a valley
    values = np.take_along_axis(powers, index % size, axis=1)
    valleys = (values < np.roll(values, 1, axis=1)) & (values <= np.roll(values, -1, axis=1))
    lobe = (np.cumsum(valleys, axis=1) + size * np.arange(count)[:, None]).ravel()
    mass, moment = (
        np.bincount(lobe, weights.ravel(), powers.size).reshape(count, size)
        for weights in (values, values * index)
    )
    return moment / (mass + TINY), mass


def covariance_criterion(sample: np.ndarray, *, invertible: bool) -> tuple[np.ndarray, np.ndarray]:
    """F and W of SPICE's tr(R⁻¹F) + tr(WR), for R̂ (n, M, M) of unit trace."""
    identity = np.eye(sample.shape[1], dtype=complex)[None]
    if not invertible:
        return sample @ sample, identity
    loaded = sample + _LOADING * identity
    return loaded, np.linalg.inv(loaded)
