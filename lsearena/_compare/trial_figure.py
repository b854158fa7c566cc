"""A picture of one trial: its periodogram under its own model, with the truth and an answer."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._model.model import Model
from .._model.trials import Trials
from .._report import style

_TRUE = "true frequencies"
_FOUND = "today's estimates"
# The keywords of `Line2D` for each kind of mark, on a curve and on an image.
_LINES: dict[str, dict[str, Any]] = {
    _TRUE: {"color": "k", "linestyle": "--", "linewidth": 1},
    _FOUND: {"color": "#D55E00", "linestyle": ":", "linewidth": 2},
}
_POINTS: dict[str, dict[str, Any]] = {
    _TRUE: {"color": "k", "marker": "o", "fillstyle": "none", "linestyle": "none"},
    _FOUND: {"color": "#D55E00", "marker": "x", "linestyle": "none"},
}
_POINTS_PER_AXIS = {1: 2048, 2: 96, 3: 24}  # by the number of axes
_VALUES_AT_ONCE = 2**21
_MOST_SHAPES = 8  # values of the other parameters, each of which takes a periodogram
_LEAST_POWER = 1e-30  # so that a null has a level in dB
_IMAGE_RANGE_DB = 25


def draw_trial(
    axes: Axes, trial: Trials, y: np.ndarray, estimates: np.ndarray | None
) -> list[tuple[Line2D, str]]:
    """Draw one trial's y (M, T) with these estimated frequencies. Returns the legend's entries."""
    model = trial.model
    marks = {_TRUE: trial.frequencies[0]}
    if estimates is not None:
        marks[_FOUND] = estimates
    if model.has_standard_steering:
        grid, power = style.periodogram(y, sum(trial.case.support) / 2)
    else:
        grid = np.linspace(*trial.case.support, _POINTS_PER_AXIS[model.dimensions])
        power = _periodogram(trial, y, grid)
    draw = _draw_curve if model.dimensions == 1 else _draw_image
    return draw(axes, grid, 10 * np.log10(power + _LEAST_POWER), marks)


def _draw_curve(
    axes: Axes, grid: np.ndarray, decibels: np.ndarray, marks: dict[str, np.ndarray]
) -> list[tuple[Line2D, str]]:
    axes.plot(grid, decibels, color=style.estimator_style(0)["color"], linewidth=1)
    axes.set(xlabel="Frequency (rad/sample)", ylabel="Periodogram (dB)")
    for label, frequencies in marks.items():
        for frequency in frequencies:
            axes.axvline(frequency, **_LINES[label])
    return [(Line2D([], [], **_LINES[label]), label) for label in marks]


def _draw_image(
    axes: Axes, grid: np.ndarray, decibels: np.ndarray, marks: dict[str, np.ndarray]
) -> list[tuple[Line2D, str]]:
    """Of three axes, the third is shown at its highest."""
    image = decibels.reshape(len(grid), len(grid), -1).max(axis=2)
    lowest = image.max() - _IMAGE_RANGE_DB
    axes.pcolormesh(grid, grid, image.T, cmap="Blues", vmin=lowest, rasterized=True)
    axes.set(xlabel="ω₁ (rad/sample)", ylabel="ω₂ (rad/sample)")
    for label, frequencies in marks.items():
        axes.plot(*frequencies.T[:2], **_POINTS[label])
    return [(Line2D([], [], **_POINTS[label]), label) for label in marks]


def _periodogram(trial: Trials, y: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The power that one component explains, with its other parameters those of a true one."""
    model = trial.model
    frequencies = np.stack(np.meshgrid(*[grid] * model.dimensions, indexing="ij"), axis=-1)
    frequencies = frequencies.reshape(-1, model.dimensions)
    pieces = 1 + len(frequencies) * model.samples * model.width // _VALUES_AT_ONCE
    shapes = np.unique(trial.theta[0, :, model.dimensions :], axis=0)[:_MOST_SHAPES]
    energies = []
    for others in shapes.tolist() or [[]]:
        theta = np.hstack([frequencies, np.tile(others, (len(frequencies), 1))])
        explained = [_explained(model, y, piece) for piece in np.array_split(theta, pieces)]
        energies.append(np.concatenate(explained))
    return np.max(energies, axis=0) / y.size


def _explained(model: Model, y: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """The energy of y that each of the components (G, P) explains alone, beyond the trend."""
    basis = model.basis(theta[None])[0]
    columns = basis[:, model.trend :].reshape(model.rows, len(theta), -1).swapaxes(0, 1)
    trend = np.broadcast_to(basis[:, : model.trend], (len(theta), model.rows, model.trend))
    orthonormal = np.linalg.qr(np.concatenate([trend, columns], axis=2))[0][..., model.trend :]
    return np.sum(np.abs(orthonormal.conj().swapaxes(1, 2) @ y) ** 2, axis=(1, 2))
