"""Fixed magnitudes with random phases."""

import numpy as np

import lsearena


@lsearena.amplitudes(
    power=lambda magnitude: magnitude**2, properties=["isotropic_entries", "fixed_norm"]
)
def random_phase(
    rng: np.random.Generator, shape: tuple[int, ...], magnitude: float = 1.0
) -> np.ndarray:
    """One modulus, with a new uniform phase for each tone in each trial and snapshot."""
    if not magnitude > 0:
        raise ValueError("magnitude must be positive")
    return magnitude * np.exp(2j * np.pi * rng.random(shape))
