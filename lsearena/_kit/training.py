"""`lsearena.sample`: labelled data from a scenario's law, for training an estimator."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._errors import InputError
from .._model.model import Model, frequencies_of, other_parameters
from .._model.scenario import Scenario
from .._model.scenario_file import ScenarioSource, as_scenario
from .._model.simulator import Simulator
from .._model.sweeps import is_option, swept, swept_settings
from .._model.tone_counts import by_tone_count
from .._numerics import streams
from .._plugins.plugin import simulators
from .._resources import memory_for_this_process
from .._run.limits import COMPLEX_BYTES, in_gigabytes
from .._workers.task import block_size

# One SNR in dB, or a range as (low, high) or as {"low": ..., "high": ...}.
SnrRange = float | Sequence[float] | Mapping[str, float]

# The SNRs that a scenario accepts.
_LOWEST_SNR_DB = -200
_HIGHEST_SNR_DB = 300
# A run's blocks leave memory for an estimator's work, which is not needed here.
_BLOCKS_AT_ONCE = 4


@dataclass(frozen=True, kw_only=True)
class Examples:
    """The n labelled trials that `sample` drew. Where K is drawn, absent tones are NaN.

    Attributes:
        y: the data, shape (n, M, T).
        frequencies: in rad/sample and ascending, shape (n, K), or (n, K, d) in several dimensions.
        amplitudes: X, shape (n, K, T).
        parameters: the decays and a signal's own parameters by name, each of shape (n, K).
        tones, snr_db, noise_variance: each trial's K, SNR and σ², shape (n,).
        positions: where the samples lie, shape (n, M) or (n, M, d).
        sensing_matrix: the scenario's Φ, or None.
    """

    y: np.ndarray
    frequencies: np.ndarray
    amplitudes: np.ndarray
    parameters: dict[str, np.ndarray]
    tones: np.ndarray
    snr_db: np.ndarray
    noise_variance: np.ndarray
    positions: np.ndarray
    sensing_matrix: np.ndarray | None


def sample(
    scenario: ScenarioSource, count: int, *, snr_db: SnrRange | None = None, seed: int = 0
) -> Examples:
    """Draw labelled trials from a scenario's law, on a stream that no run ever scores.

    Whatever the scenario draws is drawn anew for each example, even what its trials share.

    Args:
        scenario: a `Scenario`, the path of a scenario file, or a bundled name.
        count: the number of examples.
        snr_db: one SNR, or `(low, high)` to draw it uniformly in dB. By default, each example has
            one of the scenario's SNR points.
        seed: another one gives other examples. It is unrelated to the scenario's.

    Returns:
        The data and their truth, as `Examples`.

    >>> data = sample(Scenario(samples=8, tones=2, snr_db=0), 100, snr_db=(0, 20))
    >>> data.y.shape, data.frequencies.shape
    ((100, 8, 1), (100, 2))
    """
    scenario = as_scenario(scenario)
    count = whole_number("count", count, least=1)
    return draw_examples(scenario, training_simulator(scenario, seed), count, snr_db)


def whole_number(name: str, value: float, *, least: int) -> int:
    """The argument of this name as an integer. A float such as 1e5 counts as one."""
    is_whole = hasattr(value, "__index__") or (isinstance(value, float) and value.is_integer())
    if not is_whole or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def training_simulator(scenario: Scenario, seed: int) -> Simulator:
    """The scenario's only case, with everything drawn in each trial from a stream of its own."""
    seed = whole_number("seed", seed, least=0)
    cases = simulators(scenario)
    if len({repr(each.case) for each in cases}) > 1:
        keys = [*swept(scenario), *swept_settings(scenario)]
        key = next(key for key in keys if not is_option(scenario, key))
        raise InputError(f"the scenario sweeps {key}. Sample one value of it at a time.")
    # A scenario's seed is a number, so no run has this one.
    return cases[0].derived(seed=f"training {seed}", draws="per-trial", sampling="plain")


def values_per_example(simulator: Simulator) -> int:
    """The number of entries in one example's Y and X."""
    case = simulator.case
    return case.snapshots * (case.samples + case.tones)


def empty_data(model: Model, shape: tuple[int, ...], order: Literal["C", "F"] = "C") -> np.ndarray:
    """An array to hold the model's Y."""
    return np.empty(shape, float if model.real else complex, order=order)


def draw_examples(
    scenario: Scenario, simulator: Simulator, count: int, snr_db: SnrRange | None
) -> Examples:
    """The first examples of the scenario's `training_simulator`."""
    size = COMPLEX_BYTES * count * values_per_example(simulator)
    if size > memory_for_this_process():
        raise InputError(
            f"{count:,} examples would take {in_gigabytes(size)}. Draw fewer at a time, each lot "
            "with another seed."
        )
    uniform = streams.draw((simulator.case.seed, "snr"), np.arange(count), (), streams.uniform)
    if snr_db is None:
        points = np.array(scenario.snr_db)
        return _examples_at(simulator, points[(uniform * len(points)).astype(int)])
    low, high = _ends(snr_db)
    return _examples_at(simulator, low + (high - low) * uniform)


def _ends(snr_db: SnrRange) -> tuple[float, float]:
    ends = (snr_db.get("low"), snr_db.get("high")) if isinstance(snr_db, Mapping) else snr_db
    try:
        low, high = np.broadcast_to(np.asarray(ends, dtype=float), 2)
    except (TypeError, ValueError):
        low = high = math.nan
    if not _LOWEST_SNR_DB <= low <= high <= _HIGHEST_SNR_DB:
        raise InputError(
            f"snr_db must be one SNR or (low, high), from {_LOWEST_SNR_DB} to {_HIGHEST_SNR_DB} "
            f"dB, not {snr_db!r}."
        )
    return low, high


def _examples_at(simulator: Simulator, snr_db: np.ndarray) -> Examples:
    """One example at each of these SNRs."""
    case = simulator.case
    model = simulator.model
    count = len(snr_db)
    y = empty_data(model, (count, model.rows, case.snapshots))
    theta = np.full((count, case.tones, len(model.parameters)), np.nan)
    amplitudes = np.full((count, case.tones * model.width, case.snapshots), np.nan, dtype=complex)
    tones = np.empty(count, int)
    noise_variance = np.empty(count)
    # Positions that all examples share are stored only once.
    positions = np.repeat(model.positions, count if model.positions_vary else 1, axis=0)

    size = _BLOCKS_AT_ONCE * block_size(simulator)
    for start in range(0, count, size):
        for _, trials in by_tone_count(simulator, range(start, min(start + size, count))):
            rows = trials.indices
            k = trials.case.tones
            levels = snr_db[rows, None, None]
            y[rows] = trials.observations(levels)
            theta[rows, :k] = trials.theta
            amplitudes[rows, : k * model.width] = trials.amplitudes
            tones[rows] = k
            noise_variance[rows] = np.ravel(trials.noise_variance(levels))
            if model.positions_vary:
                positions[rows] = trials.model.positions

    columns = enumerate(other_parameters(model), model.dimensions)
    return Examples(
        y=y,
        frequencies=frequencies_of(model, theta),
        amplitudes=amplitudes,
        parameters={name: theta[..., column] for column, name in columns},
        tones=tones,
        snr_db=snr_db,
        noise_variance=noise_variance,
        positions=np.broadcast_to(positions, (count, *positions.shape[1:])),
        sensing_matrix=model.sensing_matrix,
    )
