"""Tones in one long snapshot, in one pass over it for all of them.

Time t runs from −(M − 1)/2 to (M − 1)/2, so the Gram matrices are real Dirichlet kernels. Complex
vectors are held as a real and an imaginary row, which lets a loop over the tones use SIMD.
"""

import math

import numpy as np

from .kernels import entry, inner

_TURN = 2 * math.pi
_SAME_FREQUENCY = 1e-5  # M·sin(Δ/2), below which the kernel takes its limit
_RIDGE = 1e-13  # keeps the Gram matrix invertible where tones merge
# A scan allows for a known tone at so many points on each side, by a factor up to 1/_LEAST_OUTSIDE.
_REACH = 4
_LEAST_OUTSIDE = 0.02


@entry
def evaluate(
    y: np.ndarray, rows: np.ndarray, theta: np.ndarray, closest: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The explained energy, and `downhill`, `curvature` and `shares` as in `Local`.

    Last come the indices that are left out, as two of their tones lie nearer than `closest`.
    """
    count, k, _ = theta.shape
    explained = np.zeros(count)
    downhill = np.empty((count, k))
    curvature = np.empty((count, k, k))
    shares = np.empty((count, k))
    too_close = np.empty(count, np.int64)
    left_out = 0
    for index, row in enumerate(rows):
        if _least_gap(theta[index]) < closest:
            too_close[left_out] = index
            left_out += 1
            continue
        sums, x, (inverse, slope, bend) = _fit(y[row], theta[index])
        # With D = ∂A/∂ω: AᴴD = slope, DᴴD = −bend, and Dᴴy = −j·Aᴴ(t·y).
        within = np.dot(slope, np.dot(inverse, slope)) if k > 1 else slope
        for i in range(k):
            real = sums[3, i]
            imag = -sums[2, i]
            for j in range(k):
                real += slope[i, j] * x[0, j]
                imag += slope[i, j] * x[1, j]
                power = x[0, i] * x[0, j] + x[1, i] * x[1, j]
                curvature[index, i, j] = (within[i, j] - bend[i, j]) * power
            downhill[index, i] = x[0, i] * real + x[1, i] * imag
            shares[index, i] = (x[0, i] ** 2 + x[1, i] ** 2) / inverse[i, i]
            explained[index] += x[0, i] * sums[0, i] + x[1, i] * sums[1, i]
        if not np.isfinite(explained[index]):
            explained[index] = -np.inf
    return explained, downhill, curvature, shares, too_close[:left_out]


@entry
def residuals(
    y: np.ndarray, rows: np.ndarray, theta: np.ndarray, norms: np.ndarray, size: int
) -> np.ndarray:
    """What the tones leave, over `norms`, in single precision and padded with zeros to `size`."""
    samples = y.shape[1]
    k = theta.shape[1]
    padded = np.zeros((len(rows), size), np.complex64)
    for index, row in enumerate(rows):
        data = y[row]
        residual = padded[index]
        scale = 1 / norms[index]
        if not k:
            for m in range(samples):
                residual[m] = complex(data[m].real * scale, data[m].imag * scale)
            continue
        x = _fit(data, theta[index])[1]
        phasors = _phasors(theta[index], samples)
        real = phasors[0]
        imag = phasors[1]
        cosines = phasors[2]
        sines = phasors[3]
        for i in range(k):
            real[i], imag[i] = _times(real[i], imag[i], x[0, i], x[1, i])
        for m in range(samples):
            left_real = data[m].real
            left_imag = data[m].imag
            for i in range(k):
                left_real -= real[i]
                left_imag -= imag[i]
                real[i], imag[i] = _times(real[i], imag[i], cosines[i], sines[i])
            residual[m] = complex(left_real * scale, left_imag * scale)
    return padded


@entry
def gains(
    spectra: np.ndarray,
    theta: np.ndarray,
    norms: np.ndarray,
    samples: int,
    first_step: int,
    points: int,
) -> np.ndarray:
    """|aᴴr|²/‖P⊥a‖² at so many points of the FFT's grid. P⊥ counts only the nearest tone."""
    size = spectra.shape[1]
    step = _TURN / size
    result = np.empty((len(spectra), points))
    for index in range(len(spectra)):
        spectrum = spectra[index]
        own = result[index]
        scale = norms[index] ** 2 / samples
        done = 0
        while done < points:  # in runs that do not wrap, which SIMD can take
            run = spectrum[(first_step + done) % size :][: points - done]
            place = own[done:]
            for g in range(len(run)):
                place[g] = (run[g].real ** 2 + run[g].imag ** 2) * scale
            done += len(run)
        for omega in theta[index, :, 0]:
            for g in range(int(omega / step) - _REACH, int(omega / step) + _REACH + 1):
                offset = g * step - omega
                inside = (math.sin(samples * offset / 2) / (samples * math.sin(offset / 2))) ** 2
                outside = 1 - inside if inside < 1 - _LEAST_OUTSIDE else _LEAST_OUTSIDE
                value = spectrum[g % size]
                gain = (value.real**2 + value.imag**2) * scale / outside
                for point in range((g - first_step) % size, points, size):
                    own[point] = max(own[point], gain)
    return result


@inner
def _times(real: float, imag: float, cosine: float, sine: float) -> tuple[float, float]:
    return real * cosine - imag * sine, real * sine + imag * cosine


@inner
def _least_gap(theta: np.ndarray) -> float:
    least = np.inf
    for i in range(len(theta)):
        for j in range(i):
            offset = theta[i, 0] - theta[j, 0]
            least = min(least, abs(offset - _TURN * np.rint(offset / _TURN)))
    return least


@inner
def _fit(
    y: np.ndarray, theta: np.ndarray
) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The sums of `_correlate`, the amplitudes, and (AᴴA)⁻¹ with the two derivatives of AᴴA."""
    k = len(theta)
    phasors = _phasors(theta, len(y))
    sums = _correlate(y, phasors)
    matrices = np.empty((3, k, k))
    inverse = matrices[0]
    slope = matrices[1]
    bend = matrices[2]
    for i in range(k):
        for j in range(i + 1):
            inverse[i, j], slope[i, j], bend[i, j] = _dirichlet(theta[j, 0] - theta[i, 0], len(y))
            inverse[j, i] = inverse[i, j]
            slope[j, i] = -slope[i, j]
            bend[j, i] = bend[i, j]
        inverse[i, i] *= 1 + _RIDGE
    _invert(inverse)
    x = np.zeros((2, k))
    for i in range(k):
        for j in range(k):
            x[0, i] += inverse[i, j] * sums[0, j]
            x[1, i] += inverse[i, j] * sums[1, j]
    return sums, x, (inverse, slope, bend)


@inner
def _dirichlet(offset: float, samples: int) -> tuple[float, float, float]:
    """Σ_t e^{jΔt} and its first two derivatives."""
    sine = math.sin(offset / 2)
    cosine = math.cos(offset / 2)
    if abs(sine) * samples < _SAME_FREQUENCY:
        sign = 1.0 if cosine > 0 or samples % 2 else -1.0
        return sign * samples, 0.0, -sign * samples * (samples**2 - 1.0) / 12
    value = math.sin(samples * offset / 2) / sine
    slope = (samples * math.cos(samples * offset / 2) - value * cosine) / (2 * sine)
    return value, slope, -(samples**2 - 1.0) / 4 * value - cosine / sine * slope


@inner
def _phasors(theta: np.ndarray, samples: int) -> np.ndarray:
    """e^{jωt} at the first t, and then e^{jω}: shape (4, K)."""
    parts = np.empty((4, len(theta)))
    for i in range(len(theta)):
        omega = theta[i, 0]
        first = -omega * (samples - 1) / 2
        parts[0, i] = math.cos(first)
        parts[1, i] = math.sin(first)
        parts[2, i] = math.cos(omega)
        parts[3, i] = math.sin(omega)
    return parts


@inner
def _correlate(y: np.ndarray, phasors: np.ndarray) -> np.ndarray:
    """Aᴴy and then Aᴴ(t·y), by Horner's rule: shape (4, K)."""
    k = phasors.shape[1]
    sums = np.zeros((4, k))
    plain_real = sums[0]
    plain_imag = sums[1]
    timed_real = sums[2]
    timed_imag = sums[3]
    cosines = phasors[2]
    sines = phasors[3]
    for m in range(len(y)):
        value = y[m]
        time = m - (len(y) - 1) / 2
        for i in range(k):
            real, imag = _times(plain_real[i], plain_imag[i], cosines[i], sines[i])
            plain_real[i] = real + value.real
            plain_imag[i] = imag + value.imag
            real, imag = _times(timed_real[i], timed_imag[i], cosines[i], sines[i])
            timed_real[i] = real + time * value.real
            timed_imag[i] = imag + time * value.imag
    for row in (0, 2):
        for i in range(k):
            turned = _times(sums[row, i], sums[row + 1, i], phasors[0, i], phasors[1, i])
            sums[row, i], sums[row + 1, i] = turned
    return sums


@inner
def _invert(matrix: np.ndarray) -> None:
    """In place, by Gauss–Jordan, for a positive definite matrix."""
    for p in range(len(matrix)):
        pivot = 1 / matrix[p, p]
        matrix[p, p] = 1.0
        for j in range(len(matrix)):
            matrix[p, j] *= pivot
        for i in range(len(matrix)):
            if i != p:
                factor = matrix[i, p]
                matrix[i, p] = 0.0
                for j in range(len(matrix)):
                    matrix[i, j] -= factor * matrix[p, j]
