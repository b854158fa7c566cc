"""The compiled forms, for the standard model."""

import functools

import numpy as np
import scipy

from lsearena import Batch

from ..descent import Local
from ..limits import Support
from ..problem import Problem, Scan
from ..transform import fourier_axis


class _Standard(Problem):
    def __init__(self, batch: Batch, support: Support, fft_size: int) -> None:
        self.model = batch.model
        self.support = support
        self.records = len(batch)
        self.data_size = batch.samples * batch.snapshots
        self.scan_size = fft_size
        self._axis = self.model.shared(fourier_axis, support, fft_size)
        # Which of the FFT's points the axis starts at, and how many it has.
        first = round(self._axis.points[0] * fft_size / (2 * np.pi))
        self._window = (first, len(self._axis.points))


class ByCovariance(_Standard):
    """From products with YYᴴ, and with the exact Hessian."""

    _POINTS_PER_BIN = 4

    def __init__(self, batch: Batch, support: Support) -> None:
        from . import covariance_kernels  # listing the estimators must not import Numba

        self._kernels = covariance_kernels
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
        return Local(*self._kernels.evaluate(self._left, self._right, self._energy, rows, theta))

    def scan(self, rows: np.ndarray, theta: np.ndarray) -> Scan:
        data = (self._left, self._right, self._periodograms)
        theta = np.ascontiguousarray(theta)
        gains = self._kernels.scan(*data, rows, theta, *self._tables, *self._window)
        return Scan(gains, [self._axis])


class OneSnapshot(_Standard):
    """For one long snapshot, from Gram matrices in closed form and the FFT of the residual."""

    _POINTS_PER_BIN = 3

    def __init__(self, batch: Batch, support: Support) -> None:
        from . import snapshot_kernels

        self._kernels = snapshot_kernels
        size = scipy.fft.next_fast_len(self._POINTS_PER_BIN * batch.samples)
        super().__init__(batch, support, size)
        self._samples = batch.samples
        self._folded, self._energy = snapshot_kernels.fold(np.ascontiguousarray(batch.y))

    def evaluate(self, rows: np.ndarray, theta: np.ndarray) -> Local:
        return Local(
            *self._kernels.evaluate(self._folded, self._energy, self._samples, rows, theta)
        )

    def scan(self, rows: np.ndarray, theta: np.ndarray) -> Scan:
        fits = (self._energy, self._samples, rows, np.ascontiguousarray(theta))
        residuals = self._kernels.residuals(self._folded, *fits, self.scan_size)
        spectra = scipy.fft.fft(residuals, overwrite_x=True)
        return Scan(self._kernels.gains(spectra, *fits, *self._window), [self._axis])


@functools.lru_cache(maxsize=4)
def _fft_tables(samples: int, points_per_bin: int) -> tuple[np.ndarray, np.ndarray]:
    """A radix-2 FFT's twiddle factors, stage after stage, and its input's bit-reversed order."""
    order = np.zeros(1, dtype=np.int64)
    while len(order) < samples:
        order = np.concatenate([2 * order, 2 * order + 1])
    spans = 2 ** np.arange((points_per_bin * len(order)).bit_length() - 1)
    stages = [np.exp(-1j * np.pi * np.arange(span) / span) for span in spans]
    return np.concatenate([[0], *stages]), order
