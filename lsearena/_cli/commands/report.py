from pathlib import Path
from typing import Annotated

import typer

from .. import options


def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="RESULTS.nc...", help="Results of the same trials.")
    ],
    output: options.Output = None,
    x_axis: options.XAxis = None,
    scale: Annotated[
        str | None,
        typer.Option(metavar="mse|rmse|db|inverse_db", help="How to show a mean square."),
    ] = None,
    size: Annotated[
        str | None, typer.Option(metavar="screen|column|page", help="The figures' width.")
    ] = None,
    cautions: Annotated[
        bool | None, typer.Option(help="Ring the points that have too few trials.")
    ] = None,
) -> None:
    """Write a report from stored results, merging them if there are several.

    One file's report goes beside it. Merged results and their report go to results/merged.
    """
    from ..._report.plot import checked_scale, checked_size
    from ..._report.write import print_summary, report
    from ..._results.storage import results_file

    is_merging = len({results_file(file) for file in files}) > 1
    default = options.default_folder("merged") if is_merging else results_file(files[0]).parent
    folder = output or default
    results = report(
        files,
        folder,
        x_axis=x_axis,
        scale=checked_scale(scale),
        size=checked_size(size),
        cautions=cautions,
    )
    print_summary(results)
    if is_merging:
        print(f"Wrote {folder / 'report.html'} and {folder / 'results.nc'}")
    else:
        print(f"Wrote {folder / 'report.html'}")
