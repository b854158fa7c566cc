"""Training data, spectra as answers, and batches."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import SMALL_TOML, run, scenario, trials
from scipy import io, stats

import lsearena

GRID = np.linspace(-np.pi, np.pi, 200, endpoint=False)


def noise_of(y, frequencies, amplitudes):
    return y - lsearena.steering(frequencies, 12) @ amplitudes


@pytest.mark.parametrize("keys", [{}, {"amplitudes": "chi2_magnitude", "snr": "measured"}])
def test_examples_have_the_scenarios_law_and_none_of_its_draws(keys):
    examples = lsearena.sample(scenario(seed=5, **keys), 1500, snr_db=0, seed=5)
    scored = trials(1500, seed=5, **keys)
    ours = examples.y, examples.frequencies, examples.amplitudes
    theirs = scored.observations(0), scored.frequencies, scored.amplitudes
    for mine, other in zip((*ours, noise_of(*ours)), (*theirs, noise_of(*theirs)), strict=True):
        first, second = (each.reshape(1500, -1) for each in (mine, other))
        for column in (0, -1):
            assert stats.ks_2samp(first[:, column].real, second[:, column].real).pvalue > 1e-4
        assert not np.isin(np.angle(mine) + mine.real, np.angle(other) + other.real).any()
        assert abs(np.corrcoef(first[:, 0].real, second[:, 0].real)[0, 1]) < 4 / np.sqrt(1500)


def test_a_range_of_snrs_labels_each_example_truly():
    examples = lsearena.sample(scenario(snr="exact"), 400, snr_db=(-5, 25))
    noise = noise_of(examples.y, examples.frequencies, examples.amplitudes)
    ratio = np.linalg.norm(examples.y - noise, axis=(1, 2)) / np.linalg.norm(noise, axis=(1, 2))
    np.testing.assert_allclose(20 * np.log10(ratio), examples.snr_db, atol=1e-8)
    assert stats.kstest(examples.snr_db, stats.uniform(-5, 30).cdf).pvalue > 1e-3


def test_examples_keep_the_scenarios_sensing_matrix_and_pad_a_drawn_k():
    keys = {"sensor": "compressive(rows=8)", "tones": {"min": 1, "max": 3}}
    examples = lsearena.sample(scenario(**keys), 50, seed=3)
    np.testing.assert_array_equal(examples.sensing_matrix, trials(1, **keys).model.sensing_matrix)
    np.testing.assert_array_equal(np.isfinite(examples.frequencies).sum(axis=1), examples.tones)


def test_export_writes_the_same_examples(cli, write):
    path = write("small.toml", SMALL_TOML)
    assert cli("export", path, "--training", "20", "--snr-db", "0:9", "-o", "t.mat").status == 0
    stored, examples = io.loadmat(path.with_name("t.mat")), lsearena.sample(path, 20, snr_db=(0, 9))
    np.testing.assert_array_equal(np.moveaxis(stored["Y"], -1, 0), examples.y)
    np.testing.assert_array_equal(stored["W"].T, examples.frequencies)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
@pytest.mark.parametrize("tops", [(-1.234, 0.567), (-3.139, 2.0), (0.3, 3.135)])
def test_the_tops_of_parabolas_are_found_exactly_also_at_the_seam(tops, order):
    def parabolas(y, k):
        distances = np.angle(np.exp(1j * (GRID[:, None] - [*tops, -2.2])))
        heights = ([1, 0.9, 0.5] - distances**2).max(axis=1)
        return lsearena.Spectrum(GRID[order], heights[order])

    results = run(parabolas, frequencies=list(tops), trials=2, error="circular")
    assert results["frequency_mse"].max() < 1e-20


def test_a_bare_spectrum_is_not_taken_for_tones_in_silence():
    def bare(y):
        return np.abs(np.fft.fft(y[:, 0], 1000)) ** 2

    with pytest.warns(lsearena.RunWarning, match="Spectrum"):
        run(bare, trials=3)


def test_the_batch_size_is_kept_and_changes_no_number():
    sizes = []

    @lsearena.estimator(batched=True)
    def spectra(batch, k):
        sizes.append(len(batch.y))
        power = np.abs(lsearena.steering(GRID, 12).conj().T @ batch.y) ** 2
        return lsearena.Spectrum(GRID, power.sum(axis=2))

    whole = run(spectra, snr_db=[10])
    sizes.clear()
    in_parts = run(spectra, snr_db=[10], batch_size=16)
    assert max(sizes) == 16
    np.testing.assert_allclose(in_parts["frequency_mse"], whole["frequency_mse"], rtol=1e-12)


def test_verify_tries_a_fixed_size_on_its_own_scenario(cli, write):
    source = """
import numpy as np, lsearena
GRID = np.linspace(-np.pi, np.pi, 256, endpoint=False)
def net(y, k, sign=-1):
    weights = np.exp(sign * 1j * np.outer(GRID, np.arange(12)))
    return lsearena.Spectrum(GRID, (abs(weights @ y) ** 2).sum(axis=1))
"""
    write("net.py", source)
    write("small.toml", SMALL_TOML)
    assert cli("verify", "net.py:net").status == 1
    assert cli("verify", "net.py:net", "--scenario", "small.toml").status == 0
    assert cli("verify", "net.py:net(sign=1)", "--scenario", "small.toml").status == 1


@pytest.mark.long
def test_the_example_network_learns(tmp_path):
    example = Path(__file__).parents[2] / "examples" / "network.py"
    subprocess.run([sys.executable, example], cwd=tmp_path, check=True, capture_output=True)
    results = lsearena.load(tmp_path / "results" / "network" / "results.nc")
    assert results["false_negative_rate"].sel(estimator="network", snr_db=10) < 0.02
