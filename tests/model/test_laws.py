"""The SNR conventions, and the laws of the amplitudes, the frequencies and their number."""

import numpy as np
import pytest
from helpers import run, scenario, trials
from scipy import stats

import lsearena


def seen_by_an_estimator(**keys):
    """Each trial's AX, N and σ² at 7 dB."""
    seen = []

    def look(trial):
        seen.append((trial.signal, trial.y - trial.signal, trial.noise_variance))
        return 0

    run(**{"snr_db": [7], "trials": 300, "metrics": [look], "amplitudes": "gaussian"} | keys)
    signal, noise, variance = map(np.array, zip(*seen, strict=True))
    return *(np.mean(np.abs(each) ** 2, axis=(1, 2)) for each in (signal, noise)), variance


@pytest.mark.parametrize("real", [False, True])
def test_measured_and_exact_snr_hold_in_every_trial(real):
    keys = {"real": real, "support": [0.3, 2.8]}
    signal, noise, variance = seen_by_an_estimator(snr="measured", **keys)
    np.testing.assert_allclose(signal / variance, 10**0.7)
    assert np.std(noise / variance) > 0.05
    assert stats.ttest_1samp(noise / variance, 1).pvalue > 1e-3
    signal, noise, _ = seen_by_an_estimator(snr="exact", **keys)
    np.testing.assert_allclose(signal / noise, 10**0.7)


def test_integrated_snr_is_m_times_that_per_tone():
    integrated, plain = run(snr="integrated", snr_db=[20]), run(snr_db=[20 - 10 * np.log10(12)])
    for name in ("frequency_mse", "frequency_bound"):
        np.testing.assert_allclose(integrated[name].values, plain[name].values, rtol=1e-6)


def test_the_crb_follows_each_trials_own_noise():
    """With one tone the measured SNR fixes the CRB, however the amplitude fades."""
    results = run(snr="measured", amplitudes="gaussian", tones=1, snapshots=1, snr_db=[0])
    assert results["frequency_bound"].sel(bound="crb").item() == pytest.approx(6 / (12 * 143))


def test_without_noise_an_exact_method_has_no_error():
    results = run(noise="none", snr_db=None)
    assert results["snr_db"].values.tolist() == [np.inf]
    assert results["frequency_mse"].item() < 1e-20
    assert results["frequency_bound"].isnull().all()


@pytest.mark.parametrize(
    ("law", "magnitudes"),
    [
        ("normal_magnitude(mean=2, sd=0.3)", stats.norm(2, 0.3).cdf),
        ("half_normal_magnitude(floor=0.1)", stats.halfnorm(0.1).cdf),
        ("chi2_magnitude", stats.chi2(1).cdf),
        ("chi2_magnitude(floor=0.5, root=true)", lambda x: stats.chi2(1, 0.5).cdf(x**2)),
        ("uniform_magnitude(low=1, high=3)", stats.uniform(1, 2).cdf),
        ("uniform_magnitude(low=-20, high=0, db=true)", lambda x: np.log10(x) + 1),
    ],
)
def test_a_law_of_magnitudes_and_its_snr(law, magnitudes):
    drawn = trials(1500, amplitudes=law)
    x = drawn.amplitudes.ravel()
    assert stats.kstest(np.abs(x), magnitudes).pvalue > 1e-3
    assert stats.kstest(np.angle(x), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3
    assert stats.ttest_1samp(np.abs(x) ** 2, drawn.case.noise_variance(0)).pvalue > 1e-3


def test_fixed_random_phase_and_identical_amplitudes():
    turning = trials(50, amplitudes="random_phase", powers_db=[0, -20]).amplitudes
    np.testing.assert_allclose(np.abs(turning[:, 0] / turning[:, 1]), 10)
    assert len(np.unique(np.angle(turning))) == turning.size
    same = trials(5, amplitudes="identical").amplitudes
    np.testing.assert_array_equal(same[:, 0], same[:, 1])
    fixed = trials(5, amplitudes="fixed(values=[2, -1], phase=0.3)").amplitudes
    np.testing.assert_allclose(fixed[3, :, 2], np.array([2, -1]) * np.exp(0.3j))


def test_k_is_uniform_and_each_trial_is_told_its_own():
    results = run(tones={"min": 1, "max": 3}, trials=600, snr_db=[60], keep_trials=True)
    truth = results["true_frequencies"].squeeze().values
    assert stats.chisquare(np.bincount(np.isfinite(truth).sum(axis=1))[1:]).pvalue > 1e-3
    found = np.sort(results["estimated_frequencies"].squeeze().values, axis=1)
    np.testing.assert_allclose(found, truth, atol=0.01)
    by_hand = np.nanmean((found - truth) ** 2, axis=1).mean()
    assert results["frequency_mse"].item() == pytest.approx(by_hand, rel=1e-5)


def test_false_alarms_in_noise_alone_have_their_closed_form():
    def detector(y, noise_variance):
        return 2 * np.pi * np.fft.fftfreq(12)[abs(np.fft.fft(y[:, 0])) ** 2 > 48 * noise_variance]

    results = run(
        detector, tones=0, known_order=False, snr_db=[0], trials=3000, metrics=["false_alarm_rate"]
    )
    expected = {"false_alarm_rate": 1 - (1 - np.exp(-4)) ** 12, "false_tones": 12 * np.exp(-4)}
    for name, value in expected.items():
        assert abs(results[name].item() - value) < 4 * results[f"{name}_se"].item()


def test_a_law_of_the_frequencies():
    def close_pair(rng, k, samples):
        return rng.uniform(-1, 1) + np.array([2 * np.pi / samples, 0])

    drawn = trials(300, frequencies=close_pair, tones=2).frequencies
    np.testing.assert_allclose(np.diff(drawn), np.pi / 6)
    assert stats.kstest(drawn[:, 0], stats.uniform(-1, 2).cdf).pvalue > 1e-3
    results = run(frequencies=close_pair, tones=2, bounds=["apb"], trials=2)
    assert "outside" in results["bound_status"].item()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tones": 0, "snr": "measured"}, "some trials have none"),
        ({"tones": {"min": 3, "max": 1}}, "min below max"),
        ({"amplitudes": lambda rng, shape: np.full(shape, 3.0)}, "mean power of 9"),
        ({"tones": 2, "frequencies": lambda rng, k: [30.0, 50.0]}, "Return rad/sample"),
        ({"tones": 2, "frequencies": lambda rng, k: np.random.rand(k)}, "rng alone"),
        ({"snr_db": [np.inf]}, 'noise = "none"'),
    ],
)
def test_a_law_that_would_mislead_is_refused(keys, message):
    with pytest.raises(lsearena.InputError, match=message):
        lsearena.run(scenario(**keys), debug=True)


def test_noise_std_sets_the_noise_whatever_the_tones_power_is():
    keys = {"samples": 64, "tones": 1, "amplitudes": "random_phase(magnitude=7)", "trials": 200}
    seen = []

    def look(trial):
        seen.append([np.mean(np.abs(v) ** 2) for v in (trial.signal, trial.y - trial.signal)])
        return 0

    stated = lsearena.Scenario(**keys, noise_std=3, metrics=[look], estimators=["esprit"])
    results = lsearena.run(stated, debug=True)
    np.testing.assert_allclose(np.mean(seen, axis=0), [49, 9], rtol=4 / np.sqrt(64 * 200))
    crb = results["frequency_bound"].sel(bound="crb").item()
    assert crb == pytest.approx(6 * 9 / (49 * 64 * (64**2 - 1)))
    assert results["snr_db"].attrs["long_name"] == "1/σ²"
    with pytest.raises(lsearena.InputError, match="Remove it"):
        lsearena.Scenario(**keys, noise_std=3, snr_db=0)
    with pytest.raises(lsearena.InputError, match="noise_std must be greater than 0"):
        lsearena.Scenario(**keys, noise_std=[1, 0])
