"""Records on which a fit can stop short of the least residual."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import lsearena

FILES = Path(__file__).with_name("files")


@pytest.fixture
def fitted(cli):
    def fitted(file, *flags):
        result = cli("estimate", file, *flags, "--json")
        assert result.status == 0, result
        return json.loads(result.out)

    return fitted


@pytest.mark.parametrize("flags", [[], ["-k", 1]])
def test_four_clusters_of_times(fitted, flags):
    found = fitted(FILES / "uneven_4x8.csv", *flags)
    assert found["frequencies_per_time_unit"] == pytest.approx([0.00886], abs=2e-5)
    assert found["amplitudes"] == pytest.approx([1], abs=0.02)


@pytest.mark.parametrize("flags", [["-k", 2], ["-k", 2, "--decay"], []])
def test_two_decays_at_one_frequency(fitted, flags):
    found = fitted(FILES / "two_decays.npy", "--sample-rate", 2000, *flags)
    assert found["frequencies_hz"] == pytest.approx([300, 300], abs=0.1)
    assert sorted(found["decays_per_second"]) == pytest.approx([10, 100], rel=0.01)
    assert found["warnings"] == []


@pytest.mark.parametrize("flags", [[], ["-k", 1]])
def test_a_tone_at_the_nyquist_frequency(fitted, flags):
    found = fitted(FILES / "nyquist.txt", *flags)
    assert found["frequencies"] == [np.pi]
    assert found["amplitudes"] == pytest.approx([1], abs=0.01)
    assert 0 < found["frequencies_se"][0] < 2 * np.pi / 400
    assert found["snr_db"] == pytest.approx(26, abs=0.5)
    assert found["warnings"] == []


def test_a_tone_beside_the_nyquist_frequency_stays_there(fitted):
    omega = np.pi - 0.3 * 2 * np.pi / 400
    noise = np.random.default_rng(0).standard_normal(400)
    np.save("y.npy", np.cos(omega * np.arange(400) + 1) + 0.05 * noise)
    found = fitted("y.npy", "-k", 1)
    assert found["frequencies"] == pytest.approx([omega], abs=4 * found["frequencies_se"][0])
    assert found["frequencies"][0] < np.pi


def test_a_sparse_light_curve(fitted):
    found = fitted(FILES / "survey_lightcurve.csv")
    assert found["frequencies_per_time_unit"] == pytest.approx([9.3], abs=1e-4)


def test_three_sensors_leak_no_warning(cli):
    with warnings.catch_warnings(action="error"):
        result = cli("estimate", FILES / "three_sensors.npy", "-k", 1, "--spacing", 0.5)
    assert (result.status, result.err) == (0, "")


@pytest.mark.parametrize("seed", range(6))
def test_the_command_and_the_function_give_one_fit(fitted, seed):
    rng = np.random.default_rng(seed)
    positions = np.add.outer([0, 100, 260, 580], np.arange(8)).ravel()
    tones = np.cos(np.outer(positions, rng.uniform(0.05, 3, 2)) + rng.uniform(0, 6, 2))
    y = 3 + tones.sum(axis=1) + 0.3 * rng.standard_normal(len(positions))
    np.savetxt("y.csv", np.column_stack([positions, y]), delimiter=",", header="t,y", comments="")
    command = fitted("y.csv", "-k", 2, "--trend", "constant", "--no-decay")
    function = lsearena.estimate("nls", y, 2, positions=positions, real=True, trend="constant")
    assert command["frequencies"] == pytest.approx(function.frequencies, abs=1e-9)


@pytest.mark.parametrize("flags", [[], ["-k", 1]])
@pytest.mark.parametrize("seed", range(5))
def test_a_tone_a_tenth_of_a_bin_from_nyquist_is_not_traded_for_noise(fitted, seed, flags):
    rng = np.random.default_rng(seed)
    y = np.cos(3.135 * np.arange(100) + rng.uniform(0, 1)) + 0.2 * rng.standard_normal(100)
    np.save("y.npy", y)
    assert fitted("y.npy", *flags)["frequencies"] == pytest.approx([3.135], abs=0.02)
