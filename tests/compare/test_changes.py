"""What the gate says of a baseline and of today's results that differ in a known way."""

import pickle
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats
from synthetic import changed, layout

import lsearena
from lsearena._compare.changes import Change, Comparison
from lsearena._compare.verdict import Verdict, as_junit, as_markdown

TRIALS = np.arange(100)
ERRORS = 1e-3 * (1 + np.random.default_rng(0).random((3, 100)))


def baseline(**keys):
    return changed(layout(trials=100, **keys), trial_frequency_error=ERRORS)


def at_each_snr(*values):
    return np.array(values)[:, None]


def said(old, new, tolerance=0.02, time_tolerance=None):
    changes = Comparison(old, new).of_estimator("first", tolerance, time_tolerance)
    return [f"{change.verdict}: {change.text}" for change in changes]


def on_other_data(results):
    return results.assign_attrs(data_fingerprint="other")


def test_an_estimator_that_is_no_longer_applicable_is_a_regression():
    old = baseline()
    new = changed(old, not_applicable="it is too slow", trial_failed=-1, trial_outlier=-1)
    new = changed(new, trial_frequency_error=np.nan, trial_amplitude_error=np.nan)
    assert said(old, new) == ["regression: is no longer applicable: it is too slow"]
    assert said(new, old) == []
    assert said(new, new) == []
    assert Comparison(old, new).has_trials("first")
    assert not Comparison(new, old).has_trials("first")


def test_a_change_names_its_case():
    old = baseline(snapshots=[3, 2])
    factors = np.array([[1, 1, 1], [1, 10, 10]])[..., None]
    new = changed(old, not_applicable=["no reason", ""], trial_frequency_error=ERRORS * factors)
    assert said(old, new) == [
        "regression: is no longer applicable at T = 3: no reason",
        "regression: frequency MSE rose at 10 to 20 dB (T = 2): +10.00 dB "
        "(95% interval +10.00 to +10.00)",
    ]


def test_a_fall_is_an_improvement():
    new = changed(baseline(), trial_frequency_error=ERRORS * at_each_snr(1, 0.5, 1))
    assert said(baseline(), new) == [
        "improvement: frequency MSE fell at 10 dB: -3.01 dB (95% interval -3.01 to -3.01)"
    ]


@pytest.mark.parametrize(("factor", "count"), [(1.099, 0), (1.101, 1)])
def test_the_tolerance_is_a_relative_rise(factor, count):
    new = changed(baseline(), trial_frequency_error=ERRORS * factor)
    assert len(said(baseline(), new, tolerance=0.1)) == count


def test_unpaired_trials_are_allowed_the_change_in_an_exact_crb():
    old = baseline()
    harder = on_other_data(changed(old, frequency_bound=4 * old["frequency_bound"].values))
    assert said(old, changed(harder, trial_frequency_error=4 * ERRORS)) == []
    (text,) = said(old, changed(harder, trial_frequency_error=8 * ERRORS))
    assert text.startswith("regression: frequency MSE rose at 0 to 20 dB: +3.01 dB")


def test_no_such_allowance_is_made_for_paired_trials_or_a_crb_that_is_a_mean():
    old = baseline()
    new = changed(old, frequency_bound=4 * old["frequency_bound"].values)
    assert said(old, new) == []
    assert said(changed(old, bound_se=1e-5), on_other_data(new)) == []
    assert said(old, on_other_data(changed(old, frequency_bound=np.nan))) == []


@pytest.mark.parametrize(("size", "count"), [(102, 1), (98, 0)])
def test_a_few_new_errors_of_100_times_the_median_are_a_regression(size, count):
    errors = ERRORS.copy()
    errors[2] = np.where(TRIALS < 7, size * 2e-3, 2e-3)
    old = changed(baseline(), trial_frequency_error=np.minimum(errors, 2e-3))
    new = changed(old, trial_frequency_error=errors)
    assert len(said(old, new)) == count
    assert said(old, new, tolerance=10) == []
    assert said(old, on_other_data(new)) == []


def test_many_gross_errors_are_reported_once():
    new = changed(baseline(), trial_frequency_error=np.where(TRIALS < 30, 5, ERRORS))
    assert len(said(baseline(), new)) == 1


@pytest.mark.parametrize(("name", "title"), [("outlier", "outlier"), ("failed", "failure")])
def test_a_rate_is_given_before_and_after(name, title):
    old = changed(baseline(), **{f"trial_{name}": at_each_snr(10, 10, 0) > TRIALS})
    new = changed(baseline(), **{f"trial_{name}": at_each_snr(10, 45, 0) > TRIALS})
    assert said(old, new) == [f"regression: {title} rate rose at 10 dB: from 10% to 45%"]
    assert said(new, old) == [f"improvement: {title} rate fell at 10 dB: from 45% to 10%"]


def test_a_few_new_outliers_count_only_on_paired_trials_and_with_their_weights():
    old = changed(baseline(sampling="importance"), trial_weight=0.5)
    new = changed(old, trial_outlier=at_each_snr(0, 0, 7) > TRIALS)
    assert said(old, new) == ["regression: outlier rate rose at 20 dB: from 0% to 3.5%"]
    assert said(old, on_other_data(new)) == []


def test_an_estimator_that_no_longer_returns_a_parameter_is_a_regression():
    without = baseline(decays=0.01)
    with_decays = changed(without, decay_mse=1e-4, trial_decay_error=1e-4)
    assert said(with_decays, without) == ["regression: no longer estimates the decay"]
    assert said(without, without) == []


ORDER = {
    "trial_wrong_order": "the share of wrong orders",
    "trial_false_tones": "false tones per trial",
    "trial_missed_tones": "missed tones per trial",
}


@pytest.mark.parametrize("name", ORDER)
def test_mistakes_of_order_are_gated(name):
    old = baseline(known_order=False)
    new = changed(old, **{name: at_each_snr(30, 0, 0) > TRIALS})
    assert said(old, new) == [f"regression: {ORDER[name]} rose at 0 dB: from 0 to 0.3"]


def test_a_baseline_with_only_means_is_compared_as_two_poisson_counts():
    old = changed(baseline(known_order=False), order_accuracy=0.9).drop_vars(list(ORDER))
    wrong = np.arange(10, 100, 0.1)
    scores = (wrong - 10) / np.sqrt(wrong + 10 + 1)
    needed = wrong[scores > stats.norm.isf(0.001 / 3 / 2)][0] / 100
    new = changed(old, order_accuracy=1 - needed + np.array([0, 0.001, 0.001]))
    assert said(old, new) == [
        f"regression: the share of wrong orders rose at 0 dB: from 0.1 to {needed:.3g}"
    ]
    assert said(old, changed(new, order_accuracy_se=0.1)) == []


@lsearena.metric(better="higher")
def merit(trial):
    return 2.0


def test_a_metric_is_gated_in_its_value_its_share_and_its_presence():
    old = baseline(metrics=[merit])
    lower = changed(old, trial_merit=at_each_snr(2, 2, 1.5))
    assert said(old, lower) == ["regression: merit fell at 20 dB: from 2 to 1.5"]
    fewer = changed(old, trial_merit_weight=0.5 * (at_each_snr(100, 60, 100) > TRIALS))
    assert said(old, fewer) == [
        "regression: the share of trials in merit fell at 10 dB: from 1 to 0.6"
    ]
    lost = changed(old, merit=[np.nan, 2, 2], trial_merit=at_each_snr(np.nan, 2, 2))
    assert said(old, lost) == ["changed: merit no longer has a value at 0 dB"]
    assert said(lost, old) == []
    assert said(lost, lost) == []


def test_a_metric_that_is_no_mean_is_compared_by_its_standard_errors():
    old = changed(baseline(metrics=["median_error"]), median_error=1, median_error_se=0.1)
    new = changed(old, median_error=[1.4, 1.6, 1])
    assert said(old, new) == ["regression: median_error rose at 10 dB: from 1 to 1.6"]


def test_time_is_gated_by_its_median_over_the_cells():
    old = changed(baseline(), seconds=0.2)
    new = changed(old, seconds=[0.1, 0.32, 9])
    assert said(old, new, time_tolerance=0.59) == [
        "regression: time per trial rose by a factor of 1.60"
    ]
    assert said(old, new, time_tolerance=0.61) == []


def said_of_the_crb(old, new):
    return [change.text for change in Comparison(old, new).of_bound("crb")]


def test_a_formula_may_move_by_a_millionth():
    old = changed(layout(), frequency_bound=1e-12, bound_se=1e-13)

    def moved(*factors):
        return said_of_the_crb(old, changed(old, frequency_bound=1e-12 * np.array(factors)))

    assert moved(1 + 9e-7, 1 - 9e-7, 1) == []
    assert moved(1 + 1.1e-6, 1, 1) == ["the bound changed at 0 dB, by up to +4.78e-06 dB"]
    assert moved(1, 2, 0.1) == ["the bound changed at 10 to 20 dB, by up to -10 dB"]
    assert moved(2, 2, 3) == ["the bound changed at 0 to 20 dB, by up to +4.77 dB"]
    assert moved(1, np.nan, 1) == ["the bound changed at 10 dB, to or from no value"]


@pytest.mark.parametrize(
    "other", [{"bound_from_trials": True}, {"bound_trials": 999}, {"bound_trials": 0}]
)
def test_a_bound_on_other_draws_may_move_by_four_standard_errors(other):
    old = changed(layout(), frequency_bound=5, bound_se=0.03)
    new = changed(old, frequency_bound=[5.199, 4.801, 5.201], bound_se=0.04, **other)
    assert said_of_the_crb(old, new) == ["the bound changed at 20 dB, by up to +0.171 dB"]


def verdict_of(*kinds, **more):
    changes = {("estimator", "a"): [Change(kind, f"text {i}") for i, kind in enumerate(kinds)]}
    return Verdict(Path("b.nc"), 0.025, changes | {("bound", "crb"): []}, ["a remark"], **more)


@pytest.mark.parametrize(
    ("kind", "passed"), [("improvement", True), ("regression", False), ("changed", False)]
)
def test_only_improvements_pass(kind, passed):
    assert verdict_of("improvement", kind).passed == passed


def test_a_verdict_lists_each_change_and_ends_with_the_outcome():
    assert str(verdict_of("improvement")).splitlines() == [
        "improvement a: text 0",
        "ok          crb: no significant change",
        "note: a remark",
        "Passed against b.nc, with a tolerance of 2.5%.",
    ]
    assert "Failed against b.nc, with a tolerance of 2.5%. If this" in str(verdict_of("changed"))
    assert as_markdown(verdict_of("changed", updated=True)).endswith("a remark\n\nUpdated b.nc.\n")


@pytest.mark.parametrize(("updated", "failures"), [(False, ["text 1"]), (True, [])])
def test_junit_has_a_case_for_each_name_and_fails_on_the_first_regression(updated, failures):
    verdict = verdict_of("improvement", "regression", "changed", updated=updated)
    (suite,) = ElementTree.fromstring(as_junit(verdict))
    assert suite.get("tests") == "2"
    assert suite.get("failures") == str(len(failures))
    assert [each.get("message") for each in suite.iter("failure")] == failures
    assert [len(case) for case in suite.iter("testcase")] == [1, 0]


def test_a_sweep_of_one_value_is_named_too():
    old = baseline(snapshots=[3, 2]).isel(snapshots=[0])
    new = changed(old, not_applicable="no reason", trial_frequency_error=2 * ERRORS)
    assert ["T = 3" in text for text in said(old, new)] == [True, True]


def test_more_outliers_of_less_weight_are_no_rise():
    weights = np.where(TRIALS < 2, 2, 1e-3)
    old = changed(baseline(sampling="importance"), trial_weight=weights, trial_outlier=TRIALS < 2)
    new = changed(old, trial_outlier=(TRIALS >= 2) & (TRIALS < 40))
    assert said(old, new) == []


@pytest.mark.parametrize(("now", "verdict"), [(-3, "regression"), (-1, "improvement")])
def test_a_bias_is_better_nearer_to_zero(now, verdict):
    old = changed(baseline(metrics=["bias"]), bias=-2, bias_se=0.01)
    new = pickle.loads(pickle.dumps(changed(old, bias=now)))  # as it comes from another process
    assert {text.split(":")[0] for text in said(old, new)} == {verdict}


def test_points_with_an_outlier_are_no_evidence_against_gross_errors():
    errors = ERRORS.copy()
    errors[2, :7] = 1
    old = changed(baseline(), trial_outlier=at_each_snr(1, 1, 0) > TRIALS)
    assert said(old, changed(old, trial_frequency_error=errors)) == []
