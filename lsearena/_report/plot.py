"""`lsearena.plot`."""

import os
from collections.abc import Sequence
from typing import get_args

import xarray as xr
from matplotlib.figure import Figure

from .._errors import InputError, suggest
from .._model.scenario import FigureScale, FigureSize
from .._results.reading import require_label, with_relative_gap
from .._results.storage import load_whole
from .figures import Curves
from .image import image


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
) -> Figure:
    """Draw one variable of the results. Its `savefig` embeds the fonts in a PDF.

    What is left as None comes from the scenario's `figure`, or else is the first choice here.

    Args:
        results: a Dataset or a results file.
        variable: any that is over `estimator` and `snr_db`, such as `tone_mse` or a metric.
        x_axis: a swept key; by default the SNR, or a longer sweep if it has 3 points or fewer.
        y_axis: a second swept key. The variable is then an image, with a panel per estimator.
        scale: "mse", "rmse", "db" or "inverse_db", for a variable that is a mean square.
        size: "screen", or the width of a paper's "column" (3.5 in) or "page" (7.16 in).
        cautions: whether to ring the points that cannot be trusted to their band.
        labels: what to call estimators, bounds and the variable, beside the scenario's `labels`.
        estimators, bounds: draw only these, in this order.
    """
    data = with_relative_gap(results if isinstance(results, xr.Dataset) else load_whole(results))
    drawable = [
        str(name)
        for name, values in data.data_vars.items()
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
    for axis, chosen in (("estimator", estimators), ("bound", bounds)):
        if chosen is not None:
            listed = [chosen] if isinstance(chosen, str) else list(chosen)
            for label in listed:
                require_label(data, label, axis)
            data = data.sel({axis: listed}) if listed else data.isel({axis: slice(0)})
    check_settings(scale, size)
    curves = Curves(data, x_axis, names=labels, scale=scale, size=size, cautions=cautions)
    return image(curves, variable, y_axis) if y_axis else curves.figure(variable)


def check_settings(scale: str | None, size: str | None) -> None:
    for key, value, allowed in (("scale", scale, FigureScale), ("size", size, FigureSize)):
        if value not in (None, *get_args(allowed)):
            raise InputError(
                f"unknown {key} '{value}'. Choose from: {', '.join(get_args(allowed))}."
            )
