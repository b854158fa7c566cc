"""Uniformly distributed magnitudes with random phases."""

import numpy as np

import lsearena

from .random_phase import random_phase


def _power(low: float, high: float, db: bool) -> float:
    if not low < high:
        raise ValueError("low must be below high")
    if db:
        return (10 ** (high / 10) - 10 ** (low / 10)) / (np.log(10) * (high - low) / 10)
    return (low**2 + low * high + high**2) / 3


@lsearena.amplitudes(power=_power, properties=["isotropic_entries"])
def uniform_magnitude(
    rng: np.random.Generator,
    shape: tuple[int, ...],
    low: float = 0.5,
    high: float = 1.5,
    db: bool = False,
) -> np.ndarray:
    """Magnitudes uniform from low to high, with `db` in decibels, and uniform phases."""
    drawn = rng.uniform(low, high, shape)
    return (10 ** (drawn / 20) if db else drawn) * random_phase(rng, shape)
