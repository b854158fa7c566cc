"""Smoothed covariances, and the signal subspace of records too long to form one."""

import inspect

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# Up to this many rows, a covariance matrix is cheaper than an iteration on the data.
SHORT = 128
_VALUES_AT_ONCE = 2**20  # of the windows' copies, which bounds the memory
_VALUES_IN_CACHE = 2**14  # a temporary array of this size is far quicker than a block's
_ARPACK_TOLERANCE = 1e-13  # close to rounding, so that the subspace matches a direct method's


def gram(y: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """YYᴴ/T for Y of shape (n, M, T)."""
    count, samples, snapshots = y.shape
    product = np.empty((count, samples, samples), y.dtype) if out is None else out
    step = max(_VALUES_IN_CACHE // (samples * snapshots), 1)
    for start in range(0, count, step):
        some = y[start : start + step]
        place = product[start : start + step]
        np.matmul(some, some.conj().transpose(0, 2, 1), out=place)
        place.view(place.real.dtype)[...] *= 1 / snapshots
    return product


def average_windows(covariance: np.ndarray, window: int) -> np.ndarray:
    """The mean of the diagonal window × window blocks of (n, M, M)."""
    shifts = covariance.shape[1] - window + 1
    total = covariance[:, :window, :window].copy()
    for shift in range(1, shifts):
        total += covariance[:, shift : shift + window, shift : shift + window]
    total *= 1 / shifts
    return total


def windowed_gram(y: np.ndarray, window: int) -> np.ndarray:
    """The same mean from Y (n, M, T), without the M × M matrix."""
    count, samples, snapshots = y.shape
    shifts = samples - window + 1
    step = max(1, _VALUES_AT_ONCE // (window * snapshots * count))
    windows = sliding_window_view(y, window, axis=1)  # (n, shifts, T, window)
    total = np.zeros((count, window, window), dtype=complex)
    for start in range(0, shifts, step):
        rows = windows[:, start : start + step].reshape(count, -1, window)
        total += rows.transpose(0, 2, 1) @ rows.conj()
    return total / (shifts * snapshots)


def add_backward(covariance: np.ndarray) -> np.ndarray:
    """The forward-backward average (R + JR*J)/2, where J reverses the samples."""
    average = np.conjugate(covariance[:, ::-1, ::-1], order="C")
    average += covariance
    average *= 0.5
    return average


def long_subspace(y: np.ndarray, count: int, window: int, forward_backward: bool) -> np.ndarray:
    """The leading eigenvectors (window, count) of one record's smoothed covariance.

    Products with the Hankel data matrix are FFT convolutions, so memory is O(MT + M·count).
    """
    from scipy import fft
    from scipy.sparse.linalg import LinearOperator, eigs

    if not y.any():
        return np.eye(window, count, dtype=complex)
    if forward_backward:
        y = np.hstack([y, y[::-1].conj()])
    samples, snapshots = y.shape
    if window == samples and snapshots >= count:
        return np.linalg.svd(y, full_matrices=False)[0][:, :count]
    size = fft.next_fast_len(samples)
    shifts = samples - window + 1
    spectra = fft.fft(y.T / (np.abs(y).max() or 1), size)

    def correlate(vectors: np.ndarray, length: int) -> np.ndarray:
        return fft.ifft(spectra * fft.fft(vectors, size).conj())[:, :length]

    def multiply(vector: np.ndarray) -> np.ndarray:
        return correlate(correlate(vector.ravel(), shifts), window).sum(axis=0)

    operator = LinearOperator((window, window), multiply, dtype=complex)
    start = np.exp(1j * np.pi * np.arange(window) ** 2 / window)  # a chirp meets every tone
    # Past the data's rank, ARPACK restarts from random vectors. SciPy can seed them from 1.17 on.
    seed = {"rng": 0} if "rng" in inspect.signature(eigs).parameters else {}
    values, vectors = eigs(operator, count, v0=start, tol=_ARPACK_TOLERANCE, **seed)
    return np.linalg.qr(vectors[:, np.argsort(-values.real)])[0]
