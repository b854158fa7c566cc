"""One waveform for every tone."""

import numpy as np

import lsearena


@lsearena.amplitudes(power=1.0)
def identical(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """The same CN(0, 1) snapshots for all tones. Under `correlation = 1` their phases differ."""
    waveform = rng.standard_normal((shape[0], 1, shape[2], 2)).view(complex)[..., 0]
    return np.sqrt(0.5) * waveform.repeat(shape[1], axis=1)
