"""Which estimate goes with which tone, against values worked by hand and brute force."""

import itertools

import numpy as np
import pytest
from helpers import trials

import lsearena
from lsearena._model.distances import in_error_unit, into_window, offsets_between, offsets_from
from lsearena._model.matching import detected, match
from lsearena._model.model import Model
from lsearena._scoring.answers import Answer
from lsearena._scoring.pairs import as_sinusoids, with_a_weak_trend

TURN = 2 * np.pi
CIRCLE = (-np.pi, np.pi)
BIN = TURN / 12
LINE = Model.standard(12)
PLANE = Model.standard(4, 8)


def column(*values):
    return np.array(values, dtype=float)[:, None]


def short_way(angles):
    return np.angle(np.exp(1j * angles))


def real_model(**keys):
    return trials(1, real=True, frequencies=[1.0], **keys).model


@pytest.mark.parametrize(
    ("support", "given", "expected"),
    [
        (CIRCLE, [4, -4, 1], [4 - TURN, TURN - 4, 1]),
        ((2, 5), [0.3, 0.4, 6.6, 6.7], [0.3 + TURN, 0.4, 6.6, 6.7 - TURN]),
    ],
)
def test_the_window_is_centred_on_the_support(support, given, expected):
    moved, mirrored = into_window(column(*given), LINE, support)
    assert moved[:, 0] == pytest.approx(expected)
    assert not mirrored.any()


@pytest.mark.parametrize(
    ("support", "expected", "mirrored"),
    [
        ((0, np.pi), [1, 0.5, TURN - 4, 0], [False, True, True, False]),
        ((3.5, 6), [TURN - 1, TURN - 0.5, 4], [True, False, False]),
    ],
)
def test_a_real_sinusoid_is_folded_into_the_support(support, expected, mirrored):
    given = column(1, -0.5, 4, 0)[: len(expected)]
    moved, flags = into_window(given, real_model(), support)
    assert moved[:, 0] == pytest.approx(expected)
    assert flags.tolist() == mirrored


def test_the_ordered_error_sorts_and_the_circular_error_goes_round():
    truth = column(-3, 0, 2)[None]
    found = column(2.1, 3.1, 0.2)[None]
    ordered = match(found, truth, LINE, CIRCLE, circular=False)
    circular = match(found, truth, LINE, CIRCLE, circular=True)
    assert ordered.order.tolist() == [[2, 0, 1]]
    assert ordered.errors.ravel() == pytest.approx([3.2, 2.1, 1.1])
    assert circular.order.tolist() == [[1, 2, 0]]
    for errors in (circular.errors, circular.circular_errors, ordered.circular_errors):
        assert errors.ravel() == pytest.approx([6.1 - TURN, 0.2, 0.1])


@pytest.mark.parametrize("circular", [False, True])
def test_in_a_plane_the_match_has_the_least_sum_of_squared_distances(circular):
    found, truth = np.random.default_rng(0).uniform(-np.pi, np.pi, (2, 40, 3, 2))
    costs = [
        np.sum(short_way(found[:, order] - truth) ** 2, axis=(1, 2))
        for order in map(list, itertools.permutations(range(3)))
    ]
    errors = match(found, truth, PLANE, CIRCLE, circular=circular).errors
    assert np.sum(errors**2, axis=(1, 2)) == pytest.approx(np.min(costs, axis=0))


def test_a_real_wave_in_a_plane_is_its_own_mirror_image():
    model = trials(1, shape=[4, 8], real=True, frequencies=[[1.0, 0.5]]).model
    truth = np.array([[[0.5, -2.0], [1.0, 0.5]]])
    found = np.array([[[-1.1, -0.3], [0.6, -2.0]]])
    matched = match(found, truth, model, CIRCLE, circular=False)
    assert matched.mirrored.tolist() == [[False, True]]
    np.testing.assert_allclose(matched.errors[0], [[0.1, 0], [0.1, -0.2]], atol=1e-12)


def test_a_real_wave_in_a_plane_is_as_far_as_the_nearer_of_its_images():
    model = trials(1, shape=[4, 8], real=True, frequencies=[[1.0, 0.5]]).model
    found, truth = np.random.default_rng(1).uniform(-np.pi, np.pi, (2, 20, 2))
    distances = [np.linalg.norm(short_way(s * found - truth[:, None]), axis=2) for s in (1, -1)]
    offsets, mirrored = offsets_between(found, truth, model)
    assert np.linalg.norm(offsets, axis=2) == pytest.approx(np.minimum(*distances))
    np.testing.assert_array_equal(mirrored, distances[1] < distances[0])


def test_components_are_matched_by_all_their_unknowns_in_units_of_the_resolution():
    @lsearena.signal(rate=(-0.05, 0.05))
    def chirp(positions, frequency, rate):
        return np.exp(1j * (frequency * positions + rate * positions**2 / 2))

    model = trials(1, signal=chirp).model
    truth = np.array([[[1.0, -0.04], [1.1, 0.04]]])
    found = np.array([[[1.0, 0.04], [1.1, -0.04]]])
    matched = match(found, truth, model, CIRCLE, circular=False)
    np.testing.assert_allclose(matched.errors[0], [[0.1, 0], [-0.1, 0]], atol=1e-12)


@pytest.mark.parametrize(("bins", "count"), [(0.49, 1), (-0.49, 1), (0.51, 0), (-0.51, 0)])
def test_a_tone_is_detected_within_half_a_bin(bins, count):
    true, _ = detected(np.full((1, 1, 1), bins * BIN), LINE)
    assert len(true) == count


@pytest.mark.parametrize(("bins", "count"), [((0.49, 0.49), 1), ((0.51, 0), 0), ((0, 0.51), 0)])
def test_in_a_plane_it_must_be_within_half_a_bin_of_each_axis(bins, count):
    offsets = np.reshape(bins, (1, 1, 2)) * TURN / np.array([4, 8])
    assert len(detected(offsets, PLANE)[0]) == count


def test_detection_makes_the_most_pairs_and_of_those_the_closest():
    rng = np.random.default_rng(0)
    for _ in range(150):
        bins = rng.uniform(0, 2.5, 4) - rng.uniform(0, 2.5, (3, 1))
        choices = [bins[range(3), order] for order in itertools.permutations(range(4), 3)]
        near = [each[np.abs(each) <= 0.5] for each in choices]
        best = min(near, key=lambda each: (-len(each), np.sum(each**2)))
        pairs = detected(BIN * bins[..., None], LINE)
        assert sorted(bins[pairs]) == pytest.approx(sorted(best))


def test_offsets_go_the_short_way_but_not_across_endfire():
    plain = trials(1, error_unit="bins")
    offsets = offsets_from(column(3.0), column(-3.0, 2.0), LINE, plain.case)
    assert offsets.ravel() == pytest.approx([TURN - 6, -1])
    in_bins = in_error_unit(offsets, column(3.0), LINE, plain.case)
    assert in_bins.ravel() == pytest.approx([(TURN - 6) / BIN, -1 / BIN])

    angles = trials(1, spacing=0.5, error_unit="deg").case
    truth = np.pi * np.sin(np.radians(column(30, 80)))
    found = np.pi * np.sin(np.radians(column(-80, 35, 0)))
    degrees = in_error_unit(offsets_from(truth, found, LINE, angles), truth, LINE, angles)
    np.testing.assert_allclose(degrees[..., 0], [[-110, 5, -30], [-160, -45, -80]])


def sinusoids(signed, model, tones=None, y=None):
    answer = as_sinusoids(Answer(column(*signed), None, ()), y, model, tones)
    return sorted(np.abs(answer.theta[:, 0]) / BIN)


@pytest.mark.parametrize(
    ("signed", "expected"),
    [
        ([2, -2.48], [2.24]),
        ([2, -2.52], [2, 2.52]),
        ([2, -2.4, -2.1], [2.05, 2.4]),
        ([2, 4, -4.2, np.nan, -2.1], [2.05, 4.1]),
        ([0.1], [0.1]),
        ([], []),
    ],
)
def test_estimates_within_half_a_bin_of_a_mirror_image_are_averaged(signed, expected):
    assert sinusoids(BIN * np.array(signed), real_model()) == pytest.approx(expected)


def test_the_decays_of_a_pair_are_averaged_too():
    signed = Answer(np.array([[1.0, 0.02], [-1.1, 0.06]]), None, (True,))
    joined = as_sinusoids(signed, None, real_model(decays=0.01), None)
    np.testing.assert_allclose(joined.theta, [[1.05, 0.04]])


def test_without_k_estimates_within_half_a_bin_of_a_trend_are_dropped():
    found = sinusoids(BIN * np.array([0.48, 0.52, 3]), real_model(trend="constant"))
    assert found == pytest.approx([0.52, 3])


def test_with_k_the_sinusoids_that_fit_best_are_kept():
    y = np.cos(BIN * np.outer(np.arange(12), [1, 2, 4, 5])) @ column(0.5, 3, -0.2, -1)
    signed = BIN * np.array([1, 2, 4, 5])
    assert sinusoids(signed, real_model(), 2, y) == pytest.approx([2, 5])
    assert sinusoids(signed, real_model(), 3, y) == pytest.approx([1, 2, 5])


@pytest.mark.parametrize(("trend", "terms"), [("constant", 1), ("linear", 2)])
def test_a_strong_trend_is_scaled_to_the_median_bin_and_a_weak_one_is_left(trend, terms):
    model = real_model(trend=trend)
    basis = np.linalg.qr(np.vander(np.arange(12.0), terms))[0]
    noise = np.random.default_rng(0).standard_normal((12, 3))
    rest = noise - basis @ basis.T @ noise
    line = basis @ np.arange(1.0, 1 + 3 * terms).reshape(terms, 3)
    median = np.median(np.sum(np.abs(np.fft.fft(rest, axis=0)) ** 2, axis=1) / 12)
    strong, weak = with_a_weak_trend(np.array([rest + 50 * line, rest + 1e-3 * line]), model)
    np.testing.assert_allclose(strong, rest + line * np.sqrt(terms * median / np.sum(line**2)))
    np.testing.assert_allclose(weak, rest + 1e-3 * line)
