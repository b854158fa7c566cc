"""Each bound against its formula in docs/bounds.md, written out plainly."""

import numpy as np
import pytest
from helpers import gaussian, run
from scipy import integrate, special, stats

import lsearena
from lsearena import evaluate_bound, steering

M, T, K = 9, 5, 3
OMEGA = np.array([-0.9, 0.2, 1.3])
SUPPORT = (-1.25, 1.75)
WIDTH = 3.0
GAP = 0.35
POWERS = np.array([0.6, 1.0, 2.5])
# The rows are orthogonal, so XXᴴ/T is diag(POWERS).
UNCORRELATED = np.sqrt(POWERS)[:, None] * steering(2 * np.pi * np.arange(K) / T, T).T
CORRELATED = gaussian(np.random.default_rng(0), K, T)
A = steering(OMEGA, M)
D = 1j * np.arange(M)[:, None] * A
CURVATURE = D.conj().T @ (D - A @ np.linalg.pinv(A) @ D)
GRAM_INVERSE = np.linalg.inv(A.conj().T @ A)
Q = stats.norm.sf
VARIANCES = [0.7, 30.0, 900.0]


def value(spec, variance, x=CORRELATED, **more):
    keys = {"samples": M, "frequencies": OMEGA, "support": SUPPORT} | more
    return evaluate_bound(spec, amplitudes=x, noise_variance=variance, **keys)


def crb_matrix(variance):
    return variance / 2 * np.linalg.inv((CURVATURE * (CORRELATED.conj() @ CORRELATED.T)).real)


def stochastic_crb_matrix(variance, x):
    p = x @ x.conj().T / T
    r = A @ p @ A.conj().T + variance * np.eye(M)
    weights = p @ A.conj().T @ np.linalg.solve(r, A) @ p
    return variance / (2 * T) * np.linalg.inv((CURVATURE * weights.T).real)


def gamma_of(variance):
    energy = np.sum(np.abs(CORRELATED) ** 2)
    return M * energy / np.sqrt(2 * M * variance * energy + 2 * K * T * variance**2)


def alpha_of(a, form="derived"):
    derived = 2 * stats.norm.cdf(a) - 1 - 2 * a * stats.norm.pdf(a)
    return derived + 2 * a**2 * Q(a) if form == "printed" else derived


@pytest.mark.parametrize("form", ["printed", "derived"])
@pytest.mark.parametrize("variance", VARIANCES)
def test_the_papers_benchmarks_follow_their_formulas(variance, form):
    crb = crb_matrix(variance)
    gamma = gamma_of(variance)
    alpha = alpha_of(gamma, form)
    apb = (WIDTH - 2 * GAP) ** 2 / 24
    i = np.arange(1, K + 1)
    priors = Q(gamma) * WIDTH**2 / 4 * (1 - 2 * i / 4 + 2 * i * (i + 1) / 20)
    oracle = variance * np.trace(GRAM_INVERSE).real / K
    transfer = np.linalg.pinv(A) @ D
    hessian = ((CORRELATED.conj() @ CORRELATED.T) * (transfer.conj().T @ transfer)).real / (K * T)
    errors = np.diag(priors) + alpha * crb
    energies = np.sum(np.abs(CORRELATED) ** 2, axis=1)
    expected = {
        "crb": np.trace(crb) / K,
        "apb": apb,
        "oracle_x": oracle,
        "crb_x": oracle + np.trace(hessian @ crb),
        f"zzb_basic(alpha={form})": Q(gamma) * WIDTH**2 / 6 + alpha * np.trace(crb) / K,
        f"zzb_corrected(alpha={form})": 2 * Q(gamma) * apb + alpha * np.trace(crb) / K,
        f"plug_x(alpha={form})": oracle + (M - 1) ** 2 / (4 * K * T) * energies @ np.diag(errors),
        f"plug_x(alpha={form}, hessian=exact)": oracle + np.trace(hessian @ errors),
    }
    found = {spec: value(spec, variance, min_separation=GAP) for spec in expected}
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("variance", VARIANCES)
def test_zzb_capped_stops_each_tone_at_its_prior_variance(variance):
    """The lowest pair is close, so that the cap holds for some tones and not for others."""
    omega = np.array([-0.9, -0.88, 1.3])
    a = steering(omega, M)
    d = 1j * np.arange(M)[:, None] * a
    curvature = d.conj().T @ (d - a @ np.linalg.pinv(a) @ d)
    crb = variance / 2 * np.linalg.inv((curvature * (CORRELATED.conj() @ CORRELATED.T)).real)
    priors = WIDTH**2 * stats.beta([1, 2, 3], [3, 2, 1]).var()
    gamma = gamma_of(variance)
    u = np.minimum(gamma, np.sqrt(priors / np.diag(crb)))
    terms = 2 * Q(gamma) * priors + np.diag(crb) * (alpha_of(u) + 2 * u**2 * (Q(u) - Q(gamma)))
    assert value("zzb_capped", variance, frequencies=omega) == pytest.approx(terms.mean())


@pytest.mark.parametrize(
    ("variance", "support", "gap"),
    [(0.7, SUPPORT, GAP), (30, SUPPORT, GAP), (900, SUPPORT, 0), (8, (-np.pi, np.pi), 0)],
)
def test_zzb_bayes_is_its_integral_with_the_valleys_filled(variance, support, gap):
    width = support[1] - support[0] - 2 * gap
    h = np.linspace(0, width, 30_001)[1:-1]
    loss = M - np.abs(np.sin(M * h / 2) / np.sin(h / 2))
    terms = []
    for energy in np.sum(np.abs(CORRELATED) ** 2, axis=1):
        error = (1 - h / width) ** K * Q(np.sqrt(energy * loss / variance))
        terms.append(np.trapezoid(h * np.maximum.accumulate(error[::-1])[::-1], h))
    found = value("zzb_bayes", variance, support=support, min_separation=gap)
    assert found == pytest.approx(np.mean(terms), rel=1e-4)


@pytest.mark.parametrize("name", ["zzb_bayes", "weiss_weinstein"])
def test_at_high_snr_a_bayesian_bound_of_one_tone_is_the_crb(name):
    found = value(name, 1e-7, x=[1], frequencies=[0.2])
    assert found == pytest.approx(6e-7 / (M * (M**2 - 1)), rel=2e-3, abs=0)


@pytest.mark.parametrize(
    ("options", "gain", "factor", "width"),
    [
        ("", 2, 1, WIDTH - 2 * GAP),
        ("(generalised=true)", 2, (K + 1) / 2, WIDTH - 2 * GAP),
        ("(tail=port)", 1, 1, WIDTH - 2 * GAP),
        ("(separated=false)", 2, 1, WIDTH),
    ],
)
@pytest.mark.parametrize("variance", VARIANCES)
def test_zzb_stochastic_follows_its_formula(variance, options, gain, factor, width):
    crb = stochastic_crb_matrix(variance, UNCORRELATED)
    x = M * POWERS / variance
    s = T * np.sum((x / (2 + x)) ** 2)
    level = np.prod(4 * (1 + x) / (2 + x) ** 2) ** T * np.exp(s) * Q(np.sqrt(gain * s))
    prior = width**2 * stats.beta(1, K).var()
    u = min(s, K**2 * width**2 / (8 * crb.sum()))
    expected = 2 * level * prior * factor + special.gammainc(1.5, u) * np.trace(crb) / K
    found = value(f"zzb_stochastic{options}", variance, UNCORRELATED, min_separation=GAP)
    assert found == pytest.approx(expected)


def test_in_a_narrow_support_the_width_limits_the_local_term_of_zzb_stochastic():
    crb = 6 * (1 + 3 / M) * 3 / (T * M * (M**2 - 1))
    s = T * (3 / 5) ** 2
    level = (16 / 25) ** T * np.exp(s) * Q(np.sqrt(2 * s))
    expected = 2 * level * 0.2**2 / 12 + special.gammainc(1.5, 0.2**2 / (8 * crb)) * crb
    found = value("zzb_stochastic", 3, np.ones((1, T)), frequencies=[0.2], support=(0.1, 0.3))
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("tones", [1, 2, 4, 5])
def test_the_prior_terms_are_variances_of_ordered_uniform_draws(tones):
    keys = {"x": np.ones(tones), "frequencies": np.linspace(-1, 1, tones), "min_separation": GAP}
    i = np.arange(1, tones + 1)
    shares = stats.beta(i, tones + 1 - i).var()
    variances = (WIDTH - (tones - 1) * GAP) ** 2 * shares
    assert value("apb", 1, **keys) == pytest.approx(variances.mean())
    assert value("apb_stochastic", 1, **keys) == pytest.approx(variances[0])
    assert value("apb_stochastic(separated=false)", 1, **keys) == pytest.approx(9 * shares[0])
    assert value("zzb_capped", 1e12, **keys) == pytest.approx(variances.mean(), rel=1e-4)
    assert value("zzb_basic", 1e18, **keys) == pytest.approx(WIDTH**2 / 12, rel=1e-4)


@pytest.mark.parametrize("variance", VARIANCES)
def test_the_stochastic_crb_and_music_follow_stoica_and_nehorai(variance):
    inverse = np.linalg.inv(CORRELATED @ CORRELATED.conj().T / T)
    noisy = inverse + variance * inverse @ GRAM_INVERSE @ inverse
    music = variance / (2 * T) * np.mean(np.diag(noisy).real / np.diag(CURVATURE).real)
    crb = np.trace(stochastic_crb_matrix(variance, CORRELATED)) / K
    assert value("music_theory", variance) == pytest.approx(music)
    assert value("crb_stochastic", variance) == pytest.approx(crb)


def test_music_has_no_theory_for_coherent_tones():
    assert np.isnan(value("music_theory", 1, np.ones((K, T))))
    assert np.isfinite(value("music_theory", 1e-14, 1e-7 * CORRELATED))


@pytest.mark.parametrize(
    ("snapshots", "squared", "has_value"),
    [(4, 0.79, True), (4, 0.81, False), (60, 0.195, True), (60, 0.205, False)],
)
def test_rows_count_as_correlated_above_0_8_or_12_over_t(snapshots, squared, has_value):
    first, second = steering([0, np.pi], snapshots).T
    x = [3 * first, 0.5 * (np.sqrt(squared) * first + np.sqrt(1 - squared) * second)]
    assert np.isfinite(value("crb_uncorrelated", 1, x, frequencies=[0, 1])) == has_value


def test_crb_uncorrelated_inverts_the_information_in_the_covariance():
    inverse = np.linalg.inv(A * POWERS @ A.conj().T + 0.7 * np.eye(M))
    halves = [p * np.outer(d, a.conj()) for p, a, d in zip(POWERS, A.T, D.T, strict=True)]
    slopes = [half + half.conj().T for half in halves]
    slopes += [np.outer(a, a.conj()) for a in A.T] + [np.eye(M)]
    fisher = T * np.einsum("aij,bji->ab", inverse @ slopes, inverse @ slopes).real
    expected = np.diag(np.linalg.inv(fisher))[:K].mean()
    assert value("crb_uncorrelated", 0.7, UNCORRELATED) == pytest.approx(expected)


def test_coarray_music_theory_is_the_variance_of_the_linearised_estimator():
    """Complex Gaussian snapshots give a linear function tr(WΔR) the variance tr(WRWR)/T."""
    positions = np.array([0, 1, 2, 5, 11])
    lags = positions[:, None] - positions
    size = 7
    a = np.exp(1j * np.outer(positions, OMEGA))
    covariance = a * POWERS @ a.conj().T + 0.7 * np.eye(5)
    virtual = steering(OMEGA, size)
    slopes = 1j * np.arange(size)[:, None] * virtual

    def newton_step(r):
        toeplitz = [[r[lags == m - n].mean() for n in range(size)] for m in range(size)]
        noise = np.linalg.eigh(toeplitz)[1][:, : size - K].conj().T
        rise = np.sum((noise @ slopes).conj() * (noise @ virtual), axis=0).real
        return rise / np.sum(np.abs(noise @ slopes) ** 2, axis=0)

    root = np.linalg.cholesky(covariance)
    variances = np.zeros(K)
    for row, column in np.ndindex(5, 5):
        unit = np.zeros((5, 5), complex)
        unit[row, column] = (1 + 1j) / 2
        change = root @ (unit + unit.conj().T) @ root.conj().T
        variances += (newton_step(covariance + 1e-7 * change) / 1e-7) ** 2 / T
    found = value("coarray_music_theory", 0.7, UNCORRELATED, samples=None, positions=positions)
    assert found == pytest.approx(variances.mean(), rel=1e-4)


@pytest.mark.parametrize(
    ("positions", "has_value"),
    [([0, 1, 3, 9], True), ([0, 1, 2, 9], False), ([0, 1, 5, 12], False), ([0, 1, 3, 9.5], False)],
)
def test_coarray_music_theory_needs_the_whole_lags_from_0_to_k(positions, has_value):
    found = value("coarray_music_theory", 1, UNCORRELATED, samples=None, positions=positions)
    assert np.isfinite(found) == has_value


@pytest.mark.parametrize("variance", VARIANCES)
def test_weiss_weinstein_is_the_best_shift_of_its_formula(variance):
    positions = np.array([0, 1, 2, 5, 7, 11])
    width = WIDTH - 2 * GAP
    h = np.linspace(0, width, 4001)[1:-1]
    once = np.exp(1j * np.outer(h, positions)).sum(axis=1)
    twice = np.exp(2j * np.outer(h, positions)).sum(axis=1) * np.exp(-2j * np.angle(once))
    terms = []
    for e in np.sum(np.abs(CORRELATED) ** 2, axis=1) / variance:
        rho = (1 - h / width) ** K * np.exp(-e * (6 - np.abs(once)) / 2)
        rho_2 = np.maximum(1 - 2 * h / width, 0) ** K * np.exp(-e * (6 - twice.real) / 2)
        terms.append(np.max(h**2 * rho**2 / (2 * ((1 - h / width) ** K - rho_2))))
    keys = {"samples": None, "positions": positions, "min_separation": GAP}
    assert value("weiss_weinstein", variance, **keys) == pytest.approx(np.mean(terms), rel=2e-3)


@pytest.mark.parametrize("points", [1, 3, 24])
def test_barankin_of_several_tones_is_the_covariance_inequality(points):
    """The scores by ω and X, and the ratios L − 1, have a covariance that is known exactly."""
    variance = 12.0
    h = np.linspace(0, WIDTH, int(16 * WIDTH * M / (2 * np.pi)) + 3)
    size = np.abs(steering(h, M).sum(axis=0))
    lobes = [i for i in range(1, len(h) - 1) if size[i - 1] < size[i] >= size[i + 1]]
    shifts = [sign * h[i] for i in sorted(lobes, key=lambda i: -size[i]) for sign in (1, -1)]
    changes = []
    moves = []
    for tone in range(K):
        inside = [shift for shift in shifts if SUPPORT[0] <= OMEGA[tone] + shift <= SUPPORT[1]]
        for shift in inside[:points]:
            moved = OMEGA + shift * np.eye(K)[tone]
            turn = np.exp(-1j * np.angle(steering([shift], M).sum()))
            column = turn * steering(moved, M)[:, tone] - A[:, tone]
            changes.append(np.kron(column, CORRELATED[tone]))
            moves.append(np.sort(moved) - OMEGA)
    slopes = [np.kron(d, x) for d, x in zip(D.T, CORRELATED, strict=True)]
    slopes += [unit * np.kron(a, row) for a in A.T for row in np.eye(T) for unit in (1, 1j)]
    signals = np.array(slopes + changes)
    covariance = 2 / variance * (signals.conj() @ signals.T).real
    ratios = slice(len(slopes), None)
    covariance[ratios, ratios] = np.expm1(covariance[ratios, ratios])
    gains = np.vstack([np.eye(len(slopes), K), moves])
    expected = np.trace(gains.T @ np.linalg.solve(covariance, gains)) / K
    assert value(f"barankin(points={points})", variance) == pytest.approx(expected)


def chance_of_losing(snr, tones, width):
    def beaten(x):
        crossings = np.sqrt((M**2 - 1) / 12 * max(x, T - 0.5) / np.pi)
        crossings *= (width - tones * 2 * np.pi / M) * stats.gamma.pdf(max(x, T - 0.5), T)
        return 1 - special.gammainc(T, x) * np.exp(-crossings)

    x = np.linspace(0, snr + 60, 201)
    density = 2 * stats.ncx2.pdf(2 * x, 2 * T + 1, 2 * snr)
    return integrate.simpson(density * [beaten(each) for each in x], x=x)


@pytest.mark.parametrize("variance", [2.0, 8.0])
def test_ml_threshold_mixes_the_crb_with_tones_that_land_anywhere(variance):
    energies = np.sum(np.abs(CORRELATED) ** 2, axis=1)
    lost = np.array([chance_of_losing(M * e / variance, K, WIDTH) for e in energies])
    costs = []
    for tone in range(K):
        moved = np.tile(OMEGA, (3001, 1))
        moved[:, tone] = np.linspace(*SUPPORT, 3001)
        costs.append(np.mean((np.sort(moved) - OMEGA) ** 2))
    none_lost = np.prod(1 - lost)
    local = np.trace(crb_matrix(variance)) / K
    expected = none_lost * local + (1 - none_lost) * np.average(costs, weights=lost)
    assert value("ml_threshold", variance) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("variance", [0.2, 1e-5, 1e-18])
def test_far_above_the_threshold_ml_threshold_is_the_crb(variance):
    crb = np.trace(crb_matrix(variance)) / K
    assert value("ml_threshold", variance) / crb == pytest.approx(1)


def bounds_of(names, **keys):
    scenario = lsearena.Scenario(**{"samples": 12, "trials": 2, "estimators": []} | keys)
    return lsearena.run(scenario, bounds=names, debug=True)


@pytest.mark.parametrize(
    ("error", "mse"), [("ordered", 4 + np.pi**2 / 3), ("circular", np.pi**2 / 3)]
)
def test_with_no_signal_ml_threshold_is_the_mse_of_a_uniform_guess(error, mse):
    results = bounds_of(["ml_threshold"], frequencies=[2], error=error, snr_db=-70)
    assert results["frequency_bound"].item() == pytest.approx(mse, rel=2e-3)


def test_at_high_snr_the_benchmarks_in_degrees_are_the_crb_in_degrees():
    names = ["crb", "zzb_basic", "zzb_corrected", "zzb_capped", "barankin"]
    keys = {"unit": "deg", "spacing": 0.4, "error_unit": "deg", "amplitudes": "normalized"}
    results = bounds_of(names, **keys, frequencies=[50], snr_db=40)
    slope = np.degrees(1) / (0.8 * np.pi * np.cos(np.radians(50)))
    crb = 6e-4 / (12 * 143) * slope**2
    assert results["frequency_bound"].values.ravel() == pytest.approx([crb] * 5)


@pytest.mark.parametrize("real", [False, True])
def test_at_low_snr_one_bit_costs_half_of_pi(real):
    keys = {"frequencies": [1, 2], "snapshots": 2, "real": real, "snr_db": -50}
    plain = bounds_of(["crb"], **keys)["frequency_bound"].item()
    coarse = bounds_of(["crb", "crb_matched"], sensor="quantiser(bits=1)", **keys)
    assert coarse["frequency_bound"].values.ravel() / plain == pytest.approx(np.pi / 2, rel=1e-3)


DRAWN = {"tones": 2, "support": [-2, 2], "min_separation": 0.6}
ANGLES = {"tones": 2, "spacing": 0.5, "unit": "deg"}


@pytest.mark.parametrize(
    ("name", "keys", "note"),
    [
        ("apb", DRAWN, ""),
        ("apb", DRAWN | {"draws": 3}, "not drawn per trial"),
        ("apb", {"separation": 1}, "as a pair"),
        ("apb", DRAWN | {"error": "circular"}, "circular"),
        ("apb", DRAWN | {"support": [-2.9, 2.9]}, "around the circle"),
        ("apb", DRAWN | {"support": [0.3 - np.pi, np.pi - 0.3]}, ""),
        ("apb", {"tones": 2}, ""),
        ("apb", DRAWN | {"support": [-2.9, 2.9], "tones": 1}, ""),
        ("apb", ANGLES | {"error_unit": "deg"}, "uniform in frequency"),
        ("apb", ANGLES | {"uniform_in": "angle"}, "uniform in angle"),
        ("apb", ANGLES | {"uniform_in": "angle", "error_unit": "deg"}, ""),
        ("zzb_corrected", DRAWN | {"gain_error": 0.1}, "gain errors"),
        ("ml_threshold", DRAWN | {"min_separation": 0.53}, ""),
        ("ml_threshold", DRAWN | {"min_separation": 0.5}, "closer than a bin"),
        ("ml_threshold", {"tones": 1}, ""),
        ("crb_stochastic", DRAWN | {"amplitudes": "gaussian"}, ""),
        ("crb_stochastic", DRAWN | {"amplitudes": "random_phase"}, "gaussian"),
        ("plug_x", {"frequencies": [-2.9, 2.9]}, "closer than a bin"),
        ("plug_x", {"frequencies": [-2.8, 2.8]}, ""),
        ("plug_x(hessian=exact)", {"frequencies": [0, 0.1]}, ""),
        ("barankin", {"frequencies": [1], "error": "circular"}, "circular"),
        ("barankin", {"frequencies": [1]}, ""),
        ("barankin(points=0)", {"frequencies": [1]}, "from 1 to 1,024"),
        ("barankin(points=513)", {"frequencies": [0, 1]}, "from 1 to 1,024"),
        ("barankin(points=512)", {"frequencies": [0, 1]}, ""),
        ("barankin", {"tones": 1, "positions": "random(keep=6)"}, "same positions"),
        ("barankin", {"frequencies": [1], "samples": 4097}, "too slow"),
        ("crb_uncorrelated", {"frequencies": [1], "samples": 1025}, "too slow"),
        ("coarray_music_theory", {"frequencies": [1], "samples": 257}, "too slow"),
        ("bayes_floor", {"frequencies": [1]}, "drawn in each trial"),
        ("bayes_floor", {"tones": 1, "damping": 0.1}, "standard noise"),
    ],
)
def test_a_bound_says_when_its_assumptions_fail(name, keys, note):
    said = bounds_of([name], snr_db=0, **keys)["bound_note"].item()
    assert note.lower() in said.lower()
    assert bool(said) == bool(note)


def test_the_manuals_table_gives_each_bounds_kind_and_whether_it_has_a_prior():
    of_every_estimator = ["bayes_floor", "weiss_weinstein", "zzb_bayes"]
    of_unbiased_ones = ["crb", "crb_x", "oracle_x", "crb_matched", "crb_stochastic"]
    of_unbiased_ones += ["crb_uncorrelated", "barankin"]
    of_the_best = ["zzb_basic", "zzb_corrected", "zzb_capped", "zzb_stochastic", "apb_stochastic"]
    of_one_method = ["plug_x", "music_theory", "coarray_music_theory", "ml_threshold"]
    expected = dict.fromkeys(of_every_estimator, ("lower bound", True))
    expected |= dict.fromkeys(of_unbiased_ones, ("lower bound", False))
    expected |= dict.fromkeys(of_the_best, ("approximation", True))
    expected |= dict.fromkeys(of_one_method, ("approximation", False))
    expected["apb"] = ("ceiling", True)
    results = run(bounds=list(expected), draws=1, trials=1, snr_db=0)
    found = zip(results["bound_kind"].values, results["bound_bayesian"].values, strict=True)
    assert dict(zip(expected, found, strict=True)) == expected


def test_on_the_whole_circle_zzb_bayes_keeps_the_alias_of_the_main_lobe():
    """The valleys are filled up to the highest point of u·Q(u/2√CRB)/2π, with u = 2π − h."""
    crb = 6e-9 / (M * (M**2 - 1))
    z = np.linspace(0, 3, 3001)
    height = 2 * np.sqrt(crb) * np.max(z * Q(z)) / (2 * np.pi)
    found = value("zzb_bayes", 1e-9, x=[1], frequencies=[0.2], support=(-np.pi, np.pi))
    assert found == pytest.approx(height * (2 * np.pi) ** 2 / 2, rel=1e-3)


@pytest.mark.parametrize(
    ("error", "tones", "sweeps", "variance"),
    [
        ("ordered", 1, 400, 3.1**2),
        ("ordered", 2, 150, 3.1**2),
        ("circular", 1, 400, (np.pi - 3.1) ** 2),
    ],
)
def test_the_floor_is_the_spread_of_the_truth_and_the_chains_states(
    error, tones, sweeps, variance, monkeypatch
):
    lengths = []

    class Reflecting:
        """A chain whose one state is the mirror image of the truth."""

        def __init__(self, case, model, noise_variance, sweeps):
            lengths.append(sweeps)

        def run(self, y, positions, omega, x, rng):
            return np.full((1, tones), -3.1), x

    def near_pi(rng, k):
        return 3.1 + 1e-6 * np.arange(k)

    monkeypatch.setattr("lsearena_bounds.floor.Chain", Reflecting)
    monkeypatch.setattr("lsearena_bounds.floor.why_not_sampled", lambda *arguments: None)
    results = bounds_of(["bayes_floor"], tones=tones, frequencies=near_pi, error=error, snr_db=0)
    assert results["frequency_bound"].item() == pytest.approx(variance, rel=1e-4)
    assert set(lengths) == {sweeps}
