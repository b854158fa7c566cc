"""The posterior chain, the floor that it gives, and the posterior mean."""

import inspect
import itertools
import re
import types

import mpmath
import numpy as np
import pytest
from helpers import gaussian, long, run, trials
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit
from scipy import stats

import lsearena
from lsearena._compare.changes import Comparison
from lsearena._plugins.registry import registry
from lsearena._report.summary import estimator_tables
from lsearena._results.trust import cautions
from lsearena_posterior import glide, jump, moves, sphere
from lsearena_posterior.chain import Chain
from lsearena_posterior.circle import least_variance

pytestmark = pytest.mark.filterwarnings("ignore::lsearena.RunWarning")
ANGLES = {"unit": "deg", "spacing": 0.5, "uniform_in": "angle", "support": [-90, 90]}
PRIORS = {
    "sphere": {},
    "unresolved": {"support": [-0.5, 0.5], "min_separation": 0, "snapshots": 1, "snr_db": 8},
    "whole circle": {"tones": 3, "support": None, "min_separation": 0.9},
    "apart": {"min_separation": 1.1, "snr_db": -5},
    "powers": {"tones": 3, "powers_db": [0, -6, 3]},
    "gaussian": {"amplitudes": "gaussian", "min_separation": 0.1, "support": [-1, 1]},
    "phases": {"amplitudes": "random_phase(magnitude=2)"},
    "power spread": {"amplitudes": "power_spread(db=12)"},
    **{
        law: {"amplitudes": f"{law}_magnitude"}
        for law in ("normal", "half_normal", "chi2", "uniform")
    },
    "pair": {"separation": 0.6},
    "cancelling pair": {"separation": 0.15, "snapshots": 1},
    "cancelling angles": {**ANGLES, "tones": 3, "support": [-20, 20], "min_separation": 0},
    "angles": {**ANGLES, "min_separation": 15},
    "pair of angles": {**ANGLES, "separation": 20, "separation_unit": "deg"},
    "real": {"real": True, "support": [0.1, 3], "samples": 8},
    "real gaussian": {"real": True, "support": [0.1, 3], "samples": 8, "amplitudes": "gaussian"},
    "positions": {"positions": [0, 0.7, 2, 4.5, 5.1], "samples": 5},
    "drawn positions": {"positions": "random(keep=5)", "samples": 9},
}


def largest_departure(keys, chains=1500, rounds=4, sweeps=2):
    """In standard errors, after redrawing Y and moving in turn, from a draw of the prior.

    If the moves keep the posterior, the last state is again a draw of the prior, and the data's
    residual is again white noise. The change of each statistic must then have a mean of zero.
    """
    keys = {"samples": 6, "snapshots": 2, "snr_db": -1, **keys}
    drawn, rng = trials(chains, **keys), np.random.default_rng(0)
    case, variance = drawn.case, drawn.case.noise_variance(keys["snr_db"])
    chain = Chain(case, drawn.model, variance, sweeps)
    positions = np.broadcast_to(drawn.model.positions, (chains, case.samples))

    def signal(omega, x):
        product = np.exp(1j * positions[..., None] * omega[:, None]) @ x
        return np.sqrt(2) * product.real if case.real else product

    def statistics(omega, x, y):
        order, misfit = np.argsort(omega), np.sum(np.abs(y - signal(omega, x)) ** 2, axis=(1, 2))
        w, first = (np.take_along_axis(each, order, axis=1) for each in (omega, x[..., 0]))
        turn = np.exp(1j * (w[:, 0] - w[:, 1]) * positions.mean(axis=1))
        phase = np.angle(first[:, 0] * first[:, 1].conj() * turn)
        sizes = np.log(np.abs(first) + 0.1)
        return np.column_stack([w, w**2, np.log(np.diff(w)), sizes, np.cos(phase), misfit])

    omega, x = drawn.frequencies.copy(), drawn.amplitudes.copy()
    for round_ in range(rounds):
        noise = gaussian(rng, chains, case.samples, case.snapshots)
        y = signal(omega, x) + np.sqrt(variance) * (np.sqrt(2) * noise.real if case.real else noise)
        if not round_:
            before = statistics(omega, x, y)
        for i in range(chains):
            states, x[i] = chain.run(y[i], positions[i], omega[i], x[i], rng)
            omega[i] = states[-1]
    changes = statistics(omega, x, y) - before
    assert np.std(changes, axis=0)[0] > 0.1 * np.std(drawn.frequencies[:, 0]), "it did not move"
    return np.max(np.abs(np.mean(changes, axis=0)) / (stats.sem(changes) + 1e-9))


@pytest.mark.parametrize("prior", PRIORS)
def test_the_moves_leave_the_posterior_invariant(prior):
    assert largest_departure(PRIORS[prior]) < 4


def test_the_first_sweep_from_tones_in_ascending_order_is_a_posterior_draw_too():
    """Taking the lowest tone first would miss by seven standard errors."""
    keys = {"tones": 3, "min_separation": 0, "snr_db": -8}
    assert largest_departure(keys, chains=20_000, rounds=1, sweeps=1) < 4


@pytest.mark.long
def test_the_invariance_test_fails_without_any_one_metropolis_correction(monkeypatch):
    """The copy is compiled once, and skips its nth test where there are n snapshots."""
    source = "".join(map(inspect.getsource, (jump, moves, glide)))
    source = re.sub(r"from \.(glide|jump) import .*", "", source)
    first, *rest = source.replace("@compiled(", "@njit(").split("if accepts(")
    skipping = (f"if x.shape[1] == {n} or accepts({part}" for n, part in enumerate(rest, 1))
    faulty = types.ModuleType("lsearena_posterior.faulty")
    faulty.__package__, faulty.njit = "lsearena_posterior", njit
    exec(first + "".join(skipping), vars(faulty))
    monkeypatch.setattr(moves, "run_chain", faulty.run_chain)
    assert len(rest) == 4
    for snapshots, prior in enumerate(["real", "cancelling pair", "chi2", "angles"], 1):
        keys = PRIORS[prior] | {"snr_db": 3 if prior != "angles" else -10, "snapshots": snapshots}
        assert largest_departure(keys, chains=4000, sweeps=6) > 4, prior


@pytest.mark.parametrize("size", [1, 2, 10, 100])
@pytest.mark.parametrize("kappa", [0, 0.3, 20, 59, 61, 1e4])
def test_the_normaliser_in_high_precision(size, kappa):
    exact = float(mpmath.log(mpmath.hyp0f1(size, mpmath.mpf(kappa) ** 2 / 4)))
    assert sphere.log_normaliser.py_func(kappa, size) == pytest.approx(exact, abs=2e-8)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(1, 2), st.floats(0.05, 5), st.integers(0, 2**31))
def test_the_variance_on_the_circle_is_the_global_minimum(tones, spread, seed):
    states = np.sort(
        np.random.default_rng(seed).normal(np.arange(tones), spread, (12, tones)) % (2 * np.pi)
    )
    grid = np.stack(np.meshgrid(*[np.arange(0, 2 * np.pi, 0.02)] * tones), -1).reshape(-1, 1, tones)
    arcs = [
        np.angle(np.exp(1j * (grid - states[:, order])))
        for order in itertools.permutations(range(tones))
    ]
    brute = np.min(np.sum(np.square(arcs), axis=-1), axis=0).mean(axis=1).min()
    assert 0.99 * brute - 3e-4 < least_variance(states, 2 * np.pi, 10_000) <= brute


def share(results, estimator="posterior_mean"):
    """The floor over an estimator's MSE, and the standard error of its logarithm."""
    own, floor = results.sel(estimator=estimator), results.sel(bound="bayes_floor")
    errors = (
        own["frequency_mse_se"] / own["frequency_mse"],
        floor["bound_se"] / floor["frequency_bound"],
    )
    return (floor["frequency_bound"] / own["frequency_mse"]).values, np.hypot(*errors).values


@pytest.mark.parametrize(
    ("keys", "least"),
    [
        ({"tones": 1}, 0.9),
        ({"tones": 1, "error": "circular", "support": None}, 0.9),
        ({"min_separation": 0.2}, 0.9),
        (
            {"min_separation": 0.2, "snapshots": 4, "amplitudes": "gaussian", "error_unit": "bins"},
            0.9,
        ),
        long({"samples": 12, "separation": 0.1, "support": [-2, 2], "trials": 400}, 0.6),
        ({"tones": 3, "snapshots": 5, "min_separation": 0.4}, 0.85),
        long({**ANGLES, "support": [-60, 60], "min_separation": 10, "error_unit": "deg"}, 0.85),
        long({"real": True, "support": [0.4, 2.7], "amplitudes": "random_phase"}, 0.85),
    ],
)
def test_the_floor_lies_just_under_the_posterior_mean(keys, least):
    common = {"samples": 16, "snapshots": 1, "support": [-1.5, 1.5], "trials": 200}
    results = run("posterior_mean", **common | keys, snr_db=[-30, -8, 20], bounds=["bayes_floor"])
    ratio, error = share(results)
    assert np.all(ratio < np.exp(3 * error))
    assert np.all(ratio > least * np.exp(-3 * error))


def test_past_the_digits_of_a_float_it_has_no_value():
    results = run("posterior_mean", "nls", snr_db=[100, 200], bounds=["bayes_floor", "crb"])
    floor, crb = results["frequency_bound"].values
    assert (0.7 < floor[0] / crb[0] < 1.1, np.isnan(floor[1])) == (True, True)
    assert np.all(results["frequency_mse"].values < 2 * crb)


@pytest.mark.long
@settings(max_examples=5, deadline=None, derandomize=True)
@given(
    st.integers(1, 3),
    st.sampled_from([1, 6]),
    st.sampled_from(["normalized", "gaussian", "random_phase"]),
    st.sampled_from(["ordered", "circular"]),
    st.floats(-20, 15),
)
def test_no_bundled_estimator_is_significantly_below_it(
    tones, snapshots, amplitudes, error, snr_db
):
    keys = {"tones": tones, "snapshots": snapshots, "amplitudes": amplitudes, "error": error}
    names = registry().names("estimator")
    results = run(*names, **keys, samples=8, snr_db=snr_db, trials=60, bounds=["bayes_floor"])
    # A few trials miss rare outliers, which the floor counts. Reports mark such cells.
    trusted = (results["not_applicable"].values == "") & (cautions(results).values[:, 0] == "")
    for name in results["estimator"].values[trusted]:
        ratio, spread = share(results, name)
        assert ratio < np.exp(4 * spread), name


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"frequencies": [0.5]}, "drawn in each trial"),
        ({"noise": "ar1"}, "the noise is ar1"),
        ({"correlation": 0.5}, "correlated"),
        ({"amplitudes": "identical"}, "cannot sample"),
        ({"snr": "measured"}, "one σ²"),
        ({"decays": 0.01}, "damped"),
        ({"tones": 2, "frequencies": "close_pair"}, "uniform"),
    ],
)
def test_elsewhere_it_says_why_it_does_not_apply(keys, said):
    results = run("nls", **keys, bounds=["bayes_floor"], trials=2)
    assert results["bound_status"].item() == "not applicable"
    assert said in results["bound_note"].item()


def test_a_users_bound_from_trials_sees_the_data_and_is_weighted():
    @lsearena.bound(from_trials=True)
    def noise_power(y, frequencies, amplitudes, samples, rng):
        return (
            np.mean(np.abs(y - lsearena.steering(frequencies, samples) @ amplitudes) ** 2)
            + 0 * rng.random()
        )

    keys = {"frequencies": [0.5], "snr_db": -5, "trials": 1500, "sampling": "importance"}
    results = run(**keys, bounds=[noise_power]).squeeze()
    assert results["bound_trials"] == 1500
    assert abs(results["frequency_bound"] - 10**0.5) < 4 * results["bound_se"]
    with pytest.raises(lsearena.InputError, match="only a run"):
        lsearena.evaluate_bound(
            noise_power, samples=4, frequencies=[0], amplitudes=[1], noise_variance=1
        )


def test_the_gate_allows_the_floor_its_standard_error():
    def floor(sweeps):
        results = run(bounds=[f"bayes_floor(sweeps={sweeps})"], snr_db=-20, trials=200)
        return results.assign_coords(bound=["bayes_floor"])

    assert not Comparison(floor(60), floor(61)).of_bound("bayes_floor")
    assert Comparison(floor(60), floor(2)).of_bound("bayes_floor")


def test_the_report_gives_the_band_and_each_distance():
    results = run("nls", "posterior_mean", snr_db=[-10, 0], bounds=["crb", "bayes_floor"])
    legend = [text.get_text() for text in lsearena.plot(results).legends[0].get_texts()]
    assert "the best possible" in legend
    row = estimator_tables(results)[1].rows[0]
    expected = (
        10 * np.log10(results["frequency_mse"][0, 0] / results["frequency_bound"][:, 0]).values
    )
    assert [row[2].value, row[1].value] == pytest.approx(expected)
