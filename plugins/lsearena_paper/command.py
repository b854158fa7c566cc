"""`lsearena reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

import lsearena


def reproduce(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")
    ] = Path("results/paper"),
    workers: Annotated[int | None, typer.Option(metavar="N", help="Worker processes.")] = None,
) -> None:
    """Make the eight figures of Xiao and Slock's paper, and a table of its claims."""
    # These load NumPy, which `lsearena --help` must not wait for.
    from .experiments import run_experiments
    from .report import write_report

    try:
        output.mkdir(parents=True, exist_ok=True)
        claims = write_report(run_experiments(workers), output)
    except OSError as error:
        raise lsearena.InputError(
            f"cannot write to {output}: {error.strerror}. Choose another folder."
        ) from None
    for claim in claims:
        verdict = "holds" if claim.holds else "FAILS"
        print(f"{verdict}  {claim.text}")
        print(f"       {claim.measured}")
    print(f"Wrote {output / 'README.md'} and eight figures")
