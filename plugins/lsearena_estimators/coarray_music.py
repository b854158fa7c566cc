"""MUSIC on the difference coarray, which finds more sources than there are sensors."""

from typing import Literal

import numpy as np

import lsearena

from ._grid import toeplitz
from ._peaks import highest_peaks, power_coefficients
from .root_music import roots_nearest_the_circle

_LONGEST_COARRAY = 2048


def _virtual_size(positions: np.ndarray) -> int:
    """N, if every difference from 0 to N − 1 occurs."""
    lags = np.unique(np.abs(positions[:, None] - positions))
    return int(np.sum(lags == np.arange(len(lags))))


def _unsupported(case: lsearena.Case, model: lsearena.Model) -> str | None:
    if not model.has_integer_positions:
        return "it needs fixed positions that are whole numbers"
    if case.snapshots == 1:
        return "it needs several snapshots, as it takes the tones to be uncorrelated"
    too_slow = f"it is too slow for a coarray of more than {_LONGEST_COARRAY} lags"
    if case.samples > _LONGEST_COARRAY:
        return too_slow
    size = _virtual_size(model.positions[0])
    if size > _LONGEST_COARRAY:
        return too_slow
    if size <= case.tones:
        return f"the differences of the positions have a hole at {size}, and K = {case.tones}"
    return None


@lsearena.estimator(
    citation="Pal and Vaidyanathan, Nested arrays, IEEE Trans. Signal Process. 58 (2010); Wang and "
    "Nehorai, Coarrays, MUSIC, and the Cramér–Rao bound, ibid. 65 (2017)",
    batched=True,
    unsupported=_unsupported,
    handles={"positions", "underdetermined", "quantised"},
)
def coarray_music(
    batch: lsearena.Batch,
    k: int,
    *,
    support: tuple[float, float],
    method: Literal["ss", "da"] = "ss",
    root: bool = False,
) -> np.ndarray:
    """MUSIC on a virtual uniform array of N sensors, for Y (M, T) and K < N.

    z_l is the mean of the entries R_ij of YYᴴ/T with p_i − p_j = l.

    Args:
        method: direct augmentation (`da`) takes the Toeplitz matrix T(z). Spatial smoothing (`ss`)
            averages z's windows, which gives T(z)²/N: the same eigenvectors, in order of |λ|.
        root: follow with root-MUSIC, not with a search of the spectrum. That ignores the support.
    """
    positions = batch.model.positions[0]
    covariance = batch.covariance()
    lags = positions[:, None] - positions
    z = [covariance[:, lags == lag].mean(axis=1) for lag in range(_virtual_size(positions))]
    values, vectors = np.linalg.eigh(toeplitz(np.stack(z, axis=1)))
    leading = np.argsort(np.abs(values) if method == "ss" else values, axis=1)[:, None, -k:]
    subspace = np.take_along_axis(vectors, leading, axis=2)
    if root:
        return roots_nearest_the_circle(subspace)
    return highest_peaks(power_coefficients(subspace), k, support)
