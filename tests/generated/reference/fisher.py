"""Cramér–Rao bounds from the Fisher matrix over all unknowns, with no closed form.

The derivatives are differences in 50 digits. The Fisher matrix is GᵀG for a whitened Jacobian G.
Its inverse comes from the singular values of G, as forming GᵀG would lose twice the digits.
"""

from typing import NamedTuple

import mpmath
import numpy as np
from generated.reference import model
from generated.reference.waveforms import PRECISE
from scipy import stats

EPSILON = np.finfo(float).eps
PROMISED_ACCURACY = 1e-6


class Bound(NamedTuple):
    """The variances of θ, the mean variance in X, and the relative error that rounding explains."""

    theta: np.ndarray
    amplitude: float
    tolerance: float


class Slopes(NamedTuple):
    """∂A/∂θ for each entry of θ, and the relative error that double precision allows."""

    matrices: list
    accuracy: float


def slopes(setting, trial):
    width = len(setting.signal.column_powers)
    matrices = []
    accuracy = EPSILON
    for tone, row in enumerate(trial.theta):
        for index in range(len(row)):
            slope, error = differentiate(setting, trial.positions, row, index)
            matrix = np.zeros((len(trial.positions), len(trial.theta) * width), complex)
            matrix[:, tone * width : (tone + 1) * width] = slope
            matrices.append(matrix)
            accuracy = max(accuracy, error)
    return Slopes(matrices, accuracy)


@mpmath.workdps(50)
def differentiate(setting, positions, row, index):
    step = mpmath.mpf("1e-15")

    def shifted(shift):
        values = [mpmath.mpf(value) for value in row]
        values[index] += shift
        return model.component(setting, positions.astype(object), values, PRECISE)

    above = shifted(step)
    below = shifted(-step)
    slope = ((above - below) / (2 * step)).astype(complex)
    if setting.signal.spec:
        return slope, EPSILON
    # A user's function is known to a run only in double precision. At its best step, a central
    # difference then errs by (rounding / change)^(2/3), where the change is that of the function
    # over the distance in which its slope changes.
    middle = shifted(0)
    curvature = ((above - 2 * middle + below) / step**2).astype(complex)
    rounding = (middle - model.component(setting, positions, row)).astype(complex)
    change = np.linalg.norm(slope) ** 2 / np.linalg.norm(curvature)
    return slope, ((np.linalg.norm(rounding) + EPSILON) / change) ** (2 / 3)


def invert(jacobian, accuracy):
    """The diagonal of (GᵀG)⁻¹, and its tolerance."""
    scales = np.linalg.norm(jacobian, axis=0)
    if len(jacobian) < len(scales) or not np.all(scales > 0):
        return np.full(len(scales), np.inf), np.inf
    _, singular, right = np.linalg.svd(jacobian / scales, full_matrices=False)
    if singular[-1] < EPSILON:
        return np.full(len(scales), np.inf), np.inf
    condition = singular[0] / singular[-1]
    variances = np.sum((right / singular[:, None]) ** 2, axis=0) / scales**2
    # An error in G grows by its condition number, and one in GᵀG by the square of that.
    return variances, PROMISED_ACCURACY + 30 * (accuracy * condition + EPSILON * condition**2)


def quantiser_share(setting, trial, mean):
    """The share of each real number's information that its cell keeps."""
    edges = model.quantiser_edges(setting, trial)[1:-1]
    edges = (edges - mean[:, None]) / model.noise_deviation(setting, trial)
    edges = np.pad(edges, [(0, 0), (1, 1)], constant_values=(-np.inf, np.inf))
    lower = edges[:, :-1]
    upper = edges[:, 1:]
    # Each cell is measured from its nearer tail, so that small chances keep their digits.
    from_above = stats.norm.sf(lower) - stats.norm.sf(upper)
    chances = np.where(lower > 0, from_above, stats.norm.cdf(upper) - stats.norm.cdf(lower))
    changes = (stats.norm.pdf(lower) - stats.norm.pdf(upper)) ** 2
    return np.divide(changes, chances, out=np.zeros_like(changes), where=chances > 0).sum(axis=1)


def noise_whitener(setting, trial):
    noise = setting.noise
    if noise.dof:
        parts = 1 if setting.real else 2
        gain = noise.dof * (noise.dof + parts) / ((noise.dof - 2) * (noise.dof + parts + 2))
        return np.sqrt(gain) * np.eye(len(trial.y))
    return np.linalg.inv(np.linalg.cholesky(model.noise_covariance(setting, trial)))


def deterministic(setting, trial, derivatives, *, matched=False, known_theta=False):
    """The bound when X and the trend are unknown constants."""
    envelope = model.damping_envelope(setting, trial.positions) if matched else 1
    whitener = noise_whitener(setting, trial) if matched else np.eye(len(trial.y))
    steering = model.steering(setting, trial.positions, trial.theta)
    x = trial.amplitudes

    def tones(matrix, amplitudes):
        return model.as_data(setting, envelope * matrix @ amplitudes)

    def observed(change):
        return model.real_numbers(whitener @ model.sensed(trial, change)).ravel()

    changes = [] if known_theta else [tones(matrix, x) for matrix in derivatives.matrices]
    first = len(changes)
    for unit in np.eye(x.size):
        changes += [tones(steering, part * unit.reshape(x.shape)) for part in (1, 1j)]
    for column in model.trend_columns(setting, trial.positions).T:
        changes += [np.outer(column, snapshot) for snapshot in np.eye(setting.snapshots)]
    jacobian = np.transpose([observed(change) for change in changes])
    jacobian = jacobian / model.noise_deviation(setting, trial)
    if setting.sensor.bits:
        jacobian *= np.sqrt(quantiser_share(setting, trial, observed(tones(steering, x))))[:, None]
    variances, tolerance = invert(jacobian, derivatives.accuracy)
    amplitude = variances[first : first + 2 * x.size].sum() / x.size
    return Bound(variances[:first].reshape(len(trial.theta), -1), amplitude, tolerance)


def stochastic(setting, trial, derivatives, covariance, *, uncorrelated):
    """The bound when X is Gaussian, with its covariance and σ² unknown."""
    steering = model.sensed(trial, model.steering(setting, trial.positions, trial.theta))
    identity = np.eye(len(steering))
    halves = [model.sensed(trial, d) @ covariance @ steering.conj().T for d in derivatives.matrices]
    for first, second in zip(*np.triu_indices(len(covariance)), strict=True):
        product = np.outer(steering[:, first], steering[:, second].conj())
        if first == second:
            halves.append(product)
        elif not uncorrelated:
            halves += [product, 1j * product]
    changes = [half + half.conj().T for half in halves] + [identity]
    data_covariance = steering @ covariance @ steering.conj().T + trial.noise_variance * identity
    whitener = np.linalg.inv(np.linalg.cholesky(data_covariance))
    whitened = [model.real_numbers(whitener @ c @ whitener.conj().T).ravel() for c in changes]
    accuracy = derivatives.accuracy + EPSILON * np.linalg.cond(data_covariance)
    variances, tolerance = invert(np.sqrt(setting.snapshots) * np.transpose(whitened), accuracy)
    return Bound(variances[: trial.theta.size].reshape(trial.theta.shape), np.nan, tolerance)
