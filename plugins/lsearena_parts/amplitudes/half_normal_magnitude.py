"""Half-normal magnitudes with random phases."""

import numpy as np

import lsearena

from .random_phase import random_phase


@lsearena.amplitudes(
    power=lambda floor: 1 + 2 * floor * np.sqrt(2 / np.pi) + floor**2,
    properties=["isotropic_entries"],
)
def half_normal_magnitude(
    rng: np.random.Generator, shape: tuple[int, ...], floor: float = 0.0
) -> np.ndarray:
    """Magnitudes floor + |N(0, 1)|, and uniform phases."""
    return (floor + np.abs(rng.standard_normal(shape))) * random_phase(rng, shape)
