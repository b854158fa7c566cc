"""The compiled forms. Each hands its twin the trials that its kernel did not solve accurately."""

import numpy as np

from . import aberth, eigen, pseudo_inverse, twins

# The kernel saves LAPACK's overhead, which counts for little in a larger matrix.
_LARGEST_MATRIX = 96
# A⁺Y has a kernel only for few rows and many columns, where BLAS is slow.
_FEWEST_SNAPSHOTS = 16
_MOST_TONES = 8


def leading_eigenvectors(matrices: np.ndarray, count: int) -> np.ndarray:
    trials, size, _ = matrices.shape
    if size > _LARGEST_MATRIX or 2 * count > size:
        return twins.leading_eigenvectors(matrices, count)
    vectors = np.empty((trials, size, count), dtype=complex)
    accurate = np.zeros(trials, dtype=bool)
    eigen.solve(np.ascontiguousarray(matrices), vectors, accurate)
    if not accurate.all():
        vectors[~accurate] = twins.leading_eigenvectors(matrices[~accurate], count)
    return vectors


def nearest_roots(polynomials: np.ndarray, count: int) -> np.ndarray:
    roots, converged = aberth.inner_roots(polynomials)
    outermost_first = np.argsort(-np.abs(roots), axis=1)
    nearest = np.take_along_axis(roots, outermost_first[:, :count], axis=1)
    if not converged.all():
        nearest[~converged] = twins.nearest_roots(polynomials[~converged], count)
    aberth.polish(nearest, polynomials)
    return nearest


def least_squares_amplitudes(frequencies: np.ndarray, y: np.ndarray) -> np.ndarray:
    _, samples, snapshots = y.shape
    inverse, well_posed = pseudo_inverse.of_steering(np.array(frequencies, order="C"), samples)
    if not well_posed.all():
        inverse[~well_posed] = twins.steering_pseudo_inverse(frequencies[~well_posed], samples)
    is_thin = snapshots >= _FEWEST_SNAPSHOTS and frequencies.shape[1] <= _MOST_TONES
    if is_thin and y.dtype == complex:
        return pseudo_inverse.thin_product(inverse, np.ascontiguousarray(y).view(float))
    return inverse @ y
