"""What a run would take, for --dry-run."""

import time
import warnings

import numpy as np

from .._errors import RunWarning
from .._model.cases import most_trials
from .._model.scenario import Scenario
from .limits import in_gigabytes
from .plan import Plan
from .progress import spoken
from .runner import run

_PILOT_POINTS = 8
_PILOT_SECONDS = 1.5
_GROWTH = 4
_START_SECONDS = 2.5  # for the imports, the workers and the report


def forecast(scenario: Scenario, workers: int) -> str:
    size, points = Plan(scenario, workers).size, len(scenario.snr_db)
    limit = "at most " if scenario.precision else ""
    return "\n".join(
        [
            f"cells:   {size.cells:,} (cases × SNR points × estimators and bounds = "
            f"{size.cases:,} × {points} × {size.cells // (size.cases * points)})",
            f"calls:   {limit}{size.calls:,}",
            f"memory:  {limit}about {in_gigabytes(size.memory)}",
            f"time:    {limit}about {spoken(_START_SECONDS + _seconds(scenario, workers))} on "
            f"{workers} worker{'s' * (workers > 1)}, if nothing is reused",
        ]
    )


def _seconds(scenario: Scenario, workers: int) -> float:
    """From pilot runs at some of the SNR points, which grow until they can be timed."""
    levels, wanted = sorted(scenario.snr_db), most_trials(scenario)
    count = min(len(levels), _PILOT_POINTS)
    sample = [levels[i] for i in ((np.arange(count) + 0.5) * len(levels) / count).astype(int)]

    def timed(trials: int) -> float:
        pilot = scenario.replace(snr_db=sample, trials=trials, precision=None, max_trials=None)
        began = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=RunWarning):
            run(pilot, workers=workers, progress=False)
        return time.perf_counter() - began

    timed(min(workers, wanted))  # starts the workers, and compiles
    pilots = [(0, 0.0), (trials := min(workers, wanted), timed(trials))]
    # What does not grow with the trials must not pass for their cost.
    while trials < wanted and (
        pilots[-1][1] < _PILOT_SECONDS or (pilots[-1][1] < 2 * pilots[1][1] < 10 * _PILOT_SECONDS)
    ):
        pilots.append((trials := min(_GROWTH * trials, wanted), timed(trials)))
    (fewer, quicker), (trials, seconds) = pilots[-2:]
    each = max((seconds - quicker) / (trials - fewer), seconds / trials / _GROWTH)
    return (seconds + each * (wanted - trials)) * len(levels) / count
