"""A compiled pseudo-inverse of small steering matrices."""

import numpy as np

from ..compiling import compiled
from . import lanes
from .lanes import WIDTH, conjugate, each, power, real, sqrt, where

_RESTART = 64  # samples between exact phasors, which keep the recurrence from drifting
# The share of a column's energy that must lie outside the span of the earlier columns. With less,
# Gram–Schmidt loses too many digits.
_LEAST_NEW_ENERGY = 1e-4


@compiled(error_model="numpy")
def of_steering(frequencies: np.ndarray, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """A(ω)⁺ = R⁻¹Qᴴ, shape (n, K, M), and whether each is conditioned well enough to use."""
    count, tones = frequencies.shape
    inverse = np.empty((count, tones, samples), np.complex128)
    well_posed = np.empty(count, np.bool_)
    q = lanes.zeros((tones, samples), np.complex128)  # row k is the conjugate of column k of Q
    r = lanes.zeros((tones, tones), np.complex128)  # with its diagonal inverted
    turns = lanes.zeros((tones,), np.complex128)
    is_sound = lanes.zeros((1,), np.float64)
    for start in range(0, count, WIDTH):
        used = min(WIDTH, count - start)
        is_sound[0] = 1.0
        for k in range(tones):
            # Column k of A, by a recurrence.
            for lane in range(used):
                omega = frequencies[start + lane, k]
                q[k, 0, lane] = 1
                turns[k, lane] = complex(np.cos(omega), -np.sin(omega))
                for m in range(_RESTART, samples, _RESTART):
                    q[k, m, lane] = complex(np.cos(m * omega), -np.sin(m * omega))
            for m in range(samples):
                if m % _RESTART:
                    q[k, m] = q[k, m - 1] * turns[k]
            # Modified Gram–Schmidt against the earlier columns.
            for j in range(k):
                overlap = each(0j)
                for m in range(samples):
                    overlap = overlap + conjugate(q[j, m]) * q[k, m]
                for m in range(samples):
                    q[k, m] = q[k, m] - overlap * q[j, m]
                r[j, k] = conjugate(overlap)
            energy = each(0.0)
            for m in range(samples):
                energy = energy + power(q[k, m])
            is_sound[0] = is_sound[0] * (energy > _LEAST_NEW_ENERGY * samples)
            scale = 1 / sqrt(where(is_sound[0], energy, 1.0))
            r[k, k] = scale
            for m in range(samples):
                q[k, m] = q[k, m] * scale
        # Back substitution turns Qᴴ into R⁻¹Qᴴ.
        for k in range(tones - 1, -1, -1):
            for m in range(samples):
                value = q[k, m]
                for j in range(k + 1, tones):
                    value = value - r[k, j] * q[j, m]
                q[k, m] = value * real(r[k, k])
        for lane in range(used):
            well_posed[start + lane] = is_sound[0, lane] > 0
            for k in range(tones):
                for m in range(samples):
                    inverse[start + lane, k, m] = q[k, m, lane]
    return inverse, well_posed


@compiled(error_model="numpy", fastmath={"contract"})
def thin_product(inverse: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A⁺Y (n, K, T), for Y as real numbers (n, M, 2T). BLAS is slow for so few rows."""
    count, tones, samples = inverse.shape
    product = np.empty((count, tones, y.shape[2] // 2), np.complex128)
    by_real = np.empty((tones, y.shape[2]))  # Re(A⁺) times Y
    by_imag = np.empty((tones, y.shape[2]))  # Im(A⁺) times Y
    last = samples - 1
    for trial in range(count):
        by_real[:] = 0.0
        by_imag[:] = 0.0
        # Four rows at a time save loads and stores. Rows past the end get a weight of zero.
        for m in range(0, samples, 4):
            b = min(m + 1, last)
            c = min(m + 2, last)
            d = min(m + 3, last)
            for k in range(tones):
                weights = inverse[trial, k]
                first = weights[m]
                second = weights[b] if b > m else 0j
                third = weights[c] if c > b else 0j
                fourth = weights[d] if d > c else 0j
                for t in range(y.shape[2]):
                    p = y[trial, m, t]
                    q = y[trial, b, t]
                    r = y[trial, c, t]
                    s = y[trial, d, t]
                    by_real[k, t] += (
                        first.real * p + second.real * q + third.real * r + fourth.real * s
                    )
                    by_imag[k, t] += (
                        first.imag * p + second.imag * q + third.imag * r + fourth.imag * s
                    )
        for k in range(tones):
            for t in range(product.shape[2]):
                product[trial, k, t] = complex(
                    by_real[k, 2 * t] - by_imag[k, 2 * t + 1],
                    by_real[k, 2 * t + 1] + by_imag[k, 2 * t],
                )
    return product
