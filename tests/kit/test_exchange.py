import numpy as np
import pytest
from helpers import SMALL_TOML, scenario
from scipy.io import loadmat, savemat

import lsearena


@pytest.mark.parametrize(
    ("kind", "snapshots", "suffixes"), [("mat", "6", [""]), ("npz", "[4, 6]", ["_1", "_2"])]
)
def test_exported_trials_come_back_as_ordinary_results(
    kind, snapshots, suffixes, cli, refused, write, monkeypatch
):
    monkeypatch.setattr("lsearena._report.write.write_report", lambda *_, **__: None)
    write("s.toml", SMALL_TOML.replace("snapshots = 6", f"snapshots = {snapshots}"))
    assert cli("export", "s.toml", "-o", f"trials.{kind}").status == 0
    given = loadmat("trials.mat") if kind == "mat" else dict(np.load("trials.npz"))
    names = {name.split("_")[0] for name in given if name[0] != "_"}
    assert names == {"Y", "K", "support", "snr", "fingerprint"}
    answers = {"fingerprint": given["fingerprint"]}
    for suffix in suffixes:
        y = given[f"Y{suffix}"].transpose(3, 2, 0, 1)
        answers[f"W{suffix}"] = np.transpose(
            [[lsearena.estimate("esprit", one, 2).frequencies for one in row] for row in y]
        )
    savemat("mine.mat", answers) if kind == "mat" else np.savez("mine.npz", **answers)

    assert cli("score", "s.toml", f"mine.{kind}", "-o", "out", "--workers", 1).status == 0
    results = lsearena.load("out")
    np.testing.assert_allclose(
        *results["frequency_mse"].sel(estimator=["mine", "esprit"]), rtol=1e-9
    )
    assert results["seconds"].sel(estimator="mine").isnull().all()
    assert "other trials" in refused("score", "s.toml", f"mine.{kind}", "--seed", 1)
    assert "shape" in refused("score", "s.toml", f"mine.{kind}", "--trials", 50)


def esprit_on(y):
    """W (K, trials, SNR points) for an exported Y."""
    by_snr = y.transpose(3, 2, 0, 1)
    return np.transpose(
        [[lsearena.estimate("esprit", one, 2).frequencies for one in row] for row in by_snr]
    )


@pytest.mark.parametrize("form", ["array", "list", "dictionary", "file"])
def test_answers_may_be_given_in_any_form(form, tmp_path):
    written = lsearena.export(scenario(), tmp_path / "trials.npz", trials=6, seed=3)
    assert written.answer_shapes == {"W": (2, 6, 2)}
    np.testing.assert_equal(dict(np.load(written.file)), written.variables)
    w = esprit_on(written.variables["Y"])
    np.save(tmp_path / "answers.npy", w)
    answers = {
        "array": w,
        "list": w.tolist(),
        "dictionary": {"W": w, "fingerprint": written.variables["fingerprint"]},
        "file": tmp_path / "answers.npy",
    }
    results = lsearena.score(scenario(), answers[form], trials=6, seed=3, workers=1)
    mse = results["frequency_mse"]
    np.testing.assert_allclose(mse.sel(estimator="answers"), mse.sel(estimator="esprit"), rtol=1e-9)


def test_the_shapes_of_the_answers_follow_the_model(tmp_path):
    def shapes(**keys):
        return lsearena.export(scenario(trials=3, **keys), tmp_path / "t.mat").answer_shapes

    assert shapes(known_order=False) == {"W": (None, 3, 2)}
    assert shapes(shape=[4, 5]) == {"W": (2, 2, 3, 2)}
    assert shapes(decays=[0.01, 0.02]) == {"W": (2, 3, 2), "decays": (2, 3, 2)}


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"file": "trials.csv"}, "Name a .mat"),
        ({"file": None}, "Name a .mat"),
        ({"snr_db": 10}, "Add training"),
        ({"training": 5, "trials": 5}, "Drop one"),
        ({"training": 2.5}, "training must be a whole number"),
        ({"training": 5, "snr_db": (9, 0)}, "snr_db must be"),
        ({"trials": 10**7}, "the limit is 2.0 GB"),
    ],
)
def test_export_refuses_bad_input(arguments, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(lsearena.InputError, match=said):
        lsearena.export(scenario(), **{"file": "trials.mat", **arguments})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"answers": np.zeros((2, 2, 40))}, r"W of shape \(2, 40, 2\)"),
        ({"answers": np.zeros((2, 40, 2), complex)}, "no real array W"),
        ({"answers": None}, "no real array W"),
        ({"answers": [[1.0], [1.0, 2.0]]}, "Pad them with NaN"),
        ({"answers": {"W": np.zeros((2, 40, 2)), "fingerprint": "0"}}, "other trials"),
        ({"answers": "absent.mat"}, "absent.mat"),
        ({"name": "esprit"}, "has an estimator 'esprit'"),
        ({"name": 3}, "name must be a label"),
    ],
)
def test_score_refuses_bad_input(arguments, said):
    with pytest.raises(lsearena.InputError, match=said):
        lsearena.score(scenario(), **{"answers": np.zeros((2, 40, 2)), **arguments})


@pytest.mark.parametrize("flags", [["--training", "2.5"], ["--training", "2", "--snr-db", "a:b"]])
def test_the_command_names_a_bad_flag(flags, refused):
    assert flags[-2] in refused("export", "quickstart", *flags)


def test_masked_answers_are_missing_and_replay_refuses_other_types():
    scenario = lsearena.Scenario(
        samples=8, frequencies=[1], snr_db=30, trials=4, estimators=["esprit"]
    )
    answers = np.ma.array(np.ones((1, 4, 1)), mask=np.arange(4) < 1)
    with pytest.warns(lsearena.RunWarning):
        results = lsearena.score(scenario, answers, workers=1)
    assert results["failure_rate"].sel(estimator="answers").item() == 0.25
    with pytest.raises(lsearena.InputError, match="a dictionary"):
        lsearena.replay(results, "esprit", at="snr_db=30")
    with pytest.raises(lsearena.InputError, match="DataArray is not results"):
        lsearena.replay(results["frequency_mse"], "esprit")
