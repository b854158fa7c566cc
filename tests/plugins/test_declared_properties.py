"""What is assumed of a plugin comes from what it declares, and never from its name."""

import importlib

import numpy as np
import own_parts
import pytest

import lsearena
from lsearena._report.findings import findings
from lsearena._results.reading import best_label, criteria, reference_curve

ONE_TONE = {"samples": 16, "tones": 1, "support": [-1, 1], "snr_db": 20, "trials": 4}
OUTSIDE = "outside its assumptions"


def statuses(*bounds, **keys):
    results = lsearena.run(lsearena.Scenario(**ONE_TONE | keys), [], bounds, debug=True)
    return results["bound_status"].values.tolist()


@pytest.mark.parametrize("law", [own_parts.signs, "fixed"])
def test_a_uniform_phase_is_not_assumed(law):
    assert statuses("weiss_weinstein", "zzb_bayes", amplitudes=law) == [OUTSIDE, OUTSIDE]


def test_a_real_law_named_gaussian_is_not_taken_for_the_bundled_one():
    keys = {"amplitudes": own_parts.gaussian, "snapshots": 8, "snr_db": 10}
    assert statuses("bayes_floor", "crb_stochastic", **keys) == ["not applicable", OUTSIDE]
    results = lsearena.run(lsearena.Scenario(**ONE_TONE | keys), ["posterior_mean"], debug=True)
    assert "cannot sample the amplitudes" in results["not_applicable"].item()


def test_a_law_that_declares_itself_gaussian_gets_the_bundled_laws_bounds():
    @lsearena.amplitudes(properties=["gaussian"])
    def mine(rng, shape, gaussian):
        return gaussian

    bounds = ["bayes_floor(sweeps=4)", "crb_stochastic", "zzb_bayes"]
    own, bundled = (
        lsearena.run(lsearena.Scenario(**ONE_TONE, amplitudes=law), [], bounds, debug=True)
        for law in (mine, "gaussian")
    )
    assert set(own["bound_status"].values) == {"lower bound"}
    np.testing.assert_array_equal(own["frequency_bound"], bundled["frequency_bound"])


def turns(rng, shape):
    return np.exp(2j * np.pi * rng.random(shape))


@pytest.mark.parametrize(
    ("law", "declared"),
    [
        (own_parts.signs, ["uniform_phase"]),
        (own_parts.gaussian, ["gaussian"]),
        (turns, ["gaussian"]),
        (lambda rng, shape: turns(rng, (shape[0], 1, 1)) * np.ones(shape), ["uniform_phase"]),
        (lambda rng, shape: turns(rng, (*shape[:2], 1)) * np.ones(shape), ["isotropic_entries"]),
        (lambda rng, shape: turns(rng, shape) * rng.normal(size=shape), ["fixed_norm"]),
    ],
)
def test_a_declaration_that_the_draws_refute_is_refused(law, declared):
    mistaken = lsearena.amplitudes(properties=declared)(lambda rng, shape: law(rng, shape))
    with pytest.raises(lsearena.InputError, match="which their draws do not have"):
        statuses("crb", amplitudes=mistaken, tones=2, snapshots=3)


@pytest.mark.parametrize(
    "name",
    [
        "normalized",
        "gaussian",
        "power_spread",
        "random_phase",
        "normal_magnitude",
        "chi2_magnitude",
    ],
)
def test_the_bundled_laws_pass_the_test_of_their_declarations(name):
    law = getattr(importlib.import_module(f"lsearena_parts.amplitudes.{name}"), name)
    assert statuses("zzb_bayes", amplitudes=law, tones=2, snapshots=3) == ["lower bound"]


@pytest.mark.parametrize("snr", ["measured", "exact"])
def test_a_noise_level_that_follows_the_tones_is_outside_the_bounds_that_fix_it(snr):
    found = statuses("zzb_bayes", "crb_stochastic", amplitudes="gaussian", tones=2, snr=snr)
    assert found == [OUTSIDE, OUTSIDE]


def test_functions_named_like_bundled_plugins_get_nothing_by_that():
    def nls(y, k):
        return [0.0]

    def posterior_mean(y, k):
        return [0.0]

    def crb(samples):
        return 1.0

    @lsearena.estimator(criterion="least_squares")
    def mine(y, k):
        return [0.0]

    scenario = lsearena.Scenario(**ONE_TONE)
    results = lsearena.run(scenario, [nls, posterior_mean, mine], [crb], debug=True)
    assert criteria(results) == {"nls": "", "posterior_mean": "", "mine": "least_squares"}
    assert best_label(results) is None
    assert np.isnan(reference_curve(results)).all()


def notes_on(**keys):
    keys = {"samples": 24, "frequencies": [0.2], "amplitudes": "gaussian", "snr_db": 40} | keys
    results = lsearena.run(lsearena.Scenario(trials=20, **keys), ["nls"], debug=True)
    return [note for note in findings(results) if "mean of the bound is infinite" in note]


def test_an_infinite_mean_is_explained_for_fixed_frequencies_too():
    (note,) = notes_on()
    assert ": crb at 40 dB." in note
    assert "Use crb_stochastic" in note
    assert notes_on(snr="measured") == []


@pytest.mark.filterwarnings("error")
def test_a_bound_is_advised_only_where_it_applies():
    (note,) = notes_on(samples=9, signal=own_parts.spherical_wave(50))
    assert "crb_stochastic" not in note
