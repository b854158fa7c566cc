"""The Weiss–Weinstein and Barankin bounds against brute force, for one tone."""

import mpmath
import numpy as np
import pytest
from helpers import errors_apart, gaussian, run

import lsearena

M, WIDTH = 6, 5.0
TIMES = np.arange(M)


def value(name, variance, frequency=0.0):
    tone = {"frequencies": [frequency], "amplitudes": [1], "support": (-WIDTH / 2, WIDTH / 2)}
    return lsearena.evaluate_bound(name, samples=M, noise_variance=variance, **tone)


@pytest.mark.parametrize("variance", [12.0, 4.0])
def test_weiss_weinstein_is_the_covariance_inequality_by_simulation(variance):
    rng, count = np.random.default_rng(0), 60_000
    omega, phase = rng.uniform(-WIDTH / 2, WIDTH / 2, count), rng.uniform(0, 2 * np.pi, count)

    def signal(w, p):
        return np.exp(1j * (np.multiply.outer(w, TIMES - TIMES.mean()) + np.expand_dims(p, -1)))

    clean = signal(omega, phase)
    y = clean + np.sqrt(variance) * gaussian(rng, count, M)
    matched = y.conj() * clean

    def root_ratio(h, turn):
        """Signals have equal energies, so their misfits differ by their correlations with y."""
        gain = (matched @ (signal(h, turn) - 1)).real
        return np.exp(gain / variance) * (np.abs(omega + h) < WIDTH / 2)

    best = 0
    for h in np.arange(0.1, 3.6, 0.1):
        for turn in (0, np.pi):
            psi = root_ratio(h, turn) - root_ratio(-h, -turn)
            best = max(best, np.mean(psi * omega) ** 2 / np.mean(psi**2))
    assert value("weiss_weinstein", variance) == pytest.approx(best, rel=0.06)


@pytest.mark.parametrize("variance", [10.0, 3.0, 1.0])
def test_barankin_is_the_limit_of_test_points_alone(variance):
    """Three points very near the truth stand for the derivatives by ω and by the amplitude."""
    truth = 0.3
    h = np.linspace(0, WIDTH, int(16 * WIDTH * M / (2 * np.pi)) + 3)
    pattern = np.exp(1j * np.outer(h, TIMES)).sum(axis=1)
    size = np.abs(pattern)
    peaks = 1 + np.flatnonzero((size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:]))
    with mpmath.workdps(80):
        tiny = mpmath.mpf(10) ** -20
        points = [(tiny, 1), (0, 1 + tiny), (0, 1 + 1j * tiny)] + [
            (sign * h[p], np.exp(-1j * sign * np.angle(pattern[p])))
            for p in peaks
            for sign in (1, -1)
            if abs(truth + sign * h[p]) <= WIDTH / 2
        ]
        changes = mpmath.matrix(
            [[x * mpmath.expj(mpmath.mpf(shift) * m) - 1 for shift, x in points] for m in range(M)]
        )
        gram = (changes.H * changes).apply(lambda z: mpmath.expm1(2 * mpmath.re(z) / variance))
        shifts = mpmath.matrix([shift for shift, _ in points])
        brute = float((shifts.T * mpmath.lu_solve(gram, shifts))[0])
    assert len(points) > 4
    assert value("barankin", variance, truth) == pytest.approx(brute, rel=1e-8)


def test_barankin_leaves_the_crb_at_the_threshold():
    keys = {"frequencies": [-1, 0.2, 1.1], "snapshots": 3, "snr_db": [-17, 20, 200]}
    crb, barankin = run(**keys, bounds=["crb", "barankin"], trials=1)["frequency_bound"].values
    assert barankin[0] > 2 * crb[0]
    np.testing.assert_allclose(barankin[1:], crb[1:], rtol=1e-9)


@pytest.mark.parametrize("tones", [1, 2])
@pytest.mark.long
def test_weiss_weinstein_is_below_the_best_estimator(tones):
    keys = {"tones": tones, "snapshots": 1, "snr_db": [-20, -5, 20], "trials": 300}
    results = run("posterior_mean", **keys, bounds=["weiss_weinstein"])
    assert np.all(errors_apart(results, "posterior_mean", "weiss_weinstein") > -3)


@pytest.mark.filterwarnings("error")
def test_barankin_is_infinite_where_the_crb_is():
    point = {"samples": 4, "frequencies": [-1, 0.3, 2], "amplitudes": [1, 1j, 2]}
    for name in ("crb", "barankin"):
        assert lsearena.evaluate_bound(name, **point, noise_variance=0.1) == np.inf
