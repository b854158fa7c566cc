"""The roots of polynomials that are real on the unit circle."""

from numbers import Integral

import numpy as np

from .._errors import InputError
from . import kernels


def roots_near_circle(polynomials: np.ndarray, count: int) -> np.ndarray:
    """The `count` roots (n, count) that lie closest inside the unit circle, the closest first.

    Each row of `polynomials` (n, 2N + 1) starts at the highest power and equals its own reversed
    conjugate, so that its roots come in pairs z and 1/z*, as in Root-MUSIC. A row that is
    zero or not finite gives NaN.

    >>> roots_near_circle(np.array([[1, -2.5, 1]]), 1).real.round(9).tolist()
    [[0.5]]
    """
    polynomials = np.ascontiguousarray(polynomials, dtype=complex)
    if not (isinstance(count, Integral) and count >= 0):
        raise InputError(f"count must be a whole number of roots, not {count!r}.")
    if polynomials.ndim != 2 or polynomials.shape[1] % 2 == 0 or 2 * count >= polynomials.shape[1]:
        raise InputError(
            f"{count} roots need polynomials of shape (n, 2N + 1) with N ≥ {count}, "
            f"not {polynomials.shape}."
        )
    return kernels.nearest_roots(polynomials, count)
