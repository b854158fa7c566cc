"""The units that frequencies are written in, and that errors are measured in."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.angles import TURN
from .case import ANGLE_UNITS, Case
from .model import Model, half_bins

InputUnit = Literal["rad", "pi", "cycles", "hz", "bins", "deg"]
SYMBOLS = {
    "rad": "rad/sample",
    "pi": "π rad/sample",
    "cycles": "cycles/sample",
    "hz": "Hz",
    "bins": "bins",
    "deg": "deg",
    "angle_rad": "rad",
}


@dataclass(frozen=True)
class Unit:
    """A unit of frequency, or of the angle of arrival.

    Attributes:
        size: one unit in rad/sample for each axis, shape (d,). For an angle, it is in radians.
        endfire: for an angle θ, the factor in ω = `endfire` · sin θ.
    """

    size: np.ndarray
    endfire: float | None = None

    def of(self, frequencies: ArrayLike) -> np.ndarray:
        """From rad/sample, shape (..., d). A frequency that matches no angle counts as ±90°."""
        if self.endfire is None:
            return frequencies / self.size
        return np.arcsin(np.clip(np.divide(frequencies, self.endfire), -1, 1)) / self.size

    def to_radians(self, values: ArrayLike) -> np.ndarray:
        """The inverse of `of`."""
        scaled = np.asarray(values) * self.size
        return scaled if self.endfire is None else self.endfire * np.sin(scaled)

    def slope(self, frequencies: np.ndarray) -> np.ndarray:
        """The derivative of `of`."""
        if self.endfire is None:
            return np.broadcast_to(1 / self.size, frequencies.shape)
        with np.errstate(divide="ignore"):
            return 1 / (self.size * np.sqrt(np.maximum(self.endfire**2 - frequencies**2, 0)))


def unit_named(name: str, model: Model, spacing: float | None, sample_rate: float | None) -> Unit:
    """The unit with this name in `SYMBOLS`. Angles need the spacing, and Hz the sample rate."""
    if name == "bins":
        return Unit(2 * half_bins(model))
    sizes = {"pi": math.pi, "cycles": TURN, "hz": TURN / (sample_rate or 1), "deg": math.pi / 180}
    endfire = TURN * spacing if spacing and name in ANGLE_UNITS else None
    return Unit(np.full(model.dimensions, sizes.get(name, 1.0)), endfire)


def angle_unit(case: Case, model: Model) -> Unit:
    """Angles of arrival in radians, at the case's spacing."""
    return unit_named("angle_rad", model, case.spacing, None)


def error_unit(case: Case, model: Model) -> Unit:
    return unit_named(case.error_unit, model, case.spacing, case.sample_rate)


def squared(symbol: str) -> str:
    """The symbol of a unit's square, such as Hz^2 or (rad/sample)^2."""
    return f"{symbol}^2" if symbol.isalpha() else f"({symbol})^2"
