"""White Gaussian noise, the standard model."""

import numpy as np

import lsearena


@lsearena.noise(information=1.0)
def white(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Independent CN(0, 1) entries."""
    parts = rng.standard_normal((*shape, 2))
    parts *= np.sqrt(0.5)
    return parts.view(complex)[..., 0]
