"""`nls` for one long record, in memory that is a few copies of the data.

A(ω) is never formed. Its Gram matrices are Dirichlet kernels, and its products with the data
factor over a √M × √M folding of the record. Time t runs from −(M − 1)/2 to (M − 1)/2.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from lsearena.numerics import fisher_information, wrap

from ._support import is_whole_circle

# Gram matrices lose too many digits for tones closer than this.
_SMALLEST_GAP_IN_BINS = 0.01


class _Fit(NamedTuple):
    frequencies: np.ndarray
    explained: float
    amplitudes: np.ndarray
    shares: np.ndarray  # the energy that each tone alone explains
    step: np.ndarray  # Gauss-Newton


class LongRecord:
    def __init__(self, y: np.ndarray, support: tuple[float, float]) -> None:
        self._samples, self._support = len(y), support
        self._energy = float(np.vdot(y, y).real)
        length = math.isqrt(len(y)) + 1
        self._inner = np.arange(length)
        self._outer = np.arange(0, len(y), length) - (len(y) - 1) / 2
        self._folded = np.zeros((y.shape[1], len(self._outer), length), dtype=complex)
        self._folded.reshape(y.shape[1], -1)[:, : len(y)] = y.T
        self._latest: _Fit | None = None

    def grow(self) -> Iterator[tuple[np.ndarray, float]]:
        """Greedy fits with 1, 2, ... tones, each with its residual energy."""
        while True:
            fit = self._latest = self._extended(self._latest)
            yield fit.frequencies, self._energy - fit.explained

    def best(self, k: int) -> np.ndarray:
        """The greedy fit, improved by adding a tone and dropping the weakest while that helps."""
        if self._energy == 0:
            return np.full(k, np.nan)
        fit = self._extended(None)
        while len(fit.frequencies) < k:
            fit = self._extended(fit)
        for _ in range(2 * k):
            larger = self._extended(fit)
            rival = self._refine(np.delete(larger.frequencies, larger.shares.argmin()), 1e-3)
            if rival.explained < fit.explained + 1e-3 * fit.shares.min():
                break
            fit = rival
        return self.refined(fit.frequencies)

    def refined(self, frequencies: np.ndarray) -> np.ndarray:
        return self._refine(frequencies, 1e-8).frequencies

    def _extended(self, fit: _Fit | None) -> _Fit:
        residual, known = self._folded, np.empty(0)
        if fit is not None:
            known = fit.frequencies
            outer, inner = self._phases(known)
            residual = residual - (outer.conj() * fit.amplitudes.T[:, None]) @ inner.conj().T
        size = scipy.fft.next_fast_len(3 * self._samples)
        scale = 1 / (np.abs(residual).max() or 1)
        power = np.zeros(size, dtype=np.float32)
        for snapshot in residual:  # single precision is enough to find a peak
            data = (scale * snapshot.ravel()[: self._samples]).astype(np.complex64)
            power += np.abs(scipy.fft.fft(data, size)) ** 2
        low, high = (edge * size / (2 * np.pi) for edge in self._support)
        first, count = math.floor(low), math.ceil(high) - math.floor(low) + 1
        peak = first + int(np.roll(power, -first)[:count].argmax())
        return self._refine(np.append(known, 2 * np.pi * peak / size), 1e-3)

    def _phases(self, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        outer, inner = (np.exp(-1j * np.outer(t, frequencies)) for t in (self._outer, self._inner))
        return outer, inner

    def _refine(self, start: np.ndarray, tolerance: float) -> _Fit:
        fit = self._evaluate(start)
        for _ in range(40):
            # Each tone is limited by itself, so that a weak one does not hold up the others.
            step = np.clip(fit.step, -2 / self._samples, 2 / self._samples)
            for _ in range(8):
                trial = self._evaluate(fit.frequencies + step)
                if trial.explained >= fit.explained * (1 - 1e-14):
                    break
                step = step / 3
            else:
                break
            moved, fit = np.abs(trial.frequencies - fit.frequencies).max(), trial
            if moved * self._samples < tolerance:
                break
        return fit

    def _feasible(self, frequencies: np.ndarray) -> np.ndarray:
        low, high = self._support
        gaps = _SMALLEST_GAP_IN_BINS * 2 * np.pi / self._samples * np.arange(len(frequencies))
        if is_whole_circle(self._support):
            frequencies = wrap(frequencies, low + np.pi)
        spread = np.maximum.accumulate(np.sort(frequencies) - gaps)
        return np.clip(spread, low, high - gaps[-1]) + gaps

    def _evaluate(self, frequencies: np.ndarray) -> _Fit:
        omega, k = self._feasible(frequencies), len(frequencies)
        outer, inner = self._phases(omega)
        sums = self._folded @ np.hstack([inner, self._inner[:, None] * inner])
        plain = np.einsum("tbk,bk->kt", sums[..., :k], outer)  # AᴴY
        timed = np.einsum("tbk,bk->kt", sums[..., k:] + self._outer[:, None] * sums[..., :k], outer)
        gram, slope, bend = _dirichlet(omega - omega[:, None], self._samples)
        inverse = np.linalg.pinv(gram, hermitian=True)
        x = inverse @ plain
        # With D = ∂A/∂ω: AᴴD = slope, DᴴD = −bend, and DᴴY = −j·timed.
        gradient = np.sum(x.conj() * (-1j * timed - slope.T @ x), axis=1).real
        hessian = fisher_information(-bend - slope.T @ inverse @ slope, x, k)
        scale = np.sqrt(np.abs(np.diag(hessian))) + 1e-150
        step = np.linalg.lstsq(hessian / np.outer(scale, scale), gradient / scale, rcond=1e-12)[0]
        shares = np.sum(np.abs(x) ** 2, axis=1) / np.diag(inverse)
        return _Fit(omega, float(np.vdot(plain, x).real), x, shares, step / scale)


def _dirichlet(offsets: np.ndarray, samples: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Σ_t e^{jΔt} and its first two derivatives, for a square Δ with a zero diagonal."""
    same = np.eye(len(offsets), dtype=bool)
    sine, cosine = np.where(same, 1, np.sin(offsets / 2)), np.cos(offsets / 2)
    value = np.where(same, samples, np.sin(samples * offsets / 2) / sine)
    slope = np.where(
        same, 0, (samples * np.cos(samples * offsets / 2) - value * cosine) / (2 * sine)
    )
    bend = -(samples**2 - 1) / 4 * value - cosine / sine * slope
    return value, slope, np.where(same, bend / 3, bend)
