"""The steering matrix of tones at uniform samples."""

import numpy as np
from numpy.typing import ArrayLike

# Estimates that agree this closely, relative to ‖A‖, count as one tone.
RANK_TOLERANCE = 1e-12


def steering(frequencies: ArrayLike, samples: int) -> np.ndarray:
    """A(ω) with columns [1, e^{jω}, …, e^{j(M−1)ω}]ᵀ: shape (..., K) to (..., M, K).

    >>> steering([0.0], 2).real.tolist()
    [[1.0], [1.0]]
    """
    omega = np.atleast_1d(np.asarray(frequencies, dtype=float))
    return np.exp(1j * (np.arange(samples)[:, None] * omega[..., None, :]))
