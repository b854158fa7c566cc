from pathlib import Path
from typing import Annotated, Any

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
        bool | None, typer.Option(help="Ring the points that cannot be trusted.")
    ] = None,
) -> None:
    """Write a report from stored results, merging them if there are several.

    One file's report goes beside it. Merged results and their report go to results/merged.
    """
    from ..._report.write import print_summary, report
    from ..._results.storage import results_file

    beside = results_file(files[0]).parent
    merging = len(set(map(results_file, files))) > 1
    folder = output or (options.default_folder("merged") if merging else beside)
    settings: dict[str, Any] = {"scale": scale, "size": size, "cautions": cautions}
    print_summary(report(files, folder, x_axis=x_axis, **settings))
    print(f"Wrote {folder / 'report.html'}" + f" and {folder / 'results.nc'}" * merging)
