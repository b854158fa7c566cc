import csv
import shlex

import numpy as np
import pytest
from helpers import SMALL_TOML, run

import lsearena
from lsearena._report.failures import failures
from lsearena._report.figures import Curves
from lsearena._report.findings import findings
from lsearena._results.thresholds import threshold
from lsearena._results.trust import HANDFUL, UNSEEN, cautions


def test_run_then_report_then_replay(cli, write, tmp_path):
    source = """
    from pathlib import Path
    Path("imported").touch()
    def shaky(y, k):
        assert y[0, 0].real < 1, "<too> large"
        return [0, 1]
    """
    write("project/shaky.py", source)
    done = cli(
        "run",
        write("project/s.toml", SMALL_TOML),
        "--estimator",
        "project/shaky.py:shaky",
        "--trials",
        30,
        "--workers",
        1,
    )
    assert done.status == 0
    assert "warning: shaky failed" in done.err
    folder = tmp_path / "results/s"
    page, results = (folder / "report.html").read_text("utf-8"), lsearena.load(folder)
    for text in ("SNR = ‖X‖²", "&lt;too&gt; large", "crb (lower bound)", "Failure rate"):
        assert text in page
    assert (folder / "frequency_mse.pdf").read_bytes().startswith(b"%PDF")
    with (folder / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["frequency_mse"]) for row in rows] == results[
        "frequency_mse"
    ].values.ravel().tolist()

    (tmp_path / "imported").unlink()
    lsearena.save(run("music", trials=30), "other.nc")
    assert cli("report", folder / "results.nc", "other.nc").status == 0
    assert lsearena.load("results/merged")["estimator"].values.tolist() == [
        "esprit",
        "shaky",
        "music",
    ]
    assert not (tmp_path / "imported").exists()

    with pytest.raises(AssertionError, match="large"):
        cli(*shlex.split(failures(results, "results/s/results.nc")[0].replay)[1:])
    assert np.load(folder / "replay/worst_1.npz")["y"][0, 0].real >= 1

    before = (folder / "results.nc").read_bytes()
    assert cli("run", "project/s.toml", "--estimator", "nothing").status == 2
    assert (folder / "results.nc").read_bytes() == before


def on_a_grid(y, k):
    return 2 * np.pi / len(y) * np.argmax(np.abs(np.fft.fft(y[:, 0])))


def centre(y, k, support):
    return np.linspace(*support, k + 2)[1:-1]


def shrunk(y, k, noise_variance):
    return 0.1 * lsearena.estimate("esprit", y, k).frequencies + 0.01


@pytest.mark.parametrize(
    ("estimator", "keys", "said"),
    [
        (
            "nls",
            {"snr_db": -40, "support": [-0.5, 0.5], "min_separation": 0.3},
            "bias from a bounded support",
        ),
        (
            centre,
            {"frequencies": [-1, 1], "snr_db": -30, "bounds": ["zzb_bayes"]},
            "fixed frequencies under a Bayesian bound",
        ),
        (on_a_grid, {"frequencies": [np.pi / 6], "snr_db": 20}, "on the estimator's grid"),
        (
            shrunk,
            {"tones": 1, "support": [-0.01, 0.03], "snr_db": -3, "trials": 300},
            "side information",
        ),
        ("esprit", {"min_separation": 0, "snapshots": 1, "trials": 300}, "A few draws dominate"),
        ("esprit", {"frequencies": [3.14], "snr_db": 10}, "Wrap-around dominates"),
        ("music(window=20)", {}, "Skipped: window"),
    ],
)
def test_findings_name_the_cause(estimator, keys, said):
    assert said in " ".join(findings(run(estimator, **keys)))


def test_a_sound_run_has_nothing_to_report():
    assert findings(run("nls", "esprit", snr_db=[10, 20], trials=300)) == []


def test_cells_near_the_threshold_are_marked():
    keys = {"samples": 32, "snapshots": 1, "tones": 1, "snr_db": [-15, -3, 0.5, 20], "trials": 1000}
    plain = run("nls", **keys)
    assert cautions(plain).values.tolist() == [["", HANDFUL, UNSEEN, ""]]
    assert 'sampling = "importance"' in " ".join(findings(plain))
    assert set(cautions(run("nls", **keys, sampling="importance")).values.ravel()) == {""}


def test_any_swept_key_can_be_the_x_axis():
    results = run(
        separation=[0.2, 0.5, 1, 2], snr_db=[0, 10], bounds=["crb", "apb"], relative_to="esprit"
    )
    figures = Curves(results).all()
    assert list(figures) == ["frequency_mse", "amplitude_mse", "resolution_probability", "ratio"]
    figure = figures["frequency_mse"][1]
    assert [axes.get_title() for axes in figure.axes] == ["SNR = 0 dB", "SNR = 10 dB"]
    assert figure.axes[0].get_xlabel() == "Separation (bins)"
    assert "apb (outside its assumptions)" in [
        text.get_text() for text in figure.legends[0].get_texts()
    ]
    assert len(Curves(results, "snr_db").figure("frequency_mse").axes) == 4


def test_the_threshold_is_found_from_the_top():
    snr, crb = np.array([-20, -10, 0, 10]), np.ones(4)
    assert threshold(snr, 10 ** (np.array([0, 5, 1, 0]) / 10), crb) == pytest.approx(-5)
    assert np.isnan(threshold(snr, np.array([1, 1, 1, 3]), crb))
