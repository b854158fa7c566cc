"""A uniform quantiser, on the real and the imaginary part alike."""

import numpy as np

import lsearena

_MOST_BITS = 16
_REACH = 9  # standard deviations; cells farther from the mean hold no information
_DEFAULT_LIMIT = 3  # times the root mean square
# The information is smooth in the mean, so for many samples it is interpolated between nodes.
_NODES_PER_DEVIATION = 50
_SAMPLES_PER_NODE = 4  # with fewer, interpolating saves no time
# A spline is least accurate at its ends, so the nodes go on past the means on both sides.
_NODES_BELOW = 2
_NODES_ABOVE = 8
_TINY = 1e-300  # a cell's probability may underflow to zero


def _step(bits: int, limit: float | None, scale: float) -> float:
    """The width of a cell."""
    if not 1 <= bits <= _MOST_BITS or (limit is not None and not limit > 0):
        raise ValueError(f"bits must be from 1 to {_MOST_BITS}, and limit positive")
    return 2 * (limit or _DEFAULT_LIMIT * scale) / 2**bits


def _information(
    mean: np.ndarray, deviation: float, scale: float, bits: int, limit: float | None
) -> np.ndarray:
    """Σ (φ(a) − φ(b))² / (Φ(b) − Φ(a)) over the cells, whose edges a and b are standardised."""
    step = _step(bits, limit, scale) / deviation
    centre = np.abs(mean) / deviation
    half = 2 ** (bits - 1)
    last_node = int(centre.max() * _NODES_PER_DEVIATION) + _NODES_ABOVE
    if last_node > centre.size / _SAMPLES_PER_NODE or bits == 1:
        return _share(centre, step, half)
    from scipy.interpolate import CubicSpline

    nodes = np.arange(-_NODES_BELOW, last_node) / _NODES_PER_DEVIATION
    spline = CubicSpline(nodes, _share(nodes, step, half))
    return np.maximum(spline(centre), 0)


def _share(mean: np.ndarray, step: float, half: int) -> np.ndarray:
    """That sum for unit variance. Cell c, from −half to half − 1, starts at c·step."""
    from scipy.special import ndtr

    reach = min(int(_REACH / step) + 1, half)
    first = np.clip(np.floor(mean / step) - reach, -half, max(half - 2 * reach - 1, -half))
    total = np.zeros(mean.shape)
    for offset in range(min(2 * reach + 1, 2 * half)):
        cell = first + offset
        low = np.where(cell == -half, -np.inf, cell * step - mean)
        high = np.where(cell == half - 1, np.inf, (cell + 1) * step - mean)
        mass = np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
        slope = (np.exp(-(low**2) / 2) - np.exp(-(high**2) / 2)) / np.sqrt(2 * np.pi)
        total += slope * (slope / np.maximum(mass, _TINY))
    return total


@lsearena.sensor(information=_information)
def quantiser(y: np.ndarray, scale: float, bits: int = 1, limit: float | None = None) -> np.ndarray:
    """The middle of y's cell, of 2^bits between ±limit. By default that is three times its RMS."""
    step = _step(bits, limit, scale)
    half = 2 ** (bits - 1)
    return (np.clip(np.floor(y / step), -half, half - 1) + 0.5) * step
