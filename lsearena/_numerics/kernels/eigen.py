"""The leading eigenvectors of many small Hermitian matrices, with a matrix in each SIMD lane.

The method is LAPACK's: a Householder reduction to a real tridiagonal matrix, bisection for its
eigenvalues, and a twisted factorisation for its eigenvectors. No matrix affects another.
"""

import numpy as np

from ..compiling import compiled
from . import lanes
from .lanes import TINY, WIDTH, Values, conjugate, each, power, real, sqrt, where

_BISECTIONS = 54  # they narrow the interval [0, 1] to below the spacing of doubles near 1
# At unit trace, an eigenvector is accurate if its residual and its overlaps are within these.
_SQUARED_RESIDUAL = 1e-28
_SQUARED_OVERLAP = 1e-24
_kernel = compiled(error_model="numpy")


@_kernel
def solve(matrices: np.ndarray, vectors: np.ndarray, accurate: np.ndarray) -> None:
    """For `matrices` (n, L, L), fill `vectors` (n, L, count) and the flags `accurate` (n,)."""
    total, size, count = vectors.shape
    a = lanes.zeros((size, size), np.complex128)
    z = lanes.zeros((size,), np.complex128)
    faults = lanes.zeros((1,), np.float64)
    for start in range(0, total, WIDTH):
        used = min(WIDTH, total - start)
        for lane in range(WIDTH):
            matrix = matrices[min(start + lane, total - 1)]  # spare lanes repeat the last
            for i in range(size):
                for j in range(i + 1):
                    a[i, j, lane] = matrix[i, j]
        diagonal, off, beta, phase = _tridiagonalise(a, size)
        values = _bisect(diagonal, off, size, count)
        small = _tridiagonal_vectors(diagonal, off, values, size, count, faults)
        for column in range(count):
            for i in range(size):
                z[i] = small[column, i] * phase[i]
            for k in range(size - 2, -1, -1):  # undo the reflections
                overlap = each(0j)
                for i in range(k + 1, size):
                    overlap = overlap + conjugate(a[i, k]) * z[i]
                overlap = overlap * beta[k]
                for i in range(k + 1, size):
                    z[i] = z[i] - a[i, k] * overlap
            for lane in range(used):
                for i in range(size):
                    vectors[start + lane, i, column] = z[i, lane]
        for lane in range(used):
            accurate[start + lane] = faults[0, lane] == 0


@_kernel
def _tridiagonalise(a: Values, size: int) -> tuple[Values, Values, Values, Values]:
    """Scale a lower triangle to unit trace, and reflect it by I − βvvᴴ for each column.

    Each v is left in the column that it cleared. Returns the diagonal and the subdiagonal of the
    real tridiagonal matrix, the βs, and the phases that made it real.
    """
    diagonal = lanes.zeros((size,), np.float64)
    off = lanes.zeros((size,), np.float64)
    beta = lanes.zeros((size,), np.float64)
    phase = lanes.zeros((size,), np.complex128)
    v = lanes.zeros((size,), np.complex128)
    w = lanes.zeros((size,), np.complex128)
    trace = each(0.0)
    for i in range(size):
        trace = trace + real(a[i, i])
    scale = 1 / trace
    phase[0] = 1.0
    for i in range(size):
        for j in range(i + 1):
            a[i, j] = a[i, j] * scale
    for k in range(size - 1):
        energy = each(0.0)
        for i in range(k + 1, size):
            energy = energy + power(a[i, k])
        norm = sqrt(energy)
        head = sqrt(power(a[k + 1, k]))
        unit = where(head > TINY, a[k + 1, k] / head, 1.0)
        off[k] = norm
        beta[k] = where(norm > TINY, 1 / (norm * (norm + head)), 0.0)
        a[k + 1, k] = a[k + 1, k] + unit * norm
        phase[k + 1] = -phase[k] * unit
        for i in range(k + 1, size):  # w = Av
            v_i = a[i, k]
            v[i] = v_i
            row = real(a[i, i]) * v_i
            for j in range(k + 1, i):
                entry = a[i, j]
                row = row + entry * v[j]
                w[j] = w[j] + conjugate(entry) * v_i
            w[i] = row
        along = each(0.0)
        for i in range(k + 1, size):
            along = along + real(conjugate(v[i]) * w[i])
        along = along * 0.5 * beta[k]
        for i in range(k + 1, size):  # w ← β(w − ½β(vᴴw)v), then A ← A − vwᴴ − wvᴴ
            v_i = v[i]
            w_i = beta[k] * (w[i] - along * v_i)
            w[i] = w_i
            for j in range(k + 1, i + 1):
                a[i, j] = a[i, j] - v_i * conjugate(w[j]) - w_i * conjugate(v[j])
    for k in range(size):
        diagonal[k] = real(a[k, k])
    return diagonal, off, beta, phase


@_kernel
def _bisect(diagonal: Values, off: Values, size: int, count: int) -> Values:
    """The largest eigenvalues, by Sturm counts. Unit trace puts them in [0, 1]."""
    values = lanes.zeros((count,), np.float64)
    pivot = lanes.zeros((count,), np.float64)
    above = lanes.zeros((count,), np.float64)  # how many eigenvalues exceed each guess
    for k in range(count):
        values[k] = 0.5
    step = 0.25
    for _ in range(_BISECTIONS):
        for k in range(count):
            pivot[k] = diagonal[0] - values[k]
            above[k] = where(pivot[k] < 0.0, 0.0, 1.0)
        for i in range(1, size):
            coupling = power(off[i - 1]) + TINY  # never 0/0
            for k in range(count):
                pivot[k] = diagonal[i] - values[k] - coupling / pivot[k]
                above[k] = above[k] + where(pivot[k] < 0.0, 0.0, 1.0)
        for k in range(count):
            values[k] = values[k] + where(above[k] > k, step, -step)
        step /= 2
    return values


@_kernel
def _tridiagonal_vectors(
    diagonal: Values, off: Values, values: Values, size: int, count: int, faults: Values
) -> Values:
    """Unit eigenvectors (count, L). `faults` counts those with a residual or an overlap."""
    z = lanes.zeros((count, size), np.float64)
    down = lanes.zeros((size,), np.float64)  # the pivots of the factorisation from the top
    up = lanes.zeros((size,), np.float64)  # and of that from the bottom
    faults[0] = 0.0
    for k in range(count):
        down[0] = diagonal[0] - values[k]
        up[size - 1] = diagonal[size - 1] - values[k]
        for i in range(1, size):
            j = size - 1 - i
            down[i] = diagonal[i] - values[k] - power(off[i - 1]) / down[i - 1]
            up[j] = diagonal[j] - values[k] - power(off[j]) / up[j + 1]
        # The two are joined at the row where that leaves the least squared residual.
        twist = each(0.0)
        residual = each(np.inf)
        for i in range(size):
            gamma = power(down[i] + up[i] - diagonal[i] + values[k])
            twist = where(gamma < residual, i, twist)
            residual = where(gamma < residual, gamma, residual)
        z[k, size - 1] = 1.0
        for i in range(size - 2, -1, -1):
            z[k, i] = where(twist > i, -off[i] / down[i] * z[k, i + 1], 1.0)
        energy = power(z[k, 0])
        for i in range(1, size):
            z[k, i] = where(twist < i, -off[i - 1] / up[i] * z[k, i - 1], z[k, i])
            energy = energy + power(z[k, i])
        scale = 1 / sqrt(energy)
        for i in range(size):
            z[k, i] = z[k, i] * scale
        is_sound = (energy < np.inf) * (residual < _SQUARED_RESIDUAL * energy)
        faults[0] = faults[0] + where(is_sound, 0.0, 1.0)
        for j in range(k):
            overlap = each(0.0)
            for i in range(size):
                overlap = overlap + z[k, i] * z[j, i]
            faults[0] = faults[0] + where(power(overlap) < _SQUARED_OVERLAP, 0.0, 1.0)
    return z
