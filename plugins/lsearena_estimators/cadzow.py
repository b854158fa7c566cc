"""Cadzow's denoising."""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

import lsearena

from ._subspace import longer_than, shift_eigenvalues

_MOST_ITERATIONS = 5000
_LONGEST = 256  # samples, beyond which it is too slow
_ROUNDING = 1e-14  # of the largest singular value


def _unsupported(case: lsearena.Case, tolerance: float) -> str | None:
    if tolerance < 0:
        return "tolerance must not be negative"
    if case.snapshots > 1:
        return "it is for one snapshot"
    return longer_than(_LONGEST, case) if 2 * case.tones < case.samples else "it needs M > 2K"


@lsearena.estimator(
    citation="Cadzow, Signal enhancement: a composite property mapping algorithm, IEEE Trans. "
    "ASSP 36 (1988)",
    batched=True,
    unsupported=_unsupported,
    handles={"quantised"},
    real_as_pairs=True,
)
def cadzow(batch: lsearena.Batch, k: int, *, tolerance: float = 1e-10) -> np.ndarray:
    """Cut the Hankel matrix of y (M, 1) to rank K and average its antidiagonals, again and again.

    The matrix has ⌈M/2⌉ rows. In the end it is both Hankel and of rank K, and the frequencies
    follow exactly from the shift between its rows. It needs M > 2K.

    Args:
        tolerance: it stops when σ_{K+1}/σ_K is below this, or after 5,000 iterations.
    """
    signal = batch.y[..., 0].copy()
    m = batch.samples
    height = (m + 1) // 2
    antidiagonal = np.add.outer(np.arange(m + 1 - height), np.arange(height)).ravel()
    entries = np.arange(len(antidiagonal))
    shares = 1 / np.bincount(antidiagonal)[antidiagonal]
    averaging = scipy.sparse.csr_array((shares, (entries, antidiagonal)))
    subspaces = np.empty((len(batch), m + 1 - height, k), complex)
    rows = np.arange(len(batch))
    for _ in range(_MOST_ITERATIONS):
        hankel = sliding_window_view(signal[rows], height, axis=1)
        left, values, right = np.linalg.svd(hankel, full_matrices=False)
        subspaces[rows] = left[..., :k]
        cut = (left[..., :k] * values[:, None, :k]) @ right[:, :k]
        signal[rows] = cut.reshape(len(rows), -1) @ averaging
        rows = rows[values[:, k] > tolerance * values[:, k - 1] + _ROUNDING * values[:, 0]]
        if not rows.size:
            break
    return np.angle(shift_eigenvalues(subspaces))
