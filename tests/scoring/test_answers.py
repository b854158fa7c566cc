"""The forms that an answer may take, and what a single call accepts and hands over."""

import numpy as np
import pytest
from helpers import run, trials

import lsearena
from lsearena import Estimate, InputError, Spectrum, estimate, evaluate_bound, steering
from lsearena._model.model import Model, fittable
from lsearena._plugins.plugin import resolve
from lsearena._scoring.answers import Answers, BadAnswer, read_one, rows_of

pytestmark = pytest.mark.filterwarnings("ignore::lsearena.RunWarning")
LINE = Model.standard(12)
PLANE = Model.standard(4, 8)
TWO_PEAKS = ([0, 1, 2, 3, 4], [0, 5, 0, 9, 0])
X = np.array([[1, 2j], [3, -4]])
Y = steering([0.5, 2.0], 8) @ X


@pytest.fixture(scope="module")
def damped():
    return trials(1, decays=0.01).model


@pytest.mark.parametrize(
    ("returned", "expected"),
    [
        (1, [1]),
        ((1.0, 2.0), [1, 2]),
        ((1.0, 2.0, 3.0), [1, 2, 3]),
        ([[1], [2]], [1, 2]),
        ([[1, 2]], [1, 2]),
        (np.array([1 + 0j, 2]), [1, 2]),
        (np.ma.array([1.0, 2.0], mask=[False, True]), [1, np.nan]),
        (Spectrum(*TWO_PEAKS), [3, 1]),
        (Spectrum(*TWO_PEAKS, count=1), [3]),
        (Spectrum(*TWO_PEAKS, count=0), []),
    ],
)
def test_frequencies_are_read_from_any_of_these(returned, expected):
    np.testing.assert_array_equal(read_one(returned, LINE, 2, 2).theta[:, 0], expected)


@pytest.mark.parametrize(
    ("returned", "model", "said"),
    [
        (None, LINE, "returned None"),
        ("a", LINE, "a str"),
        ([[1], [2, 3]], LINE, "a list"),
        (np.array([1j]), LINE, "complex128 array"),
        (np.ones((2, 2)), LINE, "in a vector"),
        (np.ones((2, 3)), PLANE, "a row of 2"),
        (np.ones((2, 1)), PLANE, "a row of 2"),
        (np.ones((1, 2, 2)), PLANE, "a row of 2"),
        (None, PLANE, "returned None"),
        (([1, 2], X[:1]), LINE, r"the shape \(2, 2\)"),
        (([1, 2], X[..., None]), LINE, r"the shape \(2, 2\)"),
        (Spectrum(*TWO_PEAKS), LINE, "nobody is told K"),
        (Spectrum(*TWO_PEAKS, count=-1), LINE, "whole number"),
        (Spectrum(*TWO_PEAKS, count=1.5), LINE, "whole number"),
        (Spectrum(*TWO_PEAKS, count="a"), LINE, "whole number"),
    ],
)
def test_anything_else_is_refused_with_the_reason(returned, model, said):
    with pytest.raises(BadAnswer, match=said):
        read_one(returned, model, 2, None)


def test_a_plane_takes_one_row_or_none():
    assert read_one([1, 2], PLANE, 1, 1).theta.tolist() == [[1, 2]]
    assert read_one([], PLANE, 1, 1).theta.shape == (0, 2)


@pytest.mark.parametrize(
    ("amplitudes", "scored"),
    [([0, 0.5], False), ([-0.5, 2], True), ([0, 0], True), ([1j, 2], True)],
)
def test_amplitudes_that_are_never_negative_are_magnitudes(amplitudes, scored):
    answer = read_one(([1, 2], amplitudes), LINE, 1, 2)
    assert (answer.amplitudes is not None) == scored


def test_decays_are_named_and_one_for_each_tone(damped):
    answer = read_one(Estimate([1, 2], decays=[-0.1, 0.2]), damped, 1, 2)
    assert answer.theta.tolist() == [[1, -0.1], [2, 0.2]]
    assert read_one(([1, 2], X), damped, 2, 2).estimated == (False,)
    refused = {
        "two real arrays": ([1, 2], [0.1, 0.2]),
        "one real per tone": Estimate([1, 2], decays=[0.1]),
        "Give one real": Estimate([1], decays=[0.1, 0.2]),
        "unknown parameter 'rate'": Estimate([1], parameters={"rate": [0]}),
    }
    for said, returned in refused.items():
        with pytest.raises(BadAnswer, match=said):
            read_one(returned, damped, 1, 2)


def test_a_missing_unknown_is_fitted_at_the_value_nearest_to_zero():
    @lsearena.signal(up=(0.01, 0.02), down=(-0.002, -0.001), either=(-0.1, 0.1))
    def wave(positions, frequency, up, down, either):
        phase = frequency * positions + up * positions**2 + down * positions**3
        return np.exp(1j * phase + either * positions)

    theta = np.array([[1, np.nan, np.nan, np.nan], [2, 3, 4, 5]])
    filled = fittable(theta, trials(1, signal=wave).model)
    assert filled.tolist() == [[1, 0.01, -0.001, 0], [2, 3, 4, 5]]


def test_a_batch_is_split_into_its_trials(damped):
    whole = Estimate(np.array([[1], [2]]), X[:, None], decays=[[0.1], [0.2]])
    second = read_one(rows_of(whole, damped, 2)[1], damped, 2, 1)
    assert second.theta.tolist() == [[2, 0.2]]
    assert second.amplitudes.ravel().tolist() == [3, -4]
    grid, values = TWO_PEAKS
    for count, expected in ((1, [1, 1]), ([2, 1], [2, 1])):
        spectra = rows_of(Spectrum(grid, [values, values], count=count), LINE, 2)
        assert [each.count for each in spectra] == expected


@pytest.mark.parametrize(
    "returned",
    [
        1.0,
        [[1]],
        [[1], [2], [3]],
        Estimate([[1], [2]], X[:1]),
        Spectrum([0, 1, 2], 1.0),
        Spectrum([0, 1, 2], np.ones((3, 3))),
        Spectrum([0, 1, 2], np.ones((1, 3))),
        Spectrum([0, 1, 2], np.ones((3, 3)), count=[1, 1, 1]),
    ],
)
def test_a_batch_needs_an_answer_for_each_trial(returned):
    with pytest.raises(BadAnswer, match="per trial"):
        rows_of(returned, LINE, 2)


def test_an_estimator_that_is_told_k_may_return_fewer_tones_but_not_more():
    answers = Answers(np.ones((2, 12, 2)), LINE, 2, resolve("esprit", "estimator").interface)
    answers.put(0, [1.0])
    answers.put(1, np.array([2.0]))
    np.testing.assert_array_equal(answers.theta[..., 0], [[1, np.nan], [2, np.nan]])
    assert answers.raw(1).theta.tolist() == [[2]]
    for surplus in ([1.0, 2.0, 3.0], np.ones(3)):
        with pytest.raises(BadAnswer, match="3 values for 2 tones"):
            answers.put(0, surplus)
    with pytest.raises(BadAnswer, match="not finite"):
        answers.put(0, ([1, 2], X + np.inf))


def test_an_estimate_is_sorted_in_the_window_with_missing_tones_last():
    found = estimate(lambda y, k: [np.nan, 2.0, 0.5 - 2 * np.pi], Y, 3)
    np.testing.assert_allclose(found.frequencies, [0.5, 2, np.nan])
    np.testing.assert_allclose(found.amplitudes, [*X, [np.nan] * 2])


def test_of_too_many_estimates_the_strongest_are_kept():
    assert estimate(lambda y: [-1, 0.5, 2], Y, 1).frequencies.tolist() == [2]
    assert estimate(lambda y: [-1, 2, 0.5], Y, 2).frequencies.tolist() == [0.5, 2]
    assert estimate(lambda y: [-1, 2, 0.5], Y).frequencies.tolist() == [-1, 0.5, 2]


def test_own_amplitudes_follow_their_frequencies_and_are_mirrored_with_them():
    found = estimate(lambda y, k: ([2, -1], X), Y.real, 2, real=True)
    assert found.frequencies == pytest.approx([1, 2])
    np.testing.assert_array_equal(found.amplitudes, [X[1].conj(), X[0]])


def test_an_estimator_is_handed_what_it_names():
    seen = {}

    def looks(y, k, *, support, noise_variance, rng, positions):
        seen.update(k=k, support=support, variance=noise_variance, positions=positions.tolist())
        return [rng.random()]

    keys = {"support": (0, 2), "noise_variance": 0.3, "positions": [0, 1, 4]}
    found = estimate(looks, [1, 2, 3], 1, rng=7, **keys)
    assert seen == {"k": 1, "support": (0, 2), "variance": 0.3, "positions": [0, 1, 4]}
    assert found.frequencies[0] == np.random.default_rng(7).random()


def test_a_prior_without_k_allows_any_number_of_tones_and_has_no_seed():
    priors = []

    def looks(y, *, prior):
        priors.append(prior)
        return []

    run(looks, frequencies=[0, 1], known_order=False, seed=5, trials=1, snr_db=0)
    prior = priors[0]
    assert (prior.fewest_tones, prior.tones, prior.powers) == (0, 11, (1.0,) * 11)
    assert (prior.frequencies, prior.seed) == (None, 0)


@pytest.mark.parametrize(
    ("y", "keys", "said"),
    [
        ([1], {}, "shape"),
        (np.ones((2, 2, 2)), {}, "shape"),
        (np.ones((2, 0)), {}, "shape"),
        ([0, 0], {}, "zero everywhere"),
        ([1, np.nan], {}, "NaN"),
        (["a", "b"], {}, "array of numbers"),
        ([2e60, 0], {}, "scale y"),
        ([5e-61, 0], {}, "scale y"),
        (Y, {"real": True}, "y is complex"),
        (Y, {"k": 0}, "from 1 to M − 1 = 7"),
        (Y, {"k": -1}, "from 1 to M − 1 = 7"),
        (Y, {"k": 8}, "from 1 to M − 1 = 7"),
        (Y, {"k": 9}, "from 1 to M − 1 = 7"),
        (Y, {"k": 1.5}, "whole number"),
        (Y, {"k": 1}, "2 values for 1 tones"),
        (Y, {"trend": "cubic"}, "trend must be"),
        (Y, {"support": (1, 1)}, "support must be"),
        (Y, {"support": (2, 1)}, "support must be"),
        (Y, {"support": (0, 1, 2)}, "support must be"),
        (Y, {"positions": [0, 1, 3]}, "positions"),
        (Y, {"positions": "random(keep=5)"}, "drawn at random"),
    ],
)
def test_bad_input_to_an_estimate_is_refused(y, keys, said):
    with pytest.raises(InputError, match=said):
        estimate(lambda y, k: [0.5, 2.0], y, **{"k": 2} | keys)


@pytest.mark.parametrize("size", [2e-60, 1, 5e59])
def test_two_samples_of_any_allowed_size_hold_one_tone(size):
    found = estimate(lambda y, k: np.angle(y[1] / y[0]), [size, 1j * size], 1)
    assert found.frequencies == pytest.approx([np.pi / 2])
    assert found.amplitudes.item() / size == pytest.approx(1)


def test_an_estimator_that_needs_the_noise_variance_must_get_it():
    with pytest.raises(InputError, match="must be told the noise variance"):
        estimate(lambda y, k, noise_variance: [0], Y, 1)


POINT = {"samples": 8, "frequencies": [2.0, 0.5], "amplitudes": X, "noise_variance": 0.3}


def test_a_bound_is_handed_the_tones_in_ascending_order():
    seen = {}

    def looks(frequencies, amplitudes, noise_variance, samples, snapshots, tones, support, decays):
        seen.update(frequencies=frequencies.tolist(), x=amplitudes.tolist(), decays=decays.tolist())
        seen.update(sizes=(samples, snapshots, tones), variance=noise_variance, support=support)
        return [1.0, 4.0]

    assert evaluate_bound(looks, **POINT, support=(0, 3), decays=[0.1, 0.2]) == 2.5
    assert seen == {
        "frequencies": [0.5, 2],
        "x": X[::-1].tolist(),
        "decays": [0.2, 0.1],
        "sizes": (8, 2, 2),
        "variance": 0.3,
        "support": (0, 3),
    }
    evaluate_bound(looks, **POINT)
    assert seen["decays"] == [0, 0]


@pytest.mark.parametrize(
    ("returned", "said"),
    [
        (-0.5, "non-negative"),
        (1j, "non-negative"),
        ([1, 2, 3], "one number per trial"),
        ({"decay": 1}, "no value for 'frequency'"),
    ],
)
def test_a_bound_must_return_variances(returned, said):
    with pytest.raises(InputError, match=said):
        evaluate_bound(lambda: returned, **POINT)


@pytest.mark.parametrize("returned", [0, 0.5, [0.5], {"frequency": 0.5}])
def test_one_number_from_a_bound_is_the_mean_over_the_tones(returned):
    assert evaluate_bound(lambda: returned, **POINT) == (0.5 if returned else 0)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"samples": 2}, "above K = 2"),
        ({"samples": 1}, "above K = 2"),
        ({"samples": None}, "above K = 2"),
        ({"noise_variance": 0}, "positive and finite"),
        ({"noise_variance": -1}, "positive and finite"),
        ({"noise_variance": np.inf}, "positive and finite"),
        ({"frequencies": []}, "empty"),
        ({"amplitudes": []}, "empty"),
        ({"amplitudes": [1, 2, 3]}, r"Pass \(2,\) and \(2, T\)"),
        ({"amplitudes": np.ones((1, 2))}, r"Pass \(2,\) and \(2, T\)"),
        ({"amplitudes": np.ones((3, 2))}, r"Pass \(2,\) and \(2, T\)"),
        ({"amplitudes": np.ones((2, 2, 2))}, r"Pass \(2,\) and \(2, T\)"),
        ({"frequencies": [[0, 1], [1, 2]]}, r"Pass \(2,\) and \(2, T\)"),
        ({"amplitudes": [1, 0]}, "zero amplitude"),
        ({"frequencies": [1, 1]}, "the same"),
        ({"min_separation": -0.1}, "min_separation"),
        ({"min_separation": 2, "support": (0.25, 2.25)}, "min_separation"),
        ({"min_separation": 2.1, "support": (0.25, 2.25)}, "min_separation"),
        ({"decays": [0.1]}, "each of the 2 tones"),
        ({"decays": [0.1] * 3}, "each of the 2 tones"),
        ({"parameters": {"rate": [0, 0]}}, "no parameter 'rate'"),
    ],
)
def test_bad_input_to_a_bound_is_refused(keys, said):
    with pytest.raises(InputError, match=said):
        evaluate_bound("crb", **POINT | keys)
