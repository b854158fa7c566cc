"""Running a suite."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from .._errors import InputError, RunWarning
from .._model.scenario import Scenario
from .._numerics.streams import new_seed
from .._plugins.plugin import resolve_all
from .._plugins.registry import registry
from .._results.reading import labels
from .._run.plan import Plan
from .._run.runner import run
from .._specs import PluginSpec
from .ranking import Standing, overall_standings, track_standings
from .score import track_scores
from .suite import Suite, Track

if TYPE_CHECKING:
    import pandas

# The columns of leaderboard.csv. Programs read it, so a new one goes at the end.
COLUMNS = [
    "track",
    "estimator",
    "rank",
    "rank_low",
    "rank_high",
    "score_db",
    "score_low_db",
    "score_high_db",
    "gap_db",
    "threshold_db",
    "efficiency",
    "outlier_rate",
    "resolution_probability",
    "order_accuracy",
    "amplitude_gap_db",
    "failure_rate",
    "seconds",
    "tracks_run",
    "side_information",
    "not_applicable",
    "division",
    "threshold_low_db",
    "threshold_high_db",
    "caution",
]


@dataclass(frozen=True)
class Board:
    """All that the tables, the figures and the page are made from.

    Attributes:
        results: each track's Dataset, by its name.
        standings: the overall ones of each division, and then each track's, by name.
        own: the estimators that do not come with lsearena.
    """

    suite: Suite
    results: dict[str, xr.Dataset]
    standings: dict[str, list[Standing]]
    own: list[str]

    @property
    def table(self) -> "pandas.DataFrame":
        """The rows of leaderboard.csv."""
        import pandas

        return pandas.DataFrame(self.rows(), columns=COLUMNS)

    def rows(self) -> list[list[str | float | None]]:
        """List the values of `COLUMNS` for each estimator, overall and on each track."""
        divisions = {track.name: track.division for track in self.suite.tracks}
        divisions |= {self.suite.overall(name): name for name in self.suite.divisions}
        rows = []
        for track, standings in self.standings.items():
            for standing in standings:
                values: dict[str, str | float | None] = {
                    "track": track,
                    "division": divisions[track],
                    "estimator": standing.estimator,
                    "rank": standing.rank,
                    "side_information": standing.side_information,
                    "not_applicable": standing.why_skipped,
                    "caution": standing.caution,
                    **standing.measures,
                }
                rows.append([values.get(column) for column in COLUMNS])
        return rows


def run_suite(
    suite: Suite,
    estimators: Sequence[PluginSpec],
    on_track: Callable[[Track, xr.Dataset], None] = lambda track, results: None,
    **run_options: Any,
) -> Board:
    """Run and rank the estimators on every track.

    Args:
        on_track: called with each track's results as soon as they are there.
        run_options: passed on to `run`.
    """
    if not estimators:
        raise InputError("there is no estimator to rank. Add one with --estimator.")
    scenarios = [_with_estimators(track, estimators) for track in suite.tracks]
    # Bad input in the last track must not wait for the others.
    plans = [Plan(scenario, 1) for scenario in scenarios]
    results = {}
    scores = {}
    for track, plan in zip(suite.tracks, plans, strict=True):
        with _warnings_naming(track):
            results[track.name] = run(plan.scenario, **run_options)
        on_track(track, results[track.name])
        scores[track.name] = track_scores(results[track.name], plan.simulators[0], track.name)

    # What lies far below the bound on one track is not to be believed on any.
    impossible = np.any([each.impossible for each in scores.values()], axis=0)
    scores = {name: replace(each, impossible=impossible) for name, each in scores.items()}
    by_track = {name: track_standings(results[name], scores[name]) for name in results}
    overall = {
        suite.overall(division): overall_standings(
            labels(results[tracks[0].name]),
            [scores[track.name] for track in tracks],
            [by_track[track.name] for track in tracks],
        )
        for division, tracks in suite.divisions.items()
    }
    own = [plugin.label for plugin in plans[0].estimators if not plugin.is_bundled]
    return Board(suite, results, overall | by_track, own)


@contextmanager
def _warnings_naming(track: Track) -> Iterator[None]:
    """Put the track's name before each warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RunWarning)
        yield
    for each in caught:
        warnings.warn(f"on {track.name}, {each.message}", each.category, stacklevel=4)


def _with_estimators(track: Track, estimators: Sequence[PluginSpec]) -> Scenario:
    """On a board, every estimator runs only on the models that it handles."""
    scenario = track.scenario
    plugins = resolve_all(estimators, "estimator", known_order=scenario.known_order)
    return scenario.replace(
        estimators=[replace(plugin, strict=True) for plugin in plugins],
        keep_trials=scenario.keep_trials or "errors",
        # Tracks of one size would share their draws, which an estimator could remember.
        seed=new_seed(scenario.seed, track.name) if scenario.fresh_trials else scenario.seed,
    )


def default_estimators(suite: Suite) -> Sequence[str]:
    """List the suite's estimators, or every installed one if it names none."""
    return registry().names("estimator") if suite.estimators is None else suite.estimators
