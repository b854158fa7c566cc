"""The variables of an exported .mat or .npz file, for both trials and training examples."""

import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .._errors import InputError
from .._files import write_atomically
from .._model.handed import is_informative
from .._model.signals import DECAY
from .._model.simulator import Simulator
from .._run.limits import COMPLEX_BYTES, in_gigabytes

MAX_BYTES = 2 * 10**9  # a .mat variable cannot be much larger


def is_for_matlab(file: Path) -> bool:
    return file.suffix.lower() == ".mat"


def check_file_size(values: int) -> None:
    """Refuse to export more complex values than a file can hold."""
    size = COMPLEX_BYTES * values
    if size > MAX_BYTES:
        raise InputError(
            f"the trials would take {in_gigabytes(size)}; the limit is "
            f"{in_gigabytes(MAX_BYTES)}. Export fewer of them."
        )


def variable_of(parameter: str) -> str:
    """The name of the variable that holds a parameter, which is also its scenario key."""
    return "decays" if parameter == DECAY else parameter


def model_variables(
    simulator: Simulator, positions: np.ndarray, *, for_matlab: bool
) -> dict[str, np.ndarray]:
    """What an estimator may know of the model, where that differs from the standard one.

    `positions` has the trial index first. Positions that vary are written with it last.
    """
    model = simulator.model
    variables = {"support": np.array(simulator.case.support)}
    if model.positions_vary:
        variables["positions"] = np.moveaxis(positions, 0, -1)
    elif is_informative(model, "positions"):
        # MATLAB would get a plain list as a row, and expects a row for each sample.
        shape = (model.samples, -1) if for_matlab else positions.shape[1:]
        variables["positions"] = positions[0].reshape(shape)
    for name in ("shape", "sensing_matrix"):
        if is_informative(model, name):
            variables[name] = np.array(getattr(model, name))
    return variables


def write_variables(file: Path, variables: Mapping[str, np.ndarray]) -> None:
    stream = io.BytesIO()
    if is_for_matlab(file):
        from scipy.io import savemat

        savemat(stream, {name: _for_matlab(value) for name, value in variables.items()})
    else:
        np.savez(stream, **variables)  # type: ignore[arg-type]  # no variable is allow_pickle
    write_atomically(file, stream.getbuffer())


def _for_matlab(value: np.ndarray) -> np.ndarray:
    """Integers become doubles, since MATLAB's integers do not mix with complex numbers."""
    return value.astype(float) if value.dtype.kind == "i" else value
