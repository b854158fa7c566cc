"""The leading eigenvectors of many small Hermitian matrices.

One LAPACK call per matrix spends its time on overhead at these sizes. The kernels here run
the same direct method (Householder reduction, bisection, a twisted factorisation) on many
matrices at once, with the matrix index innermost so that it fills the SIMD lanes. No matrix
affects another, and one that fails the accuracy check goes to LAPACK.
"""

import math

import numpy as np

from .compiling import compiled

_LANES = 128
_LARGEST = 96
_TINY = 1e-100
_kernel = compiled(error_model="numpy", fastmath={"contract"})


def leading_eigenvectors(matrices: np.ndarray, count: int) -> np.ndarray:
    """For positive semidefinite (n, L, L): orthonormal (n, L, count), largest eigenvalue first."""
    total, size, _ = matrices.shape
    vectors = np.empty((total, size, count), dtype=complex)
    accurate = np.zeros(total, dtype=bool)
    if size <= _LARGEST and 2 * count <= size:
        matrices = np.ascontiguousarray(matrices)
        real, imag = _aligned((2, size, size, min(total, _LANES)))
        for start in range(0, total, _LANES):
            group = slice(start, start + _LANES)
            _interleave(matrices[group], real, imag)
            diagonal, off, scale, phase = _tridiagonalise(real, imag)
            values = _bisect(diagonal, off, count)
            small = _tridiagonal_vectors(diagonal, off, values, accurate[group])
            _transform_back(real, imag, scale, phase, small, vectors[group])
    if not accurate.all():
        vectors[~accurate] = np.linalg.eigh(matrices[~accurate])[1][..., : -count - 1 : -1]
    return vectors


def _aligned(shape: tuple[int, ...]) -> np.ndarray:
    """An empty array that starts on a cache line, so that no vector load straddles two."""
    room = np.empty(math.prod(shape) + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + math.prod(shape)].reshape(shape)


@_kernel
def _interleave(matrices: np.ndarray, real: np.ndarray, imag: np.ndarray) -> None:
    """Lower triangles scaled to unit trace, as (L, L, lanes). Spare lanes repeat the last."""
    size, _, lanes = real.shape
    last, scales = len(matrices) - 1, np.empty(lanes)
    for lane in range(lanes):
        trace = 0.0
        for i in range(size):
            trace += matrices[min(lane, last), i, i].real
        scales[lane] = 1 / trace
    for i in range(size):
        for j in range(i + 1):
            for lane in range(lanes):  # innermost, as scattered writes cost more than reads
                value = matrices[min(lane, last), i, j]
                real[i, j, lane] = value.real * scales[lane]
                imag[i, j, lane] = value.imag * scales[lane]


@_kernel
def _tridiagonalise(re: np.ndarray, im: np.ndarray) -> tuple[np.ndarray, ...]:
    """Reflect by I − βvvᴴ, leaving each v in the column that it cleared.

    Returns the real tridiagonal matrix, the βs, and the phases that made it real.
    """
    size, _, lanes = re.shape
    diagonal, off, beta = np.zeros((size, lanes)), np.zeros((size, lanes)), np.zeros((size, lanes))
    phase = np.ones((size, lanes), np.complex128)
    vr, vi = np.zeros((size, lanes)), np.zeros((size, lanes))
    wr, wi = np.zeros((size, lanes)), np.zeros((size, lanes))
    sum_r, sum_i = np.zeros(lanes), np.zeros(lanes)
    for k in range(size - 1):
        for i in range(k + 1, size):
            for s in range(lanes):
                off[k, s] += re[i, k, s] ** 2 + im[i, k, s] ** 2
        for s in range(lanes):
            norm = off[k, s] = np.sqrt(off[k, s])
            head = np.sqrt(re[k + 1, k, s] ** 2 + im[k + 1, k, s] ** 2)
            unit = 1.0 + 0.0j
            if head > _TINY:
                unit = complex(re[k + 1, k, s] / head, im[k + 1, k, s] / head)
            beta[k, s] = 1 / (norm * (norm + head)) if norm > _TINY else 0.0
            re[k + 1, k, s] += unit.real * norm
            im[k + 1, k, s] += unit.imag * norm
            phase[k + 1, s] = -phase[k, s] * unit
        for i in range(k + 1, size):  # w = Av
            for s in range(lanes):
                vr[i, s], vi[i, s] = re[i, k, s], im[i, k, s]
                sum_r[s], sum_i[s] = re[i, i, s] * re[i, k, s], re[i, i, s] * im[i, k, s]
            for j in range(k + 1, i):
                for s in range(lanes):
                    a, b = re[i, j, s], im[i, j, s]
                    sum_r[s] += a * vr[j, s] - b * vi[j, s]
                    sum_i[s] += a * vi[j, s] + b * vr[j, s]
                    wr[j, s] += a * vr[i, s] + b * vi[i, s]
                    wi[j, s] += a * vi[i, s] - b * vr[i, s]
            for s in range(lanes):
                wr[i, s], wi[i, s] = sum_r[s], sum_i[s]
        for s in range(lanes):
            sum_r[s] = 0.0
        for i in range(k + 1, size):
            for s in range(lanes):
                sum_r[s] += (vr[i, s] * wr[i, s] + vi[i, s] * wi[i, s]) * 0.5 * beta[k, s]
        for i in range(k + 1, size):  # w ← β(w − ½β(vᴴw)v), then A ← A − vwᴴ − wvᴴ
            for s in range(lanes):
                wr[i, s] = beta[k, s] * (wr[i, s] - sum_r[s] * vr[i, s])
                wi[i, s] = beta[k, s] * (wi[i, s] - sum_r[s] * vi[i, s])
            for j in range(k + 1, i + 1):
                for s in range(lanes):
                    a, b, c, d = vr[i, s], vi[i, s], wr[i, s], wi[i, s]
                    e, f, g, h = vr[j, s], vi[j, s], wr[j, s], wi[j, s]
                    re[i, j, s] -= a * g + b * h + c * e + d * f
                    im[i, j, s] -= b * g - a * h + d * e - c * f
    for k in range(size):
        for s in range(lanes):
            diagonal[k, s] = re[k, k, s]
    return diagonal, off, beta, phase


@_kernel
def _bisect(diagonal: np.ndarray, off: np.ndarray, count: int) -> np.ndarray:
    """The largest eigenvalues (count, lanes) by Sturm counts. Unit trace puts them in [0, 1]."""
    size, lanes = diagonal.shape
    values = np.full((count, lanes), 0.5)
    pivot, above = np.empty(lanes), np.empty(lanes)
    for k in range(count):
        step = 0.25
        for _ in range(54):
            for s in range(lanes):
                pivot[s] = diagonal[0, s] - values[k, s]
                above[s] = 1.0 if pivot[s] >= 0 else 0.0
            for i in range(1, size):
                for s in range(lanes):
                    coupling = off[i - 1, s] ** 2 + _TINY  # never 0/0
                    pivot[s] = diagonal[i, s] - values[k, s] - coupling / pivot[s]
                    above[s] += 1.0 if pivot[s] >= 0 else 0.0
            for s in range(lanes):
                values[k, s] += step if above[s] > k else -step
            step /= 2
    return values


@_kernel
def _tridiagonal_vectors(
    diagonal: np.ndarray, off: np.ndarray, values: np.ndarray, accurate: np.ndarray
) -> np.ndarray:
    """Unit eigenvectors (count, L, lanes). Sets `accurate` from residuals and orthogonality."""
    size, lanes = diagonal.shape
    vectors = np.zeros((len(values), size, lanes))
    down, up = np.empty((size, lanes)), np.empty((size, lanes))
    for s in range(len(accurate)):
        accurate[s] = True
    for k in range(len(values)):
        z = vectors[k]
        for s in range(lanes):
            down[0, s] = diagonal[0, s] - values[k, s]
            up[size - 1, s] = diagonal[size - 1, s] - values[k, s]
        for i in range(1, size):
            j = size - 1 - i
            for s in range(lanes):
                down[i, s] = diagonal[i, s] - values[k, s] - off[i - 1, s] ** 2 / down[i - 1, s]
                up[j, s] = diagonal[j, s] - values[k, s] - off[j, s] ** 2 / up[j + 1, s]
        for s in range(len(accurate)):
            twist, residual = 0, np.inf
            for i in range(size):
                gamma = abs(down[i, s] + up[i, s] - diagonal[i, s] + values[k, s])
                if gamma < residual:
                    twist, residual = i, gamma
            z[twist, s] = energy = 1.0
            for i in range(twist - 1, -1, -1):
                z[i, s] = -off[i, s] / down[i, s] * z[i + 1, s]
                energy += z[i, s] ** 2
            for i in range(twist + 1, size):
                z[i, s] = -off[i - 1, s] / up[i, s] * z[i - 1, s]
                energy += z[i, s] ** 2
            scale = 1 / np.sqrt(energy)
            for i in range(size):
                z[i, s] *= scale
            if not (0 < scale <= 1 and residual * scale < 1e-14):
                accurate[s] = False
            for j in range(k):
                overlap = 0.0
                for i in range(size):
                    overlap += z[i, s] * vectors[j, i, s]
                if not abs(overlap) < 1e-12:
                    accurate[s] = False
    return vectors


@_kernel
def _transform_back(
    re: np.ndarray,
    im: np.ndarray,
    beta: np.ndarray,
    phase: np.ndarray,
    small: np.ndarray,
    vectors: np.ndarray,
) -> None:
    count, size, lanes = small.shape
    zr, zi = np.empty((size, lanes)), np.empty((size, lanes))
    sum_r, sum_i = np.empty(lanes), np.empty(lanes)
    for column in range(count):
        for i in range(size):
            for s in range(lanes):
                zr[i, s] = small[column, i, s] * phase[i, s].real
                zi[i, s] = small[column, i, s] * phase[i, s].imag
        for k in range(size - 2, -1, -1):
            for s in range(lanes):
                sum_r[s] = sum_i[s] = 0.0
            for i in range(k + 1, size):
                for s in range(lanes):
                    sum_r[s] += re[i, k, s] * zr[i, s] + im[i, k, s] * zi[i, s]
                    sum_i[s] += re[i, k, s] * zi[i, s] - im[i, k, s] * zr[i, s]
            for i in range(k + 1, size):
                for s in range(lanes):
                    zr[i, s] -= beta[k, s] * (re[i, k, s] * sum_r[s] - im[i, k, s] * sum_i[s])
                    zi[i, s] -= beta[k, s] * (re[i, k, s] * sum_i[s] + im[i, k, s] * sum_r[s])
        for s in range(len(vectors)):
            for i in range(size):
                vectors[s, i, column] = complex(zr[i, s], zi[i, s])
