"""Signals, each written once over a maths module: NumPy for a run, and mpmath for derivatives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from types import SimpleNamespace

import mpmath
import numpy as np

DOUBLE = SimpleNamespace(exp=np.exp, sqrt=np.sqrt, cos=np.cos, number=float)
PRECISE = SimpleNamespace(
    exp=np.frompyfunc(mpmath.exp, 1, 1),
    sqrt=np.frompyfunc(mpmath.sqrt, 1, 1),
    cos=np.frompyfunc(mpmath.cos, 1, 1),
    number=mpmath.mpf,
)


@dataclass(frozen=True, repr=False)
class Signal:
    """A bundled signal has a `spec`. Any other is handed over as a user's function."""

    name: str
    over: Callable
    spec: str | None = None
    ranges: dict = field(default_factory=dict)
    column_powers: tuple = (1.0,)
    smooth: bool = True

    @property
    def unknowns(self):
        return [name for name in self.ranges if name != "frequency"]

    def __repr__(self):
        return repr(self.spec) if self.spec else f"<{self.name}: {self.over.__name__}{self.ranges}>"


def tone(m):
    def wave(positions, *frequency):
        coordinates = positions.reshape(len(positions), -1)
        phase = sum(coordinates[:, axis] * value for axis, value in enumerate(frequency))
        return m.exp(1j * phase)

    return wave


TONE = Signal("tones", tone, spec="tones")


def harmonic(count, ratio):
    def over(m):
        def wave(positions, frequency):
            orders = range(1, count + 1)
            return np.stack([m.exp(1j * positions * order * frequency) for order in orders], -1)

        return wave

    powers = ratio ** (2.0 * np.arange(count))
    spec = f"harmonic(count={count}, ratio={ratio})"
    return Signal("harmonic", over, spec, column_powers=tuple(powers / powers.sum()))


def chirp(m):
    def wave(positions, frequency, rate):
        return m.exp(1j * (positions * frequency + positions**2 * rate / 2))

    return wave


def windowed_tone(m):
    def wave(positions, frequency, width):
        return m.exp(1j * positions * frequency - ((positions - 4) / width) ** 2 / 2)

    return wave


def spherical_wave(m):
    def wave(positions, frequency, distance):
        x = (positions - 4) / 4
        path = m.sqrt(x**2 + distance**2 - 4 * x * distance * frequency / np.pi)
        return m.exp(-2j * np.pi * (path - distance)) / path * distance

    return wave


def relaxing_tone(m):
    def wave(positions, frequency, lifetime):
        return m.exp(1j * positions * frequency - positions / lifetime)

    return wave


def pulse(m):
    def wave(positions, frequency):
        return m.exp(-((positions - frequency) ** 2) / 4 + 0.3j * positions)

    return wave


def cusp(m):
    """Its derivative jumps wherever the delay meets a sample."""

    def wave(positions, frequency):
        return m.exp(-abs(positions - frequency) / 2 + 0.3j * positions)

    return wave


def circular_array(m):
    def wave(positions, frequency):
        return m.exp(2j * m.cos(2 * np.pi * positions / len(positions) - frequency))

    return wave


def slow_tone(m):
    def wave(positions, frequency):
        return m.exp(0.25j * positions * frequency)

    return wave


def scalar_tone(m):
    """It raises when it is handed an array of frequencies."""

    def wave(positions, frequency):
        return m.exp(1j * (positions + 0.05 * positions**2) * m.number(frequency))

    return wave


def normalised_taper(m):
    """It broadcasts without an error, but wrongly: the sum then runs over all components."""

    def wave(positions, frequency):
        taper = 2 + m.cos(positions * 0.3 + frequency)
        return m.exp(1j * positions * frequency) * taper * len(positions) / np.sum(taper)

    return wave


def sidebands(m):
    def wave(positions, frequency):
        carrier = m.exp(1j * positions * frequency)
        return np.stack([carrier, carrier * m.exp(1.1j * positions)], -1)

    return wave


USERS_SIGNALS = [
    Signal("chirp", chirp, ranges={"rate": (-0.05, 0.05)}),
    Signal("window", windowed_tone, ranges={"width": (2, 8)}),
    Signal("near", spherical_wave, ranges={"frequency": (-1.5, 1.5), "distance": (2, 50)}),
    Signal("far", spherical_wave, ranges={"frequency": (-1.5, 1.5), "distance": (2, 20000)}),
    Signal("relaxing", relaxing_tone, ranges={"lifetime": (3, 30000)}),
    Signal("pulse", pulse, ranges={"frequency": (0.5, 6.5)}),
    Signal("cusp", cusp, ranges={"frequency": (0.5, 6.5)}, smooth=False),
    Signal("circular_array", circular_array),
    Signal("scalar", scalar_tone),
    Signal("taper", normalised_taper),
    Signal("sidebands", sidebands, column_powers=(0.8, 0.2)),
    Signal("tones", slow_tone),
    Signal("harmonic", chirp, ranges={"rate": (-0.05, 0.05)}),
]
