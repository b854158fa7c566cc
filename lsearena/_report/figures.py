"""The figures of a report: curves against one key, with a panel for each value of the others."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._defaults import DEFAULTS
from .._model.sweeps import check_x_axis
from .._results import schema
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
from .panel import BEST_POSSIBLE, RING, Panel, is_logarithmic
from .series import Series

MAX_PANELS = 24
_MOST_CURVES = 7  # in one panel; there are as many colours
_MOST_TONE_PANELS = 6
Entries = list[tuple[Line2D, str]]


def featured_metrics(results: xr.Dataset) -> list[str]:
    """Those that get a figure and a table: all, unless the scenario left them at the default."""
    return [] if scenario_keys(results)["metrics"] == DEFAULTS["metrics"] else metric_names(results)


class Curves:
    """Results against `x`: by default the SNR, or a longer sweep if it has 3 points or fewer.

    `settings` take the place of the scenario's `figure`, and `names` add to its `labels`.
    """

    def __init__(
        self,
        results: xr.Dataset,
        x: str | None = None,
        *,
        bands: bool = True,
        names: dict[str, str] | None = None,
        **settings: Any,
    ) -> None:
        given = {key: value for key, value in settings.items() if value is not None}
        chosen = scenario_keys(results).get("figure", {}) | given
        keys, sizes = ["snr_db", *swept_keys(results)], results.sizes
        if (x := x or chosen.get("x_axis")) is None:
            # Numbers make a better axis than names.
            longest = max(
                keys, key=lambda k: (sizes[k] > 1, results[k].dtype.kind != "U", sizes[k])
            )
            x = "snr_db" if sizes["snr_db"] > 3 else longest
        check_x_axis(x, keys)
        self.x, self.scale, self.size = x, chosen.get("scale", "mse"), chosen.get("size", "screen")
        self._bands, self._rings = bands, bands and chosen.get("cautions", True)
        self.names = shown_names(results) | (names or {})
        self._whole = results
        self.results = with_cautions(results)
        if results[x].dtype.kind != "U":
            self.results = self.results.sortby(x)
        self.all_panels = list(points(results, [key for key in keys if key != x]))

    def all(self) -> dict[str, tuple[str, Figure]]:
        """Every figure that these results call for, with its title, by name."""
        results, keys = self.results, scenario_keys(self.results)
        names = [
            f"{quantity}_mse"
            for quantity in quantities(results)
            if any(results[f"{quantity}_{kind}"].notnull().any() for kind in ("mse", "bound"))
        ]
        shown = {
            "failure_rate": (results["failure_rate"] > 0).any(),
            "resolution_probability": "separation" in [*keys, *swept_keys(results)],
            "order_accuracy": results["order_accuracy"].notnull().any(),
            "false_tones": results["false_tones"].notnull().any(),
            "relative_gap": "relative_gap" in results
            and keys["relative_to"] != floor_label(results),
        }
        names += [*featured_metrics(results), *(name for name in shown if shown[name])]
        figures = {name: (self.series(name).title, self.figure(name)) for name in names}
        if (reference := keys.get("relative_to")) in labels(results) + labels(results, "bound"):
            title = f"Frequency MSE and bounds, relative to {reference}"
            figures["ratio"] = title, self.ratio(reference)
        return figures

    def series(self, name: str) -> Series:
        return Series.of(self._whole, name, self.scale, self.names)

    def figure(self, name: str) -> Figure:
        series = self.series(name)
        figure, panels = self._draw(series)
        if series.bound and self.results.sizes[self.x] > 1 and panels[0].estimators:
            _cut_off_runaways(panels)
        return figure

    def ratio(self, reference: str) -> Figure:
        series = replace(
            self.series("frequency_mse"), title=f"Ratio to {reference}", unit="", scale="mse"
        )
        figure, panels = self._draw(series, reference)
        if self.results.sizes[self.x] == 1:
            return figure
        top = 1e2  # a ceiling leaves the figure, but no marked point does
        rival = reference if reference in labels(self.results) else best_label(self.results)
        for panel in panels if rival else ():
            floor = panel.data.sel(estimator=rival)
            clear = floor["frequency_mse"] + 3 * floor["frequency_mse_se"]
            for index in panel.bounds:
                bound = panel.data.isel(bound=index)
                above = (bound["frequency_bound"] > clear).values & (
                    bound["bound_kind"].item() != "ceiling"
                )
                ratio = bound["frequency_bound"].values / panel.divisor
                panel.axes.plot(panel.places[above], ratio[above], "kx", markersize=5)
                top = max(top, 2 * ratio[above].max(initial=0))
        low, high = panels[0].axes.get_ylim()
        panels[0].axes.set_ylim(max(low, 1e-3), min(high, top))
        if rival:
            figure.suptitle(
                f"× marks a bound significantly above {rival}", fontsize=9, parse_math=False
            )
        return figure

    def _layout(
        self, series: Series, estimators: list[int]
    ) -> list[tuple[Point, dict[str, int], list[int]]]:
        """Each panel's swept values, its tone and axis, and the estimators that it is for."""
        variable = self.results[series.name]
        extra = [str(d) for d in variable.dims if d in ("tone", "axis")]
        parts = list(np.ndindex(*(min(variable.sizes[d], _MOST_TONE_PANELS) for d in extra)))
        places = [
            (point, dict(zip(extra, part, strict=True)))
            for point in self.all_panels
            for part in parts
        ]
        if len(places) == 1 and len(estimators) > _MOST_CURVES and self.results.sizes[self.x] > 1:
            groups = np.array_split(estimators, -(-len(estimators) // (_MOST_CURVES - 1)))
            return [(*places[0], group.tolist()) for group in groups]
        return [(*place, estimators) for place in places[:MAX_PANELS]]

    def _draw(self, series: Series, reference: str | None = None) -> tuple[Figure, list[Panel]]:
        results, as_rows = self.results, self.results.sizes[self.x] == 1
        estimators, bounds = self._with_values(series.name), self._with_values(series.bound)
        layout = self._layout(series, estimators)
        split = len(layout[0][2]) < len(estimators)
        rings = (
            self._rings
            and series.caution in results
            and bool((results[series.caution] != "").any())
        )
        entries = [] if as_rows or split else self._estimator_entries(estimators)
        entries += [
            (Line2D([], [], **style.bound_style(i)), self._bound_text(b))
            for i, b in enumerate(bounds)
        ]
        floor, best, enclosing = floor_label(results), best_label(results), None
        if floor and best and series.name == "frequency_mse" and not as_rows:
            enclosing = labels(results, "bound").index(floor), labels(results).index(best)
            entries.append((Line2D([], [], **BEST_POSSIBLE), "the best possible"))
        if rings:
            entries.append((Line2D([], [], color="0.3", **RING), "too few trials"))
        columns = style.legend_columns([text for _, text in entries], len(layout), self.size)
        subsets = f"{series.name}_share" in results and (results[f"{series.name}_share"] < 1).any()
        figure, grid = style.panel_grid(
            len(layout),
            -(-len(entries) // columns),
            size=self.size,
            stretch=min(0.25 + 0.09 * len(estimators), 2)
            if as_rows
            else 1.7
            if split and self.size != "screen"
            else 1.3
            if split or subsets
            else 1,
            share_x=as_rows,
        )
        panels = []
        with figure.styled():
            for axes, (point, part, own) in zip(grid, layout, strict=True):
                data = results.sel(point).isel(part)
                divisor = _curve_of(data, reference) if reference else 1.0
                panels.append(
                    Panel(
                        axes,
                        data,
                        series,
                        self.x,
                        own,
                        bounds,
                        self._bands,
                        rings,
                        divisor,
                        enclosing,
                    )
                )
                self._fill(panels[-1], [index for index in estimators if index not in own])
                self._entitle(axes, point, part)
            _tidy_ticks(grid)
            style.add_legend(figure, entries, columns)
            if subsets or split:
                style.settle(figure)
        return figure, panels

    def _fill(self, panel: Panel, others: list[int]) -> None:
        axes, series = panel.axes, panel.series
        drawn = [
            self.results[name].values.ravel()
            for name in (series.name, series.bound)
            if name in self.results
        ]
        logarithmic = is_logarithmic(series, np.concatenate(drawn))
        if self.results.sizes[self.x] == 1:
            if logarithmic:
                axes.set_xscale("log", nonpositive="mask")
            panel.draw_rows([self.names.get(label, label) for label in labels(self.results)])
            return
        if logarithmic:
            axes.set_yscale("log", nonpositive="mask")
        panel.draw_curves(others, self.names)
        if series.extent == "share" and not logarithmic:
            axes.set_ylim(-0.03, 1.03)
        if (place := axes.get_subplotspec()) and place.is_first_col():
            axes.set_ylabel(style.folded(series.heading, self.size), parse_math=False)
        if others:
            style.add_panel_legend(axes, self._estimator_entries(panel.estimators))

    def _entitle(self, axes: Axes, point: Point, part: dict[str, int]) -> None:
        """On paper, what all panels share belongs in the caption."""
        sizes, on_screen = self.results.sizes, self.size == "screen"
        if sizes[self.x] == 1:
            point = {**point, self.x: self.results[self.x].item()}
        varying = {key: value for key, value in point.items() if on_screen or sizes[key] > 1}
        texts = [
            describe(varying, self.results),
            *(f"{d} {i + 1}" for d, i in part.items() if sizes[d] > 1),
        ]
        title = ", ".join(filter(None, texts)).replace("= -", "= \N{MINUS SIGN}")
        axes.set_title(title, parse_math=False)

    def _with_values(self, name: str | None) -> list[int]:
        if name not in self.results:
            return []
        return [
            i for i, values in enumerate(self.results[name].values) if not np.isnan(values).all()
        ]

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
        return self.names.get(label, label) + ("" if is_plain else f" ({status})")


def _curve_of(data: xr.Dataset, label: str) -> np.ndarray:
    if label in labels(data):
        return data["frequency_mse"].sel(estimator=label).values
    return data["frequency_bound"].sel(bound=label).values


def _cut_off_runaways(panels: list[Panel]) -> None:
    """Keep curves that grow without limit from flattening the others.

    Merging estimates do that to the amplitude MSE, and a quantiser does it to the CRB.
    """
    series, axes = panels[0].series, panels[0].axes
    tamer = series.bound if series.name == "amplitude_mse" else series.name
    values = np.concatenate([panel.data[tamer].values.ravel() for panel in panels])
    if series.scale == "inverse_db" or not np.any(np.isfinite(values) & (values > 0)):
        return
    top = series.shown(
        np.array((1e3 if tamer == series.bound else 1e5) * values[np.isfinite(values)].max())
    )
    if axes.get_ylim()[0] < top < axes.get_ylim()[1]:
        if series.in_decibels:
            axes.set_ylim(min(panel.axes.dataLim.ymin for panel in panels) - 5, float(top))
        else:
            axes.set_ylim(0.3 * min(panel.axes.dataLim.minposy for panel in panels), float(top))


def _tidy_ticks(grid: list[Axes]) -> None:
    for axes in grid:
        for axis in (axes.xaxis, axes.yaxis):
            low, high = axis.get_view_interval()
            if axis.get_scale() == "log":
                style.tidy_logarithmic(axis, high / low)
