"""What is recorded of one trial whose truth and answer are written by hand."""

import numpy as np
import pytest
from helpers import run, trials

import lsearena
from lsearena import Estimate
from lsearena._plugins.plugin import resolve
from lsearena._scoring.answers import Answers
from lsearena._scoring.metrics import Trial, measure
from lsearena._scoring.records import merged_records, record_type, weights_of
from lsearena._scoring.score import score

pytestmark = pytest.mark.filterwarnings("ignore::lsearena.RunWarning")
BIN = 2 * np.pi / 12
DEGREES = {"unit": "deg", "spacing": 0.5, "error_unit": "deg"}


def told_k(y, k):
    return []


def chooses_k(y):
    return []


def scored(answer, estimator=told_k, count=1, **keys):
    """The trials, the answers and the records, for the same answer to data without noise."""
    made = trials(count, **keys)
    interface = resolve(estimator, "estimator", known_order=keys.get("known_order", True)).interface
    answers = Answers(made.signal, made.model, made.case.tones, interface)
    for row in range(count):
        answers.put(row, answer)
    records = np.zeros(count, record_type(made.simulator, interface, metrics=1, kept=True))
    score(answers, made, records)
    return made, answers, records


def record(answer, estimator=told_k, **keys):
    return scored(answer, estimator, **keys)[2][0]


def from_degrees(*angles):
    return np.pi * np.sin(np.radians(angles))


@pytest.mark.parametrize("keys", [{}, {"spacing": 0.5, "error_unit": "deg"}])
def test_a_failed_trial_is_not_resolved_even_if_its_guess_is_near(keys):
    keys = keys | {"frequencies": [-1, 1], "support": [-1.2, 1.2], "count": 20}
    made, _, records = scored([-1.0, np.nan], **keys)
    assert np.any(made.guesses[:, 1] > 0.5)
    assert records["failed"].all()
    assert not records["resolved"].any()


@pytest.mark.parametrize(
    ("truth", "errors", "resolved"),
    [
        ([0, 1, 3], [-0.49, 0.49, -0.99], True),
        ([0, 1, 3], [-0.51, 0, 0], False),
        ([0, 1, 3], [0, 0.51, 0], False),
        ([0, 1, 3], [0, 0, -1.01], False),
        ([0, 1], [0.5, 0], False),
        ([-3, 0, 3], [0.14, 1.4, -0.14], True),
        ([-3, 0, 3], [0.15, 0, 0], False),
        ([-3, 0, 3], [0, 0, -0.15], False),
    ],
)
def test_resolved_is_within_half_the_distance_to_the_nearest_tone(truth, errors, resolved):
    assert record(np.add(truth, errors), frequencies=truth)["resolved"] == resolved


@pytest.mark.parametrize(
    ("tone", "distance", "resolved"),
    [(0, 0.24, True), (0, 0.26, False), (1, 0.26, False), (2, 0.99, True), (2, 1.01, False)],
)
def test_in_a_plane_that_distance_is_euclidean(tone, distance, resolved):
    truth = [[-0.3, -0.4], [0.0, 0.0], [1.2, 1.6]]
    answer = np.array(truth)
    answer[tone] += distance * np.array([0.8, -0.6])
    assert record(answer, shape=[4, 8], frequencies=truth)["resolved"] == resolved


@pytest.mark.parametrize(("angle", "resolved"), [(50.1, True), (49.9, False)])
def test_in_angles_that_distance_is_an_angle(angle, resolved):
    found = record(from_degrees(21, angle), **DEGREES, frequencies=[20, 80])
    assert found["errors"][:, 0] == pytest.approx([1, angle - 80])
    assert found["resolved"] == resolved


@pytest.mark.parametrize("error", ["ordered", "circular"])
def test_angles_wrap_only_in_the_circular_mse(error):
    found = record(from_degrees(-85), **DEGREES, frequencies=[80], error=error)
    assert found["errors"].item() == pytest.approx(-165)
    assert found["circular_error"] == pytest.approx(15**2)


@pytest.mark.parametrize(("bins", "outlier"), [(0.49, False), (0.51, True), (-0.51, True)])
def test_an_outlier_is_an_error_above_half_a_bin_in_any_unit(bins, outlier):
    found = record([0.1 * BIN, 2 + bins * BIN], frequencies=[0, 2], error_unit="bins")
    assert found["outlier"] == outlier
    assert not found["failed"]
    assert found["errors"][:, 0] == pytest.approx([0.1, bins])
    assert found["circular_error"] == pytest.approx((0.1**2 + bins**2) / 2)


def test_the_amplitude_error_is_a_mean_over_tones_and_snapshots():
    x = trials(1, frequencies=[0, 2]).amplitudes[0]
    own = Estimate([2, 0], x[::-1] + np.array([[3j], [1]]))
    assert record(own, frequencies=[0, 2])["amplitude_error"] == pytest.approx((9 + 1) / 2)
    assert record([2, 0], frequencies=[0, 2])["amplitude_error"] == pytest.approx(0, abs=1e-20)


def test_a_decay_is_scored_with_its_frequency_and_a_missing_one_fails():
    keys = {"frequencies": [0, 2], "decays": [0.01, 0.02]}
    whole = record(Estimate([2.1, 0], decays=[0.05, 0.9]), **keys)
    np.testing.assert_allclose(whole["errors"], [[0, 0.89], [0.1, 0.03]], atol=1e-12)
    assert not whole["failed"]
    assert not whole["outlier"]
    assert record(Estimate([2, 0], decays=[0.05, np.nan]), **keys)["failed"]

    made, _, (without,) = scored([0, 2], **keys)
    assert not without["failed"]
    assert not without["is_estimated"].any()
    assert without["errors"][:, 1] == pytest.approx(made.guesses[0, :, 1] - [0.01, 0.02])


def test_without_k_each_tone_that_is_found_has_its_error():
    keys = {"frequencies": [-2, 0, 2], "known_order": False, "error_unit": "bins"}
    found = record([2 + 0.4 * BIN, 0.6 * BIN, -2 - 0.2 * BIN, 1.0, np.nan], chooses_k, **keys)
    assert found["found"] == 4
    assert found["missed"] == 1
    assert not found["peaks_picked_by_k"]
    np.testing.assert_allclose(found["detected"], [0.04, np.nan, 0.16])


def test_a_spectrum_whose_peaks_k_chose_is_marked():
    spectrum = lsearena.Spectrum([0, 1, 2], [0, 1, 0])
    assert record(spectrum, chooses_k, frequencies=[1])["peaks_picked_by_k"]
    counted = lsearena.Spectrum([0, 1, 2], [0, 1, 0], count=1)
    assert not record(counted, chooses_k, frequencies=[1])["peaks_picked_by_k"]


def test_estimates_are_kept_in_the_window_in_order_and_in_the_errors_unit():
    answer = BIN * np.array([3, 11, 1])
    kept = record(answer, chooses_k, frequencies=[0, 2], error_unit="bins")["estimates"]
    np.testing.assert_allclose(kept[:, 0], [-1, 1, 3] + [np.nan] * 9)


def test_in_noise_alone_a_failure_is_a_false_tone_and_no_answer_is_right():
    made = trials(2, tones=0, known_order=False, support=[1, 2])
    interface = resolve(chooses_k, "estimator", known_order=False).interface
    answers = Answers(made.observations(0), made.model, 0, interface)
    answers.put(0, [])
    records = np.zeros(2, record_type(made.simulator, interface))
    score(answers, made, records)
    assert records["failed"].tolist() == [False, True]
    assert records["found"].tolist() == [0, 1]
    assert answers.raw(1).theta.tolist() == [[1.5]]


def test_records_with_fewer_tones_are_padded_and_keep_their_places():
    def layout(tones):
        return np.dtype([("errors", float, (tones,)), ("found", int)])

    one = np.array([([1.0], 5), ([2.0], 6)], layout(1))
    two = np.array([([3.0, 4.0], 7)], layout(2))
    merged = merged_records([one, two], [np.array([0, 2]), np.array([1])], layout(2))
    np.testing.assert_array_equal(merged["errors"], [[1, np.nan], [3, 4], [2, np.nan]])
    assert merged["found"].tolist() == [5, 7, 6]
    assert weights_of(merged).tolist() == [1, 1, 1]
    assert weights_of(np.array([(0.5,)], [("weight", float)])).tolist() == [0.5]


def seen_by_a_metric(answer, **keys):
    made, answers, records = scored(answer, chooses_k, count=2, **keys)
    return Trial(made, 1, 10, answers.y[1], answers.raw(1), records["errors"][1])


@pytest.mark.parametrize("keys", [{}, {"real": True}, {"positions": "random(keep=9)"}])
def test_a_metric_sees_a_perfect_fit_of_the_true_frequencies(keys):
    trial = seen_by_a_metric([2.0, 1.0], frequencies=[1, 2], samples=12, **keys)
    assert trial.found == 2
    assert trial.noise_variance == pytest.approx(0.1)
    assert trial.frequencies.tolist() == [1, 2]
    np.testing.assert_allclose(trial.estimate.amplitudes, trial.amplitudes[::-1])
    np.testing.assert_allclose(trial.fitted, trial.signal, atol=1e-10)


def test_a_metric_sees_distances_in_the_errors_unit_or_in_bins():
    trial = seen_by_a_metric([1.5], frequencies=[1, 2], decays=[0.01, 0.02], error_unit="pi")
    assert trial.offsets().ravel() == pytest.approx([0.5 / np.pi, -0.5 / np.pi])
    assert trial.offsets(bins=True).ravel() == pytest.approx([0.5 / BIN, -0.5 / BIN])
    assert trial.in_unit([np.pi / 2]) == pytest.approx([0.5])
    assert trial.parameters["decay"].tolist() == [0.01, 0.02]


def test_no_estimate_fits_nothing():
    trial = seen_by_a_metric([], frequencies=[1, 2])
    assert trial.estimate.amplitudes.shape == (0, 6)
    np.testing.assert_array_equal(trial.fitted, np.zeros((12, 6)))


def measured(returned):
    def mine(trial):
        return returned

    made, answers, records = scored([1.0], frequencies=[1])
    faults = measure([resolve(mine, "metric")], answers, made, 10, records)
    return records["metrics"][0, 0].tolist(), faults


@pytest.mark.parametrize(
    ("returned", "expected"),
    [(2.5, [2.5, 1]), (True, [1, 1]), (None, [0, 0]), ((3, 0.5), [3, 0.5]), ((3, 0), [3, 0])],
)
def test_a_metric_gives_a_value_and_a_weight(returned, expected):
    assert measured(returned) == (expected, {})


@pytest.mark.parametrize("returned", [np.nan, 1j, [1, 2], [], "a", (1, -0.5), (1, np.inf)])
def test_anything_else_from_a_metric_is_a_fault(returned):
    (value, weight), faults = measured(returned)
    assert np.isnan(value)
    assert weight == 1
    assert "one finite real number" in faults["mine"]


def test_a_bound_in_radians_is_converted_to_the_errors_unit():
    def mean():
        return 0.5

    def each_tone(tones):
        return [0.5, 2.0][:tones]

    in_bins = run(bounds=[mean, each_tone], snr_db=0, trials=2, error_unit="bins")
    assert in_bins["frequency_bound"].values.ravel() * BIN**2 == pytest.approx([0.5, 1.25])

    slopes = np.degrees(1) / (np.pi * np.cos(np.radians([10, 60])))
    pair = run(bounds=[each_tone], snr_db=0, trials=2, **DEGREES, frequencies=[10, 60])
    assert pair["tone_bound"].values.ravel() == pytest.approx([0.5, 2] * slopes**2)
    single = run(bounds=[mean, each_tone], snr_db=0, trials=2, **DEGREES, frequencies=[60])
    assert single["frequency_bound"].values.ravel() == pytest.approx([0.5 * slopes[1] ** 2] * 2)


@pytest.mark.parametrize(("error", "expected"), [("ordered", -6.1), ("circular", 2 * np.pi - 6.1)])
def test_only_the_circular_error_goes_round_the_circle(error, expected):
    found = record([-3.0], frequencies=[3.1], error=error)
    assert found["errors"].item() == pytest.approx(expected)
    assert found["outlier"] == (error == "ordered")


def test_the_strongest_estimates_are_found_at_each_trials_own_positions():
    keys = {"frequencies": [1, 2], "positions": "random(keep=7)", "samples": 12, "count": 4}
    records = scored([-2.0, 2.0, 0.0, 1.0], chooses_k, **keys)[2]
    np.testing.assert_allclose(records["errors"], 0, atol=1e-12)


def test_a_missing_frequency_leaves_the_other_tones_their_own_errors():
    keys = {"frequencies": [-2.9, 2], "decays": [0.01, 0.02], "support": [-2.9, 3]}
    found = record(Estimate([-2.95, np.nan], decays=[0.03, 0.02]), **keys)
    assert found["failed"]
    assert found["errors"][0] == pytest.approx([-0.05, 0.02])
