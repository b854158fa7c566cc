"""Every scenario of the gallery runs, and meets the figures of its source."""

from pathlib import Path

import numpy as np
import pytest
from helpers import long_for

import lsearena
from lsearena._model.scenario_file import as_scenario

pytestmark = pytest.mark.filterwarnings("ignore::lsearena.RunWarning")
ROOT = Path(__file__).parents[2]
NAMES = sorted(path.stem for path in (ROOT / "scenarios" / "gallery").glob("*.toml"))


def run(name, first=None, **keys):
    """With the `first` few of its estimators."""
    scenario = as_scenario(name)
    scenario = scenario.replace(estimators=scenario.estimators[:first], **keys)
    return lsearena.run(scenario, debug=True)


def assert_meets(results, name, reference, reference_trials, rounding=0.0):
    """Within 3.5 standard errors, counting the reference's own."""
    error = results[f"{name}_se"] * np.sqrt(1 + results["trials"] / reference_trials)
    gaps = np.abs(results[name].values.ravel() - reference)
    np.testing.assert_array_less(gaps, 3.5 * error.values.ravel() + rounding)


@pytest.mark.parametrize("name", long_for(["atomic_norm", "quantised", "voigt"], NAMES))
def test_it_runs_names_its_source_and_has_a_figure(name):
    results = run(name, trials=2, snr_db=as_scenario(name).snr_db[-1:])
    assert not any("Error" in text for text in results["first_failure"].values)
    for metric in (v for v in results.data_vars.values() if "metric" in v.attrs):
        assert metric.notnull().any()
    text = (ROOT / "scenarios" / "gallery" / f"{name}.toml").read_text("utf-8")
    assert "# Source: " in text
    assert "# Differences: " in text
    assert list((ROOT / "reports" / "gallery").glob(f"{name}_*.png"))


def test_subspacenets_log():
    assert_meets(run("subspacenet", 3, trials=1500), "rmspe", [0.369, 0.360, 0.368], 5000)


def test_doatools_figures():
    assert_meets(run("doatools_crb", snr_db=10), "frequency_mse", 4.85e-7, 300)
    results = run("doatools_resolution", separation=[3.19, 7.38])
    for index, share in enumerate([0.77, 0.73]):
        cell = results.isel(estimator=index, separation=index)
        assert_meets(cell, "resolution_probability", share, 500)


def test_the_periodogram_on_deepfreqs_law():
    assert_meets(run("deepfreq", 1, snr_db=30, sweep=None), "false_negative_rate", 0.15, 150)


def test_jacobsens_estimator():
    results = run("three_point", snr_db=3, sweep={"frequency": [9, 9.25, 9.5]})
    expected = np.array([0.045, 0.051, 0.068])
    assert_meets(results.sel(estimator="jacobsen"), "frequency_mse", expected**2, 2000, 5e-5)


def test_the_sources_bounds():
    assert run("cresfreq", 0, snr_db=0)["frequency_bound"].item() ** 0.5 == pytest.approx(
        7.62e-4, abs=5e-7
    )
    alone = run("nomp_snr", 0, snr_db=12, tones=1)["frequency_bound"].item()
    assert alone == pytest.approx(5.78e-6, abs=5e-9)
    roots = run("zzb_doa", snr_db=[-40, -20, 0])["bound_mean_root"]
    port = roots.sel(bound="zzb_stochastic(tail=port, separated=false)")
    np.testing.assert_allclose(port, [16.8, 7.80, 0.109], rtol=0.012)
    np.testing.assert_allclose(roots.sel(bound="apb_stochastic(separated=false)"), 16.9, atol=0.05)


def test_the_demo_of_atomic_norm_denoising():
    """Its one trial went from a relative error of 0.184 to 0.093, which must be typical here."""
    demo = {"samples": 35, "sweep": None, "draws": None, "min_separation": 0, "unit": "cycles"}
    tones = {"frequencies": [0.2, 0.6, 0.65, 0.8, 0.82], "support": [0, 1]}
    amplitudes = "fixed(values=[-2, 4, 3, 7, 3])"
    results = run("atomic_norm", 1, **demo, **tones, amplitudes=amplitudes, snr_db=15, trials=100)
    low, high = np.quantile(results["trial_relative_error"], [0.05, 0.95])
    assert low < 0.093 < high < 0.184


def test_the_coarrays_theory_is_met_with_many_snapshots():
    results = run("coarray", snapshots=1000, snr_db=[-5, 15], trials=150)
    theory = np.tile(results["frequency_bound"].values.ravel(), 2)
    assert_meets(results, "frequency_mse", theory, np.inf, 0.03 * theory)


def test_the_coarrays_theory_has_the_value_of_doatools():
    nested = {"positions": "nested(inner=4, outer=6)", "sweep": None}
    results = run("coarray", 0, **nested, snapshots=100, snr_db=0, trials=1)
    assert results["frequency_bound"].item() == pytest.approx(3.479866131406e-05, rel=1e-9)


def test_the_pitch_scenarios_snr_is_exact_after_whitening():
    seen = []

    def look(trial):
        seen.append((trial.signal[:, 0], (trial.y - trial.signal)[:, 0]))
        return 0

    run("pitch_ar", trials=20, snr_db=3, metrics=[look])
    whitened_db = []
    for signal, noise in seen:
        past = np.column_stack([noise[3 - lag : -lag] for lag in (1, 2, 3)])
        whitener = np.r_[1, -np.linalg.lstsq(past, noise[3:])[0]]
        powers = [np.sum(np.convolve(x, whitener)[:512] ** 2) for x in (signal, noise)]
        whitened_db.append(10 * np.log10(powers[0] / powers[1]))
    # The fitted filter is not quite the true one.
    assert np.median(np.abs(np.subtract(whitened_db, 3))) < 0.6
