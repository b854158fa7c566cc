"""The peaks of a `Spectrum`."""

from typing import NamedTuple

import numpy as np

from .._model.model import Model, is_mirrored
from .._numerics.angles import wrap
from .._plugins.returned import Spectrum


class _Axis(NamedTuple):
    order: np.ndarray  # the grid's distinct points, ascending
    places: np.ndarray  # their frequencies, with one more at each end
    circular: bool


def _axis(grid: np.ndarray, period: float) -> _Axis:
    places, order = np.unique(grid, return_index=True)
    step = np.diff(places).max()
    if abs(places[-1] - places[0] - period) < 1e-3 * step:  # both ends are the same frequency
        places, order = places[:-1], order[:-1]
    if 0 < places[0] + period - places[-1] < 1.5 * step:
        return _Axis(order, np.r_[places[-1] - period, places, places[0] + period], True)
    return _Axis(order, np.r_[places[0] - step, places, places[-1] + step], False)


def highest_peaks(spectrum: Spectrum, model: Model, count: int) -> np.ndarray:
    """Up to `count` frequencies (k, d). Raises ValueError if it is no spectrum for this model."""
    axes, values = _read(spectrum, model)
    padded = values
    for index, axis in enumerate(axes):
        width = [(1, 1) if each == index else (0, 0) for each in range(len(axes))]
        ends = {"mode": "wrap"} if axis.circular else {"constant_values": -np.inf}
        padded = np.pad(padded, width, **ends)  # type: ignore[call-overload]
    is_peak = np.ones(values.shape, dtype=bool)
    for offset in np.ndindex(*[3] * len(axes)):
        neighbour = padded[
            tuple(slice(o, o + n) for o, n in zip(offset, values.shape, strict=True))
        ]
        # Of a flat top, only the first point counts.
        is_peak &= values > neighbour if offset < (1,) * len(axes) else values >= neighbour
    peaks = np.argwhere(is_peak)[np.argsort(-values[is_peak], kind="stable")] + 1
    if is_mirrored(model) and np.any(positive := wrap(axes[0].places[peaks[:, 0]]) > 0):
        peaks = peaks[positive]  # the others are their mirror images
    peaks = peaks[:count]
    found = np.column_stack([axis.places[peaks[:, index]] for index, axis in enumerate(axes)])
    for index, axis in enumerate(axes if spectrum.interpolate else ()):
        steps = np.eye(len(axes), dtype=int)[index] * np.array([-1, 0, 1])[:, None, None]
        heights = padded[tuple(np.moveaxis(peaks + steps, 2, 0))]
        found[:, index] += _vertex(axis.places[peaks[:, index] + steps[..., index]], heights)
    return found


def _read(spectrum: Spectrum, model: Model) -> tuple[list[_Axis], np.ndarray]:
    grids = [np.ravel(g) for g in ([spectrum.grid] if model.dimensions == 1 else spectrum.grid)]
    values, shape = np.asarray(spectrum.values), tuple(map(len, grids))
    if len(grids) != model.dimensions or not all(
        g.dtype.kind in "fiu" and np.isfinite(g).all() and len(np.unique(g)) > 2 for g in grids
    ):
        raise ValueError("whose grid is not 3 or more real frequencies for each axis")
    if values.dtype.kind not in "fiu" or values.squeeze().shape != shape:
        raise ValueError(
            f"of {values.dtype} values with shape {values.shape}. Give real ones with shape {shape}"
        )
    if np.isnan(values).any():
        raise ValueError("with NaN in it")
    axes = [_axis(g.astype(float), p.period) for g, p in zip(grids, model.parameters, strict=False)]
    return axes, values.reshape(shape).astype(float)[np.ix_(*(axis.order for axis in axes))]


def _vertex(places: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """How far the top of the parabola through three points (3, n) lies from the middle one."""
    before, after = places[1] - places[0], places[2] - places[1]
    with np.errstate(all="ignore"):
        rise, fall = (heights[1] - heights[0]) / before, (heights[1] - heights[2]) / after
        shift = (rise * after - fall * before) / (2 * (rise + fall))
    return np.where(np.isfinite(shift), shift, 0)
