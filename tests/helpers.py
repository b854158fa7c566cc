"""Small builders that many tests share."""

import time

import numpy as np
import pytest

import lsearena
from lsearena._model.trials import Trials
from lsearena._plugins.plugin import simulators

ESPRIT_SOURCE = """
import numpy as np

def shift(y, k):
    u = np.linalg.svd(y, full_matrices=False)[0][:, :k]
    return np.angle(np.linalg.eigvals(np.linalg.pinv(u[:-1]) @ u[1:]))
"""
SMALL_TOML = """
trials = 40
samples = 12
snapshots = 6
tones = 2
min_separation = 0.6
support = [-2.5, 2.5]
snr_db = [0, 20]
estimators = ["esprit"]
"""


def scenario(**keys):
    defaults = {
        "samples": 12,
        "snapshots": 6,
        "snr_db": [0, 20],
        "trials": 40,
        "estimators": ["esprit"],
    }
    if keys.keys() & {"positions", "shape"} and "samples" not in keys:
        del defaults["samples"]
    if "frequencies" not in keys and "separation" not in keys:
        defaults |= {"tones": 2, "min_separation": 0.6, "support": [-2.5, 2.5]}
    return lsearena.Scenario(**{**defaults, **keys})


def run(*estimators, **keys):
    """In this process, for tests that are about the numbers."""
    return lsearena.run(scenario(**keys), estimators or None, debug=True)


def trials(count, start=0, **keys):
    return Trials(simulators(scenario(**keys))[0], range(start, start + count))


def case(**keys):
    return simulators(scenario(**keys))[0].case


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def tones(frequencies, samples, snapshots, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    x = np.exp(2j * np.pi * rng.random((len(frequencies), snapshots)))
    return lsearena.steering(frequencies, samples) @ x + noise * gaussian(rng, samples, snapshots)


def residual(y, frequencies):
    basis = np.linalg.qr(lsearena.steering(frequencies, y.shape[-2]))[0]
    return np.sum(np.abs(y - basis @ (basis.conj().swapaxes(-1, -2) @ y)) ** 2, axis=(-2, -1))


def errors_apart(results, estimator, bound, quantity="frequency", factor=1.0):
    """How many standard errors the MSE lies above `factor` times a bound."""
    own = results.sel(estimator=estimator, bound=bound)
    gap = own[f"{quantity}_mse"] - factor * own[f"{quantity}_bound"]
    return (gap / own[f"{quantity}_mse_se"]).values


def assert_same_numbers(first, second):
    """Exactly, on the labels and SNR points of `second`."""
    first = first.sel(estimator=second["estimator"], snr_db=second["snr_db"])
    for name in ("trial_frequency_error", "trial_amplitude_error", "trial_failed", "frequency_mse"):
        np.testing.assert_array_equal(first[name], second[name], err_msg=name)


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def long(*values):
    """A case that `make test` leaves to `make test-long`."""
    return pytest.param(*values, marks=pytest.mark.long)


def long_for(slow, names):
    return [long(name) if name in slow else name for name in names]
