"""Metrics against values worked by hand or by brute force, and what the gate makes of them."""

import itertools

import numpy as np
import pytest
from helpers import run, scenario

import lsearena
from lsearena._report.summary import estimator_tables
from lsearena._results.intervals import extent_of, interval
from lsearena._results.merge import merge
from lsearena._results.trust import with_cautions

BIN = 2 * np.pi / 12
NAMES = ["false_negative_rate", "false_alarm_rate", "success_rate", "chamfer", "gospa", "rmspe"]


def answering(*bins, metrics, **keys):
    """For true tones at −2 and 3 bins."""

    def constant(y):
        return BIN * np.array(bins, dtype=float)

    keys |= {"unit": "bins", "error_unit": "bins", "frequencies": [-2, 3], "snr_db": [30]}
    results = run(constant, **keys, metrics=metrics, trials=3)
    return [results[name].item() for name in metrics]


@pytest.mark.filterwarnings("ignore::lsearena.RunWarning")
@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        ((-2.3, 3.4), [0, 0, 1, 1.4, 0.5]),
        ((-2.3, 3.4, -5.5), [0, 1, 1, 1.4 + 3.5, np.sqrt(0.25 + 0.5)]),
        ((3.1,), [0.5, 0, 0, 0.2 + 5.1, np.sqrt(0.01 + 0.5)]),
        ((2.8, 3.1), [0.5, 0, 0, 4.8 + 0.1 + 0.3, np.sqrt(0.01 + 1)]),
        ((), [1, 0, 0, 12, 1]),
    ],
)
def test_rates_and_distances_by_hand(answer, expected):
    assert answering(*answer, metrics=NAMES[:5]) == pytest.approx(expected)


def test_options_of_the_rates():
    metrics = ["success_rate(exactly=true)", "false_negative_rate(within=0.35)"]
    assert answering(-2.3, 3.4, 0, metrics=metrics) == [0, 0.5]


def test_rmspe_is_the_best_permutation_modulo_pi():
    def wild(y, k, rng):
        return rng.uniform(-np.pi, np.pi, k)

    keys = {"spacing": 0.5, "error_unit": "angle_rad", "tones": 3, "snr_db": [0]}
    results = run(wild, **keys, metrics=["rmspe"], keep_trials=True).squeeze()
    truth, found = results["true_frequencies"].values, results["estimated_frequencies"].values
    roots = [
        np.sqrt(np.mean(((found[:, order] - truth + np.pi / 2) % np.pi - np.pi / 2) ** 2, axis=1))
        for order in map(list, itertools.permutations(range(3)))
    ]
    best = np.min(roots, axis=0)
    assert results["rmspe"].item() == pytest.approx(best.mean())
    assert results["rmspe_se"].item() == pytest.approx(best.std(ddof=1) / np.sqrt(len(best)))


def test_the_nmse_of_the_true_frequencies_is_the_noise_in_their_span():
    def oracle(y, k):
        return [-1, 1]

    keys = {"frequencies": [-1, 1], "snr": "measured", "snr_db": [10], "trials": 500}
    results = run(oracle, **keys, metrics=["nmse"])
    assert abs(results["nmse"].item() - 0.1 * 2 / 12) < 4 * results["nmse_se"].item()


@pytest.mark.filterwarnings("ignore::lsearena.RunWarning")
def test_a_mean_over_some_trials_comes_with_their_share(tmp_path):
    keys = {"known_order": False, "snr_db": [-5], "trials": 200, "keep_trials": True}
    results = run(**keys, metrics=["mse_given_order"])
    right = np.isfinite(results["estimated_frequencies"].squeeze().values).sum(axis=1) == 2
    errors = results["trial_frequency_error"].squeeze().values
    assert 0.1 < right.mean() < 0.9
    assert results["mse_given_order_share"].item() == pytest.approx(right.mean())
    assert results["mse_given_order"].item() == pytest.approx(errors[right].mean(), rel=1e-5)
    lsearena.report(results, tmp_path)
    assert f"in {100 * right.mean():.3g}% of trials" in (tmp_path / "report.md").read_text("utf-8")
    assert (tmp_path / "mse_given_order.pdf").exists()


def test_a_metric_that_raises_costs_only_itself():
    def broken(trial):
        return 1 / 0

    with pytest.warns(lsearena.RunWarning, match="ZeroDivisionError"):
        results = run(metrics=[broken, "nmse"])
    assert results["broken"].isnull().all()
    assert results["nmse"].notnull().all()


@pytest.mark.parametrize(
    ("better", "today", "passes"),
    [
        ("lower", "abs(trial.y[0, 0])", True),
        ("lower", "1.2 * abs(trial.y[0, 0])", False),
        ("lower", "0.8 * abs(trial.y[0, 0])", True),
        ("higher", "0.8 * abs(trial.y[0, 0])", False),
        (None, "0.8 * abs(trial.y[0, 0])", False),
        ("lower", "abs(trial.y[0, 0]) if abs(trial.y[0, 0]) < 1 else None", False),
    ],
)
def test_the_gate_watches_a_metric(cli, write, better, today, passes):
    source = "import lsearena\n@lsearena.metric(better={!r})\ndef watched(trial):\n    return {}\n"
    path = write("mine.py", source.format(better, "abs(trial.y[0, 0])"))
    results = lsearena.run(scenario(metrics=[f"{path}:watched"], trials=100), workers=1)
    lsearena.save(results, path.with_name("baseline.nc"))
    write("mine.py", source.format(better, today))
    assert cli("check", "baseline.nc", "--workers", "1").status == (0 if passes else 1)


def test_intervals_cover_known_means():
    """Each trial's value is a function of a complex Gaussian, whose power is exponential."""

    def power(trial):
        return abs(trial.amplitudes[0, 0]) ** 2

    def rare(trial):
        return power(trial) > 4

    def signed(trial):
        return trial.amplitudes[0, 0].real

    def nothing(y, k):
        return [0.0]

    keys = {"tones": 1, "snapshots": 1, "amplitudes": "gaussian", "snr_db": [0], "bounds": []}
    results = run(
        nothing, **keys, trials=60, sweep={"seed": range(300)}, metrics=[power, rare, signed]
    )
    for name, truth in {"power": 1, "rare": np.exp(-4), "signed": 0}.items():
        low, high = interval(results, name, extent_of(results, name))
        covered = np.mean((low <= truth) & (truth <= high))
        assert covered > 0.95 - 3.5 * np.sqrt(0.95 * 0.05 / 300), name
        assert np.median(high - low) < 0.6


@pytest.mark.filterwarnings("ignore::lsearena.RunWarning")
def test_failing_does_not_pay_in_noise_alone():
    def crashing(y):
        return None

    keys = {
        "tones": 0,
        "known_order": False,
        "metrics": ["false_alarm_rate", "success_rate(exactly=true)"],
    }
    results = lsearena.run(scenario(**keys, estimators=[crashing], snr_db=[0], trials=3), workers=1)
    names = ["failure_rate", "order_accuracy", "false_tones", *keys["metrics"]]
    assert [results[name].item() for name in names] == [1, 0, 1, 1, 0]


def test_the_gate_sees_an_added_false_tone(cli, write):
    path = write("mine.py", "def method(y):\n    return [-1, 1]\n")
    keys = {"frequencies": [-1, 1], "estimators": [f"{path}:method"]}
    lsearena.save(lsearena.run(scenario(**keys), workers=1), path.with_name("baseline.nc"))
    write("mine.py", "def method(y):\n    return [-1, 1, 2.5]\n")
    checked = cli("check", "baseline.nc", "--workers", "1")
    assert checked.status == 1
    assert "false tones per trial rose" in checked.out


def test_an_estimate_across_endfire_is_not_near():
    def mirrored(y):
        return [np.pi * np.sin(np.deg2rad(-88))]

    keys = {"unit": "deg", "spacing": 0.5, "frequencies": [88], "error_unit": "deg", "snr_db": [0]}
    results = run(mirrored, **keys, trials=2, metrics=["success_rate", "chamfer"])
    assert results["success_rate"].item() == 0
    assert results["missed_tones"].item() == 1
    assert results["chamfer"].item() == pytest.approx(2 * 176)


def test_a_merge_keeps_the_metrics_of_either_run():
    plain, measured = run(), run(metrics=["gospa"])
    for order in ((plain, measured), (measured, plain)):
        merged = merge(dict(zip("ab", order, strict=True)))
        np.testing.assert_array_equal(merged["gospa"], measured["gospa"])


def test_with_no_estimate_each_angle_is_half_a_period_away():
    keys = {"unit": "deg", "spacing": 0.5, "error_unit": "deg", "frequencies": [-20, 30]}
    with pytest.warns(lsearena.RunWarning):
        results = run(lambda y: [], metrics=["chamfer"], **keys)
    np.testing.assert_allclose(results["chamfer"], 2 * 90)


def test_metrics_that_rare_outliers_decide_are_marked_like_the_mse():
    keys = {"samples": 24, "snapshots": 1, "amplitudes": "random_phase", "known_order": False}
    metrics = ["rmspe", "mse_given_order", "success_rate", "median_error"]
    with pytest.warns(lsearena.RunWarning):
        results = run(trials=200, snr_db=[-3, 10], metrics=metrics, error="circular", **keys)
    marks = with_cautions(results)
    marked = {name: marks[f"{name}_caution"].values[0].astype(bool).tolist() for name in metrics}
    assert marked["mse_given_order"][0]
    assert marked["rmspe"] == [False, True]
    assert marked["success_rate"] == marked["median_error"] == [False, False]
    tables = {table.title: table.markdown() for table in estimator_tables(results)}
    assert sum("]?" in text for text in tables.values()) == 2


@pytest.mark.parametrize("name", ["failed", "outlier", "frequency_error"])
def test_a_metric_cannot_take_the_place_of_a_variable_of_each_trial(name):
    with pytest.raises(lsearena.InputError, match="cannot name a variable"):
        run(metrics=[lsearena.metric(name)(lambda trial: 0.0)])
