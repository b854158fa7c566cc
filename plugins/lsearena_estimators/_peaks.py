"""One peak search for every spectrum that is a trigonometric polynomial, with no grid floor.

A spectrum is given by coefficients c (n, L) as g(ω) = c₀ + 2 Re Σ_{d>0} c_d e^{jdω}.
"""

import numpy as np
import scipy

from lsearena.numerics import compiled
from lsearena_fitting.limits import is_whole_circle

_POINTS_PER_BIN = 12
_SHORTEST_WORTH_IT = 64
_LONGEST_DIRECT = 64
_kernel = compiled(error_model="numpy", fastmath={"contract"})


def power_coefficients(vectors: np.ndarray) -> np.ndarray:
    """The coefficients of Σ_k |a(ω)ᴴv_k|², for columns v_k of (n, L, K)."""
    length = vectors.shape[1]
    if length <= _LONGEST_DIRECT:
        return _autocorrelations(np.ascontiguousarray(vectors, dtype=complex))
    spectra = scipy.fft.fft(vectors.transpose(0, 2, 1), scipy.fft.next_fast_len(2 * length - 1))
    power = np.sum(spectra.real**2 + spectra.imag**2, axis=1)
    return scipy.fft.rfft(power, norm="forward")[:, :length]


@compiled(error_model="numpy", fastmath={"contract", "reassoc"})
def _autocorrelations(vectors: np.ndarray) -> np.ndarray:
    """Σ_k Σ_m v_k[m] conj(v_k[m + d]), where a shift by d is one of dK in the flat array."""
    count, length, k = vectors.shape
    sums = np.empty((count, length), np.complex128)
    real, imag = np.empty(length * k), np.empty(length * k)
    for trial in range(count):
        for index, value in enumerate(vectors[trial].ravel()):
            real[index], imag[index] = value.real, value.imag
        for lag in range(length):
            later_real, later_imag, even, odd = real[lag * k :], imag[lag * k :], 0.0, 0.0
            for i in range(len(later_real)):
                even += real[i] * later_real[i] + imag[i] * later_imag[i]
                odd += imag[i] * later_real[i] - real[i] * later_imag[i]
            sums[trial, lag] = complex(even, odd if lag else 0.0)
    return sums


def form_coefficients(matrices: np.ndarray) -> np.ndarray:
    """The coefficients of a(ω)ᴴ H a(ω), for Hermitian H (n, L, L)."""
    lags = range(matrices.shape[1])
    return np.stack([np.trace(matrices, lag, axis1=1, axis2=2) for lag in lags], axis=1)


def highest_peaks(coefficients: np.ndarray, count: int, support: tuple[float, float]) -> np.ndarray:
    """The `count` highest local maxima within the support, highest first, then NaN.

    An edge of the support is a maximum when the spectrum rises towards it.
    """
    size = scipy.fft.next_fast_len(_POINTS_PER_BIN * coefficients.shape[1], real=True)
    grid = scipy.fft.irfft(coefficients, size, norm="forward")
    low, high = map(float, support)
    whole = is_whole_circle(support)
    return _search(np.ascontiguousarray(coefficients), grid, count, low, high, whole)


def highest_peak_near(coefficients: np.ndarray, guesses: np.ndarray) -> np.ndarray:
    """The highest peak (n,) on the circle. Where a guess is plainly at it, no FFT is needed."""
    peaks = _plain_peaks(np.ascontiguousarray(coefficients), guesses)
    if (unsure := np.isnan(peaks)).any():
        peaks[unsure] = highest_peaks(coefficients[unsure], 1, (-np.pi, np.pi))[:, 0]
    return peaks


@_kernel
def _plain_peaks(coefficients: np.ndarray, guesses: np.ndarray) -> np.ndarray:
    """NaN unless g is within 10% of Cauchy's bound, which leaves no room for a rival peak."""
    length, peaks = coefficients.shape[1], np.full(len(guesses), np.nan)
    for trial in range(len(guesses) if length >= _SHORTEST_WORTH_IT else 0):
        c, guess, energy = coefficients[trial], guesses[trial], 0.0
        for d in range(1, length):
            energy += c[d].real ** 2 + c[d].imag ** 2
        omega, height, curvature = _climb(c, guess, guess - 1 / length, guess + 1 / length)
        is_inside = curvature < 0 and abs(omega - guess) < 0.9 / length
        if is_inside and height - c[0].real > 1.8 * np.sqrt((length - 1) * energy):
            peaks[trial] = omega
    return peaks


@_kernel
def _evaluate(c: np.ndarray, omega: float) -> tuple[float, float, float]:
    """g, g′ and g″."""
    turn, power = complex(np.cos(omega), np.sin(omega)), 1.0 + 0.0j
    value = slope = curvature = 0.0
    for d in range(1, len(c)):
        power *= turn
        term = c[d] * power
        value += term.real
        slope -= d * term.imag
        curvature -= d * d * term.real
    return c[0].real + 2 * value, 2 * slope, 2 * curvature


@_kernel
def _climb(c: np.ndarray, omega: float, left: float, right: float) -> tuple[float, float, float]:
    """Newton's method, kept in a bracket by bisection. Returns ω, g and g″."""
    value = curvature = 0.0
    for _ in range(70):
        value, slope, curvature = _evaluate(c, omega)
        if slope > 0:
            left = omega
        else:
            right = omega
        target = omega - slope / curvature
        if curvature < 0 and abs(target - omega) * len(c) < 1e-8:
            return target, value, curvature
        omega = target if curvature < 0 and left < target < right else (left + right) / 2
        if right - left < 1e-14:
            break
    return omega, value, curvature


@_kernel
def _search(
    coefficients: np.ndarray, grids: np.ndarray, count: int, low: float, high: float, whole: bool
) -> np.ndarray:
    size, length = grids.shape[1], coefficients.shape[1]
    step = 2 * np.pi / size
    first = int(np.floor(low / step))
    last = first + size - 1 if whole else int(np.ceil(high / step))
    peaks = np.full((len(grids), count), np.nan)
    # Candidates: a start, its bracket, and an upper limit on the height that it can reach.
    room = length + 8 * count + 16
    starts, lefts, rights, limits = np.empty(room), np.empty(room), np.empty(room), np.empty(room)
    heights = np.empty(count)
    for trial in range(len(grids)):
        c, grid, best = coefficients[trial], grids[trial], peaks[trial]
        total, top, bottom = 0, -np.inf, np.inf
        for value in grid:
            top, bottom = max(top, value), min(bottom, value)
        slack = (top - bottom) * (length * step) ** 2 / 8  # by Bernstein's inequality
        index = first % size
        for point in range(first, last + 1):
            following = index + 1 if index + 1 < size else 0
            if grid[index - 1] < grid[index] >= grid[following] and total < length:
                starts[total], limits[total] = point * step, grid[index] + slack
                lefts[total], rights[total] = (point - 1) * step, (point + 1) * step
                total += 1
            index = following
        for edge, outwards in ((low, -1.0), (high, 1.0)):
            if not whole:
                value, slope, _ = _evaluate(c, edge)
                if slope * outwards > 0:
                    starts[total] = lefts[total] = rights[total] = edge
                    limits[total] = value + slack
                    total += 1
        for rank in range(count):
            heights[rank] = -np.inf
        while True:
            pick, limit = -1, heights[count - 1]
            for candidate in range(total):
                if limits[candidate] > limit:
                    pick, limit = candidate, limits[candidate]
            if pick < 0:
                break
            limits[pick] = -np.inf
            omega, height, curvature = _climb(c, starts[pick], lefts[pick], rights[pick])
            if lefts[pick] == rights[pick]:
                omega = starts[pick]
            is_new = True
            for rank in range(count):
                turns = (best[rank] - omega) / (2 * np.pi)
                is_new &= not abs(turns - np.rint(turns)) * length < 1e-7
            if not is_new:
                continue
            if (whole or low <= omega <= high) and height > heights[count - 1]:
                rank = count - 1
                while rank > 0 and heights[rank - 1] < height:
                    heights[rank], best[rank] = heights[rank - 1], best[rank - 1]
                    rank -= 1
                heights[rank], best[rank] = height, omega
            if -curvature < 0.02 * (top - bottom) * length**2:
                # A flat top may be two peaks that the grid cannot tell apart. Look for a
                # rise and a fall at distances that grow geometrically.
                for side in (-1.0, 1.0):
                    distance, rose_at = 1e-4 * step, 0.0
                    while distance < 4 * step and total < room:
                        if _evaluate(c, omega + side * distance)[1] * side > 0:
                            rose_at = distance
                        elif rose_at:
                            near, far = omega + side * rose_at, omega + side * distance
                            lefts[total], rights[total] = min(near, far), max(near, far)
                            starts[total], limits[total] = (near + far) / 2, height + slack
                            total += 1
                            break
                        distance *= 1.3
    return peaks
