from pathlib import Path
from typing import Annotated

import typer

from .. import options


def command(
    scenario: options.ScenarioName,
    answers: Annotated[Path, typer.Argument(help="A .mat or .npz file with the frequencies W.")],
    output: options.Output = None,
    name: Annotated[
        str | None, typer.Option(metavar="LABEL", help="By default, the file's name.")
    ] = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
) -> None:
    """Score the answers to exported trials, beside the scenario's estimators.

    Give the --trials and --seed that the export had.
    """
    from ..._kit.score import score

    chosen = options.scenario_from(scenario, trials=trials, seed=seed)
    label = name or answers.stem
    folder = output or options.default_folder(f"{chosen.name}-{label}")
    results = score(
        chosen, answers, name=label, workers=workers, store=folder / "store", progress=True
    )
    options.save_and_report(results, folder)
