"""One component's waveform and its derivatives.

Positions have shape (1 or n, M, d), and θ has shape (n, K, P). A component has L columns.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from .._numerics.angles import TURN
from .geometry import Geometry
from .parameter import Parameter

# The names of the parameters that the core knows.
FREQUENCY = "frequency"
DECAY = "decay"

FREQUENCY_UNIT = "rad/sample"
DECAY_UNIT = "1/sample"


class Slopes(NamedTuple):
    """The derivatives of the columns by each parameter."""

    values: np.ndarray  # (n, M, P, K, L)
    errors: np.ndarray | None  # (n, P, K), relative; None if they are exact


class Signal(Protocol):
    """The waveform of a component, without any decay.

    Attributes:
        parameters: its unknowns, with the frequencies first.
        shares: each column's share of a component's power, shape (L,).
        limits_frequency: whether it is defined only within its frequency's `low` and `high`.
    """

    parameters: tuple[Parameter, ...]
    shares: np.ndarray
    limits_frequency: bool

    def columns(self, positions: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Its values, shape (n, M, K, L)."""

    def is_finite(self, positions: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Whether each component is finite at every position, shape (n, K)."""

    def slopes(
        self, positions: np.ndarray, theta: np.ndarray, columns: np.ndarray, *, thorough: bool
    ) -> Slopes:
        """The derivatives of these `columns`. Numerical ones try every step if `thorough`."""


class Tones:
    """The `Signal` e^{jω·p}, with a frequency for each axis."""

    def __init__(self, geometry: Geometry, real: bool) -> None:
        low, high = default_support(real, geometry.dimensions)
        self.shares = np.ones(1)
        self.limits_frequency = False
        self.parameters = tuple(
            Parameter(
                low,
                high,
                unit=FREQUENCY_UNIT,
                period=period,
                name=FREQUENCY,
                resolution=TURN / aperture,
                mirrored=real,
            )
            for aperture, period in zip(geometry.apertures, geometry.periods, strict=True)
        )

    def columns(self, positions: np.ndarray, theta: np.ndarray) -> np.ndarray:
        phases = positions[:, :, None, 0] * theta[:, None, :, 0]
        for axis in range(1, positions.shape[2]):
            phases += positions[:, :, None, axis] * theta[:, None, :, axis]
        return np.exp(1j * phases)[..., None]

    def is_finite(self, positions: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return np.ones(theta.shape[:2], dtype=bool)

    def slopes(
        self, positions: np.ndarray, theta: np.ndarray, columns: np.ndarray, *, thorough: bool
    ) -> Slopes:
        return Slopes(1j * positions[..., None, None] * columns[:, :, None], None)


def default_support(real: bool, dimensions: int) -> tuple[float, float]:
    """The whole circle, or its upper half where the lower half holds only mirror images."""
    if real and dimensions == 1:
        return 0.0, math.pi
    return -math.pi, math.pi


def decay_parameter(geometry: Geometry) -> Parameter:
    """The decay of damped tones, which reaches up to a factor of e from one sample to the next."""
    aperture = geometry.apertures[0]
    fastest = geometry.count / aperture
    return Parameter(0.0, fastest, unit=DECAY_UNIT, name=DECAY, resolution=TURN / aperture)
