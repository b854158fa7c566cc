"""The size of a scenario, and refusing one that is too large before any work."""

from dataclasses import dataclass

from .._defaults import DEFAULTS
from .._errors import InputError
from .._model.case import Case, shared_draws
from .._model.cases import most_trials
from .._model.scenario import Scenario
from .._model.simulator import Simulator
from .._resources import address_space_left, available_cores, available_memory
from .._workers.task import block_size, values_per_trial

MAX_VALUES_PER_TRIAL = 2**24
MAX_TRIALS = 10**8
MAX_CELLS = 10**6

FLOAT_BYTES = 8
COMPLEX_BYTES = 16
_PROCESS_BYTES = 250 * 2**20  # Python with its libraries
_LIBRARY_BYTES = 400 * 2**20  # of address space, for the libraries that load later
_PIECE_BYTES = 400  # what a cell keeps of each block while the records are in the spool
_TRIAL_BYTES = 28  # one estimator's trial in the Dataset, with room to work on it
_RECORD_BYTES = 32  # a trial's record, apart from its errors
_COPIES_OF_A_CELL = 4  # of its records, while they are summarised
_ARRAYS_PER_BLOCK = 12  # of a block's largest array, while a worker computes


@dataclass(frozen=True)
class Size:
    """What a run takes if every estimator applies and every cell runs to its most trials.

    Attributes:
        own_memory, worker_memory: the bytes of this process, and those of each worker.
    """

    cases: int
    cells: int
    calls: int
    workers: int
    own_memory: int
    worker_memory: int

    @property
    def memory(self) -> int:
        return self.own_memory + self.workers * self.worker_memory

    def __str__(self) -> str:
        return f"{self.calls:,} estimator calls and about {in_gigabytes(self.memory)} of memory"


def in_gigabytes(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size < 1e18 else "over a billion GB"


def default_workers() -> int:
    """One for each core, as far as the memory goes."""
    return max(min(available_cores(), available_memory() // (2 * _PROCESS_BYTES)), 1)


def check_size(scenario: Scenario, simulators: list[Simulator], workers: int) -> Size:
    """The size of a run with so many local workers, or an `InputError` if it is too large."""
    size = _measure(scenario, simulators, workers)
    _check_counts(scenario, simulators, size)
    _check_memory(size)
    return size


def _measure(scenario: Scenario, simulators: list[Simulator], workers: int) -> Size:
    points = len(scenario.snr_db)
    estimators = len(scenario.estimators)
    plugins = estimators + len(scenario.bounds)
    calls = 0
    results_bytes = 0
    largest_cell = 0
    largest_block = 0
    for simulator in simulators:
        case = simulator.case
        trials = most_trials(scenario) * shared_draws(case)
        block = block_size(simulator, scenario.batch_size)
        calls += points * estimators * trials
        results_bytes += points * estimators * trials * _bytes_per_trial(scenario, case)
        results_bytes += points * plugins * (trials // block + 1) * _PIECE_BYTES
        record = _RECORD_BYTES + FLOAT_BYTES * case.tones * len(simulator.model.parameters)
        largest_cell = max(largest_cell, trials * record)
        largest_block = max(largest_block, COMPLEX_BYTES * block * values_per_trial(simulator))
    return Size(
        cases=len(simulators),
        cells=len(simulators) * points * plugins,
        calls=calls,
        workers=workers,
        own_memory=_PROCESS_BYTES + results_bytes + _COPIES_OF_A_CELL * largest_cell,
        worker_memory=_PROCESS_BYTES + _ARRAYS_PER_BLOCK * largest_block,
    )


def _bytes_per_trial(scenario: Scenario, case: Case) -> int:
    """What the Dataset holds of one trial of one estimator."""
    numbers = 0
    if scenario.metrics != DEFAULTS["metrics"]:  # the default ones keep nothing of a trial
        numbers += 2 * len(scenario.metrics)  # a value and its weight
    if scenario.keep_trials:
        numbers += 2 * case.tones  # an error and a bound
    if scenario.keep_trials is True:
        numbers += case.tones if scenario.known_order else case.samples  # the estimates
    return _TRIAL_BYTES + FLOAT_BYTES * numbers


def _check_counts(scenario: Scenario, simulators: list[Simulator], size: Size) -> None:
    cases = [simulator.case for simulator in simulators]
    values = max(case.samples * case.snapshots for case in cases)
    trials = most_trials(scenario) * max(map(shared_draws, cases))
    for amount, limit, what in (
        (values, MAX_VALUES_PER_TRIAL, "values per trial (samples × snapshots)"),
        (trials, MAX_TRIALS, "trials per cell"),
        (size.cells, MAX_CELLS, "cells"),
    ):
        if amount > limit:
            raise InputError(
                f"the scenario has {amount:,} {what}; the limit is {limit:,}. It would take "
                f"{size}. Make it smaller."
            )


def _check_memory(size: Size) -> None:
    available = available_memory()
    if size.memory > available:
        raise InputError(
            f"the scenario would take {size}, and {in_gigabytes(available)} is free. Use fewer "
            "trials, SNR points or workers, or split the sweep."
        )
    # ulimit -v holds for each process. This one has started, so only its growth counts.
    largest_process = max(size.own_memory, size.worker_memory if size.workers else 0)
    growth = largest_process - _PROCESS_BYTES + _LIBRARY_BYTES
    shortfall = growth - address_space_left()
    if shortfall > 0:
        raise InputError(
            f"ulimit -v leaves a process about {shortfall / 1e6:,.0f} MB too little for "
            "this scenario and its libraries. Raise that limit, or make the scenario smaller."
        )
