"""A user's part that is not what it declares, or what scoring assumes, flatters no number."""

import warnings

import numpy as np
import pytest

import lsearena
from lsearena._report.findings import findings
from lsearena._report.summary import estimator_tables

ONE_TONE = {"samples": 16, "frequencies": [0.7], "snr_db": 10, "trials": 4}
DRAWN = {"frequencies": None, "tones": 1, "support": [-1, 1]}
OUTSIDE = "outside its assumptions"


def run(*estimators, bounds=("crb",), **keys):
    """The results, and all that the run warned of."""
    scenario = lsearena.Scenario(**ONE_TONE | keys)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = lsearena.run(scenario, estimators, bounds, debug=True)
    return results, " ".join(str(warning.message) for warning in caught)


def notes(results):
    return " ".join(findings(results))


def normal(rng, shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def turns(rng, shape):
    return np.exp(2j * np.pi * rng.random(shape))


def law(draw, **facts):
    return lsearena.amplitudes("mine", **facts)(lambda rng, shape: draw(rng, shape))


def noise(draw, **facts):
    return lsearena.noise("mine", **facts)(lambda rng, shape: draw(rng, shape))


def identity(positions):
    return np.eye(len(positions))


def decaying(positions):
    return 0.9 ** np.abs(positions[:, None] - positions)


def right(y, k):
    return [0.7]


@pytest.mark.parametrize(("power", "offset"), [(3, "4.8 dB higher"), (18, "3.0 dB lower")])
def test_an_untrue_power_is_measured(power, offset):
    results, warned = run(amplitudes=law(lambda rng, shape: 3 * turns(rng, shape), power=power))
    for text in (warned, notes(results)):
        assert f"mean power of 9, and declare {power}, so the data's SNR is {offset}" in text


@pytest.mark.parametrize("spread", [0, 0.5, 1, 1.4, 2])
@pytest.mark.parametrize("snapshots", [1, 3, 300])
def test_a_true_power_with_a_heavy_tail_is_believed(spread, snapshots):
    def shadowed(rng, shape):
        return np.exp(spread * rng.standard_normal((*shape[:2], 1))) * turns(rng, shape)

    amplitudes = law(shadowed, power=np.exp(2 * spread**2))
    assert run(amplitudes=amplitudes, snapshots=snapshots)[1] == ""


def test_an_untrue_power_marks_only_the_bounds_that_use_it():
    amplitudes = law(normal, power=0.1, properties=["gaussian"])
    results, _ = run(bounds=["crb", "zzb_bayes", "crb_stochastic"], amplitudes=amplitudes, **DRAWN)
    assert results["bound_status"].values.tolist() == ["lower bound", "lower bound", OUTSIDE]


@pytest.mark.parametrize("samples", [16, 4000])
def test_the_variance_of_a_noise_that_takes_the_signal_is_measured(samples):
    def quiet(rng, shape, signal):
        return 0.1 * turns(rng, shape)

    expected = "variance of 0.01, and the SNR assumes 1, so the data's SNR is 20.0 dB higher"
    assert expected in run(noise=quiet, samples=samples)[1]


@lsearena.noise(covariance=identity)
def follows_the_signal(rng, shape, signal):
    return normal(rng, shape) * np.abs(signal)


def common_to_snapshots(rng, shape):
    return 0.8 * normal(rng, shape) + 0.6 * normal(rng, (*shape[:2], 1))


def coloured(rng, shape):
    return np.linalg.cholesky(decaying(np.arange(shape[1]))) @ normal(rng, shape)


def uneven(rng, shape):
    return normal(rng, shape) * np.sqrt(np.linspace(0.1, 1.9, shape[1]))[:, None]


@pytest.mark.parametrize(
    ("untrue", "reason"),
    [
        (noise(lambda rng, shape: rng.standard_normal(shape), covariance=identity), "not circular"),
        (noise(lambda rng, shape: rng.standard_normal(shape), information=1), "not circular"),
        (noise(common_to_snapshots, covariance=identity), "correlated between snapshots"),
        (noise(normal, covariance=decaying), "does not have the covariance"),
        (noise(coloured, covariance=identity), "does not have the covariance"),
        (noise(uneven, covariance=identity), "does not have the covariance"),
        (noise(turns, covariance=identity), "not Gaussian"),
        (noise(coloured, information=1), "has correlated samples"),
        (noise(normal, information=0.2), "information of 0.2"),
        (noise(lambda rng, shape: normal(rng, shape) / 2, information=1), "more information"),
        (follows_the_signal, "depends on the signal"),
    ],
)
def test_a_noise_that_is_not_as_declared_is_outside_the_matched_crb(untrue, reason):
    results, _ = run(bounds=["crb_matched"], noise=untrue, snapshots=4)
    assert results["bound_status"].item() == OUTSIDE
    assert reason in results["bound_note"].item()


def student(rng, shape):
    return normal(rng, shape) * np.sqrt(0.2 / rng.chisquare(2.2, shape))


@pytest.mark.parametrize(
    "true", [noise(coloured, covariance=decaying), noise(student, information=7)]
)
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("samples", "snapshots"), [(4, 1), (9, 3), (16, 40), (200, 2)])
def test_a_noise_that_is_as_declared_is_believed(true, real, samples, snapshots):
    keys = {"samples": samples, "snapshots": snapshots, "real": real}
    results, _ = run(bounds=["crb_matched"], noise=true, **keys)
    assert results["bound_status"].item() == "lower bound"


def test_a_declaration_is_named_as_a_cause_of_beating_a_bound():
    results, _ = run(right, bounds=["crb_matched"], noise=noise(normal, information=1))
    assert "an untrue declaration (the information of the noise mine)" in notes(results)
    assert "declaration" not in notes(run(right, bounds=["crb_matched"])[0])
    amplitudes = law(turns, properties=["uniform_phase"])
    results, _ = run(bounds=["crb", "zzb_bayes"], amplitudes=amplitudes, **DRAWN)
    relied_on = results["bound_relies_on"].values.tolist()
    assert relied_on == ["", "the properties of the amplitudes mine"]


def psk(order, jitter=0.0):
    def draw(rng, shape):
        symbols = 2 * np.pi * rng.integers(order, size=shape) / order
        return np.exp(1j * (symbols + jitter * rng.standard_normal(shape)))

    return draw


def one_hot(rng, shape):
    return 2 * turns(rng, shape) * np.eye(4)[rng.integers(4, size=shape[:2])]


@pytest.mark.parametrize(
    ("draw", "word"),
    [
        (psk(5), "uniform_phase"),
        (psk(8), "uniform_phase"),
        (psk(8, jitter=0.05), "uniform_phase"),
        (psk(256), "uniform_phase"),
        (lambda rng, shape: psk(8)(rng, shape) * turns(rng, (shape[0], 1, 1)), "uniform_phase"),
        (lambda rng, shape: normal(rng, (*shape[:2], 1)) * np.ones(shape), "gaussian"),
        (turns, "isotropic_rows"),
        (one_hot, "isotropic_rows"),
    ],
)
def test_an_untrue_property_is_refused_by_the_name_that_was_written(draw, word):
    with pytest.raises(lsearena.InputError, match=f"declare the property {word},"):
        run(amplitudes=law(draw, properties=[word]), frequencies=[0, 1], snapshots=4)


@pytest.mark.parametrize(
    ("draw", "word"),
    [
        (
            lambda rng, shape: normal(rng, shape) * (rng.random(shape) < 0.1) * 10**0.5,
            "uniform_phase",
        ),
        (lambda rng, shape: psk(2)(rng, shape) * turns(rng, (*shape[:2], 1)), "uniform_phase"),
        (lambda rng, shape: turns(rng, shape).astype(np.complex64), "isotropic_entries"),
        (turns, "isotropic_entries"),
        (normal, "gaussian"),
    ],
)
def test_a_true_property_is_believed(draw, word):
    for tones in (1, 2, 3, 4, 6):
        for snapshots in (1, 2, 3, 4):
            keys = {"frequencies": list(np.arange(tones) / 2), "snapshots": snapshots}
            assert run(amplitudes=law(draw, properties=[word]), **keys)[1] == ""


def test_a_law_that_ignores_the_correlation_is_found_out():
    def deaf(rng, shape, gaussian):
        return normal(rng, shape)

    keys = {"frequencies": [0, 1], "snapshots": 4, "correlation": 0.9}
    assert "correlation has no effect" in run(amplitudes=deaf, **keys)[1]
    with pytest.raises(lsearena.InputError, match="do not have the scenario's correlation"):
        run(amplitudes=lsearena.amplitudes(properties=["gaussian"])(deaf), **keys)
    true = lsearena.amplitudes("mine", properties=["gaussian"])(
        lambda rng, shape, gaussian: gaussian
    )
    assert run(amplitudes=true, **keys)[1] == ""


@pytest.mark.parametrize("real", [False, True])
def test_drawn_positions_that_alias_are_warned_of(real):
    def even(rng):
        return 2 * np.sort(rng.choice(32, 16, replace=False))

    keys = {"positions": even, "real": real}
    assert "alias in 16 of 16 draws" in run(**keys)[1]
    assert run(support=[0.1, 1.5], **keys)[1] == ""


def damped(fastest):
    @lsearena.signal(rate=(1e-4, fastest))
    def ring(positions, frequency, rate):
        return np.exp((1j * frequency - rate) * positions)

    return ring


def test_a_bin_that_is_far_from_the_resolution_at_the_truth_is_warned_of():
    keys = {"samples": 64, "parameters": {"rate": [0.001]}}
    results, warned = run(signal=damped(10), **keys)
    assert results["bin_width"].item() == pytest.approx(2.125, abs=1e-3)
    assert "21.6 times wider than its resolution at the true parameters, 0.0982" in warned
    assert "too strict" in run(signal=damped(1), samples=64, parameters={"rate": [1]})[1]
    assert run(signal=damped(0.01), **keys)[1] == ""


def test_an_unknown_that_is_not_returned_is_not_invented_in_silence():
    def wrong(y, k):
        return [-2.0]

    def whole(y, k):
        return lsearena.Estimate([-2.0], parameters={"rate": [0.01]})

    results, _ = run(wrong, right, whole, signal=damped(0.05))
    np.testing.assert_array_equal(results["avoidable_outlier_rate"].values.ravel(), [np.nan, 0, 1])
    assert results["assumed_parameters"].values.tolist() == ["rate = 0.0001"] * 2 + [""]
    assert "assume rate = 0.0001, in place of what is not returned by: wrong; right." in notes(
        results
    )


def test_the_quantity_that_is_below_a_bound_is_named():
    def knows_the_rate(y, k):
        return lsearena.Estimate([0.9], parameters={"rate": [0.01]})

    results, _ = run(knows_the_rate, signal=damped(0.05), parameters={"rate": [0.01]})
    assert "The rate MSE is significantly below crb" in notes(results)
    assert "The MSE is significantly below" not in notes(results)


def test_the_table_says_that_its_failures_are_of_all_snrs():
    assert "failed (all SNRs)" in estimator_tables(run(right)[0])[0].columns


@lsearena.signal(start=(0, 14))
def onset(positions, frequency, start):
    return np.exp(1j * frequency * positions) * (positions >= start)


def table(positions, frequency):
    return np.exp(1j * np.round(frequency, 3) * positions)


@pytest.mark.parametrize("signal", [onset, table])
def test_a_signal_that_changes_in_steps_is_told_so(signal):
    with pytest.raises(lsearena.InputError, match="only in steps"):
        run(signal=signal)


def test_the_hint_on_the_sign_does_not_take_a_signal_for_a_tone():
    def conjugate(positions, frequency):
        return np.exp(-1j * frequency * positions)

    def negated(y, k):
        return [-0.7]

    hint = run(negated, signal=conjugate, trials=8)[0]["hint"].item()
    assert hint == "the wrong sign for the scenario's signal: negate the frequencies"


def test_a_silent_tone_leaves_the_bayesian_bounds_at_the_priors_risk():
    def sparse(rng, shape):
        return turns(rng, shape) * (rng.random(shape) < 0.5) * 2**0.5

    keys = DRAWN | {"amplitudes": law(sparse, properties=["uniform_phase"])}
    results, warned = run(bounds=["zzb_bayes", "weiss_weinstein"], trials=200, **keys)
    assert warned == ""
    zzb, weiss_weinstein = results["frequency_bound"].values.ravel()
    # Half of the tones are silent, and a uniform prior of width 2 has the variance 1/3.
    assert zzb == pytest.approx(1 / 6, rel=0.25)
    assert 0 < weiss_weinstein < zzb


def weak_tone_bounds(tones, level):
    """The paper's benchmarks where the first tone has this amplitude, with no NumPy warning."""

    def weak_first(rng, shape):
        x = turns(rng, shape)
        x[..., 0, :] *= level
        return x

    keys = DRAWN | {"tones": tones, "min_separation": 0.5, "amplitudes": law(weak_first, power=1)}
    bounds = ["zzb_basic", "zzb_corrected", "plug_x", "plug_x(hessian=exact)"]
    results, warned = run(bounds=bounds, **keys)
    assert "encountered" not in warned
    frequency = results["frequency_bound"].values.ravel()
    amplitude = results["amplitude_bound"].values.ravel()
    return [*frequency[:2], *amplitude[2:]]


def test_without_any_signal_the_papers_benchmarks_take_their_limits():
    assert weak_tone_bounds(1, 0) == pytest.approx(weak_tone_bounds(1, 1e-6))


def test_a_silent_tone_beside_another_makes_the_papers_benchmarks_infinite():
    assert weak_tone_bounds(2, 0) == [np.inf] * 4
