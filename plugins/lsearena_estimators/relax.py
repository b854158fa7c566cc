"""RELAX."""

import numpy as np

import lsearena
from lsearena_fitting.forms import compact
from lsearena_fitting.grid import grid_for

from ._peaks import highest_peaks, power_coefficients

_MOST_ROUNDS = 100


@lsearena.estimator(
    citation="Li and Stoica, Efficient mixed-spectrum estimation with applications to target "
    "feature extraction, IEEE Trans. Signal Process. 44 (1996)",
    batched=True,
    unsupported=lambda case, oversampling: (
        "oversampling must be at least 1" if oversampling is not None and oversampling < 1 else None
    ),
    handles={"quantised"},
    real_as_pairs=True,
)
def relax(
    batch: lsearena.Batch,
    k: int,
    *,
    support: tuple[float, float],
    tolerance: float = 1e-3,
    oversampling: int | None = None,
) -> np.ndarray:
    """Add tones one at a time to a fit of Y (M, T). After each, cycle over all of them with

        Y_i = Y − Σ_{j≠i} a(ω_j)x_j,    ω_i = argmax ‖a(ω)ᴴY_i‖,    x_i = a(ω_i)ᴴY_i/M.

    Args:
        tolerance: the cycle ends when the residual's energy falls by less than this share, or
            after 100 rounds.
        oversampling: take each peak from an FFT with this many points in a bin, not exactly.
    """
    residual = compact(batch).copy()
    m = batch.samples
    omega = np.zeros((len(batch), k))
    gains = np.zeros((len(batch), k, residual.shape[2]), complex)
    for count in range(1, k + 1):
        rows = np.arange(len(batch))
        for _ in range(_MOST_ROUNDS):
            left = residual[rows]
            before = np.sum(np.abs(left) ** 2, axis=(1, 2))
            for i in reversed(range(count)):
                left += lsearena.steering(omega[rows, i, None], m) * gains[rows, None, i]
                omega[rows, i] = _peak(left, support, oversampling)
                atom = lsearena.steering(omega[rows, i, None], m)
                gains[rows, i] = np.mean(atom.conj() * left, axis=1)
                left -= atom * gains[rows, None, i]
            residual[rows] = left
            rows = rows[np.sum(np.abs(left) ** 2, axis=(1, 2)) < (1 - tolerance) * before]
            if count == 1 or not rows.size:
                break
    return omega


def _peak(y: np.ndarray, support: tuple[float, float], oversampling: int | None) -> np.ndarray:
    if oversampling is None:
        return np.nan_to_num(highest_peaks(power_coefficients(y), 1, support)[:, 0], nan=support[0])
    grid = grid_for(lsearena.Model.standard(y.shape[1]), support, oversampling)
    return grid.peaks(grid.energy(y), 1)[0][:, 0, 0]
