from typing import Annotated

import typer

from .. import options


def command(
    suite: Annotated[str, typer.Argument(help="A TOML file or a bundled name.")] = "standard",
    output: options.Output = None,
    estimator: options.MoreEstimators = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="SPEC", help="Rank these in place of the suite's. May be repeated."),
    ] = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    timeout: options.Timeout = None,
    scheduler: options.Scheduler = None,
    fresh: options.Fresh = False,
) -> None:
    """Rank estimators on a suite of tracks: by default, every installed one.

    The tables and the page go to results/leaderboard unless -o says otherwise.
    """
    from ..._leaderboard.publish import leaderboard

    folder = output or options.default_folder("leaderboard")
    board = leaderboard(
        suite,
        only or None,
        folder,
        also=estimator or (),
        trials=trials,
        seed=seed,
        timeout=timeout,
        workers=workers,
        fresh=fresh,
        scheduler=scheduler,
        progress=True,
    )
    board.show()
    print(f"Wrote {folder / 'leaderboard.html'}, and the same as .md, .csv and .tex")
