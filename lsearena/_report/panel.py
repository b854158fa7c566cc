"""Drawing one variable in one panel: curves against a key, or a row for each estimator."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter

from .._results.intervals import RATES
from .._results.reading import unit_of
from . import style
from .series import Series

RING: dict[str, Any] = {
    "marker": "o",
    "markersize": 9,
    "fillstyle": "none",
    "linestyle": "none",
    "markeredgewidth": 0.7,
}
BEST_POSSIBLE: dict[str, Any] = {"color": "#F0E442", "linewidth": 3, "alpha": 0.6, "zorder": 1}
_MOST_MARKERS = 14


@dataclass(frozen=True)
class Panel:
    """`data` has the dimension `x` left, beside `estimator` and `bound`.

    `estimators` and `bounds` are the indices of those to draw. Values are divided by `divisor`.
    `best_possible` has the indices of the bound and the estimator that enclose the least MSE.
    """

    axes: Axes
    data: xr.Dataset
    series: Series
    x: str
    estimators: list[int]
    bounds: list[int]
    bands: bool
    rings: bool
    divisor: Any = 1.0
    best_possible: tuple[int, int] | None = None

    def _of(self, name: str, index: int) -> np.ndarray:
        return self.data[name].values[index] / self.divisor

    def _interval(self, index: int) -> tuple[np.ndarray, np.ndarray] | None:
        series = self.series
        if not self.bands or f"{series.name}_se" not in self.data:
            return None
        low, high = series.interval(self.data.isel(estimator=index))
        return series.shown(low / self.divisor), series.shown(high / self.divisor)

    @property
    def places(self) -> np.ndarray:
        values = self.data[self.x].values
        return np.arange(len(values)) if values.dtype.kind == "U" else values

    def draw_curves(self, faint: list[int], names: dict[str, str]) -> None:
        """The estimators in `faint` are drawn in grey, for comparison."""
        axes, series, x = self.axes, self.series, self.places
        if self.best_possible:
            floor, best = self.best_possible
            edges = self._of(series.bound or "", floor), self._of(series.name, best)
            axes.fill_between(x, series.shown(edges[0]), series.shown(edges[1]), **BEST_POSSIBLE)
        for index in faint:
            axes.plot(
                x, series.shown(self._of(series.name, index)), color="0.85", linewidth=0.7, zorder=1
            )
        for order, index in enumerate(self.bounds):
            curve = series.shown(self._of(series.bound or "", index))
            axes.plot(x, curve, zorder=3, **style.bound_style(order))
        every = -(-len(x) // _MOST_MARKERS) if len(x) > 1.7 * _MOST_MARKERS else 1
        for index in self.estimators:
            look, values = style.estimator_style(index), series.shown(self._of(series.name, index))
            axes.plot(x, values, **look, markevery=(index % every, every))
            if interval := self._interval(index):
                axes.fill_between(x, *interval, color=look["color"], alpha=0.2, linewidth=0)
            if self.rings:
                doubtful = self.data[series.caution].values[index] != ""
                axes.plot(x[doubtful], values[doubtful], color=look["color"], **RING)
        lowest = self._draw_shares() if self._has_subsets() else axes
        _label_x(lowest, self.data[self.x], names)

    def _has_subsets(self) -> bool:
        share = f"{self.series.name}_share"
        return share in self.data and bool((self.data[share] < 1).any())

    def _draw_shares(self) -> Axes:
        """A mean over some of the trials is never shown without their share."""
        below = self.axes.inset_axes((0, -0.38, 1, 0.32), sharex=self.axes)
        style.add_grid(below)
        for index in self.estimators:
            look: dict[str, Any] = style.estimator_style(index) | {"markersize": 2.5}
            below.plot(
                self.places, 100 * self.data[f"{self.series.name}_share"].values[index], **look
            )
        below.set(ylim=(-8, 108), ylabel="Trials (%)")
        self.axes.tick_params(labelbottom=False)
        return below

    def draw_rows(self, names: list[str]) -> None:
        """For a single point: values along the x axis, with the bounds as vertical lines."""
        axes, series, texts = self.axes, self.series, []
        for order, index in enumerate(self.bounds):
            if np.isfinite(value := series.shown(self._of(series.bound or "", index))[0]):
                axes.axvline(value, **style.bound_style(order))
        for row, index in enumerate(self.estimators):
            look, value = style.estimator_style(index), series.shown(self._of(series.name, index))
            look["markersize"] = 5
            axes.plot(value, [row], **look)
            if interval := self._interval(index):
                axes.hlines(row, *interval, color=look["color"], linewidth=1.2)
            if self.rings and self.data[series.caution].values[index, 0]:
                axes.plot(value, [row], color=look["color"], **RING)
            share = (
                self.data[f"{series.name}_share"].values[index, 0] if self._has_subsets() else None
            )
            texts.append(
                textwrap.fill(names[index], 32)
                + ("" if share is None else f" ({share:.0%} of trials)")
            )
        axes.set_yticks(range(len(texts)), texts, parse_math=False)
        axes.set_ylim(max(len(texts), 1) - 0.5, -0.5)
        axes.set_xlabel(series.heading, parse_math=False)


def is_logarithmic(series: Series, values: np.ndarray) -> bool:
    """Whether the values, as stored, call for a logarithmic axis."""
    finite = values[np.isfinite(values)]
    if series.in_decibels or series.name in RATES or not np.any(finite > 0):
        return False
    return series.squared or bool(finite.min() > 0 and finite.max() > 50 * finite.min())


def axis_title(coordinate: xr.DataArray, names: dict[str, str]) -> str:
    name = names.get(str(coordinate.name)) or str(coordinate.attrs["long_name"])
    unit = unit_of(coordinate)
    return name[0].upper() + name[1:] + f" ({unit})" * bool(unit)


def _label_x(axes: Axes, coordinate: xr.DataArray, names: dict[str, str]) -> None:
    x = coordinate.values
    axes.set_xlabel(axis_title(coordinate, names), parse_math=False)
    if x.dtype.kind == "U":
        texts = [names.get(value, value) for value in x.tolist()]
        slanted: dict[str, Any] = (
            {"rotation": 25, "ha": "right"} if len("".join(texts)) > 36 else {}
        )
        axes.set_xticks(range(len(x)), texts, parse_math=False, **slanted)
    elif coordinate.name != "snr_db" and len(x) > 2 and _is_geometric(x):
        axes.set_xscale("log")
        if len(x) <= 8:
            axes.set_xticks(x, [f"{value:.3g}" if value % 1 else f"{value:g}" for value in x])
            axes.minorticks_off()
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif x.dtype.kind == "i" and len(x) <= 8 and np.diff(x).min() > np.ptp(x) / 10:
        axes.set_xticks(x)
    elif np.all(x % 1 == 0):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _is_geometric(x: np.ndarray) -> bool:
    """Whether ascending values are spread more evenly by their logarithms, over a wide range."""
    if not x[-1] >= 8 * x[0] > 0:
        return False
    steps, ratios = np.diff(x), np.diff(np.log(x))
    return bool(ratios.max() / ratios.min() < steps.max() / steps.min())
