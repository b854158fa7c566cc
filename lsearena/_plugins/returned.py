"""What an estimator can return besides bare frequencies."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Estimate:
    """An estimator's answer. A batched one puts the trial index first in every array.

    Attributes:
        frequencies: in rad/sample, shape (K,), or (K, d) in several dimensions.
        amplitudes: shape (K, T), or None to be scored on the least-squares fit. A signal with L
            columns has L rows for each component.
        decays: per sample, shape (K,), for damped tones.
        parameters: a signal's own parameters by name, each of shape (K,).
    """

    frequencies: np.ndarray
    amplitudes: np.ndarray | None = None
    decays: np.ndarray | None = None
    parameters: Mapping[str, np.ndarray] | None = None


@dataclass(frozen=True)
class Spectrum:
    """An answer whose K highest peaks are the frequencies.

    Attributes:
        grid: G frequencies in rad/sample, in any order; in several dimensions, one such array
            for each axis. A grid that goes round the circle has no ends.
        values: real, shape (G,), or (G₁, G₂, …). A batched estimator puts the trial index first.
        count: how many peaks to take, if the estimator chooses the number of tones.
        interpolate: whether to move each peak to the top of the parabola through its neighbours.
    """

    grid: ArrayLike | Sequence[ArrayLike]
    values: ArrayLike
    _: KW_ONLY
    count: ArrayLike | None = None
    interpolate: bool = True
