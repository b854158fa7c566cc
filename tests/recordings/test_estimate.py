import json
import os
from pathlib import Path

import numpy as np
import pytest
from helpers import gaussian, tones
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile
from scipy.signal import lfilter

import lsearena
from lsearena_recordings import analyse as analysis
from lsearena_recordings.checks import check
from lsearena_recordings.fit import fit_at
from lsearena_recordings.record import Record

MEASURED = Path(os.environ.get("LSEARENA_RECORDINGS", "absent")).resolve()
needs_recordings = pytest.mark.skipif(
    not MEASURED.is_dir(), reason="LSEARENA_RECORDINGS names no folder of measured recordings"
)
TIDES = (0.0805114, 0.0417807, 0.0387307, 0.0833333, 0.0789992, 0.0415526)  # cycles an hour


def analyse(y, name="nls", k=None, positions=None, **model):
    y, rows = y.reshape(len(y), -1), np.arange(len(y))
    positions = rows.astype(float) if positions is None else positions
    return check(
        analysis.analyse(y, positions, name, k, **model), rows, str, order_chosen=k is None
    )


def sinusoids(samples, noise=0.0, seed=0):
    m = np.arange(samples)[:, None]
    clean = 50 + 2 * np.cos(0.31 * m + 1) + 0.5 * np.cos(1.9 * m - 2)
    return clean + noise * np.random.default_rng(seed).standard_normal((samples, 1))


@pytest.mark.parametrize("name", ["nls", "esprit", "music", "nomp"])
@pytest.mark.parametrize("samples", [40, 3000])
def test_real_sinusoids_are_reported_once_each(name, samples):
    fit = analyse(sinusoids(samples), name, 2).fit
    np.testing.assert_allclose(fit.frequencies, [0.31, 1.9], atol=1e-6)
    np.testing.assert_allclose(
        fit.amplitudes.ravel(), [2 * np.exp(1j), 0.5 * np.exp(-2j)], atol=2e-3
    )


def test_real_error_bars_match_the_scatter():
    model = {"trend": 1, "damped": False}
    checked = [analyse(sinusoids(60, 0.1, seed), "nls", 2, **model) for seed in range(200)]
    fits = [each.fit for each in checked]
    scatter = np.std([fit.frequencies for fit in fits], axis=0)
    np.testing.assert_allclose(
        np.mean([each.errors[:, 0] for each in checked], axis=0), scatter, rtol=3.5 / np.sqrt(400)
    )
    assert np.mean([fit.noise_variance for fit in fits]) == pytest.approx(
        0.01, rel=3.5 * np.sqrt(2 / 53 / 200)
    )


@pytest.mark.parametrize("damped", [False, True])
@pytest.mark.parametrize(("real", "trend"), [(False, 0), (True, 1), (True, 2)])
@pytest.mark.parametrize("samples", [12, 5000])
def test_the_error_bars_are_the_crb(samples, real, trend, damped):
    positions = np.delete(np.arange(samples + 1.0), 3)
    theta, y = (
        np.array([[0.7, 0.002], [1.3, 0.001]]) * [1, damped],
        gaussian(np.random.default_rng(0), samples, 3),
    )
    fit = fit_at(Record(y.real if real else y, positions, trend, damped), theta)
    crb = lsearena.evaluate_bound(
        "crb",
        positions=positions.tolist(),
        frequencies=theta[:, 0],
        decays=theta[:, 1] if damped else None,
        amplitudes=fit.amplitudes / np.sqrt(1 + real),
        noise_variance=0.3,
        real=real,
        trend=analysis.TRENDS[trend],
    )
    assert np.mean(fit.standard_errors(0.3)[:, 0] ** 2) == pytest.approx(crb, rel=1e-6, abs=0)


@given(
    st.integers(0, 2**32), st.booleans(), st.booleans(), st.sampled_from(["even", "gaps", "uneven"])
)
@pytest.mark.long
def test_the_model_that_made_the_data_is_found(seed, real, damped, sampling):
    rng, positions = np.random.default_rng(seed), np.arange(150.0)
    if sampling != "even":
        positions = np.sort(rng.permutation(200)[:150] + rng.random(150) * (sampling == "uneven"))
        positions -= positions[0]
    omega, decays = (
        np.array([0.7, 2.0]) + rng.uniform(-0.4, 0.4, 2),
        np.array([0.01, 0.02]) * damped,
    )
    y = np.exp(np.outer(positions, 1j * omega - decays)) @ np.exp(2j * np.pi * rng.random(2))
    y += 0.02 * gaussian(rng, 150)
    checked = analyse(y.real + 3 + 0.05 * positions if real else y, positions=positions)
    fit, main = checked.fit, checked.is_main
    assert (fit.record.trend, main.sum()) == (2 * real, 2)
    assert fit.record.damped or not damped
    np.testing.assert_allclose(fit.theta[main], np.column_stack([omega, decays]), atol=2e-3)


@pytest.mark.long
def test_coloured_noise_is_no_row_of_tones_and_sets_the_error_bars():
    rng, orders, scores = np.random.default_rng(0), [], []
    for _ in range(25):
        noise = lfilter([1], [1, -0.95], rng.standard_normal(1200))[200:]
        checked = analyse(
            noise + np.cos(np.outer(np.arange(1000), [0.25, 2.5])) @ [4, 0.4], damped=False, trend=1
        )
        orders.append(len(checked.fit))
        nearest = np.abs(checked.fit.frequencies - [[0.25], [2.5]]).argmin(axis=1)
        scores.append((checked.fit.frequencies[nearest] - [0.25, 2.5]) / checked.errors[nearest, 0])
        assert any("far from white" in warning for warning in checked.warnings)
    assert np.mean(np.array(orders) == 2) >= 0.9
    # One variance for both tones would give bars 0.8 and 6 times as large. Each has 25 values.
    np.testing.assert_allclose(
        np.sqrt(np.mean(np.square(scores), axis=0)), 1, atol=3.5 / np.sqrt(50)
    )


def _wild(m):
    return np.cos(0.5 * m) + 3.0 * (m == 77)


@pytest.mark.parametrize(
    ("signal", "flags", "said"),
    [
        (lambda m: np.cos(0.5 * m), ["-k", 1], None),
        (lambda m: np.cos(0.5 * m), ["-k", 2], "Noise alone could give"),
        (lambda m: np.cos(0.5 * m) + np.cos(2 * m) / 2, ["-k", 1], "a further tone near 2"),
        (lambda m: np.cos(0.5 * m + 2e-5 * m**2), ["-k", 1], "not steady"),
        (lambda m: np.cos(0.5 * m + 2e-5 * m**2), ["--no-decay"], "not steady"),
        (_wild, ["-k", 1], "Wild samples in 1 row (78)"),
        (
            lambda m: np.cos(np.outer(m, np.linspace(0.1, 3, 70))).sum(axis=1),
            ["--no-decay"],
            "its cap",
        ),
    ],
)
def test_a_doubtful_fit_gets_a_warning(signal, flags, said, cli):
    m = np.arange(2100 if "cap" in str(said) else 600)
    np.save("x.npy", signal(m) + 0.05 * np.random.default_rng(1).standard_normal(len(m)))
    warnings = json.loads(cli("estimate", "x.npy", *flags, "--json").out)["warnings"]
    assert said in " ".join(warnings) if said else not warnings


def test_no_scenario_is_written_from_a_degenerate_fit(cli, write):
    write("twins.py", "def twins(y, k): return [0.5, 0.50001]")
    np.save(
        "x.npy", np.arange(50) * tones([0.5], 50, 1)[:, 0] + gaussian(np.random.default_rng(0), 50)
    )
    done = cli(
        "estimate", "x.npy", "-k", 2, "--estimator", "twins.py:twins", "--scenario", "s.toml"
    )
    assert "warning: The fit is degenerate" in done.out
    assert (done.status, "degenerate" in done.err, Path("s.toml").exists()) == (2, True, False)


def test_flags_overrule_the_model(cli):
    np.save("x.npy", np.cos(0.5 * (m := np.arange(300))) * np.exp(-m / 200) + m / 100)

    def model(*flags):
        return json.loads(cli("estimate", "x.npy", "-k", 1, "--json", *flags).out)["model"]

    assert model() == {"trend": "linear", "damped": True, "sampling": "even"}
    assert model("--trend", "none", "--no-decay") == {
        "trend": None,
        "damped": False,
        "sampling": "even",
    }
    assert model("--estimator", "music")["damped"] is False


@pytest.mark.parametrize("angle", [30, -30])
def test_an_array_over_time_keeps_the_sign(angle, cli):
    phases = 0.4 * np.arange(3000)[:, None] + np.pi * np.sin(np.radians(angle)) * np.arange(6)
    sound = 0.4 * np.cos(phases) + 0.01 * np.random.default_rng(0).standard_normal(phases.shape)
    wavfile.write("a.wav", 16000, sound.astype("f4"))
    np.savetxt("a.csv", np.column_stack([np.arange(3000) / 16000, sound]), delimiter=",")
    np.save("a.npy", sound)
    for source in (
        ["a.wav"],
        ["a.csv"],
        ["a.npy", "--sample-rate", 16000],
        ["a.npy", "--transpose"],
    ):
        found = json.loads(cli("estimate", *source, "--spacing", 0.5, "--json").out)
        assert found["angles_deg"] == pytest.approx([angle], abs=0.1)
    assert "--transpose" in cli("estimate", "a.npy", "--spacing", 0.5).err


@pytest.mark.parametrize("name", ["nls", "capon", "ast"])
def test_without_k_the_order_is_chosen_and_said(name, cli):
    np.save("x.npy", sinusoids(80, 0.1))
    done = cli("estimate", "x.npy", "--estimator", name, "--sample-rate", 100, "--json")
    assert "order was chosen from the data: K = 2" in done.err
    np.testing.assert_allclose(
        json.loads(done.out)["frequencies_hz"], np.array([0.31, 1.9]) * 50 / np.pi, atol=0.1
    )


def test_a_recording_becomes_a_scenario_and_a_plot(cli):
    np.save("x.npy", tones([-0.5], 30, 8) + tones([1], 30, 8, noise=0.2, seed=1) / 2)
    done = cli(
        "estimate",
        "x.npy",
        "-k",
        2,
        "--spacing",
        0.5,
        "--scenario",
        "s.toml",
        "--plot",
        "tones.pdf",
    )
    assert "8 snapshots of 30 complex samples" in done.out
    assert Path("tones.pdf").read_bytes().startswith(b"%PDF")
    written = json.loads(lsearena.run("s.toml", ["esprit"], debug=True).attrs["scenario"])
    np.testing.assert_allclose(written["frequencies"], [-0.5, 1], atol=0.01)
    np.testing.assert_allclose(written["powers_db"], [0, -6], atol=0.3)
    assert written["snr_db"][-1] == pytest.approx(10 * np.log10(0.625 / 0.01), abs=1.5)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["-k", 0], "-k must"),
        (["-k", 20], "from 1 to 19"),
        (["--spacing", -1], "positive"),
        (["--scenario", "x.npy"], "write over"),
        (["--plot", "a.doc"], ".png"),
        (["--trend", "cubic"], "none, constant or linear"),
        (["--band", "1,2"], "--spacing"),
        (["--missing", "x"], "takes numbers"),
        (["--format", "zzz"], "cf32"),
    ],
)
def test_bad_flags(flags, said, refused):
    np.save("x.npy", sinusoids(40, 0.1))
    assert said in refused("estimate", "x.npy", *flags)


@needs_recordings
@pytest.mark.parametrize("name", ["nls", "esprit", "music"])
def test_the_radar_recording(name, cli):
    done = cli(
        "estimate",
        MEASURED / "realData_demo.mat",
        "-k",
        2,
        "--spacing",
        0.5,
        "--json",
        "--estimator",
        name,
    )
    np.testing.assert_allclose(json.loads(done.out)["angles_deg"], [0, 7], atol=0.2)


@needs_recordings
def test_the_tides(cli):
    text, matlab = (
        json.loads(cli("estimate", MEASURED / f"HNL2010.{kind}", "-k", 10, "--json").out)
        for kind in ("asc", "mat")
    )
    assert text["frequencies"] == pytest.approx(matlab["frequencies"])
    per_hour = np.array(text["frequencies_per_time_unit"]) / 24
    for constituent in TIDES:
        assert np.abs(per_hour - constituent).min() < 2e-5


@needs_recordings
def test_the_measured_recordings_without_k(cli):
    radar = json.loads(
        cli("estimate", MEASURED / "realData_demo.mat", "--spacing", 0.5, "--json").out
    )
    np.testing.assert_allclose(radar["angles_deg"][:2], [0, 7], atol=0.2)
    tide = json.loads(
        cli("estimate", MEASURED / "HNL2010.asc", "--json", "--scenario", "s.toml").out
    )
    strongest = np.array(tide["frequencies_per_time_unit"])[np.argsort(tide["amplitudes"])[-6:]]
    np.testing.assert_allclose(np.sort(strongest) / 24, sorted(TIDES), atol=2e-5)
    assert max(tide["amplitudes"]) < 200
    assert "a segment" in Path("s.toml").read_text()


def test_nightly_times_tell_a_tone_from_its_daily_aliases(cli):
    rng = np.random.default_rng(0)
    days = np.sort(rng.permutation(300)[:120]) + rng.uniform(-0.08, 0.08, 120)
    light = np.cos(2 * np.pi * 1.7627 * days) + 0.1 * rng.standard_normal(120)
    np.savetxt("star.dat", np.column_stack([days, light]))
    found = json.loads(cli("estimate", "star.dat", "--json").out)
    assert found["frequencies_per_time_unit"] == pytest.approx([1.7627], abs=2e-4)
    assert "rhythm" in found["warnings"][0]


def test_noise_that_channels_share_counts_once():
    y = sinusoids(2000, 0.3)
    one, four = analyse(y), analyse(np.tile(y, 4))
    np.testing.assert_allclose(four.errors, one.errors, rtol=0.01)
    assert four.warnings == []
