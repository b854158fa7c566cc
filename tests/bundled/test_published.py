"""A bare name is the method as published."""

import re
import tomllib
from pathlib import Path

import cvxpy
import numpy as np
import pytest
from helpers import errors_apart, gaussian, run, tones

import lsearena
from lsearena import estimate, evaluate_bound, steering
from lsearena._defaults import DEFAULTS
from lsearena_estimators import lasso, spa

pytestmark = pytest.mark.filterwarnings("ignore::lsearena.RunWarning")
ROOT = Path(__file__).parents[2]
PROGRAMS = tomllib.loads((ROOT / "tests" / "data" / "programs.toml").read_text("utf-8"))


def over_the_crb(spec, **keys):
    scenario = lsearena.Scenario(**PROGRAMS["defaults"] | keys)
    results = lsearena.run(scenario, [spec], ["crb"], debug=True).squeeze()
    crb = results["frequency_bound"].item()
    return results["frequency_mse"].item() / crb, results["frequency_mse_se"].item() / crb, results


@pytest.mark.parametrize(
    "row", PROGRAMS["figures"], ids=lambda r: f"{r['spec']}-{r['case']}-{r['snr_db']}"
)
def test_it_scores_what_its_public_program_scored_on_the_same_trials(row):
    keys = PROGRAMS["cases"][row["case"]] | {"snr_db": row["snr_db"], "trials": row["trials"]}
    mse, error, results = over_the_crb(row["spec"], **keys)
    assert abs(mse - row["mse"]) < 1.5 * np.hypot(error, row["se"])
    if "order" in row:
        allowed = 2 * np.sqrt(row["order"] * (1 - row["order"]) / row["trials"]) + 0.005
        assert abs(results["order_accuracy"].item() - row["order"]) < allowed


@pytest.mark.parametrize(
    ("spec", "keys", "reference", "its_error"),
    [
        ("mode", PROGRAMS["cases"]["close"] | {"snr_db": 5}, 543, 64),
        (
            "spice",
            PROGRAMS["cases"]["array20"] | {"powers_db": [0, -15, -30], "snr_db": 30},
            2.99,
            0.32,
        ),
        (
            "spice",
            PROGRAMS["cases"]["array"] | {"snapshots": 100, "tones": 4, "snr_db": 20},
            0.97,
            0.05,
        ),
    ],
)
def test_it_scores_what_a_plain_rendering_of_the_equations_scored(spec, keys, reference, its_error):
    mse, error, _ = over_the_crb(spec, **keys, trials=120)
    assert abs(mse - reference) < 3 * np.hypot(error, its_error)


def test_mode_is_its_two_steps():
    y, m = tones([-1, 0.4], 6, 9, noise=0.5), 6
    values, vectors = np.linalg.eigh(y @ y.conj().T / 9)
    fitted = vectors[:, -2:] * (values[-2:] - values[:-2].mean()) / np.sqrt(values[-2:])
    basis = np.array([[1, 0, 1], [0, np.sqrt(2), 0], [1j, 0, -1j]]) / np.sqrt(2)

    def toeplitz(b):
        return sum(b[lag] * np.eye(m - 2, m, lag) for lag in range(3))

    b = np.array([1, 0, 0])
    for _ in range(2):
        weight = np.linalg.inv(toeplitz(b) @ toeplitz(b).conj().T)
        parts = [toeplitz(each) @ fitted for each in basis]
        form = [[np.trace(p.conj().T @ weight @ q).real for q in parts] for p in parts]
        b = np.linalg.eigh(form)[1][:, 0] @ basis
    expected = np.sort(np.angle(np.roots(b[::-1])))
    np.testing.assert_allclose(estimate("mode", y, 2).frequencies, expected, atol=1e-10)


def test_kay_reaches_the_crb_at_high_snr():
    results = run("kay", tones=1, snapshots=1, snr_db=30, trials=3000)
    assert abs(errors_apart(results, "kay", "crb")) < 3.5


def test_relax_off_the_grid_reaches_the_crb():
    results = run("relax", snapshots=1, min_separation=1, snr_db=40, trials=1000)
    assert abs(errors_apart(results, "relax", "crb")) < 3.5


@pytest.mark.parametrize("snapshots", [1, 5])
def test_nomps_rule_has_its_false_alarm_rate(snapshots):
    keys = {"tones": 0, "known_order": False, "snr_db": 0, "trials": 4000, "snapshots": snapshots}
    right = run("nomp(false_alarm=0.05)", **keys)["order_accuracy"].item()
    assert abs(right - 0.95) < 3.5 * np.sqrt(0.05 * 0.95 / 4000)


@pytest.mark.parametrize("unequal", [False, True])
@pytest.mark.parametrize(("places", "snapshots"), [([0, 1, 2, 3, 4], 1), ([0, 1, 4, 6], 30)])
def test_spa_reaches_the_minimum_of_a_general_sdp_solver(places, snapshots, unequal):
    size, m = max(places) + 1, len(places)
    y = tones([-1, 0.6], size, snapshots, noise=0.4)[places]
    sample = y @ y.conj().T / np.vdot(y, y).real
    fitted, weight = (
        (sample, np.linalg.inv(sample)) if snapshots > m else (sample @ sample, np.eye(m))
    )
    values, vectors = np.linalg.eigh(fitted)
    root, select = vectors * np.sqrt(values.clip(0)), np.eye(size)[places]

    def least(toeplitz, constraints):
        bound, noise = cvxpy.Variable((m, m), hermitian=True), cvxpy.Variable(m, nonneg=True)
        model = select @ toeplitz @ select.T + unequal * cvxpy.diag(noise)
        constraints.append(cvxpy.bmat([[bound, root.conj().T], [root, model]]) >> 0)
        cost = cvxpy.real(cvxpy.trace(bound) + cvxpy.trace(weight @ model))
        return cvxpy.Problem(cvxpy.Minimize(cost), constraints).solve(solver="SCS", eps=1e-8)

    free = cvxpy.Variable((size, size), hermitian=True)
    ours = spa.fit_toeplitz(fitted[None], weight[None], np.array(places), unequal=unequal)[0]
    assert np.linalg.eigvalsh(ours).min() > 0
    best = least(free, [free >> 0, free[:-1, :-1] == free[1:, 1:]])
    assert least(ours, []) == pytest.approx(best, rel=1e-5)


def test_spa_finds_more_sources_than_sensors():
    keys = {"positions": [0, 1, 4, 6], "frequencies": [-2.4, -1.2, 0, 1.2, 2.4], "snapshots": 2000}
    results = run("spa(noise=equal)", **keys, amplitudes="gaussian", snr_db=10, trials=10)
    assert results["frequency_mse"].item() < 1e-3


@pytest.mark.parametrize("snapshots", [1, 3])
def test_lasso_reaches_the_minimum_of_a_general_solver(snapshots):
    y, a = tones([-1, 0.2], 8, snapshots, noise=0.3), steering(2 * np.pi * np.arange(64) / 64, 8)
    x = cvxpy.Variable((64, snapshots), complex=True)
    cost = cvxpy.sum_squares(y - a @ x) / 2 + cvxpy.sum(cvxpy.norm(x, axis=1))
    best = cvxpy.Problem(cvxpy.Minimize(cost)).solve()
    norms = lasso.solve(y[None], 64, 100)[0][0]
    x.value = norms[:, None] * (a.conj().T @ np.linalg.solve(np.eye(8) + a * norms @ a.conj().T, y))
    assert cost.value == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize(
    ("spec", "told", "chooses"),
    [
        ("valse", "", True),
        ("valse(told_k=true)", "", False),
        ("ast", "", True),
        ("ast(told_k=true, told_noise=true)", "noise_variance", False),
        ("lasso", "", True),
        ("nomp", "support", False),
        ("nomp(order=cfar)", "support, noise_variance", True),
    ],
)
def test_it_is_told_only_what_its_paper_is(spec, told, chooses):
    results = run(spec, snr_db=10, trials=5)
    assert results["side_information"].item() == told
    assert results["order_accuracy"].notnull().item() == chooses


@pytest.mark.parametrize("name", ["valse", "ast", "lasso", "nomp"])
def test_a_single_call_uses_what_it_is_given_and_needs_neither(name):
    y = tones([-1, 0.4], 24, 4, noise=0.1)
    for keys in ({}, {"k": 2}, {"noise_variance": 0.01}):
        np.testing.assert_allclose(estimate(name, y, **keys).frequencies, [-1, 0.4], atol=0.01)
    assert np.isfinite(estimate(name, y, 3).frequencies).sum() == 3


def test_the_manual_has_the_table_of_corrected_names():
    manual = (ROOT / "docs" / "estimators.md").read_text("utf-8")
    for name, spec in DEFAULTS["corrected"]["0.1.0"].items():
        assert f"| `{name}` | `{spec}` |" in manual


@pytest.mark.parametrize("role", ["estimator", "bound"])
def test_each_describes_itself(role, cli):
    for plugin in lsearena.plugins(role):
        if plugin.provider.endswith("(lsearena)"):
            assert plugin.citation
            assert role == "bound" or re.search(r"\(M, [T1]\)", plugin.description), plugin
            assert [name for name in plugin.options if name not in plugin.description] == []
    assert "Mamandipoor" in cli("list", "NOMP").out
    assert "Did you mean 'nomp'" in cli("list", "nompp").err


def test_stochastic_bounds_use_the_correlation_or_refuse():
    correlated = np.array([[1, 0.95j], [-0.95j, 1]])
    rows = np.linalg.qr(gaussian(np.random.default_rng(0), 200, 2))[0].T * np.sqrt(200)
    keys = {"samples": 8, "frequencies": [0, 0.6], "noise_variance": 0.1}
    keys["amplitudes"] = np.linalg.cholesky(correlated) @ rows
    rng = np.random.default_rng(1)
    x = np.linalg.cholesky(correlated) @ gaussian(rng, 600, 2, 200)
    y = steering([0, 0.6], 8) @ x + np.sqrt(0.1) * gaussian(rng, 600, 8, 200)
    errors = np.mean([(estimate("root_music", one, 2).frequencies - [0, 0.6]) ** 2 for one in y], 1)
    gap = errors.mean() - evaluate_bound("music_theory", **keys)
    assert abs(gap) < 3.5 * errors.std() / np.sqrt(600)
    for name in ("crb_uncorrelated", "zzb_stochastic", "coarray_music_theory"):
        assert np.isnan(evaluate_bound(name, **keys))


def test_music_theory_follows_a_scenarios_correlation():
    keys = {"frequencies": [0, 0.8], "amplitudes": "gaussian", "snapshots": 300, "snr_db": 15}
    results = run("root_music", **keys, correlation=0.9, trials=800, bounds=["music_theory"])
    assert abs(errors_apart(results, "root_music", "music_theory")) < 3.5


def test_magnitudes_are_not_scored_as_amplitudes():
    def with_magnitudes(y, k):
        found = estimate("esprit", y, k)
        return found.frequencies, np.abs(found.amplitudes[:, 0])

    np.testing.assert_allclose(*run(with_magnitudes, "esprit")["amplitude_mse"], rtol=1e-6)


def test_our_order_test_is_not_misled_by_nomps_three_rounds():
    keys = {"samples": 32, "snapshots": 1, "separation": 1, "snr_db": 40}
    assert run("nomp(order=glrt)", **keys)["order_accuracy"].item() > 0.9


@pytest.mark.parametrize("spec", ["spa", "spa(noise=equal)"])
def test_spa_survives_data_with_almost_no_noise(spec):
    results = run(spec, frequencies=[-1, 0.7], snapshots=[5, 20], snr_db=[130, 140, 250], trials=8)
    assert results["frequency_mse"].max() < 1e-8


@pytest.mark.parametrize(
    ("size", "said"), [(0, "no tone"), (1e200, "scale y"), (1e-200, "scale y")]
)
def test_data_that_no_float_can_square_are_refused(size, said):
    with pytest.raises(lsearena.InputError, match=said):
        estimate("capon", size * tones([0.5], 8, 20, noise=0.1), 1)
