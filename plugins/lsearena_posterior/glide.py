"""The glide, which moves all of ω and X together by Hamiltonian Monte Carlo.

A trajectory is made of leapfrog steps, in which kicks change the speeds and drifts change the
state. `masses` (2, K) holds those of the frequencies, and then those of the rows of X.
"""

import math

import numpy as np

from .sphere import TINY, complex_normal, energy, kernel, make_tangent
from .state import (
    Data,
    Prior,
    accepts,
    adopt,
    fill_residual,
    frequency_of,
    is_allowed,
    place_of,
    steer,
)

_LEAST_RATE = 1e-150  # of turning; it is so slow that a row moves in a straight line

# These tune a trajectory. They decide how fast the chain mixes, and not what it samples.
_BLUR = 0.7  # the standard deviation of the noise that is added to the features
_LEAST_DISTANCE = 0.1  # bins, added to a distance to keep its logarithm finite
_APART = 0.91  # bins; with a wider gap the least distance always counts as 1
_LEAST_MASS = 16  # of a frequency in bins, which keeps a silent tone's speed finite
_STEP_SCALE = 0.9  # times the number of unknowns to the power −1/4
_LONGEST_STEP = 0.55
_JITTER = 0.6  # a step is scaled by a random factor from this to twice this
_LENGTH_EXPONENT = -1.5  # a trajectory's length goes as this power of the least distance
_LONGEST_TRAJECTORY = 16.0  # in quarter periods of a lone tone


@kernel
def _potential(omega: np.ndarray, x: np.ndarray, residual: np.ndarray, prior: Prior) -> float:
    """The negative log posterior of (ω, X), up to a constant."""
    total = energy(residual.ravel()) / (2 if prior.real else 1)
    for tone in range(len(omega)):
        if prior.gaussian:
            total += energy(x[tone]) / prior.powers[tone]
        # A uniform angle has the density 1/√(endfire² − ω²). A pair has one free angle.
        if prior.is_angular and not (tone and prior.is_pair):
            total += math.log(max(prior.endfire**2 - omega[tone] ** 2, TINY)) / 2
    return total


@kernel
def _features(omega: np.ndarray, x: np.ndarray, resolution: float) -> np.ndarray:
    """The logarithms of each row's energy, and last of the least distance in bins, up to 1."""
    logs = np.empty(len(omega) + 1)
    least = 1.0
    for tone in range(len(omega)):
        logs[tone] = math.log(energy(x[tone]) + TINY)
        for other in range(tone):
            least = min(least, abs(omega[tone] - omega[other]) / resolution + _LEAST_DISTANCE)
    logs[-1] = math.log(least)
    return logs


@kernel
def _kick(
    x: np.ndarray,
    atoms: np.ndarray,
    residual: np.ndarray,
    omega_speeds: np.ndarray,
    x_speeds: np.ndarray,
    masses: np.ndarray,
    time: float,
    data: Data,
    prior: Prior,
) -> float:
    """Accelerate ω and X along the log posterior's gradient. Returns the kinetic energy."""
    gain = 2 * math.sqrt(0.5) if prior.real else 2.0
    kinetic = 0.0
    for tone in range(len(x)):
        torque = 0.0
        for t in range(x.shape[1]):
            matched = 0j
            weighted = 0j
            for m in range(atoms.shape[1]):
                product = atoms[tone, m].conjugate() * residual[t, m]
                matched += product
                weighted += complex(
                    data.positions[m] * product.real, data.positions[m] * product.imag
                )
            torque += (x[tone, t].conjugate() * weighted).imag
            pull = 2 / prior.powers[tone] if prior.gaussian else 0.0
            x_speeds[tone, t] += time / masses[1, tone] * (gain * matched - pull * x[tone, t])
        mover = 0 if prior.is_pair else tone
        omega_speeds[mover] += time / masses[0, mover] * gain * torque
        # A group keeps its radius, unless the rows are Gaussian.
        for start in range(0, 0 if prior.gaussian else x.shape[1], prior.group_size):
            make_tangent(
                x_speeds[tone, start : start + prior.group_size],
                x[tone, start : start + prior.group_size],
            )
    for tone in range(len(x)):
        kinetic += masses[0, tone] * omega_speeds[tone] ** 2 + masses[1, tone] * energy(
            x_speeds[tone]
        )
    return kinetic / 2


@kernel
def _drift(
    omega: np.ndarray,
    x: np.ndarray,
    omega_speeds: np.ndarray,
    x_speeds: np.ndarray,
    time: float,
    prior: Prior,
) -> None:
    """Move along straight lines, and along great circles where a radius is fixed."""
    for tone in range(len(omega)):
        omega[tone] += time * omega_speeds[tone]
        for start in range(0, x.shape[1], prior.group_size):
            own = x[tone, start : start + prior.group_size]
            speed = x_speeds[tone, start : start + prior.group_size]
            rate = _LEAST_RATE + (0.0 if prior.gaussian else math.sqrt(energy(speed) / energy(own)))
            cosine = math.cos(rate * time)
            sine = math.sin(rate * time)
            for t in range(len(own)):
                own[t], speed[t] = (
                    cosine * own[t] + sine / rate * speed[t],
                    cosine * speed[t] - sine * rate * own[t],
                )
    if prior.is_pair:
        omega[1] = frequency_of(place_of(omega[0], prior) + prior.pair_distance, prior)


@kernel
def _wrap(omega: np.ndarray, x: np.ndarray, atoms: np.ndarray, data: Data, prior: Prior) -> None:
    """Bring each frequency to the period around the support, and turn its row to keep the fit."""
    centre = (frequency_of(prior.low, prior) + frequency_of(prior.high, prior)) / 2
    for tone in range(len(omega)):
        shift = prior.wrap_period * np.rint((omega[tone] - centre) / prior.wrap_period)
        if shift != 0:
            omega[tone] -= shift
            for t in range(x.shape[1]):
                x[tone, t] *= complex(
                    math.cos(shift * data.positions[0]), math.sin(shift * data.positions[0])
                )
            steer(omega[tone], data, atoms[tone])


@kernel
def _are_all_allowed(omega: np.ndarray, prior: Prior) -> bool:
    for tone in range(1 if prior.is_pair else len(omega)):
        is_visible = not prior.is_angular or abs(omega[tone]) < prior.endfire
        if not (is_visible and is_allowed(place_of(omega[tone], prior), tone, omega, prior)):
            return False
    return True


@kernel
def glide(
    omega: np.ndarray,
    x: np.ndarray,
    atoms: np.ndarray,
    residual: np.ndarray,
    data: Data,
    prior: Prior,
) -> None:
    """Hamiltonian Monte Carlo on all of (ω, X), which follows the ridge of unresolved tones.

    The masses and the length suit the state. They come from a blurred copy of its features, whose
    density enters the Metropolis test.
    """
    tones, snapshots = x.shape
    samples = len(data.positions)
    inertia = 0.0
    information = 1.0 if prior.real else 2.0
    for m in range(samples):
        inertia += data.positions[m] ** 2
    resolution = 2 * math.pi / math.sqrt(12 * inertia / samples)
    features = _features(omega, x, resolution)
    is_apart = tones == 1 or (prior.gap > _APART * resolution and not prior.is_angular)
    blurred = features.copy()
    masses = np.empty((2, tones))
    omega_speeds = np.zeros(tones)
    x_speeds = np.empty((tones, snapshots), np.complex128)

    # Blur the features that can change, and draw speeds for the masses that they give.
    for index in range(tones + 1):
        is_constant = not prior.gaussian if index < tones else is_apart
        blurred[index] += 0.0 if is_constant else _BLUR * np.random.standard_normal()
    for tone in range(tones):
        size = math.exp(blurred[tone])
        masses[0, tone] = (
            information * size * inertia * (2 if prior.is_pair else 1) + _LEAST_MASS / resolution**2
        )
        masses[1, tone] = information * samples + (
            2 / prior.powers[tone] if prior.gaussian else 2 * snapshots / size
        )
        if not (tone and prior.is_pair):
            omega_speeds[tone] = np.random.standard_normal() / math.sqrt(masses[0, tone])
        for t in range(snapshots):
            x_speeds[tone, t] = complex_normal() / math.sqrt(masses[1, tone])

    # Follow the trajectory. The first kick takes no time, and only gives the kinetic energy.
    step = min(_STEP_SCALE * (tones * (2 * snapshots + 1)) ** -0.25, _LONGEST_STEP) * (
        _JITTER + _JITTER * np.random.random()
    )
    length = (
        math.pi / 2 * min(max(math.exp(_LENGTH_EXPONENT * blurred[-1]), 1.0), _LONGEST_TRAJECTORY)
    )
    new_omega = omega.copy()
    new_x = x.copy()
    new_atoms = atoms.copy()
    new_residual = residual.copy()
    log_ratio = _potential(omega, x, residual, prior) + _kick(
        new_x, new_atoms, new_residual, omega_speeds, x_speeds, masses, 0.0, data, prior
    )
    _kick(new_x, new_atoms, new_residual, omega_speeds, x_speeds, masses, step / 2, data, prior)
    kinetic = 0.0
    for remaining in range(math.ceil(length / step), 0, -1):
        _drift(new_omega, new_x, omega_speeds, x_speeds, step, prior)
        fill_residual(new_omega, new_x, data, prior.real, new_atoms, new_residual)
        time = step if remaining > 1 else step / 2
        kinetic = _kick(
            new_x, new_atoms, new_residual, omega_speeds, x_speeds, masses, time, data, prior
        )

    if prior.wrap_period < np.inf:
        _wrap(new_omega, new_x, new_atoms, data, prior)
    if not _are_all_allowed(new_omega, prior):
        return
    log_ratio -= _potential(new_omega, new_x, new_residual, prior) + kinetic
    # The way back must be tuned by the same blurred features, so their densities count too.
    after = _features(new_omega, new_x, resolution)
    for index in range(tones + 1):
        log_ratio += (
            (blurred[index] - features[index]) ** 2 - (blurred[index] - after[index]) ** 2
        ) / (2 * _BLUR**2)
    if accepts(log_ratio):
        adopt(omega, x, atoms, residual, new_omega, new_x, new_atoms, new_residual)
