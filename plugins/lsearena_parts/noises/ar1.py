"""First-order autoregressive noise."""

import numpy as np

import lsearena

from .white import white


def _covariance(positions: np.ndarray, rho: float) -> np.ndarray:
    points = np.reshape(positions, (len(positions), -1))
    lags = np.abs(points[:, None] - points).sum(axis=2)
    if rho < 0 and np.any(lags % 1):
        raise ValueError("a negative rho needs positions that are whole numbers")
    return rho**lags


@lsearena.noise(covariance=_covariance)
def ar1(
    rng: np.random.Generator,
    shape: tuple[int, ...],
    rho: float = 0.7,
    positions: np.ndarray | None = None,
) -> np.ndarray:
    """Stationary Gaussian noise with correlation rho^|lag| between the samples' positions."""
    from scipy.signal import lfilter

    if not -1 < rho < 1:
        raise ValueError("rho must lie strictly between -1 and 1")
    innovations = white(rng, shape)
    if positions is not None:
        return np.linalg.cholesky(_covariance(positions, rho)) @ innovations
    innovations[:, 1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], innovations, axis=1)
