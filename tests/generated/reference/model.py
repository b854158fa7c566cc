"""Y without its noise. θ has a row for each component: its frequencies, then its other unknowns."""

import numpy as np
from generated.reference.waveforms import DOUBLE


def component(setting, positions, row, maths=DOUBLE):
    """One component's M × L columns."""
    if setting.decays is None:
        values = setting.signal.over(maths)(positions, *row)
        return values.reshape(len(positions), -1)
    values = setting.signal.over(maths)(positions, *row[:-1])
    envelope = maths.exp(-(positions - setting.grid.min()) * row[-1])
    return values.reshape(len(positions), -1) * envelope[:, None]


def steering(setting, positions, theta):
    """A component explains nothing where its signal is not finite."""
    with np.errstate(all="ignore"):
        columns = [component(setting, positions, row) for row in theta]
    columns = [each if np.isfinite(each).all() else np.zeros_like(each) for each in columns]
    return np.hstack([np.zeros((len(positions), 0), complex), *columns])


def as_data(setting, product):
    """AX as it appears in the data."""
    return np.sqrt(2) * product.real if setting.real else product


def damping_envelope(setting, positions):
    if not setting.damping:
        return np.ones((len(positions), 1))
    return np.exp(-setting.damping * (positions - setting.grid.min()))[:, None]


def trend_columns(setting, positions):
    coordinates = positions.reshape(len(positions), -1)
    columns = np.hstack([np.ones((len(positions), 1)), coordinates])
    return columns if setting.trend == "linear" else columns[:, : setting.trend_terms]


def sensed(trial, values):
    return values if trial.sensing_matrix is None else trial.sensing_matrix @ values


def real_numbers(values):
    """The real parts, and below them any imaginary parts."""
    return np.concatenate([values.real, values.imag]) if np.iscomplexobj(values) else values


def least_squares(setting, trial, theta):
    """X of minimum norm, the residual's energy, and the condition number of the fit."""
    columns = steering(setting, trial.positions, theta)
    count = columns.shape[1]
    if setting.real:
        trend = trend_columns(setting, trial.positions)
        columns = np.hstack([np.sqrt(2) * columns.real, -np.sqrt(2) * columns.imag, trend])
    columns = sensed(trial, columns)
    if columns.shape[1] == 0:
        return np.zeros((0, setting.snapshots)), np.sum(abs(trial.y) ** 2), 1.0
    weights, _, _, singular = np.linalg.lstsq(columns, trial.y)
    residual = np.sum(abs(trial.y - columns @ weights) ** 2)
    if setting.real:
        weights = weights[:count] + 1j * weights[count : 2 * count]
    condition = singular[0] / singular[-1] if singular[-1] else np.inf
    if setting.trend and columns.shape[1] > len(columns):
        condition = np.inf  # the least norm then depends on how the trend is scaled
    return weights, residual, condition


def quantiser_edges(setting, trial):
    """The edges of the cells between ±limit. The outer cells reach beyond them."""
    limit = setting.sensor.limit
    if limit is None:
        tones = len(trial.theta) * setting.amplitudes.power
        power = tones + setting.trend_terms + trial.noise_variance
        limit = 3 * np.sqrt(power if setting.real else power / 2)
    return np.linspace(-limit, limit, 2**setting.sensor.bits + 1)


def noise_deviation(setting, trial):
    """That of one real number."""
    return np.sqrt(trial.noise_variance / (1 if setting.real else 2))


def noise_covariance(setting, trial):
    """That of a column of Y, at σ² = 1."""
    if setting.sensor.noise_after:
        return setting.noise.covariance(np.arange(len(trial.y)))
    half = sensed(trial, setting.noise.covariance(trial.positions))
    return sensed(trial, half.conj().T)
