"""Looking for aliases numerically, where a signal or a sensor is not known in closed form.

The misfit of two frequencies is the share of one's columns that lies outside the other's span.
"""

import numpy as np

from .._numerics.angles import wrap
from .._numerics.fisher import adjoint
from .model import Model
from .signals import DECAY

_POINTS_PER_BIN = 8
_MOST_VALUES = 2**22  # in the columns of the whole grid
_PROBES = (0.1159, 0.8732)  # shares of the support that no symmetry singles out
_MISFIT_ON_THE_GRID = 0.1  # the grid point nearest to an alias has less
_MISFIT_OF_AN_ALIAS = 1e-10
_MOST_REFINED = 8  # grid points for each probe
_TOLERANCE_IN_BINS = 1e-7  # the misfit grows with its square


def aliased_frequencies(model: Model, low: float, high: float) -> tuple[float, float] | None:
    """Two frequencies of the support that give the same columns. A long record is not scanned."""
    from scipy.optimize import minimize_scalar

    frequency = model.parameters[0]
    count = int(_POINTS_PER_BIN * (high - low) / frequency.resolution) + 2
    if model.dimensions > 1 or count * model.samples * model.width > _MOST_VALUES:
        return None
    grid, step = np.linspace(low, high, count, retstep=True)
    on_grid = _spans(model, grid)
    for share in _PROBES:
        place = low + share * (high - low)
        probe = _spans(model, np.array([place]))
        is_elsewhere = np.abs(wrap(grid - place, 0, frequency.period)) > frequency.resolution / 2
        candidates = grid[_is_dip(_misfit(on_grid, probe)) & is_elsewhere]
        for start in candidates[:_MOST_REFINED]:
            best = minimize_scalar(
                _misfit_near,
                bounds=(max(-step, low - start), min(step, high - start)),
                args=(start, model, probe),
                options={"xatol": _TOLERANCE_IN_BINS * frequency.resolution},
            )
            if best.fun < _MISFIT_OF_AN_ALIAS:
                return place, start + best.x
    return None


def _is_dip(misfits: np.ndarray) -> np.ndarray:
    padded = np.pad(misfits, 1, constant_values=np.inf)
    neighbours = np.minimum(padded[:-2], padded[2:])
    return misfits <= np.minimum(neighbours, _MISFIT_ON_THE_GRID)


def _spans(model: Model, frequencies: np.ndarray) -> np.ndarray:
    """An orthonormal basis of each frequency's columns, at some value of the other parameters."""
    # The middle of a range is often 0, where a parameter may have no effect.
    others = [0 if p.name == DECAY else 0.4 * p.low + 0.6 * p.high for p in model.parameters[1:]]
    theta = np.column_stack([frequencies, np.tile(others, (len(frequencies), 1))])
    columns = model.basis(theta[None])[0, :, model.trend :].reshape(model.rows, len(theta), -1)
    stacked = columns.swapaxes(0, 1)
    return np.linalg.qr(stacked)[0] * stacked.any(axis=1, keepdims=True)


def _misfit(spans: np.ndarray, probe: np.ndarray) -> np.ndarray:
    return 1 - np.sum(np.abs(adjoint(probe) @ spans) ** 2, axis=(1, 2)) / probe.shape[-1]


def _misfit_near(shift: float, start: float, model: Model, probe: np.ndarray) -> float:
    return _misfit(_spans(model, np.array([start + shift])), probe)[0]
