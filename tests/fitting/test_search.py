"""The search finds the minimum: against brute force, the truth and the CRB."""

import itertools

import numpy as np
import own_parts
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lsearena
from lsearena._model.trials import Trials
from lsearena._plugins.plugin import simulators
from lsearena_estimators.nls import nls
from lsearena_fitting.descent import feasible
from lsearena_fitting.grid import search_grid
from lsearena_fitting.limits import SMALLEST_GAP, limits_of

CLUSTERS = np.add.outer([0, 100, 260, 580], np.arange(8)).ravel()
REAL_TONE = {"real": True, "tones": 1, "amplitudes": "random_phase"}
NEAR_FIELD = {
    "samples": 9,
    "signal": own_parts.spherical_wave(5000),
    "frequencies": [0.273, 0.785],
    "parameters": {"distance": [3, 2000]},
    "snapshots": 1000,
}
HARD = {
    "clustered times": {
        **REAL_TONE,
        "positions": CLUSTERS,
        "trend": "constant",
        "support": [0.03, 0.3],
    },
    "two tones in clustered times": {
        "positions": np.add.outer([0, 170, 330, 410, 590], np.arange(8)).ravel(),
        "tones": 2,
        "support": [0, 1],
        "min_separation": 0.05,
    },
    "two clusters far apart": {"positions": np.r_[:8, 400:408], "tones": 1},
    "a distance over decades": NEAR_FIELD,
    "a third of a bin from π": {
        "samples": 40,
        "real": True,
        "frequencies": [np.pi - 0.05],
        "amplitudes": "random_phase",
    },
    "a slow tone on a slope": {
        **REAL_TONE,
        "samples": 60,
        "trend": "linear",
        "support": [0.06, 0.1],
    },
    "one frequency with two decays": {
        "samples": 200,
        "frequencies": [0.9, 0.9001],
        "decays": [0.005, 0.05],
        "amplitudes": "random_phase",
    },
    "few uneven samples": {
        "positions": [0, 1, 4, 9, 15, 22, 32, 34],
        "tones": 3,
        "min_separation": 0.2,
    },
}


def trials_of(count, **keys):
    return Trials(simulators(lsearena.Scenario(snr_db=0, **keys))[0], range(count))


def residual(model, y, frequencies):
    basis = model.basis(np.reshape(frequencies, (1, -1, 1)))[0]
    return np.linalg.norm(y - basis @ np.linalg.lstsq(basis, y)[0]) ** 2


@pytest.mark.parametrize("name", HARD)
def test_the_truth_never_fits_better(name):
    trials = 12 if name == "a distance over decades" else 40
    scenario = lsearena.Scenario(snr_db=40, trials=trials, **HARD[name])
    results = lsearena.run(scenario, ["nls"], ["crb"], debug=True)
    assert results["missed_minimum_rate"].item() == 0
    if name in ("clustered times", "a distance over decades"):
        ratio = results["frequency_mse"].item() / results["frequency_bound"].item()
        assert ratio < 1 + 3 * np.sqrt(2 / trials)


@pytest.mark.parametrize(
    "keys",
    [
        {"samples": 8},
        {"samples": 8, "snapshots": 5, "support": [-0.6, 0.9]},
        {"samples": 12, "real": True, "trend": "constant", "support": [0.3, 2.8]},
        {"positions": [0, 1, 3.5, 7, 8]},
    ],
)
def test_no_pair_on_a_fine_grid_fits_better_below_the_threshold(keys):
    trials = trials_of(6, tones=2, **keys)
    model = trials.model
    y = trials.observations(0)
    found = nls(lsearena.Batch(y, model), 2, support=trials.case.support)
    pairs = np.array(list(itertools.combinations(np.linspace(*trials.case.support, 90)[1:], 2)))
    bases = np.linalg.qr(model.basis(pairs[..., None]))[0]
    for data, own in zip(y, found, strict=True):
        explained = np.sum(np.abs(bases.conj().swapaxes(1, 2) @ data) ** 2, axis=(1, 2))
        assert residual(model, data, own) <= np.linalg.norm(data) ** 2 - explained.max() + 1e-9


@pytest.mark.parametrize(
    "keys", [{"samples": 12}, {"samples": 150}, {"samples": 20, "positions": "random(keep=9)"}]
)
def test_a_fit_does_not_depend_on_the_rest_of_its_batch(keys):
    trials = trials_of(8, tones=3, **keys)
    batch = lsearena.Batch(trials.observations(-3), trials.model)
    together = nls(batch, 3, support=trials.case.support)
    alone = [nls(batch[row : row + 1], 3, support=trials.case.support)[0] for row in range(8)]
    np.testing.assert_allclose(together, alone, atol=1e-9)


def test_a_trend_far_above_the_tones_costs_none_of_them():
    times = np.arange(100)
    noise = 0.01 * np.random.default_rng(0).standard_normal(100)
    y = 1e8 * times / 100 + np.cos(0.7 * times) + 0.5 * np.cos(2 * times) + noise
    found = lsearena.estimate("nls", y, real=True, trend="linear")
    np.testing.assert_allclose(found.frequencies, [0.7, 2], atol=1e-3)


def test_one_damped_tone_in_a_million_samples():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((10**6, 2)).view(complex)[:, 0]
    y = np.exp((0.7j - 2e-3) * np.arange(10**6)) + 0.01 * noise
    found = lsearena.estimate("nls", y, 1, damped=True)
    deviation = np.sqrt(4 * 2e-4 * 2e-3**3)  # the CRB of both is 4σ²α³
    assert found.frequencies.item() == pytest.approx(0.7, abs=4 * deviation)
    assert found.decays.item() == pytest.approx(2e-3, abs=4 * deviation)


def test_the_grid_is_fine_where_the_signal_changes_quickly():
    trials = trials_of(1, **NEAR_FIELD)
    distances = search_grid(trials.model, trials.case.support).axes[1].points
    assert np.diff(distances)[0] < 10 < 1000 < np.diff(distances)[-1]
    assert len(distances) < 30


@given(
    st.lists(
        st.sampled_from([-1.0, -0.5, 0.2, 0.2 + 1e-9, 0.99999, 1.0, 7.0]), min_size=1, max_size=5
    )
)
def test_merged_tones_are_parted_within_the_support(frequencies):
    model = lsearena.Model.standard(10)
    theta = feasible(np.reshape(frequencies, (1, -1, 1)), limits_of(model, (-1.0, 1.0))).ravel()
    gap = SMALLEST_GAP * model.resolutions[0]
    assert np.all(np.diff(np.sort(theta)) > 0.99 * gap)
    assert np.all(np.abs(theta) <= 1)
    np.testing.assert_allclose(theta, np.clip(frequencies, -1, 1), atol=5 * gap)


def test_tones_that_differ_in_their_decays_have_not_merged():
    model = trials_of(1, samples=20, frequencies=[0.5], decays=[0.1]).model
    theta = np.array([[[0.5, 0.01], [0.5, 0.2]]])
    np.testing.assert_array_equal(feasible(theta, limits_of(model, (-np.pi, np.pi))), theta)
