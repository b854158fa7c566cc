"""Whether an outlier could have been avoided, and whether answers are a mistake of sign or unit."""

import numpy as np
import pytest
from helpers import run

import lsearena
from lsearena._report.findings import findings


def is_avoidable(trial):
    """By two plain least-squares fits."""

    def residual(frequencies):
        theta = np.reshape(frequencies, (1, trial.case.tones, -1))
        basis = trial.model.basis(theta)[0]
        return np.linalg.norm(trial.y - basis @ np.linalg.lstsq(basis, trial.y)[0])

    half_bins = [parameter.resolution / 2 for parameter in trial.model.parameters]
    is_outlier = np.any(np.abs(trial.errors) > half_bins)
    return is_outlier and residual(trial.frequencies) < residual(trial.frequencies + trial.errors)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"sampling": "importance"},
        {"real": True, "trend": "linear", "support": [0.4, 2.7]},
        {"shape": [4, 4]},
        {"samples": 20, "positions": "random(keep=12)"},
    ],
    ids=str,
)
def test_the_avoidable_rate_is_that_of_plain_least_squares(keys):
    @lsearena.estimator(batched=True)
    def sometimes_lost(batch, k, support, rng):
        from lsearena_estimators.nls import nls

        found = nls(batch, k, support=support)
        for row, own in zip(found, rng, strict=True):
            row[0] += 1.0 * (own.random() < 0.3)
        return found

    results = run(sometimes_lost, snr_db=[-12, 20], trials=60, metrics=[is_avoidable], **keys)
    avoidable = results["trial_is_avoidable"] * results.get("trial_weight", 1)
    np.testing.assert_allclose(results["avoidable_outlier_rate"], avoidable.mean("trial"))
    lower, higher = (results["outlier_rate"] - results["avoidable_outlier_rate"]).values[0]
    assert lower > 0.2
    assert higher == 0 < results["avoidable_outlier_rate"].values[0, 1]


def test_coinciding_estimates_are_fitted_as_one():
    results = run(lambda y, k: [0.3, 0.3], snr_db=-15, snapshots=1, metrics=[is_avoidable])
    assert 0 < results["avoidable_outlier_rate"].item() == results["is_avoidable"].item() < 1


def test_a_report_says_which_kind_of_outlier_an_estimator_has():
    def guess(y, k):
        return [-0.1, 0.1]

    notes = findings(run("nls", guess, snr_db=[-20, 20]))
    (avoidable,) = (note for note in notes if "outliers are avoidable" in note)
    (unavoidable,) = (note for note in notes if "outliers come from the data" in note)
    assert "nls" not in avoidable
    assert "guess at" in avoidable
    assert "nls at -20 dB" in unavoidable
    assert not any("missed the least residual" in note for note in notes)


def test_a_least_squares_method_that_stops_short_is_reported_without_any_outlier():
    @lsearena.estimator(criterion="least_squares")
    def coarse(y, k):
        return [0.51]

    results = run(coarse, frequencies=[0.5], snr_db=40)
    assert (results["outlier_rate"].item(), results["missed_minimum_rate"].item()) == (0, 1)
    assert "coarse in up to 100% of trials at 40 dB" in findings(results)[0]


def test_estimators_that_cannot_resolve_a_pair_near_zero_get_no_hint():
    keys = {"samples": 16, "snapshots": 10, "snr_db": [0, 10], "frequencies": [-1, 1]}
    angles = {"unit": "deg", "spacing": 0.5, "error_unit": "deg"}
    results = run("music", "capon", "periodogram", **keys, **angles)
    assert results["hint"].values.tolist() == ["", "", ""]


@pytest.mark.parametrize(("bias", "is_hinted"), [(0, True), (0.05, False)])
def test_a_hint_needs_a_repair_that_comes_near_the_bound(bias, is_hinted):
    def in_degrees(y, k):
        return np.degrees(lsearena.estimate("esprit", y, k).frequencies + bias)

    with pytest.warns(lsearena.RunWarning) if is_hinted else np.errstate():
        results = run(in_degrees, snr_db=[30, 40])
    assert ("degrees for radians" in results["hint"].item()) == is_hinted


def test_a_grid_does_not_hide_a_mistake_that_shows_at_a_lower_snr():
    def in_cycles(y, k):
        return np.argmax(np.linalg.norm(np.fft.fft(y, 256, axis=0), axis=1), keepdims=True) / 256

    with pytest.warns(lsearena.RunWarning, match="cycles per sample"):
        run(in_cycles, frequencies=[1.0], snr_db=[0, 60])
