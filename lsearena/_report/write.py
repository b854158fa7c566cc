"""Writing a run's report, and printing its summary."""

import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from .._errors import InputError
from .._files import uninterrupted, write_atomically
from .._model.scenario import FigureScale, FigureSize
from .._results.merge import merge
from .._results.reading import scenario_keys, with_relative_gap
from .._results.storage import load_whole, results_file, save
from . import style, summary
from .figures import MAX_PANELS, Curves
from .findings import FOREMOST, failures, findings
from .pages import render_page
from .plot import check_settings
from .tables import markdown_text, printable

Source = str | os.PathLike[str]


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
    check_settings(scale, size)
    if not listed:
        raise InputError("there are no results to report. Pass a Dataset or a results file.")
    runs = {
        f"run {number}" if isinstance(each, xr.Dataset) else str(results_file(each)): each
        for number, each in enumerate(listed, 1)
    }
    merged = merge({n: r if isinstance(r, xr.Dataset) else load_whole(r) for n, r in runs.items()})
    folder, file = Path(output), next(iter(runs))
    with uninterrupted():
        if len(runs) > 1 or isinstance(listed[0], xr.Dataset):
            save(merged, file := str(folder / "results.nc"))
        write_report(merged, folder, file, x=x_axis, scale=scale, size=size, cautions=cautions)
    return merged


def write_report(
    results: xr.Dataset, folder: Path, file: str, *, x: str | None = None, **settings: Any
) -> None:
    """report.html and report.md, the figures as PDF and PNG, and the numbers as CSV.

    `file` is where the results are stored, for the commands that replay a failure.
    """
    results = with_relative_gap(results)
    curves = Curves(results, x, **settings)
    figures = {_stem(key): figure for key, figure in curves.all().items()}
    _write_pages(results, curves, figures, folder, file)
    for csv_name, text in summary.csv_files(results).items():
        write_atomically(folder / csv_name, text)


def _write_pages(
    results: xr.Dataset,
    curves: Curves,
    figures: dict[str, tuple[str, Figure]],
    folder: Path,
    file: str,
) -> None:
    name, notes = scenario_keys(results)["name"], findings(results)
    if len(curves.all_panels) > MAX_PANELS:
        notes.append(
            f"The figures show the first {MAX_PANELS} of {len(curves.all_panels)} panels. "
            "results.csv has them all."
        )
    tables = summary.estimator_tables(results, curves.scale)
    appendix = [
        summary.bound_table(results),
        summary.scenario_table(results),
        summary.sources_table(results),
    ]
    appendix = [table for table in appendix if table.rows]
    page = render_page(
        "report.html",
        title=name,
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
    for stem, (_, figure) in figures.items():
        style.save_figure(figure, folder / stem, ["png", "pdf"])
    # An earlier run's figures would pass for this one's.
    for stem in _figures_in(folder / "report.md") - figures.keys():
        for kind in ("png", "pdf"):
            (folder / f"{stem}.{kind}").unlink(missing_ok=True)

    parts = [f"# {markdown_text(name)}", markdown_text(results.attrs["snr_definition"]) + "."]
    parts += [f"![{markdown_text(title)}]({stem}.png)" for stem, (title, _) in figures.items()]
    lists = {"Before you quote these numbers": notes[:FOREMOST], "Lesser notes": notes[FOREMOST:]}
    for heading, listed in lists.items():
        if listed:
            parts += [f"## {heading}", "\n".join(f"- {markdown_text(note)}" for note in listed)]
    for table in (*tables, *appendix):
        parts += [f"## {markdown_text(table.title)}", table.markdown()]
    write_atomically(folder / "report.md", "\n\n".join(parts) + "\n")


def _stem(name: str) -> str:
    """A metric's label may hold options."""
    return re.sub(r"[^\w.-]+", "_", name).strip("_.")


def _figures_in(report: Path) -> set[str]:
    try:
        return set(re.findall(r"(?m)^!\[.*\]\(([\w.-]+)\.png\)$", report.read_text("utf-8")))
    except (OSError, ValueError):
        return set()


def print_summary(results: xr.Dataset) -> None:
    for table in (*summary.estimator_tables(results)[:MAX_PANELS], summary.bound_table(results)):
        if table.rows:
            table.show()
    print(results.attrs["snr_definition"] + ".")
    notes = findings(results)
    for note in notes[:FOREMOST]:
        print(f"note: {printable(note)}")
    if len(notes) > FOREMOST:
        print(f"The report has {len(notes) - FOREMOST} more, of less weight.")
