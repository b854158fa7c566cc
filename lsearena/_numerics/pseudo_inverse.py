"""A compiled pseudo-inverse of small steering matrices."""

import numpy as np

from .compiling import compiled


@compiled(error_model="numpy", fastmath={"contract", "reassoc"})
def steering_pseudo_inverse(frequencies: np.ndarray, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """A(ω)⁺ = R⁻¹Qᴴ, shape (n, K, M), and whether each is conditioned well enough to use."""
    count, tones = frequencies.shape
    inverse = np.empty((count, tones, samples), np.complex128)
    well_posed = np.ones(count, np.bool_)
    r = np.empty((tones, tones), np.complex128)
    for trial in range(count):
        q = inverse[trial]  # row k holds the conjugate of column k of Q
        for k in range(tones):
            omega = frequencies[trial, k]
            turn = complex(np.cos(omega), -np.sin(omega))
            value = 1.0 + 0.0j
            for m in range(samples):
                if m % 64 == 63:  # keep the recurrence from drifting
                    value = complex(np.cos(m * omega), -np.sin(m * omega))
                q[k, m] = value
                value *= turn
            for j in range(k):
                overlap = 0.0j
                for m in range(samples):
                    overlap += q[j, m].conjugate() * q[k, m]
                for m in range(samples):
                    q[k, m] -= overlap * q[j, m]
                r[j, k] = overlap.conjugate()
            energy = 0.0
            for m in range(samples):
                energy += q[k, m].real ** 2 + q[k, m].imag ** 2
            if not energy > 1e-4 * samples:
                well_posed[trial] = False
                energy = 1.0
            r[k, k] = scale = 1 / np.sqrt(energy)
            for m in range(samples):
                q[k, m] *= scale
        for k in range(tones - 1, -1, -1):
            for j in range(k + 1, tones):
                for m in range(samples):
                    q[k, m] -= r[k, j] * q[j, m]
            for m in range(samples):
                q[k, m] *= r[k, k].real
    return inverse, well_posed


@compiled(error_model="numpy", fastmath={"contract"})
def thin_product(inverse: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A⁺Y (n, K, T), for Y as real numbers (n, M, 2T). BLAS is slow for so few rows."""
    count, tones, samples = inverse.shape
    product = np.empty((count, tones, y.shape[2] // 2), np.complex128)
    by_real, by_imag = np.empty((tones, y.shape[2])), np.empty((tones, y.shape[2]))
    for trial in range(count):
        by_real[:] = by_imag[:] = 0.0
        for m in range(0, samples, 4):
            b, c, d = min(m + 1, samples - 1), min(m + 2, samples - 1), min(m + 3, samples - 1)
            for k in range(tones):
                w = inverse[trial, k]
                first, second, third, fourth = w[m], w[b] * (b > m), w[c] * (c > b), w[d] * (d > c)
                for t in range(y.shape[2]):
                    p, q, r, s = y[trial, m, t], y[trial, b, t], y[trial, c, t], y[trial, d, t]
                    by_real[k, t] += (
                        first.real * p + second.real * q + third.real * r + fourth.real * s
                    )
                    by_imag[k, t] += (
                        first.imag * p + second.imag * q + third.imag * r + fourth.imag * s
                    )
        for k in range(tones):
            for t in range(product.shape[2]):
                real, imag = (
                    by_real[k, 2 * t] - by_imag[k, 2 * t + 1],
                    by_real[k, 2 * t + 1] + by_imag[k, 2 * t],
                )
                product[trial, k, t] = complex(real, imag)
    return product
