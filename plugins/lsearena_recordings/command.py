"""The command `lsearena estimate`. It imports the numerics only when it runs."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from lsearena import InputError

from . import LEAST_SQUARES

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
    import contextlib

    from threadpoolctl import threadpool_limits

    from lsearena._files import write_atomically
    from lsearena._report.tables import printable

    from . import output
    from .analyse import analyse
    from .checks import check
    from .columns import counted
    from .read import Reading, read_recording
    from .scenario import scenario_like

    _check_targets(file, plot, scenario)
    for flag, value in {"sample-rate": sample_rate, "spacing": spacing, "highest": highest}.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"--{flag} must be a positive number, not {value:g}.")
    if trend is not None and trend not in _TREND_TERMS:
        raise InputError(f"--trend must be none, constant or linear, not '{trend}'.")
    if band and not spacing:
        raise InputError("--band is for an array over time. Give its --spacing too.")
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
    # A plugin's prints must stay out of the JSON.
    with contextlib.redirect_stdout(sys.stderr), threadpool_limits(1):
        found = analyse(
            recording.y,
            recording.positions,
            estimator,
            k,
            trend=_TREND_TERMS.get(trend or ""),
            damped=False if spacing and decay is None else decay,
        )
        checked = check(found, recording.rows, axes[0].named, order_chosen=k is None)

    fit, (samples, snapshots) = checked.fit, recording.y.shape
    kind = "real sample" if fit.record.real else "complex sample"
    read_as = (
        f"{', '.join(recording.how)}: {counted(snapshots, 'snapshot')} of {counted(samples, kind)}"
    )
    notes = [*recording.notes, output.model_sentence(fit, axes[0])]
    if k is None:
        notes.append(f"No -k was given, so the order was chosen from the data: K = {len(fit)}.")
    elif len(fit) != k:
        notes.append(f"{estimator} found {len(fit)} distinct tones, not {k}.")
    if not checked.is_main.all():
        notes.append("Tones over 20 dB below the strongest come last, and the SNR leaves them out.")
    warnings = [*recording.warnings, *output.alias_warnings(checked, axes[0]), *checked.warnings]

    def say(*lines: str) -> None:
        for line in lines:
            print(printable(line), file=sys.stderr if json else sys.stdout)

    say(f"Read {file} as {read_as}.", *notes)
    if json:
        said = {"read_as": read_as, "notes": notes, "warnings": warnings}
        print(output.as_json(checked, axes, estimator=estimator, order_chosen=k is None, **said))
    else:
        output.tone_table(checked, axes[0], f"Tones by {estimator}").show()
        say(
            f"Residual noise variance {fit.noise_variance:.4g}, SNR {checked.snr_db:.1f} dB. The "
            "error bars are one standard deviation."
        )
    say(*(f"warning: {warning}" for warning in warnings))
    if plot:
        output.plot(fit, axes[0], plot)
        say(f"Drew {plot}.")
    if scenario:
        text, remarks = scenario_like(checked)
        write_atomically(scenario, text)
        say(" ".join([f"Wrote {scenario}, for `lsearena run`.", *remarks]))


def _check_targets(file: Path, plot: Path | None, scenario: Path | None) -> None:
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"cannot draw to {plot}. Name a .png, .pdf or .svg file.")
    if file.resolve() in [target.resolve() for target in (plot, scenario) if target]:
        raise InputError(f"that would write over the recording {file}. Name another file.")
