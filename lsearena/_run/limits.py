"""The size of a scenario, and refusing one that is too large before any work."""

from dataclasses import dataclass

from .._defaults import DEFAULTS
from .._errors import InputError
from .._model.case import shared_draws
from .._model.cases import most_trials
from .._model.scenario import Scenario
from .._model.simulator import Simulator
from .._resources import address_space_left, available_cores, available_memory
from .._workers.task import block_size, values_per_trial

MAX_VALUES_PER_TRIAL = 2**24
MAX_TRIALS = 10**8
MAX_CELLS = 10**6
_PROCESS_BYTES = 250 * 2**20
_LIBRARY_BYTES = 400 * 2**20  # of address space, for the libraries that load later
_PIECE_BYTES = 400
_TRIAL_BYTES = 28  # in the Dataset, with room to work on it
_COPIES_OF_A_CELL = 4
_ARRAYS_PER_BLOCK = 12


@dataclass(frozen=True)
class Size:
    cases: int
    cells: int
    calls: int
    memory: int

    def __str__(self) -> str:
        return f"{self.calls:,} estimator calls and about {in_gigabytes(self.memory)} of memory"


def in_gigabytes(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size < 1e18 else "over a billion GB"


def _measure(scenario: Scenario, cases: list[Simulator], workers: int) -> Size:
    """The size if every estimator applies and every cell runs to its most trials."""
    points = len(scenario.snr_db)
    estimators, bounds = len(scenario.estimators), len(scenario.bounds)
    calls = kept = largest_block = largest_cell = 0
    for simulator in cases:
        case, block = simulator.case, block_size(simulator, scenario.batch_size)
        trials = most_trials(scenario) * shared_draws(case)
        calls += trials * points * estimators
        pieces = (estimators + bounds) * (trials // block + 1)
        more = 16 * len(scenario.metrics) * (scenario.metrics != DEFAULTS["metrics"])
        more += 16 * case.tones * bool(scenario.keep_trials)
        if scenario.keep_trials is True:
            more += 8 * (case.tones if scenario.known_order else case.samples)
        kept += points * (trials * estimators * (_TRIAL_BYTES + more) + pieces * _PIECE_BYTES)
        record = 8 * case.tones * len(simulator.model.parameters) + 32
        largest_cell = max(largest_cell, trials * record * _COPIES_OF_A_CELL)
        largest_block = max(largest_block, 16 * block * values_per_trial(simulator))
    per_worker = _PROCESS_BYTES + _ARRAYS_PER_BLOCK * largest_block
    cells = len(cases) * points * (estimators + bounds)
    return Size(
        len(cases), cells, calls, _PROCESS_BYTES + kept + largest_cell + workers * per_worker
    )


def check_size(scenario: Scenario, simulators: list[Simulator], workers: int) -> Size:
    size, cases = _measure(scenario, simulators, workers), [each.case for each in simulators]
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
    if size.memory > (available := available_memory()):
        raise InputError(
            f"the scenario would take {size}, and {in_gigabytes(available)} is free. Use fewer "
            "trials, SNR points or workers, or split the sweep."
        )
    own = _measure(scenario, simulators, 0).memory
    largest = max(own, (size.memory - own) // max(workers, 1)) - _PROCESS_BYTES + _LIBRARY_BYTES
    if largest > (room := address_space_left()):
        raise InputError(
            f"ulimit -v leaves a process about {(largest - room) / 1e6:,.0f} MB too little for "
            "this scenario and its libraries. Raise that limit, or make the scenario smaller."
        )
    return size


def default_workers() -> int:
    """One for each core, as far as the memory goes."""
    return max(min(available_cores(), available_memory() // (2 * _PROCESS_BYTES)), 1)
