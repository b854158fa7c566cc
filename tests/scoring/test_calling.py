"""What estimators and bounds are handed in each model, and the hints at their mistakes."""

import numpy as np
import pytest
from helpers import run, trials

import lsearena
from lsearena import Estimate, InputError, estimate, evaluate_bound

pytestmark = pytest.mark.filterwarnings("ignore::lsearena.RunWarning")
COSINE = np.cos(np.arange(12.0))


@pytest.mark.parametrize(("trend", "asked"), [(None, 4), ("constant", 5), ("linear", 6)])
@pytest.mark.parametrize("batched", [False, True])
def test_for_real_data_a_complex_method_is_asked_for_pairs_and_the_trend(trend, asked, batched):
    seen = []

    @lsearena.estimator(real_as_pairs=True, batched=batched)
    def one_pair(y, k):
        seen.append(k)
        return [[1.1, -0.9]] if batched else [1.1, -0.9]

    found = estimate(one_pair, COSINE, 2, real=True, trend=trend)
    assert seen == [asked]
    np.testing.assert_allclose(found.frequencies, [1, np.nan])


def test_a_complex_method_that_takes_the_support_is_kept_within_it():
    @lsearena.estimator(real_as_pairs=True)
    def bounded(y, k, support):
        return [-0.2, -1.5, 2.9]

    @lsearena.estimator(real_as_pairs=True)
    def free(y, k):
        return [-0.2, -1.5, 2.9]

    keys = {"real": True, "support": (0.5, 2.5)}
    assert estimate(bounded, COSINE, 3, **keys).frequencies.tolist() == [0.5, 1.5, 2.5]
    assert estimate(free, COSINE, 3, **keys).frequencies.tolist() == [0.2, 1.5, 2.9]


def test_a_batched_estimator_gets_positions_and_a_generator_for_each_trial():
    seen = {}

    @lsearena.estimator(batched=True)
    def looks(batch, k, positions=None, shape=None, sensing_matrix=None, rng=None):
        seen.update(positions=positions, shape=shape, matrix=sensing_matrix, generators=len(rng))
        seen.update(trials=len(batch))
        return [[]] * len(batch)

    keys = {"frequencies": [1], "trials": 3, "snr_db": 0, "bounds": [], "metrics": []}
    run(looks, positions=[0, 1, 4], **keys)
    assert seen["positions"].tolist() == [[0, 1, 4]] * seen["trials"]
    assert seen["generators"] == seen["trials"]
    assert (seen["shape"], seen["matrix"]) == (None, None)
    run(looks, shape=[2, 3], **keys | {"frequencies": [[1, 2]]})
    assert seen["shape"] == (2, 3)
    run(looks, sensor="compressive(rows=5)", **keys)
    assert seen["matrix"].shape == (5, 12)
    assert seen["positions"] is None


def test_a_bound_gets_the_positions_and_the_data_of_its_own_trial():
    def last_position(positions):
        return positions[-1]

    @lsearena.bound(from_trials=True)
    def energy(y, rng):
        return np.sum(np.abs(y) ** 2)

    tone = {"frequencies": [1], "amplitudes": [1], "noise_variance": 1}
    assert evaluate_bound(last_position, positions=[0, 1, 4], **tone) == 4
    found = run(bounds=[energy], trials=3, snr_db=0, estimators=[])["frequency_bound"].item()
    assert found == pytest.approx(np.sum(np.abs(trials(3).observations(0)) ** 2) / 3)


def test_in_noise_alone_every_estimate_is_a_false_tone():
    results = run(lambda y: [0.5, 1.0], tones=0, known_order=False, trials=2, snr_db=0)
    assert results["false_tones"].item() == 2
    assert results["missed_tones"].item() == 0


def test_an_estimate_far_out_on_a_line_without_a_period_has_a_finite_error():
    keys = {"positions": [0, 1.1, np.e, np.pi], "frequencies": [1], "trials": 2, "snr_db": 0}
    for far in (1e200, -1e200):
        mse = run(lambda y, k, far=far: [far], **keys)["frequency_mse"].item()
        assert 1e20 < mse < np.inf


def test_a_single_call_says_what_is_wrong_with_the_estimator():
    with pytest.raises(InputError, match="returned None"):
        estimate(lambda y, k: None, COSINE, 1)
    with pytest.raises(InputError, match="not applicable here"):
        estimate("esprit", [1, 2, 3], 1, positions=[0, 1, 4])


def hint_for(mistake, **keys):
    """For an estimator that is exact, but for a mistake."""

    def mistaken(y, k):
        pole = y[1, 0] / y[0, 0]
        return mistake(np.angle(pole), -np.log(np.abs(pole)))

    keys |= {"tones": 1, "support": [0.5, 2.5], "snr_db": 80, "bounds": [], "metrics": []}
    return run(mistaken, **keys)["hint"].item()


@pytest.mark.parametrize(
    ("factor", "word"),
    [
        (-1, "sign"),
        (1 / (2 * np.pi), "cycles"),
        (1 / np.pi, "multiples of π"),
        (180 / np.pi, "degrees"),
        (12 / (2 * np.pi), "bins"),
        (-1 / (2 * np.pi), "cycles"),
    ],
)
def test_a_wrong_sign_or_unit_is_named(factor, word):
    hint = hint_for(lambda frequency, decay: [factor * frequency])
    assert word in hint
    assert ("sign" in hint) == (factor < 0)


@pytest.mark.parametrize("offset", [0, 1])
def test_a_right_answer_and_one_that_no_conversion_repairs_get_no_hint(offset):
    assert hint_for(lambda frequency, decay: [frequency + offset]) == ""


@pytest.mark.parametrize(
    ("mistake", "word"),
    [
        (np.negative, "sign"),
        (np.reciprocal, "time constants"),
        (lambda decay: np.exp(-decay), "poles"),
        (np.positive, ""),
    ],
)
def test_a_wrong_form_of_the_decays_is_named(mistake, word):
    def answer(frequency, decay):
        return Estimate([frequency], decays=[mistake(decay)])

    hint = hint_for(answer, decays={"low": 0.02, "high": 0.1})
    assert word in hint
    assert bool(hint) == bool(word)


def test_a_complex_method_sees_a_strong_trend_scaled_down():
    means = []

    @lsearena.estimator(real_as_pairs=True)
    def looks(y, k):
        means.append(abs(y.mean()))
        return []

    estimate(looks, 100 + COSINE, 1, real=True, trend="constant")
    assert means[0] < 1
