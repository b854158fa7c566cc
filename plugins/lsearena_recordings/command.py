"""The command `lsearena estimate`. It imports the numerics only when it runs."""

import contextlib
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from lsearena import InputError

from . import LEAST_SQUARES

if TYPE_CHECKING:
    from .checks import Checked
    from .output import Axis
    from .recording import Recording

_TREND_TERMS = {"none": 0, "constant": 1, "linear": 2}


def estimate(
    file: Annotated[
        Path, typer.Argument(help="Text, sound, raw I/Q, SigMF, .xlsx, .mat or NumPy.")
    ],
    k: Annotated[
        int | None,
        typer.Option("-k", metavar="K", help="The number of tones; by default it is chosen."),
    ] = None,
    estimator: Annotated[
        str, typer.Option(metavar="SPEC", help="The estimator to use.")
    ] = LEAST_SQUARES,
    sample_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Give frequencies in Hz.")
    ] = None,
    spacing: Annotated[
        float | None,
        typer.Option(metavar="WAVELENGTHS", help="Give angles, for sensors this far apart."),
    ] = None,
    band: Annotated[
        str | None,
        typer.Option(metavar="LOW,HIGH", help="The frequencies to take from an array over time."),
    ] = None,
    trend: Annotated[
        str | None,
        typer.Option(
            metavar="KIND", help="For real data: none, constant or linear; by default it is chosen."
        ),
    ] = None,
    decay: Annotated[
        bool | None, typer.Option(help="Whether tones may decay; by default it is chosen.")
    ] = None,
    highest: Annotated[
        float | None,
        typer.Option(metavar="FREQUENCY", help="How far to search, where the times are uneven."),
    ] = None,
    file_format: Annotated[
        str | None,
        typer.Option("--format", metavar="TYPE", help="Read raw samples, such as cf32 or ci16."),
    ] = None,
    variable: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The array or sheet to read, or two parts, as in I,Q."),
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="A role for each column, from t, y, re, im and skip; or header names.",
        ),
    ] = None,
    transpose: Annotated[
        bool | None, typer.Option(help="Whether each row, not each column, is a snapshot.")
    ] = None,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read 1/2/2024.")
    ] = None,
    missing: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="The values that mark a missing sample, or none."),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the tones, as .png, .pdf or .svg.")
    ] = None,
    scenario: Annotated[
        Path | None, typer.Option(metavar="OUT.toml", help="Write a scenario like this recording.")
    ] = None,
) -> None:
    """Estimate the tones in a recording."""
    from . import output
    from .read import Reading, read_recording

    _check_targets(file, plot, scenario)
    _check_positive("--sample-rate", sample_rate)
    _check_positive("--spacing", spacing)
    _check_positive("--highest", highest)
    trend_terms = _trend_terms(trend)
    if band and not spacing:
        raise InputError("--band is for an array over time. Give its --spacing too.")
    if spacing and decay is None:  # a plane wave does not fade along an array
        decay = False

    reading = Reading(
        file_format=file_format,
        variable=variable,
        columns=columns,
        transpose=transpose,
        day_first=day_first,
        missing=missing,
        sample_rate=sample_rate,
        highest=highest,
        is_array=bool(spacing),
        band=band,
        k=k,
    )
    recording = read_recording(file, reading)
    axes = output.axes_of(recording, spacing)
    checked = _fit(recording, axes[0], estimator, k, trend=trend_terms, damped=decay)
    commentary = output.commentary_on(recording, checked, axes[0], estimator, k)

    # With --json, the standard output holds the JSON and nothing else.
    prose = sys.stderr if json else sys.stdout
    _say(prose, f"Read {file} as {commentary.read_as}.", *commentary.notes)
    if json:
        print(output.as_json(checked, axes, commentary, estimator, order_chosen=k is None))
    else:
        output.tone_table(checked, axes[0], f"Tones by {estimator}").show()
        _say(prose, output.noise_sentence(checked))
    _say(prose, *(f"warning: {warning}" for warning in commentary.warnings))
    if plot:
        output.plot(checked.fit, axes[0], plot)
        _say(prose, f"Drew {plot}.")
    if scenario:
        remarks = _write_scenario(checked, scenario)
        _say(prose, " ".join([f"Wrote {scenario}, for `lsearena run`.", *remarks]))


def _check_targets(file: Path, plot: Path | None, scenario: Path | None) -> None:
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"cannot draw to {plot}. Name a .png, .pdf or .svg file.")
    if file.resolve() in [target.resolve() for target in (plot, scenario) if target]:
        raise InputError(f"that would write over the recording {file}. Name another file.")


def _check_positive(flag: str, value: float | None) -> None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{flag} must be a positive number, not {value:g}.")


def _trend_terms(trend: str | None) -> int | None:
    if trend is None:
        return None
    if trend not in _TREND_TERMS:
        raise InputError(f"--trend must be none, constant or linear, not '{trend}'.")
    return _TREND_TERMS[trend]


def _fit(
    recording: "Recording",
    axis: "Axis",
    estimator: str,
    k: int | None,
    *,
    trend: int | None,
    damped: bool | None,
) -> "Checked":
    from threadpoolctl import threadpool_limits

    from .analyse import analyse
    from .checks import check

    # A plugin's prints must stay out of the JSON.
    with contextlib.redirect_stdout(sys.stderr), threadpool_limits(1):
        found = analyse(recording.y, recording.positions, estimator, k, trend=trend, damped=damped)
        return check(found, recording.rows, axis.named, order_chosen=k is None)


def _write_scenario(checked: "Checked", file: Path) -> list[str]:
    """Returns sentences on how the scenario differs from the recording."""
    from lsearena._files import write_atomically

    from .scenario import scenario_like

    text, remarks = scenario_like(checked)
    write_atomically(file, text)
    return remarks


def _say(stream: TextIO, *lines: str) -> None:
    from lsearena._report.tables import printable

    for line in lines:
        print(printable(line), file=stream)
