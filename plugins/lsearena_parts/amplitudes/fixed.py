"""Amplitudes that are written out."""

import numpy as np

import lsearena


@lsearena.amplitudes(per_trial=False, power=lambda values: np.mean(np.abs(values) ** 2))
def fixed(
    rng: np.random.Generator,
    shape: tuple[int, ...],
    values: complex | list[complex] = 1,
    phase: float = 0.0,
) -> np.ndarray:
    """`values` times e^{j·phase}, always: one value, or one for each tone from the lowest up."""
    if np.size(values) not in (1, shape[1]) or not np.all(values):
        raise ValueError(
            f"values must be one number, or one for each of {shape[1]} tones, and not 0"
        )
    return np.full(shape, np.reshape(values, (-1, 1)) * np.exp(1j * phase))
