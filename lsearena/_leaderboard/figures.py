"""A track's figure, in which a few estimators stand out and the others are grey."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

from .._report import style
from .._report.panel import RING, RING_LABEL
from .._report.series import Series
from .._report.tables import duration
from .._results import schema
from .._results.reading import bound_curve, labels, reference_bound, references, without_trials
from .._results.trust import cautions
from .ranking import REFERENCE, Standing

_GREY: style.Look = {"color": "0.8", "linewidth": 0.8, "zorder": 1}
_WIDTH = 10  # inches
_MOST_TIME_TICKS = 8
_LABEL_MARGIN = 0.2  # decades to the right of the slowest estimator, for its name


def track_figure(
    results: xr.Dataset, standings: list[Standing], chosen: list[str] | None, prefix: str = ""
) -> Figure:
    """Draw the MSE against the SNR, and the score against the time.

    Args:
        chosen: the estimators to draw in colour. With None, a page's script chooses them.
        prefix: for that script, the ids of estimator i's artists start with this, "-" and i.
    """
    case = without_trials(results).assign(caution=cautions(results)).sortby("snr_db")
    snr_db = case["snr_db"].values
    figure, (curves, times) = style.panel_grid(2, legend_rows=2, share_y=False, stretch=1.15)
    figure.set_figwidth(_WIDTH)
    entries = []
    with figure.styled():
        for index, (label, values) in enumerate(_reference_lines(case, standings).items()):
            (line,) = curves.plot(snr_db, values, zorder=3, **style.bound_style(index))
            entries.append((line, label))
        for standing in standings:
            if not standing.measures or standing.why_unranked == REFERENCE:
                continue
            label = standing.estimator
            look = _GREY
            if chosen and label in chosen:
                look = style.estimator_style(chosen.index(label)) | {"zorder": 4}
                entries.append((Line2D([], [], **look), label))
            row = labels(case).index(label)
            gid = f"{prefix}-{row}"
            mse = case["frequency_mse"].values[row]
            curves.plot(snr_db, mse, **look, gid=f"{gid}-curve")
            if chosen is None or label in chosen:
                ringed = case["caution"].values[row] != ""
                curves.plot(snr_db[ringed], mse[ringed], color="0.3", **RING, gid=f"{gid}-extra")
            _add_time(times, standing, look, gid, named=chosen is None)
        entries.append((Line2D([], [], color="0.3", **RING), RING_LABEL))
        curves.set_yscale("log", nonpositive="mask")
        curves.set(xlabel="SNR (dB)", ylabel=Series.of(case, "frequency_mse", "mse", {}).heading)
        style.tidy_logarithmic(curves.yaxis, np.inf)
        _label_times(times)
        style.add_legend(figure, entries, min(len(entries), style.MOST_LEGEND_COLUMNS))
    return figure


def _reference_lines(case: xr.Dataset, standings: list[Standing]) -> dict[str, np.ndarray]:
    """Gather the bound that scores refer to, any other that holds, and reference estimators."""
    others = [
        label
        for label, status in zip(labels(case, "bound"), case["bound_status"].values, strict=True)
        if status not in (schema.OUTSIDE, schema.NOT_APPLICABLE) and label not in references(case)
    ]
    lines = {label: bound_curve(case, label) for label in (reference_bound(case), *others)}
    for standing in standings:
        if standing.why_unranked == REFERENCE:
            label = standing.estimator
            lines[label] = case["frequency_mse"].sel(estimator=label).values
    return {label: values for label, values in lines.items() if np.isfinite(values).any()}


def _add_time(axes: Axes, standing: Standing, look: style.Look, gid: str, *, named: bool) -> None:
    """Draw an estimator's dot, at its time per trial and its score."""
    seconds = standing.measures["seconds"]
    score = standing.measures["score_db"]
    if not seconds > 0:
        return
    dot = {"marker": "o", **look, "markersize": 7, "markeredgewidth": 0, "linestyle": "none"}
    axes.plot(seconds, score, **dot, gid=f"{gid}-dot")
    if named:
        axes.annotate(
            standing.estimator,
            (seconds, score),
            (5, 4),
            textcoords="offset points",
            fontsize=8,
            parse_math=False,
            in_layout=False,
            zorder=5,
            gid=f"{gid}-label",
        )


def _label_times(axes: Axes) -> None:
    """Give the time axis whole decades, written as 1 µs, 10 µs and so on."""
    axes.set(xscale="log", xlabel="Time per trial", ylabel="Score (dB; lower is better)")
    low, high = np.log10(axes.get_xlim())
    decades = np.arange(np.floor(low), np.ceil(high + _LABEL_MARGIN) + 1)
    step = 1 + len(decades) // _MOST_TIME_TICKS
    axes.set_xticks(10 ** decades[::step])
    axes.set_xlim(10 ** decades[0], 10 ** decades[-1])
    axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: duration(seconds).text))
    axes.xaxis.set_minor_formatter(NullFormatter())
