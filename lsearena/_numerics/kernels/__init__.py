"""Three problems of linear algebra, each solved for many small trials at once.

At these sizes one LAPACK call for each trial is mostly overhead. `fast` solves eight trials at a
time with the compiled kernels in this folder, which rest on the Numba extension in `lanes`.
`twins` has the same functions in plain NumPy. The twins define the answers and test the kernels,
and they take over where the kernels cannot run.
"""

import functools
from types import ModuleType

import numpy as np

from . import twins


def leading_eigenvectors(matrices: np.ndarray, count: int) -> np.ndarray:
    """For positive semidefinite (n, L, L): orthonormal (n, L, count), largest eigenvalue first."""
    return implementation().leading_eigenvectors(matrices, count)


def nearest_roots(polynomials: np.ndarray, count: int) -> np.ndarray:
    """`roots_near_circle`, for a contiguous complex array whose shape has been checked."""
    return implementation().nearest_roots(polynomials, count)


def least_squares_amplitudes(frequencies: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A(ω)⁺Y, of shape (n, K, T), for ω (n, K) and Y (n, M, T)."""
    return implementation().least_squares_amplitudes(frequencies, y)


@functools.cache
def implementation() -> ModuleType:
    """The module `fast`, or `twins` if compiling is switched off or the extension does not load."""
    import numba

    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return twins
    try:
        from . import fast
    except Exception:  # Numba's extension interface changes between releases, in any manner
        return twins
    return fast
