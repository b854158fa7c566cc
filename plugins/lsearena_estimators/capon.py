"""Capon's minimum-variance spectrum."""

import numpy as np

import lsearena
from lsearena.numerics import adjoint

from ._peaks import form_coefficients, highest_peaks
from ._subspace import longer_than

_LONGEST = 2048  # samples, beyond which it is too slow
_LEAST_EIGENVALUE = 1e-13  # of the trace, for data without noise


def _smoothing(
    samples: int, snapshots: int, k: int, window: int | None, smooth: bool
) -> tuple[int, bool]:
    """The window's length L, and whether to average forwards and backwards.

    With too few snapshots, the default L is the longest with 2T(M − L + 1) ≥ 2L. The left side
    counts the vectors that are averaged into R (L, L).
    """
    has_enough_snapshots = snapshots >= (2 * samples if smooth else k + 1)
    if window is None:
        window = samples if has_enough_snapshots else snapshots * (samples + 1) // (snapshots + 1)
    return window, window < samples or not has_enough_snapshots


def _unsupported(case: lsearena.Case, window: int | None, smooth: bool) -> str | None:
    length, forward_backward = _smoothing(case.samples, case.snapshots, case.tones, window, smooth)
    if not case.tones < length <= case.samples:
        return f"its window of {length} must exceed K = {case.tones} and be at most M"
    if forward_backward and 2 * case.snapshots * (case.samples - length + 1) < length:
        return "its covariance is singular with this window"
    return longer_than(_LONGEST, case)


@lsearena.estimator(
    citation="Capon, High-resolution frequency-wavenumber spectrum analysis, Proc. IEEE 57 (1969)",
    batched=True,
    unsupported=_unsupported,
    handles={"quantised"},
    real_as_pairs=True,
)
def capon(
    batch: lsearena.Batch,
    k: int,
    *,
    support: tuple[float, float],
    window: int | None = None,
    smooth: bool = False,
) -> np.ndarray:
    """The K highest peaks of 1/(a(ω)ᴴR⁻¹a(ω)), where R = YYᴴ/T for Y (M, T).

    With T < M that R is singular, and its pseudo-inverse is taken, as in doatools.py. With T ≤ K
    that would say nothing, so R is averaged over windows, forwards and backwards.

    Args:
        window: the length of those windows. One below M always smooths.
        smooth: our improvement, which smooths whenever T < 2M.
    """
    length, forward_backward = _smoothing(batch.samples, batch.snapshots, k, window, smooth)
    covariance = batch.covariance(window=length, forward_backward=forward_backward)
    covariance /= np.trace(covariance, axis1=1, axis2=2)[:, None, None]
    values, vectors = np.linalg.eigh(covariance)
    if not forward_backward:  # R has rank at most T, so keep only those eigenvalues
        values = values[:, -batch.snapshots :]
        vectors = vectors[..., -batch.snapshots :]
    inverse = (vectors / np.maximum(values, _LEAST_EIGENVALUE)[:, None]) @ adjoint(vectors)
    # With q(ω) = a(ω)ᴴR⁻¹a(ω), the peaks of 1/q are those of −q.
    return highest_peaks(-form_coefficients(inverse), k, support)
