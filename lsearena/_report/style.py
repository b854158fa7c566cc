"""How figures look, and how they are written."""

import io
import math
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import ScaledTranslation

from .._files import write_atomically

# Okabe and Ito's colour-blind safe palette, less its yellow. Markers tell curves apart in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#5D3A9B")
_MARKERS = "os^DvPX<>*hp"
_DASHES = ((), (6, 2), (1, 1.5), (6, 2, 1, 2), (3, 1.5), (6, 2, 1, 2, 1, 2), (10, 3))
_OUTPUT: dict[Any, Any] = {
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "lsearena",
}
_SCREEN: dict[Any, Any] = {
    "axes.titlesize": 10,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 8.5,
    "legend.handlelength": 3,
}
# STIX comes with Matplotlib, and matches the Times of most journals.
_PAPER: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Serif"],
    "mathtext.fontset": "stix",
    **dict.fromkeys(
        ("font.size", "axes.labelsize", "axes.titlesize", "xtick.labelsize", "ytick.labelsize"), 8
    ),
    "legend.fontsize": 8,
    "legend.handlelength": 2.4,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
    "legend.borderpad": 0.1,
    "legend.borderaxespad": 0.2,
    **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width"), 0.6),
    "savefig.dpi": 300,
}
_NO_DATE: dict[str, Any] = {
    "pdf": {"CreationDate": None},
    "svg": dict.fromkeys(("Date", "Creator", "Type", "Format")),
}


def estimator_style(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": "w" if index // len(COLOURS) % 2 else None,
        "markersize": 4,
        "linewidth": 1.1,
    }


def bound_style(index: int) -> dict[str, Any]:
    """Bounds are black or grey and have no markers."""
    return {
        "color": ("0.0", "0.4")[index % 2],
        "linestyle": (0, _DASHES[index % len(_DASHES)]),
        "linewidth": 1.2,
    }


class StyledFigure(Figure):
    """A figure that keeps its fonts whenever it is drawn or saved, and embeds them as TrueType."""

    settings: dict[Any, Any]

    def styled(self) -> AbstractContextManager[None]:
        return matplotlib.rc_context(self.settings)

    def draw(self, renderer: Any) -> None:
        with self.styled():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with self.styled():
            super().savefig(*arguments, **keywords)


def _arrangement(count: int, size: str) -> tuple[int, float, float]:
    """The columns of panels, the figure's width, and a row's height, in inches."""
    columns = 2 if count == 4 else min(count, 3)
    if size == "column":
        return (1, 3.5, 2.35 if count == 1 else 1.75) if count <= 3 else (2, 3.5, 1.5)
    if size == "page":
        return columns, 7.16, 3.4 if count == 1 else 2.3
    return (1, 6.4, 4.0) if count == 1 else (columns, 3.1 * columns + 0.8, 3.1)


def panel_grid(
    count: int,
    legend_rows: int = 0,
    *,
    share_y: bool = True,
    share_x: bool = False,
    size: str = "screen",
    stretch: float = 1.0,
) -> tuple[StyledFigure, list[Axes]]:
    """`stretch` scales the panels' height."""
    columns, width, height = _arrangement(count, size)
    rows, settings = math.ceil(count / columns), _OUTPUT | (_SCREEN if size == "screen" else _PAPER)
    height = rows * height * stretch + legend_rows * settings["legend.fontsize"] / 48
    with matplotlib.rc_context(settings):
        figure = StyledFigure(figsize=(width, height), layout="constrained")
        figure.settings = settings
        grid = (
            figure.subplots(rows, columns, squeeze=False, sharex=share_x, sharey=share_y)
            .ravel()
            .tolist()
        )
        for spare in grid[count:]:
            spare.remove()
        for axes in grid[:count]:
            add_grid(axes)
    return figure, grid[:count]


def settle(figure: Figure) -> None:
    """Lay out a figure with insets, whose size follows that of their axes, until it is stable."""
    for _ in range(3):
        figure.draw_without_rendering()


def folded(heading: str, size: str) -> str:
    """A y axis's label, with its unit on a second line if one line would outgrow the panel."""
    title, bracket, unit = heading.partition(" (")
    too_long = len(heading) > (44 if size == "screen" else 32)
    return f"{title}\n({unit}" if bracket and too_long else heading


def add_grid(axes: Axes) -> None:
    axes.grid(True, color="0.9", linewidth=0.6)
    axes.set_axisbelow(True)


def tidy_logarithmic(axis: Axis, span: float) -> None:
    """Ticks for a logarithmic axis whose ends have this ratio, unless they were chosen."""
    if not isinstance(axis.get_major_locator(), LogLocator):
        return
    if span > 1e3:  # over many decades minor ticks are clutter, and slow to draw
        axis.set_minor_locator(NullLocator())
        if matplotlib.rcParams["font.family"] != _PAPER["font.family"]:
            axis.set_major_formatter(FuncFormatter(_power_of_ten))
    elif span < 30:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if span > 5 else MaxNLocator(5))
        axis.set_major_formatter(FuncFormatter(_short_number))
        axis.set_minor_locator(NullLocator())


def _power_of_ten(value: float, _: Any) -> str:
    """As plain text, since starting Matplotlib's mathematics takes longer than a small run."""
    return "10" + str(round(math.log10(value))).translate(
        str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    )


def _short_number(value: float, _: Any) -> str:
    if 1e-3 <= value < 1e4:
        return f"{value:.4g}"
    mantissa, exponent = f"{value:.3e}".split("e")
    return rf"$\mathdefault{{{float(mantissa):g}{{\times}}10^{{{int(exponent)}}}}}$"


def legend_columns(texts: Sequence[str], panels: int, size: str = "screen") -> int:
    characters = _arrangement(panels, size)[1] * (15 if size == "screen" else 19)
    return max(1, min(len(texts), 5, int(characters // (max(map(len, texts), default=1) + 9))))


def add_legend(figure: StyledFigure, entries: Sequence[tuple[Artist, str]], columns: int) -> None:
    if entries:
        with figure.styled():
            _legend(figure, entries, loc="outside lower center", ncols=columns)


def add_panel_legend(axes: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    columns = 2 if max(len(text) for _, text in entries) < 18 else 1
    below_the_label = ScaledTranslation(0, -0.4, axes.figure.dpi_scale_trans)
    _legend(
        axes,
        entries,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=axes.transAxes + below_the_label,
        ncols=columns,
        handlelength=1.8,
    )


def _legend(owner: Figure | Axes, entries: Sequence[tuple[Artist, str]], **placement: Any) -> None:
    legend = owner.legend(
        [handle for handle, _ in entries], ["x"] * len(entries), frameon=False, **placement
    )
    # Set afterwards: a label may hold dollar signs or start with an underscore.
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)


def render(figure: Figure, kind: str) -> bytes:
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|.*no positive values")
        figure.savefig(
            stream,
            format=kind,
            dpi=250 if figure.get_figwidth() < 4 else 150,
            metadata=_NO_DATE.get(kind),
        )
    figure.set_layout_engine("none")  # the first rendering has placed everything
    return stream.getvalue()


def inline_svg(figure: Figure) -> str:
    svg = render(figure, "svg").decode()
    return svg[svg.index("<svg") :]


def save_figure(figure: Figure, stem: Path, kinds: Sequence[str] = ("png", "pdf")) -> None:
    for kind in kinds:
        write_atomically(stem.with_name(f"{stem.name}.{kind}"), render(figure, kind))


def periodogram(y: np.ndarray, centre: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies and powers for uniform y (M, T), scaled so that a tone's peak is its power."""
    size = max(2048, 2 * len(y))
    shifted = y * np.exp(1j * (np.pi - centre) * np.arange(len(y)))[:, None]
    power = sum(np.abs(np.fft.fft(column, size)) ** 2 for column in shifted.T) / (y.size * len(y))
    return centre - np.pi + 2 * np.pi * np.arange(size) / size, np.asarray(power)
