"""Writing a run's report, and printing its summary."""

import json
import os
import re
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from .._errors import InputError
from .._files import uninterrupted, write_atomically
from .._model.scenario import FigureScale, FigureSize
from .._results.merge import merge
from .._results.reading import scenario_keys, with_relative_gap
from .._results.storage import load_whole, results_file, save
from . import style, summary
from .failures import failures
from .figures import MAX_PANELS, Curves
from .findings import FOREMOST, findings
from .pages import render_page
from .plot import checked_scale, checked_size
from .tables import Table, markdown_text, printable

Source = str | os.PathLike[str]
# Each figure with its title, by the stem of its files.
Figures = dict[str, tuple[str, style.StyledFigure]]
_FIGURE_KINDS = ("png", "pdf")


def report(
    results: xr.Dataset | Source | Sequence[xr.Dataset | Source],
    output: Source,
    *,
    x_axis: str | None = None,
    scale: FigureScale | None = None,
    size: FigureSize | None = None,
    cautions: bool | None = None,
) -> xr.Dataset:
    """Write a report to the folder `output`, as `lsearena report` does.

    Args:
        results: a Dataset or a results file, or several of the same trials to merge. Unless
            they are one stored file, they are saved as results.nc beside the report.
        x_axis, scale, size, cautions: as for `plot`.

    Returns:
        The results that were reported.
    """
    listed = [results] if isinstance(results, xr.Dataset | str | os.PathLike) else list(results)
    scale = checked_scale(scale)
    size = checked_size(size)
    if not listed:
        raise InputError("there are no results to report. Pass a Dataset or a results file.")
    runs = {}
    for number, each in enumerate(listed, 1):
        if isinstance(each, xr.Dataset):
            runs[f"run {number}"] = each
        else:
            runs[str(results_file(each))] = load_whole(each)
    merged = merge(runs)
    folder = Path(output)
    is_stored = len(runs) == 1 and not isinstance(listed[0], xr.Dataset)
    file = next(iter(runs)) if is_stored else str(folder / "results.nc")
    with uninterrupted():
        if not is_stored:
            save(merged, file)
        write_report(merged, folder, file, x=x_axis, scale=scale, size=size, cautions=cautions)
    return merged


def write_report(
    results: xr.Dataset,
    folder: Path,
    file: str,
    *,
    x: str | None = None,
    scale: FigureScale | None = None,
    size: FigureSize | None = None,
    cautions: bool | None = None,
) -> None:
    """Write report.html and report.md, the figures as PDF and PNG, and the numbers as CSV.

    `file` is where the results are stored, for the commands that replay a failure.
    """
    results = with_relative_gap(results)
    curves = Curves(results, x, scale=scale, size=size, cautions=cautions)
    figures = {_stem(name): figure for name, figure in curves.all().items()}
    notes = findings(results)
    if len(curves.all_panels) > MAX_PANELS:
        notes.append(
            f"The figures show the first {MAX_PANELS} of {len(curves.all_panels)} panels. "
            "results.csv has them all."
        )
    tables = summary.estimator_tables(results, curves.scale)
    appendix = _appendix(results)
    page = render_page(
        "report.html",
        title=scenario_keys(results)["name"],
        snr_definition=results.attrs["snr_definition"],
        figures=[(title, style.inline_svg(figure)) for title, figure in figures.values()],
        notes=notes[:FOREMOST],
        more_notes=notes[FOREMOST:],
        failures=failures(results, file),
        tables=tables,
        appendix=appendix,
        versions=json.loads(results.attrs["versions"]),
        fingerprint=results.attrs["data_fingerprint"],
    )
    write_atomically(folder / "report.html", page)
    _replace_figures(figures, folder)
    write_atomically(folder / "report.md", _markdown(results, figures, notes, tables + appendix))
    for name, text in summary.csv_files(results).items():
        write_atomically(folder / name, text)


def _stem(name: str) -> str:
    """Make a file's name from a variable's, as a metric's label may hold options."""
    return re.sub(r"[^\w.-]+", "_", name).strip("_.")


def _appendix(results: xr.Dataset) -> list[Table]:
    tables = [
        summary.bound_table(results),
        summary.scenario_table(results),
        summary.sources_table(results),
    ]
    return [table for table in tables if table.rows]


def _replace_figures(figures: Figures, folder: Path) -> None:
    """Save the figures, and delete an earlier report's others, which would pass for this one's."""
    for stem, (_, figure) in figures.items():
        style.save_figure(figure, folder / stem, _FIGURE_KINDS)
    for stem in _figures_in(folder / "report.md") - figures.keys():
        for kind in _FIGURE_KINDS:
            (folder / f"{stem}.{kind}").unlink(missing_ok=True)


def _figures_in(report: Path) -> set[str]:
    """Read the stems of the figures that a report in Markdown shows."""
    try:
        return set(re.findall(r"(?m)^!\[.*\]\(([\w.-]+)\.png\)$", report.read_text("utf-8")))
    except (OSError, ValueError):
        return set()


def _markdown(results: xr.Dataset, figures: Figures, notes: list[str], tables: list[Table]) -> str:
    parts = [
        f"# {markdown_text(scenario_keys(results)['name'])}",
        markdown_text(results.attrs["snr_definition"]) + ".",
    ]
    parts += [f"![{markdown_text(title)}]({stem}.png)" for stem, (title, _) in figures.items()]
    lists = {"Before you quote these numbers": notes[:FOREMOST], "Other notes": notes[FOREMOST:]}
    for heading, listed in lists.items():
        if listed:
            parts += [f"## {heading}", "\n".join(f"- {markdown_text(note)}" for note in listed)]
    for table in tables:
        parts += [f"## {markdown_text(table.title)}", table.markdown()]
    return "\n\n".join(parts) + "\n"


def print_summary(results: xr.Dataset) -> None:
    """Print the report's tables and its most important notes."""
    for table in (*summary.estimator_tables(results)[:MAX_PANELS], summary.bound_table(results)):
        if table.rows:
            table.show()
    print(results.attrs["snr_definition"] + ".")
    notes = findings(results)
    for note in notes[:FOREMOST]:
        print(f"note: {printable(note)}")
    more = len(notes) - FOREMOST
    if more > 0:
        print(f"The report has {more} more {'note' if more == 1 else 'notes'}.")
