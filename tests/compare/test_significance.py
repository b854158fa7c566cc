"""The gate's statistical tests on arrays whose answers are known."""

import numpy as np
import pytest
from scipy import optimize, stats

from lsearena._compare.metric_changes import Shift, paired_shifts, unpaired_shifts
from lsearena._compare.significance import (
    Span,
    change_with_interval,
    count_test,
    on_common_trials,
    ratio_db,
    spans_where,
    sweep_test,
)

NAN = np.nan


def errors(*shape):
    return np.random.default_rng(0).chisquare(3, shape)


def test_only_the_trials_of_both_runs_are_compared():
    old, new = on_common_trials(np.array([1, NAN, 3, 4]), np.array([NAN, 6, 7]))
    np.testing.assert_array_equal([old, new], [[NAN, NAN, 3], [NAN, NAN, 7]])


def test_runs_of_chosen_cells_become_spans():
    chosen = np.array([[1, 1, 0, 1], [0, 0, 0, 0], [0, 1, 0, 0]], bool)
    assert spans_where(chosen) == [(0, 0, 2), (0, 3, 4), (2, 1, 2)]


def test_a_change_is_the_ratio_of_the_means_in_db():
    old = np.array([[1, 3, NAN], [0, 0, 0]])
    new = np.array([[30, 10, NAN], [0, 0, 0]])
    assert ratio_db(old, new) == pytest.approx([10, 0])


def test_a_changes_interval_is_1_96_standard_errors_to_each_side():
    new = 10 + np.random.default_rng(0).standard_normal((1, 400))
    size, low, high = change_with_interval(np.full((1, 400), 2.0), new)
    error_db = 10 / np.log(10) * stats.sem(new[0]) / new.mean()
    assert size == pytest.approx(10 * np.log10(new.mean() / 2))
    # A 2.5% quantile of 500 resamples has a standard error of 0.12.
    assert np.array([low - size, high - size]) / error_db == pytest.approx([-1.96, 1.96], abs=0.4)


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_a_rise_and_a_fall_are_found_where_they_are_in_any_unit(unit):
    old = unit * errors(2, 6, 100) * np.geomspace(1, 1e-5, 6)[:, None]
    factors = np.array([[1, 1, 1.2, 1.2, 1.2, 1], [0.8, 0.8, 1, 1, 1, 1.3]])
    rose, fell = sweep_test(old, old * factors[..., None], 0.1)
    assert rose == [(0, 2, 5), (1, 5, 6)]
    assert fell == [(1, 0, 2)]


@pytest.mark.parametrize(("change_db", "count"), [(0.51, 1), (0.49, 0)])
def test_a_sure_change_must_also_exceed_the_tolerance(change_db, count):
    old = errors(1, 3, 100)
    new = old * 10 ** (change_db / 10)
    assert len(sweep_test(old, new, 0.5)[0]) == count
    assert len(sweep_test(new, old, 0.5)[1]) == count


@pytest.mark.parametrize(
    ("gained", "lost", "count"), [(8, 0, 0), (12, 0, 1), (62, 38, 0), (69, 31, 1)]
)
def test_for_equal_steps_the_sweep_is_the_sign_test(gained, lost, count):
    assert (stats.binom.sf(gained - 1, gained + lost, 0.5) < 0.0015) == count
    old = np.full((1, 1, 120), 2.0)
    new = old + np.repeat([1, -1, 0], [gained, lost, 120 - gained - lost])
    assert len(sweep_test(old, new, 0)[0]) == count


def test_small_rises_at_many_points_add_up():
    old = np.ones((1, 5, 40))
    new = old.copy()
    new[0, 1:4] += np.kron(np.eye(3, 8), np.ones(5))
    assert sweep_test(old, new, 0)[0] == [(0, 1, 4)]


def test_a_span_takes_in_neighbours_that_clearly_rose_too():
    old = np.ones((1, 7, 200))
    new = old.copy()
    new[0, 3] += 1
    for point, trials in ((1, 3), (2, 5), (4, 5), (5, 3)):
        new[0, point, :trials] += 60
    assert sweep_test(old, new, 0.1)[0] == [(0, 2, 5)]


def test_a_single_point_of_a_long_sweep_is_found():
    old = errors(1, 70, 60)
    new = old.copy()
    new[0, 37] *= 1.1
    assert sweep_test(old, new, 0.3)[0] == [(0, 37, 38)]


def events(*counts, start=0):
    """Shape (1, points, 100), with this many events at each point."""
    trials = np.arange(100) - start
    return ((trials >= 0) & (trials < np.array(counts)[:, None]))[None].astype(float)


@pytest.mark.parametrize("points", [1, 3])
@pytest.mark.parametrize("lost", [1, 2, 5])
def test_the_count_test_is_mcnemars_with_its_level_shared_between_the_cells(lost, points):
    tails = [stats.binom.sf(gained - 1, gained + lost, 0.5) for gained in range(50)]
    needed = np.argmax(np.array(tails) < 0.004 / points)
    old = events(*[lost] * points, start=60)
    poolable = np.ones((1, points), bool)
    assert count_test(old, events(*[needed] * points), poolable=poolable) == [(0, 0, points)]
    assert count_test(old, events(*[needed - 1] * points), poolable=poolable) == []


def chance_of(count, clean_points):
    """None at this many points and then this many, at the rate that makes that likeliest."""

    def surprise(rate):
        return clean_points * rate - np.log(stats.poisson.sf(count - 1, rate))

    return np.exp(-optimize.minimize_scalar(surprise, bounds=(0.01, 30)).fun)


@pytest.mark.parametrize(
    ("baseline", "poolable", "clean_points"),
    [
        ([0], True, 1),
        ([0, 0], True, 2),
        ([0, 0, 0], True, 3),
        ([0, 0, 0], False, 1),
        ([0, 1, 0, 0], True, 2),
        ([0] * 5, True, 5),
        ([0] * 12, True, 5),
    ],
)
def test_up_to_five_clean_points_of_the_baseline_count_as_evidence(
    baseline, poolable, clean_points
):
    points = len(baseline)
    needed = next(n for n in range(1, 20) if chance_of(n, clean_points) < 0.004 / points)
    for count, expected in ((needed, [(0, points - 1, points)]), (needed - 1, [])):
        new = events(*baseline[:-1], count)
        assert (
            count_test(events(*baseline), new, poolable=np.full((1, points), poolable)) == expected
        )


@pytest.mark.parametrize(
    ("before", "now", "better", "worse"),
    [
        (1, 2, "lower", True),
        (2, 1, "lower", False),
        (1, -2, "lower", False),
        (1, 2, "higher", False),
        (1, -2, "higher", True),
        (1, -2, "zero", True),
        (-2, 1, "zero", False),
        (1, 2, "unstated", None),
    ],
)
def test_a_shift_is_worse_against_the_direction_that_is_better(before, now, better, worse):
    assert Shift(Span(0, 0, 1), before, now).is_worse(better) == worse


@pytest.mark.parametrize(("step", "count"), [(0.21, 1), (-0.21, 1), (0.19, 0), (-0.19, 0)])
@pytest.mark.parametrize("mean", [2, -2])
def test_a_paired_shift_is_between_weighted_means_and_above_the_tolerance(mean, step, count):
    weights = np.tile([1.0, 3.0], (1, 1, 50))
    old = mean + np.tile([0.3, -0.1], (1, 1, 50))
    shifts = list(paired_shifts([old, old + step], [weights, weights], 0.1))
    assert [shift[1:3] for shift in shifts] == [pytest.approx((mean, mean + step))] * count


def test_trials_without_weight_or_in_one_run_only_shift_nothing():
    old = errors(1, 1, 100)
    weights = np.tile([1.0, 0.0], (1, 1, 50))
    assert not list(paired_shifts([old, old + 5 * (1 - weights)], [weights, weights], 0.02))
    shorter = np.where(np.arange(100) < 50, np.ones_like(old), NAN)
    assert not list(paired_shifts([np.ones_like(old)] * 2, [np.ones_like(old), shorter], 0.02))


def test_an_unpaired_shift_needs_its_share_of_a_two_sided_level_of_0_001():
    needed = stats.norm.isf(0.001 / 6 / 2) * 0.5
    old = np.full((1, 3, 2), 7.0)
    new = old + needed * np.array([[1.01, 0.99], [1.03, -0.99], [0, -1.01]])
    shifts = list(unpaired_shifts([old, new], [0.3 + 0 * old, 0.4 + 0 * old], 0.02))
    assert shifts == [
        ((0, 0, 2), 7, pytest.approx(7 + 1.02 * needed), " of tone 1"),
        ((0, 2, 3), 7, pytest.approx(7 - 1.01 * needed), " of tone 2"),
    ]


def test_an_unpaired_shift_must_also_exceed_the_tolerance():
    old = np.full((1, 2, 1), -7.0)
    new = old * np.array([[1.099], [1.101]])
    (shift,) = unpaired_shifts([old, new], [0 * old, 0 * old], 0.1)
    assert shift.span == (0, 1, 2)
    assert shift.part == ""
