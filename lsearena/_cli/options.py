"""Options that several commands share."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._errors import InputError

if TYPE_CHECKING:
    import xarray

    from .._model.scenario import Scenario

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file or a bundled name.")
]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")
]
MoreEstimators = Annotated[
    list[str] | None,
    typer.Option(
        "--estimator",
        metavar="SPEC",
        help="Add an estimator, such as my_file.py:f. May be repeated.",
    ),
]
# A float, so that 1e5 is accepted.
Trials = Annotated[float | None, typer.Option(metavar="N", help="Trials per SNR point.")]
Seed = Annotated[int | None, typer.Option(metavar="S", help="The seed of the trials.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Worker processes; by default, one per core.")
]
Timeout = Annotated[float | None, typer.Option(metavar="SECONDS", help="The time limit per trial.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this dask scheduler.")
]
Fresh = Annotated[bool, typer.Option("--fresh", help="Ignore stored work, and compute everything.")]
XAxis = Annotated[
    str | None, typer.Option("--x-axis", metavar="KEY", help="The swept key to plot against.")
]


def as_count(flag: str, value: float | None) -> int | None:
    """The value of a flag that counts something, and may be written as 1e5."""
    if value is None:
        return None
    if not value.is_integer():
        raise InputError(f"{flag} takes a whole number, not {value:g}.")
    return int(value)


def scenario_from(
    name: str, more_estimators: list[str] | None = None, **flags: float | None
) -> "Scenario":
    """The named scenario, with those of the flags that were given in place of its keys."""
    from .._model.scenario import overridden
    from .._model.scenario_file import as_scenario

    return overridden(as_scenario(name), more_estimators, **flags)


def default_folder(name: str) -> Path:
    """The folder under results/ for a name, which may hold characters that a path cannot."""
    return Path("results") / (re.sub(r"[^\w.-]+", "_", name).strip(".") or "scenario")


def save_and_report(results: "xarray.Dataset", folder: Path, x_axis: str | None = None) -> None:
    from .._report.write import print_summary, report

    report(results, folder, x_axis=x_axis)
    print_summary(results)
    print(f"Wrote {folder / 'report.html'} and {folder / 'results.nc'}")
