"""Complex sinusoids, the standard model."""

import numpy as np

import lsearena


@lsearena.signal()
def tones(positions: np.ndarray, frequency: float) -> np.ndarray:
    """e^{jωp}. Under this name the core uses a form that also works in several dimensions."""
    return np.exp(1j * frequency * positions)
