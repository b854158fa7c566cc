"""How figures look, and how they are written."""

import io
import math
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import ScaledTranslation

from .._files import write_atomically

# Keyword arguments for one of Matplotlib's lines.
Look = dict[str, Any]
# Some of Matplotlib's rcParams, whose keys each of its versions types in another way.
Settings = dict[Any, Any]

# Okabe and Ito's colour-blind safe palette, less its yellow. Markers tell curves apart in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#5D3A9B")
_MARKERS = "os^DvPX<>*hp"
_DASHES = ((), (6, 2), (1, 1.5), (6, 2, 1, 2), (3, 1.5), (6, 2, 1, 2, 1, 2), (10, 3))
# Fonts are embedded as TrueType, which publishers ask for. An SVG's ids are the same each time.
_OUTPUT: Settings = {
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "lsearena",
}
_SCREEN: Settings = {
    "axes.titlesize": 10,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 8.5,
    "legend.handlelength": 3,
}
# STIX comes with Matplotlib, and matches the Times of most journals.
_PAPER: Settings = {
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
# Without a date, the same results give the same file.
_NO_DATE: dict[str, dict[str, None]] = {
    "pdf": {"CreationDate": None},
    "svg": dict.fromkeys(("Date", "Creator", "Type", "Format")),
}
_COLUMN_WIDTH = 3.5  # inches, in IEEE's journals
_PAGE_WIDTH = 7.16
_LEGEND_ROW = 1.5 / 72  # inches for each point of the font's size
MOST_LEGEND_COLUMNS = 5
_HANDLE_CHARACTERS = 9  # the width of a legend's handle and its margins
_SHORT_LABEL = 18  # characters, of which two fit side by side below a panel
_LAYOUT_PASSES = 3  # after which insets no longer move
# Ratios of the ends of a logarithmic axis.
_MANY_DECADES = 1e3  # above this, minor ticks are clutter and slow to draw
_FEW_DECADES = 30  # below this, powers of ten would leave too few ticks
_NEARLY_LINEAR = 5
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PERIODOGRAM_POINTS = 2048  # more than a figure has pixels across


def estimator_style(index: int) -> Look:
    """Each estimator has a colour and a marker. When the colours repeat, markers turn hollow."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": "w" if index // len(COLOURS) % 2 else None,
        "markersize": 4,
        "linewidth": 1.1,
    }


def bound_style(index: int) -> Look:
    """Bounds are black or grey and have no markers."""
    return {
        "color": ("0.0", "0.4")[index % 2],
        "linestyle": (0, _DASHES[index % len(_DASHES)]),
        "linewidth": 1.2,
    }


class StyledFigure(Figure):
    """The Matplotlib figure that `plot` returns.

    It keeps its fonts whenever it is drawn or saved, and `savefig` embeds them as TrueType.
    """

    _settings: Settings

    def styled(self) -> AbstractContextManager[None]:
        """A context in which whatever you add to the figure gets its fonts and line widths."""
        return matplotlib.rc_context(self._settings)

    def draw(self, renderer: RendererBase) -> None:
        with self.styled():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with self.styled():
            super().savefig(*arguments, **keywords)


class Arrangement(NamedTuple):
    """How a figure's panels are laid out. Lengths are in inches."""

    columns: int
    width: float
    row_height: float


def _arrangement(panels: int, size: str) -> Arrangement:
    columns = 2 if panels == 4 else min(panels, 3)
    if size == "column":
        if panels > 3:
            return Arrangement(2, _COLUMN_WIDTH, row_height=1.5)
        return Arrangement(1, _COLUMN_WIDTH, row_height=2.35 if panels == 1 else 1.75)
    if size == "page":
        return Arrangement(columns, _PAGE_WIDTH, row_height=3.4 if panels == 1 else 2.3)
    if panels == 1:
        return Arrangement(1, width=6.4, row_height=4.0)
    return Arrangement(columns, width=3.1 * columns + 0.8, row_height=3.1)


def panel_grid(
    count: int,
    legend_rows: int = 0,
    *,
    share_y: bool = True,
    share_x: bool = False,
    size: str = "screen",
    stretch: float = 1.0,
) -> tuple[StyledFigure, list[Axes]]:
    """Make a figure of `count` empty panels. `stretch` scales their height."""
    columns, width, row_height = _arrangement(count, size)
    rows = math.ceil(count / columns)
    settings = _OUTPUT | (_SCREEN if size == "screen" else _PAPER)
    height = rows * row_height * stretch + legend_rows * settings["legend.fontsize"] * _LEGEND_ROW
    with matplotlib.rc_context(settings):
        figure = StyledFigure(figsize=(width, height), layout="constrained")
        figure._settings = settings
        subplots = figure.subplots(rows, columns, squeeze=False, sharex=share_x, sharey=share_y)
        grid = subplots.ravel().tolist()
        for spare in grid[count:]:
            spare.remove()
        for axes in grid[:count]:
            add_grid(axes)
    return figure, grid[:count]


def is_leftmost(axes: Axes) -> bool:
    """Tell whether a panel is in the first column, which alone has a label on its y axis."""
    place = axes.get_subplotspec()
    return place is not None and place.is_first_col()


def settle(figure: Figure) -> None:
    """Lay out a figure with insets, whose size follows that of their axes, until it is stable."""
    for _ in range(_LAYOUT_PASSES):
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
    if span > _MANY_DECADES:
        axis.set_minor_locator(NullLocator())
        if matplotlib.rcParams["font.family"] != _PAPER["font.family"]:
            axis.set_major_formatter(FuncFormatter(_power_of_ten))
    elif span < _FEW_DECADES:
        locator = LogLocator(subs=(1, 2, 5)) if span > _NEARLY_LINEAR else MaxNLocator(5)
        axis.set_major_locator(locator)
        axis.set_major_formatter(FuncFormatter(_short_number))
        axis.set_minor_locator(NullLocator())


def _power_of_ten(value: float, _position: int | None) -> str:
    """Write it as plain text, since starting Matplotlib's mathematics outlasts a small run."""
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)


def _short_number(value: float, _position: int | None) -> str:
    if 1e-3 <= value < 1e4:
        return f"{value:.4g}"
    mantissa, exponent = f"{value:.3e}".split("e")
    return rf"$\mathdefault{{{float(mantissa):g}{{\times}}10^{{{int(exponent)}}}}}$"


def legend_columns(texts: Sequence[str], panels: int, size: str = "screen") -> int:
    """Count how many of a legend's entries fit side by side below the figure."""
    characters_per_inch = 15 if size == "screen" else 19
    line_length = _arrangement(panels, size).width * characters_per_inch
    entry_length = max(map(len, texts), default=1) + _HANDLE_CHARACTERS
    return max(1, min(len(texts), MOST_LEGEND_COLUMNS, int(line_length // entry_length)))


def add_legend(figure: StyledFigure, entries: Sequence[tuple[Artist, str]], columns: int) -> None:
    """Put one legend below all the panels."""
    if entries:
        with figure.styled():
            _legend(figure, entries, loc="outside lower center", ncols=columns)


def add_panel_legend(axes: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    """Put a legend below one panel."""
    columns = 2 if max(len(text) for _, text in entries) < _SHORT_LABEL else 1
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
    """Render a figure as "png", "pdf" or "svg". A narrow one gets more dots per inch."""
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|.*no positive values")
        figure.savefig(
            stream,
            format=kind,
            dpi=250 if figure.get_figwidth() <= _COLUMN_WIDTH else 150,
            metadata=_NO_DATE.get(kind),
        )
    figure.set_layout_engine("none")  # the first rendering has placed everything
    return stream.getvalue()


def inline_svg(figure: Figure) -> str:
    """Render a figure as an SVG element for a page, without the XML prologue."""
    svg = render(figure, "svg").decode()
    return svg[svg.index("<svg") :]


def save_figure(figure: Figure, stem: Path, kinds: Sequence[str] = ("png", "pdf")) -> None:
    for kind in kinds:
        write_atomically(stem.with_name(f"{stem.name}.{kind}"), render(figure, kind))


def periodogram(y: np.ndarray, centre: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies and powers for uniform y (M, T), scaled so that a tone's peak is its power."""
    size = max(_PERIODOGRAM_POINTS, 2 * len(y))
    shifted = y * np.exp(1j * (np.pi - centre) * np.arange(len(y)))[:, None]
    power = sum(np.abs(np.fft.fft(column, size)) ** 2 for column in shifted.T) / (y.size * len(y))
    return centre - np.pi + 2 * np.pi * np.arange(size) / size, np.asarray(power)
