"""Impulsive noise."""

import numpy as np

import lsearena

from .white import white


def _information(real: bool, dof: float) -> float:
    """A t law in d dimensions has (ν + d)/(ν + d + 2) over its scale², which here is (ν − 2)/ν."""
    d = 1 if real else 2
    return (dof + d) / (dof + d + 2) * dof / (dof - 2)


@lsearena.noise(information=_information)
def student_t(rng: np.random.Generator, shape: tuple[int, ...], dof: float = 3.0) -> np.ndarray:
    """Independent circular Student-t entries with `dof` degrees of freedom."""
    if not dof > 2:
        raise ValueError("dof must exceed 2, or the noise has no variance to set an SNR by")
    return white(rng, shape) * np.sqrt((dof - 2) / rng.chisquare(dof, shape))
