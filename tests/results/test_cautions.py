"""Each caution of docs/precision.md, just inside and just outside its limit."""

import numpy as np
import pytest
from synthetic import changed, first, layout

from lsearena._results.trust import HANDFUL, ONE_DRAW, SLOW, UNSEEN, WRAP, cautions

BIN = 0.3
LOST_TONE = 18**2 / 12  # the MSE in bins² of a guess in a support of 18 bins
TRIALS = 1000


def marks(mse=1e-8, error=1e-9, outliers=0, estimator=first, snr_db=(0, 10, 20), **variables):
    """For errors in bins², and a count of outliers among the trials."""
    harmless = {
        "frequency_mse": np.multiply(mse, BIN**2),
        "frequency_mse_se": np.multiply(error, BIN**2),
        "frequency_bound": np.min(mse) * BIN**2,
        "outlier_rate": np.divide(outliers, TRIALS),
        "outlier_rate_se": np.sqrt(outliers) / TRIALS,
        "trials": TRIALS,
        "contributing_trials": 300,
        "bin_width": BIN,
        "support_bins": 18,
        "tail_index": np.inf,
        "rank_tail": np.inf,
        "wrap_margin": np.inf,
        "noise_peak_rate": 0,
        "draw_spread_db": 0,
    }
    results = changed(layout(estimator, snr_db=list(snr_db)), **harmless | variables)
    return cautions(results).values[0].tolist()


def test_a_handful_is_under_12_trials_or_under_a_tenth_of_them():
    assert marks(contributing_trials=[11.9, 12, 0]) == [HANDFUL, "", ""]
    assert marks(contributing_trials=[5.4, 5.6, 1], trials=55) == [HANDFUL, "", HANDFUL]


def test_unseen_outliers_count_if_they_would_move_the_mse_by_half_a_standard_error():
    limit = 0.5 * 1e-9 / LOST_TONE
    assert marks(noise_peak_rate=limit * np.array([1.02, 0.98, 0])) == [UNSEEN, "", ""]


@pytest.mark.parametrize(("tail", "mark"), [(2.25, SLOW), (2.35, ""), (np.nan, "")])
def test_errors_without_a_variance_mark_every_cell(tail, mark):
    assert marks(tail_index=tail) == [mark] * 3


@pytest.mark.parametrize(("tail", "mark"), [(4.9, SLOW), (5.1, UNSEEN)])
def test_a_low_power_of_the_snr_is_named_as_the_cause(tail, mark):
    assert marks(tail_index=tail, noise_peak_rate=1e-3) == [mark] * 3


def test_outliers_that_were_met_often_enough_need_no_mark():
    assert marks(mse=1, error=0.03, outliers=[40, 11.1, 10.9]) == ["", "", UNSEEN]


def test_many_small_outliers_do_not_measure_the_large_ones():
    one_lost_tone = LOST_TONE / TRIALS
    errors = one_lost_tone * np.array([1.02, 0.98, 0.5])
    assert marks(mse=1, error=errors, outliers=40) == ["", UNSEEN, UNSEEN]


def test_wrap_around_counts_within_6_5_rms_errors_unless_it_was_met():
    mse = (1e-3 / np.array([6.4, 6.4, 6.6])) ** 2
    found = marks(mse=mse, error=1, outliers=[11.1, 10.9, 0], wrap_margin=1e-3)
    assert found == ["", WRAP, ""]


def test_one_draw_counts_if_other_seeds_differ_by_more_than_the_band():
    error = 1e-8 * np.log(10**0.1) / 1.962
    assert marks(error=error * np.array([0.99, 1.01, 2]), draw_spread_db=1) == [ONE_DRAW, "", ""]


def test_marks_keep_the_order_of_the_snr_points():
    assert marks(snr_db=(20, 0, 10), contributing_trials=[5, 99, 99]) == [HANDFUL, "", ""]


def assert_expects(rate, **keys):
    """The last cell is marked exactly when outliers at this rate would matter."""
    error = 2 * rate * LOST_TONE
    assert marks(error=0.98 * error, **keys)[-1]
    assert not marks(error=1.02 * error, **keys)[-1]


def test_in_a_heavy_tail_the_rate_falls_from_the_last_three_outliers_as_a_power_of_the_snr():
    keys = {"snr_db": (1, 2, 7), "tail_index": 2.5}
    assert_expects(0.0031 * 10 ** (-2.5 * 0.5), outliers=[300, 3.1, 0], **keys)


def test_in_a_heavy_tail_a_large_mse_alone_means_outliers():
    """One trial in a hundred has five times the MSE, and errors turn gross at a quarter bin."""
    assert_expects(0.01 * (5 * 0.002 / 0.25**2) ** 3, mse=0.002, tail_index=3)


def light_tail(rate, slope, step_db):
    """The slope, in decades per 10 dB, holds for 2 dB and then grows as the SNR does."""
    steady_db = min(step_db, 2)
    growth = 10 ** ((step_db - steady_db) / 10) - 1
    fall_db = slope * (steady_db + growth * 10 / np.log(10))
    return rate * 10 ** (-fall_db / 10)


@pytest.mark.parametrize(
    ("snr_db", "outliers", "slope"),
    [
        ((1, 4, 9), [400, 4, 0], 20 / 3),
        ((1, 4, 9), [20, 20, 0], 10 / 5),
        ((1, 4, 9), [0, 20, 0], 10 / 5),
        ((1, 4, 9), [3.1, 3.1, 0], 0.5),
        ((1, 3, 4), [400, 4, 0], 20 / 2),
    ],
)
def test_in_a_light_tail_the_rate_falls_at_least_as_fast_as_it_was_seen_to(snr_db, outliers, slope):
    """A cell without outliers may have had two."""
    rate = light_tail(outliers[1] / TRIALS, slope, snr_db[2] - snr_db[1])
    assert_expects(rate, outliers=outliers, snr_db=snr_db)


def test_a_cell_with_under_three_outliers_may_have_had_two_more():
    assert_expects(light_tail(0.045, 10 / 3, 8), outliers=[45, 2.5, 0], snr_db=(1, 4, 9))


def test_only_a_method_that_may_need_full_rank_gets_that_tail():
    assert marks(rank_tail=1) == [SLOW] * 3
    assert marks(rank_tail=1, estimator="nls") == [""] * 3


@pytest.mark.parametrize(
    ("efficiency", "slope", "mark"), [(0.76, 2.35, ""), (0.74, 2.35, SLOW), (0.76, 2.25, SLOW)]
)
def test_a_nearly_efficient_method_can_show_that_its_outliers_fade_faster(efficiency, slope, mark):
    keys = {"snr_db": (1, 4, 24), "outliers": [20 * 10 ** (0.3 * slope), 20, 0]}
    crb = 1e-8 * BIN**2 * np.array([9, 9, efficiency])
    assert marks(rank_tail=1, frequency_bound=crb, **keys)[-1] == mark


@pytest.mark.parametrize(("factor", "mark"), [(0.98, UNSEEN), (1.02, "")])
def test_results_of_the_first_release_are_judged_on_the_whole_circle(factor, mark):
    """They hold no risks. After 20 outliers, a cell without any may have had two."""
    error = factor * 2 * (0.02 / 10) * np.pi**2 / 3
    results = changed(
        layout(snr_db=[0, 1]),
        frequency_mse=1e-8,
        frequency_mse_se=[1, error],
        outlier_rate=[0.02, 0],
        outlier_rate_se=[np.sqrt(20) / TRIALS, 0],
        trials=TRIALS,
        contributing_trials=300,
    )
    risks = ["bin_width", "support_bins", "tail_index", "rank_tail", "wrap_margin"]
    old = results.drop_vars([*risks, "noise_peak_rate", "draw_spread_db"])
    assert cautions(old).values.tolist() == [["", mark]]


def test_from_the_lowest_point_the_rate_falls_as_the_next_point_shows():
    keys = {"outliers": [3.1, 0, 0.1], "snr_db": (1, 4, 9)}
    error = 2 * light_tail(0.0031, 10 * np.log10(3.1 / 2) / 3, 3) * LOST_TONE
    assert marks(error=0.98 * error, **keys)[1] == UNSEEN
    assert marks(error=1.02 * error, **keys)[1] == ""


def test_giving_up_at_low_snr_sheds_no_caution():
    keys = {"snr_db": (0, 5, 10), "mse": 1e-6, "error": 1e-5}
    assert marks(outliers=[10, 0, 0], **keys)[2] == UNSEEN
    assert marks(outliers=[900, 0, 0], **keys)[2] == ""
    assert marks(outliers=[900, 0, 0], failure_rate=[0.89, 0, 0], **keys)[2] == UNSEEN
