import json
from pathlib import Path

import mpmath
import numpy as np
import pytest
from helpers import errors_apart, gaussian, run
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

import lsearena
from lsearena import evaluate_bound, steering
from lsearena._report.findings import findings
from lsearena._results.thresholds import threshold
from lsearena_bounds.stochastic import plateau

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "bounds.json").read_text())


def point(frequencies, snr_db, samples=20, snapshots=4, seed=0, **more):
    x = gaussian(np.random.default_rng(seed), len(frequencies), snapshots)
    return {
        "samples": samples,
        "frequencies": frequencies,
        "amplitudes": x,
        "noise_variance": 10 ** (-snr_db / 10),
        **more,
    }


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])
def test_reference_values(case):
    inputs = {key: case[key] for key in ("samples", "frequencies", "noise_variance", "support")}
    x = np.array(case["amplitudes_re"]) + 1j * np.array(case["amplitudes_im"])
    for spec, value in case["bounds"].items():
        tolerance = 1e-3 if spec == "zzb_bayes" else 1e-5 if "1e-5" in case["name"] else 1e-9
        assert evaluate_bound(spec, amplitudes=x, **inputs) == pytest.approx(
            value, rel=tolerance, abs=0
        ), spec


@pytest.mark.parametrize(
    ("snr_db", "level"), [(-25, 0.269892), (-20, 0.0342819), (-15, 5.46957e-7)]
)
def test_the_stochastic_plateau(snr_db, level):
    assert plateau(np.full(5, 20 * 10 ** (snr_db / 10)), 40)[0] == pytest.approx(level, rel=2e-6)


def test_the_stochastic_crb_inverts_the_full_fisher_matrix():
    inputs = point([-0.4, 0.1], 0, samples=6)
    sample = inputs["amplitudes"] @ inputs["amplitudes"].conj().T / 4

    def covariance(p):
        a = steering(p[:2], 6)
        return a @ [[p[2], p[4] + 1j * p[5]], [p[4] - 1j * p[5], p[3]]] @ a.conj().T + p[
            6
        ] * np.eye(6)

    at = np.array([-0.4, 0.1, *np.diag(sample).real, sample[0, 1].real, sample[0, 1].imag, 1])
    slopes = [
        np.linalg.solve(covariance(at), covariance(at + h) - covariance(at - h)) / 2e-6
        for h in 1e-6 * np.eye(7)
    ]
    fisher = 4 * np.einsum("aij,bji->ab", slopes, slopes).real
    assert evaluate_bound("crb_stochastic", **inputs) == pytest.approx(
        np.diag(np.linalg.inv(fisher))[:2].mean(), rel=1e-6
    )


def test_the_stochastic_zzb_runs_from_its_prior_term_to_its_crb():
    low, high = point([-1, 0, 1], -90), point([-1, 0, 1], 20, snapshots=40)
    assert evaluate_bound("zzb_stochastic", **low) == pytest.approx(
        3 * 4 * np.pi**2 / (16 * 5), rel=1e-3
    )
    assert evaluate_bound("zzb_stochastic", **high) == pytest.approx(
        evaluate_bound("crb_stochastic", **high)
    )


@given(
    st.integers(1, 4),
    st.floats(-5, -0.5),
    st.floats(-60, 60),
    st.floats(0.5, np.pi),
    st.sampled_from([1, 3, 30]),
    st.integers(0, 999),
)
def test_capped_and_bayesian_bounds_never_exceed_the_prior(
    tones, log_gap, snr_db, edge, snapshots, seed
):
    inputs = point(
        -0.49 + 10**log_gap * np.arange(tones), snr_db, 20, snapshots, seed, support=(-edge, edge)
    )
    for name in ("zzb_capped", "zzb_bayes"):
        assert 0 < evaluate_bound(name, **inputs) <= evaluate_bound("apb", **inputs) * (1 + 1e-12)


def test_the_capped_bound_is_its_integral():
    inputs = point([0.0], -18, samples=4, snapshots=1, support=(-0.2, 0.2))
    crb, apb = (evaluate_bound(name, **inputs) for name in ("crb", "apb"))
    snr = 4 * np.abs(inputs["amplitudes"].item()) ** 2 / inputs["noise_variance"]
    level = special.ndtr(-snr / np.sqrt(2 * snr + 2))
    local = integrate.quad(
        lambda h: h * max(special.ndtr(-h / (2 * np.sqrt(crb))) - level, 0), 0, 2 * np.sqrt(apb)
    )[0]
    assert evaluate_bound("zzb_capped", **inputs) == pytest.approx(2 * level * apb + local)


@pytest.mark.parametrize("snr_db", [-12, -8, 0, 30])
def test_the_cap_changes_nothing_for_separated_tones(snr_db):
    inputs = point([-1, 0, 1], snr_db)
    assert evaluate_bound("zzb_capped", **inputs) == pytest.approx(
        evaluate_bound("zzb_corrected(alpha=derived)", **inputs)
    )


def test_the_exact_hessian_tends_to_the_crb_for_close_tones():
    inputs = point([0, 0.03], 60, snapshots=20)
    crb = evaluate_bound("crb_x", **inputs)
    assert evaluate_bound("plug_x(hessian=exact)", **inputs) == pytest.approx(crb)
    assert evaluate_bound("plug_x", **inputs) < 0.3 * crb


def test_the_oracle_keeps_its_digits_for_close_tones():
    with mpmath.workdps(50):
        overlap = mpmath.sin(10 * mpmath.mpf(1e-5)) / mpmath.sin(mpmath.mpf(1e-5) / 2)
        expected = float(20 / (400 - overlap**2))
    assert evaluate_bound("oracle_x", **point([0, 1e-5], 0)) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", ["zzb_bayes", "ml_threshold", "plug_x", "zzb_capped"])
def test_a_run_averages_the_single_values(name):
    from helpers import trials

    keys = {"amplitudes": "gaussian", "snr_db": [-4], "trials": 30}
    made = trials(30, **keys)
    singles = [
        evaluate_bound(
            name,
            samples=12,
            frequencies=w,
            amplitudes=x,
            noise_variance=10**0.4,
            support=(-2.5, 2.5),
            min_separation=0.6,
        )
        for w, x in zip(made.frequencies, made.amplitudes, strict=True)
    ]
    results = run(bounds=[name], **keys)
    assert results["frequency_bound"].fillna(results["amplitude_bound"]).item() == pytest.approx(
        np.mean(singles), rel=5e-3
    )


def test_the_prior_mean_attains_apb_with_a_minimum_separation():
    def prior_mean(y, k):
        return np.array([-1, 1]) * (4.4 / 6 + 0.3)

    assert (
        np.abs(
            errors_apart(
                run(prior_mean, bounds=["apb"], trials=5000, snr_db=0), "prior_mean", "apb"
            )
        )
        < 4
    )


def test_nothing_beats_zzb_bayes_but_the_papers_benchmark_is_beaten():
    keys = {
        "samples": 8,
        "snapshots": 1,
        "min_separation": 0,
        "support": [-1.5, 1.5],
        "bounds": ["zzb_bayes", "zzb_corrected"],
    }
    results = run("posterior_mean", "nls", **keys, tones=[1, 2], snr_db=[-30, -5, 15], trials=150)
    for name in ("posterior_mean", "nls"):
        assert errors_apart(results, name, "zzb_bayes").min() > -3.5
    assert errors_apart(results, "posterior_mean", "zzb_corrected").min() < -5
    assert not any("below zzb_bayes" in note for note in findings(results))


@pytest.mark.parametrize(("snapshots", "snr_db"), [(1, [-2, -1, 0, 1]), (10, [-11, -10, -9, -8])])
def test_ml_threshold_places_the_threshold_of_nls(snapshots, snr_db):
    scenario = lsearena.Scenario(
        samples=32,
        snapshots=snapshots,
        tones=1,
        support=[-1.5, 1.5],
        snr_db=snr_db,
        trials=3000,
        sampling="importance",
    )
    results = lsearena.run(scenario, ["nls"], ["crb", "ml_threshold"], debug=True)
    crb, predicted = results["frequency_bound"].values
    measured, expected = (
        threshold(np.array(snr_db), mse, crb)
        for mse in (results["frequency_mse"].values[0], predicted)
    )
    assert snr_db[0] < measured < snr_db[-1]
    assert abs(measured - expected) < 1
