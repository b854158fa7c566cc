"""`lsearena.leaderboard`."""

import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from .._model.scenario import overridden
from .._results.storage import save
from .._specs import PluginSpec
from .board import Board, default_estimators, run_suite
from .output import print_board, write_board
from .suite import Suite, Track, read_suite

if TYPE_CHECKING:
    import distributed
    import pandas


class Leaderboard:
    """The ranks and the results that `leaderboard` returns."""

    def __init__(self, board: Board) -> None:
        self._board = board

    @property
    def table(self) -> "pandas.DataFrame":
        """A pandas DataFrame of leaderboard.csv, with the columns of docs/leaderboard.md.

        It has a row for each estimator on each track, and for each one overall.
        """
        return self._board.table

    @property
    def results(self) -> dict[str, xr.Dataset]:
        """Each track's Dataset, by the track's name."""
        return self._board.results

    def show(self) -> None:
        """Print the tables, as `lsearena leaderboard` does."""
        print_board(self._board)


def leaderboard(
    suite: str | os.PathLike[str] = "standard",
    estimators: Sequence[PluginSpec] | None = None,
    output: str | os.PathLike[str] | None = None,
    *,
    also: Sequence[PluginSpec] = (),
    trials: float | None = None,
    seed: int | None = None,
    timeout: float | None = None,
    workers: int | None = None,
    fresh: bool = False,
    scheduler: "str | distributed.Client | None" = None,
    progress: bool = False,
) -> Leaderboard:
    """Rank estimators on a suite of tracks, as `lsearena leaderboard` does.

    Args:
        suite: the path of a suite, or a bundled name.
        estimators: specs or callables in place of the suite's; by default, every installed one.
        output: the folder for the page, the tables, each track's results and the store.
            Without one, nothing is written.
        also: estimators to rank beside those.
        trials, seed, timeout: in place of every track's.
        workers, fresh, scheduler, progress: as for `run`.

    Returns:
        A `Leaderboard`, with `table` and `results`.
    """
    chosen = _overridden(read_suite(suite), trials=trials, seed=seed, timeout=timeout)
    folder = None if output is None else Path(output)
    if estimators is None:
        estimators = default_estimators(chosen)

    def keep(track: Track, results: xr.Dataset) -> None:
        if folder:
            save(results, folder / "tracks" / f"{track.name}.nc")
        if progress:
            count = f"{chosen.tracks.index(track) + 1} of {len(chosen.tracks)}"
            print(f"Finished {track.name} ({count})", file=sys.stderr)

    board = run_suite(
        chosen,
        [*estimators, *also],
        keep,
        workers=workers,
        store=folder / "store" if folder else None,
        fresh=fresh,
        scheduler=scheduler,
        progress=progress,
    )
    if folder:
        write_board(board, folder)
    return Leaderboard(board)


def _overridden(
    suite: Suite, *, trials: float | None, seed: int | None, timeout: float | None
) -> Suite:
    """Change every track. The suite's name then says what changes its numbers."""
    tracks = []
    for track in suite.tracks:
        scenario = overridden(track.scenario, trials=trials, seed=seed, timeout=timeout)
        tracks.append(replace(track, scenario=scenario))
    settings = {"trials": trials, "seed": seed}
    changed = [f"{key} = {value:g}" for key, value in settings.items() if value is not None]
    name = f"{suite.name} ({', '.join(changed)})" if changed else suite.name
    return replace(suite, name=name, tracks=tracks)
