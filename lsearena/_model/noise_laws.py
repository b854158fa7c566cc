"""What a user's noise declares for the matched model, held against its own draws.

That model takes the noise to be circular, independent between snapshots and independent of the
signal. It is Gaussian with its declared `covariance`, or else has independent samples.
"""

import math

import numpy as np

from .._errors import InputError
from .moments import STANDARD_ERRORS, has_a_mean, is_surely_another_power
from .simulator import Simulator
from .trials import Trials

# The draws take some milliseconds. Records that would need more than the most values are skipped.
_PROBED_VALUES = 2**16
_MOST_VALUES = 2**22
_FEWEST_TRIALS = 64
_MOST_TRIALS = 512
# Correlations are sought among the first rows and snapshots.
_MOST_ROWS = 64
_MOST_SNAPSHOTS = 16
_MOMENT_TOLERANCE = 0.02  # a smaller departure moves the bound by under 0.1 dB
_ROUNDING = 1e-9
# E|w|⁴ and the variances of |w|² and of |w|⁴, for a Gaussian w of unit variance.
_REAL_GAUSSIAN = (3, 2, 96)
_COMPLEX_GAUSSIAN = (2, 1, 20)


def why_not_as_declared(simulator: Simulator) -> str | None:
    """How a user's noise departs from the matched model, if it surely does."""
    noise = simulator.parts.get("noise")
    if noise is None or noise.is_installed:
        return None
    try:
        departure = _departure(simulator)
    except InputError:  # the bound or the trials report that themselves
        return None
    return departure and f"the noise {simulator.case.noise} {departure}"


def _departure(simulator: Simulator) -> str | None:
    noise = simulator.parts["noise"]
    information = None
    if not noise.facts.get("covariance"):
        information = noise.ask(noise.facts["information"], real=simulator.case.real)
        if information < 1 - _ROUNDING:
            return (
                f"declares an information of {information:.3g}, though no noise of unit variance "
                "has less than Gaussian noise's 1"
            )
    count = _trial_count(simulator)
    if not count:
        return None
    trials = Trials(simulator.derived(seed=0), range(count))
    if noise.takes("signal") and _depends_on_the_signal(trials):
        return "depends on the signal, and so holds information on it"
    if information is None:
        return _departure_from_covariance(trials)
    return _departure_from_information(trials.unit_noise, information)


def _trial_count(simulator: Simulator) -> int:
    """How many trials to draw, which is 0 if they would take too long."""
    case = simulator.case
    values = case.samples * case.snapshots
    if simulator.model.positions_vary:  # each trial then has a covariance of its own
        values += case.samples**2
    count = min(max(_PROBED_VALUES // values, _FEWEST_TRIALS), _MOST_TRIALS)
    return count if count * values <= _MOST_VALUES else 0


def _depends_on_the_signal(trials: Trials) -> bool:
    """Whether the same random numbers give another noise beside stronger tones."""
    stronger = trials.simulator.derived(powers=tuple(2 * power for power in trials.case.powers))
    return not np.allclose(Trials(stronger, trials.indices[:1]).unit_noise, trials.unit_noise[:1])


def _departure_from_information(noise: np.ndarray, information: float) -> str | None:
    if dependence := _dependence(noise, "has correlated samples, and declares no covariance"):
        return dependence
    powers = np.mean(np.abs(noise) ** 2, axis=(1, 2))
    least_variance = 1 / information  # which Gaussian noise attains
    if powers.mean() < least_variance and is_surely_another_power(powers, least_variance):
        return f"has a variance of {powers.mean():.3g}, and so more information than it declares"
    return None


def _departure_from_covariance(trials: Trials) -> str | None:
    """Whitened by a true covariance, the draws are independent and standard normal."""
    model = trials.positioned(trials.simulator.matched_model)
    assert model._whiten is not None
    white = model._whiten(model, trials.unit_noise)
    another_covariance = "does not have the covariance that it declares"
    if dependence := _dependence(white, another_covariance):
        return dependence
    fourth_moment, power_variance, square_variance = (
        _REAL_GAUSSIAN if model.real else _COMPLEX_GAUSSIAN
    )
    powers = np.abs(white) ** 2
    by_row = powers.swapaxes(1, 2).reshape(-1, model.rows)[:, :_MOST_ROWS]
    if _departs(powers.ravel(), 1, power_variance):
        return another_covariance
    if _departs(by_row, 1, power_variance):
        return another_covariance
    if _departs(powers.ravel() ** 2, fourth_moment, square_variance):
        return "is not Gaussian, as one that declares a covariance must be"
    return None


def _departs(values: np.ndarray, mean: float, variance: float) -> bool:
    """Whether some entry of n draws (n, ...) is surely not from a law with these moments."""
    margin = _MOMENT_TOLERANCE * mean + STANDARD_ERRORS * math.sqrt(variance / len(values))
    return bool(np.any(np.abs(values.mean(axis=0) - mean) > margin))


def _dependence(noise: np.ndarray, if_rows_correlate: str) -> str | None:
    """How the real numbers of noise (n, rows, T) are correlated, if they are."""
    noise = noise[:, :_MOST_ROWS, :_MOST_SNAPSHOTS]
    correlations = _lagged_products(noise, noise)
    if has_a_mean(correlations[:, :, 1:]):
        return "is correlated between snapshots"
    if has_a_mean(correlations[:, 1:, 0]):
        return if_rows_correlate
    if not np.iscomplexobj(noise):
        return None
    if has_a_mean(_lagged_products(noise, noise.conj())) or has_a_mean(np.mean(noise**2, axis=2)):
        return "is not circular: its real and imaginary parts are correlated or differ in power"
    return None


def _lagged_products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The sum of first·second* in each trial, at every lag in the rows and in the snapshots."""
    _, rows, snapshots = first.shape
    padded = (2 * rows - 1, 2 * snapshots - 1)
    return np.fft.ifft2(np.fft.fft2(first, padded) * np.fft.fft2(second, padded).conj())
