"""Normally distributed magnitudes with random phases."""

import numpy as np

import lsearena

from .random_phase import random_phase


@lsearena.amplitudes(power=lambda mean, sd: mean**2 + sd**2, properties=["isotropic_entries"])
def normal_magnitude(
    rng: np.random.Generator, shape: tuple[int, ...], mean: float = 1.0, sd: float = 0.2
) -> np.ndarray:
    """Magnitudes from N(mean, sd²), and uniform phases."""
    return rng.normal(mean, sd, shape) * random_phase(rng, shape)
