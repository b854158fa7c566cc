"""The eigenvalues of many small matrices, for which a LAPACK call each is mostly overhead.

`np.linalg.eigvals` is the kernel's twin. It gets the larger matrices, those on which the kernel
stalls, and all of them when Numba's compiler is switched off.
"""

import numpy as np

from lsearena.numerics import compiled

_LARGEST = 10  # rows; for more, LAPACK's overhead counts for little
_STEPS_PER_EIGENVALUE = 12  # a few are usual
_NEGLIGIBLE = 2e-16  # a subdiagonal entry, relative to its two neighbours on the diagonal


def eigenvalues(matrices: np.ndarray) -> np.ndarray:
    """The eigenvalues (n, K) of complex matrices (n, K, K), in no order."""
    import numba

    if matrices.shape[1] > _LARGEST or numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return np.linalg.eigvals(matrices)
    values = _by_shifted_qr(np.array(matrices, dtype=complex, order="C"))
    stalled = np.isnan(values).any(axis=1)
    if stalled.any():
        values[stalled] = np.linalg.eigvals(matrices[stalled])
    return values


@compiled(error_model="numpy")
def _rotate(h: np.ndarray, size: int, row: int, a: complex, b: complex) -> None:
    """The similarity by the rotation of rows `row` and `row` + 1 that turns (a, b) into (r, 0)."""
    norm = np.sqrt(a.real**2 + a.imag**2 + b.real**2 + b.imag**2)
    if norm > 0:
        c = a * (1 / norm)
        s = b * (1 / norm)
        for j in range(size):
            upper = h[row, j]
            lower = h[row + 1, j]
            h[row, j] = c.conjugate() * upper + s.conjugate() * lower
            h[row + 1, j] = c * lower - s * upper
        for i in range(size):
            left = h[i, row]
            right = h[i, row + 1]
            h[i, row] = c * left + s * right
            h[i, row + 1] = c.conjugate() * right - s.conjugate() * left


@compiled(error_model="numpy")
def _by_shifted_qr(matrices: np.ndarray) -> np.ndarray:
    """Hessenberg form, then implicit steps with Wilkinson's shift. NaN where they stall."""
    count, order, _ = matrices.shape
    values = np.full((count, order), complex(np.nan))
    for trial in range(count):
        h = matrices[trial]
        for column in range(order - 2):
            for row in range(order - 2, column, -1):
                _rotate(h, order, row, h[row, column], h[row + 1, column])
        size = order  # of the leading block, whose eigenvalues are still to be found
        for _ in range(_STEPS_PER_EIGENVALUE * order):
            if size == 1:
                values[trial, 0] = h[0, 0]
                break
            # The block ends in the corner [[a, b], [c, d]].
            a = h[size - 2, size - 2]
            b = h[size - 2, size - 1]
            c = h[size - 1, size - 2]
            d = h[size - 1, size - 1]
            neighbours = abs(a.real) + abs(a.imag) + abs(d.real) + abs(d.imag)
            if abs(c.real) + abs(c.imag) <= _NEGLIGIBLE * neighbours:
                size -= 1
                values[trial, size] = d
                continue
            # The shift is the corner's eigenvalue that is nearer to d.
            half = (a - d) * 0.5
            root = np.sqrt(half * half + b * c)
            root = root if (half.conjugate() * root).real > 0 else -root
            _rotate(h, size, 0, h[0, 0] - (d + half - root), h[1, 0])
            for row in range(1, size - 1):
                _rotate(h, size, row, h[row, row - 1], h[row + 1, row - 1])
    return values
