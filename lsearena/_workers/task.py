"""A unit of work. Its outcomes are a pure function of it."""

import functools
from dataclasses import dataclass, field

from .._model.case import Case
from .._model.model import unknown_weights
from .._model.parts import PartRole
from .._model.simulator import Simulator
from .._numerics.streams import power_of_two_below
from .._numerics.subspace import SHORT
from .._plugins.plugin import Plugin

# A block's largest array holds at most this many values, which is 8 MiB of complex numbers.
_VALUES_PER_BLOCK = 2**19
_MAX_BLOCK = 256  # trials


def values_per_trial(simulator: Simulator) -> int:
    """The size of a trial's largest array: its data, its steering matrix or a covariance.

    No covariance of more than `SHORT` rows is formed.
    """
    case = simulator.case
    model = simulator.model
    columns = unknown_weights(model, case.tones) * len(model.parameters)
    return max(case.samples * max(case.snapshots, columns), min(case.samples, SHORT) ** 2)


def block_size(simulator: Simulator, chosen: int | None = None) -> int:
    """Trials per block. Unless it is chosen it depends on the case alone, so runs share blocks."""
    if chosen:
        return chosen
    samples = simulator.case.samples
    # Estimators work on grids and windows that are many times as large as a long record.
    workspace = max(values_per_trial(simulator), samples * min(samples, SHORT))
    return min(_MAX_BLOCK, power_of_two_below(_VALUES_PER_BLOCK // workspace))


@dataclass
class Job:
    """One plugin at one SNR, over the task's trials.

    Attributes:
        cell: the index of the plan's cell that the outcome belongs to.
        lost: why each of these rows crashed or hung before. They are not tried again.
        forfeit_from: rows from here on count as failures without being tried.
        singly: whether a batched plugin gets one trial at a time, to find the one at fault.
    """

    cell: int
    plugin: Plugin
    snr_db: float
    lost: dict[int, str] = field(default_factory=dict)
    forfeit_from: int | None = None
    singly: bool = False


@dataclass(kw_only=True)
class Task:
    """Jobs on one block of a case's trials. Its plugins are packed, unless it runs in place."""

    case: Case
    parts: dict[PartRole, Plugin]
    start: int
    stop: int
    jobs: list[Job]
    metrics: list[Plugin]  # those that see each trial
    kept: bool  # whether the estimates themselves are kept
    timeout: float
    run_id: str
    software: str  # the caller's `software_version()`, which a worker must share

    @property
    def plugins(self) -> list[Plugin]:
        """All that it needs, each once."""
        of_jobs = [job.plugin for job in self.jobs]
        return list(dict.fromkeys([*self.parts.values(), *self.metrics, *of_jobs]))


def simulator_for(case: Case, parts: dict[PartRole, Plugin]) -> Simulator:
    """The last task's simulator if it fits, as its model may hold grids that were slow to make."""
    return _simulator(case, tuple(parts.items()))


@functools.lru_cache(maxsize=1)
def _simulator(case: Case, parts: tuple[tuple[PartRole, Plugin], ...]) -> Simulator:
    return Simulator(case, dict(parts))
