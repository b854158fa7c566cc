"""`lsearena.plot`."""

import os
from collections.abc import Sequence
from typing import cast, get_args

import xarray as xr

from .._errors import InputError, suggest
from .._model.scenario import FigureScale, FigureSize
from .._results.reading import require_label, with_relative_gap
from .._results.storage import load_whole
from .figures import Curves
from .image import image
from .style import StyledFigure


def plot(
    results: xr.Dataset | str | os.PathLike[str],
    variable: str = "frequency_mse",
    *,
    x_axis: str | None = None,
    y_axis: str | None = None,
    scale: FigureScale | None = None,
    size: FigureSize | None = None,
    cautions: bool | None = None,
    labels: dict[str, str] | None = None,
    estimators: Sequence[str] | None = None,
    bounds: Sequence[str] | None = None,
) -> StyledFigure:
    """Draw one variable of the results.

    What is left as None comes from the scenario's `figure`, or else is the first choice here.

    Args:
        results: a Dataset or a results file.
        variable: any that is over `estimator` and `snr_db`, such as `tone_mse` or a metric.
        x_axis: a swept key; by default the SNR, or a longer sweep if it has 3 points or fewer.
        y_axis: a second swept key. The variable is then an image, with a panel per estimator.
        scale: "mse", "rmse", "db" or "inverse_db", for a variable that is a mean square.
        size: "screen", or the width of a paper's "column" (3.5 in) or "page" (7.16 in).
        cautions: whether to ring the points that have too few trials (docs/precision.md).
        labels: what to call estimators, bounds and the variable, beside the scenario's `labels`.
        estimators, bounds: draw only these, in this order.

    Returns:
        A `StyledFigure`, which is a Matplotlib figure.
    """
    data = with_relative_gap(results if isinstance(results, xr.Dataset) else load_whole(results))
    _require_drawable(data, variable)
    data = _only(data, "estimator", estimators)
    data = _only(data, "bound", bounds)
    curves = Curves(
        data,
        x_axis,
        names=labels,
        scale=checked_scale(scale),
        size=checked_size(size),
        cautions=cautions,
    )
    return image(curves, variable, y_axis) if y_axis else curves.figure(variable)


def _require_drawable(results: xr.Dataset, variable: str) -> None:
    drawable = [
        str(name)
        for name, values in results.data_vars.items()
        if {"estimator", "snr_db"} <= set(values.dims)
        and "trial" not in values.dims
        and values.dtype.kind in "fi"
    ]
    if not drawable:
        raise InputError(
            "these results have lost their estimator or snr_db axis. "
            "Select with lists, as in sel(snr_db=[10])."
        )
    if variable not in drawable:
        raise InputError(
            f"there is no variable '{variable}' to plot. {suggest(variable, drawable)}"
        )


def _only(results: xr.Dataset, axis: str, chosen: Sequence[str] | None) -> xr.Dataset:
    """Keep the chosen estimators or bounds, or all of them for None."""
    if chosen is None:
        return results
    listed = [chosen] if isinstance(chosen, str) else list(chosen)
    for label in listed:
        require_label(results, label, axis)
    return results.sel({axis: listed}) if listed else results.isel({axis: slice(0)})


def checked_scale(scale: str | None) -> FigureScale | None:
    """Return a figure's scale, or raise an InputError if there is none of this name."""
    _require_choice("scale", scale, get_args(FigureScale))
    return cast(FigureScale | None, scale)


def checked_size(size: str | None) -> FigureSize | None:
    """Return a figure's size, or raise an InputError if there is none of this name."""
    _require_choice("size", size, get_args(FigureSize))
    return cast(FigureSize | None, size)


def _require_choice(key: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"unknown {key} '{value}'. Choose from: {', '.join(choices)}.")
