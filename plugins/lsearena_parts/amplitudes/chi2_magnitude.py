"""Magnitudes from a χ² law, with random phases."""

import numpy as np

import lsearena

from .random_phase import random_phase


@lsearena.amplitudes(
    power=lambda floor, root: floor + 1 if root else floor**2 + 2 * floor + 3,
    properties=["isotropic_entries"],
)
def chi2_magnitude(
    rng: np.random.Generator, shape: tuple[int, ...], floor: float = 0.0, root: bool = False
) -> np.ndarray:
    """Magnitudes floor + χ²(1), or with `root` its square root, and uniform phases."""
    drawn = floor + rng.standard_normal(shape) ** 2
    return (np.sqrt(drawn) if root else drawn) * random_phase(rng, shape)
