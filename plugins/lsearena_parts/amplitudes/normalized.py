"""Amplitudes of exactly the stated power, the deterministic model."""

import numpy as np

import lsearena


@lsearena.amplitudes(per_trial=False, power=1.0, properties=["isotropic_rows", "fixed_norm"])
def normalized(
    rng: np.random.Generator, shape: tuple[int, ...], gaussian: np.ndarray
) -> np.ndarray:
    """Gaussian rows, each scaled to exactly its power, and drawn as often as the frequencies."""
    return gaussian / np.sqrt(np.mean(np.abs(gaussian) ** 2, axis=2, keepdims=True))
