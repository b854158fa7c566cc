"""A track's figure, in which a few estimators stand out and the others are grey."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

from .._report import style
from .._report.panel import RING
from .._report.series import Series
from .._report.tables import duration
from .._results import schema
from .._results.reading import bound_curve, labels, reference_bound, references, without_trials
from .._results.trust import cautions
from .ranking import REFERENCE, Standing

_GREY: dict[str, Any] = {"color": "0.8", "linewidth": 0.8, "zorder": 1}


def track_figure(
    results: xr.Dataset, standings: list[Standing], chosen: list[str] | None, prefix: str = ""
) -> Figure:
    """The MSE against the SNR, and the score against the time.

    Without `chosen`, a page chooses: the artists of estimator i have ids that start with
    `prefix`, "-" and i.
    """
    case = without_trials(results).assign(caution=cautions(results)).sortby("snr_db")
    snr, order = case["snr_db"].values, labels(case)
    figure, (curves, times) = style.panel_grid(2, 2, share_y=False, stretch=1.15)
    figure.set_figwidth(10)
    entries, lines = [], _lines(case, standings)
    with figure.styled():
        for index, (label, values) in enumerate(lines.items()):
            entries.append(
                (curves.plot(snr, values, zorder=3, **style.bound_style(index))[0], label)
            )
        for standing in (s for s in standings if s.measures and s.aside != REFERENCE):
            row, look = order.index(standing.estimator), _GREY
            if is_chosen := standing.estimator in (chosen or ()):
                look = style.estimator_style((chosen or []).index(standing.estimator)) | {
                    "zorder": 4
                }
                entries.append((Line2D([], [], **look), standing.estimator))
            name, mse = f"{prefix}-{row}", case["frequency_mse"].values[row]
            curves.plot(snr, mse, **look, gid=f"{name}-curve")
            if is_chosen or chosen is None:
                doubtful = case["caution"].values[row] != ""
                curves.plot(snr[doubtful], mse[doubtful], color="0.3", **RING, gid=f"{name}-extra")
            _add_time(times, standing, look, name, named=chosen is None)
        entries.append((Line2D([], [], color="0.3", **RING), "the MSE cannot be trusted"))
        curves.set_yscale("log", nonpositive="mask")
        curves.set(xlabel="SNR (dB)", ylabel=Series.of(case, "frequency_mse", "mse", {}).heading)
        style.tidy_logarithmic(curves.yaxis, np.inf)
        _label_times(times)
        style.add_legend(figure, entries, min(len(entries), 5))
    return figure


def _lines(case: xr.Dataset, standings: list[Standing]) -> dict[str, np.ndarray]:
    """The bound that scores refer to, any other that holds, and the reference estimators."""
    others = [
        label
        for label, status in zip(labels(case, "bound"), case["bound_status"].values, strict=True)
        if status not in (schema.OUTSIDE, schema.NOT_APPLICABLE) and label not in references(case)
    ]
    lines = {label: bound_curve(case, label) for label in (reference_bound(case), *others)}
    for standing in (s for s in standings if s.aside == REFERENCE):
        lines[standing.estimator] = case["frequency_mse"].sel(estimator=standing.estimator).values
    return {label: values for label, values in lines.items() if np.isfinite(values).any()}


def _add_time(
    axes: Axes, standing: Standing, look: dict[str, Any], name: str, *, named: bool
) -> None:
    seconds, score = standing.measures["seconds"], standing.measures["score_db"]
    if not seconds > 0:
        return
    dot: dict[str, Any] = (
        {"marker": "o"} | look | {"markersize": 7, "markeredgewidth": 0, "linestyle": "none"}
    )
    axes.plot(seconds, score, **dot, gid=f"{name}-dot")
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
            gid=f"{name}-label",
        )


def _label_times(axes: Axes) -> None:
    axes.set(xscale="log", xlabel="Time per trial", ylabel="Score (dB; lower is better)")
    low, high = np.log10(axes.get_xlim())
    decades = np.arange(np.floor(low), np.ceil(high + 0.2) + 1)
    axes.set_xticks(10 ** decades[:: 1 + len(decades) // 8])
    axes.set_xlim(10 ** decades[0], 10 ** decades[-1])
    axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: duration(seconds).text))
    axes.xaxis.set_minor_formatter(NullFormatter())
