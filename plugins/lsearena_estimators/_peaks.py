"""The exact peaks of a spectrum that is a trigonometric polynomial, which have no grid floor.

A spectrum is given by coefficients c (n, L) as g(ω) = c₀ + 2 Re Σ_{d>0} c_d e^{jdω}. Its peaks on a
grid are the starts of Newton's method.
"""

import math

import numpy as np
import scipy

from lsearena.numerics import compiled, grid_peaks
from lsearena_fitting.limits import Support, is_whole_circle

_TURN = 2 * math.pi
_POINTS_PER_BIN = 12
_SPARE_STARTS = 8  # beyond twice the peaks that are wanted, as the grid may rank close ones wrongly
_LONGEST_DIRECT = 64  # coefficients, past which an FFT is quicker

_MOST_STEPS = 70  # enough for bisection to reach rounding
_CONVERGED = 1e-8  # a step, times L
_NARROWEST_BRACKET = 1e-14
_SAME_PEAK = 1e-7  # bins
# A top is flat if its curvature is below this share of the most that its polynomial allows.
_FLAT = 0.02
# Beside a flat top, a second one is sought at distances that grow by a factor. They are in steps.
_NEAREST_TWIN = 1e-4
_FARTHEST_TWIN = 4
_TWIN_FACTOR = 1.3

_SHORTEST_WORTH_A_GUESS = 64
_NEAR_CAUCHYS_BOUND = 0.9  # a peak this high leaves no room for a rival
_WELL_INSIDE = 0.9  # of its bracket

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
    real = np.empty(length * k)
    imag = np.empty(length * k)
    for trial in range(count):
        for index, value in enumerate(vectors[trial].ravel()):
            real[index] = value.real
            imag[index] = value.imag
        for lag in range(length):
            later_real = real[lag * k :]
            later_imag = imag[lag * k :]
            even = 0.0
            odd = 0.0
            for i in range(len(later_real)):
                even += real[i] * later_real[i] + imag[i] * later_imag[i]
                odd += imag[i] * later_real[i] - real[i] * later_imag[i]
            sums[trial, lag] = complex(even, odd if lag else 0.0)
    return sums


def form_coefficients(matrices: np.ndarray) -> np.ndarray:
    """The coefficients of a(ω)ᴴ H a(ω), for Hermitian H (n, L, L)."""
    lags = range(matrices.shape[1])
    return np.stack([np.trace(matrices, lag, axis1=1, axis2=2) for lag in lags], axis=1)


def highest_peaks(coefficients: np.ndarray, count: int, support: Support) -> np.ndarray:
    """The `count` highest local maxima within the support, highest first, then NaN.

    An edge of the support is a maximum when the spectrum rises towards it.
    """
    length = coefficients.shape[1]
    size = scipy.fft.next_fast_len(_POINTS_PER_BIN * length, real=True)
    grid = scipy.fft.irfft(coefficients, size, norm="forward")
    step = _TURN / size
    low, high = map(float, support)
    whole = is_whole_circle(support)
    first = math.floor(low / step)
    steps = first + (np.arange(size) - first) % size  # each point's, in the support's window
    inside = None if whole else steps <= math.ceil(high / step)
    peaks = grid_peaks(grid, min(2 * count + _SPARE_STARTS, length), [True], inside)
    starts = step * steps[peaks.indices[..., 0]]
    edges = np.empty(0) if whole else np.array([low, high])
    return _refined(np.ascontiguousarray(coefficients), grid, starts, peaks.heights, edges, count)


def highest_peak_near(coefficients: np.ndarray, guesses: np.ndarray) -> np.ndarray:
    """The highest peak (n,) on the circle. Where a guess is plainly at it, no FFT is needed."""
    peaks = _plain_peaks(np.ascontiguousarray(coefficients), guesses)
    unsure = np.isnan(peaks)
    if unsure.any():
        peaks[unsure] = highest_peaks(coefficients[unsure], 1, (-np.pi, np.pi))[:, 0]
    return peaks


@_kernel
def _plain_peaks(coefficients: np.ndarray, guesses: np.ndarray) -> np.ndarray:
    """The peak beside each guess if it is near Cauchy's bound on g, and otherwise NaN."""
    length = coefficients.shape[1]
    peaks = np.full(len(guesses), np.nan)
    if length < _SHORTEST_WORTH_A_GUESS:
        return peaks
    for trial, guess in enumerate(guesses):
        c = coefficients[trial]
        energy = 0.0
        for d in range(1, length):
            energy += c[d].real ** 2 + c[d].imag ** 2
        omega, height, curvature = _climb(c, guess, guess - 1 / length, guess + 1 / length)
        is_inside = curvature < 0 and abs(omega - guess) < _WELL_INSIDE / length
        bound = 2 * np.sqrt((length - 1) * energy)
        if is_inside and height - c[0].real > _NEAR_CAUCHYS_BOUND * bound:
            peaks[trial] = omega
    return peaks


@_kernel
def _evaluate(c: np.ndarray, omega: float) -> tuple[float, float, float]:
    """g, g′ and g″."""
    turn = complex(np.cos(omega), np.sin(omega))
    power = 1.0 + 0.0j
    value = 0.0
    slope = 0.0
    curvature = 0.0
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
    value = 0.0
    curvature = 0.0
    for _ in range(_MOST_STEPS):
        value, slope, curvature = _evaluate(c, omega)
        if slope > 0:
            left = omega
        else:
            right = omega
        target = omega - slope / curvature
        if curvature < 0 and abs(target - omega) * len(c) < _CONVERGED:
            return target, value, curvature
        omega = target if curvature < 0 and left < target < right else (left + right) / 2
        if right - left < _NARROWEST_BRACKET:
            break
    return omega, value, curvature


@_kernel
def _refined(
    coefficients: np.ndarray,
    grids: np.ndarray,
    starts: np.ndarray,
    start_heights: np.ndarray,
    edges: np.ndarray,
    count: int,
) -> np.ndarray:
    """Climb from the most promising start, until none is left that could be among the highest."""
    length = coefficients.shape[1]
    step = _TURN / grids.shape[1]
    peaks = np.full((len(grids), count), np.nan)
    heights = np.empty(count)
    # Candidates: the middle and the half width of a bracket, and the most that g can be in it.
    middles = np.empty(length + 8 * count + 16)
    reaches = np.empty_like(middles)
    limits = np.empty_like(middles)
    for trial in range(len(grids)):
        c = coefficients[trial]
        top = -np.inf
        bottom = np.inf
        for value in grids[trial]:
            top = max(top, value)
            bottom = min(bottom, value)
        slack = (top - bottom) * (length * step) ** 2 / 8  # by Bernstein's inequality
        total = starts.shape[1]
        for index in range(total):
            middles[index] = starts[trial, index]
            reaches[index] = step
            limits[index] = start_heights[trial, index] + slack
        for index, edge in enumerate(edges):
            value, slope, _ = _evaluate(c, edge)
            if (slope > 0 and index) or (slope < 0 and not index):
                middles[total] = edge
                reaches[total] = 0.0
                limits[total] = value + slack
                total += 1
        heights.fill(-np.inf)
        while total:
            best = limits[:total].argmax()
            if not limits[best] > heights[-1]:
                break
            limits[best] = -np.inf
            middle = middles[best]
            reach = reaches[best]
            omega, height, curvature = _climb(c, middle, middle - reach, middle + reach)
            if not reach:
                omega = middle
            elif len(edges) and omega < edges[0]:  # it may lie inside at the support's other end
                omega += _TURN
            if _is_among(peaks[trial], omega, length):
                continue
            if not len(edges) or edges[0] <= omega <= edges[1]:
                _insert(peaks[trial], heights, omega, height)
            if -curvature < _FLAT * (top - bottom) * length**2:
                for side in (-1.0, 1.0):
                    near, far = _twin_bracket(c, omega, side * step)
                    if near and total < len(middles):
                        middles[total] = omega + (near + far) / 2
                        reaches[total] = abs(far - near) / 2
                        limits[total] = height + slack
                        total += 1
    return peaks


@_kernel
def _is_among(peaks: np.ndarray, omega: float, length: int) -> bool:
    is_among = False
    for peak in peaks:
        turns = (peak - omega) / _TURN
        is_among |= abs(turns - np.rint(turns)) * length < _SAME_PEAK
    return is_among


@_kernel
def _insert(peaks: np.ndarray, heights: np.ndarray, omega: float, height: float) -> None:
    """Into a list that is ordered by height, if it is high enough."""
    rank = len(peaks) - 1
    if height > heights[rank]:
        while rank > 0 and heights[rank - 1] < height:
            heights[rank] = heights[rank - 1]
            peaks[rank] = peaks[rank - 1]
            rank -= 1
        heights[rank] = height
        peaks[rank] = omega


@_kernel
def _twin_bracket(c: np.ndarray, omega: float, step: float) -> tuple[float, float]:
    """Offsets on the side of `step` at which g rises and then falls again, or zeros.

    A flat top may be two peaks that the grid cannot tell apart.
    """
    offset = _NEAREST_TWIN * step
    rising_at = 0.0
    while offset / step < _FARTHEST_TWIN:
        if _evaluate(c, omega + offset)[1] * step > 0:
            rising_at = offset
        elif rising_at:
            return rising_at, offset
        offset *= _TWIN_FACTOR
    return 0.0, 0.0
