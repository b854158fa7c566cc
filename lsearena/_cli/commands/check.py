import math
from pathlib import Path
from typing import Annotated

import typer

from ..._errors import InputError
from .. import options


def command(
    baseline: Annotated[Path, typer.Argument(metavar="BASELINE.nc", help="Any results.nc.")],
    estimator: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SPEC", help="Today's version of an estimator. Only those given are checked."
        ),
    ] = None,
    tolerance: Annotated[
        str, typer.Option(metavar="RISE", help="The rise in MSE to let pass, as 2% or 0.02.")
    ] = "2%",
    time_tolerance: Annotated[
        str | None,
        typer.Option(
            metavar="RISE", help="Also fail if the time per trial rose by more, such as 50%."
        ),
    ] = None,
    update: Annotated[
        bool, typer.Option("--update", help="Accept today's results as the baseline.")
    ] = False,
    markdown: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the verdict as Markdown.")
    ] = None,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the verdict as JUnit XML.")
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Rerun a baseline's scenario with today's code, and fail on a regression.

    This runs the plugin files that the baseline names.
    """
    from ..._compare.check import check
    from ..._compare.verdict import as_junit, as_markdown
    from ..._files import write_atomically

    verdict = check(
        baseline,
        estimator or (),
        tolerance=_fraction(tolerance),
        time_tolerance=None if time_tolerance is None else _fraction(time_tolerance),
        update=update,
        workers=workers,
        scheduler=scheduler,
        progress=True,
    )
    print(verdict)
    if markdown:
        write_atomically(markdown, as_markdown(verdict))
    if junit:
        write_atomically(junit, as_junit(verdict))
    raise typer.Exit(0 if verdict.passed or update else 1)


def _fraction(text: str) -> float:
    """Read a tolerance, such as 2% or 0.02."""
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise InputError(f"'{text}' is not a tolerance. Write one such as 2% or 0.02.")
    return value
