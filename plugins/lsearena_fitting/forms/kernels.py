"""What the kernels of the compiled forms share."""

from typing import Any

import numpy as np
from numba import njit

from lsearena.numerics import compiled

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
    "no_cfunc_wrapper": True,
}
# Leaving out the wrapper that Python would call a kernel through shortens the first run.
_INNER_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}

entry = compiled(**_OPTIONS)  # for a kernel that Python calls
inner = njit(**_INNER_OPTIONS)  # for one that only other kernels call


@inner
def as_local(
    theta: np.ndarray,
    rows: np.ndarray,
    energies: np.ndarray,
    precision: float,
    samples: int,
    fit: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
) -> tuple[np.ndarray, ...]:
    """The fields of a `Local`, from a fit's explained energy, `downhill`, `curvature` and `shares`.

    The cost is a difference of two energies, which loses the share `precision` of them.
    """
    explained, downhill, curvature, shares = fit
    cost = np.empty(len(rows))
    rounding = np.empty(len(rows))
    for index, row in enumerate(rows):
        rounding[index] = precision * energies[row]
        cost[index] = max(energies[row] - explained[index], rounding[index])
        if not np.isfinite(explained[index]):
            cost[index] = np.inf
    resolutions = np.full(theta.shape, 2 * np.pi / samples)
    return theta, cost, rounding, downhill, curvature, shares, resolutions
