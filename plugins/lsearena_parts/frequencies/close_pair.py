"""Two tones whose distance is drawn."""

import numpy as np

import lsearena


@lsearena.frequencies()
def close_pair(
    rng: np.random.Generator,
    k: int,
    samples: int,
    support: tuple[float, float],
    low: float = 0.2,
    high: float = 0.8,
) -> np.ndarray:
    """A pair anywhere in the support, whose distance is uniform from low to high times 2π/M."""
    if k != 2 or not 0 < low <= high < (support[1] - support[0]) * samples / (2 * np.pi):
        raise ValueError("it needs tones = 2, and 0 < low ≤ high with room in the support")
    distance = rng.uniform(low, high) * 2 * np.pi / samples
    return rng.uniform(support[0], support[1] - distance) + np.array([0, distance])
