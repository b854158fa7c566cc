"""Orthogonal matching pursuit on a grid."""

import numpy as np

import lsearena
from lsearena_fitting.forms import compact
from lsearena_fitting.grid import grid_for, too_large

from ._pursuit import MODELS, least_squares


def _unsupported(case: lsearena.Case, model: lsearena.Model, oversampling: int) -> str | None:
    if oversampling < 1:
        return "oversampling must be at least 1"
    return too_large(model, case.support, oversampling)


@lsearena.estimator(
    citation="Tropp and Gilbert, Signal recovery from random measurements via orthogonal matching "
    "pursuit, IEEE Trans. Inf. Theory 53 (2007)",
    batched=True,
    unsupported=_unsupported,
    handles=MODELS,
    real_as_pairs=True,
)
def omp(
    batch: lsearena.Batch, k: int, *, support: tuple[float, float], oversampling: int = 64
) -> np.ndarray:
    """K times, add the grid point with the largest ‖a(ω)ᴴR‖/‖a(ω)‖, and set R = P⊥Y, for Y (M, T).

    A tone never moves once it is chosen, so the others' side lobes bias it.

    Args:
        oversampling: grid points in a bin.
    """
    model = batch.model
    y = compact(batch)
    grid = grid_for(model, support, oversampling)
    omega = np.empty((len(y), 0))
    residual = y
    for _ in range(k):
        omega = np.hstack([omega, grid.peaks(grid.energy(residual), 1)[0][:, 0]])
        residual = least_squares(model, y, omega)[2]
    return omega
