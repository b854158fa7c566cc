"""Amplitudes fitted to given frequencies, and the energy that they explain."""

import numpy as np

from . import kernels
from .steering import RANK_TOLERANCE, steering

_COINCIDING = 1e-6  # rad; closer tones leave the Dirichlet kernel's quotient too few digits
_ROWS_AT_ONCE = 2048  # of A; a longer record is fitted in pieces, to bound the memory


def fit_amplitudes(frequencies: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The minimum-norm least-squares X (n, K, T) for ω (n, K) and Y (n, M, T)."""
    if y.shape[1] <= _ROWS_AT_ONCE:
        return kernels.least_squares_amplitudes(frequencies, y)
    return np.array([_fit_long(omega, one) for omega, one in zip(frequencies, y, strict=True)])


def _fit_long(frequencies: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The same fit for one long record, by a running QR of [A Y] that never holds all of A."""
    tones = len(frequencies)
    first_rows = steering(frequencies, _ROWS_AT_ONCE)
    triangle = np.empty((0, tones + y.shape[1]), dtype=complex)
    for start in range(0, len(y), _ROWS_AT_ONCE):
        data = y[start : start + _ROWS_AT_ONCE]
        block = np.hstack([first_rows[: len(data)] * np.exp(1j * start * frequencies), data])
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
