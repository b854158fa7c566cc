"""A user's own parts, as they were written for release 0.2.0."""

import numpy as np

import lsearena


@lsearena.signal(rate=(-0.02, 0.02))
def chirp(positions, frequency, rate):
    return np.exp(1j * (frequency * positions + rate * positions**2 / 2))


def circular_array(positions, frequency):
    return np.exp(2j * np.cos(frequency - 2 * np.pi * positions / len(positions)))


@lsearena.positions
def jittered(grid, rng):
    return grid + rng.uniform(0, 0.4, len(grid))


@lsearena.frequencies
def anywhere_low(rng, k):
    return np.arange(k) - rng.uniform(0, 0.3, k)


@lsearena.amplitudes(power=2.0)
def loud(rng, shape):
    return np.sqrt(2) * np.exp(2j * np.pi * rng.random(shape))


def uniform_noise(rng, shape):
    return np.sqrt(1.5) * (rng.uniform(-1, 1, shape) + 1j * rng.uniform(-1, 1, shape))


@lsearena.sensor
def clipper(y, scale):
    return np.clip(y, -2 * scale, 2 * scale)
