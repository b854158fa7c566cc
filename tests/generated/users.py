"""A user's own plugins, and the translation of drawn keys into a scenario's."""

import inspect
import zlib
from dataclasses import dataclass

import numpy as np
from generated.reference import laws, waveforms

import lsearena


@dataclass(frozen=True)
class StandIn:
    """An estimator that looks up the truth and spoils it, in every way that scoring must handle."""

    name: str


@dataclass(frozen=True)
class UsersBound:
    """A curve that is no bound, and differs between tones and trials."""

    name: str

    @staticmethod
    def value(frequencies, noise_variance):
        rows = np.reshape(frequencies, (len(frequencies), -1))
        return noise_variance * (2 + np.cos(rows[:, 0])) / 100


def named(function, name):
    """A copy with another name, as if the user had defined it so."""

    def copy(*arguments, **options):
        return function(*arguments, **options)

    copy.__name__ = name
    copy.__qualname__ = name
    copy.__signature__ = inspect.signature(function)
    return copy


def as_plugin(value):
    """What a scenario takes for a drawn value."""
    if isinstance(value, list):
        return [as_plugin(item) for item in value]
    if isinstance(value, dict):
        return {key: as_plugin(item) for key, item in value.items()}
    if isinstance(value, UsersBound):
        return named(value.value, value.name)
    if not isinstance(value, laws.Part | waveforms.Signal):
        return value
    if value.spec:
        return value.spec
    if isinstance(value, waveforms.Signal):
        return as_signal(value)
    function = named(value.function, value.name)
    if isinstance(value, laws.Amplitudes) and (value.power != 1 or value.declares):
        return lsearena.amplitudes(power=value.power, properties=value.declares)(function)
    if isinstance(value, laws.Noise) and value.declared:
        return lsearena.noise(covariance=value.covariance)(function)
    if isinstance(value, laws.Sensor) and value.noise_after:
        return lsearena.sensor(noise_after=True)(function)
    return function


def as_signal(signal):
    function = named(signal.over(waveforms.DOUBLE), signal.name)
    if len(signal.column_powers) > 1:
        return lsearena.signal(powers=lambda: signal.column_powers, **signal.ranges)(function)
    return lsearena.signal(**signal.ranges)(function) if signal.ranges else function


def silent(y, k=None):
    return []


def stand_in(name, known):
    """`known` holds a setting and a trial for all the data that the estimator will meet."""
    by_shape = {}
    for setting, trial in known:
        by_shape.setdefault(trial.y.shape, []).append((setting, trial))
    data = {shape: np.array([trial.y for _, trial in pairs]) for shape, pairs in by_shape.items()}

    def estimator(y, k=None):
        nearest = abs(data[y.shape] - y).sum(axis=(1, 2)).argmin()
        setting, trial = by_shape[y.shape][nearest]
        return spoil(np.random.default_rng(zlib.crc32(y.tobytes())), setting, trial, k)

    return named(estimator, name)


def returns_amplitudes(setting):
    return setting.seed % 3 == 0


def spoil(rng, setting, trial, k):
    axes = setting.axes
    theta = trial.theta
    count = len(theta) if k is None else k
    if k is None and rng.random() < 0.5:
        count = max(0, count + rng.choice([-1, 1]))
    elif rng.random() < 0.1:
        count = max(0, count - 1)
    lows = [parameter.low for parameter in trial.declared]
    highs = [parameter.high for parameter in trial.declared]
    guesses = rng.uniform(lows, highs, (count, theta.shape[1]))
    for index, row in enumerate(theta[:count]):
        if rng.random() < 0.8:
            guesses[index] = row * (1 + 0.02 * rng.standard_normal(len(row)))
            guesses[index, :axes] += rng.choice([0.01, 0.2]) * rng.standard_normal(axes)
    # With a number of its own for X, the answer stays in the window where X has its meaning.
    own_amplitudes = returns_amplitudes(setting)
    if setting.signal.spec and not own_amplitudes and rng.random() < 0.3:
        periods = np.where(np.isfinite(trial.scale.periods), trial.scale.periods, 0)
        guesses[:, :axes] += periods * rng.integers(-1, 2, (count, axes))
        if setting.real:
            guesses[:, :axes] *= -1
    guesses = rng.permutation(guesses)
    others = dict(zip(setting.unknowns, guesses[:, axes:].T, strict=True))
    shape = (count * len(setting.signal.column_powers), trial.y.shape[1])
    return lsearena.Estimate(
        guesses[:, :axes] if axes > 1 else guesses[:, 0],
        amplitudes=laws.complex_normal(rng, shape) if own_amplitudes else None,
        decays=others.pop("decay", None),
        parameters=others or None,
    )
