"""The figures of a report: curves against one key, with a panel for each value of the others."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._defaults import DEFAULTS
from .._model.sweeps import check_x_axis
from .._results import schema
from .._results.intervals import log_margin, relative_error
from .._results.reading import (
    Point,
    best_label,
    describe,
    floor_label,
    labels,
    metric_names,
    points,
    quantities,
    scenario_keys,
    shown_names,
    swept_keys,
)
from .._results.trust import with_cautions
from . import style
from .panel import BEST_POSSIBLE, RING, RING_LABEL, Panel, has_subsets, is_logarithmic
from .series import Series
from .style import StyledFigure

MAX_PANELS = 24  # more are too small to read
_MOST_CURVES = len(style.COLOURS)  # in one panel
_MOST_TONE_PANELS = 6
_FEW_SNR_POINTS = 3  # up to this many, a longer sweep makes the better x axis
# A figure of ratios shows this range at most, since a ceiling can lie far above every curve.
_LOWEST_RATIO = 1e-3
_HIGHEST_RATIO = 1e2
_ABOVE_LEVEL = 0.00135  # three standard errors, as a figure has many points to mark by chance
# A y axis ends this far above the highest bound on the amplitudes, or else the highest MSE.
_HEADROOM_OVER_BOUND = 1e3
_HEADROOM_OVER_MSE = 1e5

Entries = list[tuple[Line2D, str]]


class PanelPlan(NamedTuple):
    """What one panel shows: its swept values, its index of a tone or an axis, and estimators."""

    point: Point
    part: dict[str, int]
    estimators: list[int]


def featured_metrics(results: xr.Dataset) -> list[str]:
    """List the metrics that get a figure and a table: all, unless they are just the default."""
    return [] if scenario_keys(results)["metrics"] == DEFAULTS["metrics"] else metric_names(results)


def _default_x(results: xr.Dataset, keys: list[str]) -> str:
    if results.sizes["snr_db"] > _FEW_SNR_POINTS:
        return "snr_db"

    def merit(key: str) -> tuple[bool, bool, int]:
        is_numeric = results[key].dtype.kind != "U"  # numbers make a better axis than names
        return results.sizes[key] > 1, is_numeric, results.sizes[key]

    return max(keys, key=merit)


class Curves:
    """The figures of some results against one key.

    Args:
        x: the key along the x axis; by default the SNR, or a longer sweep if it has few points.
        bands: whether to draw 95% intervals.
        names: what to call things, beside the scenario's `labels`.
        scale, size, cautions: as for `plot`. None leaves them to the scenario's `figure`.
    """

    def __init__(
        self,
        results: xr.Dataset,
        x: str | None = None,
        *,
        bands: bool = True,
        names: dict[str, str] | None = None,
        scale: str | None = None,
        size: str | None = None,
        cautions: bool | None = None,
    ) -> None:
        settings = scenario_keys(results).get("figure", {})
        keys = ["snr_db", *swept_keys(results)]
        self.x: str = x or settings.get("x_axis") or _default_x(results, keys)
        check_x_axis(self.x, keys)
        self.scale: str = scale or settings.get("scale", "mse")
        self.size: str = size or settings.get("size", "screen")
        self.names = shown_names(results) | (names or {})
        self.results = with_cautions(results)
        if results[self.x].dtype.kind != "U":
            self.results = self.results.sortby(self.x)
        self.all_panels = list(points(results, [key for key in keys if key != self.x]))
        if cautions is None:
            cautions = settings.get("cautions", True)
        self._bands = bands
        self._rings = bands and bool(cautions)
        self._with_trials = results
        # A single point has no curves. It is drawn as a row for each estimator.
        self._as_rows = results.sizes[self.x] == 1

    def all(self) -> dict[str, tuple[str, StyledFigure]]:
        """Draw every figure that these results call for. Returns each with its title, by name."""
        figures = {name: (self.series(name).title, self.figure(name)) for name in self._featured()}
        reference = scenario_keys(self.results).get("relative_to")
        if reference in labels(self.results) + labels(self.results, "bound"):
            title = f"Frequency MSE and bounds, relative to {reference}"
            figures["ratio"] = (title, self.ratio(reference))
        return figures

    def series(self, name: str) -> Series:
        return Series.of(self._with_trials, name, self.scale, self.names)

    def figure(self, name: str) -> StyledFigure:
        """Draw one variable."""
        series = self.series(name)
        figure, panels = self._draw(series)
        if series.bound and not self._as_rows and panels[0].estimators:
            _cut_off_runaways(panels)
        return figure

    def ratio(self, reference: str) -> StyledFigure:
        """Draw the frequency MSEs and bounds over one of them, and mark bounds that are beaten."""
        series = replace(
            self.series("frequency_mse"), title=f"Ratio to {reference}", unit="", scale="mse"
        )
        figure, panels = self._draw(series, reference)
        if self._as_rows:
            return figure
        top = _HIGHEST_RATIO
        rival = reference if reference in labels(self.results) else best_label(self.results)
        if rival:
            highest_mark = max(_mark_bounds_above(panel, rival) for panel in panels)
            top = max(top, 2 * highest_mark)
            figure.suptitle(
                f"× marks a bound significantly above {rival}", fontsize=9, parse_math=False
            )
        low, high = panels[0].axes.get_ylim()
        panels[0].axes.set_ylim(max(low, _LOWEST_RATIO), min(high, top))
        return figure

    def _featured(self) -> list[str]:
        """List the variables that get a figure in a report."""
        results = self.results
        keys = scenario_keys(results)
        names = [
            f"{quantity}_mse"
            for quantity in quantities(results)
            if any(results[f"{quantity}_{kind}"].notnull().any() for kind in ("mse", "bound"))
        ]
        names += featured_metrics(results)
        if (results["failure_rate"] > 0).any():
            names.append("failure_rate")
        if "separation" in [*keys, *swept_keys(results)]:
            names.append("resolution_probability")
        names += [
            name for name in ("order_accuracy", "false_tones") if results[name].notnull().any()
        ]
        if "relative_gap" in results and keys["relative_to"] != floor_label(results):
            names.append("relative_gap")
        return names

    def _plan_panels(self, series: Series, estimators: list[int]) -> list[PanelPlan]:
        """Plan a panel for each point and each tone. A lone panel with many curves is split."""
        variable = self.results[series.name]
        dimensions = [str(each) for each in variable.dims if each in ("tone", "axis")]
        shape = [min(variable.sizes[each], _MOST_TONE_PANELS) for each in dimensions]
        plans = [
            PanelPlan(point, dict(zip(dimensions, index, strict=True)), estimators)
            for point in self.all_panels
            for index in np.ndindex(*shape)
        ]
        if len(plans) == 1 and len(estimators) > _MOST_CURVES and not self._as_rows:
            groups = np.array_split(estimators, math.ceil(len(estimators) / (_MOST_CURVES - 1)))
            return [plans[0]._replace(estimators=group.tolist()) for group in groups]
        return plans[:MAX_PANELS]

    def _draw(
        self, series: Series, reference: str | None = None
    ) -> tuple[StyledFigure, list[Panel]]:
        """Draw a variable, divided by the curve of `reference` if one is named."""
        results = self.results
        estimators = self._with_values(series.name)
        bounds = self._with_values(series.bound)
        plans = self._plan_panels(series, estimators)
        is_split = len(plans[0].estimators) < len(estimators)
        has_cautions = series.caution in results and bool((results[series.caution] != "").any())
        rings = self._rings and has_cautions
        best_possible = self._best_possible(series)

        # Rows are labelled on their axis, and split panels have legends of their own.
        entries = [] if self._as_rows or is_split else self._estimator_entries(estimators)
        for order, index in enumerate(bounds):
            entries.append((Line2D([], [], **style.bound_style(order)), self._bound_text(index)))
        if best_possible:
            entries.append((Line2D([], [], **BEST_POSSIBLE), "the best possible"))
        if rings:
            entries.append((Line2D([], [], color="0.3", **RING), RING_LABEL))
        columns = style.legend_columns([text for _, text in entries], len(plans), self.size)

        has_insets = is_split or has_subsets(results, series)
        figure, grid = style.panel_grid(
            len(plans),
            legend_rows=math.ceil(len(entries) / columns),
            size=self.size,
            stretch=self._stretch(len(estimators), is_split=is_split, has_insets=has_insets),
            share_x=self._as_rows,
        )
        panels = []
        with figure.styled():
            for axes, plan in zip(grid, plans, strict=True):
                data = results.sel(plan.point).isel(plan.part)
                panel = Panel(
                    axes=axes,
                    data=data,
                    series=series,
                    x=self.x,
                    estimators=plan.estimators,
                    bounds=bounds,
                    bands=self._bands,
                    rings=rings,
                    divisor=_curve_of(data, reference) if reference else 1.0,
                    best_possible=best_possible,
                )
                self._fill(panel, [index for index in estimators if index not in plan.estimators])
                axes.set_title(self._title(plan), parse_math=False)
                panels.append(panel)
            _tidy_ticks(grid)
            style.add_legend(figure, entries, columns)
            if has_insets:
                style.settle(figure)
        return figure, panels

    def _best_possible(self, series: Series) -> tuple[int, int] | None:
        """Find the bound and the estimator between which the least frequency MSE lies."""
        floor = floor_label(self.results)
        best = best_label(self.results)
        if not floor or not best or series.name != "frequency_mse" or self._as_rows:
            return None
        return labels(self.results, "bound").index(floor), labels(self.results).index(best)

    def _stretch(self, estimators: int, *, is_split: bool, has_insets: bool) -> float:
        """Scale the panels' height, for their rows or for what hangs below them."""
        if self._as_rows:
            return min(0.25 + 0.09 * estimators, 2)
        if is_split and self.size != "screen":
            return 1.7
        return 1.3 if has_insets else 1

    def _fill(self, panel: Panel, faint: list[int]) -> None:
        """Draw a panel on the scale that suits the whole figure. `faint` estimators are grey."""
        axes = panel.axes
        series = panel.series
        drawn = [
            self.results[name].values.ravel()
            for name in (series.name, series.bound)
            if name in self.results
        ]
        logarithmic = is_logarithmic(series, np.concatenate(drawn))
        if self._as_rows:
            if logarithmic:
                axes.set_xscale("log", nonpositive="mask")
            panel.draw_rows([self.names.get(label, label) for label in labels(self.results)])
            return
        if logarithmic:
            axes.set_yscale("log", nonpositive="mask")
        panel.draw_curves(faint, self.names)
        if series.extent == "share" and not logarithmic:
            axes.set_ylim(-0.03, 1.03)
        if style.is_leftmost(axes):
            axes.set_ylabel(style.folded(series.heading, self.size), parse_math=False)
        if faint:
            style.add_panel_legend(axes, self._estimator_entries(panel.estimators))

    def _title(self, plan: PanelPlan) -> str:
        """Write a panel's title. On paper, what all panels share belongs in the caption."""
        sizes = self.results.sizes
        point = dict(plan.point)
        if self._as_rows:
            point[self.x] = self.results[self.x].item()
        if self.size != "screen":
            point = {key: value for key, value in point.items() if sizes[key] > 1}
        texts = [describe(point, self.results)]
        texts += [f"{name} {index + 1}" for name, index in plan.part.items() if sizes[name] > 1]
        return ", ".join(filter(None, texts)).replace("= -", "= \N{MINUS SIGN}")

    def _with_values(self, name: str | None) -> list[int]:
        """List the indices of the estimators, or the bounds, that have a value of a variable."""
        if name not in self.results:
            return []
        rows = self.results[name].values
        return [index for index, values in enumerate(rows) if not np.isnan(values).all()]

    def _estimator_entries(self, indices: list[int]) -> Entries:
        known = labels(self.results)
        return [
            (Line2D([], [], **style.estimator_style(i)), self.names.get(known[i], known[i]))
            for i in indices
        ]

    def _bound_text(self, index: int) -> str:
        """On paper a bound goes by its name alone, unless it is outside its assumptions."""
        label = labels(self.results, "bound")[index]
        statuses = set(self.results["bound_status"].values[index : index + 1].ravel().tolist())
        statuses.discard(schema.NOT_APPLICABLE)
        status = statuses.pop() if len(statuses) == 1 else f"partly {schema.OUTSIDE}"
        is_plain = schema.OUTSIDE not in status and (self.size != "screen" or label in self.names)
        name = self.names.get(label, label)
        return name if is_plain else f"{name} ({status})"


def _mark_bounds_above(panel: Panel, estimator: str) -> float:
    """Cross the points of bounds that an estimator significantly beats. Returns the highest."""
    own = panel.data.sel(estimator=estimator)
    margin = log_margin(relative_error(own), own["trials"].values, tail=_ABOVE_LEVEL)
    mse = own["frequency_mse"].values
    with np.errstate(over="ignore"):
        upper_end = np.where(mse == 0, 0, mse * np.exp(margin))
    highest = 0.0
    for index in panel.bounds:
        bound = panel.data.isel(bound=index)
        curve = bound["frequency_bound"].values
        is_above = (curve > upper_end) & (bound["bound_kind"].item() != "ceiling")
        ratios = (curve / panel.divisor)[is_above]
        panel.axes.plot(panel.places[is_above], ratios, "kx", markersize=5)
        highest = max(highest, ratios.max(initial=0))
    return highest


def _curve_of(data: xr.Dataset, label: str) -> np.ndarray:
    """Read an estimator's frequency MSE, or a bound on it."""
    if label in labels(data):
        return data["frequency_mse"].sel(estimator=label).values
    return data["frequency_bound"].sel(bound=label).values


def _cut_off_runaways(panels: list[Panel]) -> None:
    """Keep curves that grow without limit from flattening the others.

    Merging estimates do that to the amplitude MSE, and a quantiser does it to the CRB.
    """
    series = panels[0].series
    axes = panels[0].axes
    if series.name == "amplitude_mse":
        steady_name = "amplitude_bound"
        headroom = _HEADROOM_OVER_BOUND
    else:
        steady_name = series.name
        headroom = _HEADROOM_OVER_MSE
    steady = np.concatenate([panel.data[steady_name].values.ravel() for panel in panels])
    highest = steady[np.isfinite(steady)].max(initial=0)
    if series.scale == "inverse_db" or highest == 0:
        return
    top = float(series.shown(np.array(headroom * highest)))
    low, high = axes.get_ylim()
    if not low < top < high:
        return
    # Matplotlib's margin below is a share of the runaway's range, so it is set to about 5 dB.
    if series.in_decibels:
        bottom = min(panel.axes.dataLim.ymin for panel in panels) - 5
    else:
        bottom = 0.3 * min(panel.axes.dataLim.minposy for panel in panels)
    axes.set_ylim(bottom, top)


def _tidy_ticks(grid: list[Axes]) -> None:
    for axes in grid:
        for axis in (axes.xaxis, axes.yaxis):
            low, high = axis.get_view_interval()
            if axis.get_scale() == "log":
                style.tidy_logarithmic(axis, high / low)
