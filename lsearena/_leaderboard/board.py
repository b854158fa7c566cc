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
from .ranking import Standing, overall_standings, track_standings
from .score import track_scores
from .suite import Suite, Track

if TYPE_CHECKING:
    import pandas

_MEASURES = [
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
]
COLUMNS = ["track", "estimator", "rank", *_MEASURES, "side_information", "not_applicable"]
COLUMNS += ["division", "threshold_low_db", "threshold_high_db", "caution"]


@dataclass(frozen=True)
class Board:
    """`results` and `standings` are by track; `standings` starts with the overall ones.

    `own` are the estimators that do not come with lsearena.
    """

    suite: Suite
    results: dict[str, xr.Dataset]
    standings: dict[str, list[Standing]]
    own: list[str]

    @property
    def table(self) -> "pandas.DataFrame":
        """A row for each estimator on each track, and overall."""
        import pandas

        return pandas.DataFrame(self.rows(), columns=COLUMNS)

    def rows(self) -> list[list[Any]]:
        divisions = {track.name: track.division for track in self.suite.tracks}
        divisions |= {self.suite.overall(name): name for name in self.suite.divisions}
        return [
            [
                track,
                s.estimator,
                s.rank,
                *map(s.measures.get, _MEASURES),
                s.side_information,
                s.note,
                divisions[track],
                s.measures.get("threshold_low_db"),
                s.measures.get("threshold_high_db"),
                s.caution,
            ]
            for track, standings in self.standings.items()
            for s in standings
        ]


def run_suite(
    suite: Suite,
    estimators: Sequence[Any],
    on_track: Callable[[Track, xr.Dataset], None] = lambda track, results: None,
    **run_options: Any,
) -> Board:
    if not estimators:
        raise InputError("there is no estimator to rank. Add one with --estimator.")
    scenarios = [_entered(track, estimators) for track in suite.tracks]
    # Bad input in the last track must not wait for the others.
    plans = [Plan(scenario, 1) for scenario in scenarios]
    results, scores, overall = {}, {}, {}
    for track, plan in zip(suite.tracks, plans, strict=True):
        with _warnings_naming(track):
            found = results[track.name] = run(plan.scenario, **run_options)
        on_track(track, found)
        scores[track.name] = track_scores(found, plan.simulators[0], track.name)
    # What lies far below the bound on one track is not to be believed on any.
    impossible = np.any([each.impossible for each in scores.values()], axis=0)
    scores = {name: replace(each, impossible=impossible) for name, each in scores.items()}
    standings = {name: track_standings(results[name], scores[name]) for name in results}
    for division, tracks in suite.divisions.items():
        overall[suite.overall(division)] = overall_standings(
            labels(found), [scores[t.name] for t in tracks], [standings[t.name] for t in tracks]
        )
    own = [p.label for p in plans[0].estimators if not p.is_bundled]
    return Board(suite, results, overall | standings, own)


@contextmanager
def _warnings_naming(track: Track) -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RunWarning)
        yield
    for each in caught:
        warnings.warn(f"on {track.name}, {each.message}", each.category, stacklevel=4)


def _entered(track: Track, estimators: Sequence[Any]) -> Scenario:
    """On a board, every estimator runs only on the models that it handles."""
    scenario = track.scenario
    plugins = resolve_all(estimators, "estimator", known_order=scenario.known_order)
    return scenario.replace(
        estimators=[replace(plugin, strict=True) for plugin in plugins],
        keep_trials=scenario.keep_trials or "errors",
        # Tracks of one size would share their draws, which an estimator could remember.
        seed=new_seed(scenario.seed, track.name) if scenario.fresh_trials else scenario.seed,
    )


def default_estimators(suite: Suite) -> list[Any]:
    return registry().names("estimator") if suite.estimators is None else suite.estimators
