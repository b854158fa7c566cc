"""Drawing one variable in one panel: curves against a key, or a row for each estimator."""

import math
import textwrap
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter

from .._results.intervals import RATES
from .._results.reading import unit_of
from . import style
from .series import Series

# The mark around a point that has a caution, and its entry in a legend.
RING_LABEL = "too few trials"
RING: style.Look = {
    "marker": "o",
    "markersize": 9,
    "fillstyle": "none",
    "linestyle": "none",
    "markeredgewidth": 0.7,
}
BEST_POSSIBLE: style.Look = {"color": "#F0E442", "linewidth": 3, "alpha": 0.6, "zorder": 1}
_MOST_MARKERS = 14  # on a curve that is thinned
_CROWDED = 23  # points; a curve with more has its markers thinned
_MOST_TICKS = 8  # up to this many swept values each get a tick
_LABEL_WIDTH = 32  # characters in a line of a row's label
_TICK_TEXT_WIDTH = 36  # characters that fit along a panel without being slanted
_WIDE_Y_RANGE = 50  # the ratio of values from which a y axis is logarithmic
_WIDE_X_RANGE = 8  # and that from which an x axis may be


@dataclass(frozen=True)
class Panel:
    """One panel, and what to draw in it.

    Attributes:
        data: the results at the panel's point, over `x`, `estimator` and `bound`.
        estimators, bounds: the indices of those to draw.
        bands, rings: whether to draw 95% intervals, and to ring the points that have a caution.
        divisor: the curve that all values are divided by.
        best_possible: the indices of the bound and the estimator that enclose the least MSE.
    """

    axes: Axes
    data: xr.Dataset
    series: Series
    x: str
    estimators: list[int]
    bounds: list[int]
    bands: bool
    rings: bool
    divisor: np.ndarray | float = 1.0
    best_possible: tuple[int, int] | None = None

    @property
    def places(self) -> np.ndarray:
        """The points' positions along the x axis. Words are set at 0, 1, 2 and so on."""
        values = self.data[self.x].values
        return np.arange(len(values)) if values.dtype.kind == "U" else values

    def draw_curves(self, faint: list[int], names: dict[str, str]) -> None:
        """Draw against `x`. The estimators in `faint` are drawn in grey, for comparison."""
        axes = self.axes
        x = self.places
        if self.best_possible:
            floor, best = self.best_possible
            axes.fill_between(x, self._bound(floor), self._estimator(best), **BEST_POSSIBLE)
        for index in faint:
            axes.plot(x, self._estimator(index), color="0.85", linewidth=0.7, zorder=1)
        for order, index in enumerate(self.bounds):
            axes.plot(x, self._bound(index), zorder=3, **style.bound_style(order))
        marker_step = math.ceil(len(x) / _MOST_MARKERS) if len(x) > _CROWDED else 1
        for index in self.estimators:
            look = style.estimator_style(index)
            values = self._estimator(index)
            axes.plot(x, values, **look, markevery=(index % marker_step, marker_step))
            interval = self._interval(index)
            if interval:
                axes.fill_between(x, *interval, color=look["color"], alpha=0.2, linewidth=0)
            if self.rings:
                ringed = self._has_caution(index)
                axes.plot(x[ringed], values[ringed], color=look["color"], **RING)
        lowest_axes = self._draw_shares() if has_subsets(self.data, self.series) else axes
        _label_x(lowest_axes, self.data[self.x], names)

    def draw_rows(self, names: list[str]) -> None:
        """Draw a single point: a row for each estimator, with the bounds as vertical lines."""
        axes = self.axes
        for order, index in enumerate(self.bounds):
            (value,) = self._bound(index)
            if np.isfinite(value):
                axes.axvline(value, **style.bound_style(order))
        texts = []
        for row, index in enumerate(self.estimators):
            look: style.Look = style.estimator_style(index) | {"markersize": 5}
            axes.plot(self._estimator(index), [row], **look)
            interval = self._interval(index)
            if interval:
                axes.hlines(row, *interval, color=look["color"], linewidth=1.2)
            if self.rings and self._has_caution(index)[0]:
                axes.plot(self._estimator(index), [row], color=look["color"], **RING)
            text = textwrap.fill(names[index], _LABEL_WIDTH)
            if has_subsets(self.data, self.series):
                text += f" ({self._share(index)[0]:.0%} of trials)"
            texts.append(text)
        axes.set_yticks(range(len(texts)), texts, parse_math=False)
        axes.set_ylim(max(len(texts), 1) - 0.5, -0.5)
        axes.set_xlabel(self.series.heading, parse_math=False)

    def _shown(self, values: np.ndarray) -> np.ndarray:
        return self.series.shown(values / self.divisor)

    def _estimator(self, index: int) -> np.ndarray:
        return self._shown(self.data[self.series.name].values[index])

    def _bound(self, index: int) -> np.ndarray:
        return self._shown(self.data[self.series.bound].values[index])

    def _interval(self, index: int) -> tuple[np.ndarray, np.ndarray] | None:
        if not self.bands or f"{self.series.name}_se" not in self.data:
            return None
        low, high = self.series.interval(self.data.isel(estimator=index))
        return self._shown(low), self._shown(high)

    def _has_caution(self, index: int) -> np.ndarray:
        return self.data[self.series.caution].values[index] != ""

    def _share(self, index: int) -> np.ndarray:
        return self.data[f"{self.series.name}_share"].values[index]

    def _draw_shares(self) -> Axes:
        """Add a strip below, since a mean over some trials is never shown without their share."""
        below = self.axes.inset_axes((0, -0.38, 1, 0.32), sharex=self.axes)
        style.add_grid(below)
        for index in self.estimators:
            look: style.Look = style.estimator_style(index) | {"markersize": 2.5}
            below.plot(self.places, 100 * self._share(index), **look)
        below.set(ylim=(-8, 108), ylabel="Trials (%)")
        self.axes.tick_params(labelbottom=False)
        return below


def has_subsets(results: xr.Dataset, series: Series) -> bool:
    """Tell whether a variable is, anywhere, a mean over only some of the trials."""
    share = f"{series.name}_share"
    return share in results and bool((results[share] < 1).any())


def is_logarithmic(series: Series, values: np.ndarray) -> bool:
    """Tell whether the values, as stored, call for a logarithmic axis."""
    finite = values[np.isfinite(values)]
    if series.in_decibels or series.name in RATES or not np.any(finite > 0):
        return False
    return series.squared or bool(finite.max() > _WIDE_Y_RANGE * finite.min() > 0)


def axis_title(coordinate: xr.DataArray, names: dict[str, str]) -> str:
    """Name a swept key's axis, with its unit."""
    name = names.get(str(coordinate.name)) or str(coordinate.attrs["long_name"])
    title = name[0].upper() + name[1:]
    unit = unit_of(coordinate)
    return f"{title} ({unit})" if unit else title


def _label_x(axes: Axes, coordinate: xr.DataArray, names: dict[str, str]) -> None:
    """Give the x axis its title, and the scale and the ticks that suit the swept values."""
    x = coordinate.values
    axes.set_xlabel(axis_title(coordinate, names), parse_math=False)
    are_few = len(x) <= _MOST_TICKS
    if x.dtype.kind == "U":
        texts = [names.get(value, value) for value in x.tolist()]
        is_crowded = len("".join(texts)) > _TICK_TEXT_WIDTH
        slant: style.Look = {"rotation": 25, "ha": "right"} if is_crowded else {}
        axes.set_xticks(range(len(x)), texts, parse_math=False, **slant)
    elif coordinate.name != "snr_db" and len(x) > 2 and _is_geometric(x):
        axes.set_xscale("log")
        if are_few:
            axes.set_xticks(x, [f"{value:.3g}" if value % 1 else f"{value:g}" for value in x])
            axes.minorticks_off()
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif x.dtype.kind == "i" and are_few and _are_well_apart(x):
        axes.set_xticks(x)
    elif np.all(x % 1 == 0):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _are_well_apart(x: np.ndarray) -> bool:
    """Tell whether ascending values lie a tenth of the axis apart, so that their labels fit."""
    return bool(np.diff(x).min() > np.ptp(x) / 10)


def _is_geometric(x: np.ndarray) -> bool:
    """Tell whether ascending values span a wide range, more evenly by their logarithms."""
    if not x[-1] >= _WIDE_X_RANGE * x[0] > 0:
        return False
    steps = np.diff(x)
    log_steps = np.diff(np.log(x))
    return bool(log_steps.max() / log_steps.min() < steps.max() / steps.min())
