"""Gaussian amplitudes, the stochastic model."""

import numpy as np

import lsearena


@lsearena.amplitudes(power=1.0, properties=["gaussian"])
def gaussian(rng: np.random.Generator, shape: tuple[int, ...], gaussian: np.ndarray) -> np.ndarray:
    """CN(0, 1) entries, drawn anew in each trial."""
    return gaussian
