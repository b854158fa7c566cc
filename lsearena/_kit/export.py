"""`lsearena.export`: trials or training examples in a file, for code that runs elsewhere."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .._errors import InputError
from .._model.scenario import Scenario, overridden
from .._model.scenario_file import ScenarioSource, as_scenario
from .._model.trials import Trials
from .exchange import ExportedCase, described_shape, exported_cases, fingerprint_of
from .training import (
    SnrRange,
    draw_examples,
    empty_data,
    training_simulator,
    values_per_example,
    whole_number,
)
from .variables import check_file_size, is_for_matlab, model_variables, variable_of, write_variables


@dataclass(frozen=True, kw_only=True, eq=False)
class Export:
    """What `export` wrote. `str` gives the command's output.

    Attributes:
        file: the path of the file.
        variables: its arrays by name, such as "Y", "K" and "fingerprint".
        answer_shapes: the shape of each array that `score` takes, by name. None stands for a
            number of tones that the estimator chooses. It is empty for training examples.
    """

    file: Path
    variables: dict[str, np.ndarray] = field(repr=False)
    answer_shapes: dict[str, tuple[int | None, ...]]
    _lines: list[str] = field(repr=False)

    def __str__(self) -> str:
        return "\n".join(self._lines)


def export(
    scenario: ScenarioSource,
    file: str | os.PathLike[str],
    *,
    trials: int | None = None,
    seed: int | None = None,
    training: int | None = None,
    snr_db: SnrRange | None = None,
) -> Export:
    """Write a scenario's trials without their truth, as `lsearena export` does (docs/plugins.md).

    Y has shape (M, T, trials, SNR points). Give the answers to `score`.

    Args:
        scenario: a `Scenario`, the path of a scenario file, or a bundled name.
        file: a .mat or an .npz file, of up to 2 GB.
        trials, seed: in place of the scenario's.
        training: write this many labelled examples instead, with their index last. They are
            those of `sample`, and `seed` is then that function's.
        snr_db: the SNR of those examples, as for `sample`.

    Returns:
        An `Export`, with the arrays that were written and the shapes of the answers.

    >>> scenario = Scenario(samples=8, tones=2, snr_db=[0, 10, 20], trials=50)
    >>> written = export(scenario, "trials.npz")
    >>> written.variables["Y"].shape, written.answer_shapes
    ((8, 1, 50, 3), {'W': (2, 50, 3)})
    """
    path = _checked_path(file)
    scenario = as_scenario(scenario)
    if training is None:
        if snr_db is not None:
            raise InputError("snr_db sets the SNR of training examples. Add training, or drop it.")
        written = _trials(overridden(scenario, trials=trials, seed=seed), path)
    else:
        if trials is not None:
            raise InputError("training sets the number of examples, so trials cannot. Drop one.")
        count = whole_number("training", training, least=1)
        written = _examples(scenario, path, count, snr_db, 0 if seed is None else seed)
    write_variables(path, written.variables)
    return written


def _checked_path(file: str | os.PathLike[str]) -> Path:
    if isinstance(file, str | os.PathLike) and Path(file).suffix.lower() in (".mat", ".npz"):
        return Path(file)
    raise InputError(f"cannot export to {file}. Name a .mat or an .npz file.")


def _trials(scenario: Scenario, file: Path) -> Export:
    cases = exported_cases(scenario)
    check_file_size(sum(math.prod(case.data_shape) for case in cases))
    variables = {
        "snr_db": np.array(scenario.snr_db),
        "fingerprint": np.array(fingerprint_of(scenario, cases)),
    }
    answer_shapes = {}
    lines = [f"Wrote {file}. The axes of Y are samples, snapshots, trials and SNR points."]
    for case in cases:
        for name, value in _variables_of_case(case, for_matlab=is_for_matlab(file)).items():
            variables[name + case.suffix] = value
        shapes = case.answer_shapes()
        answer_shapes.update(shapes)
        wanted = " and ".join(described_shape(name, shape) for name, shape in shapes.items())
        lines.append(f"Y{case.suffix} has shape {case.data_shape}. Return {wanted}.")
    lines.append(
        "Save the frequencies in rad/sample, with the variable fingerprint, and give that file "
        "to `lsearena score`."
    )
    return Export(file=file, variables=variables, answer_shapes=answer_shapes, _lines=lines)


def _variables_of_case(case: ExportedCase, *, for_matlab: bool) -> dict[str, np.ndarray]:
    simulator = case.simulator
    y = empty_data(simulator.model, case.data_shape, order="F")
    tones = np.empty(case.trials, int)
    for snr_index, trials in case.blocks():
        observed = trials.observations(case.scenario.snr_db[snr_index])
        y[:, :, trials.indices, snr_index] = observed.transpose(1, 2, 0)
        tones[trials.indices] = trials.case.tones
    positions = Trials(simulator, range(case.trials)).model.positions
    variables = {"Y": y, **model_variables(simulator, positions, for_matlab=for_matlab)}
    if case.scenario.known_order:
        is_drawn = simulator.case.fewest_tones is not None
        variables["K"] = tones if is_drawn else np.array(simulator.case.tones)
    return variables


def _examples(
    scenario: Scenario, file: Path, count: int, snr_db: SnrRange | None, seed: int
) -> Export:
    simulator = training_simulator(scenario, seed)
    check_file_size(count * values_per_example(simulator))
    examples = draw_examples(scenario, simulator, count, snr_db)
    labelled = {
        "Y": examples.y,
        "W": examples.frequencies,
        "X": examples.amplitudes,
        "K": examples.tones,
        **{variable_of(name): values for name, values in examples.parameters.items()},
        "snr_db": examples.snr_db,
        "noise_variance": examples.noise_variance,
    }
    variables = {name: np.moveaxis(values, 0, -1) for name, values in labelled.items()}
    lines = [f"Wrote {file}. W holds the true frequencies in rad/sample."]
    lines += [f"{name} has shape {values.shape}." for name, values in variables.items()]
    variables |= model_variables(simulator, examples.positions, for_matlab=is_for_matlab(file))
    return Export(file=file, variables=variables, answer_shapes={}, _lines=lines)
