"""The compiled forms, for the standard model."""

import functools

import numpy as np
import scipy

from lsearena import Batch

from ..descent import Local
from ..limits import TINY, Support
from ..problem import Problem, Scan
from ..transform import fourier_axis

# Each form finds a cost as the data's energy less the fit's, which loses this share of the former.
_ROUNDING = 1e-14
_ROUNDING_A_SAMPLE = 2e-16  # a recurrence along the record adds this at each step
# The Gram matrices of one snapshot lose too many digits for tones that lie fewer bins apart.
_CLOSEST_FOR_GRAM = 0.02


class _Standard(Problem):
    def __init__(self, batch: Batch, support: Support, fft_size: int) -> None:
        self.model = batch.model
        self.support = support
        self.records = len(batch)
        self.data_size = batch.samples * batch.snapshots
        self.scan_size = fft_size
        self._axis = self.model.shared(fourier_axis, support, fft_size)
        self._first_step = round(self._axis.points[0] * fft_size / (2 * np.pi))

    def _local(
        self, theta: np.ndarray, energy: np.ndarray, share: float, fit: tuple[np.ndarray, ...]
    ) -> Local:
        """From a kernel's explained energy, and its other results in the order of `Local`."""
        rounding = share * energy
        cost = np.maximum(energy - fit[0], rounding)
        resolutions = np.full(theta.shape, self.model.resolutions[0])
        return Local(theta, cost, rounding, fit[1], fit[2], fit[3], resolutions)


class ByCovariance(_Standard):
    """From products with YYᴴ, and with the exact Hessian."""

    _POINTS_PER_BIN = 4

    def __init__(self, batch: Batch, support: Support) -> None:
        samples = batch.samples
        self._tables = _fft_tables(samples, self._POINTS_PER_BIN)
        size = len(self._tables[0])
        super().__init__(batch, support, size)
        if 2 * batch.snapshots < samples:  # YYᴴ is then cheaper to apply as its two factors
            self._left = np.ascontiguousarray(batch.y)
            self._right = np.conjugate(batch.y.swapaxes(1, 2), order="C")
            self._periodograms = np.zeros((len(batch), size))
            for snapshot in np.moveaxis(batch.y, 2, 0):
                self._periodograms += np.abs(scipy.fft.fft(snapshot, size)) ** 2
        else:
            self._left = np.empty((len(batch), samples, 0), dtype=complex)
            self._right = np.ascontiguousarray(batch.covariance())
            self._right.view(float)[...] *= batch.snapshots
            lags = [np.trace(self._right, lag, axis1=1, axis2=2) for lag in range(samples)]
            self._periodograms = scipy.fft.irfft(np.stack(lags, axis=1), size, norm="forward")
        self._energy = self._periodograms.mean(axis=1)

    def evaluate(self, rows: np.ndarray, theta: np.ndarray) -> Local:
        from .covariance_kernels import evaluate  # listing the estimators must not import Numba

        fit = evaluate(self._left, self._right, rows, theta)
        return self._local(theta, self._energy[rows], _ROUNDING, fit)

    def scan(self, rows: np.ndarray, theta: np.ndarray) -> Scan:
        from .covariance_kernels import scan

        data = (self._left, self._right, self._periodograms)
        grid = (self._first_step, len(self._axis.points))
        gains = scan(*data, rows, np.ascontiguousarray(theta), *self._tables, *grid)
        return Scan(gains, [self._axis])


class OneSnapshot(_Standard):
    """For one long snapshot, from Gram matrices in closed form and the FFT of the residual."""

    _POINTS_PER_BIN = 3

    def __init__(self, batch: Batch, support: Support) -> None:
        size = scipy.fft.next_fast_len(self._POINTS_PER_BIN * batch.samples)
        super().__init__(batch, support, size)
        self._y = np.ascontiguousarray(batch.y[..., 0])
        numbers = self._y.view(float)
        self._energy = np.einsum("nm,nm->n", numbers, numbers)
        self._rounding = _ROUNDING + _ROUNDING_A_SAMPLE * batch.samples

    def evaluate(self, rows: np.ndarray, theta: np.ndarray) -> Local:
        from . import covariance_kernels, snapshot_kernels

        closest = _CLOSEST_FOR_GRAM * self.model.resolutions[0]
        *fit, too_close = snapshot_kernels.evaluate(self._y, rows, theta, closest)
        if too_close.size:
            y = self._y[rows[too_close]]
            factors = (y.reshape(len(y), -1, 1), y.conj().reshape(len(y), 1, -1))
            exact = covariance_kernels.evaluate(*factors, np.arange(len(y)), theta[too_close])
            for field, values in zip(fit, exact, strict=True):
                field[too_close] = values
        return self._local(theta, self._energy[rows], self._rounding, tuple(fit))

    def scan(self, rows: np.ndarray, theta: np.ndarray) -> Scan:
        from . import snapshot_kernels

        theta = np.ascontiguousarray(theta)
        # Single precision is enough to find a peak, once the data have a norm of 1.
        norms = np.sqrt(self._energy[rows] + TINY)
        padded = snapshot_kernels.residuals(self._y, rows, theta, norms, self.scan_size)
        spectra = scipy.fft.fft(padded, overwrite_x=True)
        grid = (self._first_step, len(self._axis.points))
        gains = snapshot_kernels.gains(spectra, theta, norms, self.model.samples, *grid)
        return Scan(gains, [self._axis])


@functools.lru_cache(maxsize=4)
def _fft_tables(samples: int, points_per_bin: int) -> tuple[np.ndarray, np.ndarray]:
    """A radix-2 FFT's twiddle factors, stage after stage, and its input's bit-reversed order."""
    order = np.zeros(1, dtype=np.int64)
    while len(order) < samples:
        order = np.concatenate([2 * order, 2 * order + 1])
    spans = 2 ** np.arange((points_per_bin * len(order)).bit_length() - 1)
    stages = [np.exp(-1j * np.pi * np.arange(span) / span) for span in spans]
    return np.concatenate([[0], *stages]), order
