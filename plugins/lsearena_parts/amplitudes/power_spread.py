"""Tones whose powers are drawn."""

import numpy as np

import lsearena

from .normalized import normalized


@lsearena.amplitudes(power=1.0, properties=["isotropic_rows"])
def power_spread(
    rng: np.random.Generator, shape: tuple[int, ...], gaussian: np.ndarray, db: float = 6.0
) -> np.ndarray:
    """`normalized` rows, each with a power that is uniform in dB over a range of `db`.

    Unlike a law for the magnitudes, it gives a tone one power for all of a trial's snapshots.
    """
    if not db > 0:
        raise ValueError("db must be positive")
    span = db * np.log(10) / 10
    powers = np.exp(span * rng.random((*shape[:2], 1))) * span / np.expm1(span)
    return np.sqrt(powers) * normalized(rng, shape, gaussian)
