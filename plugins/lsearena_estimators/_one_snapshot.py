"""A quick `nls` for one long snapshot, which answers only where the fit is beyond doubt.

Tones are added a few at a time from the FFT of the residual, and refined together by Gauss–Newton.
Time t runs from −(M − 1)/2 to (M − 1)/2, so the Gram matrices are real Dirichlet kernels.
"""

import math
from typing import Any

import numpy as np
import scipy
from numba import njit

from lsearena.numerics import compiled

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
    "no_cfunc_wrapper": True,
}
_INNER: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
_kernel = njit(**_INNER)
_TURN = 2 * math.pi
_OVERSAMPLING = 3
_SMALLEST_GAP = 0.02  # bins; Gram matrices lose too many digits for closer tones
_ROUGH, _FINE = 0.02, 1e-8  # steps, times M
_MARGIN = 3.0  # how many times more the weakest tone must explain than any that could be added
_RIVALS = 6
# What is known of a trial. One that is `MERGED` is best where two tones all but coincide.
GROWING, SURE, MERGED, DOUBTFUL = range(4)


def quick_fit(y: np.ndarray, k: int, support: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """For y (n, M): the frequencies (n, K), and each trial's verdict."""
    y = y / np.maximum(np.abs(y).max(axis=1, keepdims=True), 1e-300)
    omega, counts = np.zeros((len(y), k)), np.zeros(len(y), np.int64)
    verdicts, residuals = np.full(len(y), GROWING), y.astype(np.complex64)
    size, rows = scipy.fft.next_fast_len(_OVERSAMPLING * y.shape[1]), np.arange(len(y))
    for _ in range(3 * k + 4):
        spectra = scipy.fft.fft(residuals[rows], size)  # single precision is enough to find a peak
        _advance(rows, spectra, y, omega, counts, verdicts, residuals, *map(float, support))
        if not (rows := np.flatnonzero(verdicts == GROWING)).size:
            break
    return omega, np.where(verdicts == GROWING, DOUBTFUL, verdicts)


@_kernel
def _dirichlet(offset: float, samples: int) -> tuple[float, float, float]:
    """Σ_t e^{jΔt} and its first two derivatives."""
    sine, cosine = math.sin(offset / 2), math.cos(offset / 2)
    if abs(sine) * samples < 1e-5:
        sign = 1.0 if cosine > 0 or samples % 2 else -1.0
        return sign * samples, 0.0, -sign * samples * (samples**2 - 1.0) / 12
    value = math.sin(samples * offset / 2) / sine
    slope = (samples * math.cos(samples * offset / 2) - value * cosine) / (2 * sine)
    return value, slope, -(samples**2 - 1.0) / 4 * value - cosine / sine * slope


@_kernel
def _phasors(omega: np.ndarray, samples: int) -> np.ndarray:
    """The real and imaginary parts of e^{jωt} at the first t, and then those of e^{jω}."""
    parts = np.empty((4, len(omega)))
    for i in range(len(omega)):
        first = -omega[i] * (samples - 1) / 2
        parts[0, i], parts[1, i] = math.cos(first), math.sin(first)
        parts[2, i], parts[3, i] = math.cos(omega[i]), math.sin(omega[i])
    return parts


@_kernel
def _correlate(y: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """The real and imaginary parts of Aᴴy, and then those of Aᴴ(t·y): shape (4, K)."""
    k, sums, turns = len(omega), np.zeros((4, len(omega))), _phasors(omega, len(y))
    # Horner's rule, for all tones at once.
    a, b, c, d, cosines, sines = sums[0], sums[1], sums[2], sums[3], turns[2], turns[3]
    for m in range(len(y)):
        real, imag = y[m].real, y[m].imag
        weight = m - (len(y) - 1) / 2
        for i in range(k):
            a[i], b[i] = (
                a[i] * cosines[i] - b[i] * sines[i] + real,
                a[i] * sines[i] + b[i] * cosines[i] + imag,
            )
            c[i], d[i] = (
                c[i] * cosines[i] - d[i] * sines[i] + weight * real,
                c[i] * sines[i] + d[i] * cosines[i] + weight * imag,
            )
    for row in (0, 2):
        for i in range(k):
            total = complex(sums[row, i], sums[row + 1, i]) * complex(turns[0, i], turns[1, i])
            sums[row, i], sums[row + 1, i] = total.real, total.imag
    return sums


@_kernel
def _subtract(y: np.ndarray, omega: np.ndarray, x: np.ndarray, residual: np.ndarray) -> None:
    turns = _phasors(omega, len(y))
    a, b, cosines, sines = turns[0], turns[1], turns[2], turns[3]
    for i in range(len(omega)):
        a[i], b[i] = a[i] * x[0, i] - b[i] * x[1, i], a[i] * x[1, i] + b[i] * x[0, i]
    for m in range(len(y)):
        real = imag = 0.0
        for i in range(len(omega)):
            real, imag = real + a[i], imag + b[i]
            a[i], b[i] = a[i] * cosines[i] - b[i] * sines[i], a[i] * sines[i] + b[i] * cosines[i]
        residual[m] = y[m] - complex(real, imag)


@_kernel
def _invert(matrix: np.ndarray) -> bool:
    """In place, by Gauss–Jordan. Returns whether it was positive definite."""
    for p in range(len(matrix)):
        if not matrix[p, p] > 0:
            return False
        pivot, matrix[p, p] = 1 / matrix[p, p], 1.0
        for j in range(len(matrix)):
            matrix[p, j] *= pivot
        for i in range(len(matrix)):
            if i != p:
                factor, matrix[i, p] = matrix[i, p], 0.0
                for j in range(len(matrix)):
                    matrix[i, j] -= factor * matrix[p, j]
    return True


@_kernel
def _evaluate(y: np.ndarray, omega: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The explained energy; rows of Re x, Im x, the Gauss–Newton step; and (AᴴA)⁻¹."""
    k, sums = len(omega), _correlate(y, omega)
    inverse, slope, bend, rows = (
        np.empty((k, k)),
        np.empty((k, k)),
        np.empty((k, k)),
        np.zeros((3, k)),
    )
    for i in range(k):
        for j in range(i + 1):
            inverse[i, j], slope[i, j], bend[i, j] = _dirichlet(omega[j] - omega[i], len(y))
            inverse[j, i], slope[j, i], bend[j, i] = inverse[i, j], -slope[i, j], bend[i, j]
    if not _invert(inverse):
        return -np.inf, rows, inverse
    explained, gradient = 0.0, np.empty(k)
    for i in range(k):
        for j in range(k):
            rows[0, i] += inverse[i, j] * sums[0, j]
            rows[1, i] += inverse[i, j] * sums[1, j]
        explained += rows[0, i] * sums[0, i] + rows[1, i] * sums[1, i]
    # With D = ∂A/∂ω: AᴴD = slope, DᴴD = −bend, and Dᴴy = −j·Aᴴ(t·y).
    hessian = np.dot(slope, np.dot(inverse, slope))
    for i in range(k):
        real, imag = sums[3, i], -sums[2, i]
        for j in range(k):
            real, imag = real + slope[i, j] * rows[0, j], imag + slope[i, j] * rows[1, j]
            hessian[i, j] = (hessian[i, j] - bend[i, j]) * (
                rows[0, i] * rows[0, j] + rows[1, i] * rows[1, j]
            )
        gradient[i] = rows[0, i] * real + rows[1, i] * imag
        hessian[i, i] *= 1 + 1e-10
    if _invert(hessian):
        for i in range(k):
            for j in range(k):
                rows[2, i] += hessian[i, j] * gradient[j]
    return explained, rows, inverse


@_kernel
def _nearest(omega: np.ndarray, place: float, skipped: int) -> float:
    least = np.inf
    for i in range(len(omega)):
        if i != skipped:
            least = min(least, abs(omega[i] - place - _TURN * np.rint((omega[i] - place) / _TURN)))
    return least


@_kernel
def _least_gap(omega: np.ndarray) -> float:
    least = np.inf
    for i in range(len(omega)):
        least = min(least, _nearest(omega, omega[i], i))
    return least


@_kernel
def _refine(
    y: np.ndarray, omega: np.ndarray, tolerance: float
) -> tuple[float, np.ndarray, np.ndarray, bool]:
    """Climb in place. Returns what `_evaluate` does, and whether it converged."""
    samples, moved = len(y), omega.copy()
    explained, rows, inverse = _evaluate(y, omega)
    for _ in range(25):
        size, length = 0.0, 1.0
        for i in range(len(omega)):
            size = max(size, abs(rows[2, i]) * samples)
        if size < tolerance:
            return explained, rows, inverse, explained > 0
        for _ in range(6):
            for i in range(len(omega)):  # each by itself, so that a weak tone holds up no other
                moved[i] = omega[i] + length * min(max(rows[2, i], -2 / samples), 2 / samples)
            if _least_gap(moved) > _SMALLEST_GAP * _TURN / samples:
                trial = _evaluate(y, moved)
                if trial[0] >= explained * (1 - 1e-14):
                    explained, rows, inverse = trial
                    break
            length /= 3
        else:
            break
        for i in range(len(omega)):
            omega[i] = moved[i]
    return explained, rows, inverse, False


@_kernel
def _peaks(
    spectrum: np.ndarray, count: int, omega: np.ndarray, samples: int, low: float, high: float
) -> np.ndarray:
    """Rows of the places and the gains of the best tones to add, best first.

    The gain is |aᴴr|²/‖P⊥a‖², where P⊥ counts only the nearest tone.
    """
    size, found = len(spectrum), np.zeros((2, count))
    step, gains = _TURN / size, np.empty(size)
    for g in range(size):
        gains[g] = (spectrum[g].real ** 2 + spectrum[g].imag ** 2) / samples
    kept = np.ones(size)
    for i in range(len(omega)):
        for g in range(int(omega[i] / step) - 4, int(omega[i] / step) + 5):
            left = 1 - (_dirichlet(g * step - omega[i], samples)[0] / samples) ** 2
            kept[g % size] = min(kept[g % size], max(left, 0.02))
    for g in range(size):
        gains[g] /= kept[g]
    index = math.floor(low / step) % size
    for point in range(
        math.floor(low / step), min(math.ceil(high / step) + 1, math.floor(low / step) + size)
    ):
        following = index + 1 if index + 1 < size else 0
        before, here, after = gains[index - 1], gains[index], gains[following]
        if here > found[1, -1] and before < here >= after:
            rank = count - 1
            while rank > 0 and found[1, rank - 1] < here:
                found[0, rank], found[1, rank] = found[0, rank - 1], found[1, rank - 1]
                rank -= 1
            found[0, rank] = step * (point + (before - after) / (2 * (before - 2 * here + after)))
            found[1, rank] = here
        index = following
    return found


@_kernel
def _grow(peaks: np.ndarray, omega: np.ndarray, count: int, bin_width: float) -> int:
    """Add the highest peak, and those that are too high and too far off to be its side lobes."""
    before = count
    for rank in range(min(peaks.shape[1], len(omega) - count)):
        is_clear = _nearest(omega[:count], peaks[0, rank], -1) > (1.5 if rank else 0.1) * bin_width
        if peaks[1, rank] > 0.15 * peaks[1, 0] and (is_clear or not rank):
            omega[count] = peaks[0, rank] + (0.0 if is_clear else 0.2 * bin_width)
            count += 1
    return count if count > before else -1


@_kernel
def _swap(y: np.ndarray, peaks: np.ndarray, omega: np.ndarray, bin_width: float) -> int:
    """Try to trade a weak or unresolved tone for a better one. Returns the verdict."""
    explained, rows, inverse, _ = _refine(y, omega, _ROUGH)
    k, verdict = len(omega), SURE
    for tone in range(k):
        share = (rows[0, tone] ** 2 + rows[1, tone] ** 2) / inverse[tone, tone]
        is_close = _nearest(omega, omega[tone], tone) < 0.8 * bin_width
        if share > _MARGIN * peaks[1, 0] and not is_close:
            continue
        rival = omega.copy()
        rival[tone] = omega[-1]
        # Once its neighbour has moved, a close tone may prove to explain much less.
        loss = explained - _refine(y, rival[:-1], 10 * _ROUGH)[0] if is_close else share
        if loss > _MARGIN * peaks[1, 0]:
            continue
        for rank in range(peaks.shape[1] + (k - 1) * is_close):
            trial = rival.copy()
            if rank < peaks.shape[1]:
                trial[-1] = peaks[0, rank]
                if (
                    peaks[1, rank] < 0.5 * loss
                    or _nearest(trial[:-1], trial[-1], -1) < 0.1 * bin_width
                ):
                    continue
            else:  # split another tone
                trial[-1] = trial[rank - peaks.shape[1]] + 0.15 * bin_width
                trial[rank - peaks.shape[1]] -= 0.15 * bin_width
                if _least_gap(trial) < _SMALLEST_GAP * bin_width:
                    continue
            if _refine(y, trial, 5 * _ROUGH)[0] > explained + 1e-3 * peaks[1, 0]:
                for i in range(k):
                    omega[i] = trial[i]
                return GROWING
        verdict = max(verdict, MERGED if is_close or verdict == SURE else DOUBTFUL)
    return verdict


@compiled(**_OPTIONS)
def _advance(
    rows: np.ndarray,
    spectra: np.ndarray,
    y: np.ndarray,
    omega: np.ndarray,
    counts: np.ndarray,
    verdicts: np.ndarray,
    residuals: np.ndarray,
    low: float,
    high: float,
) -> None:
    """One step for each of these trials, from the spectra of their residuals."""
    k, samples = omega.shape[1], y.shape[1]
    for index in range(len(rows)):
        row = rows[index]
        own, count = omega[row], counts[row]
        peaks = _peaks(spectra[index], max(k - count, _RIVALS), own[:count], samples, low, high)
        if count < k:
            count = counts[row] = _grow(peaks, own, count, _TURN / samples)
            verdicts[row] = GROWING if count > 0 else DOUBTFUL
        else:
            verdicts[row] = _swap(y[row], peaks, own, _TURN / samples)
        if verdicts[row] == GROWING:
            _subtract(y[row], own[:count], _refine(y[row], own[:count], _ROUGH)[1], residuals[row])
        elif verdicts[row] == SURE and not _refine(y[row], own, _FINE)[3]:
            verdicts[row] = MERGED
