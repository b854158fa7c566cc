"""MUSIC, ESPRIT and NLS."""

import tracemalloc

import numpy as np
import pytest
from helpers import errors_apart, gaussian, residual, run, tones, trials
from hypothesis import given
from hypothesis import strategies as st

import lsearena
from lsearena import Batch, estimate
from lsearena.numerics import wrap
from lsearena_estimators._peaks import highest_peaks, power_coefficients
from lsearena_estimators.nls import nls

MAIN = ["music", "esprit", "esprit(method=tls)", "nls"]
THREE = {
    "samples": 20,
    "frequencies": np.pi * np.array([-0.3, 0, 0.3]),
    "support": [-np.pi / 2, np.pi / 2],
}


def worst_error(found, truth):
    return np.abs(wrap(np.subtract.outer(found, truth))).min(axis=0).max()


@pytest.mark.parametrize(
    "name",
    [
        *MAIN,
        "root_music",
        "unitary_esprit",
        "matrix_pencil",
        "mode",
        "nomp(converge=true)",
        "periodogram(subtract=true)",
        "kumaresan_tufts",
    ],
)
@pytest.mark.parametrize("snapshots", [1, 2, 10])
@pytest.mark.parametrize(
    "frequencies",
    [
        [-1, 0.3, 2],
        [-np.pi + 1e-4, 0, 1],
        [-1, 1, np.pi],
        [np.pi / 240, np.pi * 41 / 128, 2],
        [np.pi - 1e-9],
    ],
)
def test_exact_without_noise(name, snapshots, frequencies):
    assert (
        worst_error(
            estimate(name, tones(frequencies, 20, snapshots), len(frequencies)).frequencies,
            frequencies,
        )
        < 1e-8
    )


@pytest.mark.parametrize("name", MAIN)
@given(centre=st.floats(-np.pi, np.pi), log_gap=st.floats(-1.5, 0.5), seed=st.integers(0, 999))
def test_no_floor_for_tones_closer_than_any_grid(name, centre, log_gap, seed):
    frequencies = centre + np.array([0, 10**log_gap * 2 * np.pi / 20, 2.5])
    assert (
        worst_error(
            estimate(name, tones(frequencies, 20, 8, seed=seed), 3).frequencies, frequencies
        )
        < 1e-7
    )


@pytest.mark.parametrize("name", ["music", "esprit", "nls"])
def test_a_long_record_needs_no_square_matrix(name):
    frequencies = [-2, 0.5, 0.501]
    estimate(name, tones(frequencies, 300, 1), 3)  # compiling is not what is measured
    tracemalloc.start()
    found = estimate(name, tones(frequencies, 10_000, 1), 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert worst_error(found.frequencies, frequencies) < 1e-8
    np.testing.assert_allclose(np.abs(found.amplitudes), 1, atol=1e-4)
    assert peak < 10_000**2 * 16 / 40


def test_the_long_and_short_forms_of_nls_agree(monkeypatch):
    y = tones([-1, 0.2, 0.21, 3.14], 500, 2, noise=1)
    short = estimate("nls", y, 4).frequencies
    monkeypatch.setattr("lsearena_fitting.forms._LONGEST_BY_COVARIANCE", 100)
    np.testing.assert_allclose(estimate("nls", y, 4).frequencies, short, atol=1e-8)
    np.testing.assert_allclose(estimate("nls", y).frequencies, short, atol=1e-5)


@given(st.integers(0, 9999), st.sampled_from([(-np.pi, np.pi), (-1.0, 0.4), (2.0, 5.0)]))
def test_peaks_match_a_dense_search(seed, support):
    vectors, grid = gaussian(np.random.default_rng(seed), 1, 12, 2), np.linspace(*support, 20_001)
    spectrum = np.sum(np.abs(lsearena.steering(grid, 12).conj().T @ vectors[0]) ** 2, axis=1)
    ends = spectrum[[-2, 1]] if support[0] == -np.pi else (0, 0)
    padded = np.concatenate([ends[:1], spectrum, [np.inf] if support[0] == -np.pi else ends[1:]])
    peaks = np.flatnonzero((spectrum > padded[:-2]) & (spectrum > padded[2:]))
    expected = grid[peaks[np.argsort(-spectrum[peaks])][:2]]
    assert (
        worst_error(
            highest_peaks(power_coefficients(vectors), 2, support)[0, : len(expected)], expected
        )
        < 4e-4
    )


def test_nls_attains_both_bounds():
    results = run("nls", **THREE, snapshots=10, snr_db=[20, 60, 100], trials=2000)
    assert np.abs(errors_apart(results, "nls", "crb")).max() < 3.5
    assert np.abs(errors_apart(results, "nls", "crb_x", "amplitude")).max() < 3.5


@pytest.mark.parametrize("snapshots", [1, 10])
@pytest.mark.parametrize("edge", [0.7, np.pi])
def test_nls_fits_at_least_as_well_as_the_truth(snapshots, edge):
    made = trials(
        400,
        samples=20,
        snapshots=snapshots,
        tones=3,
        min_separation=np.pi / 20,
        support=[-edge, edge],
    )
    for snr_db in (0, 10, 20):
        y = made.observations(snr_db)
        found = nls(Batch(y), 3, support=(-edge, edge))
        assert np.mean(residual(y, found) <= residual(y, made.frequencies)) >= 0.99
        assert edge == np.pi or np.abs(found).max() <= edge


def test_nls_finds_the_global_minimum_of_a_brute_force_search():
    y, grid = (
        trials(60, samples=8, snapshots=1, support=[-1, 2]).observations(-3),
        np.linspace(-1, 2, 61),
    )
    pairs = np.stack([grid[index] for index in np.triu_indices(61, 1)], axis=1)
    brute = np.array([residual(one, pairs).min() for one in y])
    assert np.sum(residual(y, nls(Batch(y), 2, support=(-1, 2))) > brute * (1 + 1e-9)) <= 1


@pytest.mark.parametrize(
    ("keys", "threshold_db", "ratio"),
    [
        ({**THREE, "snapshots": 10}, -6, 1.24),
        ({**THREE, "snapshots": 20}, -8, 1.10),
        ({**THREE, "snapshots": 40}, -10, 1.04),
        (
            {
                "samples": 50,
                "snapshots": 100,
                "frequencies": np.pi * np.array([-0.35, -0.15, 0, 0.15, 0.35]),
            },
            -15,
            1.03,
        ),
    ],
)
def test_music_agrees_with_doatools(keys, threshold_db, ratio):
    results = run(
        "music", **keys, snr_db=[threshold_db - 3, threshold_db + 2, 20], trials=500, seed=1
    )
    below, above, _ = (
        results["frequency_mse"] / results["frequency_bound"].sel(bound="crb")
    ).values[0]
    assert below > 2 > above
    # The reference has a Monte Carlo error like ours, and another draw of X.
    assert abs(errors_apart(results, "music", "crb", factor=ratio)[-1]) < 3.5 * np.sqrt(2)


def test_smoothing_separates_coherent_tones():
    results = run(
        "music",
        "music(window=8)",
        "esprit(forward_backward=true, window=9)",
        correlation=1,
        snr_db=40,
    )
    plain, *smoothed = results["frequency_mse"].values.ravel()
    assert max(smoothed) < 1e-5 < plain


def test_what_an_estimator_cannot_do_is_marked_and_the_rest_goes_on():
    results = run("music(window=10)", "nls", samples=[8, 12])
    assert "at most M = 8" in results["not_applicable"].values[0, 0]
    np.testing.assert_array_equal(
        results["frequency_mse"].isnull().all("snr_db"), [[True, False], [False, False]]
    )


@pytest.mark.parametrize("name", ["music(order=mdl)", "esprit(order=aic)", "nls(order=glrt)"])
def test_choosing_the_order(name):
    results = run(name, snapshots=100, snr_db=10, trials=100)
    assert results["order_accuracy"].item() >= (0.8 if "aic" in name else 0.97)
    assert results["missed_tones"].item() == 0


def test_the_order_test_keeps_its_false_alarm_rate():
    found = nls(Batch(gaussian(np.random.default_rng(0), 1000, 16, 2)), support=(-np.pi, np.pi))
    assert np.isfinite(found).any(axis=1).mean() < 0.005 + 4 * np.sqrt(0.005 / 1000)


@pytest.mark.parametrize("snr_db", [-14, -6, 10])
@pytest.mark.parametrize("count", [1, 6])
def test_the_quick_nls_fits_one_long_snapshot_as_well_as_the_full_search(count, snr_db):
    made = trials(60, samples=200, snapshots=1, tones=count, support=[-np.pi, np.pi])

    def residual(spec, y):
        a = lsearena.steering(lsearena.estimate(spec, y, count).frequencies, len(y))
        return np.linalg.norm(y - a @ np.linalg.lstsq(a, y)[0]) ** 2

    ratios = np.array(
        [residual("nls", y) / residual("nls(effort=2)", y) for y in made.observations(snr_db)]
    )
    assert np.mean(ratios > 1 + 1e-6) <= (0.15 if snr_db < 0 and count > 1 else 0)
