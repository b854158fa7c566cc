"""The eigenvalues of many small matrices, for which a LAPACK call each is mostly overhead."""

import numpy as np

from lsearena.numerics import compiled

_LARGEST = 10


def eigenvalues(matrices: np.ndarray) -> np.ndarray:
    """Of complex (n, K, K), in no order."""
    if matrices.shape[1] > _LARGEST:
        return np.linalg.eigvals(matrices)
    values = _by_shifted_qr(np.array(matrices, dtype=complex, order="C"))
    if (failed := np.isnan(values).any(axis=1)).any():
        values[failed] = np.linalg.eigvals(matrices[failed])
    return values


@compiled(error_model="numpy")
def _rotate(h: np.ndarray, size: int, row: int, a: complex, b: complex) -> None:
    """The similarity by the rotation of rows `row` and `row` + 1 that turns (a, b) into (r, 0)."""
    norm = np.sqrt(a.real**2 + a.imag**2 + b.real**2 + b.imag**2)
    if norm > 0:
        c, s = a * (1 / norm), b * (1 / norm)
        for j in range(size):
            upper, lower = h[row, j], h[row + 1, j]
            h[row, j], h[row + 1, j] = (
                c.conjugate() * upper + s.conjugate() * lower,
                c * lower - s * upper,
            )
        for i in range(size):
            left, right = h[i, row], h[i, row + 1]
            h[i, row], h[i, row + 1] = (
                c * left + s * right,
                c.conjugate() * right - s.conjugate() * left,
            )


@compiled(error_model="numpy")
def _by_shifted_qr(matrices: np.ndarray) -> np.ndarray:
    """Hessenberg form, then implicit steps with Wilkinson's shift. NaN where they stall."""
    count, order, _ = matrices.shape
    values = np.full((count, order), complex(np.nan))
    for trial in range(count):
        h, size = matrices[trial], order
        for column in range(order - 2):
            for row in range(order - 2, column, -1):
                _rotate(h, order, row, h[row, column], h[row + 1, column])
        for _ in range(12 * order):
            if size == 1:
                values[trial, 0] = h[0, 0]
                break
            a, b, c, d = (
                h[size - 2, size - 2],
                h[size - 2, size - 1],
                h[size - 1, size - 2],
                h[size - 1, size - 1],
            )
            if abs(c.real) + abs(c.imag) <= 2e-16 * (
                abs(a.real) + abs(a.imag) + abs(d.real) + abs(d.imag)
            ):
                size -= 1
                values[trial, size] = d
                continue
            half = (a - d) * 0.5
            root = np.sqrt(half * half + b * c)
            root = root if (half.conjugate() * root).real > 0 else -root
            _rotate(h, size, 0, h[0, 0] - (d + half - root), h[1, 0])
            for row in range(1, size - 1):
                _rotate(h, size, row, h[row, row - 1], h[row + 1, row - 1])
    return values
