"""What plugins are handed in the models beyond the standard one, and how they are scored."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from helpers import run, scenario, trials
from scipy.io import loadmat, savemat

import lsearena

pytestmark = pytest.mark.filterwarnings("ignore::lsearena.RunWarning")
SPARSE = [0, 1, 4, 9, 11]
REAL = {"real": True, "frequencies": [1.0, 2.0]}


def test_positions_are_handed_over_and_never_take_an_options_place():
    seen = []

    def told(y, k, positions):
        seen.append(positions.tolist())
        return [0, 1]

    def older(y, k, positions="all", shape=None):
        seen.append((positions, shape))
        return [0, 1]

    results = run(told, older, positions=SPARSE, trials=1, snr_db=0)
    run(told, older, trials=1, snr_db=0)
    assert seen == [SPARSE, ("all", None), list(range(12)), ("all", None)]
    assert results["side_information"].values.tolist() == ["positions", ""]


def test_nothing_installed_gives_the_standard_models_answer_elsewhere():
    def own_bound(samples, noise_variance):
        return noise_variance / samples**3

    bounds = ["crb", "zzb_bayes", "plug_x", own_bound]
    results = run("root_music", "music", lambda y, k: [0, 1], positions=SPARSE, bounds=bounds)
    assert results["not_applicable"].values.tolist() == [
        "it does not handle samples that are not uniform",
        "",
        "",
    ]
    assert results["bound_status"].values.tolist() == [
        "lower bound",
        *["not applicable"] * 2,
        "outside its assumptions",
    ]
    for keys, said in (
        ({"gain_error": 0.1}, "gain and phase"),
        ({"noise": lambda rng, shape: rng.standard_normal(shape)}, "no covariance"),
        ({"noise": "ar1", "sensor": "quantiser"}, "only in white"),
        ({"sensor": lambda y: np.tanh(y)}, "no Fisher information"),
    ):
        assert said in run(bounds=["crb_matched"], **keys)["bound_note"].item()


def test_a_board_runs_a_plain_function_only_on_what_it_handles(write):
    @lsearena.estimator(handles={"real"})
    def declared(y, k):
        return [1.0]

    def plain(y, k):
        return [1.0]

    tracks = "[tracks.a]\nsamples = 16\ntones = 1\nsnr_db = [10]\nreal = true\nsupport = [0.5, 2.5]"
    board = lsearena.leaderboard(
        write("s.toml", tracks), [declared, plain, "nls"], trials=20, workers=1
    )
    rows = board.table.query("track == 'a'").set_index("estimator")
    assert rows["not_applicable"].to_dict() == {
        "nls": "",
        "declared": "",
        "plain": "it does not handle real data",
    }
    with pytest.raises(lsearena.InputError, match="Did you mean 'quantised'"):
        lsearena.estimator(handles={"quantized"})


@pytest.mark.parametrize(
    ("keys", "answer", "mse"),
    [
        (REAL, [-2.1, 1.0 + 2 * np.pi], 0.005),
        ({"positions": [0, 0.5, 2, 3.5], "frequencies": [-3.0]}, [3.0], 36),
        ({"positions": [0, 2, 6], "frequencies": [0.2], "support": [-1, 1]}, [0.3 + np.pi], 0.01),
        (
            {"shape": [3, 4], "frequencies": [[0, 3.1], [0.1, 0]]},
            [[0, 0], [0.1, -3.1]],
            (0.02 + (2 * np.pi - 6.2) ** 2) / 4,
        ),
        ({"shape": [3, 4], "frequencies": [[0, 1], [1, 0]]}, [[0, 0], [1, 1]], 0.5),
        ({"shape": [3, 4], "real": True, "frequencies": [[0.1, 1]]}, [[0.1, -1]], 0.02),
    ],
)
def test_the_error_respects_what_the_data_can_tell_apart(keys, answer, mse):
    np.testing.assert_allclose(run(lambda y, k: np.array(answer), **keys)["frequency_mse"], mse)


def test_a_mirrored_frequency_takes_its_conjugate_amplitude():
    x = trials(1, **REAL).amplitudes[0]
    answer = lsearena.Estimate([-1.0, 2.0], [x[0].conj(), x[1]])
    assert run(lambda y, k: answer, **REAL)["amplitude_mse"].max() == 0


def test_decays_follow_their_frequencies_and_withholding_them_never_pays():
    def gives(y, k):
        return lsearena.Estimate([1.0, -1.0], decays=[0.03, 0.05])

    def never(y, k):
        return [-1.0, 1.0]

    def sometimes(y, k, rng):
        return gives(y, k) if rng.random() < 0.9 else never(y, k)

    def unnamed(y, k):
        return np.array([1.0, -1.0]), np.array([0.03, 0.05])

    keys = {"frequencies": [1, -1], "decays": [0.02, 0.05], "snr_db": 0, "snapshots": 1}
    results = run(gives, never, sometimes, **keys).squeeze()
    np.testing.assert_allclose(results["tone_decay_mse"][0], [0, 1e-4], atol=1e-18)
    assert results["decay_mse"][1].isnull()
    assert results["decay_mse"][2] > 20 * results["decay_mse"][0]
    with pytest.raises(Exception, match="two real arrays"):
        run(unnamed, **keys)


def test_the_prior_holds_no_fixed_decay():
    seen = set()
    for decays in ([0.01, 0.02], {"low": 0.01, "high": 0.02}):
        run(lambda y, k, prior: seen.add(len(prior.parameters)) or [0, 1], decays=decays, trials=1)
    assert seen == {0, 1}


def test_the_gate_watches_decays_in_a_signal_of_ones_own(write, tmp_path):
    write(
        "wave.py", "import numpy as np\ndef wave(p, frequency): return np.exp(1j * frequency * p)"
    )
    method = """
    import lsearena
    def mine(y, k):
        found = lsearena.estimate("esprit", y, k, damped=True)
        return {}
    """
    keys = {"decays": [0.01, 0.05], "signal": f"{tmp_path}/wave.py:wave", "snr_db": [20, 30]}
    spec = f"{write('m.py', method.format('found'))}:mine"
    lsearena.save(lsearena.run(scenario(**keys), [spec], workers=1), file := tmp_path / "b.nc")
    assert lsearena.check(file, workers=1).passed
    for answer, said in (
        (
            "lsearena.Estimate(found.frequencies, found.amplitudes, 1.5 * found.decays)",
            "decay MSE rose",
        ),
        ("found.frequencies", "no longer estimates the decay"),
    ):
        write("m.py", method.format(answer))
        verdict = lsearena.check(file, workers=1)
        assert (verdict.passed, said in str(verdict)) == (False, True), verdict


def test_estimate_and_evaluate_bound_take_a_model():
    times = np.array([0, 0.9, 2.2, 3.1, 4.7, 6.1, 7.0, 9.4, 10.1, 12.3, 13.0, 15.2])
    y = 5 + 3 * np.exp(-0.04 * times) * np.cos(0.8 * times + 0.5)
    found = lsearena.estimate(
        "nls", y, 1, positions=times, real=True, trend="constant", damped=True
    )
    answer = [found.frequencies[0], found.decays[0], found.amplitudes[0, 0]]
    np.testing.assert_allclose(answer, [0.8, 0.04, 3 / np.sqrt(2) * np.exp(0.5j)], rtol=1e-8)
    value = lsearena.evaluate_bound(
        "crb", positions=times, frequencies=[1], amplitudes=[2], noise_variance=3
    )
    assert value == pytest.approx(3 / (2 * 4 * len(times) * times.var()))


@pytest.mark.parametrize(
    ("handles", "body", "said"),
    [
        ("positions", "estimate('music', y, k).frequencies", "wrong answers for samples that"),
        ("real", "estimate('esprit', y, k).frequencies", "wrong answers for real data"),
        ("damped", "Estimate(f.frequencies, None, -f.decays)", "decays of the wrong sign"),
        ("damped", "Estimate(f.frequencies, None, np.exp(-f.decays))", "moduli of poles"),
        (
            "planar",
            "f.frequencies if len(y) != 63 else g().frequencies[:, ::-1]",
            "axes in reverse",
        ),
    ],
)
def test_verify_tries_each_model_that_is_declared(handles, body, said):
    @lsearena.estimator(handles={handles})
    def method(y, k):
        names = {
            "y": y,
            "k": k,
            "np": np,
            "estimate": lsearena.estimate,
            "Estimate": lsearena.Estimate,
        }
        names["f"] = lsearena.estimate("esprit", y, k, damped=True)
        names["g"] = lambda: lsearena.estimate("esprit", y, k, shape=(7, 9))
        return eval(body, names)

    findings = lsearena.verify(method)
    assert (findings.passed, said in str(findings)) == (False, True), findings


@pytest.mark.parametrize(
    "keys",
    [
        'samples = 20\npositions = "random(keep=16)"\nreal = true\nfrequencies = 1\ndecays = 0.05',
        "shape = [3, 4]\ntones = 2\nmin_separation = 2",
        'samples = 3\nsensor = "quantiser(limit=1)"\nfrequencies = [1]',
    ],
)
def test_export_and_score_in_any_model(keys, cli, write, monkeypatch):
    monkeypatch.setattr("lsearena._report.write.write_report", lambda *_, **__: None)
    write("s.toml", f'{keys}\ntrials = 5\nsnr_db = [20, 30]\nestimators = ["nls"]')
    assert cli("export", "s.toml").status == 0
    given, found = loadmat("trials.mat"), []
    for point, trial in np.ndindex(2, 5):
        model = {"shape": (3, 4)} if "shape" in given else {}
        if "decays" in keys:
            model = {"positions": given["positions"][:, trial], "real": True, "damped": True}
        found.append(
            lsearena.estimate("nls", given["Y"][..., trial, point], int(given["K"].item()), **model)
        )
    answers = {}
    for name, field in (("W", "frequencies"), ("decays", "decays"))[: 1 + ("decays" in keys)]:
        values = np.array([getattr(each, field) for each in found])
        answers[name] = np.moveaxis(values.reshape(2, 5, *values.shape[1:]), (0, 1), (-1, -2))
    savemat("mine.mat", answers)
    assert cli("score", "s.toml", "mine.mat", "-o", "out", "--workers", 1).status == 0
    results = lsearena.load("out")
    for name in results.data_vars.keys() & {"frequency_mse", "decay_mse"}:
        np.testing.assert_allclose(*results[name].sel(estimator=["mine", "nls"]), rtol=1e-3)


def test_octave_gets_positions_and_returns_decays_and_pairs(write, program):
    program("octave-cli")
    damped = """
    function [w, unused, decays] = slope(Y, K, positions)
      logs = log(abs(Y(:, 1))) + 1i * unwrap(angle(Y(:, 1)));
      fit = [ones(size(positions)), positions] \\ logs;
      w = imag(fit(2)); decays = -real(fit(2));
      unused = 'text';
    """
    keys = {"positions": SPARSE, "frequencies": [0.3], "decays": [0.05], "snr_db": 140, "trials": 3}
    results = run(str(write("slope.m", damped)), **keys)
    assert max(results["frequency_mse"], results["decay_mse"]) < 1e-12
    planar = "function w = pairs(Y, K, shape)\nw = [0.1, shape(1); 2, -shape(2)] / 4;"
    keys = {"shape": [3, 5], "frequencies": [[0.025, 0.75], [0.5, -1.25]], "trials": 3}
    assert run(str(write("pairs.m", planar)), **keys)["frequency_mse"].max() < 1e-30


@pytest.mark.parametrize("keys", [{"shape": [4, 5]}, {"positions": SPARSE, "decays": 0.05}])
def test_report_and_replay(keys, cli, tmp_path):
    lsearena.report(run("nls", trials=5, **keys), "out")
    assert (tmp_path / "out/decay_mse.png").exists() == ("decays" in keys)
    assert cli("replay", "out", "--estimator", "nls", "--worst", 1, "--call").status == 0
    saved = np.load("out/replay/worst_1.npz")
    assert len(saved["positions"]) == len(saved["y"])
    assert saved["estimates"].shape == saved["frequencies"].shape


def test_the_chirp_example(tmp_path, monkeypatch):
    file = Path(__file__).parents[2] / "examples" / "chirp.py"
    assert len(file.read_text("utf-8").splitlines()) < 25
    monkeypatch.chdir(tmp_path)
    results = runpy.run_path(str(file), run_name="__main__")["results"].squeeze().sel(snr_db=20)
    for name in ("frequency", "rate"):
        assert (
            abs(results[f"{name}_mse"] - results[f"{name}_bound"]) < 4 * results[f"{name}_mse_se"]
        )


@pytest.mark.parametrize("name", ["nomp", "periodogram", "lasso", "sbl", "spice", "esprit"])
@pytest.mark.parametrize(("trend", "slope"), [("constant", 0), ("linear", 2)])
def test_a_strong_trend_takes_no_tone_from_an_estimator_that_is_told_k(name, trend, slope):
    n, noise = np.arange(32), np.random.default_rng(0).normal(size=32)
    y = np.cos(0.7 * n) + np.cos(1.9 * n + 1) + 0.01 * noise + 1000 + slope * n
    found = lsearena.estimate(name, y, 2, real=True, trend=trend).frequencies
    np.testing.assert_allclose(found, [0.7, 1.9], atol=0.1 * 2 * np.pi / 32)
