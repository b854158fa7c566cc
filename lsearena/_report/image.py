"""One variable over two swept keys, as an image."""

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from .._errors import InputError
from .._results.reading import describe, labels, points, swept_keys
from . import style
from .figures import MAX_PANELS, Curves
from .panel import axis_title, is_logarithmic


def image(curves: Curves, name: str, y: str) -> Figure:
    """A panel for each estimator and each value of the other keys, on one colour scale."""
    results, series, x = curves.results, curves.series(name), curves.x
    keys = ["snr_db", *swept_keys(results)]
    others = [key for key in keys if key != x and results.sizes[key] > 1]
    if y not in others or results.sizes[x] == 1 or results[name].ndim > 1 + len(keys):
        raise InputError(
            "an image needs a variable with one value per cell, and two swept keys. "
            + (
                f"With x_axis {x}, y_axis can be {', '.join(others)}."
                if others
                else "Sweep another."
            )
        )
    values = results[name].copy(data=series.shown(results[name].values))
    values = values if results[y].dtype.kind == "U" else values.sortby(y)
    rest = list(points(results, [key for key in keys if key not in (x, y)]))
    places = [(label, point) for label in labels(results) for point in rest][:MAX_PANELS]
    finite = values.values[np.isfinite(values.values)]
    scale = LogNorm() if is_logarithmic(series, results[name].values) else Normalize()
    scale.autoscale(finite if finite.size else np.ones(1))
    figure, grid = style.panel_grid(len(places), size=curves.size)
    with figure.styled():
        for axes, (label, point) in zip(grid, places, strict=True):
            panel = values.sel({"estimator": label, **point}).transpose(y, x)
            across, up = (_places(panel[key]) for key in (x, y))
            mesh = axes.pcolormesh(across, up, panel.values, norm=scale, rasterized=True)
            axes.grid(False)
            for axis, key in ((axes.xaxis, x), (axes.yaxis, y)):
                if not _is_even(panel[key]):
                    listed = panel[key].values.tolist()
                    texts = [
                        curves.names.get(v, v) if isinstance(v, str) else f"{v:.4g}" for v in listed
                    ]
                    every = -(-len(texts) // 8)
                    axis.set_ticks(range(0, len(texts), every), texts[::every], parse_math=False)
            axes.set_xlabel(axis_title(panel[x], curves.names), parse_math=False)
            if (place := axes.get_subplotspec()) and place.is_first_col():
                axes.set_ylabel(axis_title(panel[y], curves.names), parse_math=False)
            varying = {key: value for key, value in point.items() if results.sizes[key] > 1}
            title = [curves.names.get(label, label), describe(varying, results)]
            axes.set_title(", ".join(filter(None, title)), parse_math=False)
        figure.colorbar(mesh, ax=grid, aspect=30).set_label(series.heading, parse_math=False)
    return figure


def _is_even(coordinate: xr.DataArray) -> bool:
    if coordinate.dtype.kind == "U":
        return False
    steps = np.diff(coordinate.values)
    return bool(steps.max() < 1.2 * steps.min())


def _places(coordinate: xr.DataArray) -> np.ndarray:
    """Uneven values get cells of equal size."""
    return coordinate.values if _is_even(coordinate) else np.arange(coordinate.size)
