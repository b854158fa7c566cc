"""One variable over two swept keys, as an image."""

import math

import numpy as np
import xarray as xr
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm, Normalize

from .._errors import InputError
from .._results.reading import describe, labels, points, swept_keys
from . import style
from .figures import MAX_PANELS, Curves
from .panel import axis_title, is_logarithmic

_MOST_TICKS = 8
_EVEN_STEPS = 1.2  # the largest step over the smallest, which allows for rounded values


def image(curves: Curves, name: str, y: str) -> style.StyledFigure:
    """Draw a panel for each estimator and each value of the other keys, on one colour scale."""
    results = curves.results
    series = curves.series(name)
    x = curves.x
    keys = ["snr_db", *swept_keys(results)]
    _require_two_axes(results[name], keys, x, y)
    values = results[name].copy(data=series.shown(results[name].values))
    if results[y].dtype.kind != "U":
        values = values.sortby(y)
    other_points = list(points(results, [key for key in keys if key not in (x, y)]))
    places = [(label, point) for label in labels(results) for point in other_points][:MAX_PANELS]
    finite = values.values[np.isfinite(values.values)]
    scale = LogNorm() if is_logarithmic(series, results[name].values) else Normalize()
    scale.autoscale(finite if finite.size else np.ones(1))

    figure, grid = style.panel_grid(len(places), size=curves.size)
    with figure.styled():
        for axes, (label, point) in zip(grid, places, strict=True):
            panel = values.sel({"estimator": label, **point}).transpose(y, x)
            mesh = axes.pcolormesh(
                _places(panel[x]), _places(panel[y]), panel.values, norm=scale, rasterized=True
            )
            axes.grid(False)
            _tick_uneven_values(axes.xaxis, panel[x], curves.names)
            _tick_uneven_values(axes.yaxis, panel[y], curves.names)
            axes.set_xlabel(axis_title(panel[x], curves.names), parse_math=False)
            if style.is_leftmost(axes):
                axes.set_ylabel(axis_title(panel[y], curves.names), parse_math=False)
            varying = {key: value for key, value in point.items() if results.sizes[key] > 1}
            title = [curves.names.get(label, label), describe(varying, results)]
            axes.set_title(", ".join(filter(None, title)), parse_math=False)
        figure.colorbar(mesh, ax=grid, aspect=30).set_label(series.heading, parse_math=False)
    return figure


def _require_two_axes(variable: xr.DataArray, keys: list[str], x: str, y: str) -> None:
    others = [key for key in keys if key != x and variable.sizes[key] > 1]
    has_one_value_per_cell = variable.ndim == 1 + len(keys)
    if y in others and variable.sizes[x] > 1 and has_one_value_per_cell:
        return
    fix = f"With x_axis {x}, y_axis can be {', '.join(others)}." if others else "Sweep another."
    raise InputError(
        f"an image needs a variable with one value per cell, and two swept keys. {fix}"
    )


def _tick_uneven_values(axis: Axis, coordinate: xr.DataArray, names: dict[str, str]) -> None:
    if _is_even(coordinate):
        return
    texts = [
        names.get(value, value) if isinstance(value, str) else f"{value:.4g}"
        for value in coordinate.values.tolist()
    ]
    step = math.ceil(len(texts) / _MOST_TICKS)
    axis.set_ticks(range(0, len(texts), step), texts[::step], parse_math=False)


def _is_even(coordinate: xr.DataArray) -> bool:
    if coordinate.dtype.kind == "U":
        return False
    steps = np.diff(coordinate.values)
    return bool(steps.max() < _EVEN_STEPS * steps.min())


def _places(coordinate: xr.DataArray) -> np.ndarray:
    """Uneven values get cells of equal size."""
    return coordinate.values if _is_even(coordinate) else np.arange(coordinate.size)
