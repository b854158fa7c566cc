"""Looking for aliases numerically, where a signal or a sensor is not known in closed form."""

import numpy as np

from .._numerics.angles import wrap
from .._numerics.fisher import adjoint
from .model import Model
from .signals import DECAY

_POINTS_PER_BIN = 8
_MOST_VALUES = 2**22
_PROBES = (0.1159, 0.8732)  # shares of the support that no symmetry singles out


def twin_frequencies(model: Model, low: float, high: float) -> tuple[float, float] | None:
    """Two frequencies of the support that give the same columns. A long record is not scanned."""
    from scipy.optimize import minimize_scalar

    frequency = model.parameters[0]
    count = int(_POINTS_PER_BIN * (high - low) / frequency.resolution) + 2
    if model.dimensions > 1 or count * model.samples * model.width > _MOST_VALUES:
        return None
    grid, step = np.linspace(low, high, count, retstep=True)
    on_grid = _spans(model, grid)
    for place in (low + share * (high - low) for share in _PROBES):
        probe = _spans(model, np.array([place]))
        misfits = np.pad(_misfit(on_grid, probe), 1, constant_values=np.inf)
        dips = misfits[1:-1] <= np.minimum(np.minimum(misfits[:-2], misfits[2:]), 0.1)
        dips &= np.abs(wrap(grid - place, 0, frequency.period)) > frequency.resolution / 2
        for start in grid[dips][:8]:
            best = minimize_scalar(
                lambda shift, start, probe: _misfit(
                    _spans(model, np.array([start + shift])), probe
                )[0],
                bounds=(max(-step, low - start), min(step, high - start)),
                args=(start, probe),
                options={"xatol": 1e-7 * frequency.resolution},
            )
            if best.fun < 1e-10:
                return place, start + best.x
    return None


def _spans(model: Model, frequencies: np.ndarray) -> np.ndarray:
    """An orthonormal basis of each frequency's columns, at some value of the other parameters."""
    others = [0 if p.name == DECAY else 0.4 * p.low + 0.6 * p.high for p in model.parameters[1:]]
    theta = np.column_stack([frequencies, np.tile(others, (len(frequencies), 1))])
    columns = model.basis(theta[None])[0, :, model.trend :].reshape(model.rows, len(theta), -1)
    stacked = columns.swapaxes(0, 1)
    return np.linalg.qr(stacked)[0] * stacked.any(axis=1, keepdims=True)


def _misfit(spans: np.ndarray, probe: np.ndarray) -> np.ndarray:
    return 1 - np.sum(np.abs(adjoint(probe) @ spans) ** 2, axis=(1, 2)) / probe.shape[-1]
