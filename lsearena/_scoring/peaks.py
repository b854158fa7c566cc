"""The frequencies that a `Spectrum` stands for."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from .._model.model import Model, is_mirrored
from .._numerics.angles import wrap
from .._numerics.peaks import grid_peaks
from .._plugins.returned import Spectrum

# As shares of the grid's longest step:
_SAME_FREQUENCY = 1e-3  # ends that lie this near to one period apart are one point
_CLOSES_THE_CIRCLE = 1.5  # and ends that leave a smaller gap are neighbours


class _Axis(NamedTuple):
    order: np.ndarray  # the indices of the grid's distinct points, ascending
    places: np.ndarray  # their frequencies
    gaps: np.ndarray  # the gap before each of them, and then that after the last
    circular: bool


def _axis(grid: np.ndarray, period: float) -> _Axis:
    places, order = np.unique(grid.astype(float), return_index=True)
    step = np.diff(places).max()
    if abs(np.ptp(places) - period) < _SAME_FREQUENCY * step:
        places = places[:-1]
        order = order[:-1]
    around = period - np.ptp(places)
    circular = bool(0 < around < _CLOSES_THE_CIRCLE * step)
    end_gap = around if circular else step
    return _Axis(order, places, np.r_[end_gap, np.diff(places), end_gap], circular)


def highest_peaks(spectrum: Spectrum, model: Model, count: int) -> np.ndarray:
    """Up to `count` frequencies (k, d). Raises ValueError if it is no spectrum for this model."""
    axes, values = _read(spectrum, model)
    count = min(count, values.size)
    circular = [axis.circular for axis in axes]
    peaks = grid_peaks(values[None], count, circular)
    if is_mirrored(model):  # peaks at negative frequencies then repeat the others
        is_positive = np.broadcast_to(wrap(axes[0].places) > 0, values.T.shape).T
        positive = grid_peaks(values[None], count, circular, is_positive)
        if np.any(positive.heights > -np.inf):
            peaks = positive
    along = list(zip(axes, peaks.indices[0].T, strict=True))
    found = np.column_stack([axis.places[index] for axis, index in along])
    if spectrum.interpolate:
        before = np.column_stack([axis.gaps[index] for axis, index in along])
        after = np.column_stack([axis.gaps[index + 1] for axis, index in along])
        found += peaks.offsets(before, after)[0]
    return found[peaks.heights[0] > -np.inf]


def _read(spectrum: Spectrum, model: Model) -> tuple[list[_Axis], np.ndarray]:
    """Its axes, and its values in their order."""
    written = cast(Sequence[ArrayLike], [spectrum.grid] if model.dimensions == 1 else spectrum.grid)
    grids = [np.ravel(grid) for grid in written]
    if len(grids) != model.dimensions or not all(map(_is_a_grid, grids)):
        raise ValueError("whose grid is not 3 or more real frequencies for each axis")
    values = np.asarray(spectrum.values)
    shape = tuple(map(len, grids))
    if values.dtype.kind not in "fiu" or values.squeeze().shape != shape:
        raise ValueError(
            f"of {values.dtype} values with shape {values.shape}. Give real ones with shape {shape}"
        )
    if np.isnan(values).any():
        raise ValueError("with NaN in it")
    axes = [_axis(grid, model.parameters[index].period) for index, grid in enumerate(grids)]
    return axes, values.reshape(shape)[np.ix_(*(axis.order for axis in axes))]


def _is_a_grid(points: np.ndarray) -> bool:
    is_real = points.dtype.kind in "fiu" and bool(np.isfinite(points).all())
    return is_real and len(np.unique(points)) > 2
