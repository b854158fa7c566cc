"""Compressive measurements."""

from typing import Literal

import numpy as np

import lsearena


@lsearena.sensor(noise_after=lambda kind: kind == "bernoulli")
def compressive(
    rng: np.random.Generator,
    samples: int,
    real: bool,
    rows: int,
    kind: Literal["orthonormal", "bernoulli"] = "orthonormal",
) -> np.ndarray:
    """A random matrix Φ with `rows` rows of unit norm, the same in every trial.

    With orthonormal rows, Y = Φ(AX + σN), and white noise stays white. The entries of
    `bernoulli` are ±1 or ±j over √M, and Y = ΦAX + σN, as in the experiments on NOMP.
    """
    if not 2 <= rows <= samples:
        raise ValueError(f"rows must be from 2 to the {samples} samples")
    if kind == "bernoulli":
        return rng.choice([1, -1] if real else [1, -1, 1j, -1j], (rows, samples)) / np.sqrt(samples)
    entries = rng.standard_normal((rows, samples, 2))
    gaussian = entries[..., 0] if real else entries.view(complex)[..., 0]
    orthonormal_columns, _ = np.linalg.qr(gaussian.T)
    return orthonormal_columns.T
