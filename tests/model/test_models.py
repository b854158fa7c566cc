"""Each model's data, CRB and `nls`, against formulas that are written out here."""

import numpy as np
import pytest
from helpers import errors_apart, run
from scipy import special, stats

import lsearena
from lsearena._model.trials import Trials
from lsearena._model.truth import truth_of
from lsearena._plugins.plugin import simulators
from lsearena_bounds.cramer_rao import crb, crb_matched

pytestmark = pytest.mark.filterwarnings("error::lsearena.RunWarning")


@lsearena.signal(rate=(-0.02, 0.02))
def chirp(positions, frequency, rate):
    return np.exp(1j * (frequency * positions + rate * positions**2 / 2))


def ring(positions, frequency):
    """Written for one frequency at a time."""
    return [np.exp(4j * np.cos(float(frequency) - 2 * np.pi * p / 10)) for p in positions]


def column(keys, p, theta):
    """One component's columns (M, L)."""
    signal = keys.get("signal")
    if signal is chirp:
        a = np.exp(1j * (theta[0] * p + theta[1] * p * p / 2))
    elif signal is ring:
        a = np.array(ring(p, theta[0]))
    elif signal:
        a = np.exp(1j * theta[0] * np.outer(p, [1, 2, 3]))
    else:
        a = np.exp(1j * (p @ theta[: p.shape[1]] if p.ndim == 2 else p * theta[0]))
    decay = keys.get("damping", 0) + (theta[-1] if "decays" in keys else 0)
    return a.reshape(len(p), -1) * np.exp(-decay * p.reshape(len(p), -1)[:, :1])


def mean_of(keys, model, theta, x, trend):
    p = model.positions[0].astype(float)
    y = np.hstack([column(keys, p, each) for each in theta]) @ x
    if keys.get("real"):
        y = np.sqrt(2) * y.real
    if len(trend):
        y = y + np.column_stack([p * 0 + 1, (p - p.mean()) / p.std()])[:, : len(trend)] @ trend
    return y if model.sensing_matrix is None else model.sensing_matrix @ y


def numerical_covariance(keys, trial, information):
    """The inverse Fisher matrix of (θ, Re X, Im X, trend), given `information(mean, slopes)`."""
    theta, x, trend = trial.theta[0], trial.amplitudes[0], trial.trend[0]
    values = np.concatenate([theta.ravel(), x.real.ravel(), x.imag.ravel(), trend.ravel()])

    def mean(v):
        t, re, im, c = np.split(v, np.cumsum([theta.size, x.size, x.size]))
        own = t.reshape(theta.shape), (re + 1j * im).reshape(x.shape), c.reshape(trend.shape)
        return mean_of(keys, trial.model, *own)

    steps = 2e-7 * np.eye(len(values))
    slopes = np.array([(mean(values + h) - mean(values - h)) / 4e-7 for h in steps])
    return np.linalg.inv(information(mean(values), slopes))


def gaussian(variance, real, covariance=None):
    def information(mean, slopes):
        weighted = slopes if covariance is None else np.linalg.solve(covariance, slopes)
        return np.einsum("imt,jmt->ij", slopes.conj(), weighted).real * (2 - real) / variance

    return information


def assert_variances(found, covariance, trial):
    theta, names = trial.theta[0], [parameter.name for parameter in trial.model.parameters]
    expected = np.diag(covariance)[: theta.size].reshape(theta.shape)
    for name, values in found.items():
        own = expected[:, [index for index, each in enumerate(names) if each == name]]
        np.testing.assert_allclose(values[0].reshape(own.shape), own, rtol=1e-6, err_msg=name)


def first_trial(keys):
    scenario = lsearena.Scenario(**{"snr_db": 0, "snapshots": 2, **keys})
    return Trials(simulators(scenario)[0], range(1))


PAIR = {"frequencies": [0.7, 1.9], "powers_db": [0, -4]}
PLANE = {"frequencies": [[0.3, -1.0], [0.3, 1.1], [-2.0, 1.1]]}
L_SHAPE = [[i, 0] for i in range(6)] + [[0, j] for j in range(1, 6)]
MODELS = {
    "list": {"positions": [0, 1, 4, 9, 11, 16], **PAIR},
    "uneven": {"positions": [0, 0.7, 1.9, 4.3, 5.1, 9.6, 11.2, 14.9], **PAIR},
    "nested": {"positions": "nested(inner=3, outer=3)", **PAIR},
    "missing": {"samples": 32, "positions": "random(keep=20)", **PAIR},
    "real": {"samples": 24, "real": True, **PAIR},
    "trend": {"samples": 24, "real": True, "trend": "linear", **PAIR},
    "damped": {"samples": 24, "decays": [0.0, 0.09], **PAIR},
    "grid": {"shape": [4, 6], **PLANE},
    "cube": {"shape": [3, 4, 3], "tones": 2, "min_separation": 1.5},
    "planar": {"positions": L_SHAPE, "frequencies": [[0.3, -1.0], [1.4, 2.5], [-2.0, 1.1]]},
    "harmonic": {
        "samples": 32,
        "signal": "harmonic(count=3, ratio=0.7)",
        "frequencies": [0.5, 1.3],
    },
    "chirp": {"samples": 24, "signal": chirp, "parameters": {"rate": [0.01, -0.005]}, **PAIR},
    "ring": {"samples": 10, "signal": ring, "frequencies": [1.0]},
    "compressive": {"samples": 32, "sensor": "compressive(rows=14)", **PAIR},
    "bernoulli": {"samples": 32, "sensor": "compressive(rows=14, kind=bernoulli)", **PAIR},
    "real damped missing": {
        **{"samples": 40, "positions": "random(keep=28)", "real": True, "trend": "constant"},
        **{"decays": {"low": 0.01, "high": 0.04}, **PAIR},
    },
    "real grid": {"shape": [6, 7], "real": True, "frequencies": [[0.9, -1.0], [-2.0, -1.2]]},
    "real damped harmonic": {
        **{"samples": 48, "real": True, "signal": "harmonic(count=3)"},
        **{"decays": [0.02], "frequencies": [0.6]},
    },
    "real compressed": {"samples": 40, "real": True, "sensor": "compressive(rows=24)", **PAIR},
}


@pytest.mark.parametrize("name", MODELS)
def test_the_data_and_the_crb_follow_the_formula(name):
    keys, trial = MODELS[name], first_trial(MODELS[name])
    expected = mean_of(keys, trial.model, trial.theta[0], trial.amplitudes[0], trial.trend[0])
    np.testing.assert_allclose(trial.observations(300)[0], expected, atol=1e-12)
    covariance = numerical_covariance(keys, trial, gaussian(0.1, keys.get("real", False)))
    assert_variances(crb(truth_of(trial, 10)), covariance, trial)

    results = lsearena.run(
        lsearena.Scenario(**keys, snapshots=2, snr_db=10, trials=1), [], ["crb_x"], debug=True
    )
    x = trial.amplitudes
    of_x = np.diag(covariance)[trial.theta.size :][: 2 * x.size].sum() / x.size
    assert results["amplitude_bound"].item() == pytest.approx(of_x, rel=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_nls_reaches_the_crb(name):
    scenario = lsearena.Scenario(**MODELS[name], snapshots=2, snr_db=35, trials=250)
    results = lsearena.run(scenario, ["nls"], debug=True)
    for quantity in ("frequency", "decay", "rate", "amplitude"):
        if f"{quantity}_mse" in results:
            bound = "crb_x" if quantity == "amplitude" else "crb"
            assert abs(errors_apart(results, "nls", bound, quantity)) < 4, quantity
            assert results[f"{quantity}_mse_se"] < 0.15 * results[f"{quantity}_mse"]
    apart = (results["tone_mse"] - results["tone_bound"].sel(bound="crb")) / results["tone_mse_se"]
    assert np.all(abs(apart) < 4)


@pytest.mark.parametrize(
    ("bits", "more"),
    [(1, {}), (2, {"decays": [0.01, 0.03]}), (3, {"real": True, "trend": "linear"}), (7, {})],
)
def test_the_quantisers_crb_is_that_of_its_cells_probabilities(bits, more):
    keys = {"samples": 24, "sensor": f"quantiser(bits={bits}, limit=2.5)", **PAIR, **more}
    keys["snapshots"] = 8 if bits == 7 else 2
    edges = np.concatenate([[-np.inf], np.linspace(-2.5, 2.5, 2**bits + 1)[1:-1], [np.inf]])
    deviation = np.sqrt(1 if more.get("real") else 0.5)

    def information(mean, slopes):
        mean, slopes = (np.ascontiguousarray(v).view(float) for v in (mean, slopes))
        cells = [
            np.diff(special.ndtr((edges - m[..., None]) / deviation))
            for m in (mean, mean + 1e-5, mean - 1e-5)
        ]
        weights = np.sum(((cells[1] - cells[2]) / 2e-5) ** 2 / np.maximum(cells[0], 1e-12), axis=-1)
        return np.einsum("imt,mt,jmt->ij", slopes, weights, slopes)

    trial = first_trial(keys)
    assert_variances(crb(truth_of(trial, 0)), numerical_covariance(keys, trial, information), trial)
    plain = first_trial({**keys, "sensor": None}).observations(0).view(float)
    middles = np.linspace(-2.5, 2.5, 2 ** (bits + 1) + 1)[1::2]
    np.testing.assert_allclose(
        trial.observations(0).view(float), middles[np.digitize(plain, edges) - 1]
    )


def test_the_interpolated_information_of_a_quantiser_is_the_direct_one():
    from lsearena_parts.sensors.quantiser import _information

    means = np.random.default_rng(0).uniform(-4, 4, 20_000)
    many, few = (_information(each, 0.3, 1.0, 3, None) for each in (means, means[:50]))
    np.testing.assert_allclose(many[:50], few, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", ["real", "list", "uneven", "missing", "compressive", "bernoulli"])
def test_crb_matched_whitens_by_the_covariance_of_the_noise_as_drawn(name):
    keys = {**MODELS[name], "noise": "ar1(rho=0.8)", "damping": 0.03}
    trial = first_trial(keys)
    p, matrix = trial.model.positions[0], trial.model.sensing_matrix
    p = np.arange(14) if name == "bernoulli" else p
    covariance = 0.8 ** np.abs(p[:, None] - p)
    covariance = matrix @ covariance @ matrix.conj().T if name == "compressive" else covariance
    information = gaussian(0.1, name == "real", covariance)
    assert_variances(
        crb_matched(truth_of(trial, 10)), numerical_covariance(keys, trial, information), trial
    )

    noise = first_trial({**keys, "snapshots": 20_000}).unit_noise[0]
    spread = np.abs(np.diag(covariance)).max() * np.sqrt(2 / 20_000)
    np.testing.assert_allclose(noise @ noise.conj().T / 20_000, covariance, atol=4.5 * spread)


@pytest.mark.parametrize("real", [False, True])
def test_crb_matched_has_the_information_of_student_t_noise(real):
    keys = {"samples": 24, "real": real, "noise": "student_t(dof=4)", "snr_db": 0, **PAIR}
    bounds = lsearena.run(lsearena.Scenario(**keys), [], ["crb", "crb_matched"], debug=True)
    assert bounds["bound_status"].values.tolist() == ["outside its assumptions", "lower bound"]
    # The mean squared score of the samples as drawn, under SciPy's density.
    points = first_trial({**keys, "snapshots": 5000}).unit_noise.view(float).reshape(-1, 2 - real)
    variance = 1 if real else 0.5
    law = stats.multivariate_t(shape=variance * 0.5 * np.eye(2 - real), df=4)
    step = 1e-5 * np.eye(2 - real)[0]
    scores = variance * ((law.logpdf(points + step) - law.logpdf(points - step)) / 2e-5) ** 2
    gain = (bounds["frequency_bound"][0] / bounds["frequency_bound"][1]).item()
    assert gain == pytest.approx(scores.mean(), abs=4 * stats.sem(scores))


@pytest.mark.parametrize(
    "keys",
    [
        {"positions": "nested(inner=2, outer=2)", "frequencies": [-2, -0.9, 0.1, 1.2, 2.3]},
        {"samples": 6, **PAIR},
        {"shape": [3, 3], **PLANE},
    ],
)
def test_crb_uncorrelated_is_the_inverse_of_the_covariances_information(keys):
    trial = first_trial({**keys, "snapshots": 30})
    p, theta = trial.model.positions[0], trial.theta[0]
    values = np.concatenate([theta.ravel(), trial.case.powers, [0.5]])

    def covariance(v):
        a = np.hstack([column({}, p, each) for each in v[: theta.size].reshape(theta.shape)])
        return (a * v[theta.size : -1]) @ a.conj().T + v[-1] * np.eye(len(p))

    steps = 1e-6 * np.eye(len(values))
    slopes = np.array([(covariance(values + h) - covariance(values - h)) / 2e-6 for h in steps])
    whitened = np.linalg.solve(covariance(values), slopes)
    expected = np.linalg.inv(30 * np.einsum("iab,jba->ij", whitened, whitened).real)
    scenario = lsearena.Scenario(**keys, snapshots=30, snr_db=10 * np.log10(2), trials=1)
    found = lsearena.run(scenario, [], ["crb_uncorrelated"], debug=True)["tone_bound"].values
    np.testing.assert_allclose(
        found.ravel(), np.diag(expected)[: theta.size].reshape(theta.shape).mean(axis=1), rtol=1e-6
    )


def bound(**keys):
    return lsearena.run(lsearena.Scenario(**keys), [], ["crb"], debug=True)[
        "frequency_bound"
    ].item()


def test_known_values():
    cosine = bound(samples=2000, real=True, frequencies=[1.0], snr_db=20)
    assert cosine == pytest.approx(1.5e-11, rel=0.005)
    for real in (False, True):
        keys = {"samples": 64, "real": real, "frequencies": [1.0], "snr_db": -40}
        assert bound(**keys, sensor="quantiser(bits=1)") / bound(**keys) == pytest.approx(
            np.pi / 2, rel=1e-3
        )


@pytest.mark.parametrize(
    "array", ["nested(inner=4, outer=6)", "coprime(p=3, q=5)", "mra(sensors=10)"]
)
def test_coarray_music_finds_11_sources_with_10_sensors(array):
    angles = {"unit": "deg", "spacing": 0.5, "frequencies": np.linspace(-67.5, 56.25, 11)}
    scenario = lsearena.Scenario(
        positions=array, **angles, amplitudes="gaussian", snapshots=500, snr_db=0, trials=40
    )
    methods = ["coarray_music", "coarray_music(method=da, root=true)", "music", "nls"]
    results = lsearena.run(scenario, methods, ["crb", "crb_uncorrelated"], debug=True).squeeze()
    assert simulators(scenario)[0].case.samples == 10
    assert results["outlier_rate"].values[:2].tolist() == [0, 0]
    assert np.all(results["frequency_mse"][:2] > results["frequency_bound"][1])
    assert all(
        "as many tones as samples" in reason for reason in results["not_applicable"].values[2:]
    )
    assert results["bound_status"].values.tolist() == ["not applicable", "lower bound"]


@pytest.mark.parametrize(
    ("name", "methods"),
    [
        *[
            (name, ["music", "periodogram(subtract=true)", "nomp(converge=true)"])
            for name in ("list", "uneven", "missing", "compressive")
        ],
        ("real", ["music", "esprit", "root_music", "matrix_pencil", "mode", "nomp", "valse"]),
        ("trend", ["music", "esprit", "matrix_pencil"]),
        ("damped", ["esprit", "esprit(method=tls)", "matrix_pencil"]),
        ("grid", ["music", "esprit", "esprit(method=tls)"]),
        ("cube", ["music", "esprit"]),
        ("real grid", ["music", "esprit"]),
        ("planar", ["music"]),
        ("chirp", ["music"]),
    ],
)
def test_other_estimators_are_exact_without_noise(name, methods):
    keys = {"snapshots": 20, "snr_db": 120, "trials": 4, "amplitudes": "gaussian"}
    results = lsearena.run(lsearena.Scenario(**MODELS[name], **keys), methods, [], debug=True)
    for variable in results.data_vars.keys() & {"frequency_mse", "decay_mse", "rate_mse"}:
        assert np.all(results[variable] < 1e-11), results[variable]


def test_one_snapshot_is_smoothed_on_a_grid_and_forwards_only_when_damped():
    for keys in (MODELS["grid"], MODELS["damped"] | {"real": True}):
        scenario = lsearena.Scenario(**keys, snr_db=120, trials=4)
        assert lsearena.run(scenario, ["esprit"], debug=True)["frequency_mse"] < 1e-10


@pytest.mark.parametrize("name", ["missing", "trend", "damped", "grid", "harmonic"])
@pytest.mark.long
def test_the_order_is_found_in_any_model(name):
    keys = {"snapshots": 60, "snr_db": 10, "trials": 20, "known_order": False}
    methods = {"missing": ["music", "nomp"], "harmonic": []}.get(name, ["esprit"])
    results = lsearena.run(lsearena.Scenario(**MODELS[name], **keys), ["nls", *methods], debug=True)
    assert np.all(results["order_accuracy"] >= 0.85), results["order_accuracy"]
    assert results["missed_tones"].max() == 0


def test_a_quantiser_leaves_no_shortcut_to_the_data_before_it():
    @lsearena.estimator(batched=True)
    def watcher(batch, k):
        y = batch.y
        assert len(np.unique(y)) == 4
        np.testing.assert_allclose(batch.covariance(), y @ y.conj().swapaxes(1, 2) / 5)
        return np.zeros((len(y), k))

    keys = {"samples": 8, "snapshots": 5, "tones": 1, "snr_db": [0, 30], "trials": 9}
    results = lsearena.run(lsearena.Scenario(**keys, sensor="quantiser"), [watcher], [], debug=True)
    assert results["failure_rate"].max() == 0


def _skewed(rng, samples):
    return rng.standard_normal((6, samples))


def _cosine(positions, frequency):
    return np.cos(frequency * positions)


def _doubled(positions, frequency):
    return np.exp(2j * frequency * positions)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sensor": _skewed}, "not orthonormal"),
        ({"positions": 1e9 + np.arange(12)}, "from 0"),
        ({"signal": _cosine, "real": True, "support": [0.3, 2.5]}, "real"),
        ({"signal": _doubled}, "support"),
        ({"positions": ["mra(sensors=5)", "nested(inner=2, outer=3)"]}, "sweep"),
    ],
)
def test_a_model_that_would_give_a_wrong_bound_is_refused(keys, message):
    with pytest.raises(lsearena.InputError, match=message):
        run("nls", **keys, trials=2)


def test_noise_of_another_variance_is_announced():
    def loud(rng, shape):
        return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)

    with pytest.warns(lsearena.RunWarning, match="variance"):
        run(noise=loud, trials=2)


def test_the_report_states_the_exact_ratio_of_noise_that_follows_a_sensor():
    def ratio_db(trial):
        noise = trial.y - trial.model.sensing_matrix @ trial.signal
        return 20 * np.log10(np.linalg.norm(trial.signal) / np.linalg.norm(noise))

    keys = {"samples": 64, "frequencies": [1.0], "snr": "exact", "snr_db": 20, "trials": 3}
    sensor = "compressive(rows=16, kind=bernoulli)"
    scenario = lsearena.Scenario(sensor=sensor, metrics=[ratio_db], **keys)
    results = lsearena.run(scenario, ["nls"], debug=True)
    np.testing.assert_allclose(results["trial_ratio_db"], 26.0206, atol=1e-4)
    assert "‖AX‖²_F / ‖N‖²_F is the SNR plus 6.02 dB" in results.attrs["snr_definition"]


def test_a_million_samples_need_no_covariance():
    scenario = lsearena.Scenario(samples=10**6, frequencies=[0.3], trials=1, snr_db=0)
    results = lsearena.run(scenario, [], ["crb"], debug=True)
    assert results["frequency_bound"].item() == pytest.approx(6e-18, rel=1e-6, abs=0)
