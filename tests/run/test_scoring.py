import itertools

import numpy as np
import pytest
from helpers import run, trials
from hypothesis import given
from hypothesis import strategies as st

import lsearena
from lsearena._model.matching import circular_match
from lsearena.numerics import wrap

pytestmark = pytest.mark.filterwarnings("ignore::lsearena.RunWarning")


@given(st.integers(1, 5), st.integers(0, 9999))
def test_the_circular_match_is_the_best_permutation(tones, seed):
    found, truth = np.sort(np.random.default_rng(seed).uniform(-np.pi, np.pi, (2, 1, tones)))
    best = min(
        np.sum(wrap(np.array(order) - truth) ** 2) for order in itertools.permutations(found[0])
    )
    assert np.sum(circular_match(found, truth)[1] ** 2) == pytest.approx(best)


@pytest.mark.parametrize(
    ("keys", "mse"),
    [
        ({}, 6.1**2),
        ({"error": "circular"}, (2 * np.pi - 6.1) ** 2),
        ({"support": [1, 5]}, (2 * np.pi - 6.1) ** 2),
    ],
)
def test_the_error_measures(keys, mse):
    np.testing.assert_allclose(
        run(lambda y, k: -3.0, frequencies=[3.1], **keys)["frequency_mse"], mse
    )


def test_a_run_matches_a_plain_loop():
    results, made = run("esprit", trials=300, snr_db=3).squeeze(), trials(300)
    found = [lsearena.estimate("esprit", y, 2) for y in made.observations(3)]
    for name, truth in (("frequency", made.frequencies), ("amplitude", made.amplitudes)):
        values = np.array(
            [each.frequencies if name == "frequency" else each.amplitudes for each in found]
        )
        errors = np.mean(np.abs(values - truth).reshape(300, -1) ** 2, axis=1)
        np.testing.assert_allclose(results[f"trial_{name}_error"], errors, rtol=1e-8)
        assert results[f"{name}_mse"].item() == pytest.approx(errors.mean())
        assert results[f"{name}_mse_se"].item() == pytest.approx(errors.std(ddof=1) / np.sqrt(300))


def test_a_missing_frequency_is_a_uniform_guess():
    results = run(
        lambda y, k: [np.nan], frequencies=[0.5], support=[-1, 2], trials=4000, snr_db=0
    ).squeeze()
    assert results["failure_rate"] == 1
    assert abs(results["frequency_mse"] - 9 / 12) < 4 * results["frequency_mse_se"]


def test_own_amplitudes_are_scored_with_their_frequencies():
    x = trials(1, frequencies=[0, 1]).amplitudes[0]
    for answer in (lsearena.Estimate([1, 0], x[::-1] + 0.5), ([1, 0], x[::-1] + 0.5)):
        np.testing.assert_allclose(
            run(lambda y, k, a=answer: a, frequencies=[0, 1])["amplitude_mse"], 0.25
        )


def test_drawn_once_frequencies_are_each_run_for_all_trials():
    results = run(lambda y, k: [0, 0], draws=5, trials=8, snr_db=0).squeeze()
    assert results["trials"] == 40
    assert results["frequency_mse"].item() == pytest.approx(
        np.mean(trials(5, draws=5).frequencies ** 2)
    )
    assert results["frequency_mse_se"] < 1e-15


def test_unknown_order():
    def surplus(y):
        return [2.0, 1.0, 0.0]

    def short(y):
        return [1.0]

    def told(y, k):
        return [0.0, 1.0]

    results = run(surplus, short, told, frequencies=[0, 1], snr_db=30, known_order=False).squeeze()
    expected = {
        "order_accuracy": [0, 0],
        "missed_tones": [0, 1],
        "false_tones": [1, 0],
        "failure_rate": [0, 1],
    }
    for name, values in expected.items():
        np.testing.assert_array_equal(results[name], [*values, np.nan])
    assert results["frequency_mse"][0] == 0
    assert "number of tones" in results["not_applicable"].values[2]


def test_outliers_and_resolution():
    def near(y, k):
        return [0.14, 0.3]

    def merged(y, k):
        return [0.16, 0.16]

    def far(y, k):
        return [0.0, 0.6]

    results = run(near, merged, far, frequencies=[0, 0.3], snr_db=0).squeeze()
    assert results["resolution_probability"].values.tolist() == [1, 0, 0]
    assert results["outlier_rate"].values.tolist() == [0, 0, 1]


def test_a_run_hints_at_a_wrong_sign():
    with pytest.warns(lsearena.RunWarning, match="wrong sign"):
        run(lambda y, k: -lsearena.estimate("esprit", y, k).frequencies)
    assert run("esprit", lambda y, k: [0, 1])["hint"].values.tolist() == ["", ""]
