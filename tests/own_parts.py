"""Signals and laws as users write them."""

import numpy as np

import lsearena


@lsearena.signal(width=(4, 16))
def pulse(positions, frequency, width):
    return np.exp(1j * frequency * positions - ((positions - 32) / width) ** 2 / 2)


def spherical_wave(farthest):
    @lsearena.signal(frequency=(-1.5, 1.5), distance=(2, farthest))
    def wave(positions, frequency, distance):
        x = (positions - 4) / 4
        r = np.sqrt(distance**2 + x**2 - 4 * distance * x * frequency / np.pi)
        return distance / r * np.exp(2j * np.pi * (distance - r))

    return wave


def circular_array(positions, frequency):
    return np.exp(2j * np.pi * np.cos(frequency - 2 * np.pi * positions / len(positions)))


def signs(rng, shape):
    return rng.choice([-1.0, 1.0], shape)


def gaussian(rng, shape):
    """Real, and named like the bundled complex law."""
    return rng.standard_normal(shape)
