"""The steering matrix, and amplitudes fitted to given frequencies."""

import numpy as np
from numpy.typing import ArrayLike

# Estimates that agree this closely, relative to ‖A‖, count as one tone.
RANK_TOLERANCE = 1e-12
_COINCIDING = 1e-6  # rad; closer tones leave the kernel's quotient too few digits
_LARGEST_BATCHED = 2048
_FEWEST_FOR_THIN = 16  # snapshots


def steering(frequencies: ArrayLike, samples: int) -> np.ndarray:
    """A(ω) with columns [1, e^{jω}, …, e^{j(M−1)ω}]ᵀ: shape (..., K) to (..., M, K).

    >>> steering([0.0], 2).real.tolist()
    [[1.0], [1.0]]
    """
    omega = np.atleast_1d(np.asarray(frequencies, dtype=float))
    return np.exp(1j * (np.arange(samples)[:, None] * omega[..., None, :]))


def fit_amplitudes(frequencies: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The minimum-norm least-squares X (n, K, T) for ω (n, K) and Y (n, M, T)."""
    samples = y.shape[1]
    if samples > _LARGEST_BATCHED:
        return np.array([_fit_long(omega, one) for omega, one in zip(frequencies, y, strict=True)])
    from .pseudo_inverse import steering_pseudo_inverse, thin_product

    inverse, well_posed = steering_pseudo_inverse(np.array(frequencies, order="C"), samples)
    if not well_posed.all():
        nearly_singular = steering(frequencies[~well_posed], samples)
        inverse[~well_posed] = np.linalg.pinv(nearly_singular, rcond=RANK_TOLERANCE)
    if y.shape[2] >= _FEWEST_FOR_THIN and frequencies.shape[1] <= 8 and y.dtype == complex:
        return thin_product(inverse, np.ascontiguousarray(y).view(float))
    return inverse @ y


def _fit_long(frequencies: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The same fit for one long record, by a running QR of [A Y] that never holds all of A."""
    tones, rows = len(frequencies), _LARGEST_BATCHED
    piece = steering(frequencies, rows)
    triangle = np.empty((0, tones + y.shape[1]), dtype=complex)
    for start in range(0, len(y), rows):
        data = y[start : start + rows]
        block = np.hstack([piece[: len(data)] * np.exp(1j * start * frequencies), data])
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), mode="r"))[:tones]
    return np.linalg.lstsq(triangle[:, :tones], triangle[:, tones:], rcond=RANK_TOLERANCE)[0]


def explained_energy(
    frequencies: np.ndarray, amplitudes: np.ndarray, samples: int
) -> tuple[np.ndarray, np.ndarray]:
    """‖AX‖² for ω (n, K) and X (n, K, T), and M‖X‖², to which its rounding error is in proportion.

    AᴴA is a Dirichlet kernel, so A is never formed. The energy is NaN where tones coincide.
    """
    first, second = np.triu_indices(frequencies.shape[1], 1)
    halves = (frequencies[:, second] - frequencies[:, first]) / 2
    sines = np.sin(halves)
    is_apart = np.abs(sines) > _COINCIDING
    kernel = np.sin(samples * halves) / np.where(is_apart, sines, 1)
    overlaps = np.where(is_apart, kernel * np.exp(1j * (samples - 1) * halves), np.nan)
    products = amplitudes.conj() @ amplitudes.swapaxes(1, 2)
    size = samples * np.einsum("nkk->n", products).real
    return size + 2 * np.einsum("np,np->n", overlaps, products[:, first, second]).real, size
