"""Labelled data from a scenario's law, for training an estimator."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._model.model import frequencies_of, other_parameters
from .._model.scenario import Scenario
from .._model.scenario_file import as_scenario
from .._model.signals import DECAY
from .._model.simulator import Simulator
from .._model.sweeps import is_option, swept, swept_settings
from .._model.tone_counts import by_tone_count
from .._numerics import streams
from .._plugins.plugin import simulators
from .._resources import memory_for_this_process
from .._run.limits import in_gigabytes
from .._workers.task import block_size
from .exchange import check_export, model_variables, write_variables


@dataclass(frozen=True, kw_only=True)
class Examples:
    """n labelled trials. Where K is drawn, the places of absent tones hold NaN.

    Attributes:
        y: the data, shape (n, M, T).
        frequencies: in rad/sample and ascending, shape (n, K), or (n, K, d) in several dimensions.
        amplitudes: shape (n, K, T).
        parameters: the decays and a signal's own parameters by name, each of shape (n, K).
        tones, snr_db, noise_variance: each trial's, shape (n,).
        positions: shape (n, M) or (n, M, d).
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
    scenario: Scenario | str | os.PathLike[str], count: int, *, snr_db: Any = None, seed: int = 0
) -> Examples:
    """Draw labelled trials from a scenario's law, on a stream that no run ever scores.

    Whatever the scenario draws is drawn anew for each example, even what its trials share.

    Args:
        snr_db: one SNR, or `(low, high)` to draw it uniformly in dB. By default, each example has
            one of the scenario's SNR points.
        seed: another one gives other examples. It is unrelated to the scenario's.

    >>> data = sample(Scenario(samples=8, tones=2, snr_db=0), 100, snr_db=(0, 20))
    >>> data.y.shape, data.frequencies.shape
    ((100, 8, 1), (100, 2))
    """
    chosen = as_scenario(scenario)
    count = int(count) if isinstance(count, float) and count % 1 == 0 else count
    return _draw(_training_case(chosen, count, seed), count, _levels(chosen, snr_db, count, seed))


def _training_case(scenario: Scenario, count: int, seed: int) -> Simulator:
    for name, value, least in (("count", count, 1), ("seed", seed, 0)):
        if not hasattr(value, "__index__") or value < least:
            raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if len({repr(each.case) for each in simulators(scenario)}) > 1:
        key = next(
            k for k in [*swept(scenario), *swept_settings(scenario)] if not is_option(scenario, k)
        )
        raise InputError(f"the scenario sweeps {key}. Sample one value of it at a time.")
    # A scenario's seed is a number, so no run has this one.
    stream = f"training {int(seed)}"
    simulator = simulators(scenario)[0].derived(seed=stream, draws="per-trial", sampling="plain")
    case = simulator.case
    if (
        size := 16 * count * case.snapshots * (case.samples + case.tones)
    ) > memory_for_this_process():
        raise InputError(
            f"{count:,} examples would take {in_gigabytes(size)}. Draw fewer at a time, each lot "
            "with another seed."
        )
    return simulator


def _levels(scenario: Scenario, snr_db: Any, count: int, seed: int) -> np.ndarray:
    uniform = streams.draw((f"training {int(seed)}", "snr"), np.arange(count), (), streams.uniform)
    if snr_db is None:
        return np.array(scenario.snr_db)[(uniform * len(scenario.snr_db)).astype(int)]
    if isinstance(snr_db, Mapping):
        snr_db = snr_db.get("low"), snr_db.get("high")
    try:
        low, high = np.broadcast_to(np.asarray(snr_db, dtype=float), 2)
    except (TypeError, ValueError):
        low = high = math.nan
    if not -200 <= low <= high <= 300:
        raise InputError(
            f"snr_db must be one SNR or (low, high), from -200 to 300 dB, not {snr_db!r}."
        )
    return low + (high - low) * uniform


def _draw(simulator: Simulator, count: int, snr_db: np.ndarray) -> Examples:
    case, model = simulator.case, simulator.model
    y = np.empty((count, model.rows, case.snapshots), float if case.real else complex)
    theta = np.full((count, case.tones, len(model.parameters)), np.nan)
    amplitudes = np.full((count, case.tones * model.width, case.snapshots), np.nan, dtype=complex)
    tones, variances, positions = np.empty(count, int), np.empty(count), model.positions
    if model.positions_vary:
        positions = np.repeat(positions, count, axis=0)
    size = 4 * block_size(simulator)
    for start in range(0, count, size):
        for _, trials in by_tone_count(simulator, range(start, min(start + size, count))):
            rows, k = trials.indices, trials.case.tones
            y[rows], tones[rows] = trials.observations(snr_db[rows, None, None]), k
            theta[rows, :k], amplitudes[rows, : k * model.width] = trials.theta, trials.amplitudes
            variances[rows] = np.ravel(trials.noise_variance(snr_db[rows, None, None]))
            if model.positions_vary:
                positions[rows] = trials.model.positions
    others = np.moveaxis(theta[..., model.dimensions :], 2, 0)
    return Examples(
        y=y,
        frequencies=frequencies_of(model, theta),
        amplitudes=amplitudes,
        parameters=dict(zip(other_parameters(model), others, strict=True)),
        tones=tones,
        snr_db=snr_db,
        noise_variance=variances,
        positions=np.broadcast_to(positions, (count, *positions.shape[1:])),
        sensing_matrix=model.sensing_matrix,
    )


def export_examples(
    scenario: Scenario, file: Path, count: int, snr_db: Any, seed: int
) -> list[str]:
    """Write labelled examples with their index last, as MATLAB has it. Returns their shapes."""
    simulator = _training_case(scenario, count, seed)
    check_export(
        file, count * simulator.case.snapshots * (simulator.case.samples + simulator.case.tones)
    )
    data = _draw(simulator, count, _levels(scenario, snr_db, count, seed))
    labelled = {"Y": data.y, "W": data.frequencies, "X": data.amplitudes, "K": data.tones}
    labelled |= {"decays" if name == DECAY else name: v for name, v in data.parameters.items()}
    labelled |= {"snr_db": data.snr_db, "noise_variance": data.noise_variance}
    variables = {name: np.moveaxis(values, 0, -1) for name, values in labelled.items()}
    known = model_variables(data.positions, simulator, for_matlab=file.suffix.lower() == ".mat")
    write_variables(file, variables | known)
    return [f"{name} has shape {values.shape}." for name, values in variables.items()]
