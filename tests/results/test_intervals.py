"""Means, standard errors and intervals against SciPy and values worked by hand."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from synthetic import changed, layout

from lsearena._report.summary import estimator_tables
from lsearena._results.intervals import extent_of, interval, log_margin
from lsearena._results.statistics import (
    decibels,
    effective_count,
    mean_with_error,
    rate,
    rate_with_error,
    weighted_mean,
)
from lsearena._results.thresholds import relative_error_of_gap, threshold, threshold_interval

INF = np.inf


def test_the_standard_error_counts_only_the_spread_within_draws():
    values = np.array([1.0, 10, 2, 14, 6, 12])
    assert mean_with_error(values) == pytest.approx((7.5, stats.sem(values)))
    assert mean_with_error(values, 2) == pytest.approx((7.5, np.sqrt((7 + 4) / 2 / 6)))
    assert mean_with_error(values[:2]) == pytest.approx((5.5, 4.5))


@pytest.mark.filterwarnings("error")
def test_one_trial_has_no_standard_error_and_none_has_no_mean():
    np.testing.assert_array_equal(mean_with_error(np.array([3.0, 5]), 2), [4, np.nan])
    np.testing.assert_array_equal(weighted_mean(np.array([3.0, 5]), np.r_[0, 2]), [5, np.nan])
    assert np.isnan(mean_with_error(np.array([]))).all()
    assert np.isnan(weighted_mean(np.ones(2), np.zeros(2))).all()
    assert np.isnan(rate_with_error(np.array([], bool), np.array([]), 1)).all()


@pytest.mark.parametrize("counted", [2, 3, 5])
def test_weights_of_one_and_zero_give_the_plain_mean_of_the_trials_that_count(counted):
    values = np.array([1.0, 4, 9, 16, 25])
    expected = (values[:counted].mean(), stats.sem(values[:counted]))
    assert weighted_mean(values, 0.3 * (np.arange(5) < counted)) == pytest.approx(expected)


def test_unequal_weights_give_the_ratio_estimator():
    error = np.sqrt(3 / 2 * ((1 * -3) ** 2 + (2 * 0) ** 2 + (3 * 1) ** 2)) / 6
    assert weighted_mean(np.array([1.0, 4, 5]), np.array([1.0, 2, 3])) == pytest.approx((4, error))


def test_a_weighted_rate_is_measured_on_its_rarer_side():
    flags = np.array([True, False, False, False])
    weights = np.array([0.4, 2, 1.5, 1])
    error = stats.sem([0.4, 0, 0, 0])
    assert rate(flags, weights) == pytest.approx(0.1)
    assert rate_with_error(flags, weights, 1) == pytest.approx((0.1, error))
    assert rate_with_error(~flags, weights, 1) == pytest.approx((0.9, error))


@pytest.mark.parametrize(
    ("values", "count"),
    [([3, 3, 3, 0], 3), ([1, 2, 3], 36 / 14), ([1e-200] * 2, 2), ([0, 0], 0), ([], 0)],
)
def test_the_effective_count_is_kishs(values, count):
    assert effective_count(np.array(values, float)) == pytest.approx(count)


def test_decibels_are_of_powers():
    assert decibels(np.array([100, 0.1, 0])).tolist() == [20, -10, -INF]


def cell(mean, error, count, **more):
    variables = {"x": mean, "x_se": error, "trials": count} | more
    return xr.Dataset({name: ("snr_db", [value]) for name, value in variables.items()})


@pytest.mark.parametrize("events", [0, 1, 13, 39, 40])
def test_a_share_gets_wilsons_interval(events):
    share = events / 40
    expected = stats.binomtest(events, 40).proportion_ci(method="wilson")
    found = interval(cell(share, np.sqrt(share * (1 - share) / 40), 40), "x", "share")
    assert np.ravel(found) == pytest.approx(expected)


def test_a_weighted_share_counts_the_trials_that_its_error_is_worth():
    expected = stats.binomtest(100, 400).proportion_ci(method="wilson")
    found = interval(cell(0.25, np.sqrt(0.25 * 0.75 / 400), 40), "x", "share")
    assert np.ravel(found) == pytest.approx(expected)


def test_other_means_get_students_interval_on_the_trials_that_count():
    few = cell(2.5, 0.3, 24, x_share=0.25)
    assert np.ravel(interval(few, "x", "any")) == pytest.approx(stats.t.interval(0.95, 5, 2.5, 0.3))
    logarithms = stats.t.interval(0.95, 6, np.log(2.5), 0.3 / 2.5)
    assert np.ravel(interval(cell(2.5, 0.3, 7), "x", "positive")) == pytest.approx(
        np.exp(logarithms)
    )


@pytest.mark.parametrize(
    ("name", "values", "attributes", "extent"),
    [
        ("outlier_rate", None, {}, "share"),
        ("decay_mse", None, {}, "positive"),
        ("false_tones", None, {}, "positive"),
        ("x", None, {"squared": 1}, "positive"),
        ("x", None, {}, "any"),
        ("x", [-0.1, 1], {}, "any"),
        ("x", [0, 0.5], {}, "share"),
        ("x", [1, 0.5], {}, "share"),
        ("x", [0, 1], {}, "share"),
        ("x", [0.2, 0.5], {}, "positive"),
        ("x", [0, 1.5], {}, "positive"),
        ("x", [0, 1], {"units": "Hz"}, "positive"),
    ],
)
def test_the_kind_of_interval_follows_the_values(name, values, attributes, extent):
    results = xr.Dataset({name: ((), 0.5, attributes)})
    if values:
        results[f"trial_{name}"] = ("trial", values)
    assert extent_of(results, name) == extent


@pytest.mark.parametrize(
    ("gaps_db", "expected"),
    [
        ([20, 9, 1, 0], 2 + 5 * 6 / 8),
        ([-5, 9, 4, 0], 7 + 3 / 4),
        ([3.5, 2, 1, 0], -3 + 5 / 3),
        ([2.9, 2, 1, 0], -3),
        ([0, 0, 0, 3.1], np.nan),
        ([9, 0, 0, np.nan], np.nan),
    ],
)
def test_the_threshold_is_where_the_gap_last_falls_through_3_db(gaps_db, expected):
    crb = np.array([5, 0.7, 0.2, 0.03])
    found = threshold(np.array([-3, 2, 7, 10]), crb * 10 ** (np.array(gaps_db) / 10), crb)
    np.testing.assert_allclose(found, expected)


def curve(ratios, error, bound_error=0.0):
    crb = np.array([0.3, 0.03, 0.003])
    results = changed(
        layout(bounds=["crb"]),
        frequency_bound=crb,
        trials=30,
        bound_se=bound_error * crb,
        frequency_mse=crb * ratios,
        frequency_mse_se=crb * ratios * error,
    )
    return results.isel(estimator=0)


def test_the_errors_of_an_mse_and_of_its_bound_add_in_squares():
    own = curve([9, 3, 1], 0.03, 0.04)
    assert relative_error_of_gap(own, "crb") == pytest.approx([0.05] * 3)
    assert relative_error_of_gap(own, "absent") == pytest.approx([0.03] * 3)


SURELY_UNDER = 10**0.3 / np.exp(stats.t.ppf(0.975, 29) * 0.2)
SURELY_OVER = 10**0.3 / stats.gamma.ppf(0.005, 25, scale=1 / 25)


@pytest.mark.parametrize(
    ("ratios", "doubtful", "edges"),
    [
        ([9, 0.995 * SURELY_UNDER, 1], [0, 0, 0], (0, 10)),
        ([9, 1.005 * SURELY_UNDER, 1], [0, 0, 0], (0, 20)),
        ([9, 0.995 * SURELY_OVER, 1], [0, 0, 0], (0, 20)),
        ([9, 1.005 * SURELY_OVER, 1], [0, 0, 0], (10, 20)),
        ([9, 1, 1], [0, 1, 0], (0, 20)),
        ([9, 1, 1], [1, 0, 0], (0, 10)),
        ([9, 1, 1], [0, 0, 1], (0, INF)),
        ([1, 1, 1], [0, 0, 0], (-INF, 0)),
        ([9, 9, 9], [0, 0, 0], (20, INF)),
        ([9, 1, np.nan], [0, 0, 0], (np.nan, np.nan)),
    ],
)
def test_a_thresholds_interval_ends_at_points_that_are_sure(ratios, doubtful, edges):
    found = threshold_interval(curve(ratios, 0.2), np.array(doubtful, bool))
    np.testing.assert_array_equal(found[1:], edges)


def test_a_table_gives_the_interval_that_the_figure_draws():
    results = changed(
        layout(bounds=["crb"]),
        trials=30,
        frequency_bound=0.003,
        bound_se=0,
        frequency_mse=0.003,
        frequency_mse_se=0.0006,
    )
    low, high = np.array(interval(results, "frequency_mse", "positive"))[:, 0, -1] / 0.003
    expected = {
        "mse": f"{low - 1:+.1%} to {high - 1:+.1%}",
        "rmse": f"{low**0.5 - 1:+.1%} to {high**0.5 - 1:+.1%}",
        "db": f"± {decibels(high):.2f} dB",
    }
    for scale, text in expected.items():
        row = [str(entry).rstrip("?") for entry in estimator_tables(results, scale)[0].rows[0]]
        assert row[2:4] == [text, f"0.00 ± {decibels(high):.2f}"]


@pytest.mark.parametrize(("trials", "least"), [(20, 0.92), (100, 0.935), (1000, 0.94)])
def test_the_interval_of_an_mse_covers_it_for_gaussian_errors(trials, least):
    squares = np.random.default_rng(trials).normal(size=(4000, trials)) ** 2
    mse = squares.mean(axis=1)
    error = stats.sem(squares, axis=1)
    covered = np.mean(np.abs(np.log(mse)) <= log_margin(error / mse, trials))
    assert least < covered < 0.96
    assert covered > np.mean(np.abs(mse - 1) <= 1.96 * error) - 0.003


def test_one_outlier_does_not_raise_the_lower_end_of_a_threshold():
    """A true gap of 3 dB shows as 60 in one run of 60, which is too often to rule out."""
    own = curve([9, 60, 1], np.array([0.05, 0.98, 0.05]))
    assert threshold_interval(own, np.array([False, True, False])).low == 0
