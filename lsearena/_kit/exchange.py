"""What `export` and `score` agree on: which trials a file holds, and the shapes of its arrays.

Y has shape (M, T, trials, SNR points), and the answers W (K, trials, SNR points). With a sweep,
case i has Y_i, K_i, support_i and W_i, counted from 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._errors import InputError
from .._model.case import shared_draws
from .._model.fingerprint import data_fingerprint, joint_fingerprint
from .._model.model import frequencies_of, other_parameters
from .._model.scenario import Scenario
from .._model.simulator import Simulator
from .._model.sweeps import swept_settings
from .._model.tone_counts import groups_by_snr
from .._model.trials import Trials
from .._plugins.plugin import simulators
from .._workers.task import block_size
from .variables import variable_of

# None stands for a length that the estimator chooses.
Shape = tuple[int | None, ...]


@dataclass(frozen=True)
class ExportedCase:
    """One case of a scenario as a file holds it. `suffix` ends the names of its variables."""

    scenario: Scenario
    simulator: Simulator
    suffix: str

    @property
    def trials(self) -> int:
        return self.scenario.trials * shared_draws(self.simulator.case)

    @property
    def data_shape(self) -> tuple[int, ...]:
        """The shape of Y."""
        rows = self.simulator.model.rows
        return rows, self.simulator.case.snapshots, self.trials, len(self.scenario.snr_db)

    def answer_shapes(self) -> dict[str, Shape]:
        """The shape of W, and then those of the other parameters, by the variable's name."""
        model = self.simulator.model
        tones = self.simulator.case.tones if self.scenario.known_order else None
        cells = (self.trials, len(self.scenario.snr_db))
        one_frequency = frequencies_of(model, np.zeros(len(model.parameters)))
        shapes: dict[str, Shape] = {f"W{self.suffix}": (tones, *one_frequency.shape, *cells)}
        for parameter in other_parameters(model):
            shapes[variable_of(parameter) + self.suffix] = (tones, *cells)
        return shapes

    def blocks(self) -> Iterator[tuple[int, Trials]]:
        """Some of the trials at a time, all with the same K, after the index of their SNR."""
        size = block_size(self.simulator)
        for start in range(0, self.trials, size):
            groups_at = groups_by_snr(self.simulator, range(start, min(start + size, self.trials)))
            for snr_index, snr_db in enumerate(self.scenario.snr_db):
                for _, trials in groups_at(snr_db):
                    yield snr_index, trials


def exported_cases(scenario: Scenario) -> list[ExportedCase]:
    """The scenario's cases, or an `InputError` if a file cannot hold its trials."""
    if "known_order" in swept_settings(scenario):
        raise InputError("exported trials either hold K or do not. Take known_order out of sweep.")
    if scenario.precision:
        raise InputError("precision adds trials as answers come in. Remove it to work with files.")
    loaded = simulators(scenario)
    cases = []
    for number, simulator in enumerate(loaded, 1):
        _check_fresh_trials(scenario, simulator)
        suffix = f"_{number}" if len(loaded) > 1 else ""
        cases.append(ExportedCase(scenario, simulator, suffix))
    return cases


def _check_fresh_trials(scenario: Scenario, simulator: Simulator) -> None:
    holds_drawn_k = scenario.known_order and simulator.case.fewest_tones is not None
    if simulator.case.fresh_trials and (holds_drawn_k or simulator.model.positions_vary):
        raise InputError(
            "a file holds each trial's K and positions once, and fresh_trials draws them for "
            "each SNR. Remove fresh_trials, or export one scenario for each SNR without it."
        )


def fingerprint_of(scenario: Scenario, cases: list[ExportedCase]) -> str:
    """A digest of the trials, by which `score` knows answers to other ones."""
    parts = [data_fingerprint(case.simulator) for case in cases]
    return joint_fingerprint([*parts, repr(scenario.snr_db)])


def described_shape(name: str, shape: Shape) -> str:
    """A phrase such as "W of shape (2, 100, 5)"."""
    lengths = ("any number" if length is None else str(length) for length in shape)
    return f"{name} of shape ({', '.join(lengths)})"
