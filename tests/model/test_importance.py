import numpy as np
import pytest
from helpers import run, trials
from on_bin_tone import OUTLIER_COST, largest_bin, outlier_probability

import lsearena


@pytest.mark.parametrize(("snapshots", "snr_db"), [(1, [-2.3, 0.15, 1.7]), (10, [-9.9, -8, -6.7])])
def test_rare_outliers_match_the_exact_answer(snapshots, snr_db):
    keys = {"samples": 32, "snapshots": snapshots, "frequencies": [0], "snr_db": snr_db}
    results = run(largest_bin, **keys, trials=20_000, sampling="importance").squeeze("estimator")
    exact = np.array([outlier_probability(snapshots, snr) for snr in snr_db])
    np.testing.assert_allclose(np.log10(exact), [-3, -6, -9], atol=0.3)
    assert np.all(
        np.abs(results["frequency_mse"] - OUTLIER_COST * exact) < 3 * results["frequency_mse_se"]
    )
    assert np.all(np.abs(results["outlier_rate"] - exact) < 3 * results["outlier_rate_se"])
    assert (results["frequency_mse_se"] / results["frequency_mse"])[1] < 0.1
    assert results["trial_weight"].max() <= 2
    assert np.all(results["effective_trials"] < 20_000)


def test_weights_match_the_mixture_density_by_brute_force():
    keys = {"samples": 5, "snapshots": 2, "powers_db": [0, -3], "support": [-1, 1], "damping": 0.05}
    made, variance = trials(6, sampling="importance", **keys), 10**-0.3
    proposal, noise = made._proposal, (made.observations(3) - made.signal) / np.sqrt(variance)

    def density(values, covariance):
        form = np.trace(values.conj().T @ np.linalg.solve(covariance, values)).real
        return np.exp(-form) / np.linalg.det(covariance).real ** 2

    decoys = lsearena.steering(2 * np.pi * np.arange(20) / 20, 5).T
    for row in range(6):
        tilted = 0.0
        for u, x, share in zip(
            proposal._directions[row].T,
            proposal._waveforms[row],
            proposal._tone_shares[row],
            strict=True,
        ):
            theta, strength = proposal._tilt(np.vdot(x, x).real / variance)
            shrink = theta / (1 + theta)
            for decoy, chance in zip(decoys, proposal._grid_shares, strict=True):
                covariance = (
                    np.eye(5)
                    - shrink * np.outer(u, u.conj())
                    + strength * np.outer(decoy, decoy.conj())
                )
                centred = noise[row] + shrink * np.outer(u, x) / np.sqrt(variance)
                tilted += share * chance * density(centred, covariance)
        plain = density(noise[row], np.eye(5))
        assert made.weights(3)[row] == pytest.approx(2 * plain / (plain + tilted))


def test_it_agrees_with_plain_sampling_for_unequal_tones_in_a_limited_support():
    keys = {
        "tones": 3,
        "powers_db": [0, -6, 0],
        "support": [-1.5, 1.5],
        "snr_db": [-4, 0, 15],
        "trials": 5000,
    }
    plain, weighted = run("music", **keys), run("music", **keys, sampling="importance", seed=1)
    for name in ("frequency_mse", "outlier_rate"):
        error = np.hypot(plain[f"{name}_se"], weighted[f"{name}_se"])
        assert np.all(np.abs(plain[name] - weighted[name]) <= 4 * error + 1e-12)
    np.testing.assert_allclose(weighted["trial_weight"].mean("trial"), 1, atol=4 / np.sqrt(5000))
