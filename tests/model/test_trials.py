import numpy as np
import pytest
from helpers import gaussian, run, trials
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lsearena
from lsearena_parts.noises.ar1 import ar1
from lsearena_parts.noises.student_t import student_t
from lsearena_parts.noises.white import white


@given(st.integers(0, 700), st.integers(1, 300), st.sampled_from(["plain", "importance"]))
def test_a_trial_is_the_same_in_any_block(start, count, sampling):
    keys = {"sampling": sampling, "correlation": 0.3, "gain_error": 0.1}
    alone, block = trials(1, start + count - 1, **keys), trials(count, start, **keys)
    np.testing.assert_allclose(alone.observations(3)[0], block.observations(3)[-1], atol=1e-13)


def test_the_snr_is_as_defined():
    made = trials(2000, powers_db=[0, -10])
    powers = np.mean(np.abs(made.amplitudes) ** 2, axis=2)
    np.testing.assert_allclose(powers, np.tile([20 / 11, 2 / 11], (2000, 1)))
    noise = made.observations(7) - lsearena.steering(made.frequencies, 12) @ made.amplitudes
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(10**-0.7, rel=4 / np.sqrt(noise.size))
    assert trials(1, snr="total").case.noise_variance(7) == pytest.approx(2 * 10**-0.7)


def test_which_draws_keep_their_amplitudes():
    def distinct(**keys):
        made = trials(30, **keys)
        return len(np.unique(made.frequencies[:, 0])), len(np.unique(made.amplitudes[:, 0, 0]))

    assert distinct(frequencies=[0, 1]) == (1, 1)
    assert distinct(draws=3) == (3, 3)
    assert distinct() == (30, 30)
    assert distinct(draws=3, amplitudes="gaussian") == (3, 30)


@pytest.mark.parametrize("half_width", [1.5, 2.9, np.pi])
def test_separated_draws_match_rejection_sampling(half_width):
    drawn = trials(4000, tones=3, min_separation=1.0, support=[-half_width, half_width]).frequencies
    free = np.sort(np.random.default_rng(0).uniform(-half_width, half_width, (200_000, 3)))
    kept = free[np.diff(free, append=free[:, :1] + 2 * np.pi).min(axis=1) >= 1]
    assert np.diff(drawn, append=drawn[:, :1] + 2 * np.pi).min() >= 1 - 1e-9
    for tone in range(3):
        assert stats.ks_2samp(drawn[:, tone], kept[:, tone]).pvalue > 1e-3


@pytest.mark.parametrize("correlation", [0.6, 1.0])
def test_correlation(correlation):
    x = trials(20, snapshots=4000, correlation=correlation).amplitudes
    measured = np.abs(np.mean(x[:, 0] * x[:, 1].conj(), axis=1))
    assert measured.mean() == pytest.approx(correlation, abs=4 / np.sqrt(20 * 4000))


def test_mismatch_keys():
    def relative(**keys):
        return trials(2000, frequencies=[1], **keys).signal / trials(2000, frequencies=[1]).signal

    np.testing.assert_allclose(relative(damping=0.1)[0, :, 0], np.exp(-0.1 * np.arange(12)))
    errors, margin = relative(gain_error=0.05, phase_error=0.2)[..., 0], 4 / np.sqrt(2 * 24_000)
    assert np.abs(errors).std() == pytest.approx(0.05, rel=margin)
    assert np.angle(errors).std() == pytest.approx(0.2, rel=margin)
    np.testing.assert_allclose(np.diff(trials(5, separation=0.5).frequencies), np.pi / 12)


def test_noise_models_have_their_stated_laws():
    rng, shape = np.random.default_rng(0), (20_000, 4, 1)
    coloured = ar1(rng, shape, rho=0.8)[..., 0]
    lags = np.abs(np.subtract.outer(range(4), range(4)))
    np.testing.assert_allclose(
        coloured.T @ coloured.conj() / 20_000, 0.8**lags, atol=4 / np.sqrt(20_000)
    )
    assert (
        stats.kstest(white(rng, shape).imag.ravel(), stats.norm(scale=0.5**0.5).cdf).pvalue > 1e-3
    )
    law = stats.t(3, scale=np.sqrt(1 / 6))
    assert law.var() == pytest.approx(0.5)
    assert stats.kstest(student_t(rng, shape).real.ravel(), law.cdf).pvalue > 1e-3


def test_a_noise_model_of_ones_own_marks_the_bounds():
    def real_noise(rng, shape):
        return gaussian(rng, *shape).real * np.sqrt(2)

    results = run(noise=real_noise)
    assert set(results["bound_status"].values) == {"outside its assumptions"}
    assert "real_noise" in results["bound_note"].values[0]


def test_fresh_trials_differ_between_snrs_and_not_between_grids():
    keys = {"fresh_trials": True, "keep_trials": True}
    both, one = run(**keys, snr_db=[0, 20]), run(**keys, snr_db=[20])
    truth = both["true_frequencies"].values
    assert not np.isin(truth[0], truth[1]).any()
    np.testing.assert_array_equal(both["trial_tone_error"][:, 1:], one["trial_tone_error"])
    errors = (both["estimated_frequencies"].values[0] - truth) ** 2
    np.testing.assert_allclose(both["trial_tone_error"].values[0], errors, atol=1e-12)
    np.testing.assert_allclose(both["trial_tone_bound"][0].mean("trial"), both["tone_bound"][0])


def test_drawn_separations_and_powers_have_their_laws():
    drawn = trials(4000, tones=2, frequencies="close_pair", amplitudes="power_spread(db=20)")
    bins = np.diff(drawn.frequencies).ravel() * 12 / (2 * np.pi)
    powers = np.mean(np.abs(drawn.amplitudes) ** 2, axis=2).ravel()
    assert stats.kstest(bins, stats.uniform(0.2, 0.6).cdf).pvalue > 0.001
    assert stats.kstest(np.log10(powers / powers.min()), stats.uniform(0, 2).cdf).pvalue > 0.001
    assert abs(powers.mean() - 1) < 4 * stats.sem(powers)
