"""The bounds of a user's own signal, against derivatives that are known."""

import math

import mpmath
import numpy as np
import pytest
from own_parts import circular_array, pulse, spherical_wave

import lsearena


def bounds(*estimators, listed=("crb",), **keys):
    return lsearena.run(lsearena.Scenario(**keys), estimators, listed, debug=True)


def crb_from(columns, derivatives, noise_variance):
    """For one component of amplitude 1, from the Fisher matrix of all its real unknowns."""
    jacobian = np.column_stack([*derivatives, columns, 1j * columns])
    fisher = 2 / noise_variance * (jacobian.conj().T @ jacobian).real
    return np.diag(np.linalg.inv(fisher))[: len(derivatives)]


def test_the_crb_is_a_mean_over_an_unknown_that_is_drawn_from_its_default_range():
    keys = {"samples": 64, "frequencies": [1.0], "snr_db": 20, "trials": 400, "seed": 1}
    results = bounds(lambda y, k: [1.0], signal=pulse, keep_trials=True, **keys)
    times = np.arange(64)
    expected = []
    for width in results["true_width"].values.ravel():
        column = pulse(times, 1.0, width)
        by_width = (times - 32) ** 2 / width**3 * column
        expected.append(crb_from(column, [1j * times * column, by_width], 0.01)[0])
    assert results["frequency_bound"].item() == pytest.approx(np.mean(expected), rel=1e-7)
    assert results["frequency_bound"].item() == pytest.approx(1.51e-5, rel=0.005)
    assert results["bound_se"].item() == pytest.approx(np.std(expected, ddof=1) / 20, rel=1e-6)


def spherical_crb(frequency, distance):
    def value(position, frequency, distance):
        x = mpmath.mpf(position - 4) / 4
        r = mpmath.sqrt(distance**2 + x**2 - 4 * distance * x * frequency / mpmath.pi)
        return distance / r * mpmath.expjpi(2 * (distance - r))

    def derivative(*orders):
        point = (mpmath.mpf(frequency), mpmath.mpf(distance))
        each = (mpmath.diff(lambda *at, p=p: value(p, *at), point, orders) for p in range(9))
        return np.array(list(map(complex, each)))

    with mpmath.workdps(40):
        return crb_from(derivative(0, 0), [derivative(1, 0), derivative(0, 1)], 1e-4)


@pytest.mark.parametrize(
    ("farthest", "distance", "tolerance"),
    [(50, 3, 1e-6), (20000, 2, 1e-6), (20000, 3, 1e-6), (20000, 300, 1e-6), (20000, 20000, 1e-3)],
)
def test_the_crb_does_not_depend_on_the_declared_range(farthest, distance, tolerance):
    keys = {"samples": 9, "frequencies": [0.273], "amplitudes": "fixed", "snr_db": 40, "trials": 2}
    results = bounds(signal=spherical_wave(farthest), parameters={"distance": distance}, **keys)
    found = [results["frequency_bound"].item(), results["distance_bound"].item()]
    np.testing.assert_allclose(found, spherical_crb(0.273, distance), rtol=tolerance)
    if distance == 3:
        np.testing.assert_allclose(found, [1.00e-6, 4.37e-4], rtol=0.005)


@lsearena.signal(delay=(2, 12))
def triangle(positions, frequency, delay):
    return np.exp(1j * frequency * positions) * np.maximum(1 - np.abs(positions - delay) / 3.5, 0)


@pytest.mark.parametrize(
    "keys",
    [
        {"signal": triangle, "parameters": {"delay": 7}},
        {"signal": spherical_wave(1e9), "parameters": {"distance": 1e8}, "samples": 9},
    ],
    ids=["a corner", "rounding"],
)
def test_a_bound_is_withheld_where_the_derivative_cannot_be_trusted(keys):
    keys = {"samples": 16, "frequencies": [0.5], "snr_db": 20, "trials": 2} | keys
    with pytest.warns(lsearena.RunWarning, match="derivative by d.* cannot be trusted at"):
        results = lsearena.run(lsearena.Scenario(**keys), [], ["crb"], workers=1)
    assert results["frequency_bound"].isnull().all()
    assert "cannot be trusted" in results["bound_note"].item()


def test_a_corner_near_a_sample_does_not_spoil_the_bound():
    times = np.arange(16)
    delay = 7.0001
    column = triangle(times, 0.5, delay)
    by_delay = np.exp(0.5j * times) * np.sign(times - delay) / 3.5 * (column != 0)
    expected = crb_from(column, [1j * times * column, by_delay], 0.01)
    keys = {"samples": 16, "frequencies": [0.5], "amplitudes": "fixed", "snr_db": 20, "trials": 2}
    results = bounds(signal=triangle, parameters={"delay": delay}, **keys)
    assert results["delay_bound"].item() == pytest.approx(expected[1], rel=1e-6)


def holed(positions, frequency):
    return np.exp(1j * frequency * positions) * np.sqrt(3.0 - frequency) / np.sqrt(3.0 - frequency)


def test_a_signal_that_is_not_finite_everywhere_is_named_and_still_runs():
    scenario = lsearena.Scenario(samples=16, signal=holed, frequencies=[1], snr_db=20, trials=20)
    with pytest.warns(lsearena.RunWarning, match="holed is not finite at frequency = 3"):
        results = lsearena.run(scenario, ["nls"], workers=1)
    assert results["failure_rate"].item() == results["outlier_rate"].item() == 0
    with pytest.raises(lsearena.InputError, match=r"not finite at frequency = 3\.1, where a trial"):
        lsearena.run(scenario.replace(frequencies=[3.1]), ["nls"], workers=1)


def test_degrees_for_a_signal_of_ones_own_keep_their_data_and_get_a_warning():
    keys = {"samples": 9, "signal": circular_array, "snr_db": 20, "trials": 2}
    with pytest.warns(lsearena.RunWarning, match="converted as for a line array"):
        written = bounds(unit="deg", spacing=0.5, frequencies=[40], **keys)
    converted = bounds(frequencies=[math.pi * math.sin(math.radians(40))], **keys)
    assert written.attrs["data_fingerprint"] == converted.attrs["data_fingerprint"]


def test_an_angle_as_the_error_of_such_a_signal_is_refused_by_the_key_that_is_set():
    keys = {"samples": 9, "frequencies": [1], "snr_db": 20, "spacing": 0.5, "error_unit": "deg"}
    with pytest.raises(lsearena.InputError, match=r"axis\. Choose another error_unit\.$"):
        bounds(signal=circular_array, **keys)


def test_two_real_pulses_are_not_each_others_mirror_image():
    @lsearena.signal(frequency=(0, 2 * np.pi))
    def delayed(positions, frequency):
        phase = 2 * np.pi * positions / 32 - frequency
        return np.exp(8 * (np.cos(phase) - 1) + 5j * phase)

    keys = {"samples": 32, "real": True, "snr_db": 40, "trials": 8, "signal": delayed}
    results = bounds("nls", frequencies=[1, 2 * np.pi - 1], **keys)
    assert results["frequency_mse"].item() < 10 * results["frequency_bound"].item() < 1e-2


def test_a_real_harmonic_signal_counts_the_negated_fundamental_as_itself():
    keys = {"samples": 16, "real": True, "frequencies": [0.6], "snr_db": 60, "trials": 2}
    results = bounds(lambda y, k: [-0.6], signal="harmonic(count=2)", **keys)
    assert results["frequency_mse"].item() == 0
    assert results["amplitude_mse"].item() < 1e-5
