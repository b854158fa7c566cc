"""A fundamental frequency with its harmonics."""

import numpy as np

import lsearena


def _fundamentals(real: bool, count: int) -> tuple[float, float]:
    """Those for which no harmonic aliases onto another."""
    if count < 1:
        raise ValueError("count must be at least 1")
    return 0.0, (np.pi if real else 2 * np.pi) / count


@lsearena.signal(
    frequency=_fundamentals, powers=lambda count, ratio: ratio ** (2.0 * np.arange(count))
)
def harmonic(
    positions: np.ndarray, frequency: float, count: int = 3, ratio: float = 1.0
) -> np.ndarray:
    """e^{jlωp} for l = 1 … count, each with its own amplitude, `ratio` times the last in size."""
    if positions.ndim > 1:
        raise ValueError("it needs positions along one axis")
    fundamental = np.exp(1j * frequency * positions)
    return np.cumprod(np.repeat(fundamental[..., None], count, axis=-1), axis=-1)
