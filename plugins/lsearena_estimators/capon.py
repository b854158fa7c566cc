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
    """The window, and whether to average backwards too.

    A window that is needed is the longest that leaves twice as many columns as rows.
    """
    enough = snapshots >= (2 * samples if smooth else k + 1)
    if window is None:
        window = samples if enough else snapshots * (samples + 1) // (snapshots + 1)
    return window, window < samples or not enough


def _unsupported(case: lsearena.Case, window: int | None, smooth: bool) -> str | None:
    length, smoothed = _smoothing(case.samples, case.snapshots, case.tones, window, smooth)
    if not case.tones < length <= case.samples:
        return f"its window of {length} must exceed K = {case.tones} and be at most M"
    if smoothed and 2 * case.snapshots * (case.samples - length + 1) < length:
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
    length, smoothed = _smoothing(batch.samples, batch.snapshots, k, window, smooth)
    covariance = batch.covariance(window=length, forward_backward=smoothed)
    covariance /= np.trace(covariance, axis1=1, axis2=2)[:, None, None]
    values, vectors = np.linalg.eigh(covariance)
    if not smoothed:
        values = values[:, -batch.snapshots :]
        vectors = vectors[..., -batch.snapshots :]
    inverse = (vectors / np.maximum(values, _LEAST_EIGENVALUE)[:, None]) @ adjoint(vectors)
    return highest_peaks(-form_coefficients(inverse), k, support)
