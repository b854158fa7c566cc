from pathlib import Path
from typing import Annotated

import typer

from ..._errors import InputError
from .. import options


def command(
    file: Annotated[Path, typer.Argument(metavar="RESULTS.nc")],
    estimator: Annotated[str, typer.Option(metavar="LABEL", help="Whose trials to replay.")],
    worst: Annotated[int, typer.Option(metavar="N", min=1, help="How many trials.")] = 5,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Only there, such as snr_db=10. May be repeated."),
    ] = None,
    trial: Annotated[int | None, typer.Option(metavar="INDEX", help="Only this trial.")] = None,
    call: Annotated[
        bool,
        typer.Option(
            "--call", help="Also run today's estimator on them, letting exceptions through."
        ),
    ] = False,
    output: options.Output = None,
) -> None:
    """Save and plot an estimator's worst trials, with their truth.

    A trial is worse the larger its error is against the median error at its SNR. The files go to
    the folder replay beside the results unless -o says otherwise.
    """
    from ..._compare.replay import replay
    from ..._results.storage import results_file

    folder = output or results_file(file).parent / "replay"
    point = dict(_setting(text) for text in at or [])
    trials = replay(file, estimator, worst=worst, at=point, trial=trial, call=call, output=folder)
    for rank, each in enumerate(trials, 1):
        saved = folder / f"worst_{rank}.npz"
        print(f"{saved}: {each.title}, squared error {each.squared_error:.3g} {each.unit}")
    for each in trials:
        if each.failure:
            print(f"{each.title}: {estimator} {each.failure}")
        elif each.estimates is not None:
            print(f"{each.title}: estimated {each.estimates}, true {each.frequencies}")
    print(f"Plotted in {folder / 'worst.png'}")


def _setting(text: str) -> tuple[str, str]:
    key, _, value = text.partition("=")
    if not value:
        raise InputError(f"cannot read --at {text}. Write it as KEY=VALUE, such as snr_db=10.")
    return key.strip().lower(), value.strip()
