"""Trials for code that runs elsewhere, and its answers as an ordinary estimator.

Y has shape (M, T, trials, SNR points), and the answers W (K, trials, SNR points). With a sweep,
case i has Y_i, K_i, support_i and W_i, counted from 1.
"""

import hashlib
import io
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._array_files import read_variables
from .._errors import InputError
from .._files import write_atomically
from .._model.case import shared_draws
from .._model.fingerprint import data_fingerprint, joint_fingerprint
from .._model.model import other_parameters
from .._model.scenario import Scenario
from .._model.signals import DECAY
from .._model.simulator import Simulator
from .._model.sweeps import swept_settings
from .._model.tone_counts import groups_by_snr
from .._model.trials import Trials
from .._plugins.declare import estimator
from .._plugins.plugin import simulators
from .._plugins.returned import Estimate
from .._run.limits import in_gigabytes
from .._workers.task import block_size

MAX_BYTES = 2 * 10**9  # a .mat variable cannot be much larger


class _Exported(NamedTuple):
    """A case, the suffix of its variables, and its number of trials."""

    simulator: Simulator
    suffix: str
    trials: int

    def blocks(self, snr_db: list[float]) -> Iterator[tuple[int, Trials]]:
        """Some of the trials at a time, with the index of their SNR."""
        size = block_size(self.simulator)
        for start in range(0, self.trials, size):
            block = range(start, min(start + size, self.trials))
            groups = groups_by_snr(self.simulator, block)
            for point, level in enumerate(snr_db):
                yield from ((point, trials) for _, trials in groups(level))

    def answer_shapes(self, scenario: Scenario) -> dict[str, tuple[Any, ...]]:
        """Of W, and then of each other parameter."""
        model, cells = self.simulator.model, (self.trials, len(scenario.snr_db))
        tones = self.simulator.case.tones if scenario.known_order else "any number"
        others = ["decays" if name == DECAY else name for name in other_parameters(model)]
        return {
            f"W{self.suffix}": (tones, *[model.dimensions] * (model.dimensions > 1), *cells),
            **{f"{name}{self.suffix}": (tones, *cells) for name in others},
        }


def _cases(scenario: Scenario) -> list[_Exported]:
    if "known_order" in swept_settings(scenario):
        raise InputError("exported trials either hold K or do not. Take known_order out of sweep.")
    if scenario.precision:
        raise InputError("precision adds trials as answers come in. Remove it to work with files.")
    cases = simulators(scenario)
    for each in cases:
        tells_k = scenario.known_order and each.case.fewest_tones is not None
        if each.case.fresh_trials and (tells_k or each.model.positions_vary):
            raise InputError(
                "a file holds each trial's K and positions once, and fresh_trials draws them for "
                "each SNR. Remove fresh_trials, or export one scenario for each SNR without it."
            )
    return [
        _Exported(each, f"_{number}" * (len(cases) > 1), scenario.trials * shared_draws(each.case))
        for number, each in enumerate(cases, 1)
    ]


def _fingerprint(scenario: Scenario, cases: list[_Exported]) -> str:
    parts = [data_fingerprint(case.simulator) for case in cases]
    return joint_fingerprint([*parts, repr(scenario.snr_db)])


def _shown(shape: tuple[Any, ...]) -> str:
    return f"({', '.join(map(str, shape))})"


def check_export(file: Path, values: int) -> None:
    if file.suffix.lower() not in (".mat", ".npz"):
        raise InputError(f"cannot export to {file}. Name a .mat or an .npz file.")
    if 16 * values > MAX_BYTES:
        raise InputError(
            f"the trials would take {in_gigabytes(16 * values)}; the limit is "
            f"{in_gigabytes(MAX_BYTES)}. Lower --trials."
        )


def write_variables(file: Path, variables: dict[str, Any]) -> None:
    stream = io.BytesIO()
    if file.suffix.lower() == ".mat":
        from scipy.io import savemat

        def as_double(value: Any) -> Any:  # MATLAB's integers do not mix with complex numbers
            return np.asarray(value, float) if np.asarray(value).dtype.kind == "i" else value

        savemat(stream, {name: as_double(value) for name, value in variables.items()})
    else:
        np.savez(stream, **variables)
    write_atomically(file, stream.getbuffer())


def model_variables(
    positions: np.ndarray, simulator: Simulator, *, for_matlab: bool
) -> dict[str, Any]:
    """What an estimator may know of the model. Positions that vary get the trial index last."""
    model = simulator.model
    variables: dict[str, Any] = {"support": simulator.case.support}
    if model.positions_vary:
        variables["positions"] = np.moveaxis(positions, 0, -1)
    elif model.traits & {"positions", "planar"}:
        variables["positions"] = (
            positions[0].reshape(model.samples, -1) if for_matlab else positions[0]
        )
    if "planar" in model.traits and model.shape:
        variables["shape"] = model.shape
    if model.sensing_matrix is not None:
        variables["sensing_matrix"] = model.sensing_matrix
    return variables


def export_trials(scenario: Scenario, file: Path) -> list[str]:
    """Write the trials without their truth. Returns a line about each case."""
    cases, points = _cases(scenario), len(scenario.snr_db)
    sizes = [(c.simulator.model.rows, c.simulator.case.snapshots, c.trials, points) for c in cases]
    check_export(file, sum(map(math.prod, sizes)))
    variables = {"snr_db": scenario.snr_db, "fingerprint": _fingerprint(scenario, cases)}
    lines = []
    for case, size in zip(cases, sizes, strict=True):
        model = case.simulator.model
        y, counts = (
            np.empty(size, float if model.real else complex, order="F"),
            np.empty(case.trials, int),
        )
        positions = np.repeat(model.positions, case.trials if model.positions_vary else 1, axis=0)
        for point, trials in case.blocks(scenario.snr_db):
            counts[trials.indices] = trials.case.tones
            if model.positions_vary:
                positions[trials.indices] = trials.model.positions
            observed = trials.observations(scenario.snr_db[point])
            y[:, :, trials.indices, point] = observed.transpose(1, 2, 0)
        known = model_variables(positions, case.simulator, for_matlab=file.suffix.lower() == ".mat")
        if scenario.known_order:
            known["K"] = counts[0] if case.simulator.case.fewest_tones is None else counts
        variables |= {name + case.suffix: value for name, value in {"Y": y, **known}.items()}
        wanted = (
            f"{name} of shape {_shown(s)}" for name, s in case.answer_shapes(scenario).items()
        )
        lines.append(f"Y{case.suffix} has shape {y.shape}. Return {' and '.join(wanted)}.")
    write_variables(file, variables)
    return lines


def answers_as_estimator(scenario: Scenario, file: Path, name: str) -> Callable[..., Estimate]:
    """An estimator that recognises each trial, and looks its answer up."""
    variables = {
        key.lower(): value for key, value in read_variables(file).items() if "." not in key
    }
    cases = _cases(scenario)
    if "fingerprint" in variables and _text(variables["fingerprint"]) != _fingerprint(
        scenario, cases
    ):
        raise InputError(
            f"{file} answers other trials than this scenario's. Use the scenario and --seed of "
            "the export."
        )
    tables: dict[bytes, tuple[list[Any], dict[str, list[float]]]] = {}
    for case in cases:
        (w, shape), *others = case.answer_shapes(scenario).items()
        frequencies = _answers(variables, w, shape, file)
        names = other_parameters(case.simulator.model)
        given = {
            parameter: _answers(variables, variable, (len(frequencies), *size[1:]), file)
            for parameter, (variable, size) in zip(names, others, strict=True)
            if variable.lower() in variables
        }
        for point, trials in case.blocks(scenario.snr_db):
            snr_db, most = (
                scenario.snr_db[point],
                trials.case.tones if scenario.known_order else None,
            )
            # The estimator's generator is that of the whole case where K is drawn and withheld.
            seeded = (
                trials
                if scenario.known_order
                else Trials(case.simulator.at(snr_db), trials.indices)
            )
            for row, y in enumerate(trials.observations(snr_db)):
                cell = (slice(most), ..., trials.indices[row], point)
                named = {key: values[cell].tolist() for key, values in given.items()}
                tables[_key(y, seeded.generator("estimator", row, snr_db))] = (
                    frequencies[cell].tolist(),
                    named,
                )

    def untold(y: np.ndarray, *, rng: np.random.Generator) -> Estimate:
        frequencies, named = tables[_key(y, rng)]
        return Estimate(np.array(frequencies), parameters={k: np.array(named[k]) for k in named})

    def told(y: np.ndarray, k: int, rng: np.random.Generator) -> Estimate:
        return untold(y, rng=rng)

    return estimator(name)(told if scenario.known_order else untold)


def _key(y: np.ndarray, rng: np.random.Generator) -> bytes:
    """Quantised trials can be equal, so the trial's own generator is part of it."""
    return hashlib.blake2b(y.tobytes() + rng.bytes(8), digest_size=12).digest()


def _text(value: np.ndarray) -> str:
    return "".join(chr(c) if isinstance(c, int) else str(c) for c in value.ravel().tolist())


def _answers(
    variables: dict[str, np.ndarray], name: str, shape: tuple[Any, ...], file: Path
) -> np.ndarray:
    alone = next(iter(variables.values())) if len(variables) == 1 and name == "W" else None
    answers, wanted = variables.get(name.lower(), alone), f"{name} of shape {_shown(shape)}"
    if answers is None or answers.dtype.kind not in "fiu":
        raise InputError(f"{file} has no real array {name}. Save the answers as {wanted}.")
    padded = (*answers.shape, 1, 1, 1)[: max(answers.ndim, len(shape))]  # MATLAB drops last ones
    if padded[1:] != shape[1:] or (isinstance(shape[0], int) and padded[0] != shape[0]):
        raise InputError(
            f"the answers in {file} have shape {answers.shape}. Save {wanted}, with the trials "
            "and the SNR points last. Use the --trials of the export."
        )
    return answers.reshape(padded).astype(float)
