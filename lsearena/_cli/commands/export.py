from pathlib import Path
from typing import Annotated

import typer

from ..._errors import InputError
from .. import options


def command(
    scenario: options.ScenarioName,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="A .mat or .npz file.")
    ] = Path("trials.mat"),
    trials: options.Trials = None,
    seed: options.Seed = None,
    training: Annotated[
        float | None,
        typer.Option(metavar="N", help="Write N labelled examples that no run scores, instead."),
    ] = None,
    snr_db: Annotated[
        str | None,
        typer.Option(metavar="DB", help="The examples' SNR, or a range such as 0:20."),
    ] = None,
) -> None:
    """Write a scenario's trials without their truth, for code that runs elsewhere."""
    from ..._kit.export import export

    written = export(
        scenario,
        output,
        trials=options.as_count("--trials", trials),
        seed=seed,
        training=options.as_count("--training", training),
        snr_db=None if snr_db is None else _levels(snr_db),
    )
    print(written)


def _levels(text: str) -> list[float]:
    try:
        return [float(level) for level in text.split(":")]
    except ValueError:
        raise InputError(f"--snr-db takes one SNR or a range such as 0:20, not '{text}'.") from None
