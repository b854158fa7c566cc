"""Each method against something published about it, or against a plain implementation."""

import cvxpy
import numpy as np
import pytest
from helpers import errors_apart, gaussian, run, tones, trials
from scipy import optimize, special

import lsearena
from lsearena import Batch, estimate, steering
from lsearena_estimators import ast, iaa, spice
from lsearena_estimators._atoms import polish
from lsearena_estimators._noise_level import regulariser
from lsearena_estimators.root_music import root_music

ONE_TONE = {"samples": 64, "snapshots": 1, "tones": 1, "snr_db": 30}


def excess_over_nls(name, **keys):
    """The ratio of MSEs on the same trials, and its standard error."""
    own, best = run(name, "nls", **keys)["trial_frequency_error"].values[:, 0]
    ratio = own.mean() / best.mean()
    return ratio, np.std(own - ratio * best) / best.mean() / np.sqrt(len(own))


@pytest.mark.parametrize(
    ("name", "published"),
    [("aboutanios", np.pi**4 / 96), ("matrix_pencil", 27 / 24), ("unitary_esprit", 27 / 24)],
)
def test_published_variances_for_one_tone(name, published):
    ratio, error = excess_over_nls(
        name, **ONE_TONE, trials=12_000 if name == "aboutanios" else 1500
    )
    assert abs(ratio - published) < 3 * error
    assert ratio - 1 > 3 * error


@pytest.mark.parametrize("name", ["mode", "nomp", "valse"])
@pytest.mark.parametrize("snapshots", [1, 30])
def test_efficient_methods_reach_the_crb(name, snapshots):
    results = run(
        name, samples=20, snapshots=snapshots, frequencies=[-1, 0, 0.5], snr_db=25, trials=500
    )
    assert abs(errors_apart(results, name, "crb")) < 3.5


@pytest.mark.parametrize("name", ["root_music", "music", "capon"])
def test_large_sample_variance_is_stoica_and_nehorais(name):
    keys = {
        "frequencies": [-0.5, 0.6],
        "snapshots": 400,
        "amplitudes": "gaussian",
        "snr_db": 5,
        "trials": 1000,
    }
    assert abs(errors_apart(run(name, **keys, bounds=["music_theory"]), name, "music_theory")) < 3.5


@pytest.mark.parametrize(("samples", "snr_db"), [(8, -20), (20, -5), (20, 30), (50, 0)])
def test_root_music_picks_the_roots_that_numpy_gives(samples, snr_db):
    y = trials(40, samples=samples, tones=3).observations(snr_db)
    for one, found in zip(y, root_music(Batch(y), 3), strict=True):
        noise = np.linalg.svd(one)[0][:, 3:]
        projector = noise @ noise.conj().T
        roots = np.roots([np.trace(projector, lag) for lag in range(samples - 1, -samples, -1)])
        inside = roots[np.abs(roots) < 1]
        np.testing.assert_allclose(
            np.sort(found), np.sort(np.angle(inside[np.argsort(-np.abs(inside))[:3]])), atol=1e-8
        )


def test_unitary_esprit_is_forward_backward_tls_esprit():
    y = tones([-3.1, 0.4, 1], 13, 9, noise=0.3)
    twin = estimate("esprit(method=tls, forward_backward=true)", y, 3)
    np.testing.assert_allclose(
        estimate("unitary_esprit", y, 3).frequencies, twin.frequencies, atol=1e-10
    )


def test_matrix_pencil_is_exact_for_damped_tones():
    assert (
        run("matrix_pencil", damping=0.1, snapshots=1, snr_db=250)["frequency_mse"].item() < 1e-20
    )


def test_capon_matches_a_dense_search():
    y, grid = tones([-1, 0.4], 8, 40, noise=1), np.linspace(0, 1, 100_001)
    a = steering(grid, 8)
    depth = np.sum(a.conj() * np.linalg.solve(y @ y.conj().T, a), axis=0).real
    assert estimate("capon", y, 2).frequencies[1] == pytest.approx(grid[depth.argmin()], abs=1e-5)


def test_iaa_matches_the_papers_loop():
    y, a = tones([-1, 0.4], 8, 3, noise=0.3), steering(2 * np.pi * np.arange(64) / 64, 8)
    powers = np.mean(np.abs(a.conj().T @ y) ** 2, axis=1) / 64
    for _ in range(15):
        filters = np.linalg.solve((a * powers) @ a.conj().T, a)
        powers = (
            np.mean(np.abs(filters.conj().T @ y) ** 2, axis=1)
            / np.sum(a.conj() * filters, axis=0).real ** 2
        )
    np.testing.assert_allclose(
        iaa.spectrum((y @ y.conj().T / 3)[None], 64, 15)[0], powers, rtol=1e-3
    )


@pytest.mark.parametrize("invertible", [False, True])
@pytest.mark.parametrize("plus", [False, True])
def test_spice_reaches_the_minimum_of_its_convex_criterion(invertible, plus):
    noises = 1 if plus else 5
    y, a = (
        tones([-1, 0.4], 5, 20 if invertible else 1, noise=0.5),
        steering(2 * np.pi * np.arange(16) / 16, 5),
    )
    sample = y @ y.conj().T / np.vdot(y, y).real

    def criterion(p):
        model = (a * p[:16]) @ a.conj().T + p[16:] * np.eye(5)
        if invertible:
            return np.trace(np.linalg.solve(model, sample) + np.linalg.solve(sample, model)).real
        return np.trace(sample @ np.linalg.solve(model, sample) + model).real

    best = optimize.minimize(
        criterion,
        np.full(16 + noises, 0.01),
        bounds=[(1e-9, None)] * (16 + noises),
        method="SLSQP",
        tol=1e-12,
    )
    powers, noise = spice.spectrum(sample[None], 16, 2000, 0, invertible=invertible, plus=plus)
    assert criterion(np.append(powers, noise[0, :noises])) == pytest.approx(best.fun, rel=1e-4)


@pytest.mark.parametrize("name", ["iaa", "spice", "ast"])
def test_sparse_methods_separate_coherent_tones(name):
    assert run(name, correlation=1, min_separation=1.0, snr_db=10)["outlier_rate"].item() == 0


@pytest.mark.parametrize("snapshots", [1, 3])
def test_ast_agrees_with_a_general_sdp_solver(snapshots):
    y = tones([-1, 0.2], 8, snapshots, noise=0.2) / 3
    block = cvxpy.Variable((8 + snapshots,) * 2, hermitian=True)
    constraints = [block >> 0, block[:7, :7] == block[1:8, 1:8]]
    cost = (
        cvxpy.sum_squares(block[:8, 8:] - y) / 2
        + cvxpy.real(block[0, 0] + cvxpy.trace(block[8:, 8:])) / 2
    )
    cvxpy.Problem(cvxpy.Minimize(cost), constraints).solve(solver="SCS", eps=1e-9)
    dual = y - block.value[:8, 8:]
    np.testing.assert_allclose(ast.admm(y[None], 400)[0], dual, atol=1e-5)
    atoms, polished = polish(y, np.empty(0))
    np.testing.assert_allclose(polished, dual, atol=1e-5)
    found = estimate("ast", y, 2, noise_variance=regulariser(Batch(y[None]), 1.0).item() ** -2)
    np.testing.assert_allclose(found.frequencies, np.sort(atoms[:2]), atol=1e-5)


@pytest.mark.parametrize("name", ["valse", "nomp", "ast", "mode"])
def test_methods_that_find_the_order(name):
    results = run(name, samples=16, snapshots=10, min_separation=0.8, snr_db=15, known_order=False)
    assert results["order_accuracy"].item() >= 0.9


@pytest.mark.parametrize(
    ("count", "snapshots", "law"),
    [
        (1, 1, "normalized"),
        (1, 40, "normalized"),
        (1, 2, "gaussian"),
        (2, 2, "gaussian"),
        (2, 1, "normalized"),
    ],
)
def test_the_posterior_mean_matches_brute_force(count, snapshots, law):
    from lsearena_estimators._posterior_integral import integrated_mean

    made = trials(
        1,
        samples=6,
        snapshots=snapshots,
        tones=count,
        amplitudes=law,
        support=[-1, 1],
        min_separation=0.2,
    )
    snr_db = -12 if snapshots == 40 else 4
    y, variance = made.observations(snr_db)[0], made.case.noise_variance(snr_db)
    grid = -1 + (np.arange(120) + 0.5) / 60
    omega = np.stack(np.meshgrid(*[grid] * count), axis=-1).reshape(-1, count)
    omega = omega[np.all(np.diff(omega) > 0.1999, axis=1)]
    a = steering(omega, 6)
    if law == "gaussian":
        covariance = a @ a.conj().swapaxes(1, 2) + variance * np.eye(6)
        weights = (
            np.exp(-np.sum(y.conj() * np.linalg.solve(covariance, y), axis=(1, 2)).real)
            / np.linalg.det(covariance).real ** snapshots
        )
    elif count == 1:
        weights = special.hyp0f1(
            snapshots, snapshots * np.sum(np.abs(a[..., 0].conj() @ y) ** 2, axis=1) / variance**2
        )
    else:
        phases = np.exp(2j * np.pi * np.indices((24, 24)).reshape(2, -1) / 24)
        weights = np.exp(-np.sum(np.abs(y - a @ phases) ** 2, axis=1) / variance).sum(axis=1)
    weights = weights * np.where(np.any(np.diff(omega) < 0.2001, axis=1), 0.5, 1)
    np.testing.assert_allclose(
        integrated_mean(y, count, variance, made.case), weights @ omega / weights.sum(), atol=4e-3
    )


def test_valse_merges_a_split_tone_but_keeps_a_true_pair():
    keys = {"samples": 16, "snapshots": 10, "known_order": False, "seed": 1, "error": "circular"}
    apart = {"tones": 3, "min_separation": np.pi / 8, "support": [-np.pi, np.pi]}
    assert run("valse_merged", **keys, **apart, snr_db=10, trials=500)["order_accuracy"].item() == 1
    assert run("valse_merged", **keys, separation=0.2, snr_db=25)["order_accuracy"].item() > 0.9


def test_the_posterior_mean_is_efficient_also_around_the_circle():
    results = run(
        "posterior_mean",
        tones=1,
        support=[-np.pi, np.pi],
        error="circular",
        snr_db=[0, 60],
        trials=400,
    )
    assert np.abs(errors_apart(results, "posterior_mean", "crb")).max() < 3.5


@pytest.mark.parametrize(
    ("peer", "own", "tolerance"),
    [
        ("doa_py_music", "music", 3e-3),
        ("doa_py_root_music", "root_music", 1e-9),
        ("doa_py_esprit", "esprit(method=tls)", 1e-9),
    ],
)
def test_doa_py_agrees_with_ours(peer, own, tolerance):
    y = tones([-2, 0.3, 1], 10, 30) + 0.3 * gaussian(np.random.default_rng(1), 10, 30)
    y -= y.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(
        lsearena.estimate(peer, y, 3).frequencies, estimate(own, y, 3).frequencies, atol=tolerance
    )
