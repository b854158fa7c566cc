"""Scores, ranks and measures against their definitions in docs/leaderboard.md."""

import numpy as np
import pytest
from helpers import trials
from scipy import stats
from synthetic import changed, first, layout, second

import lsearena
from lsearena._leaderboard.ranking import (
    IMPOSSIBLE,
    REFERENCE,
    Standing,
    overall_standings,
    rank,
    track_standings,
)
from lsearena._leaderboard.score import Scores, equivalent_gap, largest_error, track_scores
from lsearena._results.schema import OUTSIDE

BOUNDS = np.array([1e-4, 3e-4])
WORST = np.pi**2
KEYS = {"error": "circular", "keep_trials": "errors", "trials": 12, "bounds": ["crb"]}


def track(**keys):
    return changed(layout(first, second, **KEYS | keys), trial_tone_bound=BOUNDS)


def scores_of(results):
    return track_scores(results, trials(1, frequencies=[-1, 1], error="circular").simulator, "t")


def loss(errors):
    return np.mean(np.log1p(errors / BOUNDS))


def test_the_score_is_the_gap_of_the_mean_loss_over_tones_trials_and_snr_points():
    errors = 1e-3 * np.random.default_rng(0).random((2, 3, 12, 2))
    found = scores_of(changed(track(), trial_tone_error=errors))
    assert found.measured == pytest.approx([equivalent_gap(loss(each)) for each in errors])
    assert found.resampled.shape == (1000, 2)


def test_importance_weights_multiply_the_losses():
    is_tilted = np.arange(12) < 6
    results = changed(
        track(sampling="importance"),
        trial_tone_error=np.where(is_tilted, 1.0, 1e-4)[:, None],
        trial_weight=np.where(is_tilted, 0.1, 1.9),
    )
    expected = equivalent_gap(0.05 * loss(1.0) + 0.95 * loss(1e-4))
    assert scores_of(results).measured == pytest.approx([expected] * 2)


def test_a_failed_trial_and_a_skipped_track_are_charged_the_largest_error():
    results = changed(track(), trial_tone_error=1e-4, not_applicable=["", "skipped"])
    results["trial_failed"][0, :, :3] = 1
    results["trial_failed"][1] = -1
    losses = np.array([0.25 * loss(WORST) + 0.75 * loss(1e-4), loss(WORST)])
    assert scores_of(results).measured == pytest.approx(equivalent_gap(losses))


def test_missed_and_false_tones_are_each_charged_the_largest_error():
    results = changed(track(known_order=False), trial_detected_error=1e-4, trial_false_tones=0)
    results["trial_detected_error"][0, ..., 1] = np.nan
    results["trial_false_tones"][1] = 3
    losses = np.array([loss(np.array([1e-4, WORST])), loss(1e-4) + 3 * loss(WORST) / 2])
    assert scores_of(results).measured == pytest.approx(equivalent_gap(losses))


def test_a_trial_with_fewer_tones_is_a_mean_over_those_that_it_has():
    results = changed(track(), trial_tone_error=[5e-4, np.nan], trial_tone_bound=[1e-4, np.nan])
    assert scores_of(results).measured == pytest.approx([equivalent_gap(np.log(6))] * 2)


def test_only_the_trials_that_all_ran_and_that_have_a_bound_count():
    results = changed(track(), trial_tone_error=np.where(np.arange(12) < 8, 1e-4, 1)[:, None])
    results["trial_failed"][1, :, 8:10] = -1
    results["trial_tone_bound"][:, :, 10:] = np.nan
    assert scores_of(results).measured == pytest.approx([equivalent_gap(loss(1e-4))] * 2)


def test_a_track_is_refused_at_the_points_where_it_has_no_bound():
    with pytest.raises(lsearena.InputError, match="no CRB to score against at 10 dB"):
        scores_of(changed(track(), frequency_bound=[1, np.nan, 0.1]))


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_gaussian_errors_have_their_own_gap_in_any_dimension(dimensions):
    squares = stats.chi2.ppf((np.arange(4000) + 0.5) / 4000, dimensions) / dimensions
    gaps = np.array([-30, 0, 7, 120])
    losses = np.log1p(np.outer(10 ** (gaps / 10), squares)).mean(axis=1)
    assert equivalent_gap(losses, dimensions) == pytest.approx(gaps, abs=0.01)


def loss_at(gap_db):
    squares = stats.chi2.ppf((np.arange(4000) + 0.5) / 4000, 1)
    return np.log1p(10 ** (gap_db / 10) * squares).mean()


def flagged(losses, bound=1e-4, **variables):
    """For the two estimators' losses (2, trials) at the highest SNR."""
    results = changed(track(), trial_tone_bound=bound, trial_tone_error=1.0, **variables)
    results["trial_tone_error"][:, -1] = bound * np.expm1(losses)[..., None]
    return scores_of(results).impossible.tolist()


@pytest.mark.parametrize(("status", "limit_db"), [("lower bound", -6), (OUTSIDE, -20)])
def test_an_entry_is_flagged_four_standard_errors_below_the_limit(status, limit_db):
    spread = 0.05 * np.tile([-1, 1], 6)
    losses = 1 + spread - stats.sem(spread) * np.array([[4.1], [3.9]])
    assert flagged(loss_at(limit_db) * losses, bound_status=status) == [True, False]


@pytest.mark.parametrize(("root", "is_flagged"), [(0.099, True), (0.101, False)])
@pytest.mark.parametrize(("support_bins", "scale"), [(12, 1), (3, 0.75)])
def test_only_where_the_crbs_root_is_under_a_tenth_of_a_bin(root, is_flagged, support_bins, scale):
    """A support of under four bins narrows that in proportion."""
    bound = (root * scale * 2 * np.pi / 12) ** 2
    assert flagged(np.zeros((2, 12)), bound, support_bins=support_bins) == [is_flagged] * 2


@pytest.mark.parametrize(("count", "is_flagged"), [(10, True), (9, False)])
def test_and_only_on_ten_trials_or_more(count, is_flagged):
    not_run = np.where(np.arange(12) < count, 0, -1)
    assert flagged(np.zeros((2, 12)), trial_failed=not_run) == [is_flagged] * 2


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"error": "circular"}, np.pi),
        ({"support": [-1, 2]}, np.pi + 1.5),
        ({"support": [0.5, 1.5], "error_unit": "cycles"}, 0.5 + 0.5 / (2 * np.pi)),
        ({"shape": [4, 8], "error_unit": "bins"}, 4),
        ({"positions": [0, 1.1, np.e, np.pi], "support": [-1, 2]}, 6),
        ({"unit": "deg", "spacing": 0.5, "error_unit": "deg", "support": [-60, 40]}, 150),
    ],
)
def test_the_largest_error_is_from_the_supports_edge_to_the_far_end_of_the_window(keys, error):
    simulator = trials(1, tones=1, min_separation=0, **keys).simulator
    assert largest_error(simulator) == pytest.approx(error**2)


def ranked(*resampled, rivals=None):
    resampled = np.column_stack(np.broadcast_arrays(*resampled, np.zeros(1000))[:-1])
    count = resampled.shape[1]
    scores = Scores(np.median(resampled, axis=0), resampled, np.zeros(count, bool))
    return rank(scores, np.ones(count, bool) if rivals is None else np.array(rivals))


@pytest.mark.parametrize(
    ("upsets", "ranks", "lowest", "highest"),
    [(20, [1, 2], [1, 2], [1, 2]), (30, [1, 1], [1, 1], [2, 2]), (200, [1, 1], [1, 1], [2, 2])],
)
def test_a_rival_counts_if_it_is_better_in_97_5_percent_of_resamples(
    upsets, ranks, lowest, highest
):
    found = ranked(5.0, np.where(np.arange(1000) < upsets, 4.0, 6.0))
    assert found["rank"].tolist() == ranks
    assert found["rank_low"].tolist() == lowest
    assert found["rank_high"].tolist() == highest


def test_it_must_be_better_by_over_a_hundredth_of_a_db():
    found = ranked(5.0, 5.009, 5.02, 9.0)
    assert found["rank"].tolist() == [1, 1, 3, 4]
    assert found["rank_high"].tolist() == [1, 1, 3, 4]


def test_an_entry_without_a_rank_pushes_nobody_down():
    found = ranked(1.0, 2.0, 3.0, rivals=[False, True, True])
    assert found["rank"][1:].tolist() == [1, 2]
    np.testing.assert_array_equal(found["rank_low"], [np.nan, 1, 2])


def test_a_scores_interval_holds_95_percent_of_its_resamples():
    found = ranked(np.linspace(0, 100, 1000))
    assert found["score_low_db"] == pytest.approx([2.5])
    assert found["score_high_db"] == pytest.approx([97.5])


def exact(*scores, impossible=False):
    flags = np.broadcast_to(impossible, len(scores))
    return Scores(np.array(scores, float), np.tile(np.array(scores, float), (1000, 1)), flags)


def test_the_measures_are_those_of_the_manuals_table():
    crb = np.array([1e-7, 1e-8, 1e-9])
    results = changed(
        layout(first, second),
        frequency_bound=crb,
        frequency_mse=crb * [100, 10, 1.25],
        frequency_mse_se=crb * 0.01,
        amplitude_bound=[1, 0.1, 0.01],
        amplitude_mse=[9, 9, 0.1],
        noise_peak_rate=0,
        draw_spread_db=0,
        tail_index=np.inf,
        rank_tail=np.inf,
        trials=1000,
        contributing_trials=[5, 300, 300],
        resolution_probability=[0.1, 0.2, 0.9],
        failure_rate=[0.3, 0, 0],
        seconds=[1, 2, 6],
    )
    best, other = track_standings(results, exact(4, 2))
    top_db = 10 * np.log10(1.25)
    expected = {
        "score_db": 2,
        "efficiency": 0.8,
        "gap_db": (20 + 10 + top_db) / 3,
        "amplitude_gap_db": 10,
        "threshold_db": 10 + 10 * 7 / (10 - top_db),
        "threshold_low_db": 10,
        "threshold_high_db": 20,
        "resolution_probability": 0.4,
        "failure_rate": 0.1,
        "seconds": 3,
        "doubtful_at_top": 0,
    }
    assert {name: best.measures[name] for name in expected} == pytest.approx(expected)
    assert [(each.estimator, each.rank) for each in (best, other)] == [("second", 1), ("first", 2)]
    assert best.caution == "the MSE cannot be trusted at 0 dB"


@pytest.mark.parametrize(
    ("variables", "impossible", "reason"),
    [
        ({"side_information": ["support, prior", ""]}, False, REFERENCE),
        ({}, True, IMPOSSIBLE),
        ({"not_applicable": ["it is too slow", ""]}, False, "it is too slow"),
    ],
)
def test_a_reference_a_flagged_entry_and_a_skipped_one_come_last(variables, impossible, reason):
    results = changed(layout(first, second), **variables)
    rival, other = track_standings(results, exact(1, 2, impossible=[impossible, False]))
    assert (rival.estimator, rival.rank, other.rank) == ("second", 1, None)
    assert reason in (other.why_unranked, other.why_skipped)


def test_overall_scores_are_means_and_times_are_geometric_means():
    def ran(name, seconds, told=""):
        return Standing(name, 1, {"seconds": seconds}, told)

    def skipped(name, note):
        return Standing(name, None, {}, "", note)

    tracks = [
        [ran("a", 0.2, "support"), ran("b", 3), skipped("c", "one"), ran("d", 0, "prior")],
        [
            ran("a", 0.8, "support, noise_variance"),
            skipped("b", ""),
            skipped("c", "two"),
            ran("d", 0),
        ],
    ]
    a, b, d, c = overall_standings(list("abcd"), [exact(3, 1, 0, 0), exact(5, 9, 0, 0)], tracks)
    assert [each.rank for each in (a, b, c, d)] == [1, 2, None, None]
    assert [each.measures["score_db"] for each in (a, b)] == [4, 5]
    assert [each.measures["tracks_run"] for each in (a, b)] == [2, 1]
    np.testing.assert_allclose([each.measures["seconds"] for each in (a, b, d)], [0.4, 3, np.nan])
    assert a.side_information == "support, noise_variance"
    assert (c.why_skipped, d.why_unranked) == ("one", REFERENCE)


@pytest.mark.parametrize("tones", [1, 3])
def test_a_track_that_nobody_ran_charges_everyone_the_largest_error(tones):
    skipped = changed(track(), not_applicable="skipped", trial_failed=-1)
    results = skipped.drop_vars("trial_tone_error").isel(tone=[0] * tones)
    expected = equivalent_gap(np.log1p(WORST / BOUNDS[0]))
    assert scores_of(results).measured == pytest.approx([expected] * 2)


def test_a_track_without_a_time_is_left_out_of_the_overall_time():
    tracks = [[Standing("a", 1, {"seconds": seconds}, "")] for seconds in (0.2, np.nan, 0)]
    (overall,) = overall_standings(["a"], [exact(1)] * 3, tracks)
    assert overall.measures["seconds"] == pytest.approx(0.2)
