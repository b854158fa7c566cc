"""The plain NumPy twins of the compiled kernels. The package's docstrings give their shapes."""

import numpy as np

from ..steering import RANK_TOLERANCE, steering


def leading_eigenvectors(matrices: np.ndarray, count: int) -> np.ndarray:
    _, ascending = np.linalg.eigh(matrices)
    return np.ascontiguousarray(ascending[..., ::-1][..., :count], dtype=complex)


def nearest_roots(polynomials: np.ndarray, count: int) -> np.ndarray:
    roots = np.full((len(polynomials), count), np.nan, dtype=complex)
    for trial, coefficients in enumerate(polynomials):
        if coefficients.any() and np.isfinite(coefficients).all():
            roots[trial] = _nearest_roots_of_one(coefficients, count)
    return roots


def _nearest_roots_of_one(coefficients: np.ndarray, count: int) -> np.ndarray:
    """Mirror the outer roots inwards, where each meets its partner, and take each pair's mean.

    It would not do to drop the outer roots. Noiseless data put double roots on the circle, and
    rounding may move both of a pair to the same side.
    """
    found = np.roots(coefficients)
    is_outside = np.abs(found) > 1
    found[is_outside] = 1 / found[is_outside].conj()
    # Each leading zero stands for a root at infinity, whose mirror image is zero.
    remaining = np.pad(found, (0, len(coefficients) - 1 - len(found)))
    remaining = remaining[np.argsort(-np.abs(remaining))]
    nearest = np.empty(count, dtype=complex)
    for place in range(count):
        partner = 1 + int(np.argmin(np.abs(remaining[1:] - remaining[0])))
        nearest[place] = (remaining[0] + remaining[partner]) / 2
        remaining = np.delete(remaining, [0, partner])
    return nearest


def steering_pseudo_inverse(frequencies: np.ndarray, samples: int) -> np.ndarray:
    return np.linalg.pinv(steering(frequencies, samples), rcond=RANK_TOLERANCE)


def least_squares_amplitudes(frequencies: np.ndarray, y: np.ndarray) -> np.ndarray:
    return steering_pseudo_inverse(frequencies, y.shape[1]) @ y
