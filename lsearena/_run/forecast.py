"""What a run would take, for --dry-run."""

import time
import warnings
from typing import NamedTuple

import numpy as np

from .._errors import RunWarning
from .._model.cases import most_trials
from .._model.scenario import Scenario
from .limits import in_gigabytes
from .plan import Plan
from .progress import spoken
from .runner import run

_PILOT_POINTS = 8  # of the SNR axis
_GROWTH = 4  # of the trials from one pilot run to the next
# A pilot run can be timed once it takes this long.
_PILOT_SECONDS = 1.5
# It must also take twice as long as the first, whose time is mostly overhead, unless that is more
# than this.
_LONGEST_PILOT_SECONDS = 15.0
_START_SECONDS = 2.5  # for the imports, the workers and the report


class _Pilot(NamedTuple):
    trials: int
    seconds: float


def forecast(scenario: Scenario, workers: int) -> str:
    """The lines that give a run's size and its estimated time."""
    size = Plan(scenario, workers).size
    points = len(scenario.snr_db)
    plugins = size.cells // (size.cases * points)
    limit = "at most " if scenario.precision else ""
    duration = spoken(_START_SECONDS + _estimated_seconds(scenario, workers))
    on_workers = "1 worker" if workers == 1 else f"{workers} workers"
    return (
        f"cells:   {size.cells:,} (cases × SNR points × estimators and bounds = "
        f"{size.cases:,} × {points} × {plugins})\n"
        f"calls:   {limit}{size.calls:,}\n"
        f"memory:  {limit}about {in_gigabytes(size.memory)}\n"
        f"time:    {limit}about {duration} on {on_workers}, if nothing is reused"
    )


def _estimated_seconds(scenario: Scenario, workers: int) -> float:
    """Extrapolated from pilot runs at some of the SNR points."""
    levels = sorted(scenario.snr_db)
    count = min(len(levels), _PILOT_POINTS)
    middles = ((np.arange(count) + 0.5) * len(levels) / count).astype(int)
    smaller = scenario.replace(
        snr_db=[levels[index] for index in middles], precision=None, max_trials=None
    )
    wanted = most_trials(scenario)
    previous, last = _last_two_pilots(smaller, workers, wanted)
    # Their difference leaves out the overhead. Noise can spoil it, so it has a floor.
    slope = (last.seconds - previous.seconds) / (last.trials - previous.trials)
    per_trial = max(slope, last.seconds / last.trials / _GROWTH)
    return (last.seconds + per_trial * (wanted - last.trials)) * len(levels) / count


def _last_two_pilots(scenario: Scenario, workers: int, most: int) -> tuple[_Pilot, _Pilot]:
    """Run ever more trials, until the time can be measured or they number `most`."""
    fewest = min(workers, most)
    _pilot(scenario, workers, fewest)  # starts the workers, and compiles
    previous = _Pilot(0, 0.0)
    last = _pilot(scenario, workers, fewest)
    enough = _PILOT_SECONDS
    if 2 * last.seconds < _LONGEST_PILOT_SECONDS:
        enough = max(enough, 2 * last.seconds)
    while last.trials < most and last.seconds < enough:
        previous = last
        last = _pilot(scenario, workers, min(_GROWTH * last.trials, most))
    return previous, last


def _pilot(scenario: Scenario, workers: int, trials: int) -> _Pilot:
    scenario = scenario.replace(trials=trials)
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=RunWarning):
        run(scenario, workers=workers, progress=False)
    return _Pilot(trials, time.perf_counter() - began)
