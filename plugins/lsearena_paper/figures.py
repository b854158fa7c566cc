"""The paper's eight figures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy import stats

from .experiments import (
    DISTRIBUTION_NOISE_VARIANCE,
    DISTRIBUTION_SNR_DB,
    GLRT_SNR_DB,
    Experiments,
    Kernel,
)

_COLOURS = ("#0072B2", "#D55E00", "#009E73")  # which colour-blind readers can tell apart
_MARKERS = "os^"
_BOUND_LINES = {
    "zzb_corrected": "-",
    "plug_x": "-",
    "zzb_basic": "-.",
    "crb": "--",
    "crb_x": "--",
    "apb": ":",
}
_Y_LABELS = {"frequency": "Frequency MSE ((rad/sample)²)", "amplitude": "Amplitude MSE"}
_METHODS = {"frequency": "music", "amplitude": "music + least squares"}
_SYMBOLS = {"snapshots": "T", "tones": "K"}


class PaperFigure(NamedTuple):
    name: str
    caption: str
    figure: Figure


def all_figures(experiments: Experiments) -> list[PaperFigure]:
    """The figures in the paper's order."""
    return [
        PaperFigure(
            "glrt_kernel",
            "The GLRT's error probability (M = 50, T = 20, K = 5)",
            _error_probabilities(experiments.kernels),
        ),
        PaperFigure(
            "glrt_distribution",
            f"The GLRT statistic for the moderate shift at {DISTRIBUTION_SNR_DB:g} dB",
            _distribution(experiments.kernels["moderate"]),
        ),
        PaperFigure(
            "coefficients",
            "The switching coefficients (M = 50, T = 100, K = 5)",
            _coefficients(experiments.coefficients),
        ),
        PaperFigure(
            "frequency",
            "The frequency benchmarks and MUSIC (M = 50, T = 100, K = 5)",
            _comparison(experiments.frequency),
        ),
        PaperFigure(
            "frequency_snapshots",
            "Frequency error against T (M = 20, K = 3)",
            _sweep(experiments.snapshots, "snapshots", "frequency"),
        ),
        PaperFigure(
            "amplitude_snapshots",
            "Amplitude error against T (M = 20, K = 3)",
            _sweep(experiments.snapshots, "snapshots", "amplitude"),
        ),
        PaperFigure(
            "frequency_tones",
            "Frequency error against K (M = T = 20)",
            _sweep(experiments.tones, "tones", "frequency"),
        ),
        PaperFigure(
            "amplitude_tones",
            "Amplitude error against K (M = T = 20)",
            _sweep(experiments.tones, "tones", "amplitude"),
        ),
    ]


def _frame(y_label: str, *, log: bool = True, x_label: str = "SNR (dB)") -> tuple[Figure, Axes]:
    figure = Figure(figsize=(6.4, 4.8), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=x_label, ylabel=y_label, yscale="log" if log else "linear")
    axes.grid(True, color="0.9")
    axes.set_axisbelow(True)
    return figure, axes


def _with_legend(figure: Figure, handles: Sequence[Line2D] | None = None) -> Figure:
    """The figure with a legend below it. By default that lists every curve with a label."""
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=2,
        frameon=False,
        fontsize=8.5,
        handlelength=3,
    )
    return figure


def _with_markers(line: Line2D, series: int) -> Line2D:
    """The line in the style of simulated points, with the colour and marker of this series."""
    line.set(color=_COLOURS[series], marker=_MARKERS[series], markersize=4.5, fillstyle="none")
    return line


def _error_probabilities(kernels: dict[str, Kernel]) -> Figure:
    figure, axes = _frame("Pairwise error probability")
    for series, (name, kernel) in enumerate(kernels.items()):
        colour = _COLOURS[series]
        had_errors = kernel.simulated > 0
        (points,) = axes.plot(
            GLRT_SNR_DB[had_errors],
            kernel.simulated[had_errors],
            linestyle="none",
            label=f"{name} shift: Monte Carlo",
        )
        _with_markers(points, series)
        axes.plot(GLRT_SNR_DB, kernel.gaussian, "--", color=colour, label=f"{name} shift: Gaussian")
        axes.plot(
            GLRT_SNR_DB, kernel.exact, color=colour, linewidth=1, label=f"{name} shift: exact"
        )
    axes.set_ylim(1e-10, 1.5)
    return _with_legend(figure)


def _distribution(kernel: Kernel) -> Figure:
    figure, axes = _frame("Probability density", log=False, x_label="Γ under the true frequencies")
    mean, deviation = kernel.test.moments(DISTRIBUTION_NOISE_VARIANCE)
    values = mean + deviation * np.linspace(-4.5, 4.5, 200)
    gaussian = stats.norm.pdf(values, mean, deviation)
    exact = kernel.test.exact_density(values, DISTRIBUTION_NOISE_VARIANCE)
    axes.hist(kernel.statistics, bins=60, density=True, color="0.8", label="Monte Carlo")
    axes.plot(values, gaussian, "--", color=_COLOURS[1], label="matched Gaussian")
    axes.plot(values, exact, color=_COLOURS[0], linewidth=1, label="exact")
    return _with_legend(figure)


def _coefficients(coefficients: xr.Dataset) -> Figure:
    figure, axes = _frame("Coefficient", log=False)
    curves = (
        ("prior", "-", r"$2Q(\bar\gamma_L)$"),
        ("printed", "--", r"$\alpha_C$ as printed"),
        ("derived", ":", r"$\alpha_C$ as derived"),
    )
    for (name, line, label), colour in zip(curves, _COLOURS, strict=True):
        axes.plot(coefficients["snr_db"], coefficients[name], line, color=colour, label=label)
    return _with_legend(figure)


def _draw_case(
    axes: Axes, case: xr.Dataset, quantity: str, series: int, bound_colour: str
) -> list[str]:
    """Draw MUSIC and the bounds of one case. Returns the names of those bounds."""
    snr_db = case["snr_db"]
    (music,) = axes.plot(snr_db, case[f"{quantity}_mse"].sel(estimator="music"), linewidth=0.6)
    _with_markers(music, series)
    bounds = case[f"{quantity}_bound"].dropna("bound")
    names = list(bounds["bound"].values)
    for name in names:
        curve = bounds.sel(bound=name)
        axes.plot(snr_db, curve, _BOUND_LINES[name], color=bound_colour, linewidth=1.2)
    return names


def _music_handle(label: str, series: int) -> Line2D:
    return _with_markers(Line2D([], [], label=label, linewidth=0.6), series)


def _bound_handles(results: xr.Dataset, names: list[str]) -> list[Line2D]:
    handles = []
    for name in names:
        status = results["bound_status"].sel(bound=name).values.flat[0]
        handle = Line2D([], [], color="k", label=f"{name} ({status})")
        handle.set(linestyle=_BOUND_LINES[name])
        handles.append(handle)
    return handles


def _comparison(results: xr.Dataset) -> Figure:
    figure, axes = _frame(_Y_LABELS["frequency"])
    names = _draw_case(axes, results, "frequency", series=0, bound_colour="k")
    inset = axes.inset_axes((0.55, 0.52, 0.42, 0.33), xlim=(-40, -24), ylim=(0, 3.4))
    _draw_case(inset, results, "frequency", series=0, bound_colour="k")
    inset.tick_params(labelsize=8)
    inset.set_title("low SNR, linear scale", fontsize=8, pad=3)
    return _with_legend(figure, [_music_handle("music", 0), *_bound_handles(results, names)])


def _sweep(results: xr.Dataset, key: str, quantity: str) -> Figure:
    """One colour for each value of the swept key."""
    figure, axes = _frame(_Y_LABELS[quantity])
    handles = []
    for series, value in enumerate(results[key].values):
        names = _draw_case(axes, results.sel({key: value}), quantity, series, _COLOURS[series])
        handles.append(_music_handle(f"{_METHODS[quantity]}, {_SYMBOLS[key]} = {value}", series))
    return _with_legend(figure, [*handles, *_bound_handles(results, names)])
